"""Twins: links that state one fact, as a link and its inverse do. Either gives the other away if that is held out."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sdrem.errors import shown
from sdrem.kernels.compiler import Indices
from sdrem.kernels.walks import Flags
from sdrem.network.pairs import among, encode

from .multiplex import FEWEST_LINKS, SYMMETRIC, Links, Multiplex

# A plain link or a rating that is returned is an act of its own, unless nearly all are, as in a list of both ways.
_NEARLY_ALL = 0.95


@attrs.frozen(eq=False)
class Twins:
    """Two kinds of step are twins if most pairs that have either have both.

    Attributes:
        labels: a number for each kind of step, which it shares with its twins.
    """

    multiplex: Multiplex
    labels: Indices

    @classmethod
    def of(cls, multiplex: Multiplex) -> "Twins":
        n_kinds = 2 * len(multiplex.names)
        share = SYMMETRIC if multiplex.is_typed or multiplex.others else _NEARLY_ALL
        if n_kinds == 2 and multiplex.reciprocity(0) < share:  # spares a large network the table of its steps
            return cls(multiplex, np.arange(n_kinds, dtype=np.int32))
        counts = multiplex.overlaps.counts.tocoo()
        sizes = counts.diagonal()
        are_twins = counts.data >= np.maximum(share * np.maximum(sizes[counts.row], sizes[counts.col]), FEWEST_LINKS)
        graph = sparse.csr_array((counts.data[are_twins], (counts.row[are_twins], counts.col[are_twins])), counts.shape)
        _, labels = connected_components(graph, directed=False)
        return cls(multiplex, labels)

    def __bool__(self) -> bool:
        return len(np.unique(self.labels)) < len(self.labels)

    def of_relation(self, relation: int) -> list[int]:
        """The kinds of step that are twins of those along a relation's links."""
        kind = self.multiplex.kind(relation)
        return [other for other in np.flatnonzero(self.labels == self.labels[kind]).tolist() if other != kind]

    def leaders(self, links: Links, order: Indices) -> Indices:
        """For each link, the place of the one that comes first in `order` among it and its twins."""
        if not self:
            return np.arange(len(order), dtype=order.dtype)
        pairs = links.pairs[order]
        kinds = 2 * links.relations[order]
        from_lower_end = np.where(pairs[:, 0] < pairs[:, 1], kinds, self.multiplex.steps.inverse[kinds])
        _, pair_numbers = np.unique(encode(pairs, self.multiplex.size, directed=False), return_inverse=True)
        facts = pair_numbers * len(self.labels) + self.labels[from_lower_end]
        _, firsts, fact_numbers = np.unique(facts, return_index=True, return_inverse=True)
        leaders = np.empty_like(order)
        leaders[order] = order[firsts[fact_numbers]]
        return leaders

    def describe(self, relation: int | None = None) -> str:
        """Which relations have twins, or those of one relation; "" if there are none."""
        multiplex = self.multiplex
        if not self:
            return ""
        if multiplex.is_plain or multiplex.network.signed:
            return "nearly every link is listed both ways"
        phrases = []
        for place in range(len(multiplex.names)) if relation is None else [relation]:
            for kind in self.of_relation(place):
                if relation is not None or kind // 2 >= place:
                    phrases.append(self._phrase(place, kind))
        more = f", and {len(phrases) - 3:,} more" if len(phrases) > 3 else ""
        return ", ".join(phrases[:3]) + more

    def _phrase(self, relation: int, kind: int) -> str:
        name = shown(self.multiplex.names[relation])
        if kind // 2 == relation:
            return f"{name} is listed both ways"
        other = shown(self.multiplex.names[kind // 2])
        return f"{name} is the inverse of {other}" if kind % 2 else f"{name} repeats {other}"


def have_twins(multiplex: Multiplex, kinds: Sequence[int], pairs: Indices) -> Flags:
    """Which pairs are joined by a step of any of these kinds, which are the twins of some relation."""
    has_twin = np.zeros(len(pairs), bool)
    for kind in kinds:
        relation, is_against = divmod(kind, 2)
        keys = encode(pairs[:, ::-1] if is_against else pairs, multiplex.size, directed=multiplex.directed(relation))
        has_twin |= among(keys, encode(multiplex.links(relation), multiplex.size))
    return has_twin
