"""From the pairs that a user gives, with or without relations, to positions in a fit's network."""

import logging
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, UnknownNode, listed, shown
from sdrem.kernels.compiler import Indices
from sdrem.kernels.walks import Flags
from sdrem.network import Network
from sdrem.network.ids import factorise, objects
from sdrem.network.pairs import as_pairs
from sdrem.reading.pairs import ends_in, relations_apart
from sdrem.reading.tables.frames import as_pandas, as_text, is_frame
from sdrem.results.state import FitState

_log = logging.getLogger("sdrem")


@contextmanager
def hinting_at_new_nodes() -> Iterator[None]:
    """Meanwhile the error for an unknown node says how to add one."""
    try:
        yield
    except UnknownNode as error:
        raise InputError(f"{error}. To add a new node, use with_nodes or update (sdrem update).") from None


def located(network: Network, pairs: Any) -> Indices:
    """The positions of pairs of ids, as `possible` gives them."""
    with hinting_at_new_nodes():
        return possible(network, network.locate(pairs))


def possible(network: Network, pairs: Indices) -> Indices:
    """Positions checked to be pairs that can link. A bipartite pair is put with its first side first."""
    vertices = network.vertices
    pairs = as_pairs("pairs", pairs, len(vertices))
    loops = pairs[pairs[:, 0] == pairs[:, 1], 0]
    if len(loops):
        raise InputError(f"node {vertices.ids[loops[0]]!r} is paired with itself; self-links are not modelled")
    if vertices.split is None:
        return pairs
    if ((pairs[:, 0] < vertices.split) == (pairs[:, 1] < vertices.split)).any():
        raise InputError("a pair within one side of a bipartite network cannot link")
    return np.sort(pairs, axis=1)


class Asked(NamedTuple):
    """Pairs, and the `relations` that they are asked for.

    Attributes:
        places: that of each pair's relation among those; or None if each is asked for its likeliest.
    """

    pairs: Indices
    relations: tuple[str, ...]
    places: NDArray[np.intp] | None = None


def asked(fit: FitState, pairs: Any, relation: Any) -> Asked:
    """`relation` is None, one name, a name for each pair, or a column of a frame."""
    pairs, relation = _apart(fit, pairs, relation)
    positions = located(fit.network, pairs)
    if isinstance(relation, str | int | None):
        return Asked(positions, fit.relations_meant(relation))
    if not fit.has_named_relations or len(objects(relation)) != len(positions):
        raise InputError("relation must be one name or, if the links have types, a name for each pair")
    if not len(positions):
        return Asked(positions, fit.relations_meant(None))
    places, names = factorise(objects(relation))
    return Asked(positions, tuple(fit.relations_meant(as_text(name))[0] for name in names), places.astype(np.intp))


def _apart(fit: FitState, pairs: Any, relation: Any) -> tuple[Any, Any]:
    """The pairs without their relations, and those; or else both as they are."""
    if fit.network.relations is not None:
        return relations_apart(pairs, relation, fit.network)
    # For a composed model, such a column counts only if it names the model's relations.
    table = as_pandas(pairs)
    has_column = fit.has_named_relations and relation is None and is_frame(table) and "relation" in table
    if has_column and set(table["relation"]) <= set(fit.relations):
        return table.drop(columns="relation"), table["relation"]
    return pairs, relation


def new_ids(network: Network, pairs: Any) -> list[list[Hashable]]:
    """For each side, the ids in some pairs that the network lacks."""
    vertices = network.vertices
    by_end = [
        [id for id in dict.fromkeys(ids) if vertices.is_new(id, end)] for end, ids in enumerate(ends_in(pairs, network))
    ]
    return by_end if network.bipartite else [list(dict.fromkeys(by_end[0] + by_end[1]))]


