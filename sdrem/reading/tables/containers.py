"""From the binary files that hold a table to that table: Excel workbooks, Parquet and SQLite."""

import csv
import importlib
import io
import itertools
import re
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from sdrem.errors import InputError, listed, shown
from sdrem.reading import limits
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.text.delimited import read_delimited

from .frames import as_pandas, as_text, table_of, with_index
from .table import Table
from .values import UNSTORED

OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
SQLITE_MARK = b"SQLite format 3\0"
_USUAL_SHEETS = {"links": ("links", "edges"), "nodes": ("nodes", "vertices"), "features": ("features",)}
# A view may never end, so a query gets this many thousands of SQLite's steps for each byte of its file.
_WORK_A_BYTE = 1


@contextmanager
def library(module: str, extra: str, instead: str = "CSV") -> Iterator[Any]:
    """A module of an extra. Meanwhile any error that it raises is taken for damage to the file."""
    try:
        imported = importlib.import_module(module)
    except ImportError:
        hint = f"install sdrem with its {extra} extra, or save it as {instead}"
        raise Fault(f"reading it needs {module}; {hint}") from None
    try:
        # openpyxl warns of styles and extensions that it leaves out, none of which hold data.
        with warnings.catch_warnings(action="ignore"):
            yield imported
    except (InputError, MemoryError):
        raise
    except Exception as error:  # none of these libraries has one class of error for a damaged file
        raise Fault(f"not a readable {extra} file ({shown(str(error))}); save it again, or as {instead}") from None


def read_parquet(data: bytes, layout: Layout, notes: Notes) -> Table:
    with library("pyarrow.parquet", "parquet") as parquet:
        file = parquet.ParquetFile(io.BytesIO(data))
        limits.check(file.metadata.num_rows * file.metadata.num_columns, "cells")
        return table_of(with_index(as_pandas(file.read())), layout)


def read_workbook(data: bytes, layout: Layout, notes: Notes) -> Table:
    if data.startswith(OLD_EXCEL_MARK):
        raise Fault("old (.xls) and encrypted workbooks cannot be read; save the sheet as .xlsx or CSV")
    with library("openpyxl", "excel") as openpyxl:
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
        for sheet in (*values.worksheets, *formulas.worksheets):
            sheet.reset_dimensions()  # the size that a sheet declares is often wrong, and would cut rows off
        title = _choose_sheet(values.worksheets, layout, notes)
        text = _as_csv(values[title], formulas[title])
    return read_delimited(text, layout.changed(separator=","), notes)


def _choose_sheet(sheets: list[Any], layout: Layout, notes: Notes) -> str:
    titles = [sheet.title for sheet in sheets]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    filled = [sheet.title for sheet in visible if next(sheet.values, None) is not None]
    named = _named_part("sheet", titles, filled, layout)
    title = named or (filled or titles)[0]
    among = f" of {listed(titles)}" if len(titles) > 1 else ""
    notes.add(f"read the sheet {shown(title)}{among}", layout.flag("sheet"), doubtful=not named and len(filled) > 1)
    return title


def _named_part(kind: str, titles: list[str], candidates: list[str], layout: Layout) -> str | None:
    """The sheet or table that the user names, or else one of the `candidates` that has a usual name for its role."""
    if layout.sheet is None:
        return next((title for title in candidates if title.lower() in _USUAL_SHEETS.get(layout.role, ())), None)
    if layout.sheet not in titles:
        raise Fault(f"there is no {kind} {shown(layout.sheet)}; choose from {listed(titles)}")
    return layout.sheet


def _as_csv(values: Any, formulas: Any) -> bytes:
    rows: list[list[str]] = []
    width = 1
    for cells, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        row = list(map(_text, cells, written))
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        width = max(width, len(row))
        limits.check(len(rows) * width, "cells")
    limits.check(sum(len(cell) for row in rows for cell in row), "bytes")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode() or b"\n"


def _text(cell: Any, written: Any) -> str:
    """A cell as its user sees it: the id 7 is 007 if it is shown so."""
    if cell.value is None:
        return UNSTORED if written.data_type == "f" and cell.data_type != "str" else ""
    if type(cell.value) in (int, float) and re.fullmatch("0+", cell.number_format):
        return as_text(cell.value).zfill(len(cell.number_format))
    return as_text(cell.value)


def read_sqlite(data: bytes, layout: Layout, notes: Notes) -> Table:
    """A table or a view. The database is opened in memory, so the user's file is never written or locked."""
    import pandas as pd

    try:
        with closing(_opened(data)) as database:
            title = _choose_table(database, layout)
            quoted = title.replace('"', '""')
            cursor = database.execute(f'SELECT * FROM "{quoted}"')
            header = [column[0] for column in cursor.description]
            rows: list[Any] = []
            while batch := cursor.fetchmany(100_000):
                rows += batch
                limits.check(len(rows) * len(header), "cells")
    except (sqlite3.Error, UnicodeError, OverflowError) as error:
        raise Fault(f"not a readable SQLite database ({shown(str(error))}); export the table as CSV") from None
    notes.add(f"read the table {shown(title)}", layout.flag("sheet"))
    return table_of(pd.DataFrame(rows, columns=header, dtype=object), layout)


def _opened(data: bytes) -> sqlite3.Connection:
    database = sqlite3.connect(":memory:")
    # These two bytes ask for a write-ahead log, which a database in memory cannot have.
    database.deserialize(data[:18] + b"\1\1" + data[20:])
    database.text_factory = lambda text: text.decode(errors="backslashreplace")
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limits.MOST_LINE_BYTES)
    steps = itertools.count()
    database.set_progress_handler(lambda: next(steps) > _WORK_A_BYTE * len(data), 1000)
    database.execute("PRAGMA trusted_schema = OFF")
    return database


def _choose_table(database: sqlite3.Connection, layout: Layout) -> str:
    query = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'"
    titles = [str(title) for (title,) in database.execute(query)]
    if not titles:
        raise Fault("this SQLite database has no tables; check that it is the right file")
    title = _named_part("table", titles, titles, layout)
    if title is None and len(titles) > 1:
        hint = f"name the one with the {layout.role}, as in {layout.flag('sheet', shown(titles[0]))}"
        raise Fault(f"this SQLite database has the tables {listed(titles)}; {hint}")
    return title or titles[0]
