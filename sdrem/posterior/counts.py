"""What does the community model expect of counts, and of a later snapshot?"""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.graph.model import Model
from sdrem.nodes.likelihood import checked_rates
from sdrem.sampling.rates import Rates

from .asking import Asking


class CountAnswers(Asking):
    """The part of `Posterior` that reads the rates themselves."""

    def expected_counts(
        self, pairs: Any, *, method: str = "smoothed", relation: str | None = None
    ) -> NDArray[np.float64]:
        """The expected count of each pair under the community model, for a network whose links are counts.

        Other arguments are as in `predict`.
        """
        versions, located = self._counted(method, relation), self._possible(self._locate(pairs))
        return sum((own.mean() for own in versions.distributions(located)), np.zeros(len(located))) / len(versions)

    def log_predictive(
        self, pairs: Any, counts: Any, *, method: str = "smoothed", relation: str | None = None
    ) -> NDArray[np.float64]:
        """The log probability that each pair has its one of these `counts`, by which likelihoods can be compared.

        Other arguments are as in `expected_counts`.
        """
        versions, located, counts = (
            self._counted(method, relation),
            self._possible(self._locate(pairs)),
            np.asarray(counts),
        )
        if (
            counts.shape != (len(located),)
            or counts.dtype.kind not in "iuf"
            or ((counts < 0) | (counts % 1 != 0)).any()
        ):
            raise InputError(f"counts must be {len(located):,} whole numbers, one for each pair")
        return reduce(np.logaddexp, versions.log_densities(located, counts.astype(np.int64), True)) - np.log(
            len(versions)
        )

    def _counted(self, method: str, relation: str | None) -> Rates:
        if (chosen := self._fit.relation(relation)).network.counts is None:
            raise InputError("the fitted links are not counts; use predict, or read the network with counts")
        return chosen.rates(method)

    def forecast(
        self, model: Model, pairs: Any, *, relation: str | None = None, draws: int = 200, seed: int = 0
    ) -> NDArray[np.float64]:
        """The chance that `pairs` link in a relation of `model`, which is the fitted model with more nodes.

        For up to `draws` recorded draws, the new nodes are drawn from their priors: one snapshot forward, for instance.
        `relation` is by default the model's last. The fitted arrays that new nodes depend on must have been traced.
        """
        fit, rng = self._fit, np.random.default_rng(whole_number("seed", seed, 0))
        found = [links for links in getattr(model, "relations", ()) if relation in (None, links.name)]
        if not found or found[-1].network.ids != fit.network.ids:
            raise InputError(
                f"model must be a Model with links{f' named {relation}' * bool(relation)} among the fit's nodes"
            )
        given, ahead, waiting = {}, set(), model.parents(found[-1].name)
        while waiting:
            if (name := waiting.pop()) in fit.settings["graph"] and name not in model.held:
                given[name] = np.concatenate(fit.recorded(name))
            elif name not in ahead:
                ahead.add(name)
                waiting += model.parents(name)
        located, length = self._possible(self._locate(pairs)), min(map(len, given.values()), default=draws)
        located, chances = located if fit.network.directed else np.sort(located), []
        for draw in np.linspace(0, length - 1, whole_number("draws", draws, 1)).round().astype(int):
            values = dict.fromkeys(set(model) - ahead) | {name: own[draw] for name, own in given.items()}
            rates = checked_rates(found[-1].name, found[-1].pair_rates, located, model.draw_prior(rng, given=values))
            chances.append(-np.expm1(-rates))
        return np.mean(chances, axis=0)
