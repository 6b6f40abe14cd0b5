"""Find the table on a page of rows: its header, and the titles, comments and footnotes around it."""

import re
from collections.abc import Sequence

from ..common.errors import InputError
from .cells import MISSING_VALUE, Cell, Grid, quote, tidy
from .header import find_header, header_cells, is_units_row
from .page import Page, Row, usual_length
from .text_marks import SUMMARY, is_value, unprotect

_FOOTNOTE = re.compile(r"(?:data )?(?:source|note)s?\b[^:]*:|\*|```", re.IGNORECASE)


def to_grid(page: Page) -> Grid:
    """The table on the page. Every row that is left out is named in a note."""
    rows = [row for row in page.rows if not row.is_empty]
    if not rows:
        raise InputError(f"{page.name} is empty. It needs a row of column names, and rows of data below.")
    header = find_header(page, rows)
    titles = [row for row in rows if row.position < header.position]
    below = rows[len(titles) + 1 :]
    comments = [row for row in below if _is_comment(row, header)]
    body = [row for row in below if not _is_comment(row, header)] if comments else below
    units = body[:1] if len(body) > 1 and is_units_row(body[0], body[1]) else []
    body = body[len(units) :]
    footnotes = _footnotes(body, header)
    body = body[: len(body) - len(footnotes)]
    if not body:
        raise InputError(f"{page.place(header)}: there are no rows of data below these column names. Check the file.")
    _refuse_ragged(page, header, body)
    _refuse_summary(page, body)

    notes = list(page.notes)
    left_out = {"above the header": titles, "as units": units, "as comments": comments, "below the table": footnotes}
    for what, skipped in left_out.items():
        if skipped:
            notes.append(f"Skipped {page.mention(skipped)} {what}: {quote(skipped[0].filled[0])}.")
    inside = range(header.position, body[-1].position)
    if empty := [row for row in page.rows if row.is_empty and row.position in inside]:
        notes.append(f"Skipped empty {page.mention(empty)}.")
    if hashed := [row for row in body if row.starts_with_hash and row.cells[0] != "#N/A"]:
        notes.append(f"Kept {page.mention(hashed)} as data despite the '#'. A comment starts with '# '.")
    if any(map(is_value, header.filled)):
        notes.append(f"Took {page.mention([header])} for the header, although it holds numbers or dates.")

    columns = list(zip(*(row.cells for row in body), strict=False))
    headers, kept, naming_notes = name_columns(page.place(header), header_cells(header), columns)
    positions = [row.position for row in body]
    stated = {
        tidy(name): tidy(unit)[1:-1]
        for row in units
        for name, unit in zip(header_cells(header), row.cells, strict=False)
    }
    return Grid(
        page.name, headers, kept, positions, page.position_word, (*notes, *naming_notes), page.delimiter, stated
    )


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
    return len(row.filled) == 1 or (bool(_FOOTNOTE.match(str(first))) and (row.reads_as_prose or row.holds_names))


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
    if len(body) < 3 or not SUMMARY.fullmatch(str(label)):
        return
    column = last.cells.index(label)
    if not any(str(row.cells[column]).casefold() == str(label).casefold() for row in body[:-1]):
        raise InputError(
            f"{page.place(last)}: {quote(label)} looks like a summary of the rows above. "
            "Delete the row or start it with '# '. If it is data, give it another label."
        )
