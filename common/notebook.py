"""How results show in a terminal and in a notebook: the verdict first, then a short table."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from .words import Verdict, figure

if TYPE_CHECKING:
    import pandas as pd


class Displayed:
    """For a result with a `verdict`, `warnings` and a `table`."""

    if TYPE_CHECKING:

        @property
        def verdict(self) -> Verdict: ...
        @property
        def warnings(self) -> Sequence[str]: ...
        @property
        def table(self) -> pd.DataFrame: ...

    def __repr__(self) -> str:
        return "\n".join([str(self.verdict), *(f"Warning: {w}" for w in self.warnings), "", table_text(self.table)])

    def _repr_html_(self) -> str:
        points = [*self.verdict.points, *(f"Warning: {warning}" for warning in self.warnings)]
        items = "".join(f"<li>{escape(point)}</li>" for point in points)
        table = (
            self.table.apply(lambda column: [cell_text(cell, str(column.name)) for cell in column])
            if len(self.table)
            else self.table
        )
        return f"<p><b>{escape(self.verdict.headline)}</b></p><ul>{items}</ul>{table.to_html(index=False)}"


def cell_text(cell: Any, column: str = "") -> str:
    if isinstance(cell, float) and cell == cell and column.lower().replace("-", "_") == "r_hat":
        return f"{cell:.3f}"
    if cell is None or isinstance(cell, float):
        return figure(cell)
    return ("yes" if cell else "no") if isinstance(cell, bool) else str(cell)


def table_text(frame: pd.DataFrame) -> str:
    """Aligned columns: numbers to the right, words to the left."""
    columns = []
    for name in frame.columns:
        cells = [str(name), *(cell_text(cell, str(name)) for cell in frame[name].tolist())]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if frame[name].dtype.kind in "fiu" else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
