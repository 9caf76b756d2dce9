"""Which links are missing?"""

import logging
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, shown, whole_number
from sdrem.kernels.compiler import Indices
from sdrem.kernels.walks import Flags
from sdrem.machine.memory import batches
from sdrem.machine.workers import Workers
from sdrem.network.ids import objects
from sdrem.network.relations import find_relation
from sdrem.ranking.hits import Hits
from sdrem.ranking.predictor import ByRanker
from sdrem.ranking.quality import Quality
from sdrem.ranking.search import Search
from sdrem.ranking.settings import PARTS
from sdrem.ranking.typed.evidence import LayerEvidence, Parts
from sdrem.results.predictors import ByCommunities
from sdrem.sampling.factors import Factors
from sdrem.sampling.likeliest import likeliest

from .asking import Asking, chances_of_signs, check_level
from .listing import ByType, Listing

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger("sdrem")
Ids = Iterable[Hashable] | None


class LinkAnswers(Asking):
    """The part of `Posterior` that is about pairs."""

    def predict(
        self, pairs: Any, *, method: str | None = None, relation: Any = None, missing: float | None = None
    ) -> NDArray[np.float64]:
        """The probability of a link for each (source, target) pair of ids, were the pair not observed.

        Args:
            pairs: (source, target) pairs of ids: tuples, an array or a frame.
            method: "ranked" weighs the community rate together with evidence about the pair itself, and is the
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
        located, kinds = self._with_kinds(pairs, relation)
        if kinds is not None:
            return self._mixed(method, missing=missing).predict(located, kinds)
        return self.predict_positions(located, method=method, relation=relation, missing=missing)

    def predict_positions(
        self, pairs: Indices, *, method: str | None = None, relation: str | None = None, missing: float | None = None
    ) -> NDArray[np.float64]:
        """As `predict`, for a (P, 2) array of positions in `network.ids`.

        Other arguments are as in `predict`.
        """
        if self._is_open(relation):
            mixed, pairs = self._mixed(method, missing=missing), self._possible(pairs)
            return mixed.predict(pairs, mixed.likeliest(pairs))
        return self._listing(method, relation, missing=missing).predict(self._possible(pairs))

    def merits(self, pairs: Indices, *, method: str | None = None, relation: str | None = None) -> NDArray[np.float64]:
        """Numbers that order each source's targets as its list does, which are quicker than probabilities.

        The arguments are those of `predict_positions`.
        """
        if self._is_open(relation):
            return self.predict_positions(pairs, method=method)
        return self._listing(method, relation).merit(self._possible(pairs))

    def merit_parts(self, relation: str, *, method: str | None = None) -> Parts:
        """`merits` as the sum of two functions of positions, of which the slow one is bounded and so seldom needed.

        The arguments are those of `predict`.
        """
        by = self._listing(method, relation).predictor
        if isinstance(by, ByRanker) and isinstance(by.evidence, LayerEvidence):
            return by.evidence.in_parts(by.ranker)
        return Parts(by.merit)

    def predict_sign(self, pairs: Any) -> NDArray[np.float64]:
        """For each of these `pairs` of ids, the chance that a link there is positive, given that there is one."""
        if not self._fit.network.signed:
            raise InputError("the links have no signs; read them with --signed, or signed=True in Python")
        return chances_of_signs(self._fit, self._possible(self._locate(pairs)))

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
            explain: add the reasons: what each kind of evidence adds to the log odds, the neighbours and features
                that the two nodes share, their community, and a `path` between them. Of `path_cases` sampled pairs
                with a path of that type, the share `path_holds` are linked.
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
        located, kinds = self._with_kinds(pairs, relation := options.pop("relation", None))
        if kinds is not None or self._is_open(relation):
            mixed = self._mixed(**options)
            return iter([mixed.table(located, mixed.likeliest(located) if kinds is None else kinds)])
        listing = self._listing(relation=relation, **options)
        blocks = [located[rows] for rows in batches(len(located), 256)]
        return Workers(executor, jobs, progress).map("Scoring", Listing.table, listing, blocks)

    def top_links(
        self,
        count: int = 10,
        node: Hashable | None = None,
        *,
        each: bool = False,
        sources: Ids = None,
        targets: Ids = None,
        exclude: Any = None,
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

        In a typed fit, they join the sorts of node that their relation joins, and each has its likeliest relation.

        Other arguments are as in `predict_table`.

        Args:
            node: only pairs from this node.
            each: the `count` best of every source, as `iter_top_links` gives them, in one frame.
            sources, targets: only pairs from and to these ids.
            exclude: pairs of ids to leave out as well.
            side: 1 if `node`, or the nodes which `each` lists, are targets, in a bipartite or directed network.
            exhaustive: true to score every pair, false to score only the candidates that the evidence proposes.
                By default, every pair is scored if there are few. Methods other than "ranked" always score all.

        Returns:
            A frame with a row for each pair, the likeliest first.

        Example:
            >>> list(posterior.top_links(3, "Cosette").columns)
            ['source', 'target', 'probability', 'lower', 'upper']
        """
        import pandas as pd

        options, count = (level, missing, explain, self._excluded(exclude)), whole_number("count", count, 1)
        if node is not None and (each or (sources is not None and not side)):
            raise InputError("give one node, or else each or sources, not both")
        ends, side = self._ends(node, sources, targets, side)
        workers, search = Workers(executor, jobs, progress), partial(_search, ends, side, each, exhaustive)
        if self._is_open(relation):
            mixed = self._mixed(method, *options)
            self._warn_of_sorts(ends, "any relation", mixed.suited)
            return mixed.top(search, ends, count, each, workers)
        listing = self._listing(method, relation, *options)
        network, found = listing.relation.network, search(listing)
        if listing.name is not None:
            self._warn_of_sorts(ends, shown(listing.name), listing.suited)
        if each:
            return pd.concat(found.each(count, workers), ignore_index=True)
        whole = all(own is None for own in (node, sources, targets, missing, exclude, listing.name))
        if (
            whole
            and not len(network.known_unlinked)
            and isinstance(by := listing.predictor, ByCommunities)
            and isinstance(by.estimate, Factors)
        ):
            return listing.table(likeliest(network, by.estimate, count))
        table = found.listing.in_order(found.overall(count, workers), by_source=False)  # type: ignore[call-arg]
        if not len(table) and len(network.rejected):
            _log.warning("No pair is left to propose: those that were too weak to be links are known too.")
        return table

    def iter_top_links(
        self,
        count: int = 10,
        *,
        sources: Ids = None,
        targets: Ids = None,
        exclude: Any = None,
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

        The arguments are those of `top_links`. Nodes come in the order of `network.ids`. In a bipartite network
        they are those of the first side, unless `side` is 1.
        """
        options, count = (level, missing, explain, self._excluded(exclude)), whole_number("count", count, 1)
        ends, side = self._ends(None, sources, targets, side)
        workers, search = Workers(executor, jobs, progress), partial(_search, ends, side, True, exhaustive)
        if self._is_open(relation):
            return iter([self._mixed(method, *options).top(search, ends, count, True, workers)])
        return search(self._listing(method, relation, *options)).each(count, workers)

    def surprising_links(
        self,
        count: int = 10,
        *,
        level: float = 0.9,
        method: str | None = None,
        relation: str | None = None,
        explain: bool = False,
    ) -> "pd.DataFrame":
        """The known links that the model finds least likely, in the form of `predict_table`.

        Other arguments are as in `predict_table`.
        """
        if self._is_open(relation):
            return self._mixed(method, level, None, explain).surprising(whole_number("count", count, 1))
        listing = self._listing(method, relation, level, None, explain)
        links = listing.relation.network.links
        order = np.argsort(listing.predict(links), kind="stable")
        return listing.table(links[order[: whole_number("count", count, 1)]])

    def expected_hits(
        self, pairs: Any, *, level: float = 0.9, missing: float | None = None, relation: str | None = None
    ) -> Hits:
        """How many of these pairs will turn out to be links, with an interval. Print it to read it.

        Other arguments are as in `predict_table`.

        Args:
            pairs: a table from `top_links`, or pairs as in `predict`.
            missing: the share of all true links that the data lack, by default a tenth. A fit that forecasts needs
                none, and counts the links that will come.

        Returns:
            The `expected` number, and the `lower` and `upper` ends of its interval.

        Example:
            >>> hits = posterior.expected_hits(posterior.top_links(20))
            >>> 0 <= hits.lower < hits.upper <= 20
            True
        """
        self._listing(
            "ranked", self._fit.network.relation_names[0] if self._is_open(relation) else relation, missing=missing
        )
        quality: Any = self.ranking_quality(relation)
        check_level(level)
        if self._fit.relation(relation).network.timed and not quality.timeless and missing is None:
            took = f", which last took about {quality.period}" if quality.period else ""
            assumption = f"to link by the time that there are {quality.growth:.0%} more links{took}"
        else:
            missing = missing or 1 / PARTS
            assumption = f"to be true links, if the data lack {100 * missing:.3g}% of all links, at random"
        if {"source", "target"} <= set(getattr(pairs, "columns", ())):
            pairs = pairs[["source", "target", *["relation"] * (self._is_open(relation) and "relation" in pairs)]]
        chances = self.predict(pairs, relation=relation, missing=missing)
        # The self-check measures hidden links for each one seen, and there are m / (1 - m) missing ones for each.
        return Hits.of(chances / (chances + (1 - (missing or 0)) * (1 - chances)), quality, level, assumption)

    def ranking_quality(self, relation: str | None = None) -> Quality | None:
        """How well the fit ranked links that were hidden from it, or None if it has no ranker. Print it to read it.

        In a typed fit, each link is ranked from both its ends, and with no `relation` all count.
        """
        fit = self._fit
        if fit.rankers is not None and fit.network.relations is not None:
            names, rankers = list(fit.rankers.by_relation), fit.rankers.by_relation
            return (
                fit.rankers.quality
                if self._is_open(relation)
                else rankers[names[0 if relation is None else find_relation(names, relation)]].quality
            )
        ranker = fit.relation(relation).ranker
        return None if ranker is None else ranker.quality

    def relation_quality(self) -> "pd.DataFrame":
        """`ranking_quality` with a row for each relation: its links, those checked, filtered MRR, error and Hits."""
        import pandas as pd

        if (rankers := self._fit.rankers) is None:
            raise InputError("this fit has no ranker of several relations; see ranking_quality")
        among, columns = self._fit.evidences.among, ["mrr", "error", "hits_at_1", "hits_at_10", "hits_at_20"]
        rows = {
            name: [
                len(among.links(r)),
                own.quality.links,
                *(getattr(own.quality, c) if own.quality.links else np.nan for c in columns),
            ]
            for r, (name, own) in enumerate(rankers.by_relation.items())
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["links", "checked", *columns])
        return table.rename_axis("relation").sort_values("links", ascending=False, kind="stable")

    def _excluded(self, pairs: Any) -> Indices | None:
        return None if pairs is None else self._possible(self._locate(self._apart(pairs, None)[0]))

    def _warn_of_sorts(self, ends: list[Flags], relation: str, suited: Callable[[int], Flags]) -> None:
        """Say why a list is empty or makes no sense, if the nodes at one end are not of a sort that is linked so."""
        vertices, words = self._fit.network.vertices, ("source", "target")
        for end in [end for end in (0, 1) if not (ends[end] & suited(end)).any()][:1]:
            [first], alone = vertices.titles([np.argmax(ends[end])]), ends[end].sum() == 1
            hint = f" Ask for links {('to', 'from')[end]} it, with {('--target', '--node')[end]} or side={1 - end}."
            hint *= bool(alone and (ends[end] & suited(1 - end)).any())
            _log.warning("Nodes like %s are never the %s of %s.%s", shown(str(first)), words[end], relation, hint)

    def _ends(self, node: Hashable, sources: Ids, targets: Ids, side: int | None) -> tuple[list[Flags], int]:
        """The vertices that may be sources and targets, and which of the two is asked about."""
        network = self._fit.network
        ends = [network.vertices.chosen("sources", sources, 0), network.vertices.chosen("targets", targets, 1)]
        if side not in (None, 0, 1):
            raise InputError(f"side must be 0 or 1, not {side!r}")
        side = side if network.directed or network.bipartite else 0
        if node is not None:
            vertex = network.vertices.position(node, side)
            side = int(vertex >= network.vertices.split) if network.vertices.split else side or 0
            if (targets if side else sources) is not None:
                own = ("source", "target")[side]
                raise InputError(f"node {node!r} is a {own} itself, so its links cannot be kept to other {own}s")
            ends[side] = np.arange(network.n_vertices) == vertex
        return ends, side or 0

    def with_names(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """A table of links or of nodes, with each node's name beside its id, and in place of it in lists of neighbours.

        Names come from the file of nodes.

        Args:
            table: has a column source, target, node or neighbour.
        """
        vertices, table = self._fit.network.vertices, table.copy()
        if not vertices.names:
            raise InputError("the nodes have no names; fit with a file of nodes that has a column called name")
        for column in [name for name in ("source", "target", "node", "neighbour") if name in table]:
            sides = table["side"] ^ (column == "neighbour") if "side" in table else [column == "target"] * len(table)
            sides = table["side"] if "similarity" in table and "side" in table else sides
            found = [
                vertices.names[vertices.position(id, int(side))] for id, side in zip(table[column], sides, strict=True)
            ]
            table.insert(table.columns.get_loc(column) + 1, "name" if column == "node" else f"{column}_name", found)
        for column in [name for name in table if name.endswith("_neighbours") and not name.startswith("n_")]:
            sides = 1 - table["side"] if "side" in table else [1] * len(table)
            places = (
                [vertices.position(id, side) for id in ids] for ids, side in zip(table[column], sides, strict=True)
            )
            table[column] = objects([vertices.names[i] or vertices.ids[i] for i in own] for own in places)
        return table


def _search(ends: list[Flags], side: int, each: bool, exhaustive: bool | None, listing: Listing) -> Search:
    """From the vertices of one `side`. A vertex of no given type that is asked about alone is always answered for."""
    ends = [own if own.sum() == 1 and not each else own & listing.suited(end) for end, own in enumerate(ends)]
    if listing.name is not None and listing.view.ordered and not each:  # typed evidence is as quick from either end
        side = int(ends[1].sum() < ends[0].sum())
    kind = ByType if listing.name is not None and listing.relation.network.vertices.types else Listing
    listing = kind(**attrs.asdict(attrs.evolve(listing, backward=bool(side)), recurse=False))
    return Search(listing, np.flatnonzero(ends[side]).astype(np.int32), ends[1 - side], exhaustive)
