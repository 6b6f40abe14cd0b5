"""Tell the row of column names from the titles above it and the units below it."""

from collections.abc import Sequence
from itertools import islice, pairwise

from ..common.errors import InputError
from .cells import MISSING_VALUE, Cell
from .page import SAMPLE_ROWS, Page, Row, usual_length
from .text_marks import UNIT, is_value


def find_header(page: Page, rows: list[Row]) -> Row:
    """The fullest row of names above the first row of data. None of `rows` is empty."""
    sample = list(islice((row for row in rows if not row.starts_with_hash), SAMPLE_ROWS))
    if not sample:
        return rows[0]
    wide = [row for row in sample if len(row.filled) > 1] or sample
    width = usual_length(wide)
    usual_fill = sorted(len(row.filled) for row in wide)[len(wide) // 2]
    start = _start_of_data(sample, usual_fill)
    if start is None:
        first = next((row for row in wide if len(row.cells) == width or len(row.filled) > 2), sample[0])
        return first if first.holds_names else _commented_header(rows, first) or first

    first = sample[start]
    names = _fullest_names(sample[:start], width)
    commented = _commented_header(rows, first)
    if commented and (names is None or len(names.filled) < len(commented.filled)):
        return commented
    # R and pandas leave the column of row names without a name of its own.
    if names and len(names.filled) >= min(2, usual_fill - (names.cells[0] == "")):
        return names
    if all(map(is_value, first.filled)):
        raise InputError(f"{page.place(first)}: the data start with no header. Add a row of column names above them.")
    return first


def header_cells(header: Row) -> Sequence[Cell]:
    """The names, without the '#' of a commented header. In "# of fish" it is part of the name."""
    if not header.starts_with_hash:
        return header.cells
    first = str(header.cells[0])
    bare = first.lstrip("# ")
    return [bare if bare and not bare.startswith("of ") else first, *header.cells[1:]]


def is_units_row(row: Row, following: Row) -> bool:
    """Whether the row holds only units in brackets, or a dash for no unit, above a row with values."""
    units = [str(cell) for cell in row.filled if cell != "-"]
    bracketed = all(UNIT.fullmatch(unit) and not is_value(unit[1:-1]) for unit in units)
    return bracketed and not following.holds_names


def _start_of_data(sample: list[Row], usual_fill: int) -> int | None:
    names_seen = False
    for index, row in enumerate(sample):
        values = sum(map(is_value, row.filled))
        # One value, as in "Survey, 2010", does not make a row data unless a row of names has come before it.
        if values and len(row.filled) >= usual_fill and (names_seen or values >= min(2, usual_fill)):
            return index
        names_seen = names_seen or (not values and len(row.filled) > 1)
    return None


def _fullest_names(rows: list[Row], width: int) -> Row | None:
    """Of equally full rows the first is the header, unless it is set apart or punctuated like a title."""
    best = rows[0] if rows and rows[0].holds_names else None
    for previous, row in pairwise(rows):
        if not row.holds_names:
            continue
        gain = min(len(row.filled), width) - (min(len(best.filled), width) if best else 0)
        after_title = row.position > previous.position + 1 or (previous.reads_as_prose and not row.reads_as_prose)
        if gain > 0 or (gain == 0 and previous is best and after_title and MISSING_VALUE.isdisjoint(row.filled)):
            best = row
    return best


def _commented_header(rows: list[Row], first: Row) -> Row | None:
    """The names in a comment just above the data, as NumPy writes them."""
    index = rows.index(first)
    if index == 0:
        return None
    above = rows[index - 1]
    return above if above.starts_with_hash and len(above.filled) == len(first.cells) and above.holds_names else None
