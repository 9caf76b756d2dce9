"""Take apart the cells that list the authors of a paper, or the items of an order."""

import ast
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sdrem.errors import listed, shown
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables.frames import as_text
from sdrem.reading.tables.values import is_marked, is_void

Lists = list[list[str]]

MARKS = ("::", "|", ";", "\n", " and ", ",")
# Stands for all the marks of a list in English: "Ann, Bo and Cy".
_ENGLISH = ", and"
# Stands for no mark at all.
_NO_MARK = "\0"
_LETTER = r"[^\W\d_]"
_INITIALS = re.compile(rf"(?:{_LETTER}{{1,2}}\.[ -]*+)++(?:{_LETTER}\b)?|{_LETTER}-{_LETTER}\.")
_BARE_INITIALS = re.compile(rf"{_LETTER}(?:[ -]?{_LETTER}){{0,2}}\.?")
_AFTER_INITIALS = re.compile(rf"((?:{_LETTER}\.[ -]*+)++)(?:and|&) (.+)")
_SURNAME_AND_INITIALS = re.compile(r".*[^\sA-Z.] (?:[A-Z]\.?){1,3}")
_SUFFIX = re.compile(r"(?:[JS]n?r|I{2,3}|IV|2nd|3rd|Inc|Ltd|LLC|Ph\.?D)\.?")
_CONJUNCTION = re.compile(r"^(?:and|&) ")
_AND_OTHERS = re.compile(r"(?i)(?:^|[\s,;]+)(?:et\.? al\.?|(?:and|&) others\.?|\.{3}|…)$")
_NO_AUTHOR = re.compile(
    r"(?i)\[?(?:no authors?(?: names?)?(?: available| listed| found| given)?|anon(?:ymous)?|authors? unknown"
    r"|unknown(?: authors?)?|n/a)\]?\.?"
)
_ID_KEYS = ("id", "authorId", "author_id", "orcid")
_NAME_KEYS = ("name", "display_name", "full_name", "fullName", "literal", "text")


class Split(NamedTuple):
    """The members of each cell; the names of those that came with an id; and how to split more cells alike."""

    lists: Lists
    names: dict[str, str]
    style: dict[str, Any]


def split_lists(cells: list[str], layout: Layout, style: Mapping[str, Any], notes: Notes) -> Split:
    """`style` is that of earlier cells, which a few more could not show."""
    cells = _without_stand_ins(cells, layout, notes)
    if layout.within is None and all(cell[:1] + cell[-1:] in ("[]", "()", "{}", "") for cell in cells):
        names: dict[str, str] = {}
        literals = _literals(cells)
        if literals is not None:
            lists = [[_member(entry, names) for entry in entries] for entries in literals]
            return Split([list(filter(None, members)) for members in lists], names, {"within": None})
        cells = [cell[1:-1] for cell in cells]
    closed = [cell.endswith(".") for cell in cells if cell]
    cells = [_AND_OTHERS.sub("", cell) for cell in cells]
    mark = layout.within or _guess_mark(cells, notes)
    lists = [_parts(cell, mark) for cell in cells]
    bare_initials = False
    if mark in (",", _ENGLISH):
        bare_initials = style["bare initials"] if "bare initials" in style else _have_bare_initials(lists)
        lists = _with_whole_names(lists, bare_initials, notes)
    closing_stop = style["closing stop"] if "closing stop" in style else _have_closing_stop(lists, closed)
    lists = _without_closing_stops(lists, closing_stop, notes)
    return Split(lists, {}, {"within": mark, "bare initials": bare_initials, "closing stop": closing_stop})


