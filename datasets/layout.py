"""Find the table on a page of rows: its header, and the titles, comments and footnotes around it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ..common.errors import InputError
from .cells import MISSING_VALUE, Cell, Grid, quote, tidy
from .text_marks import is_value, unprotect

# The header is looked for among this many rows.
SAMPLE_ROWS = 200

_FOOTNOTE = re.compile(r"(?:data )?(?:source|note)s?\b[^:]*:|\*", re.IGNORECASE)
_SUMMARY = re.compile(r"(?:(?:grand )?totals?|sum|mean|average):?", re.IGNORECASE)


class Row(NamedTuple):
    """`reads_as_prose` is set where a line's commas are followed by spaces, as a title's are."""

    position: int
    cells: Sequence[Cell]
    reads_as_prose: bool = False

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def starts_with_hash(self) -> bool:
        first = self.cells[0]
        return isinstance(first, str) and first.startswith("#")


@dataclass(frozen=True)
class Page:
    """The rows of a text file or a worksheet, empty ones included."""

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


def to_grid(page: Page) -> Grid:
    """The table on the page. Every row that is left out is named in a note."""
    rows = [row for row in page.rows if row.cells.count("") < len(row.cells)]
    if not rows:
        raise InputError(f"{page.name} is empty. It needs a row of column names, and rows of data below.")
    header = _find_header(page, rows)
    titles = [row for row in rows if row.position < header.position]
    below = rows[len(titles) + 1 :]
    comments = [row for row in below if _is_comment(row, header)]
    body = [row for row in below if not _is_comment(row, header)] if comments else below
    footnotes = _footnotes(body, header)
    body = body[: len(body) - len(footnotes)]
    if not body:
        raise InputError(f"{page.place(header)}: there are no rows of data below these column names. Check the file.")
    _refuse_ragged(page, header, body)
    _refuse_summary(page, body)

    notes = list(page.notes)
    for what, skipped in (("above the header", titles), ("as comments", comments), ("below the table", footnotes)):
        if skipped:
            notes.append(f"Skipped {page.mention(skipped)} {what}: {quote(skipped[0].filled[0])}.")
    inside = range(header.position, body[-1].position)
    if empty := [row for row in page.rows if row.cells.count("") == len(row.cells) and row.position in inside]:
        notes.append(f"Skipped empty {page.mention(empty)}.")
    if hashed := [row for row in body if row.starts_with_hash and row.cells[0] != "#N/A"]:
        notes.append(f"Kept {page.mention(hashed)} as data despite the '#'. A comment starts with '# '.")
    if any(map(is_value, header.filled)):
        notes.append(f"Took {page.mention([header])} for the header, although it holds numbers or dates.")

    columns = list(zip(*(row.cells for row in body), strict=False))
    headers, kept, naming_notes = name_columns(page.place(header), _header_cells(header), columns)
    positions = [row.position for row in body]
    return Grid(page.name, headers, kept, positions, page.position_word, (*notes, *naming_notes), page.delimiter)


def name_columns(
    place: str, header: Sequence[Cell], columns: Sequence[Sequence[Cell]]
) -> tuple[tuple[str, ...], tuple[Sequence[Cell], ...], list[str]]:
    """Distinct names, their columns, and notes. A column with neither name nor content is no column."""
    named: dict[str, Sequence[Cell]] = {}
    notes = []
    for number, (cell, column) in enumerate(zip(header, columns, strict=False), 1):
        name = unprotect(tidy(cell))
        if not name:
            if column.count("") == len(column):
                continue
            name = f"column_{number}"
            notes.append(f"Column {number} has no name, and is called '{name}'.")
        if name in named:
            raise InputError(f"{place}: two columns are called {quote(name)}. Rename or delete one of them.")
        named[name] = column
    if not named:
        raise InputError(f"{place}: there are no columns. Check the source.")
    return tuple(named), tuple(named.values()), notes


def holds_names(row: Row) -> bool:
    return not any(map(is_value, row.filled))


def usual_length(rows: Sequence[Row]) -> int:
    """The commonest number of cells, and the larger in a tie."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda length: (counts[length], length), default=0)


