"""Link probabilities from a likelihood that has a rate of its own."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import attrs
import numpy as np
from scipy import sparse

from sdrem import nested
from sdrem.archive import Arrays
from sdrem.errors import InputError, ModelError
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.network import Network
from sdrem.nodes.covariates import CovariateRates
from sdrem.nodes.likelihood import RateFunction, checked_rates, links_from_rates
from sdrem.nodes.protocol import State

from .factors import Factors
from .rates import Rates

# The rates that are data and not code, and so can be saved.
_PLAIN_DATA = {kind.__name__: kind for kind in (CovariateRates,)}


@attrs.frozen(eq=False)
class AskedRates(Rates):
    """The rates that the likelihood node `name` gives for stored draws of its parents.

    Attributes:
        parents: for each version, their values by name.
        function: the node's `pair_rates`, or the reason why there is none.
        ordered: whether a pair's order matters. Otherwise the function gets the smaller position first.
        communities: X and Lambda, if the node has them.
    """

    name: str
    parents: Sequence[dict[str, Any]]
    function: RateFunction | str
    ordered: bool
    communities: Factors | None

    def __len__(self) -> int:
        return len(self.parents)

    def rates(self, pairs: Indices) -> Iterator[Reals]:
        if isinstance(self.function, str):
            raise ModelError(f"cannot predict links: {self.function}")
        pairs = np.ascontiguousarray(pairs if self.ordered else np.sort(pairs), np.int32)
        for values in self.parents:
            state = State(
                {name: value.toarray() if sparse.issparse(value) else value for name, value in values.items()}
            )
            yield checked_rates(self.name, self.function, pairs, state) if len(pairs) else np.empty(0)

    def thinned(self, most: int) -> Self:
        return attrs.evolve(self, parents=self.parents[:: -(-len(self) // most)])

    def simulate(self, network: Network, version: int, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        one = attrs.evolve(self, parents=[self.parents[version]])
        return links_from_rates(self.name, network, lambda pairs: next(one.rates(pairs)), rng)

    def pack(self, arrays: dict[str, Any]) -> dict[str, Any]:
        """The draws of the parents, and the rate unless that is the user's code."""
        function = self.function if type(self.function) in (str, *_PLAIN_DATA.values()) else None
        if any(isinstance(value, tuple) for value in self.parents[0].values()):
            raise InputError(f"cannot save the fit: a parent of {self.name} has a value that is not an array")
        return {"parents": nested.encode(list(self.parents), arrays), "rate": nested.encode(function, arrays)}

    @classmethod
    def unpack(cls, entry: dict[str, Any], arrays: Arrays, name: str, ordered: bool, factors: Factors | None) -> Self:
        parents, function = (nested.decode(entry[key], arrays, _PLAIN_DATA) for key in ("parents", "rate"))
        absent = f"the rate of {name} is your own code, which is not saved; give sdrem.load(path, model=...) the model"
        return cls(name, parents, function or absent, ordered, factors)
