"""Which links are missing?"""

from collections.abc import Hashable, Iterable, Iterator
from concurrent.futures import Executor
from functools import reduce
from numbers import Real
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.graph.model import Model
from sdrem.kernels.compiler import Indices
from sdrem.memory import batches
from sdrem.network.pairs import as_pairs
from sdrem.nodes.likelihood import checked_rates
from sdrem.ranking.hits import Hits
from sdrem.ranking.quality import Quality
from sdrem.ranking.search import Search
from sdrem.ranking.settings import PARTS
from sdrem.results.contents import Contents
from sdrem.results.predictors import ByCommunities
from sdrem.sampling.factors import Factors
from sdrem.sampling.likeliest import likeliest
from sdrem.sampling.rates import Rates
from sdrem.workers import Workers

from .listing import Listing

if TYPE_CHECKING:
    import pandas as pd

Ids = Iterable[Hashable] | None


def _check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level must be between 0 and 1, not {level}")


class LinkAnswers:
    """The part of `Posterior` that is about pairs."""

    _contents: Contents

    def predict(
        self, pairs: Any, *, method: str | None = None, relation: str | None = None, missing: float | None = None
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
        """
        return self.predict_positions(self._locate(pairs), method=method, relation=relation, missing=missing)

    def predict_positions(
        self, pairs: Indices, *, method: str | None = None, relation: str | None = None, missing: float | None = None
    ) -> NDArray[np.float64]:
        """As `predict`, for a (P, 2) array of positions in `network.ids`.

        Other arguments are as in `predict`.
        """
        return self._listing(method, relation, missing=missing).predict(self._possible(pairs))

    def merits(self, pairs: Indices, *, method: str | None = None, relation: str | None = None) -> NDArray[np.float64]:
        """Numbers that order each source's targets as its list does, which are quicker than probabilities.

        The arguments are those of `predict_positions`.
        """
        return self._listing(method, relation).merit(self._possible(pairs))

    def expected_counts(
        self, pairs: Any, *, method: str = "smoothed", relation: str | None = None
    ) -> NDArray[np.float64]:
        """The expected count of each pair under the community model, for a network whose links are counts.

        Other arguments are as in `predict`.
        """
        versions, located = self._counted(method, relation), self._possible(self._locate(pairs))
        return sum((own.mean() for own in versions.distributions(located)), np.zeros(len(located))) / len(versions)

    def log_predictive(
        self, pairs: Any, counts: Any, *, method: str = "smoothed", relation: str | None = None
    ) -> NDArray[np.float64]:
        """The log probability that each pair has its one of these `counts`, by which likelihoods can be compared.

        Other arguments are as in `expected_counts`.
        """
        versions, located, counts = (
            self._counted(method, relation),
            self._possible(self._locate(pairs)),
            np.asarray(counts),
        )
        if (
            counts.shape != (len(located),)
            or counts.dtype.kind not in "iuf"
            or ((counts < 0) | (counts % 1 != 0)).any()
        ):
            raise InputError(f"counts must be {len(located):,} whole numbers, one for each pair")
        return reduce(np.logaddexp, versions.log_densities(located, counts.astype(np.int64), True)) - np.log(
            len(versions)
        )

    def _counted(self, method: str, relation: str | None) -> Rates:
        if (chosen := self._contents.relation(relation)).network.counts is None:
            raise InputError("the fitted links are not counts; use predict, or read the network with counts")
        return chosen.rates(method)

    def forecast(
        self, model: Model, pairs: Any, *, relation: str | None = None, draws: int = 200, seed: int = 0
    ) -> NDArray[np.float64]:
        """The chance that `pairs` link in a relation of `model`, which is the fitted model with more nodes.

        For up to `draws` recorded draws, the new nodes are drawn from their priors: one snapshot forward, for instance.
        `relation` is by default the model's last. The fitted arrays that new nodes depend on must have been traced.
        """
        contents, rng = self._contents, np.random.default_rng(whole_number("seed", seed, 0))
        found = [links for links in getattr(model, "relations", ()) if relation in (None, links.name)]
        if not found or found[-1].network.ids != contents.network.ids:
            raise InputError(
                f"model must be a Model with links{f' named {relation}' * bool(relation)} among the fit's nodes"
            )
        given, ahead, waiting = {}, set(), model.parents(found[-1].name)
        while waiting:
            if (name := waiting.pop()) in contents.settings["graph"] and name not in model.held:
                given[name] = np.concatenate(contents.recorded(name))
            elif name not in ahead:
                ahead.add(name)
                waiting += model.parents(name)
        located, length = self._possible(self._locate(pairs)), min(map(len, given.values()), default=draws)
        located, chances = located if contents.network.directed else np.sort(located), []
        for draw in np.linspace(0, length - 1, whole_number("draws", draws, 1)).round().astype(int):
            values = dict.fromkeys(set(model) - ahead) | {name: own[draw] for name, own in given.items()}
            rates = checked_rates(found[-1].name, found[-1].pair_rates, located, model.draw_prior(rng, given=values))
            chances.append(-np.expm1(-rates))
        return np.mean(chances, axis=0)

    def predict_table(
        self,
        pairs: Any,
        *,
        level: float = 0.9,
        method: str | None = None,
        relation: str | None = None,
        missing: float | None = None,
        explain: bool = False,
        executor: Executor | None = None,
        jobs: int | None = None,
        progress: bool = False,
    ) -> "pd.DataFrame":
        """`predict` as a frame with columns source, target, probability, lower and upper.

        Other arguments are as in `predict`.

        Args:
            level: what the bounds cover. They are a central credible interval for the pair's link probability,
                widened where needed to hold the estimate. They are NaN if the fit was made without sampling.
            explain: add the reasons: what each kind of evidence adds to the log odds, the neighbours and features
                that the two nodes share, and their community.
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
        listing, located = self._listing(**options), self._possible(self._locate(pairs))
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
        """The likeliest pairs that are not known links, in the form of `predict_table`.

        Other arguments are as in `predict_table`.

        Args:
            node: only pairs from this node.
            each: the `count` best of every source, as `iter_top_links` gives them, in one frame.
            sources, targets: only pairs from and to these ids.
            side: in a bipartite network, the side of `node`, or that of the nodes which `each` lists.
            exhaustive: true to score every pair, false to score only the candidates that the evidence proposes.
                By default, every pair is scored if there are few. Methods other than "ranked" always score all.
        """
        import pandas as pd

        listing, count = self._listing(method, relation, level, missing, explain), whole_number("count", count, 1)
        if node is not None and (each or sources is not None):
            raise InputError("give one node, or else each or sources, not both")
        search = self._search(listing, node, sources, targets, side, exhaustive)
        workers = Workers(executor, jobs, progress)
        if each:
            return pd.concat(search.each(count, workers), ignore_index=True)
        whole = node is None and sources is None and targets is None and missing is None
        if whole and isinstance(by := listing.predictor, ByCommunities) and isinstance(factors := by.estimate, Factors):
            return listing.table(likeliest(listing.relation.network, factors, count))
        return listing.in_order(search.overall(count, workers), by_source=False)

    def iter_top_links(
        self,
        count: int = 10,
        *,
        sources: Ids = None,
        targets: Ids = None,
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
        listing, count = self._listing(method, relation, level, missing, explain), whole_number("count", count, 1)
        search = self._search(listing, None, sources, targets, side, exhaustive)
        return search.each(count, Workers(executor, jobs, progress))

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

        Args:
            count: how many to list.
        """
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
        """
        self._listing("ranked", relation, missing=missing)
        quality: Any = self.ranking_quality(relation)
        _check_level(level)
        if self._contents.relation(relation).network.timed and not quality.timeless and missing is None:
            took = f", which last took about {quality.period}" if quality.period else ""
            assumption = f"to link by the time that there are {quality.growth:.0%} more links{took}"
        else:
            missing = missing or 1 / PARTS
            assumption = f"to be true links, if the data lack {100 * missing:.3g}% of all links, at random"
        if {"source", "target"} <= set(getattr(pairs, "columns", ())):
            pairs = pairs[["source", "target"]]
        chances = self.predict(pairs, relation=relation, missing=missing)
        # The self-check measures hidden links for each one seen, and there are m / (1 - m) missing ones for each.
        return Hits.of(chances / (chances + (1 - (missing or 0)) * (1 - chances)), quality, level, assumption)

    def ranking_quality(self, relation: str | None = None) -> Quality | None:
        """How well the fit ranked links that were hidden from it, or None if it has no ranker. Print it to read it."""
        ranker = self._contents.relation(relation).ranker
        return None if ranker is None else ranker.quality

    def _listing(
        self,
        method: str | None = None,
        relation: str | None = None,
        level: float = 0.9,
        missing: float | None = None,
        explain: bool = False,
    ) -> Listing:
        _check_level(level)
        if missing is not None and not (isinstance(missing, Real) and 0 < missing < 1):
            raise InputError(f"missing must be a share between 0 and 1, such as 0.1, not {missing!r}")
        chosen = self._contents.relation(relation)
        chosen.predictor(method)  # refuses a method that the fit lacks
        if level != 0.9:
            self._contents.need_chains("intervals")
        listing = Listing(chosen, method, level, missing, explain)
        return (
            attrs.evolve(listing, communities=self._contents.communities())
            if explain and self._contents.has_communities
            else listing
        )

    def _search(
        self, listing: Listing, node: Hashable, sources: Ids, targets: Ids, side: int | None, exhaustive: bool | None
    ) -> Search:
        network = listing.relation.network
        ends = [network.vertices.chosen("sources", sources, 0), network.vertices.chosen("targets", targets, 1)]
        if side not in (None, 0, 1):
            raise InputError(f"side must be 0 or 1, not {side!r}")
        if node is not None:
            vertex = network.vertices.position(node, side)
            side = int(vertex >= (network.vertices.split or network.n_vertices))
            if side and targets is not None:
                raise InputError(f"node {node!r} is a target itself, so its links cannot be kept to other targets")
            ends[side] = np.arange(network.n_vertices) == vertex
        own, other = ends[::-1] if side and network.bipartite else ends
        return Search(listing, np.flatnonzero(own).astype(np.int32), other, exhaustive)

    def with_names(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """A table of links or of nodes, with each node's name beside its id. Names come from the file of nodes.

        Args:
            table: has a column source, target, node or neighbour.
        """
        vertices, table = self._contents.network.vertices, table.copy()
        if not vertices.names:
            raise InputError("the nodes have no names; fit with a file of nodes that has a column called name")
        for column in [name for name in ("source", "target", "node", "neighbour") if name in table]:
            sides = table["side"] ^ (column == "neighbour") if "side" in table else [column == "target"] * len(table)
            found = [
                vertices.names[vertices.position(id, int(side))] for id, side in zip(table[column], sides, strict=True)
            ]
            table.insert(table.columns.get_loc(column) + 1, "name" if column == "node" else f"{column}_name", found)
        return table

    def _locate(self, pairs: Any) -> Indices:
        return self._contents.network.vertices.locate(pairs)

    def _possible(self, pairs: Indices) -> Indices:
        """Positions checked to be pairs that can link. A bipartite pair is put with its first side first."""
        vertices = self._contents.network.vertices
        pairs = as_pairs("pairs", pairs, len(vertices))
        if len(same := pairs[pairs[:, 0] == pairs[:, 1], 0]):
            raise InputError(f"node {vertices.ids[same[0]]!r} is paired with itself; self-links are not modelled")
        if vertices.split is None:
            return pairs
        if ((pairs[:, 0] < vertices.split) == (pairs[:, 1] < vertices.split)).any():
            raise InputError("a pair within one side of a bipartite network cannot link")
        return np.sort(pairs, axis=1)
