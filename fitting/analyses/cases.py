"""The cases that a prediction lays side by side. Each is the fit with some of its slots changed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

from ...datasets import Table
from ...engine.tables.columns import Columns, Given
from ...engine.tables.inputs import read_drivers
from ...models import Model
from ...models.variants import continued_by, settable
from ..density.problem import Problem

AS_FITTED = "as fitted"


def with_later_inputs(
    problem: Problem, model: Model, tables: Sequence[Table], columns: Columns
) -> tuple[Model, list[str], list[str]]:
    """The model with its inputs carried on by these tables, which are read on the fit's clock; notes; and warnings."""
    clocked = model if model.start is not None or not problem.data.origin else replace(model, start=problem.data.origin)
    drivers, notes, warnings = read_drivers(clocked, tables, columns)
    return continued_by(model, drivers), notes, warnings


def make_cases(
    problem: Problem, scenarios: Sequence[str], values: Mapping[str, float], given: Given, notes: list[str]
) -> tuple[Problem, dict[str, dict[int, float]], list[str]]:
    """`values` go on top of each scenario and each table, or else make one case. Adds to `notes`; gives warnings."""
    fitted, warnings = problem.model, list[str]()
    model = settable(
        fitted,
        [*values, *(key for name in scenarios if name in fitted.scenarios for key in fitted.scenarios[name].values)],
    )
    vector = problem.vector.extended(model)
    changed, cases = vector.settings(values, "--set"), {AS_FITTED: dict[int, float]()}
    for name in scenarios:
        model.with_values(scenario=name)
        cases[name] = vector.settings(model.scenarios[name].values, "--scenario") | changed
    for number, table in enumerate(given.tables, 1):
        # Each table carries on the fitted series, and not the one of the table before.
        before = replace(model, parameters={**model.parameters, **fitted.parameters})
        model, read, more = with_later_inputs(problem, before, [table], given.columns)
        notes += read
        warnings += more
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
