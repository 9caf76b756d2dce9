"""Features from the *surroundings* of each end: where a long walk from it ends, along links of any relation."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.inner import inner
from sdrem.kernels.walks import Ragged
from sdrem.network import Network
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.walks import BEAM, Profiles, as_matrix, beam_for

from .either_end import from_either_end, together
from .protocol import Context, PairFeature, PairScore
from .structure import FAR_STEPS


def _long_walks(multiplex: Multiplex) -> Profiles:
    averaging = multiplex.matrices.averaging
    return Profiles([averaging] * FAR_STEPS, beam_for(FAR_STEPS, averaging))


class Surroundings(PairScore):
    """What the vertices around each end link to. On a sparse graph it reaches pairs that no rule joins."""

    name = "surroundings"
    per_relation = True

    def bytes_needed(self, network: Network) -> float:
        return 20 * min(BEAM, network.n_vertices) * network.n_vertices  # the walks, and their transpose

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        walks = context.multiplex.shared(_long_walks)
        links = {backward: context.matrices.links(backward) for backward in (False, True)}
        partners = {backward: Ragged.of(matrix) for backward, matrix in links.items()}
        itself = Ragged.of(context.matrices.identity)

        def values(pairs: Indices, backward: bool) -> Reals:
            around = walks.rows(pairs[:, 0])
            votes_around_query = inner(pairs, around, partners[not backward], ordered=True)
            votes_around_partner = walks.inner_products(partners[backward], pairs)
            votes = [votes_around_query, votes_around_partner]
            if backward:
                votes.reverse()
            arrivals = inner(pairs, around, itself) + walks.inner_products(itself, pairs)

            queries, places = np.unique(pairs[:, 0], return_inverse=True)
            linked_from_around = Ragged.of(as_matrix(around.take(queries)) @ links[backward])
            renumbered = np.column_stack([places, pairs[:, 1]]).astype(np.int32)
            between = walks.inner_products(linked_from_around, renumbered)
            return np.array([*votes, arrivals, between])

        of_pair = ["long walks between", "links between surroundings"]
        yield from together(context.matrices, ["votes of those around"], of_pair, partial(from_either_end, values))
