"""Fit and score on one split after another."""

from collections.abc import Callable
from concurrent.futures import Executor
from numbers import Real
from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError, whole_number
from sdrem.graph.model import Model
from sdrem.network import Network

from .full_ranking import OF
from .scores import Scores
from .splits import protocol_for
from .trials import Trial, run_trials


@attrs.frozen
class Evaluation:
    """The test scores of each replicate. `evaluation["auc"]` is a mean over them.

    Attributes:
        replicates: the scores of each split.
    """

    protocol: str
    replicates: list[Scores]

    def __getitem__(self, name: str) -> float:
        values = [scores[name] for scores in self.replicates if name in scores]
        if not values:
            raise KeyError(name)
        return float(np.mean(values))

    @property
    def relations(self) -> dict[str, Scores]:
        """If links have types or signs, the mean scores of each relation."""
        by_relation: dict[str, Scores] = {}
        for key in dict.fromkeys(key for scores in self.replicates for key in scores if OF in key):
            score, _, relation = key.partition(OF)
            by_relation.setdefault(relation, {})[score] = self[key]
        return by_relation

    def summary(self) -> dict[str, Any]:
        """The protocol, the mean of each score, and the replicates, ready for JSON."""
        means = {name: self[name] for name in self.replicates[0] if OF not in name}
        more = {"relations": self.relations} if self.relations else {}
        return {"protocol": self.protocol, **means, **more, "replicates": self.replicates}


def evaluate(
    network: Network,
    model: str | Callable[[Network], Model] | None = None,
    *,
    protocol: str | None = None,
    replicates: int = 1,
    training: float | None = None,
    validation: Any = None,
    test: Any = None,
    ranked: int | None = None,
    keep_connected: bool = False,
    seed: int = 0,
    executor: Executor | None = None,
    **settings: Any,
) -> Evaluation:
    """Split, fit the training part and score the test part. Replicate r uses `seed + r` for split and fit.

    `model` is a name, or a function that composes a model for the training network. `protocol`, `training`,
    `validation` and `keep_connected` are those of `split`, and other settings go to `sdrem.fit`. An
    `executor` runs the replicates side by side. With `repeats` or a `horizon` among the settings, each replicate
    tests one horizon, from the latest back.

    Args:
        test: your own test links, as a file or a frame that is laid out like the network's. All of `network` is then
            fitted, and `validation` may be such links too, which are neither fitted nor ranked against.
        ranked: about how many test links to rank among all candidates. By default, all of your own `test`, and
            otherwise as many as take little time.

    Returns:
        An `Evaluation`, which maps the name of each score to its mean over the replicates.

    Example:
        >>> sdrem.evaluate(network, replicates=2, sampling=False)["auc"] > 0.8
        True
    """
    if test is not None:
        if (protocol, training, keep_connected) != (None, None, False) or isinstance(validation, Real):
            raise InputError("test links of your own need no split, so leave out the protocol and its shares")
        protocol = "given"
        splitting = {"test": test, "validation": validation}
    else:
        protocol = protocol_for(network, protocol)
        splitting = {
            "protocol": protocol,
            "training": training,
            "validation": validation,
            "keep_connected": keep_connected,
        }
    seeds = range(whole_number("seed", seed, 0), seed + whole_number("replicates", replicates, 1))
    ranked = None if ranked is None else whole_number("ranked", ranked, 1)
    trials = [Trial(splitting, "test", each, settings | {"model": model}, ranked, each - seed) for each in seeds]
    return Evaluation(protocol, run_trials(network, trials, executor))
