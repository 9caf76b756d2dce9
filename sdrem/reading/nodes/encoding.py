"""Encode the user's values as a sparse matrix of features: numbers, categories, lists and prose."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network import reals
from sdrem.network.features import Names
from sdrem.network.ids import factorise, ids_in, is_missing, plain
from sdrem.reading.tables.frames import as_pandas, only_numbers_rows

# The entries of one column, each after its row.
Cells = Iterable[tuple[int, Any]]

ID_COLUMNS = ("node", "id", "vertex", "node_id", "name")
_LIST_BREAK = re.compile(r"\s*[|;]\s*")
_WORD_BREAK = re.compile(r"[\s!-&(-/:-@\[-`{-~\u2010-\u2018\u201a-\u2027¡¿«»。、]+")

# Whether a column of text, given its name and values, is to be split into words.
IsProse = Callable[[Any, list[str]], bool]


def reads_as_prose(name: Any, texts: list[str]) -> bool:
    """Mostly different texts of more than two words. As categories they would say nothing. A|B is a list."""
    different = set(texts)
    if 2 * sum("|" in text for text in different) > len(different):
        return False
    parts = [part for text in different for part in _LIST_BREAK.split(text)]
    if 3 * len(set(parts)) <= 2 * len(parts):  # the members of lists recur, as the clauses of sentences do not
        return False
    return 2 * len(different) > len(texts) > 1 and sum(len(text.split()) for text in different) > 2 * len(different)


def category_columns(names: Iterable[Hashable]) -> set[str]:
    """The columns that gave these features as categories, such as `team` for `team=red`."""
    return {name.partition("=")[0] for name in names if isinstance(name, str) and "=" in name} - {""}


def prose_columns(names: Iterable[Hashable]) -> set[str]:
    """The columns that gave these features as words, such as `title` for `title:graphs`."""
    return {name.rpartition(":")[0] for name in names if isinstance(name, str) and "=" not in name} - {""}


class Keyed(NamedTuple):
    """Features with a row for each of `ids`, not yet matched to a network's vertices."""

    ids: Sequence[Hashable]
    matrix: sparse.csr_array
    names: Names


def from_columns(
    ids: Sequence[Hashable], columns: Mapping[Any, Any], is_prose: IsProse = reads_as_prose
) -> tuple[sparse.csr_array, Names]:
    """A matrix with a row for each id, and the names of its columns, from columns with an entry for each id.

    Numbers and booleans stay as they are, and text becomes indicators called `name=value`. A set or a list of
    text, or text such as `A|B` or `A;B`, gives an indicator for each member. A list of numbers gives `name[0]`,
    `name[1]` and so on.
    Prose gives an indicator `name:word` for each word. None, NaN and empty text are absent.
    A zero is stored if its column may be real-valued.
    """
    for name, column in columns.items():
        if len(column) != len(ids):
            raise InputError(f"feature {name!r} has {len(column):,} values for {len(ids):,} nodes; give one a node")
    return _encode(ids, ((name, _cells(column)) for name, column in columns.items()), is_prose)


def by_id(features: Any, is_prose: IsProse = reads_as_prose) -> Keyed | None:
    """The features keyed by id, if they come that way: a mapping, or a wide or long frame."""
    features = as_pandas(features)
    if hasattr(features, "iloc"):
        return _from_frame(features if features.ndim == 2 else features.to_frame(), is_prose)
    if isinstance(features, Mapping) and not sparse.issparse(features):  # SciPy's DOK matrix is a dict
        return _from_rows(features, is_prose)
    return features if isinstance(features, Keyed) else None


def _from_frame(frame: Any, is_prose: IsProse) -> Keyed:
    if not frame.columns.is_unique:
        raise InputError("the frame of features repeats a column; list each once")
    header = {str(name).strip().lower(): name for name in frame.columns}
    # An index that only numbers the rows gives way to a column of ids.
    id_columns = [name for name in ID_COLUMNS if name in header]
    if id_columns and only_numbers_rows(frame):
        frame = frame.set_index(header.pop(id_columns[0]))
    codes, ids = factorise(ids_in(frame.index))
    if header.keys() in ({"feature"}, {"feature", "value"}):
        values = frame[header["value"]] if "value" in header else [1] * len(frame)
        return _from_rows(_by_node([ids[code] for code in codes], frame[header["feature"]], values), is_prose)
    if len(ids) < len(frame):
        raise InputError(
            f"the frame of features repeats node {ids[np.bincount(codes).argmax()]!r}; list each once, "
            "or call the columns node, feature and value"
        )
    return Keyed(ids, *from_columns(ids, dict(frame.items()), is_prose))


def _by_node(
    ids: list[Hashable], features: Iterable[Any], values: Iterable[Any]
) -> dict[Hashable, dict[Hashable, Any]]:
    """The columns of a long table as a mapping."""
    rows: dict[Hashable, dict[Hashable, Any]] = {id: {} for id in ids}
    for id, feature, value in zip(ids, features, values, strict=True):
        if feature in rows[id]:
            raise InputError(f"feature {feature!r} of node {id!r} is listed twice; remove one of the rows")
        if not is_missing(feature):
            rows[id][feature] = value
    return rows


