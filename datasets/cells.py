"""A table's cells before they are given a meaning, whichever source they came from."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

# Text is trimmed, and empty for a blank. A number that the source stored as one stays one: it has no decimal mark
# to be misread.
Cell = str | float

# "Na" and "None" are left out: they are sodium and a treatment.
MISSING = frozenset({"", "NA", "na", "N/A", "n/a", "N/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "-", "--", "–", "—"})
# Among labels these could be real ones, as "null" is a genotype.
MISSING_VALUE = MISSING | {".", "null", "NULL", "n.a.", "N.A.", "Na", "NaT", "−"}

_INVISIBLE = re.compile("[\x00-\x1f\x7f\u200b\ufeff\ud800-\udfff]")


@dataclass(frozen=True)
class Grid:
    """Named columns of cells, and where each row stood in its source."""

    name: str
    headers: tuple[str, ...]
    columns: tuple[Sequence[Cell], ...]
    positions: Sequence[object]
    position_word: str
    notes: tuple[str, ...] = ()
    delimiter: str | None = None
    # Header: what a row of units says of it.
    units: Mapping[str, str] = field(default_factory=dict)

    def place(self, row: int) -> str:
        return f"{self.name}, {self.position_word} {self.positions[row]}"


class CellError(Exception):
    """A cell cannot be read as asked. The table turns this into a message that names the place."""

    def __init__(self, cell: Cell, complaint: str) -> None:
        super().__init__(cell, complaint)
        self.cell = cell
        self.complaint = complaint


def to_cell(value: object) -> Cell:
    """The cell for a value out of a workbook or a DataFrame."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return to_cell(float(value))
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else str(value).strip()


def tidy(cell: Cell) -> str:
    """The cell as one line of text, without the differences that nobody can see."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub(" ", str(cell))).split())


def quote(cell: Cell) -> str:
    """The cell as a message shows it."""
    text = tidy(cell)
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"
