"""A move on the scale of X, with the link counts Z integrated out."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.kernels.compiler import reals
from sdrem.kernels.unlinked import resized
from sdrem.nodes.counts import LatentCounts
from sdrem.nodes.links import Links
from sdrem.nodes.move import Move
from sdrem.nodes.parameters import Scaled
from sdrem.nodes.poisson_links import TemperedLinks
from sdrem.nodes.protocol import State
from sdrem.nodes.regression.links import EffectLinks

from .effort import affordable
from .linked import linked_rows, pairs_a_vertex
from .scales import Scaling, is_own


@attrs.frozen(eq=False)
class CountScale(Move):
    """Multiplies M by f and Lambda by 1 / f^2, and thins X or adds to it, so that the rates stay about the same."""

    name: str
    changes: Sequence[str]
    integrates: Sequence[str]
    activity: Scaling
    matrices: Sequence[Scaling]
    cost: float

    tempers = True

    @classmethod
    def suited(cls, model: Any) -> Iterator[Move]:
        for counts, relations in linked_rows(model, LatentCounts, (Links, EffectLinks, TemperedLinks)):
            users: dict[str, list[str]] = {}
            for links in relations:
                users.setdefault(links.compatibility.name, []).append(links.name)
            if not all(is_own(model, matrix, *names) for matrix, names in users.items()):
                continue
            if type(counts.activity) is not Scaled or not is_own(model, counts.activity.node.name, counts.name):
                continue
            activity = Scaling.of(model, counts.activity.node.name)
            matrices = [Scaling.of(model, matrix) for matrix in users]
            changes = counts.name, *(name for scaling in (activity, *matrices) for name in scaling.names)
            integrates, cost = [links.name for links in relations], 2 + pairs_a_vertex(relations) / 10
            yield cls(f"scale of {counts.name}", changes, integrates, activity, matrices, cost)

    def apply(self, model: Any, state: State, rng: np.random.Generator, evidence: Any = None) -> Mapping[str, Any]:
        counts = model.nodes[self.changes[0]]
        if not affordable(math.prod(counts.dims), self.cost, rng):
            return {}
        factor = math.exp(rng.normal() * 0.5 / math.sqrt(counts.dims[0]) * 8 ** rng.uniform(-1, 0.5))
        activity, gain = reals(counts.activity.value(state)), self.activity.gain(model, state, factor)
        new = self.activity.scaled(state, factor)
        new[counts.name] = resized(rng, factor, activity, state[counts.memberships], state[counts])
        for matrix in self.matrices:
            gain += matrix.gain(model, state, factor**-2)
            new |= matrix.scaled(state, factor**-2)
        trial = state.updated(new)
        for links in (model.nodes[name] for name in self.integrates):
            power = links.power if isinstance(links, TemperedLinks) else 1.0
            gain += power * (links.log_likelihood(trial) - links.log_likelihood(state))
        return new if gain > -rng.standard_exponential() else {}