class Excluded(NamedTuple):
    """Pairs that are not to be listed, each in one of the `relations`, or in all if that is None."""

    pairs: Indices
    relations: NDArray[np.object_]

    def of(self, relation: str) -> Indices:
        return self.pairs[np.array([name in (None, relation) for name in self.relations], bool)]


def excluded(fit: FitState, pairs: Any) -> Excluded | None:
    """A pair that could not be listed anyway, as one with an unknown node, is no fault."""
    if pairs is None:
        return None
    pairs, relations = _apart(fit, pairs, None)
    vertices = fit.network.vertices
    sources, targets = ends_in(pairs, fit.network)
    is_known = ~(_are_new(fit.network, sources, 0) | _are_new(fit.network, targets, 1))
    if not is_known.all():
        _log.warning(
            "Excluded pairs with a node that the fit lacks, which are never listed: %s.", f"{np.sum(~is_known):,}"
        )
    ends = vertices.locate_column(sources[is_known], 0), vertices.locate_column(targets[is_known], 1)
    positions = np.column_stack(ends)
    if relations is None:
        return Excluded(positions, np.full(len(positions), None))
    return Excluded(positions, _relations_or_none(fit, objects(relations)[is_known]))


def _are_new(network: Network, ids: NDArray[Any], end: int) -> Flags:
    places, distinct_ids = factorise(ids)
    return np.array([network.vertices.is_new(id, end) for id in distinct_ids], bool)[places]


def _relations_or_none(fit: FitState, given: NDArray[np.object_]) -> NDArray[np.object_]:
    """A relation that the fit lacks, such as "must not be given in", is a reason to exclude its pairs from all."""
    places, names = factorise(given)
    meant: list[str | None] = []
    for name in map(as_text, names):
        try:
            meant.append(fit.relations_meant(name)[0])
        except InputError:
            meant.append(None)
    if unknown := [as_text(name) for name, known in zip(names, meant, strict=True) if known is None]:
        _log.warning("The fit has no relation %s, so those pairs are excluded from every relation.", listed(unknown))
    return objects(meant)[places]


class Ends(NamedTuple):
    """The vertices that may be the sources and the targets of a list, and whether it is asked from the targets."""

    sources: Flags
    targets: Flags
    backward: bool

    @classmethod
    def of(cls, network: Network, node: Hashable | None, sources: Any, targets: Any, side: int | None) -> "Ends":
        """From the arguments of `top_links`."""
        vertices = network.vertices
        with hinting_at_new_nodes():
            chosen = [vertices.chosen("sources", sources, 0), vertices.chosen("targets", targets, 1)]
            if side not in (None, 0, 1):
                raise InputError(f"side must be 0 or 1, not {side!r}")
            if not (network.directed or network.bipartite):
                side = 0
            if node is None:
                return cls(chosen[0], chosen[1], side == 1)
            vertex = vertices.position(node, side)
        backward = side == 1 if vertices.split is None else vertex >= vertices.split
        if (targets if backward else sources) is not None:
            role = "target" if backward else "source"
            raise InputError(f"node {node!r} is a {role} itself, so its links cannot be kept to other {role}s")
        chosen[backward] = np.arange(network.n_vertices) == vertex
        return cls(chosen[0], chosen[1], bool(backward))

    def warn_unless_suited(self, network: Network, relation: str, sources: Flags, targets: Flags) -> None:
        """Say why a list is empty or makes no sense, given which vertices the relation has at each end."""
        for end, (chosen, suited, suited_other) in enumerate(
            [(self.sources, sources, targets), (self.targets, targets, sources)]
        ):
            if (chosen & suited).any():
                continue
            [example] = network.vertices.titles([np.argmax(chosen)])
            text = f"Nodes like {shown(str(example))} are never the {'target' if end else 'source'} of {relation}."
            if chosen.sum() == 1 and (chosen & suited_other).any():
                text += (
                    " Ask for links from it, with --node or side=0."
                    if end
                    else " Ask for links to it, with --target or side=1."
                )
            _log.warning("%s", text)
            return
