"""The leading apostrophe with which spreadsheets mark a cell as text, and nothing but text."""

from .cells import Cell
from .dates import is_date
from .numerals import is_number

# A spreadsheet would run the first four as formulas, and the reader could take the last for a comment.
_ACTIVE_STARTS = ("=", "+", "-", "@", "#")


def is_value(cell: Cell) -> bool:
    """Whether the cell looks like a number or a date, rather than a name."""
    return not isinstance(cell, str) or is_number(cell) or is_date(cell)


def protect(text: str, *, values_too: bool) -> str:
    """Mark text that would be taken for a formula or, with `values_too`, for a number or a date."""
    if is_value(text):
        return f"'{text}" if values_too else text
    return f"'{text}" if _could_be_marked(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`. A name such as 't Zand keeps its apostrophe."""
    return text[1:] if text.startswith("'") and _could_be_marked(text) else text


def _could_be_marked(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.startswith(_ACTIVE_STARTS) or is_value(bare)
