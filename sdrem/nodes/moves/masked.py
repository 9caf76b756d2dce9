"""A move for gamma memberships that does not impute the unobserved pairs."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.kernels.compiler import reals
from sdrem.kernels.coupled import scan_masked
from sdrem.kernels.gamma import standard_gamma
from sdrem.kernels.link_counts import Rows, split_links
from sdrem.nodes.factored import FactoredGamma, checked_range
from sdrem.nodes.links import Links
from sdrem.nodes.move import Move
from sdrem.nodes.protocol import State


@attrs.frozen
class MaskedScan(Move):
    """A Gibbs scan over phi with the counts of the unobserved pairs integrated out, after which Z is drawn again.

    Imputed counts are large within a clique, and then all but fix the rates of the very pairs that are to be predicted.
    The move stays where it is unless phi's only child is plain, one-mode links.
    """

    memberships: str = "phi"
    links: str = "Z"
    name: str = "masked scan"

    @property
    def changes(self) -> Sequence[str]:  # type: ignore[override]
        return self.memberships, self.links

    def apply(self, model: Any, state: State, rng: np.random.Generator) -> Mapping[str, Any]:
        node, links = model[self.memberships], model[self.links]
        children = [name for name in model if self.memberships in model.parents(name)]
        if (type(node), type(links), children) != (FactoredGamma, Links, [self.links]) or links.network.bipartite:
            return {}
        current, matrix, given = state[node], links.matrix(state), state[links]
        hidden, size = links.network.hidden, len(current)
        if (sums := split_links(rng, given.links, Rows.of_pairs(hidden[:0], size), current, matrix)) is None:
            return {}
        prior, reverse = node.prior(state), hidden[np.argsort(hidden[:, 1], kind="stable"), ::-1]
        variates = standard_gamma(rng, reals(prior.shape + sums[0], current.shape))
        masks = links.hidden, Rows.of_pairs(reverse, size)
        new = scan_masked(variates, prior.rate, matrix, links.network.directed, masks, current)
        new = checked_range(self.memberships, new)
        counts = attrs.evolve(links.prior(State({**state, self.memberships: new})), given=given.links).draw(rng)
        return {self.memberships: new, self.links: counts}
