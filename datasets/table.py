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
from .text_marks import protect

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Table:
    """A table as `read` gives it.

    `notes` says whatever was not obvious about how it was read, and `about` describes it if it is a bundled one.
    Methods that take a column accept any name that `find` does.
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
        """The header equal to `name`, or else the one that differs only in case, padding, spaces or dots."""
        if name in self.columns:
            return name
        matches = [header for header in self.columns if _fold(header) == _fold(name)]
        if len(matches) > 1:
            choices = " or ".join(map(quote, matches))
            raise InputError(f"{self.name}: {quote(name)} could mean column {choices}. Rename one of them.")
        return matches[0] if matches else None

    def place(self, row: int) -> str:
        """Where a row, counted from 0, stands in the source: "counts.csv, line 14"."""
        return self._grid.place(row)

    def numbers(self, column: str) -> Floats:
        """The column as finite numbers, with NaN for what is missing. 45% is 0.45."""
        with self._reading(column) as reader:
            if reader.limits:
                raise CellError(
                    reader.limits[0], "is a limit, which only a measured column may hold. Give a value, or NA."
                )
        return self.measurements(column)[0]

    def measurements(self, column: str) -> tuple[Floats, Bools]:
        """Like `numbers`, but <0.1 is read as its limit, 0.1. The second array marks those cells."""
        with self._reading(column) as reader:
            values, limits, cells = reader.numbers, set(reader.limits), reader.contents.cells
            below = np.array([cell in limits for cell in cells]) if limits else np.zeros(len(cells), dtype=bool)
            return np.array([values.get(cell, math.nan) for cell in cells], dtype=np.float64), below

    def dates(self, column: str) -> NDArray[np.datetime64]:
        """The column as `datetime64[us]`, with NaT for what is missing."""
        with self._reading(column) as reader:
            return np.array(list(map(reader.moments.get, reader.contents.cells)), dtype="datetime64[us]")

    def labels(self, column: str) -> list[str | None]:
        """The column as names of groups, with None for what is missing. Spellings of one name are merged."""
        with self._reading(column) as reader:
            return list(map(reader.labels.get, reader.contents.cells))

    def to_frame(self) -> pd.DataFrame:
        """The data as read: numbers where a whole column is numbers, dates where it is dates, and else labels."""
        import pandas as pd

        convert = {"numbers": self.numbers, "dates": self.dates, "labels": self.labels}
        kinds = {r.header: "labels" if r.kind == "numbers" and r.limits else r.kind for r in self._readers}
        return pd.DataFrame({header: convert[kind](header) for header, kind in kinds.items()})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a clean UTF-8 copy, which reads back the same with no options and holds no live formula."""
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
