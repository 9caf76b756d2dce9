"""Fit and score on one split after another."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np

from sdrem.errors import whole_number
from sdrem.graph.model import Model
from sdrem.network import Network

from .scores import Scores
from .splits import protocol_for
from .trials import Trial, run_trials


@attrs.frozen
class Evaluation:
    """The test scores of each replicate. `evaluation["auc"]` is a mean over them.

    Attributes:
        protocol: the name of the protocol.
        replicates: the scores of each split.
    """

    protocol: str
    replicates: list[Scores]

    def __getitem__(self, name: str) -> float:
        return float(np.mean([scores[name] for scores in self.replicates]))

    def summary(self) -> dict[str, Any]:
        """The protocol, the mean of each score, and the replicates, ready for JSON."""
        means = {name: self[name] for name in self.replicates[0]}
        return {"protocol": self.protocol, **means, "replicates": self.replicates}


def evaluate(
    network: Network,
    model: str | Callable[[Network], Model] | None = None,
    *,
    protocol: str | None = None,
    replicates: int = 1,
    training: float | None = None,
    validation: float | None = None,
    keep_connected: bool = False,
    seed: int = 0,
    executor: Executor | None = None,
    **settings: Any,
) -> Evaluation:
    """Split, fit the training part and score the test part. Replicate r uses `seed + r` for split and fit.

    `model` is a name, or a function that composes a model for the training network. `protocol`, `training`,
    `validation` and `keep_connected` are those of `split`, and other settings go to `sdrem.fit`. An
    `executor` runs the replicates side by side.

    Args:
        replicates: how many splits to average over.
        settings: further arguments of `sdrem.fit`.
    """
    protocol = protocol_for(network, protocol)
    splitting = {"protocol": protocol, "training": training, "validation": validation, "keep_connected": keep_connected}
    seeds = range(whole_number("seed", seed, 0), seed + whole_number("replicates", replicates, 1))
    trials = [Trial(splitting, "test", own_seed, settings | {"model": model}) for own_seed in seeds]
    return Evaluation(protocol, run_trials(network, trials, executor))
