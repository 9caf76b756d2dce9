"""A fit that began under an earlier default goes on under it.

One rule gave all vertices one shape for their activity, and ran up to 32 chains of 15 + 25 sweeps. Both it and the
next turned real-valued features into tokens.
"""

import copy
import math
from collections.abc import Collection
from pathlib import Path

import attrs

from sdrem.archive import check_writable
from sdrem.blocks import activity, emit
from sdrem.blocks.default import Defaults
from sdrem.blocks.start import ClusteredStart
from sdrem.graph.model import Model
from sdrem.nodes import Gamma
from sdrem.nodes.measurements import Measurements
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
    if (earlier := _with_tokens_only(sampler.model)) is not sampler.model:
        same = Sampler(earlier, **attrs.asdict(sampler.settings, recurse=False))
        sampler = same if not differences(before, fingerprint(same)) else sampler
    root = math.sqrt(sampler.model.relations[0].network.n_vertices)
    first_run = {"chains": 2 * round(min(max(330 / root, 1), 16)), "warmup": 15, "draws": 25}
    settings = attrs.asdict(sampler.settings)
    settings.update({name: first_run[name] for name in by_rule}, keep=keep)
    if settings["thin"] > settings["draws"]:
        return sampler

    def distance(candidate: Sampler) -> tuple[int, int]:
        now = fingerprint(candidate)
        return len(differences(before, now)), sum(before.get(name) != now[name] for name in now)

    return min(sampler, Sampler(_with_first_activity(earlier), **settings), key=distance)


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


def _with_tokens_only(model: Model) -> Model:
    """The model with real-valued features treated as any others, in its start and in place of the default's Y."""
    network = model.relations[0].network
    if not network.real_columns or (network.measurements() < 0).any():
        return model
    network = attrs.evolve(network, real_features=(), unknown=None)
    starts = {name: getattr(node, "initial", None) for name, node in model.nodes.items()}
    model = model.replace(
        *(
            attrs.evolve(model[name], initial=ClusteredStart.of(network, start.communities))  # type: ignore[call-arg]
            for name, start in starts.items()
            if isinstance(start, ClusteredStart)
        )
    )
    if not isinstance(measured := model.nodes.get("Y"), Measurements):
        return model
    earlier = Model(*model.relations, emit(measured.memberships, network))
    kept = [node for name, node in model.nodes.items() if name in earlier.nodes and name != "W"]
    return earlier.replace(*kept).hold(**{name: value for name, value in model.held.items() if name in earlier.nodes})
