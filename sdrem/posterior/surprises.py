"""The known links that a fit would least expect if it had not seen them."""

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from sdrem.kernels.compiler import Indices
from sdrem.machine.workers import Workers
from sdrem.ranking.multiplex import Links, Multiplex
from sdrem.ranking.predictor import ByRanker
from sdrem.ranking.twins import Twins

from .query import Places, Query

if TYPE_CHECKING:
    import pandas as pd

# A link that is in view vouches for itself, so that score only picks the suspects: so many, or so many for each row.
_FEWEST_SUSPECTS = 300
_SUSPECTS_PER_ROW = 15
# Suspects are held out this share of all links at a time, since each that is gone makes others look less likely.
_SHARE_OF_A_FOLD = 0.02
_MOST_FOLDS = 20


def surprising(query: Query, count: int) -> "pd.DataFrame":
    """The table of the `count` least likely links, each scored by a ranker whose features lack it and its twins."""
    import pandas as pd

    multiplex, _ = query.fit.place_of(query.relations[0])
    links = multiplex.all_links()
    place_of_relation = np.array([_place_in(query, name) for name in multiplex.names])
    asked = np.flatnonzero(place_of_relation[links.relations] >= 0).astype(np.int32)

    def places(some: Indices) -> Places:
        return place_of_relation[links.relations[some]]

    def least_likely(scorer: Query, some: Indices, most: int) -> Indices:
        return some[np.argsort(scorer.predict(links.pairs[some], places(some)), kind="stable")[:most]]

    if not len(asked) or not isinstance(query.of_relation(0).predictor, ByRanker):  # chains cannot unsee a link
        chosen = least_likely(query, asked, count)
        return query.table(links.pairs[chosen], places(chosen), Workers(jobs=1))

    tables = []
    suspects = least_likely(query, asked, max(_FEWEST_SUSPECTS, _SUSPECTS_PER_ROW * count))
    for scored, held_out in _folds(multiplex, links, suspects):
        without = attrs.evolve(query, fit=query.fit.with_links_of(multiplex.without_links(held_out)))
        if query.options.signs is not None:
            without = attrs.evolve(without, options=attrs.evolve(query.options, signs=without.fit.signs))
        chosen = least_likely(without, scored, count)
        tables.append(without.table(links.pairs[chosen], places(chosen), Workers(jobs=1)))
    return pd.concat(tables).sort_values("probability", kind="stable").head(count).reset_index(drop=True)


def _place_in(query: Query, relation: str) -> int:
    return query.relations.index(relation) if relation in query.relations else -1


def _folds(multiplex: Multiplex, links: Links, suspects: Indices) -> list[tuple[Indices, Indices]]:
    """For each fold, some of the suspects, and those with their twins."""
    n_links = len(links.pairs)
    n_folds = min(math.ceil(len(suspects) / (_SHARE_OF_A_FOLD * n_links)), _MOST_FOLDS, len(suspects))
    leaders = Twins.of(multiplex).leaders(links, np.arange(n_links, dtype=np.int32))
    # Links are in the order of their sources, so taking them in turn spreads those of a vertex over the folds.
    of_suspects = np.unique(leaders[suspects])
    fold_of_leader = np.full(n_links, -1, np.int8)
    fold_of_leader[of_suspects] = np.arange(len(of_suspects)) % n_folds
    folds = fold_of_leader[leaders]
    return [
        (suspects[folds[suspects] == fold], np.flatnonzero(folds == fold).astype(np.int32))
        for fold in range(min(n_folds, len(of_suspects)))
    ]
