"""Features from the vertices that are like each end. A vertex's *words* are its (relation, neighbour) pairs."""

from collections.abc import Iterator
from functools import cached_property, partial

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.inner import inner
from sdrem.kernels.walks import Limits, Ragged, product
from sdrem.network import Network
from sdrem.network.matrices import scaled, unit_rows
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.walks import Profiles, Reconstruction, RowTable, Similar, beam_for, step, walk

from .either_end import from_either_end, inner_products, together
from .protocol import Context, PairFeature, PairScore, Proposer

# The table of which words go with which targets is built from the vertices that fit in this many entries.
_MOST_ENTRIES = 10_000_000


@attrs.frozen(eq=False, slots=False)
class Vocabulary:
    """The words of a multiplex, and the tables that all its relations share.

    Attributes:
        words: each is a step's kind times N, plus its end.
        held: (N, words), 1 for each word of each vertex.
    """

    multiplex: Multiplex
    words: NDArray[np.int64]
    held: sparse.csr_array

    @classmethod
    def of(cls, multiplex: Multiplex) -> "Vocabulary":
        steps = multiplex.steps
        words, columns = np.unique(steps.kinds * np.int64(multiplex.size) + steps.ends, return_inverse=True)
        held = sparse.csr_array((np.ones(len(columns)), columns, steps.starts), (multiplex.size, len(words)))
        return cls(multiplex, words, scaled(held))

    @cached_property
    def tf_idf(self) -> sparse.csr_array:
        rarity = np.log((self.multiplex.size + 1) / np.maximum(self.held.sum(axis=0), 1))
        return unit_rows(scaled(self.held, columns=rarity))

    @cached_property
    def similar(self) -> Similar:
        return Similar(self.tf_idf)

    @cached_property
    def reconstruction(self) -> Reconstruction:
        return Reconstruction(self.tf_idf)

    @cached_property
    def diffusions(self) -> list[Profiles]:
        """Short and long walks that ignore types."""
        averaging = self.multiplex.matrices.averaging
        return [Profiles([averaging] * hops, min(64, beam_for(hops, averaging))) for hops in (2, 6)]


class Likeness(PairScore):
    """What the vertices that are like each end link to, and how alike the two ends are."""

    name = "likeness"
    per_relation = True

    def bytes_needed(self, network: Network) -> float:
        return 100 * _MOST_ENTRIES * min(1, network.n_links / 1e5) + 2000 * network.n_vertices

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        vocabulary = context.multiplex.shared(Vocabulary.of)
        source = _End(context, vocabulary, is_target=False)
        target = _End(context, vocabulary, is_target=True)
        units = Ragged.of(vocabulary.tf_idf)

        def values(pairs: Indices, backward: bool) -> Reals:
            both = zip(source.values(pairs, backward), target.values(pairs, backward), strict=True)
            by_end = [row for rows in both for row in rows]
            nearness = [walks.inner_products(walks.rows(pairs[:, 0]), pairs) for walks in vocabulary.diffusions]
            return np.array([*by_end, inner(pairs, units, units, True), *nearness])

        of_pair = ["alike ends", "near ends", "far ends"]
        features = together(context.matrices, _End.NAMES, of_pair, partial(from_either_end, values))
        nearby = partial(walk, [context.multiplex.matrices.averaging] * 3, beam=64)
        slopes = {"votes of the like, source": 0.3, "votes of the like, target": 0.3}
        proposers: dict[str, tuple[Proposer, Proposer]] = {
            "votes of the like, source": (source.linked_by_the_like(), target.linked_by_the_like()),
            "votes of the like, target": (source.like_the_linked, target.like_the_linked),
            "telling words, source": (source.by_words(), target.by_words()),
            "far ends": (nearby, nearby),
        }
        for feature in features:
            forward, backward = proposers.get(feature.name, (None, None))
            yield feature._replace(slope=slopes.get(feature.name, 0.0), proposer=forward, backward_proposer=backward)


