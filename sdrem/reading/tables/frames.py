"""A pandas, Polars or Arrow data frame as a table, so that it follows the rules for files."""

import datetime
import decimal
import json
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.network.ids import is_missing
from sdrem.reading.layout import Layout
from sdrem.reading.notes import NoRows

from . import names
from .table import Table
from .values import NA


def as_pandas(data: Any) -> Any:
    """A Polars or Arrow frame as a pandas one, with whole numbers kept whole. Anything else stays as it is."""
    if hasattr(data, "column_names") and hasattr(data, "to_pandas"):
        return data.to_pandas(integer_object_nulls=True)
    if type(data).__module__.partition(".")[0] != "polars" or not hasattr(data, "lazy"):
        return data
    import pandas as pd

    def column(series: Any) -> Any:
        is_plain = series.dtype.is_float() or (series.dtype.is_integer() and not series.null_count())
        return series.to_numpy() if is_plain else pd.Series(series.to_list(), dtype=object)

    return pd.DataFrame({series.name: column(series) for series in data.lazy().collect()})


def is_frame(data: Any) -> bool:
    return hasattr(data, "iloc") and data.ndim == 2


def is_unnamed(frame: Any) -> bool:
    """Whether its columns are called 0, 1 and perhaps 2, so that its rows are like tuples."""
    return list(map(str, frame.columns)) in (["0", "1"], ["0", "1", "2"])


def table_of(frame: Any, layout: Layout) -> Table:
    """The table that the frame's CSV would give, without its index. Columns called 0, 1, ... are no header."""
    if not frame.size:
        raise NoRows(f"it is empty, so it has no {layout.role}")
    code_of: dict[str, int] = {}
    codes = np.empty((len(frame) + 1, frame.shape[1]), np.int32)
    for index, (name, column) in enumerate(frame.items()):
        words, places = words_of(column)
        codes[1:, index] = np.fromiter((code_of.setdefault(word, len(code_of)) for word in words), np.int32)[places]
        codes[0, index] = code_of.setdefault(as_text(name), len(code_of))
    has_header = list(frame.columns) != list(range(frame.shape[1]))
    if not has_header:
        codes = codes[1:]
    layout = layout.changed(header=has_header, decimal=layout.decimal or ".")
    return Table(layout, np.fromiter(code_of, object), codes, np.arange(1, len(codes) + 1))


def words_of(column: Any) -> tuple[Iterable[str], NDArray[np.intp]]:
    """A column's values as text, which may repeat, and each row's place among them."""
    if column.dtype.kind == "O":
        return map(as_text, column.tolist()), np.arange(len(column))
    places, values = column.factorize(use_na_sentinel=False)
    if values.dtype.kind == "f":
        values = as_doubles(values)
    return map(as_text, values.tolist()), places


def with_index(frame: Any) -> Any:
    """The frame with its index as the first columns, unless that only numbers the rows."""
    if only_numbers_rows(frame):
        return frame
    if all(name is not None and name in frame.columns for name in frame.index.names):
        return frame  # as set_index(drop=False) leaves it
    return frame.reset_index(names=["" if name is None else name for name in frame.index.names], allow_duplicates=True)


def only_numbers_rows(frame: Any) -> bool:
    """Whether its index is of whole numbers and has no name."""
    return frame.index.name is None and frame.index.dtype.kind in "iu"


def with_ends_in_index(links: Any) -> Any:
    """A frame or series of links whose index holds an end or both, with those as columns. Anything else stays."""
    if getattr(links, "nlevels", 1) > 1 and any(links.names):  # the index itself
        return links.to_frame(index=False, allow_duplicates=True)
    if not hasattr(links, "iloc") or only_numbers_rows(links):
        return links
    frame = links
    if links.ndim == 1:
        frame = links.to_frame("weight" if links.name is None else links.name)
    if not _index_holds_an_end(frame):
        return links
    usual = ["source", "target", *[""] * frame.index.nlevels] if frame.index.nlevels > 1 else [""]
    levels = [usual[level] if name is None else name for level, name in enumerate(frame.index.names)]
    return frame.reset_index(names=levels, allow_duplicates=True)


def _index_holds_an_end(frame: Any) -> bool:
    """By the names; or else if the columns cannot hold both, or the index is more like an end than they are."""
    titles = list(map(str, frame.columns))
    levels = ["" if name is None else str(name) for name in frame.index.names]
    if names.named_ends(titles):
        return False
    ends = names.named_ends(levels + titles) or next(iter(names.paired(levels + titles)), [])
    if ends and not all(name.isdecimal() for name in levels + titles):
        return min(ends) < len(levels)
    free = [column for title, column in frame.items() if not _holds_amounts(str(title), column)]
    if len(free) < 2:
        return len(free) + len(levels) > 1 or len(titles) == 1
    return _index_outweighs(frame.index, levels, titles, free[1])


def _holds_amounts(title: str, column: Any) -> bool:
    is_called_so = len(title) > 1 and names.key(title) in names.WEIGHTS + names.SCORES
    has_fractions = column.dtype.kind == "f" and (column % 1 > 0).any()
    return (is_called_so and column.dtype.kind in "iuf") or has_fractions


def _index_outweighs(index: Any, levels: list[str], titles: list[str], second_column: Any) -> bool:
    """Whether a named index is more like an end than the second column that could be one."""
    if not all(levels) or any(names.key(name) in names.TIMES + names.RELATIONS for name in levels[:2]):
        return False
    if len(levels) > 1 or levels + titles == list(map(str, range(len(titles) + 1))):
        return True
    return index.dtype.kind not in "Mmf" and len(index) > index.nunique() > second_column.astype(str).nunique()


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
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False, default=str, skipkeys=True)
    if is_missing(value):
        return NA
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, decimal.Decimal) and value.is_finite():
        return str(int(value)) if value == value.to_integral_value() else f"{value:f}".rstrip("0")
    return str(_without_idle_part(value))


def _without_idle_part(value: Any) -> Any:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time() and value.tzinfo is None:
        return value.date()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value
