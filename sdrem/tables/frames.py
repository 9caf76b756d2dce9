"""A pandas, Polars or Arrow data frame as a table, so that it follows the rules for files."""

import datetime
import decimal
import json
from typing import Any

import attrs
import numpy as np

from . import names
from .layout import Layout
from .notes import Fault
from .table import Table
from .values import NA


def as_pandas(given: Any) -> Any:
    """A Polars or Arrow frame as a pandas one, with whole numbers kept whole. Anything else stays as it is."""
    if hasattr(given, "column_names") and hasattr(given, "to_pandas"):
        return given.to_pandas(integer_object_nulls=True)
    if type(given).__module__.partition(".")[0] != "polars" or not hasattr(given, "lazy"):
        return given
    import pandas as pd

    def column(series: Any) -> Any:
        plain = series.dtype.is_float() or (series.dtype.is_integer() and not series.null_count())
        return series.to_numpy() if plain else pd.Series(series.to_list(), dtype=object)

    return pd.DataFrame({series.name: column(series) for series in given.lazy().collect()})


def is_frame(given: Any) -> bool:
    return hasattr(given, "iloc") and given.ndim == 2


def table_of(frame: Any, layout: Layout) -> Table:
    """The table that the frame's CSV would give, without its index. Columns called 0, 1, ... are no header."""
    if not frame.size:
        raise Fault(f"it is empty, so it has no {layout.role}")
    named = list(frame.columns) != list(range(frame.shape[1]))
    code_of: dict[str, int] = {}
    codes = np.empty((len(frame) + 1, frame.shape[1]), np.int32)
    for index, (name, column) in enumerate(frame.items()):
        if column.dtype.kind == "O":
            places, words = np.arange(len(column)), map(as_text, column.tolist())
        else:
            places, found = column.factorize(use_na_sentinel=False)
            words = map(as_text, (as_doubles(found) if found.dtype.kind == "f" else found).tolist())
        codes[1:, index] = np.fromiter((code_of.setdefault(word, len(code_of)) for word in words), np.int32)[places]
        codes[0, index] = code_of.setdefault(as_text(name), len(code_of))
    layout = attrs.evolve(layout, header=named, decimal=layout.decimal or ".")
    return Table(layout, np.fromiter(code_of, object), codes[1 - named :], np.arange(1, len(frame) + named + 1))


def with_index(frame: Any) -> Any:
    """The frame with its index as the first columns, unless that only numbers the rows."""
    if frame.index.name is None and frame.index.dtype.kind in "iu":
        return frame
    if all(name is not None and name in frame.columns for name in frame.index.names):
        return frame  # as set_index(drop=False) leaves it
    return frame.reset_index(names=["" if name is None else name for name in frame.index.names], allow_duplicates=True)


def with_ends_in_index(given: Any) -> Any:
    """A frame or series of links whose index holds an end or both, with those as columns. Anything else stays."""
    if getattr(given, "nlevels", 1) > 1 and any(given.names):  # the index itself
        return given.to_frame(index=False, allow_duplicates=True)
    if not hasattr(given, "iloc") or (given.index.names == [None] and given.index.dtype.kind in "iu"):
        return given
    frame = given if given.ndim == 2 else given.to_frame("weight" if given.name is None else given.name)
    if not _index_holds_an_end(frame):
        return given
    usual = ["source", "target", *[""] * frame.index.nlevels] if frame.index.nlevels > 1 else [""]
    levels = [usual[n] if name is None else name for n, name in enumerate(frame.index.names)]
    return frame.reset_index(names=levels, allow_duplicates=True)


def _index_holds_an_end(frame: Any) -> bool:
    """By the names; or else if the columns cannot hold both, or the index is more like an end than they are."""
    index, own = frame.index, list(map(str, frame.columns))
    levels = ["" if name is None else str(name) for name in index.names]
    if names.named_ends(own):
        return False
    ends = names.named_ends(levels + own) or next(iter(names.paired(levels + own)), [])
    if ends and not all(name.isdecimal() for name in levels + own):
        return min(ends) < len(levels)
    amounts = [len(name) > 1 and names.key(name) in names.WEIGHTS + names.SCORES for name in own]
    free = [
        column
        for amount, (_, column) in zip(amounts, frame.items(), strict=True)
        if not ((amount and column.dtype.kind in "iuf") or (column.dtype.kind == "f" and (column % 1 > 0).any()))
    ]
    if len(free) < 2:
        return len(free) + len(levels) > 1 or len(own) == 1
    if not all(levels) or any(names.key(name) in names.TIMES + names.RELATIONS for name in levels[:2]):
        return False
    if len(levels) > 1 or levels + own == list(map(str, range(len(own) + 1))):
        return True
    return index.dtype.kind not in "Mmf" and len(index) > index.nunique() > free[1].astype(str).nunique()


def as_doubles(column: Any) -> Any:
    """A column of numbers as its user sees them: 0.7 in single precision is 0.7, and not 0.699999988."""
    if column.dtype.kind != "f" or column.dtype.itemsize >= 8:
        return column.to_numpy(float, na_value=np.nan)
    values, places = np.unique(column.to_numpy(f"f{column.dtype.itemsize}", na_value=np.nan), return_inverse=True)
    return np.where(values == np.floor(values), values, values.astype(str).astype(float))[places]  # ids stay exact


def as_text(value: Any) -> str:
    """A value as its user sees it: the id 7 is not 7.0, and a date has no time of day."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, list | tuple | dict | np.ndarray):
        return json.dumps(
            value.tolist() if isinstance(value, np.ndarray) else value, ensure_ascii=False, default=str, skipkeys=True
        )
    if value is None or type(value).__name__ in ("NAType", "NaTType") or (isinstance(value, float) and value != value):
        return NA
    if isinstance(value, datetime.datetime) and value.time() == datetime.time() and value.tzinfo is None:
        value = value.date()
    if isinstance(value, decimal.Decimal) and value.is_finite():
        return str(int(value)) if value == value.to_integral_value() else f"{value:f}".rstrip("0")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
