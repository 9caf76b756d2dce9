"""What the other columns of a table of links hold: a weight, a label, a time or a direction."""

import re
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import names
from .dates import looks_like_time
from .ends import relation_column
from .notes import Fault, Note, Noting
from .table import Table, row_of
from .values import FLAGS, is_missing, is_number, is_void, parse

Trust = Literal["stated", "likely", "possible", "unnamed"]
"""How surely a column is a weight. Only a stated 0 is no link. A possible weight is left out if it has a
missing value, and an unnamed one is read only when the user asks for counts or for the strongest links."""

_SIGNS = {"-1": False, "negative": False, "neg": False, "positive": True, "pos": True}
_SIGN_WORDS = {"+": 1, "positive": 1, "pos": 1, "-": -1, "\u2212": -1, "negative": -1, "neg": -1, "neutral": 0}
_ACCOUNTANTS = re.compile(r"\(\d[\d.,]*\)|\d[\d.,]*-")  # how a spreadsheet may show a negative number
_VOTE = re.compile(r"[-+\u2212]?(?:\d|10)(?:[.,]0+)?")


class Roles(NamedTuple):
    weight: int | None
    trust: Trust
    time: int | None
    label: int | None = None
    relation: int | None = None
    merged: int | None = None  # a column that looks like a relation, and was not given as one


def find_roles(table: Table, ends: list[int], *, labelled: bool = True) -> Noting[Roles]:
    """`labelled` is False for a graph file, which lists no non-links."""
    if (relation := relation_column(table)) in ends:
        raise Fault(f"column {table.title(relation or 0)} cannot be both the relation and an end; give --columns too")
    found = yield from _weight_and_time(table, ends, relation, labelled and not table.layout.signed)
    free = [c for c in range(min(table.width, 200)) if c not in (*ends, found.weight, found.time, found.label)]
    merged = None if relation is not None else next((c for c in free if _looks_like_relation(table, c)), None)
    return found._replace(relation=relation, merged=merged)


def _looks_like_relation(table: Table, column: int) -> bool:
    """Whether a column has a few different words, and a name that suits a relation or none."""
    called = names.key(table.header[column]) if table.header else "r"
    if table.header and not names.suits_relation(table.header[column]):
        return False
    words = table.words[np.unique(table.codes[:, column])].tolist()
    worded = called in names.RELATIONS or not any(map(is_number, words[:1000]))
    return 1 < len(words) <= max(len(table) / 2, 5) and worded and not all(map(names.direction, words))


def kinds(table: Table, column: int) -> dict[str, Any]:
    """Each row's relation, and the relations' names, as a `Source` holds them."""
    words, places = table.distinct([column])
    for place in [place for place, word in enumerate(words) if not word or is_void(word)][:1]:
        raise table.error(row_of(places, place), "a link has no relation; fill it in or remove the row")
    return {"kinds": places[:, 0], "relations": tuple(words)}


