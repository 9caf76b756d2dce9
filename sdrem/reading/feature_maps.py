"""Read features from a JSON object that maps each id to a list, or to an object of values."""

import json
import re
import sys
from typing import Any

import numpy as np

from sdrem.network import Vertices
from sdrem.reading.decoding import plain_text
from sdrem.reading.files import File, shown
from sdrem.reading.members import Members, as_spelled_in


class _Object(list[tuple[str, Any]]):
    """A JSON object with its repeated keys, which a dict would lose."""


def is_json(file: File) -> bool:
    if file.layout.format == "json" or file.name.lower().removesuffix(".gz").endswith(".json"):
        return True
    return bool(re.match(rb'(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*\{\s*["}]', file.data[:400].replace(b"\0", b"")))


def read_map(file: File, vertices: Vertices) -> tuple[Members, np.ndarray, list[str], np.ndarray]:
    """The ids, and the row, feature and value of each entry."""
    rows = _parse(file)
    ids = as_spelled_in(vertices, [id for id, _ in rows])
    members = Members(file, ids, [file.layout.side] * len(rows), [None] * len(rows))
    vectors = _are_vectors(file, [row for _, row in rows])
    places, names, values, seen, repeats = [], [], [], set(), 0
    for place, (id, row) in enumerate(rows):
        if id in seen or not id:
            raise members.error(place, "is listed twice or has no name; give each node one entry")
        seen.add(id)
        if not isinstance(row, list):
            raise members.error(place, "must have a list of features, or an object of their values")
        if isinstance(row, _Object):
            entries = [(f"{name}={value}", 1) if isinstance(value, str) else (name, value) for name, value in row]
            if len(dict(entries)) < len(entries):
                raise members.error(place, "has a feature twice; remove one")
        elif vectors:
            entries = [(str(column), value) for column, value in enumerate(row)]
        elif all(type(name) in (str, int) for name in row):
            entries = [(name, 1) for name in dict.fromkeys(map(str, row))]
            repeats += len(row) - len(entries)
        else:
            raise members.error(place, "must list names or whole numbers; lists of values must all be of one length")
        for name, value in entries:
            if value is None:
                continue
            if not isinstance(value, int | float) or not abs(value) <= sys.float_info.max:
                cure = "features must be finite numbers, so fill the value in or make it null"
                raise members.error(place, f"has {shown(str(value))} for the feature {shown(name)}; {cure}")
            places.append(place)
            names.append(name)
            values.append(value)
    if not names:
        raise file.error("has no features; leave it out")
    if repeats:
        file.note(f"features repeated within a list, merged: {repeats:,}")
    return members, np.array(places), names, np.array(values, np.float64)


def _parse(file: File) -> _Object:
    text = plain_text(file)
    try:
        rows = json.loads(text, object_pairs_hook=_Object)
    except json.JSONDecodeError as error:
        raise file.error(f"not valid JSON ({error.msg}); mend it", error.lineno) from None
    except (ValueError, RecursionError):
        rows = None
    if not isinstance(rows, _Object):
        raise file.error('expected a JSON object such as {"ada": ["chess", "go"]}')
    return rows


def _are_vectors(file: File, rows: list[Any]) -> bool:
    """Lists of numbers of one length are values, and not names, if they hold fractions or repeats."""
    if not all(type(row) is list and len(row) == len(rows[0]) for row in rows):
        file.note("a JSON map from each id to its features")
        return False
    numeric = all(isinstance(value, int | float) for row in rows for value in row)
    guess = numeric and any(len(set(row)) < len(row) or any(type(value) is not int for value in row) for row in rows)
    vectors = {"wide": True, "long": False}.get(file.layout.format or "", guess)
    file.note(
        f"its lists hold the {'values' if vectors else 'names'} of features", "format", "long" if vectors else "wide"
    )
    return vectors
