"""Drop the digits of a large fit that are far below its Monte Carlo error, so that its file is small."""

import attrs

from sdrem.archive import as_bfloat16

from .contents import Contents
from .factors import Factors
from .relation import Relation

# A fit with fewer memberships than this is a small file anyway.
_WORTH_IT = 50_000


def compacted(contents: Contents) -> Contents:
    """With means and rates kept to 8 significant bits, in memory too, so that a saved fit answers exactly alike."""
    if not any(layer[0].size >= _WORTH_IT for layer in contents.layers.values()):
        return contents
    return attrs.evolve(
        contents,
        layers={name: as_bfloat16(layer) for name, layer in contents.layers.items()},
        means={name: as_bfloat16(mean) if mean.size >= _WORTH_IT else mean for name, mean in contents.means.items()},
        relations={name: _relation(relation) for name, relation in contents.relations.items()},
    )


def _relation(relation: Relation) -> Relation:
    draws, smoothed = relation.draws, relation.smoothed
    if not (isinstance(draws, Factors) and isinstance(smoothed, Factors)) or smoothed.stacked is draws.stacked:
        return relation
    draws = attrs.evolve(draws, matrices=as_bfloat16(draws.matrices))
    return attrs.evolve(relation, draws=draws, smoothed=attrs.evolve(smoothed, stacked=as_bfloat16(smoothed.stacked)))
