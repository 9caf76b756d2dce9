"""Turn the user's features into one sparse matrix with a row for each vertex."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network import reals
from sdrem.network.columns import factorise, ids_in, plain
from sdrem.network.vertices import Vertices
from sdrem.tables.frames import as_pandas

Names = tuple[Hashable, ...]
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


def text_columns(names: Names, mark: str) -> set[str]:
    """The columns that gave these features as categories, if `mark` is "=", or as prose, if it is ":"."""
    texts = [name for name in names if isinstance(name, str)]
    if mark == "=":
        return {name.partition("=")[0] for name in texts if "=" in name} - {""}
    return {name.rpartition(":")[0] for name in texts if "=" not in name} - {""}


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
    if hasattr(features := as_pandas(features), "iloc"):
        return _from_frame(features if features.ndim == 2 else features.to_frame(), is_prose)
    if isinstance(features, Mapping) and not sparse.issparse(features):  # SciPy's DOK matrix is a dict
        return _from_rows(features, is_prose)
    return features if isinstance(features, Keyed) else None


def feature_fields(features: Any, names: Iterable[Hashable] | None, vertices: Vertices) -> dict[str, Any]:
    """The fields of a `Network` that describe its features."""
    matrix, names = feature_matrix(features, names, vertices)
    if matrix is None or len(names) != matrix.shape[1]:
        return {"features": matrix, "feature_names": names}
    real = reals.real_columns(matrix)
    matrix, unknown = reals.without_gaps(matrix, real)
    return {
        "features": matrix,
        "feature_names": names,
        "real_features": tuple(names[d] for d in real),
        "unknown": unknown,
    }


def feature_matrix(
    features: Any, names: Iterable[Hashable] | None, vertices: Vertices, real: Names | None = None
) -> tuple[sparse.csr_array | None, Names]:
    """The canonical (N, D) matrix, never sharing memory with the input, and the names of its columns.

    A missing value is NaN. `real` names the real-valued features, if that is already settled.
    """
    if features is None:
        return None, () if names is None else tuple(names)
    if (keyed := by_id(features)) is not None:
        if names is not None:
            raise InputError("features given by id carry their own names; leave out feature_names")
        positions = np.array([vertices.position(id) for id in keyed.ids], np.int32)
        entries, names = keyed.matrix.tocoo(), keyed.names
        features = sparse.coo_array((entries.data, (positions[entries.row], entries.col)), (len(vertices), len(names)))
        features = reals.with_gaps(features, None if real is None else [d for d, n in enumerate(names) if n in real])
    matrix = as_sparse("features", features)
    if matrix.nnz < 2**31:
        # One index type, so that the kernels compile once.
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix, tuple(range(matrix.shape[1]) if names is None else names)


def as_sparse(name: str, matrix: Any) -> sparse.csr_array:
    """A float64 copy of a dense or sparse matrix, sorted, with no repeats and no stored zeros."""
    try:
        numbers = matrix if sparse.issparse(matrix) else np.asarray(matrix)
        if numbers.dtype.kind == "c":
            raise TypeError
        numbers = numbers.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a matrix of real numbers") from None
    if numbers.ndim != 2:
        raise InputError(f"{name} must be a matrix with two axes, not of shape {numbers.shape}")
    result = sparse.csr_array(numbers, dtype=np.float64, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result


def check_features(matrix: sparse.csr_array | None, names: Names, vertices: Vertices, real: Names) -> None:
    """Refuse any form other than the one that the kernels rely on."""
    if matrix is None:
        if names:
            raise InputError("feature_names are given without features")
        return
    cure = "Network.from_positions converts them"
    if not isinstance(matrix, sparse.csr_array) or matrix.dtype != np.float64 or matrix.ndim != 2:
        raise InputError(f"features must be a float64 scipy.sparse.csr_array; {cure}")
    rows, columns = matrix.shape
    if rows != len(vertices):
        raise InputError(f"features has {rows:,} rows for {len(vertices):,} nodes; give one row a node")
    if columns == 0:
        raise InputError("features names no feature; leave it out")
    if len(names) != columns or len(set(names)) != columns:
        raise InputError(f"feature_names must be {columns:,} different names, one for each column")
    try:
        matrix.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"features is a damaged sparse matrix: {error}") from None
    if not matrix.has_canonical_format or not matrix.data.all():
        raise InputError(f"features must be sorted, with no repeats and no stored zeros; {cure}")
    if len(wrong := np.flatnonzero(~np.isfinite(matrix.data))):
        _refuse(matrix, names, vertices.ids, wrong[0], "features must be finite, so give the value or leave it missing")
    signed = np.fromiter(map(set(real).__contains__, names), bool)
    if len(wrong := np.flatnonzero((matrix.data < 0) & ~signed[matrix.indices])):
        _refuse(matrix, names, vertices.ids, wrong[0], "only a real-valued feature can be negative, and it is not one")


def _refuse(matrix: sparse.csr_array, names: Names, ids: Sequence[Hashable], entry: int, cure: str) -> None:
    id = plain(ids[int(np.searchsorted(matrix.indptr, entry, side="right")) - 1])
    raise InputError(f"feature {names[matrix.indices[entry]]!r} of node {id!r} is {matrix.data[entry]:g}; {cure}")


def _from_frame(frame: Any, is_prose: IsProse) -> Keyed:
    header = {str(name).strip().lower(): name for name in frame.columns}
    if not frame.columns.is_unique:
        raise InputError("the frame of features repeats a column; list each once")
    # An index that only numbers the rows gives way to a column of ids.
    if frame.index.name is None and frame.index.dtype.kind in "iu":
        for name in [name for name in ID_COLUMNS if name in header][:1]:
            frame = frame.set_index(header.pop(name))
    codes, ids = factorise(ids_in(frame.index))
    if header.keys() in ({"feature"}, {"feature", "value"}):
        rows: dict[Hashable, dict[Hashable, Any]] = {id: {} for id in ids}
        values = frame[header["value"]] if "value" in header else [1] * len(frame)
        for code, feature, value in zip(codes, frame[header["feature"]], values, strict=True):
            if feature in rows[ids[code]]:
                raise InputError(f"feature {feature!r} of node {ids[code]!r} is listed twice; remove one of the rows")
            if not is_missing(feature):
                rows[ids[code]][feature] = value
        return _from_rows(rows, is_prose)
    if len(ids) < len(frame):
        raise InputError(
            f"the frame of features repeats node {ids[np.bincount(codes).argmax()]!r}; list each once, "
            "or call the columns node, feature and value"
        )
    return Keyed(ids, *from_columns(ids, dict(frame.items()), is_prose))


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
    for name, times in Counter(names).most_common(1):
        if times > 1:
            raise InputError(f"two features are called {name!r}; rename one of the columns")
    parts = np.concatenate(values, dtype=np.float64), np.concatenate(rows), np.cumsum(list(map(len, rows)))
    return sparse.csc_array(parts, shape=(len(ids), len(names))).tocsr(), tuple(names)


def _features_of(
    name: Hashable, cells: Cells, ids: Sequence[Hashable], is_prose: IsProse
) -> Iterator[tuple[Hashable, dict[int, Any]]]:
    """The name of each feature that one column makes, and its values by row."""
    present = {row: value for row, value in cells if not is_missing(value)}
    rows_of_kind = {_kind(value): row for row, value in present.items()}
    examples = [f"{plain(present[row])!r} for node {plain(ids[row])!r}" for row in rows_of_kind.values()]
    if None in rows_of_kind:
        example = examples[list(rows_of_kind).index(None)]
        raise InputError(f"feature {name!r} is {example}; make it a number, text, or a list of either")
    if len(examples) > 1:
        raise InputError(
            f"feature {name!r} is {examples[0]} but {examples[1]}; make it all numbers, all lists of numbers of "
            "one length, or all text, and leave unknown values empty"
        )
    kind = next(iter(rows_of_kind), "number")
    if kind == "number":
        yield name, present
    elif isinstance(kind, int):
        for place in range(kind):
            yield f"{name}[{place}]", {row: vector[place] for row, vector in present.items()}
    else:
        members: dict[str, dict[int, Any]] = defaultdict(dict)
        prose = all(isinstance(value, str) for value in present.values()) and is_prose(name, list(present.values()))
        for row, value in present.items():
            parts = (
                _WORD_BREAK.split(value.casefold())
                if prose
                else _LIST_BREAK.split(value)
                if isinstance(value, str)
                else value
            )
            for part in parts:
                if part := str(part).strip("'\u2019" * prose):
                    members[part][row] = 1
        # Sorted, so that the order of the rows has no effect on a fit.
        yield from ((f"{name}{':' if prose else '='}{part}", members[part]) for part in sorted(members))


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


def is_missing(value: Any) -> bool:
    if isinstance(value, str | list | tuple | set | frozenset):
        return not value
    if isinstance(value, float | np.floating):
        return bool(value != value)
    # By name, so that pandas need not be imported.
    return value is None or type(value).__name__ in ("NAType", "NaTType")
