"""The built-in kinds of evidence. Saved fits hold a weight for each column, so a change here needs a migration."""

from collections.abc import Collection, Iterator
from functools import partial

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sdrem.kernels.compiler import Reals
from sdrem.kernels.walks import Ragged, inner
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.network.matrices import scaled, unit_rows
from sdrem.network.pairs import decode, distinct, encode
from sdrem.ranking.typed.scores import Likeness, PathRules, Roles
from sdrem.ranking.typed.signs import Signs

from .community import Community
from .contacts import Recency, Time, Weights
from .ends import at_each_end, collaborative, from_each_end, most_wanted, products, remembered
from .measurements import Measurements
from .protocol import Column, PairScore
from .ridge import Ridge, Spectrum, is_dense, is_small
from .view import View
from .walks import BEAM, Profiles, Similar, beam_for, is_narrowest, path_sums, step, walk

_NEAR, _FAR, _FAR_COLUMN = 2, 8, "far diffusion"


@attrs.frozen
class Paths(PairScore):
    """Short paths and diffusion between the two ends, ignoring direction. Only `far` has the long diffusion."""

    name = "paths"
    far: bool = True

    def _bytes(self, network: Network) -> float:
        return 55 * network.n_links + 1100 * network.n_vertices

    def _columns(self, view: View) -> Iterator[Column]:
        linked, degrees = view.linked, np.maximum(view.degrees, 1)
        neighbours, sharing = Ragged.of(linked), step(scaled(linked, columns=1 / degrees))
        damped = sharing._replace(values=(degrees**-0.5).astype(np.float32)[sharing.columns])
        arriving = step(linked)
        if not view.network.bipartite:
            common = remembered(products(linked, linked))
            yield Column("common neighbours", common, untrained=True)
            yield Column(
                "resource allocation",
                partial(inner, left=sharing, right=neighbours, ordered=True),
                1.0,
                partial(walk, [sharing, arriving]),
                untrained=True,
            )
            yield Column("Jaccard", lambda pairs: (n := common(pairs)) / (degrees[pairs].sum(axis=1) - n), 0.5)
        three_steps = partial(walk, [damped, damped, arriving])
        yield Column("L3", partial(path_sums, [damped, damped], neighbours), 0.5, three_steps, untrained=True)
        yield Column(
            "three-step resource allocation", partial(path_sums, [sharing, sharing], neighbours), untrained=True
        )
        near = Profiles([view.averaging] * _NEAR, beam_for(_NEAR, view.averaging))
        there_and_back = partial(walk, [view.averaging] * 2 * _NEAR, beam=beam_for(2 * _NEAR, view.averaging))
        yield Column("near diffusion", near.cosine, 0.5, there_and_back, untrained=True)
        if self.far:
            far = Profiles([view.averaging] * _FAR, beam_for(_FAR, view.averaging))
            yield Column(_FAR_COLUMN, far.cosine, 0.5)
            yield Column("arrivals", far.arrivals)
        yield from collaborative("alike in links", view, _alike_in(linked))


class Features(PairScore):
    """How alike the two ends' features are, alone and averaged over their neighbourhoods."""

    name = "features"

    def _bytes(self, network: Network) -> float:
        return 70 * network.counted_features().nnz + 1500 * network.n_vertices

    def _columns(self, view: View) -> Iterator[Column]:
        own, averaging = step(view.tf_idf), view.averaging
        # Averaged features are spread over more columns than averaged identities are.
        holders, beam = step(view.tf_idf.T, BEAM), beam_for(_NEAR, averaging)
        once, twice = (Profiles([*[averaging] * hops, own], beam, 2 * beam) for hops in (1, 2))
        yield Column("cosine", products(view.tf_idf, view.tf_idf), 0.5, partial(walk, [own, holders]), untrained=True)
        yield Column(
            "smoothed cosine", twice.cosine, 0.5, partial(walk, [averaging, own, holders, averaging]), untrained=True
        )
        yield from from_each_end(
            "cosine with the neighbourhood",
            view,
            lambda pairs: inner(pairs, own, once.rows(pairs[:, 1])),
            lambda pairs: inner(pairs, once.rows(pairs[:, 0]), own),
        )
        similar = Similar(view.tf_idf)
        yield from collaborative("alike in features", view, similar)
        if view.network.directed:
            forward, backward = Ragged.of(view.outgoing), Ragged.of(view.incoming)
            yield Column("from sources alike in features", partial(similar.of_source, backward))
            yield Column("to targets alike in features", partial(similar.of_target, forward))


