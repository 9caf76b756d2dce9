"""What a typed score sees, and how it is read from whichever end of a pair is quicker."""

import threading
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Ragged, inner
from sdrem.network.matrices import scaled
from sdrem.ranking.scores.protocol import Column, PairScore
from sdrem.ranking.scores.view import View

from .multiplex import Multiplex
from .rules import Rules

_LONG_RUN = 256


@attrs.frozen(eq=False, slots=False)
class Layer(View):
    """One relation, `among` others."""

    among: Multiplex
    relation: int

    def kind(self, backward: bool) -> int:
        """Of the steps from a link's source, or from its target."""
        return int(self.among.steps.inverse[2 * self.relation]) if backward else 2 * self.relation

    def links(self, backward: bool) -> sparse.csr_array:
        """1 from each source to its targets, or the reverse."""
        return self._links[backward]

    @cached_property
    def _links(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        forward = scaled(sparse.triu(self.outgoing)) if self.network.bipartite else self.outgoing
        return forward, scaled(forward.T)

    @cached_property
    def rules(self) -> Rules:
        return Rules.of(self.among, self.relation)


class TypedScore(PairScore):
    """Evidence that differs by relation. Its columns mean the same in each, so that one regression serves all."""

    def _columns(self, view: View) -> Iterable[Column]:
        assert isinstance(view, Layer)
        return self._of_layer(view)

    def _of_layer(self, view: Layer) -> Iterable[Column]:
        raise NotImplementedError


def asking_end(pairs: Indices) -> int | None:
    """The end, if there is one, by which the pairs come in order and in long runs, as whole rows or columns do."""
    for end in (0, 1) if len(pairs) else ():
        rises = np.diff(pairs[:, end])
        if _LONG_RUN * (1 + np.count_nonzero(rises)) <= len(pairs) and rises.min() >= 0:
            return end
    return None


def from_either_end(function: Callable[[Indices, bool], Reals], pairs: Indices) -> Reals:
    """`function(pairs, backward)` with each pair asked from its more frequent end, and those of one asker together."""
    if (asking := asking_end(pairs)) is not None:
        return function(np.ascontiguousarray(pairs[:, :: 1 - 2 * asking]), bool(asking))
    counts = np.bincount(pairs.ravel())[pairs]
    backward = counts[:, 1] > counts[:, 0]
    groups = [np.flatnonzero(backward == end) for end in (0, 1)]
    groups = [rows[np.argsort(pairs[rows, end], kind="stable")] for end, rows in enumerate(groups)]
    parts = [function(np.ascontiguousarray(pairs[rows, :: 1 - 2 * end]), bool(end)) for end, rows in enumerate(groups)]
    values = np.empty((*parts[0].shape[:-1], len(pairs)))
    values[..., np.concatenate(groups)] = np.concatenate(parts, axis=-1)
    return values


def inner_products(askers: Ragged, others: Ragged, pairs: Indices, backward: bool, ordered: bool = True) -> Reals:
    """Of the sources' rows of one matrix and the targets' of another, for pairs as `from_either_end` gives them."""
    return inner(pairs, others, askers, ordered) if backward else inner(pairs, askers, others, ordered)


def together(
    view: View, by_end: Sequence[str], whole: Sequence[str], function: Callable[[Indices], Reals]
) -> list[Column]:
    """The columns of a function that gives two rows for each name in `by_end`, and then one for each in `whole`.

    The two are the source's and the target's; in an unordered pair, the smaller and the larger.
    """
    names, last = [*(f"{name}, {end}" for name in by_end for end in ("source", "target")), *whole], threading.local()

    def column(row: int, pairs: Indices) -> Reals:
        if getattr(last, "pairs", None) is not pairs:
            last.pairs, last.values = pairs, function(pairs if view.network.directed else np.sort(pairs))
            if not view.ordered:
                last.values[: 2 * len(by_end)].reshape(len(by_end), 2, len(pairs)).sort(axis=1)
        values = last.values[row]
        if row == len(names) - 1:
            last.pairs = last.values = None
        return values

    return [Column(name, partial(column, row)) for row, name in enumerate(names)]
