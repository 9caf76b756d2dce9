"""The one query behind every answer about pairs. It is about a list of relations, which may be of length one."""

import logging
from collections.abc import Iterator
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, shown
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.machine.memory import batches
from sdrem.machine.workers import Workers
from sdrem.network.ids import objects
from sdrem.network.pairs import encode, no_pairs
from sdrem.ranking.search import ranks_in_runs
from sdrem.results.state import FitState

from .pairs import Ends, Excluded, located
from .relation_query import Options, RelationQuery, forecasts_repeats

if TYPE_CHECKING:
    import pandas as pd

#: For each pair, the place of its relation among those of a query.
Places = NDArray[np.intp]

_log = logging.getLogger("sdrem")
_HERE = Workers()
# A probability in a file is rounded by less than this share.
_ROUNDING = 0.05
# A capped list is chosen from one that is so many times longer, and from another such if that is not enough.
_LISTED_PER_TAKEN = 10


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level must be between 0 and 1, not {level}")


class _Listed(NamedTuple):
    """Pairs for a list, each with its relation, its chance, and the vertex whose list it is on, or else 0."""

    pairs: Indices
    places: Places
    chances: Reals
    owners: Indices

    def joined(self, other: "_Listed") -> "_Listed":
        columns: Any = zip(self, other, strict=True)
        return _Listed(*map(np.concatenate, columns))

    def rows(self, kept: Any) -> "_Listed":
        return _Listed(*(column[kept] for column in self))


_NONE_LISTED = _Listed(no_pairs(), np.empty(0, np.intp), np.empty(0), np.empty(0, np.int32))


def _take_in_turn(pairs: Indices, room: Counts) -> Flags:
    """Which pairs still find room at both ends. Each that does uses up one of it."""
    is_taken = np.zeros(len(pairs), bool)
    for row, (source, target) in enumerate(pairs.tolist()):
        if room[source] and room[target]:
            is_taken[row] = True
            room[[source, target]] -= 1
    return is_taken


