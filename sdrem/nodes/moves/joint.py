"""A joint move for the output layer and the latent counts."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.kernels.compiler import reals
from sdrem.kernels.joint import Vertices, scan_jointly
from sdrem.nodes.counts import LatentCounts
from sdrem.nodes.dirichlet import Dirichlet
from sdrem.nodes.links import Links
from sdrem.nodes.move import Move
from sdrem.nodes.protocol import State

from .effort import affordable
from .linked import linked_rows
from .scales import is_own


@attrs.frozen
class JointCounts(Move):
    """Blocked Gibbs on pi_i and X_i, with the counts that the links say nothing about integrated out.

    Under a large M, those counts all but fix pi.
    With w_k = exp(-exposure), w the least of them and n_k the link ends:
    P(j_k) is proportional to S(n_k, j) (M pi_k w_k)^j, r_k ~ Poisson(M pi_k (w_k - w)), pi ~ Dir(psi + j + r), and
    X_k = j_k + r_k + Poisson(M pi_k w) with the new pi. S is a Stirling number of the second kind.

    Attributes:
        memberships, counts, links: the names of pi, X and Z.
    """

    memberships: str
    counts: str = "X"
    links: str = "Z"
    name: str = "pi and X"

    @property
    def changes(self) -> Sequence[str]:  # type: ignore[override]
        return self.memberships, self.counts

    @classmethod
    def suited(cls, model: Any) -> Iterator[Move]:
        for counts, relations in linked_rows(model, LatentCounts, [Links]):
            if len(relations) == 1 and is_own(model, layer := counts.memberships.name, counts.name, kind=Dirichlet):
                yield _Sparing(layer, counts.name, relations[0].name, f"{layer} and {counts.name}")

    def check(self, model: Any) -> None:
        names, graph = (self.memberships, self.counts, self.links), model.to_networkx()
        kinds = [type(model[name]) for name in names] == [Dirichlet, LatentCounts, Links]
        if not kinds or [list(graph[name]) for name in names[:2]] != [[self.counts], [self.links]]:
            raise ModelError(
                f"the move '{self.name}' needs a Dirichlet layer whose only child is latent counts, whose only child "
                f"is links, and {', '.join(names)} are not so"
            )

    def apply(self, model: Any, state: State, rng: np.random.Generator) -> Mapping[str, Any]:
        shares, counts = state[self.memberships], state[self.counts]
        evidence = model[self.links].evidence(self.counts, state[self.links], state)
        activity = reals(model[self.counts].activity.value(state), counts.shape[:1])
        given = Vertices(activity, model[self.memberships].prior(state).concentration, evidence.counts)
        matrix, split = evidence.coupling.matrix, evidence.coupling.split
        if split is None:
            new = scan_jointly(rng, given, matrix @ counts.sum(axis=0), matrix, shares, counts)
            return dict(zip(self.changes, new, strict=True))

        def side(rows: slice, field: Any) -> Any:
            own = Vertices._make(part[rows] for part in given)
            return scan_jointly(rng, own, field, np.empty((0, 0)), shares[rows], counts[rows])

        first = side(slice(split), matrix @ counts[split:].sum(axis=0))
        second = side(slice(split, None), matrix.T @ first[1].sum(axis=0))
        return dict(zip(self.changes, map(np.vstack, zip(first, second, strict=True)), strict=True))


@attrs.frozen
class _Sparing(JointCounts):
    """The same, as often as a sweep affords."""

    def apply(self, model: Any, state: State, rng: np.random.Generator) -> Mapping[str, Any]:
        return super().apply(model, state, rng) if affordable(state[self.counts].size, 3, rng) else {}
