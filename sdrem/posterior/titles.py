"""A fit as a reader is shown it."""

import attrs
import numpy as np

from sdrem.network import Vertices

from .posterior import Posterior


def titled(posterior: Posterior) -> Posterior:
    """The same fit with "name (id)" in place of each id, if the nodes have names."""
    contents, relations = posterior._contents, {}
    for key, relation in contents.relations.items():
        if (own := relation.network.vertices).names:
            titles = own.titles(np.arange(len(own)))
            clash = len(set(titles)) < len(set(own.ids))
            vertices = own if clash else Vertices(titles, own.split)
            relation = attrs.evolve(relation, network=attrs.evolve(relation.network, vertices=vertices))
        relations[key] = relation
    changed = any(relations[key] is not relation for key, relation in contents.relations.items())
    return Posterior(attrs.evolve(contents, relations=relations)) if changed else posterior
