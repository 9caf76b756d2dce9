"""Link probabilities from a likelihood that has a rate of its own."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError, ModelError
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.machine import nested
from sdrem.machine.archive import Arrays
from sdrem.network import Network
from sdrem.nodes.covariates import CovariateRates
from sdrem.nodes.likelihood import LinkLikelihood, RateFunction, checked_rates, links_from_totals, totals_from_rates
from sdrem.nodes.protocol import State
from sdrem.nodes.regression.links import PARTS_OF_RATES, EffectRates

from .factors import Factors
from .rates import Rates

# The rates that are data and not code, and so can be saved.
_RATES = (CovariateRates, EffectRates)
_PLAIN_DATA = {kind.__name__: kind for kind in (tuple, *_RATES, *PARTS_OF_RATES)}


@attrs.frozen(eq=False)
class AskedRates(Rates):
    """The rates that the likelihood node `name` gives for stored draws of its parents.

    Attributes:
        parents: for each version, their values by name.
        function: the node's `pair_rates`, or the reason why there is none.
        ordered: whether a pair's order matters. Otherwise the function gets the smaller position first.
        communities: X and Lambda, if the node has them.
        law: the node's `pair_distribution`, or the reason why there is none, or None if counts are Poisson.
    """

    name: str
    parents: Sequence[dict[str, Any]]
    function: RateFunction | str
    ordered: bool
    communities: Factors | None
    law: RateFunction | str | None = None

    def __len__(self) -> int:
        return len(self.parents)

    def _as_asked(self, pairs: Indices) -> Indices:
        if isinstance(self.function, str):
            raise ModelError(f"cannot predict links: {self.function}")
        return np.ascontiguousarray(pairs if self.ordered else np.sort(pairs), np.int32)

    def rates(self, pairs: Indices) -> Iterator[Reals]:
        pairs, function = self._as_asked(pairs), self.function
        if not len(pairs):
            return (np.empty(0) for _ in self.parents)
        if hasattr(function, "on"):  # it can look the pairs up once for all versions
            return map(function.on(pairs), map(_state, self.parents))
        return (checked_rates(self.name, function, pairs, _state(values)) for values in self.parents)  # type: ignore[arg-type]

    def distributions(self, pairs: Indices) -> Iterator[Any]:
        if isinstance(law := self.law, str):
            raise ModelError(law)
        if law is None or not len(pairs):
            return Rates.distributions(self, pairs)
        pairs = self._as_asked(pairs)
        return (law(pairs.copy(), _state(values)) for values in self.parents)

    def bound(self, links: LinkLikelihood) -> Self:
        """With the code of the likelihood that was sampled."""
        if links.has_own_law or links.is_poisson(_state(self.parents[0])):
            law: Any = links.pair_distribution if links.has_own_law else None
        else:
            law = f"the counts of {self.name} are not Poisson, so it needs a method pair_distribution(pairs, state)"
        return attrs.evolve(self, function=links.rate_function() or links.pair_rates, law=law)

    def thinned(self, most: int) -> Self:
        return attrs.evolve(self, parents=self.parents[:: -(-len(self) // most)])

    def simulate(self, network: Network, version: int, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        one = attrs.evolve(self, parents=[self.parents[version]])

        def draw(pairs: Indices) -> Counts:
            if callable(self.law) and network.counts is not None:
                return next(one.distributions(pairs)).draw(rng)
            return totals_from_rates(network, next(one.rates(pairs)), rng)

        return links_from_totals(self.name, network, draw)

    def pack(self, arrays: dict[str, Any]) -> dict[str, Any]:
        """The draws of the parents, and the rate unless that is the user's code."""
        function = self.function if type(self.function) in (str, *_RATES) else None
        if any(isinstance(value, tuple) for value in self.parents[0].values()):
            raise InputError(f"cannot save the fit: a parent of {self.name} has a value that is not an array")
        return {
            "parents": nested.encode(list(self.parents), arrays),
            "rate": nested.encode(function, arrays, _PLAIN_DATA.values()),
        }

    @classmethod
    def unpack(cls, entry: dict[str, Any], arrays: Arrays, name: str, ordered: bool, factors: Factors | None) -> Self:
        parents, function = (nested.decode(entry[key], arrays, _PLAIN_DATA) for key in ("parents", "rate"))
        absent = f"the rate of {name} is your own code, which is not saved; give sdrem.load(path, model=...) the model"
        return cls(name, parents, function or absent, ordered, factors)


def _state(values: dict[str, Any]) -> State:
    return State({name: value.toarray() if sparse.issparse(value) else value for name, value in values.items()})
