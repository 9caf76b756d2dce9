"""The user's ids, and the positions that stand for them in every array."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Any
from unicodedata import normalize

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdrem.errors import InputError, UnknownNode, listed, whole_number

from .ids import columns_of, factorise, objects, plain
from .pairs import Pairs


def _folded(name: str) -> str:
    return normalize("NFC", name).casefold()


def _names_like(wanted: str, names: Iterable[str]) -> list[str]:
    """The names that hold `wanted`, or else those that are spelled much like it."""
    text = _folded(wanted).strip()
    if not text:
        return []
    by_form = {_folded(name): name for name in names if name}
    forms = sorted((form for form in by_form if text in form), key=len)
    if not forms:
        candidates = (form for form in by_form if form[0] == text[0] and abs(len(form) - len(text)) <= 2)
        forms = get_close_matches(text, candidates, cutoff=0.8)
    return [by_form[form] for form in forms]


def _as_ids(ids: Iterable[Hashable]) -> tuple[Hashable, ...]:
    ids = tuple(ids)
    return ids if set(map(type, ids)) <= {str, int} else tuple(map(plain, ids))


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

    @classmethod
    def of_sides(cls, sides: Sequence[Iterable[Hashable]]) -> "Vertices":
        """From the ids of one side, or of two."""
        first, *others = map(tuple, sides)
        return cls(first + others[0], len(first)) if others else cls(first)

    def extended(self, added: Sequence[Sequence[Hashable]]) -> "Vertices":
        """With the `added` ids at the end of each side. They have no names or types."""

        def lengthened(column: Sequence[Any], fillers: Sequence[Sequence[Any]]) -> list[Any]:
            parts = [[*column[span.start : span.stop], *more] for span, more in zip(self._spans, fillers, strict=True)]
            return [entry for part in parts for entry in part]

        blanks = [[""] * len(ids) for ids in added]
        names = tuple(lengthened(self.names, blanks)) if self.names else ()
        types = tuple(lengthened(self.types, blanks)) if self.types else ()
        split = None if self.split is None else self.split + len(added[0])
        return Vertices(lengthened(self.ids, added), split, names, types)

    def has(self, id: Hashable, side: int = 0) -> bool:
        """Whether this very id is on that side, or anywhere if there is only one."""
        return id in self._positions[0 if self.split is None else side]

    def is_new(self, id: Hashable, side: int) -> bool:
        """Whether `id` is like none on that side, nor the name of one. The number 7 is like the text 7."""
        if not isinstance(id, Hashable) or self.has(id, side):
            return False
        if self.split is None:
            side = 0
        return str(id) not in self._by_text[side] and not self._called(id, side)

    def position(self, id: Hashable, side: int | None = None) -> int:
        """Where `id` is, or else the node of that name. `side`, 0 or 1, matters only in a bipartite network."""
        if side not in (None, 0, 1):
            raise InputError(f"side must be 0 or 1, not {side!r}")
        if self.split is None:
            side = None
        searched = self._positions if side is None else [self._positions[side]]
        matches = [known[id] for known in searched if id in known] if isinstance(id, Hashable) else []
        if len(matches) > 1:
            raise InputError(f"node {id!r} is on both sides of the bipartite network, so give its side, 0 or 1")
        matches = matches or self._called(id, side)
        if len(matches) > 1:
            titles = listed([str(title) for title in self.titles(matches)])
            raise InputError(f"{len(matches):,} nodes are called {id!r}: {titles}; give the id of one")
        if not matches:
            raise UnknownNode(f"node {plain(id)!r} is not {self.where(side)} the network{self._hint(id, side)}")
        return matches[0]

    def where(self, side: int | None) -> str:
        """For a message: "in", or "on the first side of"."""
        return "in" if side is None or self.split is None else f"on the {('first', 'second')[side]} side of"

    def _called(self, name: Any, side: int | None) -> list[int]:
        """By the name, in its own case if any has that; or as `titles` shows it."""
        if not (self.names and isinstance(name, str)):
            return []
        matches = [i for i in self._by_name.get(_folded(name), ()) if side is None or i in self._spans[side]]
        return [i for i in matches if self.names[i] == name] or matches

    def _hint(self, id: Any, side: int | None) -> str:
        """For an id that was not found: one that differs only in its type, or names that are much like it."""
        span = range(len(self)) if side is None else self._spans[side]
        text = str(id)
        for position in span:
            if str(self.ids[position]) == text:
                return f"; {self.ids[position]!r} is, so give the id as {type(self.ids[position]).__name__}"
        if not (self.names and isinstance(id, str)):
            return ""
        near = _names_like(id, [self.names[position] for position in span])
        return f"; did you mean {listed(near)}?" if near else ""

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, (name, id) in enumerate(zip(self.names, self.ids, strict=True)):
            if name:
                positions.setdefault(_folded(name), []).append(position)
                positions.setdefault(_folded(f"{name} ({id})"), []).append(position)
        return positions

    def spelled(self, text: str, side: int | None = None) -> Hashable:
        """The id that a file or a command line means by this text: the text 7 finds the number 7. Else the text."""
        if self.split is None:
            side = 0
        for known in self._by_text if side is None else [self._by_text[side]]:
            if text in known:
                return known[text]
        # Without a side the text stays, since a name tells its side and the id might not.
        if side is not None and self._called(text, side):
            return self.ids[self.position(text, side)]
        return text

    @cached_property
    def _by_text(self) -> list[dict[str, Hashable]]:
        return [{str(id): id for id in ids} | {id: id for id in ids if isinstance(id, str)} for ids in self.sides]

    def locate(self, pairs: Any) -> Pairs:
        """Positions, int32 (P, 2), of pairs of ids in the order given: tuples, an array or a frame."""
        if isinstance(pairs, list | tuple | np.ndarray):
            sources, targets = columns_of(pairs)
        else:
            from sdrem.reading.pairs import ends_of_pairs

            sources, targets = ends_of_pairs(pairs)
        return np.column_stack([self.locate_column(sources, 0), self.locate_column(targets, 1)])

    def locate_column(self, column: NDArray[Any], side: int) -> NDArray[np.int32]:
        """Positions of a column of ids, looking each distinct id up once."""
        codes, ids = factorise(column)
        known = self._positions[0 if self.split is None else side]
        return np.array([known[id] if id in known else self.position(id, side) for id in ids], np.int32)[codes]

    def find(self, others: "Vertices") -> NDArray[np.int32]:
        """The position of each of `others`, which must have as many sides, or -1 if it is not here."""
        sides = zip(self._positions, others.sides, strict=True)
        return np.array([known.get(id, -1) for known, ids in sides for id in ids], np.int32)

    def positions_of(self, ids: Sequence[Hashable], sides: Sequence[int]) -> NDArray[np.int32]:
        """The position of each id on its side, or -1 if it is not there."""
        by_side = self._positions[0], self._positions[-1]
        return np.array([by_side[side].get(id, -1) for id, side in zip(ids, sides, strict=True)], np.int32)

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
        ids = [self.ids[i] for i in span if self.types[i] == type]
        if not ids:
            known = listed(sorted(set(self.types[span.start : span.stop])))
            raise InputError(f"no node there has the type {type!r}; choose from {known}")
        return ids

    def titles(self, positions: ArrayLike, short: bool = False) -> list[Any]:
        """What a reader is shown: the id, after the name if there is one.

        If `short`, a name stands alone unless it is another node's name or id too.
        """
        uses = Counter([*self.names, *map(str, self.ids)]) if short else Counter()
        titles = []
        for position in np.asarray(positions, np.intp).tolist():
            id = self.ids[position]
            name = self.names[position] if self.names else ""
            if name in ("", str(id)):
                titles.append(id)
            else:
                titles.append(name if uses[name] == 1 else f"{name} ({id})")
        return titles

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
