"""The rows of one sheet of an Excel workbook."""

import io
import warnings
import zipfile
from contextlib import closing
from typing import Any

from ..common.errors import InputError, suggest
from .cells import Cell, quote, to_cell
from .page import Page, Row

ZIP_SIGNATURE = b"PK\x03\x04"
OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"

_MAX_UNPACKED_BYTES = 1_000_000_000
_MAX_CELLS = 50_000_000


def read_sheet(name: str, content: bytes, sheet: str | None) -> Page:
    """The named sheet, or the only visible one that holds anything."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"{name} unpacks to more than 1 GB. Save the one sheet that you need as CSV.")
        with warnings.catch_warnings():
            # They are about styles and extensions, which do not change a value.
            warnings.simplefilter("ignore")
            title, rows = _read(name, content, sheet)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything, from zipfile, XML or openpyxl.
        raise InputError(f"{name} cannot be read as an Excel workbook. Save it again as .xlsx or CSV.") from error
    width = max(map(len, rows), default=0)
    _check_size(name, width * len(rows))
    padded = [Row(number, row + [""] * (width - len(row))) for number, row in enumerate(rows, 1)]
    return Page(name, padded, "row", (f"Read sheet {quote(title)}.",))


def _read(name: str, content: bytes, sheet: str | None) -> tuple[str, list[list[Cell]]]:
    with closing(_open(content, results=False)) as book:
        worksheet = _choose(name, book.worksheets, sheet)
        rows, size = [], 0
        for values in worksheet.iter_rows(values_only=True):
            size += len(values) + 1
            _check_size(name, size)
            rows.append([to_cell(value) if not hasattr(value, "ref") else "=" for value in values])
    if any(isinstance(cell, str) and cell.startswith("=") for row in rows for cell in row):
        with closing(_open(content, results=True)) as book:
            for row, results in zip(rows, book[worksheet.title].iter_rows(), strict=True):
                for column, result in enumerate(results):
                    # A formula that was never calculated stays as text, so that it cannot pass for a missing value.
                    if result.value is not None or result.data_type != "n":
                        row[column] = to_cell(result.value)
    for row in rows:
        while row and row[-1] == "":
            row.pop()
    return worksheet.title, rows


def _open(content: bytes, *, results: bool) -> Any:
    import openpyxl

    book: Any = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)
    for worksheet in book.worksheets:
        # Some programs record too small a size, which would cut rows off.
        worksheet.reset_dimensions()
    return book


def _choose(name: str, worksheets: list[Any], sheet: str | None) -> Any:
    if sheet is not None:
        for worksheet in worksheets:
            if worksheet.title.strip().casefold() == sheet.strip().casefold():
                return worksheet
        titles = [worksheet.title for worksheet in worksheets]
        raise InputError(f"{name} has no sheet {quote(sheet)} for --sheet. {suggest(sheet, titles)}")
    used = [
        worksheet
        for worksheet in worksheets
        if worksheet.sheet_state == "visible"
        and any(value is not None for row in worksheet.iter_rows(values_only=True) for value in row)
    ]
    if len(used) > 1:
        choices = ", ".join(quote(worksheet.title) for worksheet in used)
        raise InputError(f"{name} has several sheets: {choices}. Choose one with --sheet.")
    return (used or worksheets)[0]


def _check_size(name: str, cells: int) -> None:
    if cells > _MAX_CELLS:
        raise InputError(f"{name} spans more than {_MAX_CELLS:,} cells. Copy the table alone to a new workbook.")
