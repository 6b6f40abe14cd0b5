"""The rows of a text file or a worksheet, before the table among them is found."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .cells import Cell
from .text_marks import is_value

# The delimiter and the header are judged from this many rows.
SAMPLE_ROWS = 200


class Row(NamedTuple):
    """`reads_as_prose` is set where a line's commas are followed by spaces, as a title's are."""

    position: int
    cells: Sequence[Cell]
    reads_as_prose: bool = False

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def is_empty(self) -> bool:
        return self.cells.count("") == len(self.cells)

    @property
    def holds_names(self) -> bool:
        return not any(map(is_value, self.filled))

    @property
    def starts_with_hash(self) -> bool:
        first = self.cells[0]
        return isinstance(first, str) and first.startswith("#")


@dataclass(frozen=True)
class Page:
    """Every row, empty ones included. `position_word` is what messages call one: a line or a row."""

    name: str
    rows: list[Row]
    position_word: str
    notes: tuple[str, ...] = ()
    delimiter: str | None = None

    def place(self, row: Row) -> str:
        return f"{self.name}, {self.position_word} {row.position}"

    def mention(self, rows: list[Row]) -> str:
        positions = ", ".join(str(row.position) for row in rows[:5])
        more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
        return f"{self.position_word}{'s' if len(rows) > 1 else ''} {positions}{more}"


def usual_length(rows: Sequence[Row]) -> int:
    """The commonest number of cells, and the larger in a tie."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda length: (counts[length], length), default=0)