class Degrees(PairScore):
    """What each end's place in the network says of its readiness to link."""

    name = "degrees"

    def _columns(self, view: View) -> Iterator[Column]:
        degrees = view.degrees
        # In a symmetric matrix these are the components, and finding them needs no transposed copy.
        parts = connected_components(view.linked, connection="strong")[1]
        incoming = view.outgoing.sum(axis=0).astype(float)
        measures = {"out-degree": view.outgoing.sum(axis=1), "in-degree": incoming} if view.network.directed else {}
        measures = measures or {"degree": degrees}
        measures["neighbours' degree"] = view.linked @ degrees / np.maximum(degrees, 1)
        measures["component size"] = np.bincount(parts)[parts]
        if not view.network.bipartite:
            measures |= _closure(view)
        for name, measure in measures.items():
            yield from at_each_end(name, view, measure)
        # A pair with a hub is the dearest to score, and on a dense network walks propose the hubs that matter.
        large = is_dense(view.network) and is_narrowest(_FAR, view.network)
        best_connected = most_wanted(1 + incoming, 1 / 4 if large else 1)
        yield Column("same component", lambda pairs: np.equal(*parts[pairs].T).astype(float), 0.0, best_connected)


class Direction(PairScore):
    """Reciprocity, and paths that follow or oppose the links' directions."""

    name, _bytes_per_link = "direction", 130

    def _columns(self, view: View) -> Iterator[Column]:
        out, into = view.outgoing, view.incoming
        itself = scaled(sparse.eye_array(view.network.n_vertices))
        yield Column("reverse link", products(into, itself), 0.5, partial(walk, [step(into)]))
        damping = np.maximum(view.degrees, 1) ** -0.5
        motifs = {"shared targets": (out, out), "transitive": (out, into), "cyclic": (into, out)}
        for name, (first, second) in (motifs | {"shared sources": (into, into)}).items():
            yield Column(name, products(scaled(first, columns=damping), second))
        there, back = (step(scaled(m, columns=np.maximum(m.sum(axis=0), 1) ** -0.5)) for m in (out, into))
        forward, backward = Ragged.of(out), Ragged.of(into)
        three_steps = partial(walk, [there, back, step(out)])
        yield Column("directed L3", partial(path_sums, [there, back], backward), 0.0, three_steps, untrained=True)
        senders, receivers = _alike_in(out), _alike_in(into)
        yield Column("from alike sources", partial(senders.of_source, backward), 0.0, senders.proposer(step(out)))
        yield Column("to alike targets", partial(receivers.of_target, forward))


_FIRST = Community, Paths, Features, Measurements, Degrees, Direction, Weights, Time
_TYPED = PathRules, Likeness, Roles, Signs
STANDARD: dict[str, PairScore] = {kind.name: kind() for kind in (*_FIRST, Ridge, Spectrum, Recency, *_TYPED)}
#: Older fits lack these kinds, and a user's own score may have one of their names, which it then keeps.
LATER = tuple(STANDARD)[len(_FIRST) :]


def standard_for(network: Network, several: bool = False, usual: bool = True) -> list[str]:
    """The names of the built-in kinds of evidence that a network has, if its model has `several` relations or not.

    Typed paths say all that untyped ones would, so those are not `usual` with types.
    """
    real, several = len(network.real_columns), several or network.relations is not None
    lacking = {
        Features.name: network.n_features == real,
        Measurements.name: not real,
        Direction.name: not network.directed,
        Weights.name: network.weights is None or len(np.unique(network.weights)) < 2,
        Time.name: not network.timed,
        Recency.name: not network.timed,
        Ridge.name: not (is_dense(network) and is_small(network)),
        Spectrum.name: not is_dense(network),
    }
    lacking |= {kind.name: not several for kind in _TYPED} | {Signs.name: not network.signed}
    if usual and network.relations is not None and not network.signed:
        lacking |= {kind.name: True for kind in (Paths, Degrees, Direction, Ridge, Spectrum)}
    return [name for name in STANDARD if not lacking.get(name)]


def standard(names: Collection[str], network: Network) -> list[PairScore]:
    """The built-in scores of these names, for a new fit.

    On a large network a long diffusion gets too narrow a beam to say anything that the spectrum does not.
    """
    far = Spectrum.name not in names or not is_narrowest(_FAR, network)
    return [Paths(far) if name == Paths.name else STANDARD[name] for name in names]


def as_saved(name: str, columns: Collection[str]) -> PairScore:
    """The built-in score of this name, in a ranker that has these columns."""
    return Paths(_FAR_COLUMN in columns) if name == Paths.name else STANDARD[name]


def _closure(view: View) -> dict[str, Reals]:
    """How far each vertex's triangles are closed. One that has lost a link is left with open ones."""
    network, shared, degrees = view.network, products(view.linked, view.linked), view.degrees
    links, (closed, alone) = network.links, np.zeros((2, len(degrees)))
    if network.directed:
        links = decode(distinct(encode(links, len(degrees), directed=False)), len(degrees))
    for rows in batches(len(links), 32):
        triangles = shared(links[rows])
        for ends in links[rows].T:
            closed += np.bincount(ends, triangles, len(degrees))
            alone += np.bincount(ends, triangles == 0, len(degrees))
    return {"clustering": closed / np.maximum(degrees * (degrees - 1), 1), "links in no triangle": alone}


def _alike_in(links: sparse.csr_array) -> Similar:
    """Vertices are alike by the cosine of their rows of links, in which a hub counts for a little less."""
    return Similar(unit_rows(scaled(links, columns=np.maximum(links.sum(axis=0), 1) ** -0.25)))