def _without_stand_ins(cells: list[str], layout: Layout, notes: Notes) -> list[str]:
    """With nothing in the cells that only say that there is no member."""
    if layout.na == ("none",):
        return ["" if is_void(cell) else cell for cell in cells]
    stand_ins = [cell for cell in cells if _NO_AUTHOR.fullmatch(cell)]
    if stand_ins:
        notes.doubt(f"{listed(stand_ins)} marks a row without members", "--na none")
    empty = {*stand_ins, *(cell for cell in cells if is_void(cell) or is_marked(cell, layout.na or ()))}
    return ["" if cell in empty else cell for cell in cells]


def listed_in(cell: str) -> list[str] | None:
    """The members of a cell that is a list or a set of texts or whole numbers, as JSON or Python writes it; or None."""
    text = cell.removeprefix("frozenset(").removesuffix(")") if cell.startswith("frozenset(") else cell
    literals = (
        _literals([text]) if text[:1] + text[-1:] in ("[]", "{}") and not re.match(r"\{.*['\"]\s*:", text) else None
    )
    if literals is None or not all(type(entry) in (str, int) for entry in literals[0]):
        return None
    return list(map(as_text, literals[0]))


def _literals(cells: list[str]) -> list[list[Any]] | None:
    """The entries of lists as JSON or Python writes them, or None if some cell is not one."""
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return [_entries(_literal(cell or "[]")) for cell in cells]
    return None


def _literal(cell: str) -> Any:
    try:
        return json.loads(cell)
    except ValueError:
        return ast.literal_eval(cell)


def _entries(value: Any) -> list[Any]:
    if isinstance(value, set):
        return sorted(value, key=str)
    if isinstance(value, str | int):
        return [value]
    return [entry for entry in value if entry is not None]


def _member(entry: Any, names: dict[str, str]) -> str:
    """A record gives its id, and its name is then put in `names`; or else it gives its name."""
    if not isinstance(entry, dict):
        return as_text(entry)
    record = entry["author"] if isinstance(entry.get("author"), dict) else entry
    id = next((as_text(record[key]) for key in _ID_KEYS if record.get(key) not in (None, "")), "")
    name = next((as_text(record[key]) for key in _NAME_KEYS if record.get(key)), "")
    name = name or " ".join(as_text(record[key]) for key in ("given", "first", "family", "last") if record.get(key))
    if not id and not name:
        raise Fault(
            f"a member is a record with neither an id nor a name, but {listed(list(map(str, record)))}; add one"
        )
    if id and name:
        names[id] = name
    return id or name


def _guess_mark(cells: list[str], notes: Notes) -> str:
    """The first mark that is not much rarer than the commonest."""
    with_and = [cell.replace(" & ", " and ") for cell in cells]
    shares = {mark: sum(mark in cell for cell in with_and) for mark in MARKS}
    mark = next((mark for mark in MARKS if shares[mark] > max(shares.values()) / 10), _NO_MARK)
    if mark == ";" and _are_lists_by_commas([part for cell in cells for part in cell.split(";")]):
        mark = ","
    if mark == _NO_MARK and all(cell.replace(" ", "").isdecimal() for cell in cells if cell):
        mark = " "
    if mark == " and ":
        mark = _beside_commas(with_and)
    notes.add(f"members are separated by {shown(mark)}", "--within", doubtful=mark in (",", " ", " and ", _ENGLISH))
    return mark


def _are_lists_by_commas(parts: list[str]) -> bool:
    """Whether most commas part whole names, as in PubMed's "Smith J, Li X; ABC Study Group", and not "Smith, J"."""
    pieces = [piece.strip() for part in parts if "," in part for piece in part.split(",")]
    return sum(bool(_SURNAME_AND_INITIALS.fullmatch(piece)) for piece in pieces) > 0.6 * len(pieces)


def _beside_commas(cells: list[str]) -> str:
    """The mark in lists that hold "and": that alone in BibTeX's "Lee, A. and Chan, B.", or else commas too or only."""
    with_commas = [cell.split(" and ") for cell in cells if "," in cell]
    if not with_commas:
        return " and "
    if np.mean([all(part.count(",") <= 1 for part in parts) and "," in parts[-1] for parts in with_commas]) > 0.8:
        return " and "
    return _ENGLISH if np.mean([len(parts) > 1 and "," not in parts[-1] for parts in with_commas]) > 0.5 else ","


