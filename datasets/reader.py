"""The one way in for every table: a file, a bundled name or a DataFrame."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..common.errors import InputError, suggest
from ..common.text import FALLBACK_ENCODING, decode, read_bytes
from . import bundled, dates, delimited, frames, layout, numerals, workbook
from .bundled import Dataset
from .cells import Grid
from .columns import readers_for
from .table import Table

if TYPE_CHECKING:
    import pandas as pd

_MAX_BYTES = 200_000_000


def read(
    source: str | os.PathLike[str] | pd.DataFrame | Table,
    *,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a CSV, TSV, text or xlsx file, a bundled table, or a DataFrame.

    Parameters
    ----------
    source : str, path, DataFrame or Table
        A file, the name of a bundled table, or the data. A DataFrame's named index counts as a column.
    decimal : {"point", "comma"}, optional
        The decimal mark, where the table leaves it open.
    date_order : {"dmy", "mdy"}, optional
        The order in dates such as 03/04/2010, where the table leaves it open.
    encoding : str, optional
        That of a text file. By default UTF-8 or UTF-16, or else Windows-1252 with a note.
    sheet : str, optional
        The sheet of a workbook that has several.

    Returns
    -------
    Table
        Its columns are converted when they are asked for.

    Raises
    ------
    InputError
        For what cannot be read without guessing. A fault in one column is raised only when that column is used.

    Examples
    --------
    >>> import lampfit
    >>> len(lampfit.datasets.read("hewitt1921"))
    21
    """
    _check_option("--decimal", decimal, numerals.MARKS)
    _check_option("--date-order", date_order, dates.ORDERS)
    if isinstance(source, Table):
        if decimal is None and date_order is None:
            return source
        grid, about = source._grid, source.about
        decimal, date_order = decimal or source._decimal, date_order or source._date_order
    elif isinstance(source, str | os.PathLike):
        grid, about = _read_path(Path(source), encoding, sheet)
    else:
        grid, about = frames.to_grid(source), None
    # An option meant for the user's own file must not spoil a bundled table that is read beside it.
    readers, notes = readers_for(grid, None if about else decimal, date_order)
    return Table(grid.name, grid.headers, (*grid.notes, *notes), about, grid, tuple(readers), decimal, date_order)


def load(name: str) -> pd.DataFrame:
    """Give a bundled table as a DataFrame. `catalogue` has its source, units and cautions.

    Parameters
    ----------
    name : str
        The table's name.

    Returns
    -------
    DataFrame
        The whole table.

    Raises
    ------
    InputError
        If there is no such table.

    Examples
    --------
    >>> import lampfit
    >>> lampfit.datasets.load("hewitt1921").shape
    (21, 3)
    """
    dataset = bundled.named_by(Path(name))
    if dataset is None:
        raise InputError(f"There is no bundled table '{name}'. {suggest(name, bundled.catalogue())}")
    return read(dataset.path).to_frame()


def _check_option(flag: str, value: str | None, choices: Collection[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag} must be {' or '.join(choices)}, not '{value}'.")


def _read_path(path: Path, encoding: str | None, sheet: str | None) -> tuple[Grid, Dataset | None]:
    # os.path, unlike Path, answers False for a name that the system cannot even look up.
    path = Path(os.path.expanduser(path))  # noqa: PTH111
    exists = os.path.exists(path)  # noqa: PTH110
    if (not exists or path.is_dir()) and (dataset := bundled.named_by(path)):
        grid, _ = _read_file(dataset.path, None, None)
        if str(path) != dataset.name:
            grid = replace(grid, notes=(f"There is no file {path} here, so the bundled table of that name was read.",))
        return grid, dataset
    if not exists and path.parent in (Path(), Path("datasets")):
        hint = suggest(path.stem, bundled.catalogue())
        raise InputError(f"There is no file {path}: check the folder you are in. Nor is it a bundled table. {hint}")
    return _read_file(path, encoding, sheet)


def _read_file(path: Path, encoding: str | None, sheet: str | None) -> tuple[Grid, Dataset | None]:
    content = read_bytes(path, max_bytes=_MAX_BYTES)
    if content.startswith(workbook.ZIP_SIGNATURE):
        return layout.to_grid(workbook.read_sheet(path.name, content, sheet)), None
    if content.startswith(workbook.OLD_EXCEL_SIGNATURE):
        raise InputError(f"{path.name} is an old or password-protected workbook. Save it as plain .xlsx or CSV.")
    try:
        text, used = decode(content, path.name, encoding=encoding)
    except InputError as error:
        raise InputError(f"{error} If you know its encoding, give --encoding.") from None
    notes: tuple[str, ...] = ()
    if used == FALLBACK_ENCODING != encoding:
        notes = (f"The file is not UTF-8, and was read as {used}. If letters look wrong, give --encoding.",)
    elif used != "UTF-8":
        notes = (f"The file was read as {used}.",)
    return layout.to_grid(delimited.split(path.name, text, notes)), bundled.holding(text)
