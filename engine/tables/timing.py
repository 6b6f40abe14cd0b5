"""Put the time column of each table on the model's clock."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.types import Bools, Floats
from ...common.units import SECONDS, known_unit, require_unit
from ...models import Model
from .columns import Columns
from .view import TableView

_ELAPSED = {f"{unit}s": unit for unit in SECONDS}
_CALENDAR = ("year", "date")


@dataclass(frozen=True)
class Clock:
    """How a table writes time: `origin + t * per_model_unit`."""

    label: str
    origin: float = 0.0
    per_model_unit: float = 1.0


@dataclass(frozen=True)
class Timing:
    header: str
    times: Floats
    clock: Clock
    # t = 0 as a decimal year, where any table is on the calendar.
    origin: float = 0.0
    # For a model in steps, the rows that lie between two. The others have been put exactly on theirs.
    between: Bools | None = None


@dataclass(frozen=True)
class _Column:
    view: TableView
    header: str
    # A unit of elapsed time, "" for the model's own, or one of "calendar year" and "date".
    kind: str
    values: Any


def model_clock(model: Model) -> Clock:
    return Clock(
        f"time ({model.time_unit}s)" if model.time_unit in SECONDS else f"time ({model.time_unit or 'model units'})"
    )


def read_times(model: Model, views: Sequence[TableView], options: Columns) -> dict[TableView, Timing]:
    columns = [_time_column(view, options) for view in views]
    units = [{"calendar year": "year", "date": "day"}.get(column.kind, column.kind) for column in columns]
    for column, own in zip(columns, units, strict=True):
        stated = known_unit(column.view.table._grid.units.get(column.header, ""))
        if stated and stated != (own or model.time_unit or stated) and not options.time_unit and column.kind != "date":
            raise InputError(
                f"{column.view.name}: the row of units has column '{column.header}' in {stated}s, but it would be "
                f"read as {own or model.time_unit}s. Give --time {column.header} --time-unit {stated}."
            )
    unit = model.time_unit or next(filter(None, units), "")
    if any(units) and unit not in SECONDS:
        column = columns[units.index(next(filter(None, units)))]
        raise InputError(
            f"{column.view.name}: column '{column.header}' cannot be converted to the model's time_unit, '{unit}'. "
            f"Call the column t if it is in that unit, or set time_unit to one of {', '.join(SECONDS)}."
        )
    origin = _origin(model, [column for column in columns if column.kind in ("calendar year", "date")])
    timings = {column.view: _on_clock(column, model, unit, origin) for column in columns}
    for view, timing in timings.items():
        view.used["t"] = timing.header
        if not model.time_unit and unit:
            view.notes.append(f"The model has no time_unit, so its rates are taken to be per {unit}.")
    return timings


def moments(view: TableView, options: Columns) -> Floats | None:
    """Numbers that put the rows in order of time, for a model that reads none. None if no one column tells the time."""
    try:
        column = _time_column(view, options)
    except InputError:
        return None
    if column.header == "T" and not options.time:
        return None
    if column.kind != "date":
        return np.asarray(column.values, dtype=np.float64)
    return np.where(np.isnat(column.values), np.nan, column.values.astype("datetime64[s]").astype(np.float64))


def _time_column(view: TableView, options: Columns) -> _Column:
    if options.time and (header := view.table.find(options.time)):
        name = header.casefold()
    else:
        found = {name: header for name in ("t", "time", *_ELAPSED, *_CALENDAR) if (header := view.header(name))}
        # T is as often a temperature as a time, so it counts only when nothing else does.
        if len(found) > 1 and found.get("t") == "T":
            del found["t"]
        plain = {name: header for name, header in found.items() if name in ("t", "time")}
        # Beside dates, "time" is as often the time of day.
        if "date" in found and "time" in plain:
            plain = {}
        if len(plain or found) != 1:
            raise InputError(_no_single_time(view, list(found.values())))
        ((name, header),) = (plain or found).items()
    if options.time_unit and ((options.time is None and name in ("t", "time")) or view.table.find(options.time or "")):
        if options.time_unit not in ("calendar-year", "date"):
            return _Column(view, header, require_unit(options.time_unit, "--time-unit"), view.table.numbers(header))
        name = options.time_unit.removeprefix("calendar-")
    elif options.time_unit and options.time is None:
        raise InputError(f"{view.name}: to give column '{header}' another unit, name it too: --time {header}.")
    if name == "date" or _holds_dates(view, header):
        return _Column(view, header, "date", view.table.dates(header))
    kind = "calendar year" if name == "year" else _ELAPSED.get(name, "")
    if not kind and name not in ("t", "time"):
        raise InputError(f"{view.name}: say what unit column '{header}' is in, as in --time-unit day.")
    for rival in filter(None, map(view.table.find, _CALENDAR if not kind and options.time is None else ())):
        view.notes.append(
            f"Column '{header}' was taken for time, and not '{rival}'. To change that, give --time {rival}."
        )
    return _Column(view, header, kind, view.table.numbers(header))


def _holds_dates(view: TableView, header: str) -> bool:
    try:
        view.table.numbers(header)
    except InputError as not_numbers:
        try:
            view.table.dates(header)
        except InputError as not_dates:
            raise (not_dates if "--date-order" in str(not_dates) else not_numbers) from None
        return True
    return False


def _no_single_time(view: TableView, found: list[str]) -> str:
    if found:
        return (
            f"{view.name}: time could be in column {' or '.join(map(repr, found))}. Choose one, as in --time "
            f"{found[0]}."
        )
    return (
        f"{view.name} has no time column among {', '.join(view.table.columns[:20])}. Call it t or time (the model's "
        "unit), days, months or years (elapsed), or year or date (calendar); or give --time HEADER --time-unit UNIT."
    )


def _origin(model: Model, calendars: list[_Column]) -> float:
    """t = 0 as a decimal year."""
    if isinstance(model.start, datetime.date):
        return float(_decimal_year(np.datetime64(model.start.isoformat()[:19], "us")))
    if model.start is not None:
        return model.start
    years = [_decimal_year(c.values) if c.kind == "date" else c.values for c in calendars]
    return min(
        (float(np.fmin.reduce(y[c.view.kept], initial=np.inf)) for y, c in zip(years, calendars, strict=True)),
        default=0.0,
    )


def _decimal_year(moment: Any) -> Any:
    year = moment.astype("datetime64[Y]")
    length = (year + np.timedelta64(1, "Y")).astype("datetime64[us]") - year.astype("datetime64[us]")
    return 1970 + year.astype(np.int64) + (moment - year) / length


def _moment(decimal_year: float) -> np.datetime64:
    """To the nearest second, which undoes the rounding of a decimal year."""
    year = np.datetime64(int(decimal_year // 1) - 1970, "Y")
    seconds = ((year + np.timedelta64(1, "Y")).astype("datetime64[s]") - year.astype("datetime64[s]")).astype(np.int64)
    return np.datetime64(year.astype("datetime64[s]") + np.timedelta64(round(seconds * (decimal_year % 1)), "s"), "s")


def _on_clock(column: _Column, model: Model, unit: str, origin: float) -> Timing:
    view, header = column.view, column.header
    if column.kind.endswith(("date", "calendar year")) and not np.isfinite(origin):
        raise InputError(f"{view.name}: column '{header}' is empty. Fill in the times.")
    since = "the model's start" if model.start is not None else "the earliest row"
    if column.kind == "date":
        zero = str(_moment(origin)).removesuffix("T00:00:00")
        times = (column.values - _moment(origin)) / np.timedelta64(1, "s") / SECONDS[unit]
        clock, how = Clock(f"{unit}s since {zero}"), f"dates, read as {unit}s since {zero} ({since})"
    elif column.kind == "calendar year":
        times = (column.values - origin) * (SECONDS["year"] / SECONDS[unit])
        clock = Clock("year", origin, SECONDS[unit] / SECONDS["year"])
        how = f"calendar years, read as {unit}s since {origin:g} ({since})"
    elif column.kind in ("", unit):
        times, clock = column.values, Clock(f"time ({unit}s)") if column.kind else model_clock(model)
        how = f"elapsed time in the model's unit{f', {unit}' if unit else ''}"
    else:
        times = column.values * SECONDS[column.kind] / SECONDS[unit]
        clock = Clock(f"time ({column.kind}s)", 0.0, SECONDS[unit] / SECONDS[column.kind])
        how = f"elapsed {column.kind}s, converted to {unit}s (× {SECONDS[column.kind] / SECONDS[unit]:.6g})"
    view.notes.append(f"Time is column '{header}': {how}.")
    if column.kind in ("", "year") and model.states:
        present = column.values[view.kept & ~np.isnan(column.values)]
        if present.size and present.min() >= 1700 and present.max() <= 2200:
            view.warnings.append(
                f"{view.name}: column '{header}' looks like calendar years, but was read as time elapsed since t = 0. "
                f"If they are calendar years, give --time {header} --time-unit calendar-year."
            )
    if not model.step:
        return Timing(header, times, clock, origin)
    # Months and years differ in length, and a table may round a twelfth.
    in_days = model.step * SECONDS[unit] / SECONDS["day"] if column.kind == "date" else 0
    between = np.abs(model.on_grid(times) - times) > model.step * (3 / in_days if in_days > 27 else 0.01)
    return Timing(header, np.where(between, times, model.on_grid(times)), clock, origin, between)
