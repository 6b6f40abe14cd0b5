"""Dates in their usual spellings. A column has one order of day and month, and it is never guessed."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, datetime, timedelta

from .cells import CellError, quote

ORDERS = ("dmy", "mdy")

# Spelled out, because the calendar module's names change with the locale.
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {"sept": 9} | {
    spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name, name[:3])
}
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_TIME = (
    r"(?:(?:T|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?)?"
)
_FORMS = [
    re.compile(form, re.ASCII | re.IGNORECASE)
    for form in (
        rf"(?P<year>\d{{4}})(?P<by>[-/.])(?P<month>\d\d?)(?P=by)(?P<day>\d\d?){_TIME}",
        rf"(?P<one>\d\d?)(?P<by>[-/.]) ?(?P<other>\d\d?)(?P=by) ?{_YEAR}{_TIME}",
        rf"{_WEEKDAY}{_DAY}[-/ ]?{_MONTH},?[-/ ]?{_YEAR}{_TIME}",
        rf"{_WEEKDAY}{_MONTH}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}{_TIME}",
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}{_TIME}",
        rf"{_MONTH}[-/ ](?P<year>\d{{4}})",
        r"(?P<year>\d{4})-(?P<month>0[1-9]|1[0-2])",
        r"(?P<year>[12]\d{3})(?:(?P<month>\d\d)(?P<day>\d\d))?",
    )
]

_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", re.ASCII)

_Fields = dict[str, str | None]


def is_date(text: str) -> bool:
    return _fields(text) is not None


def has_short_year(text: str) -> bool:
    fields = _fields(text)
    return fields is not None and len(fields["year"] or "") == 2


def moments(texts: Collection[str], order: str | None) -> dict[str, datetime]:
    """Each text's date and time. Without `order`, the texts themselves must show whether day or month is first."""
    # A logger's long column of timestamps is read much faster this way.
    if all(map(_PLAIN_ISO.fullmatch, texts)):
        with suppress(ValueError):
            return {text: datetime.fromisoformat(text) for text in texts}
    parsed = {}
    for text in texts:
        fields = _fields(text)
        if fields is None:
            cure = "Format the column as dates in the spreadsheet" if text.isdigit() else "Write it as 2010-04-23"
            raise CellError(text, f"is not a date. {cure}, or leave the cell empty if it is missing.")
        parsed[text] = fields
    settled = order or _evident_order(parsed)
    found = {}
    for text, fields in parsed.items():
        try:
            found[text] = _moment(fields, settled)
        except (ValueError, OverflowError):
            cure = f"Correct it, or check --date-order {order}." if order and "one" in fields else "Correct it."
            raise CellError(text, f"is not in the calendar. {cure}") from None
    return found


def iso(moment: datetime) -> str:
    return moment.isoformat().removesuffix("T00:00:00")


def _fields(text: str) -> _Fields | None:
    for form in _FORMS:
        if match := form.fullmatch(text):
            return match.groupdict()
    return None


def _evident_order(parsed: dict[str, _Fields]) -> str:
    pairs = {text: (_int(fields, "one"), _int(fields, "other")) for text, fields in parsed.items() if "one" in fields}
    day_first = next((text for text, (one, other) in pairs.items() if one > 12 >= other), None)
    month_first = next((text for text, (one, other) in pairs.items() if other > 12 >= one), None)
    if day_first and month_first:
        raise CellError(
            month_first, f"has the month first, but {quote(day_first)} has the day first. Write all dates one way."
        )
    if not day_first and not month_first:
        for text, (one, other) in pairs.items():
            if one != other and 0 < one <= 12 and 0 < other <= 12:
                raise CellError(
                    text,
                    "is ambiguous, and no other date in the column settles it. "
                    "Give --date-order dmy if the day is first, or --date-order mdy if the month is.",
                )
    return "mdy" if month_first else "dmy"


def _moment(fields: _Fields, order: str) -> datetime:
    if "one" in fields:
        one, other = _int(fields, "one"), _int(fields, "other")
        day, month = (one, other) if order == "dmy" else (other, one)
    else:
        day = _int(fields, "day", 1)
        month = _MONTHS.get((fields["month"] or "").lower()) or _int(fields, "month", 1)
    year = _int(fields, "year")
    if len(fields["year"] or "") == 2:
        # Observations lie in the past. The usual fixed pivot would put 1951 in 2051.
        this_year = date.today().year
        year = this_year - (this_year - year) % 100
    if not fields.get("hour"):
        return datetime(year, month, day)
    hour = _int(fields, "hour")
    if half := fields["half"]:
        hour = hour % 12 + (12 if half.lower() == "pm" else 0)
    second, fraction = divmod(float((fields["second"] or "0").replace(",", ".")), 1)
    zone = timedelta(hours=_int(fields, "zone_hours"), minutes=_int(fields, "zone_minutes"))
    local = datetime(year, month, day, hour, _int(fields, "minute"), int(second)) + timedelta(seconds=fraction)
    return local + zone if fields["sign"] == "-" else local - zone


def _int(fields: _Fields, name: str, default: int = 0) -> int:
    return int(fields[name] or default) if name in fields else default
