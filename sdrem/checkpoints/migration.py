"""A fit that began under the default's first rule goes on under it.

That rule gave all vertices one shape for their activity, and ran up to 32 chains of 15 + 25 sweeps.
"""

import math
from collections.abc import Callable
from pathlib import Path

from sdrem.blocks import activity
from sdrem.blocks.default import Defaults
from sdrem.graph.model import Model
from sdrem.sampling.sampler import Sampler

from .fingerprint import differences, digest, fingerprint
from .folder import stored_fingerprint


def as_it_began(out: Path, sampler: Sampler, earlier: Callable[[], Sampler]) -> Sampler:
    """`sampler`, unless the run at `out` is closer to the `earlier` one."""
    before = stored_fingerprint(out)
    if before is None or before == fingerprint(sampler):
        return sampler

    def distance(candidate: Sampler) -> tuple[int, int]:
        now = fingerprint(candidate)
        return len(differences(before, now)), sum(before.get(name) != now[name] for name in now)

    return min(sampler, earlier(), key=distance)


def under_first_rule(model: Model, run: dict[str, int], by_rule: bool) -> tuple[Model, dict[str, int]]:
    """The model, and its chains and sweeps if they came `by_rule`, as the first rule had them."""
    if not model.relations:
        return model, run
    network = model.relations[0].network
    rule = Defaults.of(network)
    if "M" in model.nodes and "M" not in model.held and _same_prior(model["M"], rule.activity(network)):
        model = model.replace(activity(network, rule.activity_shape, rule.activity_mean))
    chains = 2 * round(min(max(330 / math.sqrt(network.n_vertices), 1), 16))
    return model, {"chains": chains, "warmup": 15, "draws": 25} if by_rule else run


def _same_prior(first: object, second: object) -> bool:
    one, other = (digest([getattr(node, part, None) for part in ("shape", "rate")]) for node in (first, second))
    return one == other
