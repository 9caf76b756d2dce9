"""What the regression learns from in one relation and one fold: a case-control sample of pairs, and some queries."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.kernels.walks import Flags, Ragged
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.network.pairs import Keys, among, decode, distinct, encode, no_pairs

from .features.either_end import turned
from .search import candidates, ranked_candidates
from .settings import Settings
from .tables import FeatureTable, FeatureTables
from .twins import have_twins
from .walks import units


class Sample(NamedTuple):
    """Held-out links and non-links.

    Attributes:
        inclusion: the chance that each pair would be in the sample if it were not a link.
        has_twin: whether the training network has a twin of the pair, which is then a link.
        values: (features, pairs).
    """

    pairs: Indices
    linked: Flags
    inclusion: Reals
    has_twin: Flags
    values: Reals

    def rows(self, kept: Flags) -> "Sample":
        return Sample(
            self.pairs[kept], self.linked[kept], self.inclusion[kept], self.has_twin[kept], self.values[:, kept]
        )


class Examples(NamedTuple):
    """What one relation and one fold gave.

    Attributes:
        pairs: the case-control sample.
        queries: some of its links among the negatives of their sources; and then, if that is quick, among those of
            their targets. Each pair has its query first.
        n_partners: for each of `queries`, how many more vertices the relation could join each link's query to.
        n_links: how many held-out links the samples stand for.
        scale: a pair's odds of being one of those, over the odds that a fit reports.
        n_lists: the number of sources; halved if a link is in the lists of both its ends.
        ordered: whether a pair's two ends play different parts.
    """

    pairs: Sample
    queries: Sequence[Sample]
    n_partners: Sequence[Counts]
    n_links: int
    scale: float
    n_lists: float
    ordered: bool

    @property
    def share(self) -> float:
        """Of the held-out links, in the case-control sample."""
        return self.pairs.linked.sum() / self.n_links

    @property
    def offset(self) -> Reals:
        """The log odds of a link in the case-control sample, less those that a fit reports."""
        return np.log(self.share * self.scale / self.pairs.inclusion)


class Task(NamedTuple):
    """The `held_out` links of a relation in random order. The first are learned from, and the very first ranked too.

    Attributes:
        present: the vertices whose pairs are used.
        suited: those of the sorts that the relation has at its source, and at its target, in the whole network.
        growth: the share of more links that a fit's odds are for.
        repeats: whether the training network's own links are candidates too.
        twins: the kinds of step that are twins of the relation's.
    """

    relation: int
    held_out: Indices
    n_learned: int
    n_ranked: int
    present: Flags
    suited: tuple[Flags, Flags]
    growth: float
    repeats: bool
    twins: Sequence[int]
    seed: int
    settings: Settings


def examples(tables: FeatureTables, task: Task) -> Examples:
    multiplex = tables.multiplex
    table = tables.of(task.relation)
    network = table.network
    sampler = _Sampler(table, task, tables.dtype)
    links = _from_owner(network, task.held_out[task.present[task.held_out].all(axis=1)])

    pairs = sampler.case_control(links[: task.n_learned])
    has_backward_proposers = any(feature.backward_proposer for feature in table.features)
    ends = (False, True) if table.reads_either_end and has_backward_proposers else (False,)
    ranked = links[: task.n_ranked]
    queries = [sampler.queries(ranked, backward) for backward in ends]
    n_partners = []
    for backward in ends:
        vertices = ranked[:, int(backward)]
        n_possible = multiplex.count_partners(task.relation, vertices, task.suited[not backward], backward)
        n_known = 0 if task.repeats else np.diff(table.context.matrices.links(backward).indptr)[vertices]
        n_partners.append(n_possible - n_known)

    # The share is of the links that the features saw, so that the odds keep their scale when they see all.
    n_without_twin = int(np.sum(~have_twins(multiplex, task.twins, task.held_out)))
    scale = max(n_without_twin, 1) / max(network.n_links, 1) / task.growth
    n_sources = float(np.sum((task.present & task.suited[0])[: network.vertices.split]))
    n_lists = n_sources if table.context.matrices.ordered else n_sources / 2
    return Examples(pairs, queries, n_partners, len(links), scale, max(n_lists, 1), table.context.matrices.ordered)


class _Sampler:
    def __init__(self, table: FeatureTable, task: Task, dtype: Any) -> None:
        self._table = table
        self._task = task
        self._dtype = dtype
        self._settings = task.settings
        self._network = table.network
        self._matrices = table.context.matrices
        self._size = table.network.n_vertices
        self._rng = np.random.default_rng(task.seed)

    def case_control(self, links: Indices) -> Sample:
        """These links, and non-links that favour the top of each source's list.

        Sources are drawn without regard to the held-out links, and the chance of inclusion depends only on what the
        features see. Its logarithm is therefore an offset that makes the logistic likelihood a proper one.
        """
        settings = self._settings
        source_chances = self._chances_of_sources(max(len(links), settings.few_sources))
        is_drawn = self._rng.random(len(source_chances)) < source_chances
        sources = np.union1d(np.flatnonzero(is_drawn), links[:, 0]).astype(np.int32)
        allowed = self._partners(backward=False)
        known = self._no_candidates(sources, backward=False)
        keys, ranks = ranked_candidates(self._table.proposers(), sources, allowed, known, settings.depth)

        n_cases = max(settings.few_pairs / settings.hard, len(links))
        if not self._matrices.ordered:  # half of the sampled pairs belong to their other end
            n_cases *= 2
        of_drawn_source = is_drawn[keys // self._size]
        hard_chances = np.minimum(1, settings.hard * n_cases / (1e-9 + np.sum(1 / ranks[of_drawn_source])) / ranks)
        hard = keys[of_drawn_source & (self._rng.random(len(keys)) < hard_chances)]
        n_easy = settings.easy * n_cases / source_chances.sum()
        easy, easy_chance = self._spread(np.flatnonzero(is_drawn), np.flatnonzero(allowed), n_easy)

        pairs = decode(distinct(np.concatenate([hard, easy])), self._size)
        is_from_owner = (_from_owner(self._network, pairs) == pairs).all(axis=1)
        pairs = np.vstack([links, pairs[is_from_owner & self._are_negatives(pairs)]])
        missed = (1 - _looked_up(keys, hard_chances, encode(pairs, self._size))) * (1 - easy_chance)
        return self._sample(pairs, len(links), source_chances[pairs[:, 0]] * (1 - missed), backward=False)

    def _chances_of_sources(self, count: int) -> Reals:
        """Half go by degree, as the links' sources do, and half evenly."""
        degrees = self._matrices.degrees[: self._network.vertices.split]
        weights = degrees + degrees.mean() + 1e-9
        return np.minimum(1, count * weights / weights.sum())

    def queries(self, links: Indices, backward: bool) -> Sample:
        """These links, and enough negatives of their sources, or of their targets, to estimate their ranks.

        The negatives are the candidates, a sample of the vertices that have the role, and one of all the others.
        """
        links = turned(links, backward)
        queries = np.unique(links[:, 0])
        allowed = self._partners(backward)
        known = self._no_candidates(queries, backward)
        proposers = self._table.proposers(backward)
        # Many proposers agree on the best candidates, so each needs to give fewer.
        depth = int(
            np.clip(self._settings.proposals // max(len(proposers), 1), self._settings.depth // 4, self._settings.depth)
        )
        proposed = candidates(proposers, queries, allowed, known, depth)

        keys = [proposed]
        chances = np.ones(self._size)
        has_role = self._matrices.outgoing.sum(axis=int(backward)) > 0
        for stratum in (np.flatnonzero(allowed & has_role), np.flatnonzero(allowed & ~has_role)):
            if len(stratum):
                sampled, chances[stratum] = self._spread(queries, stratum, self._settings.others)
                keys.append(sampled)
        pairs = decode(distinct(np.concatenate(keys)), self._size)
        is_negative = self._are_negatives(turned(pairs, backward))
        if self._table.context.whole.signed and not self._task.repeats:  # a pair of the other sign is known
            is_negative &= ~self._are_among(turned(pairs, backward), self._network.rejected)
        pairs = np.vstack([links, pairs[is_negative]])
        inclusion = np.where(among(encode(pairs, self._size), proposed), 1.0, chances[pairs[:, 1]])
        return self._sample(pairs, len(links), inclusion, backward)

    def _no_candidates(self, queries: Indices, backward: bool) -> Ragged:
        if self._task.repeats:
            return units(queries)
        return self._matrices.known(queries, backward)

    def _partners(self, backward: bool) -> Flags:
        """The vertices that can be targets, or sources."""
        return self._network.vertices.chosen("", None, 0 if backward else 1)

    def _spread(self, queries: NDArray[Any], partners: NDArray[Any], count: float) -> tuple[Keys, float]:
        """A systematic sample of about `count` partners for each query, and the chance that it holds a given one."""
        taken = min(len(partners), max(1, round(count)))
        starts = self._rng.integers(len(partners), size=(len(queries), 1))
        places = (starts + np.arange(taken) * len(partners) // taken) % len(partners)
        return (queries[:, None].astype(np.int64) * self._size + partners[places]).ravel(), taken / len(partners)

    def _are_negatives(self, pairs: Indices) -> Flags:
        """Which pairs were observed and are not links, whether held out or not. The twin of a link is a missing one."""
        held_out = decode(np.sort(encode(self._task.held_out, self._size)), self._size)
        is_negative = (pairs[:, 0] != pairs[:, 1]) & self._task.present[pairs].all(axis=1)
        known = no_pairs() if self._task.repeats else self._network.links
        for others in (held_out, self._network.hidden, known):
            is_negative &= ~self._are_among(pairs, others)
        return is_negative & ~have_twins(self._table.context.multiplex, self._task.twins, pairs)

    def _are_among(self, pairs: Indices, others: Indices) -> Flags:
        """`others` are in the form of a network's links."""
        keys = encode(pairs, self._size, directed=self._network.directed)
        is_among = np.zeros(len(keys), bool)
        for rows in batches(len(others), 16):
            is_among |= among(keys, encode(others[rows], self._size))
        return is_among

    def _sample(self, pairs: Indices, n_links: int, inclusion: Reals, backward: bool) -> Sample:
        """Of pairs whose first few are the links."""
        forward = turned(pairs, backward)
        has_twin = have_twins(self._table.context.multiplex, self._task.twins, forward)
        values = self._table.values(forward, self._dtype)
        return Sample(pairs, np.arange(len(pairs)) < n_links, inclusion, has_twin, values)


def _from_owner(network: Network, pairs: Indices) -> Indices:
    """An unordered pair belongs to one end, by a rule that favours neither, so that it is sampled only once."""
    if network.directed or network.bipartite:
        return pairs
    pairs = np.sort(pairs)
    return np.where((pairs[:, :1] ^ pairs[:, 1:]) & 1, pairs, pairs[:, ::-1])


def _looked_up(sorted_keys: Keys, values: Reals, keys: Keys) -> Reals:
    """The value of each key, or zero."""
    places = np.where(among(keys, sorted_keys), np.searchsorted(sorted_keys, keys), -1)
    return np.append(values, 0.0)[places]
