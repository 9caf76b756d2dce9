"""From the binary files that hold a table, Excel workbooks and Parquet, to that table."""

import csv
import importlib
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from sdrem.errors import InputError
from sdrem.tables.frames import as_pandas, as_text, table_of, with_index
from sdrem.tables.layout import Layout
from sdrem.tables.notes import Fault, Note, Noting, listed, shown
from sdrem.tables.table import Table
from sdrem.tables.values import UNSTORED

from . import limits
from .delimited import read_delimited

OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_USUAL_SHEETS = {"links": ("links", "edges"), "nodes": ("nodes", "vertices"), "features": ("features",)}


@contextmanager
def _library(module: str, extra: str) -> Iterator[Any]:
    try:
        library = importlib.import_module(module)
    except ImportError:
        raise Fault(f"reading it needs {module}; install sdrem with its {extra} extra, or save it as CSV") from None
    try:
        # openpyxl warns of styles and extensions that it leaves out, none of which hold data.
        with warnings.catch_warnings(action="ignore"):
            yield library
    except (InputError, MemoryError):
        raise
    except Exception as error:  # neither library has one class of error for a damaged file
        raise Fault(f"not a readable {extra} file ({shown(str(error))}); save it again, or as CSV") from None


def read_parquet(data: bytes, layout: Layout) -> Table:
    with _library("pyarrow.parquet", "parquet") as parquet:
        file = parquet.ParquetFile(io.BytesIO(data))
        limits.check(file.metadata.num_rows * file.metadata.num_columns, "cells")
        return table_of(with_index(as_pandas(file.read())), layout)


def read_workbook(data: bytes, layout: Layout) -> Noting[Table]:
    if data.startswith(OLD_EXCEL_MARK):
        raise Fault("old (.xls) and encrypted workbooks cannot be read; save the sheet as .xlsx or CSV")
    with _library("openpyxl", "excel") as openpyxl:
        books = [openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)]
        for sheet in (*books[0].worksheets, *books[1].worksheets):
            sheet.reset_dimensions()  # the size that a sheet declares is often wrong, and would cut rows off
        title, note = _choose(books[0].worksheets, layout)
        text = _as_csv(*(book[title] for book in books))
    yield note
    return (yield from read_delimited(text, attrs.evolve(layout, separator=",")))


def _choose(sheets: list[Any], layout: Layout) -> tuple[str, Note]:
    titles = [sheet.title for sheet in sheets]
    if layout.sheet not in (None, *titles):
        raise Fault(f"there is no sheet {shown(str(layout.sheet))}; choose from {listed(titles)}")
    filled = [
        sheet.title for sheet in sheets if sheet.sheet_state == "visible" and next(sheet.values, None) is not None
    ]
    named = [layout.sheet] if layout.sheet else [t for t in filled if t.lower() in _USUAL_SHEETS.get(layout.role, ())]
    title = (named or filled or titles)[0]
    text = f"read the sheet {shown(title)}" + f" of {listed(titles)}" * (len(titles) > 1)
    return title, Note(text, layout.flag("sheet"), not named and len(filled) > 1)


def _as_csv(values: Any, formulas: Any) -> bytes:
    rows, width = [], 0
    for cells, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        rows.append(row := list(map(_text, cells, written)))
        while row and not row[-1]:
            row.pop()
        limits.check(len(rows) * (width := max(width, len(row), 1)), "cells")
    limits.check(sum(len(cell) for row in rows for cell in row), "bytes")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode() or b"\n"


def _text(cell: Any, written: Any) -> str:
    """A cell as its user sees it: the id 7 is 007 if it is shown so."""
    if cell.value is None:
        return UNSTORED if written.data_type == "f" and cell.data_type != "str" else ""
    padded = type(cell.value) in (int, float) and re.fullmatch("0+", cell.number_format)
    return as_text(cell.value).zfill(len(cell.number_format) if padded else 0)