@attrs.frozen(eq=False)
class Query:
    """A pair that is given no relation is answered for its likeliest among the `relations`."""

    fit: FitState
    relations: tuple[str, ...]
    options: Options
    excluded: Excluded | None = None

    @classmethod
    def of(
        cls,
        fit: FitState,
        relations: tuple[str, ...],
        *,
        method: str | None = None,
        level: float = 0.9,
        missing: float | None = None,
        explain: bool = False,
        known: bool | None = None,
        excluded: Excluded | None = None,
    ) -> "Query":
        """From a user's options, which it checks."""
        check_level(level)
        if missing is not None and not (isinstance(missing, Real) and 0 < missing < 1):
            raise InputError(f"missing must be a share between 0 and 1, such as 0.1, not {missing!r}")
        repeats = forecasts_repeats(fit.predictors(relations[0]).by(method))  # refuses a method that the fit lacks
        if known not in (None, True, False):
            raise InputError(f"known must be True, False or None, not {known!r}")
        if known and not repeats:
            raise InputError("known pairs are listed only by the ranker of a fit with --repeats, or repeats=True")
        if repeats and missing is not None:
            raise InputError("this fit forecasts events, and not links that the data lack; leave missing out")
        if level != 0.9:
            fit.need_chains("intervals")
        communities = fit.communities() if explain and fit.has_communities else None
        signs = fit.signs if fit.network.signed else None
        return cls(fit, relations, Options(method, level, missing, explain, known, communities, signs), excluded)

    def of_relation(self, place: int) -> RelationQuery:
        """Made only when it is needed, since its features take time and memory."""
        name = self.relations[place]
        excluded = no_pairs() if self.excluded is None else self.excluded.of(name)
        return RelationQuery(self.fit.predictors(name), self.options, name, excluded)

    def _suited(self, place: int) -> tuple[Flags, Flags]:
        """The vertices of the sorts that a relation has at its source, and at its target."""
        multiplex, relation = self.fit.place_of(self.relations[place])
        return multiplex.suited(relation), multiplex.suited(relation, backward=True)

    def _are_suited(self, place: int, pairs: Indices) -> Flags:
        multiplex, relation = self.fit.place_of(self.relations[place])
        sources, targets = self._suited(place)
        return sources[pairs[:, 0]] & targets[pairs[:, 1]] & multiplex.joins(relation, pairs)

    def _chances(self, place: int, pairs: Indices, workers: Workers) -> Reals:
        if workers is _HERE:
            return self.of_relation(place).predict(pairs)
        blocks = [pairs[rows] for rows in batches(len(pairs), 256)]
        quietly = workers._replace(progress=False)
        return np.concatenate(list(quietly.map("", RelationQuery.predict, self.of_relation(place), blocks)))

    def likeliest(self, pairs: Indices, workers: Workers = _HERE) -> Places:
        """Each pair's likeliest relation among those that join such vertices, or if none does among all."""
        places = np.zeros(len(pairs), np.intp)
        if len(self.relations) == 1:
            return places
        best = np.full(len(pairs), -1.0)
        for must_suit in (True, False):
            is_open = best < 0
            for place in range(len(self.relations)):
                rows = np.flatnonzero(is_open & self._are_suited(place, pairs) if must_suit else is_open)
                if not len(rows):
                    continue
                chances = self._chances(place, pairs[rows], workers)
                is_better = chances > best[rows]
                best[rows[is_better]] = chances[is_better]
                places[rows[is_better]] = place
        return places

    def predict(self, pairs: Indices, places: Places | None = None) -> Reals:
        if places is None:
            places = self.likeliest(pairs)
        chances = np.empty(len(pairs))
        for place in np.flatnonzero(np.bincount(places)).tolist():
            chances[places == place] = self.of_relation(place).predict(pairs[places == place])
        return chances

    def scores(self, pairs: Indices) -> Reals:
        """Numbers in the order of `predict`. Those of different relations could not be compared."""
        return self.of_relation(0).predictor.score(pairs) if len(self.relations) == 1 else self.predict(pairs)

    def tables(self, pairs: Indices, places: Places | None, workers: Workers) -> Iterator["pd.DataFrame"]:
        """The rows of these pairs, in their order. Those of one relation come block by block."""
        import pandas as pd

        if places is None:
            places = self.likeliest(pairs, workers)

        def of_relation(place: int) -> Iterator["pd.DataFrame"]:
            some = pairs[places == place]
            blocks = [some[rows] for rows in batches(len(some), 256)]
            return workers.map("Scoring", RelationQuery.table, self.of_relation(place), blocks)

        used = np.flatnonzero(np.bincount(places)).tolist() or [0]
        if len(used) == 1:
            return of_relation(used[0])
        by_relation = pd.concat([table for place in used for table in of_relation(place)])
        return iter([by_relation.take(np.argsort(np.argsort(places, kind="stable"))).reset_index(drop=True)])

    def table(self, pairs: Indices, places: Places, workers: Workers) -> "pd.DataFrame":
        import pandas as pd

        return pd.concat(self.tables(pairs, places, workers._replace(progress=False)), ignore_index=True)

    def top(
        self, count: int, ends: Ends, each: bool, exhaustive: bool | None, workers: Workers
    ) -> Iterator["pd.DataFrame"]:
        """The likeliest pairs between the `ends`, of all or of `each` vertex, under their likeliest relations.

        The lists of each vertex in one relation come block by block.
        """
        is_of_one_vertex = np.count_nonzero(ends.targets if ends.backward else ends.sources) == 1
        if len(self.relations) == 1 and (each or is_of_one_vertex):
            search, _ = self.of_relation(0).search(ends, each, exhaustive)
            return search.each(count, workers)
        best = self._best(count, ends, each, exhaustive, workers)
        return iter([self.table(best.pairs, best.places, Workers(jobs=workers.jobs))])

    def capped(self, count: int, cap: int, ends: Ends, exhaustive: bool | None, workers: Workers) -> "pd.DataFrame":
        """The likeliest pairs of all, taken in turn unless one of their nodes is in `cap` of them already."""
        taken = _NONE_LISTED
        room = np.full(self.fit.network.n_vertices, cap)
        while len(taken.pairs) < count:
            open_ends = ends._replace(sources=ends.sources & (room > 0), targets=ends.targets & (room > 0))
            if not (open_ends.sources.any() and open_ends.targets.any()):
                break
            asked = _LISTED_PER_TAKEN * count
            best = self._without(taken.pairs)._best(asked, open_ends, False, exhaustive, workers)
            taken = taken.joined(best.rows(_take_in_turn(best.pairs, room)))
            if len(best.pairs) < asked:
                break
        taken = taken.rows(np.argsort(-taken.chances, kind="stable")[:count])
        return self.table(taken.pairs, taken.places, Workers(jobs=workers.jobs))

    def _without(self, pairs: Indices) -> "Query":
        more = Excluded(pairs, np.full(len(pairs), None))
        if self.excluded is not None:
            more = Excluded(np.vstack([self.excluded.pairs, pairs]), np.append(self.excluded.relations, more.relations))
        return attrs.evolve(self, excluded=more)

    def _best(self, count: int, ends: Ends, each: bool, exhaustive: bool | None, workers: Workers) -> _Listed:
        best = _NONE_LISTED
        for place in range(len(self.relations)):
            sources, targets = self._suited(place)
            is_possible = (ends.sources & sources).any() and (ends.targets & targets).any()
            if not is_possible and len(self.relations) > 1:
                continue
            query = self.of_relation(place)
            pairs, owners = query.best(count, ends, each, exhaustive, workers)
            listed = _Listed(pairs, np.full(len(pairs), place), query.predict(pairs), owners)
            best = self._leading(best.joined(listed), count, each)
        return best

    def _leading(self, listed: _Listed, count: int, each: bool) -> _Listed:
        """The first `count` of each list, in which a pair comes once."""
        listed = listed.rows(np.lexsort((-listed.chances, listed.owners)))
        network = (
            self.fit.predictors(self.relations[0]).relation.network if len(self.relations) == 1 else self.fit.network
        )
        keys = encode(listed.pairs, network.n_vertices, directed=network.directed or each)
        _, firsts = np.unique(keys, return_index=True)
        listed = listed.rows(np.sort(firsts))
        return listed.rows(ranks_in_runs(listed.owners) < count)

    @property
    def forecasts(self) -> bool:
        """Whether its probabilities are of what comes next."""
        quality = self.fit.quality(self.relations) if self.options.method in (None, "ranked") else None
        return quality is not None and self.fit.relation(self.relations[0]).network.timed and not quality.timeless

    def warn_of_known(self, pairs: Indices, places: Places | None) -> None:
        """If a forecast of first links is asked about pairs that have had theirs."""
        if not self.forecasts or self.of_relation(0).repeats:
            return
        if places is None:
            places = self.likeliest(pairs)
        used = np.flatnonzero(np.bincount(places)).tolist()
        count = sum(self.of_relation(place).are_known(pairs[places == place]).sum() for place in used)
        if count:
            _log.warning(
                "Pairs that have had an event already: %s of %s. This fit forecasts first links, so it says nothing "
                "of whether those will have another; fit with --repeats, or repeats=True in Python.",
                f"{count:,}",
                f"{len(pairs):,}",
            )

    def warn_unless_suited(self, ends: Ends) -> None:
        """If the vertices at one end are not of a sort that is linked so."""
        sources, targets = np.any([self._suited(place) for place in range(len(self.relations))], axis=0)
        relation = shown(self.relations[0]) if len(self.relations) == 1 else "any relation"
        ends.warn_unless_suited(self.fit.network, relation, sources, targets)


def with_relations(fit: FitState, table: "pd.DataFrame") -> "pd.DataFrame":
    """A table of links with the column `relation`, which those of a signed or a composed fit lack.

    They name theirs in `attrs`. If that was lost, as in a file, each row's is the one that gives its probability.
    """
    names = list(fit.network.relation_names or fit.relations)
    if "relation" in table or len(names) == 1 or fit.tables.multiplex.is_typed:
        return table
    if table.attrs.get("relation") in names:
        return table.assign(relation=table.attrs["relation"])
    if "probability" not in table or table.empty:
        return table
    pairs = located(fit.network, table[["source", "target"]])
    chances = np.array([Query.of(fit, (name,)).predict(pairs) for name in names])
    gaps = np.abs(chances - table.probability.to_numpy(float)) / np.maximum(chances, 1e-300)
    is_known = gaps.min(axis=0) < _ROUNDING
    if not is_known.all():
        text = "Rows that do not say which relation they are about, and are taken for %s: %s."
        _log.warning(text, shown(names[0]), f"{np.sum(~is_known):,}")
    return table.assign(relation=objects(names)[np.where(is_known, gaps.argmin(axis=0), 0)])
