"""A move for gamma memberships that does not impute the unobserved pairs."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.kernels.link_counts import split_links
from sdrem.nodes.factored import FactoredGamma
from sdrem.nodes.links import LinkCounts, Links
from sdrem.nodes.move import Move
from sdrem.nodes.protocol import State


@attrs.frozen
class MaskedScan(Move):
    """A Gibbs scan over phi in which the unobserved pairs have a weight of zero, after which Z is drawn again.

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
        children = model.children(self.memberships)
        if (type(node), type(links), children) != (FactoredGamma, Links, [self.links]) or links.network.bipartite:
            return {}
        given = state[links].links
        none_hidden = links.without_hidden.hidden
        sums = split_links(rng, given, none_hidden, state[node], links.matrix(state))
        if sums is None:
            return {}
        evidence = links.weighted_evidence(node.name, LinkCounts(given, *sums), links.mask, state)
        new = node.conditional(state, evidence).draw(rng)
        counts = links.conditional(state.updated({node.name: new}), evidence).draw(rng)
        return {self.memberships: new, self.links: counts}
