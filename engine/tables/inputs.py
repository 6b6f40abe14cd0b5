"""Read the series of a model's inputs from tables."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ...common.errors import InputError, suggest
from ...common.types import Floats
from ...common.words import figure, listed
from ...datasets import Table
from ...models import Model
from ...models.variants import Driver, driven_by, driver_of, undriven
from .columns import Columns
from .timing import Timing, moments, read_times
from .view import TableView, check_options_were_used

# A row's time, value, table and place there.
_Row = tuple[float, float, TableView, int]


def is_timed(view: TableView, options: Columns) -> bool:
    """A table with no column of times, such as one of tanks and their stocks, holds inputs that never change."""
    return bool(options.time and view.table.find(options.time)) or moments(view, options) is not None or view.has("t")


def read_driver(model: Model, name: str, views: Sequence[TableView], timings: Mapping[TableView, Timing]) -> Driver:
    about, having = model.inputs[name], [view for view in views if view.has(name)]
    if not having:
        known = [header for view in views for header in view.names()]
        raise InputError(
            f"{model.place(f'inputs.{name}')}: there is no column '{name}' in {' or '.join(v.name for v in views)}. "
            f"{suggest(name, known)} If it has another header, give --rename HEADER={name}; to hold it at one value, "
            f"give --set {name}=X."
        )
    groups: dict[str, tuple[str, list[_Row]]] = {}
    is_dose = any(event.on == name for event in model.events.values())
    for view in having:
        values, timing = view.numbers(name), timings.get(view)
        times = timing.times if timing else np.zeros(len(values))
        if about.by:
            view.require(about.by, f"which says whose series of {name} each row belongs to")
        labels = view.labels(about.by) if about.by else [""] * len(values)
        lost = view.kept & ~np.isnan(values) & (np.isnan(times) | np.array([label is None for label in labels]))
        if lost.any():
            lacking = f"time{f' or no {about.by}' * bool(about.by)}"
            raise InputError(f"{view.cell(int(lost.argmax()), name)}: this input's row has no {lacking}. Fill that in.")
        if timing and timing.between is not None and (between := view.kept & ~np.isnan(values) & timing.between).any():
            if is_dose and values[between].any():
                row = int((between & (values != 0)).argmax())
                raise InputError(f"{view.cell(row, name)}: this event lies between two steps. Move it to one of them.")
            view.warnings.append(
                f"{view.name}: {view.some_rows(between)} of {name} lie between steps, but a step reads an input only "
                "at its own start. If the step should feel them all, average or add them up first."
            )
        for row in np.flatnonzero(view.kept & ~np.isnan(times)).tolist():
            if (label := labels[row]) is not None:
                groups.setdefault(label.casefold(), (label, []))[1].append((times[row], values[row], view, row))
    if not groups:
        raise InputError(f"{having[0].name}: no row is left that gives the input {name}. Check --where and the times.")
    return {label: _series(model, name, rows, is_dose) for label, rows in (groups[key] for key in sorted(groups))}


def _series(model: Model, name: str, rows: list[_Row], is_dose: bool) -> tuple[Floats, Floats]:
    """Where a dose is blank, none was given."""
    found: dict[float, _Row] = {}
    for row in sorted(rows, key=lambda row: (row[0], np.isnan(row[1]))):
        time, value, view, index = row
        if (first := found.setdefault(time, row))[1] != value and not np.isnan(value):
            by = model.inputs[name].by
            cure = f'If they are of different groups, add by = "COLUMN" to the input in {model.origin}.' * (not by)
            raise InputError(
                f"{view.cell(index, name)}: the input {name} is {value:g} here, and {first[1]:g} at the same time in "
                f"{first[2].table.place(first[3])}. Give it one value at each time. {cure}".strip()
            )
    times, values = np.array([row[:2] for row in found.values()]).T
    if is_dose:
        return times, np.nan_to_num(values)
    blank, places = np.isnan(values), list(found.values())
    # Blank rows from before the run do no harm, if a later one that is still before it has a value.
    if blank[: max(np.searchsorted(times, 0, side="right"), 1)].all():
        *_, view, index = places[max(int(np.searchsorted(times, 0, side="right")) - 1, 0)]
        raise InputError(
            f"{view.cell(index, name)}: the input {name} has a gap at the start, and nothing says what it was then. "
            "Fill in this cell, or leave the early rows out with --where."
        )
    inside = blank & (times > times[~blank][0]) & (times < times[~blank][-1])
    if inside.any() and np.ptp(values[~blank]):
        *_, view, index = places[int(inside.argmax())]
        how = "the value before holds" if model.inputs[name].between == "step" else "it is interpolated"
        view.warnings.append(
            f"{view.name}: the input {name} is blank at {inside.sum()} time(s), the first in "
            f"{view.table.place(index)}, where {how}. If a blank means none, write 0."
        )
    return times[~blank], values[~blank]


def beyond_the_rows(model: Model, end: float) -> list[str]:
    """What a run to `end` must assume of inputs whose rows do not span it."""
    found = []
    for name in (name for name in model.driven if all(event.on != name for event in model.events.values())):
        for level, (times, values) in driver_of(model, name).items():
            own, slack = f"{name}[{level}]" if level else name, 1e-6 * end
            # In steps, the last row also drives the step that follows it.
            late = np.ptp(values) and times[-1] + (model.step or 0) < end - slack
            found += [f"{own} is {figure(values[0])} before t = {times[0]:g}"] * bool(
                np.ptp(values) and times[0] > slack
            )
            found += [f"{own} is {figure(values[-1])} after t = {times[-1]:g}"] * bool(late)
    return [f"Outside an input's rows, the nearest value holds: {listed(found, 4)}."] * bool(found)


def read_drivers(
    model: Model, tables: Sequence[Table], options: Columns, held: Collection[str] = ()
) -> tuple[dict[str, Driver], list[str], list[str]]:
    """For tables of inputs alone: the series that they hold, how they were read, and any warnings."""
    model = undriven(model)
    views = [TableView(table, options, model) for table in tables]
    check_options_were_used(views, options)
    for view in (view for view in views if not any(map(view.has, model.inputs))):
        if not model.inputs:
            raise InputError(f"--data is for a model's [inputs] here, and {model.origin} has none. Leave it out.")
        read_driver(model, next(iter(model.inputs)), [view], {})
    timings = read_times(model, [view for view in views if is_timed(view, options)], options)
    names = [name for name in model.inputs if name not in held and any(view.has(name) for view in views)]
    drivers = {name: read_driver(model, name, views, timings) for name in names}
    notes = [note for view in views for note in view.reading_notes()]
    return drivers, notes, [warning for view in views for warning in view.warnings]


def drive(
    model: Model, tables: Sequence[Table], options: Columns, held: Collection[str] = ()
) -> tuple[dict[str, Model], list[str], list[str]]:
    """For a run with no observations: the model for each group that the tables hold, notes and warnings."""
    if not tables:
        return {"": model}, [], []
    drivers, notes, warnings = read_drivers(model, tables, options, held)
    if absent := model.inputs.keys() - drivers.keys() - set(held):
        read_driver(model, min(absent), [TableView(table, options, model) for table in tables], {})
    if len({model.inputs[name].by for name in drivers} - {None}) > 1:
        raise InputError(f"The inputs of {model.origin} go by different columns, which only a fit can pair.")
    levels, models = dict.fromkeys(level for driver in drivers.values() for level in driver if level), {}
    for level in levels or [""]:
        for name in (name for name, driver in drivers.items() if not {"", level} & driver.keys()):
            raise InputError(f"The input {name} has no rows for {model.inputs[name].by} '{level}'. Add them.")
        own = {name: {"": driver.get(level) or driver[""]} for name, driver in drivers.items()}
        models[level] = driven_by(model, own)
    return models, notes, warnings


def only_group(models: Mapping[str, Model]) -> Model:
    first, *others = models.values()
    if others:
        column = next(own.by for own in first.inputs.values() if own.by)
        raise InputError(
            f"The inputs hold a series for each {column}, and this takes one. Choose it, as in --where "
            f"{column}={next(iter(models))}."
        )
    return first
