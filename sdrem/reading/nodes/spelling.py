"""Ids that are spelled in two ways: those that surely mean one node, and those that only look alike."""

import re
from collections.abc import Hashable, Iterable, Sequence
from unicodedata import normalize

from sdrem.errors import shown
from sdrem.network import Vertices
from sdrem.reading.notes import Notes
from sdrem.reading.tables.frames import as_text
from sdrem.reading.tables.table import Table, first_places, numbered
from sdrem.reading.tables.values import is_missing

_WHOLE_FLOAT = re.compile(r"(-?\d+)\.0")
_FRACTION = re.compile(r"(?:^|\0)-?\d*\.(?!0(?:\0|$))\d")


def text_of(id: Hashable) -> str:
    """An id as a file would spell it."""
    return id if isinstance(id, str) else as_text(id)


def as_texts(vertices: Vertices) -> Vertices:
    """The same vertices with their ids as a file would spell them."""
    if all(isinstance(id, str) for id in vertices.ids):
        return vertices
    return Vertices(list(map(text_of, vertices.ids)), vertices.split)


def with_one_spelling_of_numbers(ids: list[str], notes: Notes) -> list[str]:
    """With 3 for 3.0, if some id is there in both forms, as pandas writes a column with a gap. Else the same list."""
    joined = "\0".join(ids) + "\0"
    if ".0\0" not in joined or _FRACTION.search(joined):
        return ids
    whole = list(map(_without_point, ids))
    if len(set(whole)) == len(ids):
        return ids
    example = next(id for id, plain in zip(ids, whole, strict=True) if id != plain)
    notes.add(f"ids such as {example} are whole numbers, so {example} is {_without_point(example)}")
    return whole


def _without_point(id: str) -> str:
    match = _WHOLE_FLOAT.fullmatch(id)
    return match[1] if match else id


def as_spelled_in(known: Iterable[Hashable], ids: list[str]) -> list[str]:
    """The ids as the `known` ones spell them, where programs differ: in é as one character or two, and in 3 or 3.0."""
    known = [id for id in known if isinstance(id, str)]
    unknown = set(ids).difference(known)
    if not unknown:
        return ids
    spelling = _other_numbers(known, ids, unknown)
    if not all(map(str.isascii, unknown)):
        unclaimed = set(known).difference(ids)
        by_form = {normalize("NFC", id): id for id in known if id in unclaimed}
        spelling |= {
            id: by_form.pop(normalize("NFC", id)) for id in ids if id in unknown and normalize("NFC", id) in by_form
        }
    return [spelling.get(id, id) for id in ids] if spelling else ids


def _other_numbers(known: list[str], ids: list[str], unknown: set[str]) -> dict[str, str]:
    """If no id has a fraction, 3.0 is 3. A new number is then written as the known ones are."""
    joined = "\0".join([*known, *ids, ""])
    if ".0\0" not in joined or _FRACTION.search(joined):
        return {}
    by_number = {_without_point(id): id for id in known}
    spelling = {id: by_number[_without_point(id)] for id in unknown if _without_point(id) in by_number}
    if spelling and not any(map(_WHOLE_FLOAT.fullmatch, known)):
        return {id: _without_point(id) for id in unknown}
    return spelling


def with_typed_ids(table: Table, ids: int, types: int) -> tuple[Table, dict[str, str]]:
    """With each id after its type, as in drug:1, unless it is so already; and the type of each such id."""
    places = numbered(table.codes[:, ids].astype("int64") * len(table.words) + table.codes[:, types])
    firsts = table.rows(first_places(places))
    typed = {}
    words = []
    for id, type in zip(firsts.cells(ids), firsts.cells(types), strict=True):
        if type and not is_missing(id):
            id = id if id.startswith(f"{type}:") else f"{type}:{_without_point(id)}"
            typed[id] = type
        words.append(id)
    return table.with_cells(ids, words, places), typed


def note_look_alikes(names: Sequence[Hashable], what: str, notes: Notes, known: int = 0) -> None:
    """Note the first two that differ only in case, spacing, Unicode form or a last `.0`. They are probably a slip.

    Two among the first `known` have been noted before.
    """
    text = "\0".join(map(str, names))
    folded = normalize("NFKC", text).casefold().replace(".0\0", "\0").removesuffix(".0")
    folded = re.sub(r"[\s_-]+(?!\d)", "", folded) if what == "features" else re.sub("  +", " ", folded)
    if folded == text:
        return
    first_with: dict[str, Hashable] = {}
    for place, (name, form) in enumerate(zip(names, folded.split("\0"), strict=False)):
        twin = first_with.setdefault(form, name)
        if twin != name and place >= known:
            notes.doubt(f"{shown(str(twin))} and {shown(str(name))} are two {what}; if one, spell them alike")
            return
