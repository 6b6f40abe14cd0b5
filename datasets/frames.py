"""The cells of a pandas DataFrame."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..common.errors import InputError
from .cells import Cell, Grid, to_cell
from .table_region import name_columns

if TYPE_CHECKING:
    import pandas as pd

_NAME = "the DataFrame"


def to_grid(frame: object) -> Grid:
    """The frame's columns, after those levels of its index that have a name."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Data must be a path, a bundled name or a pandas DataFrame, not {type(frame).__name__}.")
    if frame.columns.nlevels > 1:
        raise InputError("The DataFrame has several levels of column names. Give each column a single name.")
    if len(frame) == 0:
        raise InputError("The DataFrame has no rows. Check how it was filtered.")
    named: list[tuple[object, list[Cell]]] = [(name, _cells(column)) for name, column in frame.items()]
    levels: list[tuple[object, list[Cell]]] = [
        (name, _cells(frame.index.get_level_values(level).to_series()))
        for level, name in enumerate(frame.index.names)
        if name is not None
    ]
    # set_index(drop=False) leaves the same column in both places.
    named = [level for level in levels if level not in named] + named
    headers, columns, notes = name_columns(_NAME, [str(name) for name, _ in named], [cells for _, cells in named])
    if frame.index.is_unique:
        return Grid(_NAME, headers, columns, frame.index.tolist(), "index", tuple(notes))
    return Grid(_NAME, headers, columns, range(len(frame)), "position", tuple(notes))


def _cells(column: pd.Series) -> list[Cell]:
    return ["" if missing else to_cell(value) for value, missing in zip(column.tolist(), column.isna(), strict=True)]