def _weight_and_time(table: Table, ends: list[int], relation: int | None, labelled: bool) -> Noting[Roles]:
    layout, header = table.layout, table.header
    time = None if layout.time is None else table.column(layout.time)
    if time in ends:
        raise Fault(f"column {table.title(time or 0)} cannot be both the time and an end; give --columns too")
    free = [column for column in range(min(table.width, 200)) if column not in (*ends, time, relation)]
    timed = [column for column in free if looks_like_time(table, column)]
    for column in timed[: time is None]:
        flag = f"--time {table.title(column)}"
        yield Note(f"column {table.title(column)} looks like a time; {flag} predicts which links come next", "", True)
    if layout.columns:
        return Roles(table.column(layout.columns[2]) if len(layout.columns) == 3 else None, "stated", time)
    free = [column for column in free if column not in timed]
    called = [name if column in free else "" for column, name in enumerate(header)]
    label = (yield from _label(table, ends, free, called)) if labelled else None
    numeric = [column for column in free if column != label and (table.is_numeric(column) or _has_signs(table, column))]
    numeric = [c for c in numeric if not (names.key(header[c]) in names.ROW_NUMBERS if header else c < ends[0])]
    trust: Trust = "stated"
    if (weight := names.find(called, names.WEIGHTS)) is not None and labelled:
        table.sole(weight)
    if weight is None or (weight not in numeric and names.key(header[weight]) not in ("weight", "count")):
        weight = names.find([name if column in numeric else "" for column, name in enumerate(header)], names.SCORES)
        trust = "possible"
    if not header and free and free[-1] > max(ends):
        third = next(column for column in free if column > max(ends))
        weight, trust = third if third in numeric or any(map(is_number, table.sample(third))) else None, "likely"
    if weight is None and layout.signed:  # so that the cell that is no number is named
        weight = names.find(called, names.SCORES)
        partly = [column for column in free if any(map(is_number, table.sample(column)))]
        numeric = numeric or partly[: len(partly) == 1]
    rest = [column for column in free[:20] if column not in (weight, label)]
    if weight is None and len(numeric) > 1 and all(header[-1:]):  # JODIE's many features have no headings
        numeric = [column for column in numeric[:20] if _are_votes(table, column)]
    if not layout.signed:
        yield from _on_unread_signs(table, ends, rest, weight is None and len(numeric) != 1)
    if weight is None:
        return Roles(numeric[0] if len(numeric) == 1 else None, "unnamed", time, label)
    yield Note(f"the weight is column {table.title(weight)}", "--columns", trust != "stated")
    return Roles(weight, trust, time, label)


def _are_votes(table: Table, column: int) -> bool:
    """Whether a column holds whole numbers within 10 of 0, of both signs."""
    if not all(map(_VOTE.fullmatch, table.sample(column))):
        return False
    words = table.distinct([column])[0]
    return all(map(_VOTE.fullmatch, words)) and 0 < sum(map(_is_negative, words)) < len(words)


def _is_negative(word: str) -> bool:
    if _ACCOUNTANTS.fullmatch(word):
        return True
    return word[:1] in "-\u2212" and (parse(word, ".") or parse(word, ",") or 0) < 0


def _on_unread_signs(table: Table, ends: list[int], columns: list[int], weightless: bool) -> Noting[None]:
    """A row that is rated below zero must not pass for an ordinary link without a word."""
    both = ",".join(str(end + 1) for end in ends)
    for column in columns:
        words, name = table.sample(column), names.key(table.header[column]) if table.header else ""
        signs = [_SIGN_WORDS.get(word.lower()) for word in words]
        worded = {-1, 1} <= set(signs) <= {-1, 0, 1} and name not in names.RELATIONS
        if not (worded or name in names.SCORES or table.is_numeric(column)):
            continue
        if not (
            rows := [row for row, word in enumerate(words) if (signs[row] == -1 if worded else _is_negative(word))]
        ):
            continue
        cure = f"--signed --columns {both},{column + 1}"
        if weightless and (worded or name in names.SCORES):
            raise table.error(
                rows[0], f"column {table.title(column)} is negative; give {cure}, or --columns {both} to leave it out"
            )
        yield Note(f"rows that are negative in column {table.title(column)} are links too", cure, True)
        return


def _has_signs(table: Table, column: int) -> bool:
    return bool(table.layout.signed) and all(word.lower() in _SIGN_WORDS for word in table.sample(column))


def remembered(table: Table, ends: list[int], found: Roles) -> dict[str, Any]:
    """What a network's `rules` keep of its table, so that more rows get the same roles."""
    columns = [*ends, found.weight]
    time = None if found.time is None else (table.header and table.header[found.time]) or str(found.time + 1)
    rules = {"header": list(table.header), "width": table.width, "roles": columns, "trust": found.trust, "time": time}
    rules |= {"made_up": list(table.made_up)} if table.made_up else {}
    if found.relation is not None:
        rules["relation"] = (table.header and table.header[found.relation]) or str(found.relation + 1)
    return rules if found.merged is None else rules | {"merged": table.title(found.merged)}


