"""The vertices of a network while its inputs are read. Ids are matched as text, since a file has no other kind."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sdrem.errors import InputError
from sdrem.network import Network, Vertices
from sdrem.network.growth import Positions
from sdrem.reading.notes import Notes

from .spelling import as_spelled_in, as_texts, text_of


class Named(NamedTuple):
    """Some ids, and the side of each. Their positions are not known until every input is read."""

    ids: Sequence[Hashable]
    sides: Sequence[int]

    @classmethod
    def of(cls, vertices: Vertices) -> "Named":
        sizes = list(map(len, vertices.sides))
        return cls(vertices.ids, np.repeat(np.arange(len(sizes)), sizes).tolist())


class Roster:
    """Starts with the vertices of a network, if there is one, and takes in those of each input."""

    def __init__(self, network: Network | None) -> None:
        self._network = network
        self._vertices: Vertices | None = None
        self._as_given: dict[str, Hashable] = {}
        if network is None:
            return
        try:
            self._vertices = as_texts(network.vertices)
        except InputError:
            message = "two of the fit's ids, such as 1 and '1', are the same as text, so rows cannot be added"
            raise InputError(message) from None

    @property
    def vertices(self) -> Vertices:
        if self._vertices is None:
            raise InputError("there are no rows, so there is no network; give some links")
        return self._vertices

    def remember(self, ids: Iterable[Hashable]) -> None:
        """Ids as Python objects. A new one keeps its type if the network's ids have several."""
        for id in ids:
            self._as_given.setdefault(text_of(id), id)

    def add_linked(self, linked: Vertices, notes: Notes) -> Named:
        """The vertices of some rows of links."""
        if self._vertices is None:
            self._vertices = as_texts(linked)
            return Named.of(self._vertices)
        if len(linked.sides) != len(self._vertices.sides):
            raise InputError("the rows declare two sides, and the earlier ones have one")
        self.remember(id for id in linked.ids if not isinstance(id, str))
        ids: list[Hashable] = []
        for side, (known, new) in enumerate(zip(self._vertices.sides, linked.sides, strict=True)):
            ids += self._by_names(as_spelled_in(known, list(map(text_of, new))), side, notes)
        named = Named(ids, Named.of(linked).sides)
        self.add(named)
        return named

    def _by_names(self, texts: list[str], side: int, notes: Notes) -> list[str]:
        if self._network is None or not self._network.vertices.names:
            return texts
        ids = [text_of(self._network.vertices.spelled(text, side)) for text in texts]
        if ids != texts:
            notes.doubt("Some of the new rows give a node's name, which is taken for that node")
        return ids

    def unknown(self, named: Named) -> list[int]:
        """The places of the ids that it lacks."""
        return np.flatnonzero(self.positions(named) < 0).tolist()

    def add(self, named: Named) -> None:
        added: list[dict[Hashable, None]] = [{} for _ in self.vertices.sides]
        for place in self.unknown(named):
            added[named.sides[place]][named.ids[place]] = None
        if any(added):
            self._vertices = self.vertices.extended(list(map(list, added)))

    def replace(self, vertices: Vertices) -> None:
        """For a first read whose input fixes the vertices and their order."""
        self._vertices = vertices

    def positions(self, named: Named) -> Positions:
        """Or -1, for an id that it lacks."""
        if named.ids is self.vertices.ids:
            return np.arange(len(named.ids), dtype=np.int32)
        return self.vertices.positions_of(named.ids, named.sides)

    def added(self, network: Network) -> list[Sequence[Hashable]]:
        """The ids that each side of the network has gained, of the type that its own have."""
        sides = zip(network.vertices.sides, self.vertices.sides, strict=True)
        return [self._typed(list(map(str, texts[len(old) :])), old) for old, texts in sides]

    def _typed(self, texts: list[str], old: Sequence[Hashable]) -> Sequence[Hashable]:
        if all(isinstance(id, str) for id in old):
            return texts
        if all(type(id) is int for id in old):
            return [int(text) if _spells_an_int(text) else text for text in texts]
        return [self._as_given.get(text, text) for text in texts]


def _spells_an_int(text: str) -> bool:
    return text.removeprefix("-").isdecimal() and len(text) < 1000 and str(int(text)) == text
