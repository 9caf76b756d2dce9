"""Nodes and edges as a file lists them, one by one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from sdrem.reading.notes import Fault, Notes

from .text import number


@attrs.define
class Listing:
    """What a parser builds and returns. A *key* is what the file's edges call a node.

    Attributes:
        directed: the direction of edges that state none; None if the file does not declare it.
        labels: the node attributes to prefer to keys as ids, best first.
        implicit: whether an edge may bring in a node that is not listed.
        two_mode: whether the file's header declares two sides, which the attribute "bipartite" then gives.
        values: for each attribute of edges, its values by edge.
        untyped: the attributes of edges that the file does not declare to be numbers.
        relation: the attribute that holds the relation, in a format that has one and gives it no name.
        by_source: whether only sources are listed, so that targets may be numbered apart from them.
    """

    directed: bool | None = None
    labels: tuple[str, ...] = ()
    implicit: bool = False
    two_mode: bool = False
    relation: str | None = None
    by_source: bool = False
    nodes: dict[str, Mapping[str, str]] = attrs.field(factory=dict)
    ends: list[str] = attrs.field(factory=list)
    lines: list[int] = attrs.field(factory=list)
    one_way: list[bool | None] = attrs.field(factory=list)
    values: dict[str, dict[int, str]] = attrs.field(factory=lambda: defaultdict(dict))
    untyped: set[str] = attrs.field(factory=set)

    def add_node(self, line: int, key: str | None, attributes: Mapping[str, str]) -> None:
        if not key or key in self.nodes:
            raise Fault(f"node {key!r} is listed twice; give each its own id" if key else "a node has no id", line)
        self.nodes[key] = attributes

    def add_edge(
        self, line: int, source: str | None, target: str | None, values: Mapping[str, str], one_way: bool | None = None
    ) -> None:
        if not source or not target:
            raise Fault("an edge lacks its source or target; complete or remove it", line)
        for name, value in values.items():
            self.values[name][len(self.lines)] = value
        self.ends += source, target
        self.lines.append(line)
        self.one_way.append(one_way)

    def in_two_sides(self) -> "Listing":
        """With the listed nodes on one side and the targets on another, if some id would else be on both."""
        if not self.by_source or set(self.ends[::2]).isdisjoint(self.ends[1::2]):
            return self
        nodes: dict[str, Mapping[str, str]] = {}
        for side, ids in enumerate([list(self.nodes), self.ends[1::2]]):
            nodes |= {f"{side}:{id}": {"label": id, "bipartite": str(side)} for id in ids}
        ends = [f"{place % 2}:{id}" for place, id in enumerate(self.ends)]
        return attrs.evolve(self, nodes=nodes, ends=ends, labels=("label",))

    def add_matrix(
        self, line: int, cells: list[tuple[int, str]], rows: Sequence[str], columns: Sequence[str], notes: Notes
    ) -> None:
        """Add the edges of a full matrix, whose cells each follow their line."""
        if len(cells) != len(rows) * len(columns):
            raise Fault(f"the matrix has {len(cells):,} entries, not {len(rows):,} x {len(columns):,}; mend it", line)
        matrix = np.array([number(word, row) for row, word in cells]).reshape(len(rows), len(columns))
        symmetric = rows == columns and np.array_equal(matrix, matrix.T)
        if symmetric:
            notes.add("the matrix is symmetric, so its links are undirected")
        for source, target in np.argwhere(np.triu(matrix) if symmetric else matrix).tolist():
            row, word = cells[source * len(columns) + target]
            self.add_edge(row, rows[source], columns[target], {"weight": word}, rows == columns and not symmetric)