def recalled(table: Table, rules: Mapping[str, Any]) -> list[Any] | None:
    """The columns of source, target and weight in a table like the remembered one: by name, or else by place."""
    if "roles" not in rules or table.layout.columns:
        return None
    if not (table.header and rules["header"]):
        return rules["roles"] if table.width == rules["width"] and not names.named_ends(table.header) else None
    titles: list[Any] = [None if column is None else rules["header"][column] for column in rules["roles"]]
    found = [table.header.index(title) if table.header.count(title or "\0") == 1 else None for title in titles]
    return None if None in found[:2] else found


def _label(table: Table, ends: list[int], free: list[int], called: list[str]) -> Noting[int | None]:
    """The column whose 0 or false marks a pair as no link. One that only may be such is never obeyed."""
    keys = set(map(names.key, called))
    for column in free:
        name = names.key(called[column]) if called else ""
        given = {word.lower() for word in table.sample(column) if not is_missing(word)}
        if name in names.WEIGHTS + names.SCORES or not given or not given <= {*FLAGS, *_SIGNS}:
            continue
        if name == "label" and {"id", "weight"} <= keys:  # Gephi's label is for display
            continue
        given = {word.lower() for word in table.distinct([column])[0] if not is_missing(word)}
        signed, found = not given.isdisjoint(_SIGNS), set(map(FLAGS.get, given - {*_SIGNS}))
        telling = found == {True, False} or (name in names.LABELS and (signed or False in found))
        if None in found or not telling:
            continue
        both = ",".join(str(end + 1) for end in ends)
        obeyed, ignored = f"--columns {both},{column + 1}", f"--columns {both}"
        if name in names.LABELS and not signed:
            yield Note(f"rows with 0 or false in column {table.title(column)} are no links", ignored, True)
            return column
        if name in names.LABELS + names.OUTCOMES or (column == 2 and not names.named_ends(table.header)):
            raise Fault(
                f"column {table.title(column)} may be a label that marks rows as no links; "
                f"give {obeyed} if so, or else {ignored}"
            )
        yield Note(f"rows with 0 or false in column {table.title(column)} are links too", obeyed, True)
    return None


def truths(table: Table, column: int) -> NDArray[np.bool_]:
    words, places = table.distinct([column])
    for place, word in enumerate(words):
        if word.lower() not in FLAGS | _SIGNS:
            raise table.error(row_of(places, place), f"column {table.title(column)} must hold 0 or 1, or true or false")
    return np.array([(FLAGS | _SIGNS)[word.lower()] for word in words])[places[:, 0]]


def weights(table: Table, roles: Roles, missing: float | None = None, cure: str = "") -> Noting[NDArray[Any] | None]:
    if roles.weight is None:
        return None
    if _has_signs(table, roles.weight):
        words, places = table.distinct([roles.weight])
        if all(word.lower() in _SIGN_WORDS for word in words):
            return np.array([_SIGN_WORDS[word.lower()] for word in words], float)[places[:, 0]]
    if (
        len(table.layout.columns) == 3
        and not table.layout.signed
        and all(w.lower() in FLAGS | _SIGNS for w in table.distinct([roles.weight])[0])
    ):
        return truths(table, roles.weight).astype(float)
    try:
        return (yield from table.numbers([roles.weight], missing, cure))[:, 0]
    except Fault as fault:
        if roles.trust in ("stated", "likely") or table.layout.signed:
            raise
        if roles.trust == "possible" and any(map(_is_negative, table.distinct([roles.weight])[0])):
            why = "it has negative values, so mend it and give --signed, or else name the two ends with --columns"
            raise Fault(f"{str(fault).partition(';')[0]}; {why}", fault.line) from None
        yield Note(f"no weights are read, as line {fault.line}: {str(fault).partition(';')[0]}", "", True)
        return None


def typed_direction(table: Table) -> str | None:
    """Directed or undirected, if Gephi's Type column says so."""
    if (column := names.find(table.header, names.RELATIONS)) is None:
        return None
    kinds = set(map(names.direction, table.words[np.unique(table.codes[:, column])]))
    if kinds == {"directed", "undirected"}:
        raise Fault("the Type column mixes directed and undirected links; give --directed or --undirected")
    return kinds.pop() if len(kinds) == 1 else None
