"""What a pair score is."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Limits, Ragged
from sdrem.network import Network

from .view import View

#: From sources, the targets that are worth scoring for each, with the likelier ones having larger values.
Proposer = Callable[[Indices, Limits], Ragged]


class Column(NamedTuple):
    """One number about a pair, which gets its own curve in the regression.

    Attributes:
        values: from (P, 2) positions to P numbers.
        slope: the prior mean of the change in log odds for each standard deviation of the value's logarithm.
        untrained: the column is a link predictor on its own, which a fit is compared with.
    """

    name: str
    values: Callable[[Indices], Reals]
    slope: float = 0.0
    proposer: Proposer | None = None
    untrained: bool = False


class PairScore:
    """A kind of evidence about pairs of nodes. Give a subclass a `name`, and write `prepare`.

    The regression learns how the score bears on links, so its unit and its direction do not matter.
    """

    name: str

    def prepare(self, network: Network) -> Callable[[Indices], ArrayLike]:
        """A function from pairs, (P, 2) positions in `network.ids`, to a finite number for each.

        It is called for several networks, some with links hidden. A score may read links from `network` only.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method prepare(network)")

    def _columns(self, view: View) -> Iterable[Column]:
        """What the regression sees. The built-in scores give several columns, and search their own candidates."""
        values = checked_values(self, view.network)
        return [Column(self.name, values, proposer=partial(extremes, values, view.network))]


def checked_values(score: PairScore, network: Network) -> Callable[[Indices], Reals]:
    """A user's score on a network, as a function that refuses a wrong result by name."""
    function = score.prepare(network)
    if not callable(function):
        raise InputError(f"prepare of the score {score.name!r} must return a function of pairs")
    return partial(_checked, score.name, function, network)


def _checked(name: str, function: Callable[[Indices], ArrayLike], network: Network, pairs: Indices) -> Reals:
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
