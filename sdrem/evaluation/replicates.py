"""Fit and score on one split after another."""

import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError, whole_number
from sdrem.fitting import fit
from sdrem.graph.model import Model
from sdrem.network import Network

from .scores import Scores, score
from .splits import split


@attrs.frozen
class Evaluation:
    """The test scores of each replicate. `evaluation["auc"]` is a mean over them."""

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
    protocol: str = "links",
    replicates: int = 1,
    training: float | None = None,
    validation: float | None = None,
    keep_connected: bool = False,
    seed: int = 0,
    **settings: Any,
) -> Evaluation:
    """Split, fit the training part and score the test part. Replicate r uses `seed + r` for split and fit.

    `model` is a name, or a function that composes a model for the training network. `protocol`, `training`,
    `validation` and `keep_connected` are those of `split`, and other settings go to `sdrem.fit`.
    """
    if isinstance(model, Model):
        raise InputError("a built model has seen the test links; give a function from a network to a model")
    results = []
    for own_seed in range(whole_number("seed", seed, 0), seed + whole_number("replicates", replicates, 1)):
        parts = split(
            network,
            protocol,
            seed=own_seed,
            training=training,
            validation=validation,
            keep_connected=keep_connected,
        )
        began = time.perf_counter()
        if callable(model):
            posterior = fit(model(parts.train), seed=own_seed, **settings)
        else:
            posterior = fit(parts.train, model, seed=own_seed, **settings)
        seconds = time.perf_counter() - began
        results.append(score(posterior, parts.test) | {"seconds": seconds})
    return Evaluation(protocol, results)
