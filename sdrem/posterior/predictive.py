"""Would the model have made a network like this one?"""

from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from sdrem.errors import InputError, whole_number
from sdrem.network import Network
from sdrem.network.statistics import degrees_of, statistics_of
from sdrem.results.relation import Relation
from sdrem.results.state import FitState

if TYPE_CHECKING:
    import pandas as pd


class PredictiveAnswers:
    """The part of `Posterior` that draws from the posterior predictive distribution."""

    _fit: FitState

    def simulate(self, n: int = 1, *, seed: int = 0, relation: str | None = None) -> list[Network]:
        """`n` new networks on the same nodes, each from another of the stored draws. Unobserved pairs stay so.

        They have the features of the fitted network, but no weights or times. If links have types or signs, name one
        `relation`.

        Example:
            >>> [simulated.n_vertices for simulated in posterior.simulate(2)]
            [77, 77]
        """
        self._fit.need_chains("draws to simulate from")
        chosen = self._fit.relation(relation)
        if chosen.network.relations is not None:
            raise InputError(
                f"simulate takes one relation at a time; choose from {', '.join(chosen.network.relation_names)}"
            )
        return list(_simulated(chosen, whole_number("n", n, 1), seed))

    def predictive_checks(
        self,
        simulations: int = 20,
        *,
        seed: int = 0,
        relation: str | None = None,
        statistics: Mapping[str, Callable[[Network], float]] | None = None,
    ) -> "pd.DataFrame":
        """Statistics of the fitted network, beside their mean and range in networks simulated from the posterior.

        `p_value` is the share of simulations that exceed the observed value, with ties counted half. Near 0 or 1, it
        marks a trait that the model does not reproduce.

        Args:
            statistics: more of them, by name. Each is a function from a `Network` to a number.

        Example:
            >>> checks = posterior.predictive_checks(statistics={"leaves": lambda each: (each.degrees() == 1).sum()})
            >>> checks.observed[["triangles", "leaves"]].tolist()
            [467.0, 17.0]
        """
        import pandas as pd

        chosen = self._fit.relation(relation)
        users = _checked(statistics)
        self._fit.need_chains("predictive checks")
        observed = _with_types_merged(chosen.network)
        with_counts = not isinstance(getattr(chosen.rates("exact"), "law", None), str)
        largest_degree = int(degrees_of(observed).max())

        def measured(network: Network) -> dict[str, float]:
            built_in = statistics_of(network, largest_degree, with_counts)
            return built_in | {name: _number(name, statistic(network)) for name, statistic in users.items()}

        table = pd.Series(measured(observed), dtype=float).to_frame("observed").rename_axis("statistic")
        networks = _simulated(chosen, whole_number("simulations", simulations, 1), seed)
        simulated = pd.DataFrame(map(measured, networks), dtype=float)
        signs = np.sign(simulated - table.observed)
        return table.assign(
            simulated=simulated.mean(), lowest=simulated.min(), highest=simulated.max(), p_value=(1 + signs.mean()) / 2
        )


def _simulated(relation: Relation, count: int, seed: int) -> Iterator[Network]:
    network = relation.network
    draws = relation.rates("exact")
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    for n in range(count):
        yield _with_links(network, *draws.simulate(network, n * len(draws) // count, rng))


def _with_links(network: Network, links: Any, counts: Any) -> Network:
    return attrs.evolve(network, links=links, counts=counts, dropped={}, contacts=None, relations=None)


def _with_types_merged(network: Network) -> Network:
    """A pair is linked if it is in any relation, or with either sign."""
    if network.relations is None:
        return network
    links, places = np.unique(network.relations.pairs, axis=0, return_inverse=True)
    if network.counts is None or network.relations.weights is None:
        return _with_links(network, links, None)
    return _with_links(network, links, np.bincount(places.ravel(), np.abs(network.relations.weights)).astype(np.int64))


def _checked(statistics: Any) -> Mapping[str, Callable[[Network], float]]:
    if statistics is not None and not (isinstance(statistics, Mapping) and all(map(callable, statistics.values()))):
        raise InputError("statistics must map names to functions of a Network, as in {'nodes': lambda n: n.n_vertices}")
    return statistics or {}


def _number(name: str, value: Any) -> float:
    if not isinstance(value, Real | np.bool_):
        raise InputError(f"the statistic {name!r} must give one number, not a {type(value).__name__}")
    return float(value)