def _find_header(page: Page, rows: list[Row]) -> Row:
    """The fullest row of names above the first row of data."""
    sample = list(islice((row for row in rows if not row.starts_with_hash), SAMPLE_ROWS))
    if not sample:
        return rows[0]
    wide = [row for row in sample if len(row.filled) > 1] or sample
    width = usual_length(wide)
    usual_fill = sorted(len(row.filled) for row in wide)[len(wide) // 2]
    candidates: list[Row] = []
    for row in sample:
        values = sum(map(is_value, row.filled))
        if not values:
            candidates.append(row)
        # A line such as "Survey, 2010" is no data yet, unless a row of names has come before it.
        elif len(row.filled) >= usual_fill and (
            values >= min(2, usual_fill) or any(len(names.filled) > 1 for names in candidates)
        ):
            break
    else:
        return _header_without_data_to_go_by(sample, wide, width)

    best = _fullest(candidates, width)
    if best and len(best.filled) >= min(2, usual_fill - (best.cells[0] == "")):
        commented = _commented_header(rows, best)
        # Names such as "# of fish" aside, a comment above a row of names is just a comment.
        return commented if commented and any(cell in MISSING_VALUE for cell in best.filled[1:]) else best
    first = next(row for row in wide if len(row.filled) >= usual_fill)
    if commented := _commented_header(rows, first):
        return commented
    if all(map(is_value, first.filled)):
        if best and len(best.cells) < len(first.cells):
            return best
        raise InputError(f"{page.place(first)}: the data start with no header. Add a row of column names above them.")
    return first


def _header_without_data_to_go_by(sample: list[Row], wide: list[Row], width: int) -> Row:
    full = (row for row in wide if len(row.cells) == width or len(row.filled) > 2)
    return next(full, sample[0])


def _fullest(candidates: list[Row], width: int) -> Row | None:
    """Of equally full rows the first is the header and the next its units, unless the first looks like a title."""
    best = None
    for row in candidates:
        if best is None:
            best = row
            continue
        gain = min(len(row.filled), width) - min(len(best.filled), width)
        set_apart = row.position > best.position + 1 and not any(cell in MISSING_VALUE for cell in row.filled)
        adjacent_title = best.reads_as_prose and not row.reads_as_prose
        follows_best = candidates[candidates.index(row) - 1] is best
        if gain > 0 or (gain == 0 and follows_best and (set_apart or adjacent_title)):
            best = row
    return best


def _commented_header(rows: list[Row], first: Row) -> Row | None:
    """The names in a comment just above the data, as NumPy writes them."""
    index = rows.index(first)
    if index == 0:
        return None
    above = rows[index - 1]
    return above if above.starts_with_hash and len(above.filled) == len(first.cells) and holds_names(above) else None


def _header_cells(header: Row) -> Sequence[Cell]:
    if not header.starts_with_hash:
        return header.cells
    first = str(header.cells[0])
    bare = first.lstrip("# ")
    return [bare if bare and not bare.startswith("of ") else first, *header.cells[1:]]


def _is_comment(row: Row, header: Row) -> bool:
    """'#12' may be a tag and '#N/A' is a missing value, so a full row is a comment only with a space after '#'."""
    if not row.starts_with_hash or row.cells[0] == "#N/A":
        return False
    spaced = str(row.cells[0]).lstrip("#")[:1] in ("", " ")
    return spaced or len(row.cells) != len(header.cells) or len(row.filled) == 1 < len(header.filled)


def _footnotes(body: list[Row], header: Row) -> list[Row]:
    """Lines of text at the end, which an empty row or their shortness sets apart from the table."""
    start = len(body)
    while start > 1 and len(header.filled) > 1 and _could_be_footnote(body[start - 1]):
        start -= 1
    for index in range(start, len(body)):
        row = body[index]
        after_gap = row.position > body[index - 1].position + 1
        if after_gap or (len(row.cells) < len(header.filled) and _FOOTNOTE.match(str(row.cells[0]))):
            return body[index:]
    return []


def _could_be_footnote(row: Row) -> bool:
    first = row.cells[0]
    if first in MISSING_VALUE or is_value(first):
        return False
    return len(row.filled) == 1 or (bool(_FOOTNOTE.match(str(first))) and (row.reads_as_prose or holds_names(row)))


def _refuse_ragged(page: Page, header: Row, body: list[Row]) -> None:
    width = len(header.cells)
    named = max(number for number, cell in enumerate(header.cells, 1) if cell != "")
    # Spare delimiters at the ends of lines are harmless only if all rows agree: else one row's cells have shifted.
    usual = usual_length(body)
    spare = usual >= named and not any(cell != "" for row in body for cell in row.cells[min(usual, width) :])
    expected = usual if spare else width
    for row in body:
        length = len(row.cells)
        if length == expected:
            continue
        if length > expected:
            cure = "Put quotes around a value that holds the delimiter, as 1,5 does a comma, or name every column."
        else:
            cure = "Add the missing cells, empty or NA, or start the line with '# ' if it is a comment."
        against = f"the header on {page.mention([header])} has" if expected == width else "the other rows have"
        cells = "1 cell" if length == 1 else f"{length} cells"
        raise InputError(f"{page.place(row)} has {cells}, but {against} {expected}. {cure}")


def _refuse_summary(page: Page, body: list[Row]) -> None:
    """A row of totals would count every animal twice."""
    last = body[-1]
    label = last.filled[0]
    if len(body) < 3 or not _SUMMARY.fullmatch(str(label)):
        return
    column = last.cells.index(label)
    if not any(str(row.cells[column]).casefold() == str(label).casefold() for row in body[:-1]):
        raise InputError(
            f"{page.place(last)}: {quote(label)} looks like a summary of the rows above. "
            "Delete the row or start it with '# '. If it is data, give it another label."
        )
