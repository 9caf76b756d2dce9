"""Nodes and edges that a file lists one by one, and the network that they make."""

from array import array
from collections.abc import Mapping

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.network import Vertices
from sdrem.network.links import weight_fault
from sdrem.network.pairs import Pairs
from sdrem.reading.graphs.result import GraphFile, LineError, check_vertices
from sdrem.reading.graphs.text import number

WEIGHT_NAMES = ("weight", "count", "value")
SIDES = {"0": 0, "0.0": 0, "false": 0, "1": 1, "1.0": 1, "true": 1}


@attrs.define
class Listing:
    """What a parser has met so far. A *key* is what the file's edges call a node.

    Attributes:
        directed: the direction of edges that state none; None if the file does not declare it.
        labels: the node attributes to prefer to keys as ids, best first.
        two_mode: whether the file's header declares two sides, which the attribute "bipartite" then gives.
    """

    directed: bool | None = None
    labels: tuple[str, ...] = ()
    two_mode: bool = False
    notes: list[str] = attrs.field(factory=list)
    nodes: dict[str, Mapping[str, str]] = attrs.field(factory=dict)
    _ends: list[str] = attrs.field(factory=list)
    _lines: "array[int]" = attrs.field(factory=lambda: array("q"))
    _one_way: list[bool | None] = attrs.field(factory=list)
    _weights: dict[str, dict[int, str]] = attrs.field(factory=dict)
    _edge_attributes: set[str] = attrs.field(factory=set)

    def add_node(self, line: int, key: str | None, attributes: Mapping[str, str]) -> None:
        if not key:
            raise LineError(line, "this node has no id; give it one")
        if key in self.nodes:
            raise LineError(line, f"node {key!r} is listed twice; give each node its own id")
        self.nodes[key] = attributes

    def add_edge(
        self, line: int, source: str | None, target: str | None, attributes: Mapping[str, str], one_way: bool | None
    ) -> None:
        if not source or not target:
            raise LineError(line, "this edge lacks its source or target; complete or remove it")
        for name, value in attributes.items():
            self._edge_attributes.add(name)
            if name.lower() in WEIGHT_NAMES:
                self._weights.setdefault(name, {})[len(self._lines)] = value
        self._ends += source, target
        self._lines.append(line)
        self._one_way.append(one_way)

    def graph(self, *, directed: bool | None, bipartite: bool) -> GraphFile:
        check_vertices(len(self.nodes))
        pairs, weights = self._pairs(), self._chosen_weights()
        if not self.nodes:
            raise InputError("it lists no nodes and no links; check that it is the right file")
        one_way = np.array([bool(self.directed) if way is None else way for way in self._one_way], bool)
        declared = bool(one_way.any() if len(pairs) else self.directed)
        sides, side_attribute = self._sides(pairs, asked=bipartite)
        ids, label = self._ids(sides)
        self._note_ignored("Node", {name for node in self.nodes.values() for name in node} - {label, side_attribute})
        if sides is not None:
            if declared:
                self.notes.append("The direction of links is ignored, as the network is bipartite.")
            order = np.argsort(sides, kind="stable")
            vertices = Vertices([ids[position] for position in order], int(np.count_nonzero(sides == 0)))
            pairs = np.sort(np.argsort(order)[pairs]).astype(np.int32)
            return GraphFile(vertices, pairs, weights, bool(directed), self.notes)
        if directed is None:
            directed = declared
            if self.directed is None and None in self._one_way:
                self.notes.append("The file declares no direction, so its links are taken as undirected.")
        elif directed != declared:
            how = "each is read from its source to its target" if directed else "their direction is ignored"
            self.notes.append(f"The file's links are {'' if declared else 'un'}directed, but {how}, as asked.")
        if directed and declared and (mutual := ~one_way & (pairs[:, 0] != pairs[:, 1])).any():
            self.notes.append(f"Undirected links among the directed ones ({mutual.sum():,}) are read both ways.")
            pairs = np.concatenate([pairs, pairs[mutual, ::-1]])
            weights = None if weights is None else np.concatenate([weights, weights[mutual]])
        return GraphFile(Vertices(ids), pairs, weights, directed, self.notes)

    def _pairs(self) -> Pairs:
        if not self.nodes and self._ends:
            self.notes.append("The file lists no nodes, so they are taken from its links.")
            self.nodes = {key: {} for key in self._ends}
        position = {key: index for index, key in enumerate(self.nodes)}
        ends = np.fromiter((position.get(key, -1) for key in self._ends), np.int32, len(self._ends))
        for end in np.flatnonzero(ends < 0)[:1]:
            message = f"node {self._ends[end]!r} is not among the file's nodes; list it, or remove the link"
            raise LineError(self._lines[end // 2], message)
        return ends.reshape(-1, 2)

    def _chosen_weights(self) -> NDArray[np.float64] | None:
        name = min(self._weights, key=lambda name: WEIGHT_NAMES.index(name.lower()), default=None)
        self._note_ignored("Link", self._edge_attributes - {name})
        if name is None:
            return None
        if name.lower() != "weight":
            self.notes.append(f"The link attribute {name!r} is taken as the weight.")
        weights = np.ones(len(self._lines))
        for edge, word in self._weights[name].items():
            weights[edge] = number(word, self._lines[edge])
        if fault := weight_fault(weights, counts=False):
            raise LineError(self._lines[fault[0]], fault[1])
        return weights

    def _sides(self, pairs: Pairs, *, asked: bool) -> tuple[NDArray[np.intp] | None, str | None]:
        """Each node's side if the network is bipartite, and the attribute that gives it."""
        # networkx marks sides by "bipartite". igraph does by "type", which is too common a name to trust unasked.
        for name in ("bipartite", "type") if asked else ("bipartite",):
            sides = np.array([SIDES.get(node.get(name, "").lower(), -1) for node in self.nodes.values()])
            if (sides.min(), sides.max()) != (0, 1):
                continue
            within = np.flatnonzero(sides[pairs[:, 0]] == sides[pairs[:, 1]])
            if not len(within):
                by = "the file declares" if self.two_mode else f"the node attribute {name!r} gives"
                self.notes.append(f"The network is bipartite, with the two sides that {by}.")
                return sides, name
            if asked or self.two_mode:
                raise LineError(self._lines[within[0]], "this link stays within one of the two sides; remove it")
        return self._sides_by_role(pairs) if asked else None, None

    def _sides_by_role(self, pairs: Pairs) -> NDArray[np.intp]:
        sides = np.zeros(len(self.nodes), np.intp)
        sides[pairs[:, 1]] = 1
        for edge in np.flatnonzero(sides[pairs[:, 0]])[:1]:
            raise LineError(
                self._lines[edge],
                f"node {self._ends[2 * edge]!r} is both a source and a target, so its side is unknown; "
                "give every node the attribute 'bipartite', 0 or 1",
            )
        self.notes.append("The file gives no sides, so targets are the second side and all other nodes the first.")
        return sides

    def _ids(self, sides: NDArray[np.intp] | None) -> tuple[list[str], str | None]:
        """The nodes' ids, and the attribute that gives them."""
        keys = list(self.nodes)
        for name in self.labels:
            if any(name in node for node in self.nodes.values()):
                ids = [node.get(name) or key for key, node in self.nodes.items()]
                if len(set(ids if sides is None else zip(ids, sides, strict=True))) == len(ids):
                    if ids != keys:
                        self.notes.append(f"Nodes are called by their {name}s.")
                    return ids, name
                self.notes.append(f"Some nodes share a {name}, so {name}s are not used as ids.")
        return keys, None

    def _note_ignored(self, owner: str, attributes: set[str]) -> None:
        if attributes:
            self.notes.append(f"{owner} attributes are ignored: {', '.join(sorted(attributes))}.")
