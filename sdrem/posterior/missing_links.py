"""Which links are missing?"""

import logging
from collections.abc import Hashable, Iterable, Iterator
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, listed, whole_number
from sdrem.kernels.compiler import Indices
from sdrem.machine.workers import Workers
from sdrem.network.ids import objects
from sdrem.ranking.hits import Hits
from sdrem.ranking.predictor import SplitScore
from sdrem.ranking.quality import Quality
from sdrem.ranking.settings import PARTS
from sdrem.reading.tables.frames import as_pandas
from sdrem.results.growth import with_nodes
from sdrem.results.state import FitState

from .pairs import Ends, asked, excluded, located, new_ids, possible
from .query import Query, check_level, with_relations
from .surprises import surprising

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger("sdrem")
Ids = Iterable[Hashable] | None


class LinkAnswers:
    """The part of `Posterior` that is about pairs."""

    _fit: FitState

    def _query(self, relation: str | None, **options: Any) -> Query:
        return Query.of(self._fit, self._fit.relations_meant(relation), **options)

    def predict(
        self, pairs: Any, *, method: str | None = None, relation: Any = None, missing: float | None = None
    ) -> NDArray[np.float64]:
        """The probability of a link for each (source, target) pair of ids, were the pair not observed.

        Args:
            pairs: (source, target) pairs of ids: tuples, an array or a frame.
            method: "ranked" weighs the community rate together with features of the pair itself, and is the
                default if the fit has a ranker. The other two use the community model alone. "exact" is its
                posterior predictive, a mean over the stored draws of X. "smoothed" is a plug-in estimate with
                far less noise, and is otherwise the default.
            missing: the share of all true links that the data lack. The result is then the chance that the pair
                is truly linked, given that the data show it as they do.
            relation: its name, a name for each pair, or a column of the frame. With none, a typed fit answers for
                each pair's likeliest relation, a signed one for positive links, and a composed one for its first.

        Returns:
            An array with one probability for each pair, in the order given.

        Example:
            >>> posterior.predict([("Cosette", "Fantine"), ("Cosette", "Napoleon")]).shape
            (2,)
        """
        positions, relations, places = asked(self._fit, pairs, relation)
        query = Query.of(self._fit, relations, method=method, missing=missing)
        query.warn_of_known(positions, places)
        return query.predict(positions, places)

    def predict_positions(
        self, pairs: Indices, *, method: str | None = None, relation: str | None = None, missing: float | None = None
    ) -> NDArray[np.float64]:
        """As `predict`, for a (P, 2) array of positions in `network.ids`.

        Other arguments are as in `predict`.
        """
        return self._query(relation, method=method, missing=missing).predict(possible(self._fit.network, pairs))

    def merits(self, pairs: Indices, *, method: str | None = None, relation: str | None = None) -> NDArray[np.float64]:
        """Numbers that order each source's targets as its list does, which are quicker than probabilities.

        The arguments are those of `predict_positions`.
        """
        return self._query(relation, method=method).scores(possible(self._fit.network, pairs))

    def merit_parts(self, relation: str, *, method: str | None = None) -> SplitScore:
        """`merits` as the sum of two functions of positions, of which the slow one is bounded and so seldom needed.

        The arguments are those of `predict`.
        """
        return self._query(relation, method=method).of_relation(0).predictor.split_score()

    def predict_sign(self, pairs: Any) -> NDArray[np.float64]:
        """For each of these `pairs` of ids, the chance that a link there is positive, given that there is one.

        A node that the fit lacks is taken for a newcomer without ratings, with a warning. `with_nodes` adds one that
        has some.
        """
        fit = self._fit
        if not fit.network.signed:
            raise InputError("the links have no signs; read them with --signed, or signed=True in Python")
        pairs = list(pairs) if isinstance(pairs, Iterator) else pairs
        grown = fit
        for side, ids in enumerate(new_ids(fit.network, pairs)):
            if ids:
                _log.warning("Nodes that the fit lacks are taken to have no ratings: %s.", listed(list(map(str, ids))))
                grown = with_nodes(grown, ids, None, [], side, None)
        positions = located(grown.network, pairs)
        if grown is fit:
            return fit.signs(positions)
        earlier_positions = fit.network.vertices.find(grown.network.vertices)[positions]
        is_old = (earlier_positions >= 0).all(axis=1)
        chances = np.empty(len(positions))
        chances[is_old] = fit.signs(earlier_positions[is_old])
        chances[~is_old] = grown.signs(positions[~is_old])
        return chances

    def predict_table(
        self,
        pairs: Any,
        *,
        level: float = 0.9,
        method: str | None = None,
        relation: Any = None,
        missing: float | None = None,
        explain: bool = False,
        executor: Executor | None = None,
        jobs: int | None = None,
        progress: bool = False,
    ) -> "pd.DataFrame":
        """`predict` as a frame with columns source, target, probability, lower and upper.

        A typed fit adds the `relation`, and a signed one the chance that a link is `positive`.

        Other arguments are as in `predict`.

        Args:
            level: what the bounds cover. They are a central credible interval for the pair's link probability,
                widened where needed to hold the estimate. They are NaN if the fit was made without sampling.
            explain: add the reasons: what each score adds to the log odds, the neighbours and features
                that the two nodes share, their community, and a `path` between them. Of `path_cases` sampled pairs
                with a path of that type, the share `path_holds` are linked. With several relations, `other_paths`
                has up to two that go through other ones.
            executor, jobs, progress: as in `sdrem.fit`. Blocks of pairs go to the workers, and the result is the same.
        """
        import pandas as pd

        options: dict[str, Any] = {"level": level, "method": method, "relation": relation, "missing": missing}
        tables = self.iter_predict_table(
            pairs, explain=explain, executor=executor, jobs=jobs, progress=progress, **options
        )
        return pd.concat(tables, ignore_index=True)

    def iter_predict_table(
        self,
        pairs: Any,
        *,
        executor: Executor | None = None,
        jobs: int | None = None,
        progress: bool = False,
        **options: Any,
    ) -> Iterator["pd.DataFrame"]:
        """The rows of `predict_table` in blocks. The other arguments and `options` are those of `predict_table`."""
        positions, relations, places = asked(self._fit, pairs, options.pop("relation", None))
        query = Query.of(self._fit, relations, **options)
        query.warn_of_known(positions, places)
        return query.tables(positions, places, Workers(executor, jobs, progress))

    def top_links(
        self,
        count: int = 10,
        node: Hashable | None = None,
        *,
        each: bool = False,
        per_node: int | None = None,
        sources: Ids = None,
        targets: Ids = None,
        exclude: Any = None,
        known: bool | None = None,
        side: int | None = None,
        exhaustive: bool | None = None,
        level: float = 0.9,
        method: str | None = None,
        relation: str | None = None,
        missing: float | None = None,
        explain: bool = False,
        executor: Executor | None = None,
        jobs: int | None = None,
        progress: bool = False,
    ) -> "pd.DataFrame":
        """The likeliest pairs that the data do not hold already, in the form of `predict_table`.

        A fit with `repeats` lists known pairs too, and marks them in the column `known`.
        In a typed fit, they join the sorts of node that their relation joins, and each has its likeliest relation.

        Other arguments are as in `predict_table`.

        Args:
            node: only pairs from this node.
            each: the `count` best of every source, as `iter_top_links` gives them, in one frame.
            sources, targets: only pairs from and to these ids.
            exclude: pairs of ids to leave out as well. One that is given with a relation, in a column or a triple, is
                left out of that relation alone.
            known: in a fit with `repeats`, true for known pairs only, and false for new ones only.
            per_node: the most rows that any node may be in, at either end. A pair is skipped if one of its nodes has
                that many likelier ones.
            side: 1 if `node`, or the nodes which `each` lists, are targets, in a bipartite or directed network.
            exhaustive: true to score every pair, false to score only the candidates that the features propose.
                By default, every pair is scored if there are few. Methods other than "ranked" always score all.

        Returns:
            A frame with a row for each pair, the likeliest first.

        Example:
            >>> list(posterior.top_links(3, "Cosette").columns)
            ['source', 'target', 'probability', 'lower', 'upper']
        """
        import pandas as pd

        count = whole_number("count", count, 1)
        if node is not None and (each or (sources is not None and not side)):
            raise InputError("give one node, or else each or sources, not both")
        if per_node is not None and (each or node is not None):
            raise InputError("the cap per node is for one list of many nodes, so it goes with neither node nor each")
        ends = Ends.of(self._fit.network, node, sources, targets, side)
        options = {"method": method, "level": level, "missing": missing, "explain": explain, "known": known}
        query = self._query(relation, excluded=excluded(self._fit, exclude), **options)
        query.warn_unless_suited(ends)
        workers = Workers(executor, jobs, progress)
        if per_node is None:
            tables = list(query.top(count, ends, each, exhaustive, workers))
            table = tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)
        else:
            table = query.capped(count, whole_number("per_node", per_node, 1), ends, exhaustive, workers)
        if table.empty and len(self._fit.network.rejected):
            _log.warning("No pair is left to propose: those that were too weak to be links are known too.")
        return table

    def iter_top_links(
        self,
        count: int = 10,
        *,
        sources: Ids = None,
        targets: Ids = None,
        exclude: Any = None,
        known: bool | None = None,
        side: int | None = None,
        exhaustive: bool | None = None,
        level: float = 0.9,
        method: str | None = None,
        relation: str | None = None,
        missing: float | None = None,
        explain: bool = False,
        executor: Executor | None = None,
        jobs: int | None = None,
        progress: bool = False,
    ) -> Iterator["pd.DataFrame"]:
        """The `count` likeliest missing links of every node, in frames that each hold a block of nodes.

        Its arguments are as in `top_links`. Nodes come in the order of `network.ids`. In a bipartite network
        they are those of the first side, unless `side` is 1.
        """
        count = whole_number("count", count, 1)
        ends = Ends.of(self._fit.network, None, sources, targets, side)
        options = {"method": method, "level": level, "missing": missing, "explain": explain, "known": known}
        query = self._query(relation, excluded=excluded(self._fit, exclude), **options)
        return query.top(count, ends, True, exhaustive, Workers(executor, jobs, progress))

    def surprising_links(
        self,
        count: int = 10,
        *,
        level: float = 0.9,
        method: str | None = None,
        relation: str | None = None,
        explain: bool = False,
    ) -> "pd.DataFrame":
        """The known links that the fit finds least likely, in the form of `predict_table`.

        The ranker scores each on a network without it, so that a link cannot vouch for itself. The community model has
        seen them all. Other arguments are as in `predict_table`.
        """
        query = self._query(relation, method=method, level=level, explain=explain)
        return surprising(query, whole_number("count", count, 1))

    def expected_hits(
        self, pairs: Any, *, level: float = 0.9, missing: float | None = None, relation: str | None = None
    ) -> Hits:
        """How many of these pairs will turn out to be links, with an interval. Print it to read it.

        Other arguments are as in `predict_table`.

        Args:
            pairs: a table from `top_links`, whose rows count for their own relation or sign; or pairs as in `predict`.
            missing: the share of all true links that the data lack, by default a tenth. A fit that forecasts needs
                none, and counts the links that will come.

        Returns:
            The `expected` number, and the `lower` and `upper` ends of its interval.

        Example:
            >>> hits = posterior.expected_hits(posterior.top_links(20))
            >>> 0 <= hits.lower < hits.upper <= 20
            True
        """
        check_level(level)
        if {"source", "target"} <= set(getattr(pairs, "columns", ())):
            pairs = as_pandas(pairs)
            if relation is None:
                pairs = with_relations(self._fit, pairs)
            pairs = pairs.filter(["source", "target", "relation"])
        positions, relations, places = asked(self._fit, pairs, relation)
        query = Query.of(self._fit, relations, method="ranked", missing=missing)  # refuses a fit without a ranker
        quality = self._fit.quality(relations)
        assert quality is not None
        if query.forecasts and missing is None:
            query.warn_of_known(positions, places)
            network = self._fit.relation(relations[0]).network
            chances = query.predict(positions, places)
            return Hits.of_forecast(positions, network.directed or network.bipartite, chances, quality, level)
        missing = missing or 1 / PARTS
        assumption = f"to be true links, if the data lack {100 * missing:.3g}% of all links, at random"
        chances = Query.of(self._fit, relations, method="ranked", missing=missing).predict(positions, places)
        # The ranker's odds are of held-out links for each one seen, and there are m / (1 - m) missing ones for each.
        return Hits.of(chances / (chances + (1 - missing) * (1 - chances)), quality, level, assumption)

    def ranking_quality(self, relation: str | None = None) -> Quality | None:
        """How well the fit ranked links that were held out from it, or None if it has no ranker. Print it to read it.

        In a typed fit, each link is ranked from both its ends, and with no `relation` all count.
        """
        return self._fit.quality(self._fit.relations_meant(relation))

    def relation_quality(self) -> "pd.DataFrame":
        """`ranking_quality` with a row for each relation: its links, those checked, filtered MRR, error and Hits."""
        import pandas as pd

        ranker = self._fit.ranker
        if ranker is None or self._fit.tables.multiplex.is_plain:
            raise InputError("this fit has no ranker of several relations; see ranking_quality")
        figures = ["mrr", "error", "hits_at_1", "hits_at_10", "hits_at_20"]
        rows = {}
        for (name, learned), size in zip(ranker.relations.items(), self._fit.tables.multiplex.sizes(), strict=True):
            quality = learned.quality
            rows[name] = [size, quality.links, *(getattr(quality, key) if quality.links else np.nan for key in figures)]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["links", "checked", *figures])
        return table.rename_axis("relation").sort_values("links", ascending=False, kind="stable")

    def with_names(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """A table of links or of nodes, with each node's name beside its id, and in place of it in lists of neighbours.

        Names come from the file of nodes.

        Args:
            table: has a column source, target, node or neighbour.
        """
        vertices = self._fit.network.vertices
        if not vertices.names:
            raise InputError("the nodes have no names; fit with a file of nodes that has a column called name")
        table = table.copy()
        for column in ("source", "target", "node", "neighbour"):
            if column in table:
                positions = map(vertices.position, table[column], _sides(table, column))
                names = [vertices.names[position] for position in positions]
                table.insert(table.columns.get_loc(column) + 1, "name" if column == "node" else f"{column}_name", names)

        def titles(ids: list[Hashable], side: int) -> list[Hashable]:
            positions = [vertices.position(id, side) for id in ids]
            return [vertices.names[position] or vertices.ids[position] for position in positions]

        for column in table.columns:
            if column.endswith("_neighbours") and not column.startswith("n_"):
                table[column] = objects(map(titles, table[column], _sides(table, "neighbour")))
        return table


def _sides(table: "pd.DataFrame", column: str) -> list[int]:
    """The side of each node in a column, if the network has two. A table's own `side` is that of its first node."""
    if "side" not in table:
        return [int(column in ("target", "neighbour"))] * len(table)
    return (1 - table["side"] if column == "neighbour" else table["side"]).tolist()
