"""What a user can say about how tables are read, and how their columns map to the model's names."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from ...common.words import several

if TYPE_CHECKING:
    import pandas as pd

    from ...datasets import Table

DataSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Table"


@dataclass(frozen=True)
class Columns:
    """How a table's columns map to the model's names."""

    # Header in the file: name in the model.
    rename: Mapping[str, str] = field(default_factory=dict)
    time: str | None = None
    time_unit: str | None = None
    # Conditions such as "water=Superior" or "year>=1990"; a row must meet them all.
    where: tuple[str, ...] = ()
    # The two headers of a long table: the one that names the variable, and the one that holds its value.
    long: tuple[str, ...] = ()


class TableKeywords(TypedDict, total=False):
    """How the tables are read and mapped to the model.

    Attributes
    ----------
    rename : mapping, optional
        A header in the table to the model's name for that column.
    time : str, optional
        The header of the time column. By default it is found by its name, such as "t", "days", "year" or "date".
    time_unit : str, optional
        That column's unit: "second", "minute", "hour", "day", "week", "month", "year", "calendar-year" or "date".
    where : str or sequence of str, optional
        Keep only the rows that meet every condition, such as "water=Erie,Huron", "water!=Erie" or "year>=1990".
    long : sequence of str, optional
        The two headers of a long table, if they are not "variable" and "value".
    decimal : {"point", "comma"}, optional
        The decimal mark, where a table leaves it open.
    date_order : {"dmy", "mdy"}, optional
        The order in dates such as 03/04/2010, where a table leaves it open.
    encoding : str, optional
        That of a text file. By default UTF-8 or UTF-16, or else Windows-1252 with a note.
    sheet : str, optional
        The sheet of a workbook that has several.
    """

    rename: Mapping[str, str]
    time: str | None
    time_unit: str | None
    where: str | Sequence[str]
    long: Sequence[str]
    decimal: str | None
    date_order: str | None
    encoding: str | None
    sheet: str | None


@dataclass(frozen=True)
class Given:
    """Tables as the user gave them, and read."""

    sources: list[Any]
    tables: list[Table]
    columns: Columns
    reading: dict[str, Any]

    @staticmethod
    def of(data: DataSource | Sequence[DataSource] | None, keywords: dict[str, Any]) -> Given:
        """Takes the `TableKeywords` out of `keywords`."""
        reading = {name: keywords.pop(name, None) for name in ("decimal", "date_order", "encoding", "sheet")}
        columns = Columns(
            dict(keywords.pop("rename", None) or {}),
            keywords.pop("time", None),
            keywords.pop("time_unit", None),
            several(keywords.pop("where", ())),
            tuple(header for given in several(keywords.pop("long", ())) for header in given.split(",")),
        )
        sources: list[Any] = [] if data is None else list(data) if isinstance(data, list | tuple) else [data]
        if not sources:
            return Given([], [], columns, reading)
        from ...datasets import read

        return Given(sources, [read(source, **reading) for source in sources], columns, reading)

    @property
    def flags(self) -> dict[str, Any]:
        """Those that repeat the reading, but for --data."""
        return {**asdict(self.columns), "long": ",".join(self.columns.long) or None, **self.reading}
