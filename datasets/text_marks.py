"""The leading apostrophe with which spreadsheets mark a cell as text, and nothing but text."""

import re

from .cells import Cell
from .dates import is_date
from .numerals import CLASS_STARTS, is_number

# A spreadsheet would run the first four as formulas, and the reader could take the last for a comment.
_ACTIVE_STARTS = ("=", "+", "-", "@", "#")

# The reader takes rows with such text for something other than data, unless it is marked.
UNIT = re.compile(r"\(.*\)|\[.*\]")
SUMMARY = re.compile(r"(?:(?:grand )?totals?|sum|mean|average):?", re.IGNORECASE)


def is_value(cell: Cell) -> bool:
    """Whether the cell looks like a number or a date, rather than a name."""
    return not isinstance(cell, str) or (is_number(cell) and not cell.startswith(CLASS_STARTS)) or is_date(cell)


def protect(text: str, *, values_too: bool) -> str:
    """Mark text that would pass for a formula, comment, unit or total; with `values_too`, numbers and dates also."""
    if is_value(text):
        return f"'{text}" if values_too else text
    return f"'{text}" if _could_be_marked(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`. A name such as 't Zand keeps its apostrophe."""
    return text[1:] if text.startswith("'") and _could_be_marked(text) else text


def _could_be_marked(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.startswith(_ACTIVE_STARTS) or bool(UNIT.fullmatch(bare) or SUMMARY.fullmatch(bare)) or is_value(bare)
