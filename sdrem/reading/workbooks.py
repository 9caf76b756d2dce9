"""Write a sheet of an Excel workbook as CSV, to be read like any other table."""

import csv
import datetime
import io
import re
import warnings
from typing import Any

from sdrem.errors import InputError
from sdrem.reading import limits
from sdrem.reading.files import ZIP_MARK, File, listed, shown

_OLD_MARK = b"\xd0\xcf\x11\xe0"
_EXCEL_ROWS = 2**20
_USUAL_SHEETS = {"links": ("links", "edges"), "nodes": ("nodes", "vertices"), "features": ("features",)}


def is_workbook(file: File) -> bool:
    return file.data.startswith((ZIP_MARK, _OLD_MARK))


def sheet_as_csv(file: File) -> bytes:
    if file.data.startswith(_OLD_MARK):
        raise file.error("old (.xls) and encrypted workbooks cannot be read; save the sheet as .xlsx or CSV")
    try:
        import openpyxl
    except ImportError:
        raise file.error(
            "reading Excel needs openpyxl; install sdrem with its excel extra, or save it as CSV"
        ) from None
    try:
        with warnings.catch_warnings():
            # It warns of styles and extensions that it leaves out, none of which hold data.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
            return _as_csv(file, _sheet(file, book.worksheets))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file.
        raise file.error(f"not a readable workbook ({shown(str(error))}); save it again as .xlsx or CSV") from None


def _sheet(file: File, sheets: list[Any]) -> Any:
    titles = [sheet.title for sheet in sheets]
    for sheet in sheets:
        # The size that a sheet declares is often wrong, and would cut rows off.
        sheet.reset_dimensions()
    if (wanted := file.layout.sheet) is not None:
        if wanted not in titles:
            raise file.error(f"there is no sheet {shown(wanted)}; choose from {listed(titles)}")
        return sheets[titles.index(wanted)]
    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and next(sheet.values, None) is not None]
    named = [sheet for sheet in filled if sheet.title.lower() in _USUAL_SHEETS.get(file.role, (file.role,))]
    sheet = (named or filled or sheets)[0]
    file.note(f"read the sheet {shown(sheet.title)}" + (f" of {listed(titles)}" if len(titles) > 1 else ""), "sheet")
    return sheet


def _as_csv(file: File, sheet: Any) -> bytes:
    rows, width, size = [], 0, 0
    for cells in sheet.iter_rows():
        row = [_text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        width, size = max(width, len(row)), size + sum(map(len, row))
        if len(rows) > _EXCEL_ROWS or len(rows) * width > limits.MOST_CELLS or size > limits.MOST_BYTES:
            raise file.error("the sheet is past the limit on the size of a table; use a part of it")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode() or b"\n"


def _text(cell: Any) -> str:
    """A cell as its user sees it: the id 7 is not 7.0, and is 007 if it is shown so."""
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if type(value) in (int, float) and value == int(value):
        return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)
    return "" if value is None else str(value)
