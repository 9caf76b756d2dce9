"""What a pair score is."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Limits, Ragged, product
from sdrem.network import Network

from .view import View

#: From sources, the targets that are worth scoring for each, with the likelier ones having larger values.
Proposer = Callable[[Indices, Limits], Ragged]
Values = Callable[[Indices], ArrayLike]


class Column(NamedTuple):
    """One number about a pair, which gets its own curve in the regression.

    Attributes:
        values: from (P, 2) positions to P numbers.
        slope: the prior mean of the change in log odds for each standard deviation of the value's logarithm.
        untrained: the column is a link predictor on its own, which a fit is compared with.
        reasons: the name of a column of explanations, and from pairs to a sparse row of vertices' weights for each.
        backward: proposes sources for targets, as `proposer` does the reverse.
    """

    name: str
    values: Callable[[Indices], Reals]
    slope: float = 0.0
    proposer: Proposer | None = None
    untrained: bool = False
    reasons: tuple[str, Callable[[Indices], sparse.csr_array]] | None = None
    backward: Proposer | None = None


class PairScore:
    """A kind of evidence about pairs of nodes. Give a subclass a `name`, and write `prepare`.

    The regression learns how the score bears on links, so its unit and its direction do not matter.
    """

    name: str

    def prepare(self, network: Network) -> Values | Mapping[str, Values]:
        """A function from pairs, (P, 2) positions in `network.ids`, to a finite number for each; or several by name.

        It is called for several networks, some with links hidden. A score may read links from `network` only.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method prepare(network)")

    def proposer(self, network: Network) -> Callable[[Indices], Any] | None:
        """A function from S sources to a sparse (S, N) matrix of the targets worth scoring, the likelier ones larger.

        Without one, the score is worked out for every target of a source, which is slow on a large network.
        """
        return None

    _bytes_per_link = 0

    def _bytes(self, network: Network) -> float:
        """The memory that it needs beyond the usual few copies of the links."""
        return self._bytes_per_link * network.n_links

    def _columns(self, view: View) -> Iterable[Column]:
        """What the regression sees."""
        columns, propose = prepared(self, view.network), self.proposer(view.network)
        if propose is None:
            return [Column(name, own, proposer=partial(extremes, own, view.network)) for name, own in columns.items()]
        first, *rest = (Column(name, own) for name, own in columns.items())
        return [first._replace(proposer=partial(_proposed, self.name, propose)), *rest]


def prepared(score: PairScore, network: Network) -> dict[str, Callable[[Indices], Reals]]:
    """A user's score on a network: each column as a function that refuses a wrong result by name."""
    given = score.prepare(network)
    columns = {f"{score.name}: {k}": v for k, v in given.items()} if isinstance(given, Mapping) else {score.name: given}
    if not columns or not all(map(callable, columns.values())):
        raise InputError(f"prepare of the score {score.name!r} must return a function of pairs, or several by name")
    return {name: partial(_checked, name, function, network) for name, function in columns.items()}


def _proposed(name: str, propose: Callable[[Indices], Any], sources: Indices, limits: Limits) -> Ragged:
    rows, shape = propose(sources.copy()), (len(sources), len(limits.allowed))
    if getattr(rows, "shape", None) != shape:
        raise InputError(f"the proposer of the score {name!r} must give a matrix of shape {shape}, a row a source")
    rows = sparse.csr_array(rows, dtype=float, copy=True)
    rows.check_format(full_check=True)
    rows.eliminate_zeros()
    if not (np.isfinite(rows.data) & (rows.data > 0)).all():
        raise InputError(f"the proposer of the score {name!r} must give numbers that are finite and not negative")
    rows.data /= rows.data.max(initial=1e-300)
    return largest(rows, limits)


def largest(rows: sparse.csr_array, limits: Limits) -> Ragged:
    """Of a row of positive values for each source, the entries that the limits keep."""
    each = Ragged.of(sparse.eye_array(rows.shape[0], format="csr"))
    return product(each, Ragged.of(rows), limits._replace(reach=rows.shape[1]))


def _checked(name: str, function: Values, network: Network, pairs: Indices) -> Reals:
    if not len(pairs):
        return np.empty(0)
    # A copy, because kernels go on to index with these pairs unchecked.
    given = function(pairs.copy() if network.directed else np.sort(pairs))
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"the score {name!r} must give an array of numbers, not {type(given).__name__}") from None
    if values.shape != (len(pairs),):
        raise InputError(f"the score {name!r} gave shape {values.shape} for {len(pairs):,} pairs; give one number each")
    if not np.isfinite(values).all():
        place = np.argmin(np.isfinite(values))
        source, target = network.vertices.labels(pairs[place])
        raise InputError(f"the score {name!r} is {values[place]} for ({source!r}, {target!r}); give finite numbers")
    return values


def extremes(values: Callable[[Indices], Reals], network: Network, sources: Indices, limits: Limits) -> Ragged:
    """Scan each source's targets, and propose those with the highest and the lowest values in turn."""
    out = Ragged.empty(len(sources), limits.keep, network.n_vertices)
    for row, source in enumerate(sources):
        free = limits.allowed.copy()
        free[limits.barred.columns[limits.barred.begins[row] : limits.barred.ends[row]]] = False
        targets = np.flatnonzero(free).astype(np.int32)
        order = np.argsort(values(np.column_stack([np.full_like(targets, source), targets])), kind="stable")
        chosen = np.column_stack([order[::-1], order]).ravel()[: min(limits.keep, len(order))]
        out.ends[row] += len(chosen)
        out.columns[out.begins[row] : out.ends[row]] = targets[chosen]
        out.values[out.begins[row] : out.ends[row]] = np.arange(len(chosen), 0, -1)
    return out
