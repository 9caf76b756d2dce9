"""Columns of the user's ids, which may be of any hashable type."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError


def objects(values: Iterable[Any]) -> NDArray[np.object_]:
    """A flat object array. `np.array` would unpack tuples, and turn numbers among text into text."""
    return np.fromiter(values, object)


def ids_in(column: Any) -> NDArray[Any]:
    """A column as an array. Dates become pandas's, since NumPy turns its own into integers among other objects."""
    if column.dtype.kind in "Mm":
        import pandas as pd

        return pd.Series(column).to_numpy(object)
    return column.to_numpy() if hasattr(column, "to_numpy") else column


def factorise(column: NDArray[Any]) -> tuple[NDArray[np.intp], list[Hashable]]:
    """The distinct ids of a column in order of appearance, after each entry's place among them."""
    import pandas as pd

    # Before 3.1, pandas merges strings that differ only after a zero byte or that hold undecoded bytes.
    if column.dtype.kind in "OUT" or not column.dtype.isnative:
        codes, ids = _factorise_objects(column.tolist())
    else:
        codes, ids = pd.factorize(column, use_na_sentinel=False)
    if pd.isna(ids).any():
        raise InputError("a node id is missing (None or NaN); fill it in or remove its row")
    return codes, [plain(id) for id in ids]


def _factorise_objects(entries: list[Any]) -> tuple[NDArray[np.intp], NDArray[np.object_]]:
    code_of: dict[Hashable, int] = defaultdict(itertools.count().__next__)
    try:
        return np.fromiter(map(code_of.__getitem__, entries), np.intp, len(entries)), objects(code_of)
    except TypeError as error:
        raise InputError(f"node ids must be hashable, such as text or numbers ({error})") from None


def plain(id: Hashable) -> Hashable:
    """A numpy number or string, or a whole decimal, as its Python equal, which prints and saves as users expect."""
    if isinstance(id, Decimal) and id.is_finite() and id == id.to_integral_value():
        return int(id)
    return id.item() if isinstance(id, np.number | np.str_ | np.bool_) else id


def columns_of(rows: Any, *, weighted: bool = False) -> list[NDArray[Any]]:
    """Sources, targets and, if `weighted` and present, weights, from tuples or an array."""
    widths = (2, 3) if weighted else (2,)
    form = "(source, target) or all be (source, target, weight)" if weighted else "(source, target)"
    if isinstance(rows, np.ndarray) and rows.ndim == 2:
        if rows.shape[1] not in widths:
            raise InputError(f"rows must all be {form}, but the array has shape {rows.shape}")
        return list(map(ids_in, np.asarray(rows).T))
    if isinstance(rows, str) or not isinstance(rows, Iterable):
        raise InputError(f"expected a list of pairs, not {rows!r}; read_network reads files")
    rows = list(rows)
    for row in rows:
        if not isinstance(row, tuple | list | np.ndarray) or len(row) not in widths or len(row) != len(rows[0]):
            raise InputError(f"rows must all be {form}, but one is {row!r}; put even a single pair in a list")
    width = len(rows[0]) if rows else 2
    return [objects(row[column] for row in rows) for column in range(width)]


def is_missing(value: Any) -> bool:
    """Whether a Python value stands for none: None, NaN, one of pandas's nulls, or an empty text or collection."""
    if isinstance(value, str | list | tuple | set | frozenset):
        return not value
    if isinstance(value, float | np.floating):
        return bool(value != value)
    # By name, so that pandas need not be imported.
    return value is None or type(value).__name__ in ("NAType", "NaTType")
