"""Features from the links around a pair: paths, degrees and directions."""

from collections.abc import Iterator
from functools import partial

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.inner import Targets
from sdrem.kernels.short_paths import (
    ALIKE,
    ALLOCATION,
    CLUSTERED,
    COMMON,
    DAMPED_PATHS,
    SHARED_PATHS,
    Neighbourhoods,
    short_paths,
)
from sdrem.kernels.walks import Flags, Ragged
from sdrem.network import Network
from sdrem.network.matrices import scaled, unit_rows
from sdrem.ranking.matrices import Matrices
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.remembered import remembered
from sdrem.ranking.walks import OF_PATHS, Profiles, Similar, beam_for, is_narrowest, path_sums, step, walk

from .ends import at_each_end, collaborative, from_each_end, most_wanted, products
from .protocol import Context, PairFeature, PairScore, Values
from .ridge import is_dense

#: The steps of a short diffusion, and of a long one.
NEAR_STEPS = 2
FAR_STEPS = 8
FAR_DIFFUSION = "far diffusion"


@attrs.frozen
class Paths(PairScore):
    """Short paths and diffusion between the two ends, ignoring direction. Only `far` has the long diffusion."""

    name = "paths"
    far: bool = True

    def bytes_needed(self, network: Network) -> float:
        return 55 * network.n_links + 1100 * network.n_vertices

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        paths = context.multiplex.shared(_ShortPaths)
        yield from _short_paths(context.matrices, paths)
        yield from self._diffusions(context.matrices.averaging)
        yield from collaborative("alike in links", context.matrices, paths.similar, of_source=paths.sum_of(ALIKE))

    def _diffusions(self, averaging: Ragged) -> Iterator[PairFeature]:
        near = Profiles([averaging] * NEAR_STEPS, beam_for(NEAR_STEPS, averaging))
        there_and_back = partial(walk, [averaging] * 2 * NEAR_STEPS, beam=beam_for(2 * NEAR_STEPS, averaging))
        yield PairFeature("near diffusion", near.cosine, slope=0.5, proposer=there_and_back, is_heuristic=True)
        if self.far:
            far = Profiles([averaging] * FAR_STEPS, beam_for(FAR_STEPS, averaging))
            yield PairFeature(FAR_DIFFUSION, far.cosine, slope=0.5)
            yield PairFeature("arrivals", far.arrivals)


class _ShortPaths:
    """The sums over a target's neighbours that several scores need, which are worked out together."""

    def __init__(self, multiplex: Multiplex) -> None:
        matrices = multiplex.matrices
        degrees = np.maximum(matrices.degrees, 1)
        self.sharing = step(scaled(matrices.linked, columns=1 / degrees))
        self.damped = self.sharing._replace(values=(degrees**-0.5).astype(np.float32)[self.sharing.columns])
        self.similar = similar = _alike_in(matrices.linked)
        self.clustering = np.zeros(len(degrees))
        if not multiplex.network.bipartite:  # shrunk to the mean, as by one more neighbour
            clustering = matrices.triangles.clustering
            self.clustering = (clustering * matrices.degrees + clustering.mean()) / (matrices.degrees + 1)
        around = Neighbourhoods(
            matrices.neighbours, self.sharing, self.damped.values, self.clustering.astype(np.float32)
        )
        self._sums = remembered(lambda pairs: short_paths(pairs, around, similar.rows(pairs[:, 0]), OF_PATHS))

    def sum_of(self, kind: int) -> Values:
        """One row of `short_paths`."""
        return lambda pairs: self._sums(pairs)[kind]


def _short_paths(matrices: Matrices, paths: _ShortPaths) -> Iterator[PairFeature]:
    """Of two steps, which the sides of a bipartite network lack, and of three."""
    arriving = matrices.neighbours.rows
    if not matrices.network.bipartite:
        degrees = np.maximum(matrices.degrees, 1)
        common = paths.sum_of(COMMON)

        def jaccard(pairs: Indices) -> Reals:
            shared = common(pairs)
            return shared / (degrees.take(pairs[:, 0]) + degrees.take(pairs[:, 1]) - shared)

        allocation = paths.sum_of(ALLOCATION)
        two_steps = partial(walk, [paths.sharing, arriving])
        yield PairFeature("common neighbours", common, is_heuristic=True)
        yield PairFeature("resource allocation", allocation, slope=1.0, proposer=two_steps, is_heuristic=True)
        yield PairFeature("Jaccard", jaccard, slope=0.5)
    three_steps = partial(walk, [paths.damped, paths.damped, arriving])
    yield PairFeature("L3", paths.sum_of(DAMPED_PATHS), slope=0.5, proposer=three_steps, is_heuristic=True)
    yield PairFeature("three-step resource allocation", paths.sum_of(SHARED_PATHS), is_heuristic=True)