class _End:
    """The source of a relation, or its target as the source of the inverse relation."""

    NAMES = (
        "votes of the like",
        "share of the like",
        "telling words",
        "most telling word",
        "all words",
        "ridge on the like",
    )

    def __init__(self, context: Context, vocabulary: Vocabulary, is_target: bool) -> None:
        self._vocabulary = vocabulary
        self._is_target = is_target
        self._links = context.matrices.links(is_target)
        self._partners = Ragged.of(self._links)
        self._partners_of_other_end = Ragged.of(context.matrices.links(not is_target))
        self._has_partners = Ragged.of(scaled(self._links.sum(axis=1)[None].clip(max=1)))
        self._shares = _shares_by_word(vocabulary, self._links, context.multiplex.kind(context.relation, is_target))
        self._words = Ragged.of(vocabulary.held)
        shares = Ragged.of(self._shares)
        # High powers leave little but the words that tell most.
        self._word_products = [
            (self._words, shares._replace(values=shares.values**2)),
            (self._words, shares._replace(values=shares.values**6)),
            (Ragged.of(vocabulary.tf_idf), shares),
        ]

    def values(self, pairs: Indices, backward: bool) -> list[Reals]:
        """A row for each of the `NAMES`, for pairs as `from_either_end` gives them."""
        is_second = backward != self._is_target
        vertices = pairs[:, int(is_second)]
        votes = self._votes(self._vocabulary.similar, pairs, is_second)
        by_words = [inner_products(words, shares, pairs, is_second) for words, shares in self._word_products]
        fitted = self._votes(self._vocabulary.reconstruction, pairs, is_second)
        return [votes, votes / (self._voters(vertices) + 1e-4), *by_words, fitted]

    def _votes(self, likeness: RowTable, pairs: Indices, is_second: bool) -> Reals:
        """The summed likeness to this end of the vertices that link to the other."""
        if is_second:
            return likeness.inner_products(self._partners_of_other_end, pairs)
        return inner(pairs, likeness.rows(pairs[:, 0]), self._partners_of_other_end, True)

    def _voters(self, vertices: Indices) -> Reals:
        """The summed likeness to each vertex of those that have any link of the relation."""
        distinct = np.flatnonzero(np.bincount(vertices)).astype(np.int32)
        with_only_row = np.column_stack([np.zeros_like(distinct), distinct])
        voters = np.empty(self._vocabulary.multiplex.size)
        voters[distinct] = inner(with_only_row, self._has_partners, self._vocabulary.similar.rows(vertices))
        return voters[vertices]

    def linked_by_the_like(self) -> Proposer:
        return self._vocabulary.similar.proposer(step(self._links))

    def like_the_linked(self, queries: Indices, limits: Limits) -> Ragged:
        """Proposes the vertices that are most like those which a query links to."""
        partners = self._partners.take(queries)
        everyone = [partners.columns[begin:end] for begin, end in zip(partners.begins, partners.ends, strict=True)]
        return product(partners, self._vocabulary.similar.rows(np.concatenate(everyone)), limits._replace(reach=64))

    def by_words(self) -> Proposer:
        return partial(walk, [self._words, step(self._shares.T.power(3), 256)])


def _shares_by_word(vocabulary: Vocabulary, links: sparse.csr_array, kind: int) -> sparse.csr_array:
    """(targets, words): the share of a word's holders that link to a target, among those with any of these links.

    One link is left out of each share, so that a known link is judged by the others.
    """
    held = vocabulary.held
    costs = np.diff(held.indptr).astype(np.int64) * np.diff(links.indptr)
    order = np.argsort(costs, kind="stable")
    used = np.sort(order[(costs[order] > 0) & (np.cumsum(costs[order]) <= _MOST_ENTRIES)])
    shares = sparse.coo_array(links[used].T @ held[used])
    is_the_link = vocabulary.words[shares.col] == kind * vocabulary.multiplex.size + shares.row.astype(np.int64)
    shares.data = np.where(is_the_link, 0, shares.data - 1) / (held[used].sum(axis=0)[shares.col] + 2)
    shares.eliminate_zeros()
    return scaled(shares)
