"""Take new links into a fit without sampling again."""

from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError
from sdrem.network import Network
from sdrem.network.pairs import among, encode

from .contents import Contents


def with_new_links(contents: Contents, links: Any, counts: Any, relation: str | None) -> Contents:
    """The contents of a fit whose network also has these links. The pair scores see them; the chains do not."""
    chosen = contents.relation(relation)
    old = chosen.network
    added = old.vertices.locate(links)
    if len(same := added[added[:, 0] == added[:, 1], 0]):
        raise InputError(f"node {old.ids[same[0]]!r} is paired with itself; self-links are not modelled")
    if counts is not None and old.counts is None:
        raise InputError("the fitted links are not counts, so leave counts out")
    if counts is not None and np.shape(counts) != (len(added),):
        raise InputError(f"{len(added):,} links need as many counts, not an array of shape {np.shape(counts)}")
    totals = None if old.counts is None else np.append(old.counts, np.ones(len(added)) if counts is None else counts)
    joined = Network.from_positions(old.vertices, np.vstack([old.links, added]), directed=old.directed, counts=totals)
    unobserved = old.hidden[~among(encode(old.hidden, old.n_vertices), encode(joined.links, old.n_vertices))]
    contacts = old.contacts and old.contacts.joined(np.arange(old.n_vertices, dtype=np.int32), added, old.directed)
    network = attrs.evolve(old, links=joined.links, counts=joined.counts, hidden=unobserved, contacts=contacts)
    informed = attrs.evolve(chosen, network=network, newcomers=None)
    relations = {name: informed if other is chosen else other for name, other in contents.relations.items()}
    return contents.changed(relations=relations)
