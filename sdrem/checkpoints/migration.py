"""A fit that began under the default's first rule goes on under it.

That rule gave all vertices one shape for their activity, and ran up to 32 chains of 15 + 25 sweeps.
"""

import copy
import math
from collections.abc import Collection
from pathlib import Path

import attrs

from sdrem.archive import check_writable
from sdrem.blocks import activity
from sdrem.blocks.default import Defaults
from sdrem.graph.model import Model
from sdrem.nodes import Gamma
from sdrem.sampling.sampler import Sampler

from .fingerprint import differences, digest, fingerprint
from .folder import stored_fingerprint


def began_without_ranking(out: Path) -> bool:
    """Whether there is a run at `out`, and it has no ranking stage."""
    check_writable(out)
    before = stored_fingerprint(out)
    return before is not None and "ranking" not in before


def as_it_began(out: Path, sampler: Sampler, by_rule: Collection[str], keep: int | None) -> Sampler:
    """`sampler`, unless the run at `out` is closer to what the first rule makes of the same request.

    `by_rule` names the settings that the rule chose, and `keep` is what the user gave.
    """
    check_writable(out)
    before = stored_fingerprint(out)
    if before is None or not sampler.model.relations or before == fingerprint(sampler):
        return sampler
    root = math.sqrt(sampler.model.relations[0].network.n_vertices)
    first_run = {"chains": 2 * round(min(max(330 / root, 1), 16)), "warmup": 15, "draws": 25}
    settings = attrs.asdict(sampler.settings)
    settings.update({name: first_run[name] for name in by_rule}, keep=keep)
    if settings["thin"] > settings["draws"]:
        return sampler

    def distance(candidate: Sampler) -> tuple[int, int]:
        now = fingerprint(candidate)
        return len(differences(before, now)), sum(before.get(name) != now[name] for name in now)

    return min(sampler, Sampler(_with_first_activity(sampler.model), **settings), key=distance)


def _with_first_activity(model: Model) -> Model:
    """The model with the first rule's prior on M if it has today's, and otherwise the same down to its schedule."""
    node = model.nodes.get("M")
    for network in (links.network for links in model.relations):
        rule = Defaults.of(network)
        today, first = rule.activity(network), activity(network, rule.activity_shape, rule.activity_mean)
        if isinstance(node, Gamma) and digest([node.shape, node.rate]) == digest([today.shape, today.rate]):
            earlier = copy.copy(model)
            earlier.nodes = model.nodes | {"M": attrs.evolve(node, shape=first.shape, rate=first.rate)}
            return earlier
    return model
