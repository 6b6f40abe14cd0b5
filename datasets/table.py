"""A table whose cells are converted on demand, so that a column nobody uses blocks nothing."""

from __future__ import annotations

import csv
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError, suggest
from ..common.types import Bools, Floats
from .bundled import Dataset
from .cells import CellError, Grid, quote, tidy
from .columns import ColumnReader
from .numerals import UPPER_SIGNS, Signs
from .text_marks import protect

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Table:
    """A table as `read` gives it. `len` gives its number of rows.

    A method that converts a column raises `InputError`, with the line, for a cell that it cannot read.

    Attributes
    ----------
    name : str
        How messages name it.
    columns : tuple of str
        The headers.
    notes : tuple of str
        Whatever was not obvious about how it was read.
    about : Dataset or None
        Its source and cautions, if it is a bundled table.

    Examples
    --------
    >>> import lampfit
    >>> table = lampfit.datasets.read("johnson2017")
    >>> int(table.numbers("n").sum())
    379
    """

    name: str
    columns: tuple[str, ...]
    notes: tuple[str, ...]
    about: Dataset | None = field(repr=False)
    _grid: Grid = field(repr=False)
    _readers: tuple[ColumnReader, ...] = field(repr=False)
    _decimal: str | None = field(repr=False)
    _date_order: str | None = field(repr=False)

    def __len__(self) -> int:
        return len(self._grid.positions)

    def find(self, name: str) -> str | None:
        """Find a column's header.

        Parameters
        ----------
        name : str
            The header, or one that differs only in case, padding, spaces or dots.

        Returns
        -------
        str or None
            The header as the table has it. None if there is no such column.
        """
        if name in self.columns:
            return name
        matches = [header for header in self.columns if _fold(header) == _fold(name)]
        if len(matches) > 1:
            choices = " or ".join(map(quote, matches))
            raise InputError(f"{self.name}: {quote(name)} could mean column {choices}. Rename one of them.")
        return matches[0] if matches else None

    def place(self, row: int) -> str:
        """Say where a row stands in the source.

        Parameters
        ----------
        row : int
            Counted from 0.

        Returns
        -------
        str
            Such as "counts.csv, line 14".
        """
        return self._grid.place(row)

    def numbers(self, column: str) -> Floats:
        """Read a column as finite numbers. 45% is 0.45, and a limit such as `<0.1` is refused.

        Parameters
        ----------
        column : str
            Any name that `find` accepts.

        Returns
        -------
        ndarray
            NaN stands for what is missing.
        """
        with self._reading(column) as reader:
            if reader.limits:
                raise CellError(
                    next(iter(reader.limits)), "is a limit, which only a measured column may hold. Give a value, or NA."
                )
        return self.measurements(column)[0]

    def measurements(self, column: str) -> tuple[Floats, Bools]:
        """Read a column of numbers that may hold detection limits, such as `<0.1`.

        Parameters
        ----------
        column : str
            Any name that `find` accepts.

        Returns
        -------
        values : ndarray
            As from `numbers`, with each limit read as its number.
        below : ndarray of bool
            Which cells are limits.
        """
        with self._reading(column) as reader:
            for cell, sign in reader.limits.items():
                if sign in UPPER_SIGNS:
                    raise CellError(
                        cell, "is a limit that cannot be read here, but only by a fit. Give a value, or NA."
                    )
        values, signs = self._with_signs(column)
        return values, signs != ""

    def _with_signs(self, column: str) -> tuple[Floats, Signs]:
        """As `measurements`, with limits on either side."""
        with self._reading(column) as reader:
            values, limits, cells = reader.numbers, reader.limits, reader.contents.cells
            signs = np.array([limits.get(cell, "") for cell in cells]) if limits else np.full(len(cells), "")
            return np.array([values.get(cell, math.nan) for cell in cells], dtype=np.float64), signs

    def dates(self, column: str) -> NDArray[np.datetime64]:
        """Read a column as dates.

        Parameters
        ----------
        column : str
            Any name that `find` accepts.

        Returns
        -------
        ndarray
            Of `datetime64[us]`, with NaT for what is missing.
        """
        with self._reading(column) as reader:
            return np.array(list(map(reader.moments.get, reader.contents.cells)), dtype="datetime64[us]")

    def labels(self, column: str) -> list[str | None]:
        """Read a column as names of groups. Spellings of one name are merged.

        Parameters
        ----------
        column : str
            Any name that `find` accepts.

        Returns
        -------
        list of str
            None stands for what is missing.
        """
        with self._reading(column) as reader:
            return list(map(reader.labels.get, reader.contents.cells))

    def to_frame(self) -> pd.DataFrame:
        """Convert every column.

        Returns
        -------
        DataFrame
            Numbers where a whole column is numbers, dates where it is dates, and else labels.
        """
        import pandas as pd

        convert = {"numbers": self.numbers, "dates": self.dates, "labels": self.labels}
        kinds = {r.header: "labels" if r.kind == "numbers" and r.limits else r.kind for r in self._readers}
        return pd.DataFrame({header: convert[kind](header) for header, kind in kinds.items()})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a clean UTF-8 copy, which reads back the same with no options and holds no live formula.

        Parameters
        ----------
        path : str or path
            The file to write or replace.
        """
        columns = []
        for reader in self._readers:
            spellings = reader.clean_spellings()
            header = protect(reader.header, values_too=True)
            columns.append([header, *(spellings.get(cell, "") for cell in reader.contents.cells)])
        # Quotes keep another delimiter inside a cell from being taken for the file's own.
        risky = len(columns) == 1 or any(re.search("[;|]", "".join(column)) for column in columns)
        try:
            with Path(path).open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL)
                writer.writerows(row if any(row) else ["NA"] * len(row) for row in zip(*columns, strict=True))
        except OSError as error:
            raise InputError(f"{path} cannot be written ({error.strerror}). Choose another place.") from None

    @contextmanager
    def _reading(self, column: str) -> Iterator[ColumnReader]:
        header = self.find(column)
        if header is None:
            raise InputError(f"{self.name} has no column {quote(column)}. {suggest(column, self.columns)}")
        reader = self._readers[self.columns.index(header)]
        try:
            yield reader
        except CellError as error:
            place = self.place(reader.contents.cells.index(error.cell))
            raise InputError(f"{place}, column {quote(header)}: {quote(error.cell)} {error.complaint}") from None


def _fold(name: str) -> str:
    return re.sub(r"[ ._]+", "_", tidy(name).casefold())
