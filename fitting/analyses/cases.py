"""The cases that a prediction lays side by side. Each is the fit with some of its slots changed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

from ...common.words import listed
from ...datasets import Table
from ...engine.tables.columns import Columns, Given
from ...engine.tables.inputs import beyond_the_rows, read_drivers
from ...models import Model
from ...models.variants import Driver, continued_by, settable
from ..density.problem import Problem

AS_FITTED = "as fitted"


def with_later_inputs(
    problem: Problem, model: Model, tables: Sequence[Table], columns: Columns
) -> tuple[Model, list[str], list[str]]:
    """The model with its inputs carried on by these tables, which are read on the fit's clock; notes; and warnings."""
    drivers, notes, warnings = _read_on_the_fits_clock(problem, model, tables, columns)
    return continued_by(model, drivers), notes, warnings


def _read_on_the_fits_clock(
    problem: Problem, model: Model, tables: Sequence[Table], columns: Columns
) -> tuple[dict[str, Driver], list[str], list[str]]:
    clocked = model if model.start is not None or not problem.data.origin else replace(model, start=problem.data.origin)
    return read_drivers(clocked, tables, columns)


def _out_of_reach(name: str, drivers: Mapping[str, Driver], end: float, settled: float | None) -> list[str]:
    """Warnings of a table's rows that cannot act."""
    starts, found = [float(times[0]) for driver in drivers.values() for times, _ in driver.values()], []
    if settled is not None and min(starts) < settled:
        found.append(
            f"{name} starts at t = {min(starts):g}, but the hidden states follow the data up to t = {settled:g}, so "
            "its rows change nothing before then. Its times count from the fit's t = 0."
        )
    if min(starts) >= end:
        found.append(f"{name} starts at t = {min(starts):g}, and the run ends at t = {end:g}. Give a later --until.")
    return found


def make_cases(
    problem: Problem,
    scenarios: Sequence[str],
    values: Mapping[str, float],
    given: Given,
    notes: list[str],
    end: float,
    settled: float | None,
) -> tuple[Problem, dict[str, dict[int, float]], list[str]]:
    """`values` go on top of each scenario and each table, or else make one case. Adds to `notes`; gives warnings.

    The run goes to `end`. Up to `settled`, if that is given, every case has the same states.
    """
    fitted, warnings = problem.model, list[str]()
    names = [*values, *(key for name in scenarios if name in fitted.scenarios for key in fitted.scenarios[name].values)]
    model = settable(fitted, names)
    doses = {event.on for event in fitted.events.values() if event.on}
    warnings += [
        f"Setting {name} adds no dose: its event fires only at a table's rows. Give those with --data."
        for name in sorted(set(names) & doses)
    ]
    if driven := sorted(set(names) & set(fitted.driven) - doses):
        notes.append(f"A value that is set for {listed(driven)} holds once that input's rows have ended.")
    if settled is not None and (others := sorted(set(names) - set(fitted.driven))):
        notes.append(f"Setting {listed(others)} moves the states only after the last row, t = {settled:g}.")
    vector = problem.vector.extended(model)
    changed, cases = vector.settings(values, "--set"), {AS_FITTED: dict[int, float]()}
    for name in scenarios:
        model.with_values(scenario=name)
        cases[name] = vector.settings(model.scenarios[name].values, "--scenario") | changed
    for number, table in enumerate(given.tables, 1):
        # Each table carries on the fitted series, and not the one of the table before.
        before = replace(model, parameters={**model.parameters, **fitted.parameters})
        drivers, read, more = _read_on_the_fits_clock(problem, before, [table], given.columns)
        model = continued_by(before, drivers)
        notes += read
        warnings += [*more, *_out_of_reach(table.name, drivers, end, settled)]
        if not drivers.keys() & values.keys():
            notes += [f"{table.name}: {note}" for note in beyond_the_rows(model, end)]
        offsets = {
            index: (model.parameters[slot.parameter.name].choices or {})[(slot.level or "").casefold()]
            for index, slot in enumerate(vector.slots)
            if slot.parameter.choices
        }
        name = PurePath(table.name).stem
        cases[f"{name} {number}" if name in cases else name] = offsets | changed
    if changed and len(cases) == 1:
        cases[", ".join(f"{name} = {value:g}" for name, value in values.items())] = changed
    return replace(problem, model=model, vector=vector), cases, warnings
