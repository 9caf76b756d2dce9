"""Answers about pairs whose relations differ, or are left open."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices, Reals
from sdrem.machine.workers import Workers
from sdrem.network.pairs import encode
from sdrem.ranking.search import Search
from sdrem.ranking.typed.multiplex import Multiplex

from .listing import Listing

if TYPE_CHECKING:
    import pandas as pd

Kinds = NDArray[np.intp]


@attrs.frozen(eq=False)
class Mixed:
    """`listing` gives that of a relation, by its place `among` the others. Each is made only when it is needed."""

    among: Multiplex
    listing: Callable[[int], Listing]

    @property
    def _every(self) -> range:
        return range(len(self.among.network.relation_names))

    def _suited(self, kind: int) -> list[Any]:
        return [self.among.suits(int(own)) for own in (2 * kind, self.among.steps.inverse[2 * kind])]

    def suited(self, end: int) -> Any:
        """The vertices of the sorts that any relation has at its source, 0, or at its target."""
        return reduce(np.logical_or, (self._suited(kind)[end] for kind in self._every))

    def likeliest(self, pairs: Indices) -> Kinds:
        """Each pair's likeliest relation among those that join such vertices, or if none does among all."""
        best, kinds = np.full(len(pairs), -1.0), np.zeros(len(pairs), np.intp)
        for strict in (True, False):
            open_pairs = best < 0
            for kind in self._every if open_pairs.any() else ():
                sources, targets = self._suited(kind)
                suited = sources[pairs[:, 0]] & targets[pairs[:, 1]] & self.among.joins(kind, pairs)
                if len(rows := np.flatnonzero(open_pairs & (suited | (not strict)))):
                    chances = self.listing(kind).predict(pairs[rows])
                    better = chances > best[rows]
                    best[rows[better]], kinds[rows[better]] = chances[better], kind
        return kinds

    def predict(self, pairs: Indices, kinds: Kinds) -> Reals:
        chances = np.empty(len(pairs))
        for kind in np.unique(kinds).tolist():
            chances[kinds == kind] = self.listing(kind).predict(pairs[kinds == kind])
        return chances

    def table(self, pairs: Indices, kinds: Kinds) -> "pd.DataFrame":
        import pandas as pd

        tables = [self.listing(kind).table(pairs[kinds == kind]) for kind in np.unique(kinds).tolist() or [0]]
        return pd.concat(tables).take(np.argsort(np.argsort(kinds, kind="stable"))).reset_index(drop=True)

    def top(
        self, search: Callable[[Listing], Search], ends: Sequence[Any], count: int, each: bool, workers: Workers
    ) -> "pd.DataFrame":
        """The likeliest pairs between two sets of `ends`, of all or of each asker, under their best relations."""
        best: Any = np.empty((0, 2), np.int32), np.empty(0, np.intp), np.empty(0), np.empty(0, np.int32)
        for kind in self._every:
            if all((own & suited).any() for own, suited in zip(ends, self._suited(kind), strict=True)):
                own = search(self.listing(kind))
                listing: Any = own.listing
                asked = np.vstack(list(own.each_pairs(count, workers))) if each else own.overall(count, workers)
                pairs = listing.forward(asked := asked[listing.joined(asked)])
                found = pairs, np.full(len(pairs), kind), listing.predict(pairs), asked[:, 0] * each
                both: Any = map(np.concatenate, zip(best, found, strict=True))
                best = self._best(count, *both)
        return self.table(*best[:2])

    def _best(self, count: int, pairs: Indices, kinds: Kinds, chances: Reals, askers: Indices) -> Any:
        order = np.lexsort((-chances, askers))
        keys = encode(pairs[order], self.among.size, directed=self.among.network.directed or bool(askers.any()))
        order = order[np.sort(np.unique(keys, return_index=True)[1])]
        order = order[np.arange(len(order)) - np.searchsorted(askers[order], askers[order]) < count]
        return pairs[order], kinds[order], chances[order], askers[order]

    def surprising(self, count: int) -> "pd.DataFrame":
        def least(kind: int) -> Iterator[Any]:
            chances = self.listing(kind).predict(links := self.among.links(kind))
            order = np.argsort(chances, kind="stable")[:count]
            yield from (links[order], np.full(len(order), kind), chances[order])

        pairs, kinds, chances = map(np.concatenate, zip(*map(least, self._every), strict=True))
        order = np.argsort(chances, kind="stable")[:count]
        return self.table(pairs[order], kinds[order])
