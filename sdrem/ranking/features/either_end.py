"""Read features from whichever end of a pair is quicker: the one that many of the pairs share, their *query*."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.inner import inner
from sdrem.kernels.walks import Flags, Ragged
from sdrem.network.pairs import earlier_first
from sdrem.ranking.matrices import Matrices
from sdrem.ranking.remembered import remembered

from .protocol import PairFeature

_LONG_RUN = 256


def end_in_runs(pairs: Indices) -> int | None:
    """The end, if there is one, by which the pairs come in order and in long runs, as whole rows or columns do."""
    if not len(pairs):
        return None
    for end in (0, 1):
        rises = np.diff(pairs[:, end])
        if _LONG_RUN * (1 + np.count_nonzero(rises)) <= len(pairs) and rises.min() >= 0:
            return end
    return None


def have_commoner_target(pairs: Indices) -> Flags:
    """Whether each pair's target is in more of the pairs than its source is."""
    counts = np.bincount(pairs.ravel())[pairs]
    return counts[:, 1] > counts[:, 0]


def turned(pairs: Indices, backward: bool) -> Indices:
    """The pairs, with their targets first if `backward`."""
    return np.ascontiguousarray(pairs[:, ::-1] if backward else pairs)


def from_either_end(function: Callable[[Indices, bool], Reals], pairs: Indices) -> Reals:
    """`function(pairs, backward)`, with each pair's query first, and the pairs of one query together."""
    end = end_in_runs(pairs)
    if end is not None:
        return function(turned(pairs, end == 1), end == 1)
    is_backward = have_commoner_target(pairs)
    places = []
    parts = []
    for backward in (False, True):
        rows = np.flatnonzero(is_backward == backward)
        rows = rows[np.argsort(pairs[rows, int(backward)], kind="stable")]
        places.append(rows)
        parts.append(function(turned(pairs[rows], backward), backward))
    values = np.empty((*parts[0].shape[:-1], len(pairs)))
    values[..., np.concatenate(places)] = np.concatenate(parts, axis=-1)
    return values


def inner_products(left: Ragged, right: Ragged, pairs: Indices, backward: bool, ordered: bool = True) -> Reals:
    """Of the sources' rows of `left` and the targets' of `right`, for pairs as `from_either_end` gives them."""
    return inner(pairs, right, left, ordered) if backward else inner(pairs, left, right, ordered)


def together(
    matrices: Matrices, by_end: Sequence[str], of_pair: Sequence[str], function: Callable[[Indices], Reals]
) -> list[PairFeature]:
    """The features of a function that gives two rows for each name in `by_end`, and then one for each in `of_pair`.

    The two are the source's and the target's; in an unordered pair, the smaller and the larger. The function is
    called once for all the features.
    """
    names = [*(f"{name}, {end}" for name in by_end for end in ("source", "target")), *of_pair]

    @remembered
    def values(pairs: Indices) -> Reals:
        rows = function(pairs if matrices.network.directed else earlier_first(pairs))
        if not matrices.ordered:
            rows[: 2 * len(by_end)].reshape(len(by_end), 2, len(pairs)).sort(axis=1)
        return rows

    def read(row: int, pairs: Indices) -> Reals:
        return values(pairs)[row]

    return [PairFeature(name, partial(read, row)) for row, name in enumerate(names)]
