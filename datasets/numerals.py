"""Numbers as people write them: either decimal mark, grouped thousands, percent signs, detection limits."""

import math
import re
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from .cells import Cell, CellError, quote

MARKS = {"point": ".", "comma": ","}
# For each cell of a column, the sign with which it is a limit, or else nothing.
Signs = NDArray[np.str_]
SIGNS, UPPER_SIGNS = "<≤>≥", (">", "≥")
# Text that starts so, as >65 does, names a column or a group as often as it gives a limit.
CLASS_STARTS = (*UPPER_SIGNS, "<=")

_SPACES = " \u00a0\u2009\u202f"
_TRUTHS = {"true": 1.0, "false": 0.0}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}'’]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    number = rf"[-+−–]?(?:{digits})(?:[eE][-+−]?\d+)?(?:[{_SPACES}]?%)?"
    return re.compile(rf"(?:(?:[<>]=?|[≤≥])[{_SPACES}]?)?{number}|(?i:true|false)", re.ASCII)


_NUMBER = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_COMMON = {**dict.fromkeys(_SPACES + "'’"), "−": "-", "–": "-"}
_TO_PLAIN = {
    "point": str.maketrans({**_COMMON, ",": None}),
    "comma": str.maketrans({**_COMMON, ".": None, ",": "."}),
}


def is_number(text: str) -> bool:
    return bool(_NUMBER["point"].fullmatch(text) or _NUMBER["comma"].fullmatch(text))


def fitting_marks(texts: Collection[str]) -> frozenset[str]:
    """The decimal marks under which every one of these texts is a number."""
    return frozenset(mark for mark, pattern in _NUMBER.items() if all(map(pattern.fullmatch, texts)))


def first_with_mark(texts: Iterable[str]) -> str | None:
    """The first text whose value depends on which mark is the decimal one."""
    return next((text for text in texts if "." in text or "," in text), None)


def plain(cell: Cell, mark: str) -> str:
    """The number respelled with a decimal point and no grouping. Its digits and percent sign stay."""
    return (
        str(cell)
        if not isinstance(cell, str)
        else cell.translate(_TO_PLAIN[mark]).replace("<=", "≤").replace(">=", "≥")
    )


def values(spellings: dict[Cell, str]) -> dict[Cell, float]:
    """Each cell's value, from its plain spelling."""
    found = {cell: _value(text.lstrip(SIGNS)) for cell, text in spellings.items()}
    percent = next((cell for cell, text in spellings.items() if text[-1] == "%"), None)
    for cell, value in found.items():
        if not math.isfinite(value):
            raise CellError(cell, "is infinite. Correct it, or leave the cell empty.")
        # Beside 45%, a bare 50 could be 50% or 5000%. Zero alone is the same either way.
        if percent is not None and value != 0 and spellings[cell][-1] != "%":
            raise CellError(cell, f"has no percent sign, but {quote(percent)} has one. Write the whole column one way.")
    return found


def _value(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        if not text.endswith("%"):
            return _TRUTHS[text.lower()]
    # Moving the exponent gives the very float that 0.287 does; dividing 28.7 by 100 may not.
    return float(text[:-1]) / 100 if "e" in text.lower() else float(text[:-1] + "e-2")


def ambiguous(text: str) -> CellError:
    point, comma = plain(text, "point"), plain(text, "comma")
    return CellError(
        text,
        f"is ambiguous, and the rest of the table does not settle it. "
        f"Give --decimal point to read it as {point}, or --decimal comma to read it as {comma}.",
    )


def misfit(texts: Collection[str], decimal: str | None) -> CellError:
    """Why texts that no one mark fits are not a column of numbers."""
    for text in texts:
        if not is_number(text):
            return CellError(text, _complaint(text))
    breaker = {
        mark: next((text for text in texts if not pattern.fullmatch(text)), "") for mark, pattern in _NUMBER.items()
    }
    if decimal:
        return CellError(breaker[decimal], f"is not a number with a decimal {decimal}. Correct it, or check --decimal.")
    return CellError(
        breaker["point"],
        f"needs a decimal comma, but {quote(breaker['comma'])} needs a decimal point. Write the whole column one way.",
    )


def _complaint(text: str) -> str:
    if text.lower().lstrip("+-−") in ("inf", "infinity", "∞"):
        return "is infinite. Correct it, or leave the cell empty."
    if text[0] in SIGNS:
        return "is a limit that cannot be read. Write it as <0.1 or >5; otherwise give a value, or NA."
    if text[0] == "=":
        return "is a formula with no saved result. Open the file in a spreadsheet and save it again."
    return "is not a number. Write a number with no unit, or leave the cell empty or NA if it is missing."