def _from_rows(rows: Mapping[Hashable, Any], is_prose: IsProse) -> Keyed:
    columns = defaultdict(list)
    for position, (id, row) in enumerate(rows.items()):
        if isinstance(row, str) or not isinstance(row, Iterable):
            raise InputError(f"features of node {id!r} must be a list of names or a mapping, not {row!r}")
        for name, value in _entries(id, row).items():
            columns[name].append((position, value))
    ids = list(rows)
    return Keyed(ids, *_encode(ids, columns.items(), is_prose))


def _entries(id: Hashable, row: Iterable[Any]) -> Mapping[Hashable, Any]:
    if isinstance(row, Mapping):
        return row
    # A set's order changes from one process to the next, and the order of columns reaches the draws.
    names = sorted(row, key=repr) if isinstance(row, set | frozenset) else list(row)
    if any(isinstance(name, float | np.floating | list) for name in names) or len(set(names)) < len(names):
        raise InputError(
            f"features of node {id!r} look like values, not a list of different names; "
            "give {feature: value} for each node, or a matrix"
        )
    return dict.fromkeys(names, 1.0)


def _cells(column: Any) -> Cells | np.ndarray:
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf" and column.ndim == 1:
        return np.asarray(column)
    if getattr(dtype, "name", None) == "category":
        return ((row, str(value)) for row, value in enumerate(column) if not is_missing(value))
    return enumerate(column)


def _encode(
    ids: Sequence[Hashable], columns: Iterable[tuple[Hashable, Any]], is_prose: IsProse
) -> tuple[sparse.csr_array, Names]:
    names: list[Hashable] = []
    rows: list[Any] = [np.empty(0, np.intp)]
    values: list[Any] = [np.empty(0)]
    for column, cells in columns:
        if isinstance(cells, np.ndarray):  # wide tables of words are nearly all zeros, which need no visit
            names.append(column)
            rows.append(reals.worth_storing(cells))
            values.append(cells[rows[-1]])
            continue
        for name, entries in _features_of(column, cells, ids, is_prose):
            names.append(name)
            rows.append(np.fromiter(entries, np.intp))
            values.append(np.fromiter(entries.values(), np.float64))
    if len(set(names)) < len(names):
        [(repeated, _)] = Counter(names).most_common(1)
        raise InputError(f"two features are called {repeated!r}; rename one of the columns")
    parts = np.concatenate(values, dtype=np.float64), np.concatenate(rows), np.cumsum(list(map(len, rows)))
    return sparse.csc_array(parts, shape=(len(ids), len(names))).tocsr(), tuple(names)


def _features_of(
    name: Hashable, cells: Cells, ids: Sequence[Hashable], is_prose: IsProse
) -> Iterator[tuple[Hashable, dict[int, Any]]]:
    """The name of each feature that one column makes, and its values by row."""
    present = {row: value for row, value in cells if not is_missing(value)}
    kind = _kind_of_column(name, present, ids)
    if kind == "number":
        yield name, present
    elif isinstance(kind, int):
        for place in range(kind):
            yield f"{name}[{place}]", {row: vector[place] for row, vector in present.items()}
    elif all(isinstance(value, str) for value in present.values()) and is_prose(name, list(present.values())):
        yield from _indicators(f"{name}:", {row: _words(text) for row, text in present.items()})
    else:
        yield from _indicators(f"{name}=", {row: _categories(value) for row, value in present.items()})


def _words(text: str) -> list[str]:
    return [word.strip("'\u2019") for word in _WORD_BREAK.split(text.casefold())]


def _categories(value: Any) -> Iterable[str]:
    return _LIST_BREAK.split(value) if isinstance(value, str) else map(str, value)


def _indicators(prefix: str, parts_by_row: Mapping[int, Iterable[str]]) -> Iterator[tuple[str, dict[int, Any]]]:
    """They are sorted, so that the order of the rows has no effect on a fit."""
    holders: dict[str, dict[int, Any]] = defaultdict(dict)
    for row, parts in parts_by_row.items():
        for part in filter(None, parts):
            holders[part][row] = 1
    for part in sorted(holders):
        yield prefix + part, holders[part]


def _kind_of_column(name: Hashable, present: Mapping[int, Any], ids: Sequence[Hashable]) -> str | int:
    """The one `_kind` that all its values have."""
    row_of_kind = {_kind(value): row for row, value in present.items()}
    examples = {kind: f"{plain(present[row])!r} for node {plain(ids[row])!r}" for kind, row in row_of_kind.items()}
    if None in examples:
        raise InputError(f"feature {name!r} is {examples[None]}; make it a number, text, or a list of either")
    if len(examples) > 1:
        first, second, *_ = examples.values()
        raise InputError(
            f"feature {name!r} is {first} but {second}; make it all numbers, all lists of numbers of "
            "one length, or all text, and leave unknown values empty"
        )
    kind = next(iter(examples), None)
    return "number" if kind is None else kind


def _kind(value: Any) -> str | int | None:
    """Either "number", "categories", the length of a vector, or None for what cannot be a feature."""
    if isinstance(value, float | int | Real | np.bool_):
        return "number"
    if isinstance(value, str | set | frozenset):
        return "categories"
    if isinstance(value, list | tuple) or np.ndim(value) == 1:
        if all(isinstance(member, str) for member in value):
            return "categories"
        if all(isinstance(member, Real | np.bool_) for member in value):
            return len(value)
    return None