def _parts(cell: str, mark: str) -> list[str]:
    pattern = {_ENGLISH: ",| and | & ", " and ": " and | & "}.get(mark, re.escape(mark))
    if mark == "," and _SURNAME_AND_INITIALS.fullmatch(cell.partition(";")[0].rpartition(",")[2].strip()):
        pattern = "[,;]"  # in PubMed, a semicolon stands between the people and a group
    parts = [part.strip() for part in re.split(pattern, cell)]
    if mark in ",;" and len(parts) > 1:
        parts[-1] = _CONJUNCTION.sub("", parts[-1])
    if mark == ",":  # in "Lee, A., & Chan, B." and "Lee, A. & Chan, B." the last author has two parts
        parts = [piece for part in parts for piece in _apart_after_initials(_CONJUNCTION.sub("", part))]
    return list(filter(None, parts))


def _apart_after_initials(part: str) -> list[str]:
    match = _AFTER_INITIALS.fullmatch(part)
    return [match[1].strip(), match[2]] if match else [part]


def _are_bare_initials(part: str) -> bool:
    return part.isupper() and bool(_BARE_INITIALS.fullmatch(part))


def _have_bare_initials(lists: Lists) -> bool:
    """Whether most lists are like "Lee, AB, Chan, C". A lone TV among items is no initials."""

    def alternates(parts: list[str]) -> bool:
        return (
            len(parts) % 2 == 0 and all(map(_are_bare_initials, parts[1::2])) and not any(map(str.isupper, parts[::2]))
        )

    filled = [[part for part in parts if not _SUFFIX.fullmatch(part)] for parts in lists if parts]
    return 2 * sum(map(alternates, filled)) > len(filled)


def _with_whole_names(lists: Lists, bare_initials: bool, notes: Notes) -> Lists:
    """Initials and Jr. belong to the name before their comma."""
    joined: Lists = []
    for parts in lists:
        members: list[str] = []
        for part in parts:
            if members and _belongs_to(part, members[-1], bare_initials):
                members[-1] += f", {part}"
            else:
                members.append(part)
        joined.append(members)
    if joined != lists:
        notes.add("initials, Jr. and the like after a comma belong to the name before it")
    return joined


def _belongs_to(part: str, name: str, bare_initials: bool) -> bool:
    if _SUFFIX.fullmatch(part):
        return not _SUFFIX.fullmatch(name) and not name.isupper()
    if len(name) < 2 or (name.endswith(".") and not _SUFFIX.search(name)) or re.search(r"\s[A-Z]{1,3}$", name):
        return False
    return (part[0].isupper() and bool(_INITIALS.fullmatch(part))) or (bare_initials and _are_bare_initials(part))


def _have_closing_stop(lists: Lists, closed: list[bool]) -> bool:
    """Whether nearly every list ends in a full stop, though few of the other names do."""
    inner = [member.endswith(".") for members in lists for member in members[:-1]]
    return bool(inner) and bool(np.mean(closed) >= 0.8) and bool(np.mean(inner) < 0.2)


def _without_closing_stops(lists: Lists, is_custom: bool, notes: Notes) -> Lists:
    """Where it is not the custom, a last name loses its stop only if it stands elsewhere without one."""
    inner = {member for members in lists for member in members[:-1]}
    every = {member for members in lists for member in members}

    def opened(last: str) -> str:
        is_closed = last.endswith(".") and last not in inner and (is_custom or last[:-1] in every)
        return last[:-1].strip() or last if is_closed else last

    plain = [[*members[:-1], *map(opened, members[-1:])] for members in lists]
    if plain != lists:
        notes.add("a full stop closes a list, and is no part of its last name")
    return plain
