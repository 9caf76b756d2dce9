"""What does the community model expect of counts, and of a later snapshot?"""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.graph.model import Model
from sdrem.nodes.likelihood import checked_rates
from sdrem.results.state import FitState
from sdrem.sampling.rates import Rates

from .pairs import located


class CountAnswers:
    """The part of `Posterior` that reads the rates themselves."""

    _fit: FitState

    def expected_counts(
        self, pairs: Any, *, method: str = "smoothed", relation: str | None = None
    ) -> NDArray[np.float64]:
        """The expected count of each pair under the community model, for a network whose links are counts.

        Other arguments are as in `predict`.
        """
        versions = self._counted(method, relation)
        positions = located(self._fit.network, pairs)
        means = (distribution.mean() for distribution in versions.distributions(positions))
        return sum(means, np.zeros(len(positions))) / len(versions)

    def log_predictive(
        self, pairs: Any, counts: Any, *, method: str = "smoothed", relation: str | None = None
    ) -> NDArray[np.float64]:
        """The log probability that each pair has its one of these `counts`, by which likelihoods can be compared.

        Other arguments are as in `expected_counts`.
        """
        versions = self._counted(method, relation)
        positions = located(self._fit.network, pairs)
        counts = np.asarray(counts)
        are_numbers = counts.shape == (len(positions),) and counts.dtype.kind in "iuf"
        if not are_numbers or ((counts < 0) | (counts % 1 != 0)).any():
            raise InputError(f"counts must be {len(positions):,} whole numbers, one for each pair")
        by_version = versions.log_densities(positions, counts.astype(np.int64), True)
        return reduce(np.logaddexp, by_version) - np.log(len(versions))

    def _counted(self, method: str, relation: str | None) -> Rates:
        chosen = self._fit.relation(relation)
        if chosen.network.counts is None:
            raise InputError("the fitted links are not counts; use predict, or read the network with counts")
        return chosen.rates(method)

    def forecast(
        self, model: Model, pairs: Any, *, relation: str | None = None, draws: int = 200, seed: int = 0
    ) -> NDArray[np.float64]:
        """The chance that `pairs` link in a relation of `model`, which is the fitted model with more nodes.

        For up to `draws` recorded draws, the new nodes are drawn from their priors: one snapshot forward, for instance.
        `relation` is by default the model's last. The fitted arrays that new nodes depend on must have been traced.
        """
        network = self._fit.network
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        matching = [links for links in getattr(model, "relations", ()) if relation in (None, links.name)]
        if not matching or matching[-1].network.ids != network.ids:
            named = f" named {relation}" if relation else ""
            raise InputError(f"model must be a Model with links{named} among the fit's nodes")
        links = matching[-1]
        recorded, to_draw = self._ancestors(model, links.name)
        positions = located(network, pairs)
        if not network.directed:
            positions = np.sort(positions)
        n_recorded = min(map(len, recorded.values()), default=draws)
        chances = []
        for draw in np.linspace(0, n_recorded - 1, whole_number("draws", draws, 1)).round().astype(int):
            given = dict.fromkeys(set(model) - to_draw) | {name: values[draw] for name, values in recorded.items()}
            rates = checked_rates(links.name, links.pair_rates, positions, model.draw_prior(rng, given=given))
            chances.append(-np.expm1(-rates))
        return np.mean(chances, axis=0)

    def _ancestors(self, model: Model, name: str) -> tuple[dict[str, NDArray[Any]], set[str]]:
        """The draws of a node's nearest ancestors that were fitted, and the names of those in between."""
        recorded = {}
        between = set()
        waiting = model.parents(name)
        while waiting:
            parent = waiting.pop()
            if parent in self._fit.settings["graph"] and parent not in model.held:
                recorded[parent] = np.concatenate(self._fit.recorded(parent))
            elif parent not in between:
                between.add(parent)
                waiting += model.parents(parent)
        return recorded, between