class Degrees(PairScore):
    """What each end's place in the network says of its readiness to link."""

    name = "degrees"

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        matrices = context.matrices
        network = context.network
        degrees = matrices.degrees
        in_degrees = matrices.outgoing.sum(axis=0).astype(float)
        # In a symmetric matrix these are the components, and finding them needs no transposed copy.
        _, components = connected_components(matrices.linked, connection="strong")

        measures = {"degree": degrees}
        if network.directed:
            measures = {"out-degree": matrices.outgoing.sum(axis=1), "in-degree": in_degrees}
        measures["neighbours' degree"] = matrices.linked @ degrees / np.maximum(degrees, 1)
        measures["component size"] = np.bincount(components)[components]
        if not network.bipartite:
            measures["clustering"], measures["links in no triangle"] = matrices.triangles
        for name, measure in measures.items():
            yield from at_each_end(name, matrices, measure)

        def same_component(pairs: Indices) -> Flags:
            return components.take(pairs[:, 0]) == components.take(pairs[:, 1])

        # A pair with a hub is the dearest to score, and on a dense network walks propose the hubs that matter.
        is_large = is_dense(network) and is_narrowest(FAR_STEPS, network)
        hubs = most_wanted(1 + in_degrees, 1 / 4 if is_large else 1)
        yield PairFeature("same component", same_component, proposer=hubs)


class Interactions(PairScore):
    """Products of degrees and triangles, which a sum of curves in each cannot form."""

    name = "interactions"

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        matrices = context.matrices
        degrees = matrices.degrees + 0.5

        @remembered
        def least_and_most(pairs: Indices) -> tuple[Reals, Reals]:
            of_ends = degrees.take(pairs[:, 0]), degrees.take(pairs[:, 1])
            return np.minimum(*of_ends), np.maximum(*of_ends)

        def ratio(pairs: Indices) -> Reals:
            least, most = least_and_most(pairs)
            return most / least

        yield PairFeature("product of degrees", lambda pairs: np.multiply(*least_and_most(pairs)))
        yield PairFeature("ratio of degrees", ratio)

        log_degrees = np.log(degrees)
        of_neighbours = (matrices.linked @ log_degrees + log_degrees.mean()) / (matrices.degrees + 1)

        def oddness(end: int, pairs: Indices) -> Reals:
            """The factor between the other end's degree and what is usual for this end's neighbours."""
            return np.exp(np.abs(of_neighbours.take(pairs[:, end]) - log_degrees.take(pairs[:, 1 - end])))

        yield from from_each_end("odd degree", matrices, partial(oddness, 0), partial(oddness, 1))
        if context.network.bipartite:
            return
        paths = context.multiplex.shared(_ShortPaths)
        clustering = paths.clustering
        common = paths.sum_of(COMMON)

        def clustered_ends(pairs: Indices) -> Reals:
            return common(pairs) * (clustering.take(pairs[:, 0]) * clustering.take(pairs[:, 1]))

        yield PairFeature("overlap of neighbours", lambda pairs: common(pairs) / least_and_most(pairs)[0])
        yield PairFeature("clustered ends", clustered_ends)
        yield PairFeature("clustered neighbours", paths.sum_of(CLUSTERED))


class Direction(PairScore):
    """Reciprocity, and paths that follow or oppose the links' directions."""

    name = "direction"

    def bytes_needed(self, network: Network) -> float:
        return 130 * network.n_links

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        matrices = context.matrices
        out = matrices.outgoing
        into = matrices.incoming
        reverse = products(into, matrices.identity)
        yield PairFeature("reverse link", reverse, slope=0.5, proposer=partial(walk, [step(into)]))

        damping = np.maximum(matrices.degrees, 1) ** -0.5
        motifs = {
            "shared targets": (out, out),
            "transitive": (out, into),
            "cyclic": (into, out),
            "shared sources": (into, into),
        }
        for name, (of_source, of_target) in motifs.items():
            yield PairFeature(name, products(scaled(of_source, columns=damping), of_target))

        there_and_back = [step(_damped(out, 0.5)), step(_damped(into, 0.5))]
        sources_of = Targets.of(into)
        l3 = partial(path_sums, there_and_back, sources_of)
        yield PairFeature("directed L3", l3, proposer=partial(walk, [*there_and_back, step(out)]), is_heuristic=True)

        senders = _alike_in(out)
        receivers = _alike_in(into)
        from_alike = partial(senders.of_source, sources_of)
        yield PairFeature("from alike sources", from_alike, proposer=senders.proposer(step(out)))
        yield PairFeature("to alike targets", partial(receivers.of_target, Ragged.of(out)))


def _damped(links: sparse.csr_array, power: float) -> sparse.csr_array:
    """With each column divided by this power of its sum."""
    return scaled(links, columns=np.maximum(links.sum(axis=0), 1) ** -power)


def _alike_in(links: sparse.csr_array) -> Similar:
    """Vertices are alike by the cosine of their rows of links, in which a hub counts for a little less."""
    return Similar(unit_rows(_damped(links, 0.25)))
