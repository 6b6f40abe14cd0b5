"""Copies of a model for one use: driven by data, with its noise followed or left out, or after a hidden path."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..common.errors import InputError
from ..common.types import Floats
from .checks import in_dependency_order
from .graph import names_in, table_of
from .model import Formula, Model, Parameter, level_of
from .series import NEVER, packed_input, unpacked_input
from .symbolic import centre

# An input's times and values, for each level of its `by` column; or under "", for all groups.
Driver = Mapping[str, tuple[Floats, Floats]]
# The internal parameters that choose a run's random values, and the offset of its hidden path.
SEED, PAST = "process noise", "hidden path"


def undriven(model: Model) -> Model:
    """As it was before any data were bound to it."""
    parameters = {name: own for name, own in model.parameters.items() if not own.is_internal}
    if len(parameters) == len(model.parameters):
        return model
    parameters |= {name: model.inputs[name].stand_in for name in model.driven}
    return replace(model, parameters=parameters, _table=None, _has_past=False, _chance=())


def driven_by(model: Model, drivers: Mapping[str, Driver]) -> Model:
    """These series join the table, and the inputs read them. Any series that was there keeps its offset."""
    if not drivers:
        return model
    parameters, pieces = dict(model.parameters), [model._table.table if model._table else np.empty(0)]
    for name, driver in drivers.items():
        about, offsets = model.inputs[name], {}
        for level, (times, values) in driver.items():
            offsets[level.casefold()] = float(sum(map(len, pieces)))
            pieces.append(packed_input(times, values, about.between == "linear"))
        if name not in model.driven:
            del parameters[name]
        parameters[about.selector] = _internal(about.selector, None if "" in driver else about.by, offsets)
    return replace(model, parameters=parameters, _table=table_of(np.concatenate(pieces)))


def continued_by(model: Model, drivers: Mapping[str, Driver]) -> Model:
    """Each series runs as it did, up to the first row of its new one."""
    joined: dict[str, dict[str, tuple[Floats, Floats]]] = {}
    for name, driver in drivers.items():
        if name not in model.driven:
            raise InputError(f"The fit held the input {name} at one value, so a table cannot carry it on. Use --set.")
        new, joined[name] = {level.casefold(): own for level, own in driver.items()}, dict(driver_of(model, name))
        for level in new.keys() - joined[name].keys():
            raise InputError(f"The fit has no series of {name} for {model.inputs[name].by} '{level}'. Check the label.")
        for level, (times, values) in new.items():
            old_times, old_values = joined[name][level]
            kept = old_times < times[0]
            joined[name][level] = np.append(old_times[kept], times), np.append(old_values[kept], values)
    return driven_by(model, joined)


def settable(model: Model, names: Iterable[str]) -> Model:
    """Those of the inputs that data supply become parameters too, whose values hold once the rows have ended."""
    inputs, parameters = dict(model.inputs), dict(model.parameters)
    for name in (name for name in names if name in model.driven):
        gaps = np.concatenate([np.diff(times) for times, _ in driver_of(model, name).values()])
        lasts = (model.step or float(np.median(gaps))) if gaps.size else -NEVER
        inputs[name], parameters[name] = (
            replace(inputs[name], last_row_lasts=lasts),
            replace(inputs[name].stand_in, value=math.nan),
        )
    return model if len(parameters) == len(model.parameters) else replace(model, inputs=inputs, parameters=parameters)


def driver_of(model: Model, name: str) -> Driver:
    """The series of an input that data supply."""
    assert model._table
    offsets = model.parameters[model.inputs[name].selector].choices or {}
    return {level: unpacked_input(model._table.table, offset) for level, offset in offsets.items()}


def in_groups(model: Model) -> Model:
    """With a path of its own for each level of a column that a state or a random value goes by."""
    columns = filter(None, [*(own.by for own in model.states.values()), *(own.by for own in model.random.values())])
    added = {level_of(column): _internal(level_of(column), column, {}) for column in columns}
    return replace(model, parameters={**model.parameters, **added}) if added else model


def require_inputs(model: Model, given: Iterable[str] = ()) -> None:
    for name in sorted(model.inputs.keys() - model.driven - set(given)):
        if math.isnan(model.parameters[name].value):
            raise InputError(
                f"{model.place(f'inputs.{name}')}: this input has no value and no table. Give --data FILE with a "
                f"column '{name}', or --set {name}=X, or add value = X."
            )


def with_noise(model: Model, step: float) -> Model:
    """The states' noise terms are followed, in steps no longer than this."""
    if model.delays:
        raise InputError(f"{model.origin} has both noise and lag(), which cannot be solved together. Use --no-noise.")
    return replace(model, _noise_step=step)


def with_random_start(model: Model, step: float) -> Model:
    """In continuous time, random initial values go by the steps of an Itô equation, here without its noise."""
    if not model.random or model.step or model._noise_step:
        return model
    return with_noise(
        replace(model, states={name: replace(own, noise=None) for name, own in model.states.items()}), step
    )


def without_noise(model: Model) -> Model:
    """Each random value is its distribution's typical one."""
    if not model.is_stochastic:
        return model
    typical = {
        name: Formula(own.text, centre(own.family, own.arguments), own.unit, own.description)
        for name, own in model.random.items()
    }
    formulas = {**model.definitions, **typical}
    order = in_dependency_order({name: names_in(own.node) for name, own in formulas.items()}, model.origin)
    definitions = {name: formulas[name] for name in order}
    return replace(model, definitions=definitions, random={}, _noise_step=None, _has_past=False)


def seeded(model: Model, by: str | None = None) -> Model:
    """With the seed of its random values as a parameter."""
    return replace(model, parameters={**model.parameters, SEED: _internal(SEED, by, {})}, _chance=(SEED,))


def after_paths(model: Model, paths: Floats, by: str | None) -> tuple[Model, int]:
    """A run follows the packed hidden path at offset PAST, and then carries on. Also gives the first one's offset."""
    before = model._table.table if model._table else np.empty(0)
    parameters = {**seeded(model, by).parameters, PAST: replace(_internal(PAST, by, {}), value=len(before))}
    table = table_of(np.concatenate([before, paths]))
    return replace(model, parameters=parameters, _table=table, _has_past=True, _chance=(SEED, PAST)), len(before)


def _internal(name: str, by: str | None, choices: Mapping[str, float]) -> Parameter:
    return Parameter(name, next(iter(choices.values()), 0.0), fixed=True, by=by, choices=choices)
