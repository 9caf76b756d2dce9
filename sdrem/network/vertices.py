"""The user's ids, and the positions that stand for them in every array."""

from collections import Counter
from collections.abc import Hashable, Iterable
from difflib import get_close_matches
from functools import cached_property
from typing import Any
from unicodedata import normalize

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdrem.errors import InputError, whole_number
from sdrem.network.columns import columns_of, factorise, objects, plain
from sdrem.network.pairs import Pairs
from sdrem.tables.notes import listed


def _folded(name: str) -> str:
    return normalize("NFC", name).casefold()


def _as_ids(ids: Iterable[Hashable]) -> tuple[Hashable, ...]:
    return tuple(map(plain, ids))


@attrs.frozen(eq=False, repr=False)
class Vertices:
    """The ids of a network's vertices, in order.

    In a bipartite network positions [0, split) are side 0, the sources, and the rest are side 1. Each side
    has its own ids, so one id may name a vertex on both. `names` and `types`, if there are any, have a text for each
    vertex, which may be empty.
    """

    ids: tuple[Hashable, ...] = attrs.field(converter=_as_ids)
    split: int | None = None
    names: tuple[str, ...] = ()
    types: tuple[str, ...] = ()

    def __attrs_post_init__(self) -> None:
        if not self.ids:
            raise InputError("a network needs at least one node")
        if not {len(self.names), len(self.types)} <= {0, len(self)}:
            raise InputError("names and types must have an entry for each node, or none")
        if self.split is not None:
            whole_number("the size of a bipartite network's first side", self.split, 1, len(self) - 1)
        try:
            positions = self._positions
        except TypeError as error:
            raise InputError(f"node ids must be hashable, such as text or numbers ({error})") from None
        for span, known in zip(self._spans, positions, strict=True):
            if len(known) < len(span):
                [(repeated, _)] = Counter(self.ids[span.start : span.stop]).most_common(1)
                raise InputError(f"node {repeated!r} is listed more than once; give each node its own id")

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"Vertices({' + '.join(f'{len(span):,}' for span in self._spans)})"

    def position(self, id: Hashable, side: int | None = None) -> int:
        """Where `id` is, or else the node of that name. `side`, 0 or 1, matters only in a bipartite network."""
        if side not in (None, 0, 1):
            raise InputError(f"side must be 0 or 1, not {side!r}")
        if self.split is None:
            side = None
        searched = self._positions if side is None else [self._positions[side]]
        found = [known[id] for known in searched if id in known] if isinstance(id, Hashable) else []
        if len(found) > 1:
            raise InputError(f"node {id!r} is on both sides of the bipartite network, so give its side, 0 or 1")
        if not found and len(found := self._called(id, side)) > 1:
            matches = listed([str(title) for title in self.titles(found)])
            raise InputError(f"{len(found):,} nodes are called {id!r}: {matches}; give the id of one")
        if not found:
            where = "in" if side is None else f"on the {('first', 'second')[side]} side of"
            twins = [other for known in searched for other in known if str(other) == str(id)]
            hint = f"; {twins[0]!r} is, so give the id as {type(twins[0]).__name__}" if twins else self._near(id, side)
            raise InputError(f"node {plain(id)!r} is not {where} the network{hint}")
        return found[0]

    def _called(self, name: Any, side: int | None) -> list[int]:
        """By the name, in its own case if any has that; or as `titles` shows it."""
        if not (self.names and isinstance(name, str)):
            return []
        found = [i for i in self._by_name.get(_folded(name), ()) if side is None or i in self._spans[side]]
        return [i for i in found if self.names[i] == name] or found

    def _near(self, name: Any, side: int | None) -> str:
        """A hint for a name that was not found: the names that hold it, or else those that are spelled much like it."""
        if not (self.names and isinstance(name, str) and (text := _folded(name).strip())):
            return ""
        span = range(len(self)) if side is None else self._spans[side]
        names = {_folded(self.names[i]): self.names[i] for i in span if self.names[i]}
        alike = (own for own in names if own[0] == text[0] and abs(len(own) - len(text)) <= 2)
        near = sorted((own for own in names if text in own), key=len) or get_close_matches(text, alike, cutoff=0.8)
        return f"; did you mean {listed([names[own] for own in near])}?" if near else ""

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for position, (name, id) in enumerate(zip(self.names, self.ids, strict=True)):
            for text in (name, f"{name} ({id})") if name else ():
                found.setdefault(_folded(text), []).append(position)
        return found

    def spelled(self, text: str, side: int | None = None) -> Hashable:
        """The id that a file or a command line means by this text: the text 7 finds the number 7. Else the text."""
        sides = self._by_text if side is None or self.split is None else [self._by_text[side]]
        if found := [known[text] for known in sides if text in known]:
            return found[0]
        if side is None and self.split is not None:  # a name tells its side, which its id might not
            return text
        return self.ids[self.position(text, side)] if self._called(text, side if self.split else None) else text

    @cached_property
    def _by_text(self) -> list[dict[str, Hashable]]:
        return [{str(id): id for id in ids} | {id: id for id in ids if isinstance(id, str)} for ids in self.sides]

    def locate(self, pairs: Any) -> Pairs:
        """Positions, int32 (P, 2), of pairs of ids in the order given: tuples, an array or a frame."""
        columns = columns_of(pairs)
        located = np.empty((len(columns[0]), 2), np.int32)
        for side, column in enumerate(columns):
            located[:, side] = self.locate_column(column, side)
        return located

    def locate_column(self, column: NDArray[Any], side: int) -> NDArray[np.int32]:
        """Positions of a column of ids, looking each distinct id up once."""
        codes, ids = factorise(column)
        known = self._positions[0 if self.split is None else side]
        return np.array([known[id] if id in known else self.position(id, side) for id in ids], np.int32)[codes]

    def find(self, others: "Vertices") -> NDArray[np.int32]:
        """The position of each of `others`, which must have as many sides, or -1 if it is not here."""
        sides = zip(self._positions, others.sides, strict=True)
        return np.array([known.get(id, -1) for known, ids in sides for id in ids], np.int32)

    def chosen(self, name: str, ids: Iterable[Hashable] | None, side: int) -> NDArray[np.bool_]:
        """A flag for each vertex: whether it is among `ids`, or by default whether it can be on that side of a pair."""
        flags = np.zeros(len(self), bool)
        if ids is None:
            span = self._spans[0 if self.split is None else side]
            flags[span.start : span.stop] = True
            return flags
        if isinstance(ids, str) or not isinstance(ids, Iterable):
            raise InputError(f"{name} must be a list of ids, not {ids!r}")
        flags[[self.position(id, side) for id in ids]] = True
        if not flags.any():
            raise InputError(f"{name} is empty; give at least one id, or leave it out")
        return flags

    def of_type(self, type: str, side: int = 0) -> list[Hashable]:
        """The ids that have this type, as `sources=` and `targets=` take them. `side` matters if there are two."""
        span = self._spans[0 if self.split is None else side]
        if not self.types:
            raise InputError("the nodes have no types; fit with a file of nodes that has a column called type")
        if not (ids := [self.ids[i] for i in span if self.types[i] == type]):
            known = listed(sorted(set(self.types[span.start : span.stop])))
            raise InputError(f"no node there has the type {type!r}; choose from {known}")
        return ids

    def titles(self, positions: ArrayLike, short: bool = False) -> list[Any]:
        """What a reader is shown: the id, after the name if there is one.

        If `short`, a name stands alone unless it is another node's name or id too.
        """
        places, counts = np.asarray(positions, np.intp).tolist(), Counter(self.names * short)
        counts.update(map(str, self.ids * short))
        named = [(self.names[i] if self.names else "", self.ids[i]) for i in places]
        return [id if name in ("", str(id)) else name if counts[name] == 1 else f"{name} ({id})" for name, id in named]

    def labels(self, positions: ArrayLike) -> NDArray[np.object_]:
        """The ids at `positions`, as an object array of the same shape."""
        positions = np.asarray(positions)
        return self._labels[positions if positions.size else positions.astype(np.intp)]

    @property
    def sides(self) -> list[tuple[Hashable, ...]]:
        """The ids of each side. A network that is not bipartite has one."""
        return [self.ids[span.start : span.stop] for span in self._spans]

    @property
    def _spans(self) -> list[range]:
        return [range(len(self))] if self.split is None else [range(self.split), range(self.split, len(self))]

    @cached_property
    def _positions(self) -> list[dict[Hashable, int]]:
        return [dict(zip(self.ids[span.start : span.stop], span, strict=True)) for span in self._spans]

    @cached_property
    def _labels(self) -> NDArray[np.object_]:
        return objects(self.ids)
