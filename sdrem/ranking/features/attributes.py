"""Features of a pair from those of its two nodes: counted ones such as words, and real-valued ones."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.inner import Targets, inner
from sdrem.kernels.walks import Ragged
from sdrem.network import Network, reals
from sdrem.network.matrices import unit_rows
from sdrem.ranking.walks import BEAM, Profiles, Similar, beam_for, step, walk

from .ends import collaborative, exponential, from_each_end, products
from .protocol import Context, PairFeature, PairScore, Values
from .structure import NEAR_STEPS


class Words(PairScore):
    """How alike the two ends' counted features are, alone and averaged over their neighbourhoods."""

    name = "features"

    def bytes_needed(self, network: Network) -> float:
        return 70 * network.counted_features().nnz + 1500 * network.n_vertices

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        matrices = context.matrices
        averaging = matrices.averaging
        words = step(matrices.tf_idf)
        holders = step(matrices.tf_idf.T, BEAM)
        beam = beam_for(NEAR_STEPS, averaging)
        # Averaged features are spread over more columns than averaged identities are.
        once = Profiles([averaging, words], beam, 2 * beam)
        twice = Profiles([averaging, averaging, words], beam, 2 * beam)

        cosine = products(matrices.tf_idf, matrices.tf_idf)
        yield PairFeature("cosine", cosine, slope=0.5, proposer=partial(walk, [words, holders]), is_heuristic=True)
        around = partial(walk, [averaging, words, holders, averaging])
        yield PairFeature("smoothed cosine", twice.cosine, slope=0.5, proposer=around, is_heuristic=True)
        yield from from_each_end(
            "cosine with the neighbourhood",
            matrices,
            lambda pairs: inner(pairs, words, once.rows(pairs[:, 1])),
            lambda pairs: inner(pairs, once.rows(pairs[:, 0]), words),
        )
        similar = Similar(matrices.tf_idf)
        yield from collaborative("alike in features", matrices, similar)
        if context.network.directed:
            targets_of = Ragged.of(matrices.outgoing)
            sources_of = Targets.of(matrices.incoming)
            yield PairFeature("from sources alike in features", partial(similar.of_source, sources_of))
            yield PairFeature("to targets alike in features", partial(similar.of_target, targets_of))


class Measurements(PairScore):
    """How near the two ends' real-valued features are: one by one if they are few, and else as directions."""

    name = "measurements"

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        matrices = context.matrices
        values = context.network.measurements()
        z_scores = reals.standardised(values)
        codes = unit_rows(reals.codes(values))
        are_few = values.shape[1] < reals.EMBEDDING
        if are_few:
            for place, column in enumerate(z_scores.T):
                yield PairFeature(f"gap in measurement {place}", partial(_gap, column))
                at_ends = partial(_at_end, column, 0), partial(_at_end, column, 1)
                yield from from_each_end(f"measurement {place}", matrices, *at_ends)

        points = _unit(codes.toarray() if are_few else np.nan_to_num(z_scores))
        averaged = matrices.averaged
        nearby = averaged @ points
        alone, once, twice = (Ragged.of(sparse.csr_array(_unit(rows))) for rows in (points, nearby, averaged @ nearby))
        alike = partial(walk, [step(codes), step(codes.T, BEAM)])
        yield PairFeature("cosine of measurements", _cosine(alone, alone), slope=0.5, proposer=alike, is_heuristic=True)
        yield PairFeature("smoothed cosine of measurements", _cosine(twice, twice), slope=0.5, is_heuristic=True)
        with_neighbourhood = _cosine(alone, once), _cosine(once, alone)
        yield from from_each_end("measurements against the neighbourhood", matrices, *with_neighbourhood)
        yield from collaborative("alike in measurements", matrices, Similar(codes))


def _unit(rows: Reals) -> Reals:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)


def _cosine(left: Ragged, right: Ragged) -> Values:
    return partial(exponential, partial(inner, left=left, right=right))


def _gap(z_scores: Reals, pairs: Indices) -> Reals:
    """Where a value is missing, the mean gap between two standard normal values."""
    return np.nan_to_num(np.abs(z_scores[pairs[:, 0]] - z_scores[pairs[:, 1]]), nan=2 / np.sqrt(np.pi))


def _at_end(z_scores: Reals, end: int, pairs: Indices) -> Reals:
    return np.nan_to_num(z_scores[pairs[:, end]])
