"""Units of elapsed time."""

from .errors import InputError, suggest

# A year is 365.25 days and a month is a twelfth of it, so that years and months convert exactly.
SECONDS = {
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": 86400.0,
    "week": 604800.0,
    "month": 2629800.0,
    "year": 31557600.0,
}
_ABBREVIATIONS = {
    "s": "second",
    "sec": "second",
    "min": "minute",
    "h": "hour",
    "hr": "hour",
    "d": "day",
    "wk": "week",
    "mo": "month",
    "y": "year",
    "yr": "year",
}


def known_unit(text: str) -> str | None:
    """The unit's singular name, or None for one that cannot be converted, such as "generation"."""
    name = text.strip().lower().removesuffix("s")
    return name if name in SECONDS else _ABBREVIATIONS.get(name or text.strip())


def require_unit(text: str, place: str) -> str:
    unit = known_unit(text)
    if unit is None:
        raise InputError(f"{place}: '{text}' is not a unit of time. {suggest(text, SECONDS)}")
    return unit
