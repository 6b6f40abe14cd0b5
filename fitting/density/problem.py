"""A model, its data and the user's choices, checked and ready to fit."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...datasets import Table
from ...engine.edges import find_edges
from ...engine.noise import has_noise
from ...engine.system import System
from ...models import Model
from ...models.checks import check_model
from ...models.graph import names_in, symbol
from ...models.variants import SEED, undriven, with_noise, with_random_start
from ..data.binding import Bound, bind
from ..data.series import Rows
from ..options import FitOptions
from .hidden import HiddenPaths, is_hidden
from .likelihood import Likelihood
from .marginal import Marginal
from .vector import ParameterVector, make_vector

# The internal grouping column that numbers the hidden paths.
PATH = "hidden path"
# At first, an Itô equation takes this many steps from one row to the next.
_STEPS_BETWEEN_ROWS = 4


@dataclass(frozen=True)
class Problem:
    model: Model
    tables: tuple[Table, ...]
    options: FitOptions
    data: Bound
    vector: ParameterVector
    strict: bool = False
    # Whether hidden paths go to the particle filter, even if Laplace's method could take them.
    with_particles: bool = False

    def integrated(self, with_particles: bool, step: float | None) -> "Problem":
        """With the method for its hidden paths, and the longest step of an Itô equation."""
        return replace(self, model=with_noise(self.model, step) if step else self.model, with_particles=with_particles)

    def with_options(self, **changes: Any) -> "Problem":
        changed = make_problem(self.model, self.tables, replace(self.options, **changes))
        return replace(changed, strict=self.strict, with_particles=self.with_particles)

    @cached_property
    def likelihood(self) -> Likelihood:
        if (
            self.model.is_stochastic
            and SEED not in self.model.parameters
            and any(is_hidden(self.model, series) for series in self.data.series)
        ):
            return Marginal(self.model, self.vector, self.data.series, self.with_particles, self.options.seed)
        return Likelihood(self.model, self.vector, self.data.series, self.strict)

    @property
    def notes(self) -> list[str]:
        """How the data were read, and which parameters were held."""
        held: dict[str, list[str]] = {}
        for slot in self.vector.shown:
            if slot.held:
                held.setdefault(slot.held, []).append(f"{slot.name} = {slot.value:.6g}")
        notes = [*self.data.notes, *(f"Held {reason}: {', '.join(values)}." for reason, values in held.items())]
        flat = [
            self.vector.slots[index].name for index in self.vector.free if not self.vector.slots[index].parameter.prior
        ]
        if flat and self.options.method == "mcmc":
            notes.append(f"No prior is given for {', '.join(flat)}, so it is uniform between min and max.")
        return notes

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.data.warnings)
        for slot in (self.vector.slots[index] for index in self.vector.free):
            if slot.parameter.by and slot.level is None:
                warnings.append(
                    f"The data have no column '{slot.parameter.by}', so all rows share one {slot.name}. "
                    f"If it has another header, give --rename HEADER={slot.parameter.by}."
                )
        if isinstance(self.likelihood, Marginal):
            warnings += _shared_paths(self.likelihood.paths)
        elif has_noise(self.model, {slot.parameter.name: slot.value for slot in self.vector.slots}):
            warnings.append(
                "The model has a noise term, which fitting ignores: it fits the path without noise and takes all "
                "scatter for observation error. If the noise matters, the intervals are too narrow: give --noise."
            )
        return warnings

    def data_digest(self) -> str:
        """Of all that the likelihood reads. It does not depend on the files' names or the order of their rows."""
        content = hashlib.sha256()
        for series in self.data.series:
            rows = series.rows
            content.update(repr((series.name, [self.vector.levels[column] for column in rows.levels])).encode())
            for values in (series.observed, series.censored, *rows.numbers.values(), *rows.levels.values()):
                content.update(values.tobytes())
            # Only then, so that the digests in earlier run folders still hold.
            if series.above.any():
                content.update(series.signs.tobytes())
        content.update(self.model._table.table.tobytes() if self.model._table else b"")
        return content.hexdigest()

    def groups(self, columns: Sequence[str]) -> Rows:
        """The combinations of these grouping columns that the data hold."""
        found = [
            np.column_stack([np.zeros(series.rows.count, dtype=np.int64), *(series.rows.levels[c] for c in columns)])
            for series in self.data.series
            if set(columns) <= series.rows.levels.keys()
        ]
        if not found:
            raise InputError(f"No row of the data has all of {', '.join(columns)}, so their copies cannot be paired.")
        distinct = np.unique(np.concatenate(found), axis=0)
        return Rows(len(distinct), {}, {column: distinct[:, i + 1] for i, column in enumerate(columns)})

    def group_names(self, groups: Rows) -> list[str]:
        levels = self.vector.levels
        shown = {column: at for column, at in groups.levels.items() if column != PATH}
        return [", ".join(levels[column][at[i]] for column, at in shown.items()) for i in range(groups.count)]

    def grouping_behind(self, parameters: set[str]) -> list[str]:
        if SEED in parameters:
            parameters = parameters | self.model.parameters_behind(map(symbol, self.model.states))
        return sorted({by for name in parameters if (by := self.vector.grouped_by(name))})


def make_problem(model: Model, tables: Sequence[Table], options: FitOptions) -> Problem:
    if not tables:
        raise InputError("A fit needs data. Give --data FILE.")
    # A run folder keeps the model's text, so values that were changed in Python travel with the options.
    options = replace(options, values={**model.changed_values, **options.values})
    model = undriven(model)
    held = model.with_values({k: v for k, v in options.values.items() if k in model.parameters}, options.scenario)
    if model.step and model.delays:
        model = _with_whole_delays(model, held, options)
    is_new = not model._noise_step
    if options.noise and is_new and not (model.step and model.random):
        _check_noise(held, options)
        model = with_noise(model, 1)
    data = bind(with_random_start(model, 1), tables, options.columns, held.changed_values)
    model = data.model
    if is_new and model._noise_step:
        times = np.unique(np.concatenate([[0], *(series.rows.numbers.get("t", []) for series in data.series)]))
        model = with_noise(model, float(np.median(np.diff(times))) / _STEPS_BETWEEN_ROWS if len(times) > 1 else 1)
    return Problem(model, tuple(tables), options, data, make_vector(model, data, options))


def _with_whole_delays(model: Model, held: Model, options: FitOptions) -> Model:
    """The code for a map is compiled for the length of its lags, so those come from the model's own values."""
    names = model.parameters_behind(delay.time for delay in model.delays.values())
    for name in sorted(names):
        if (not held.parameters[name].fixed and options.method != "none") or name in options.free:
            raise InputError(
                f"{model.place(f'parameters.{name}')}: a delay in whole steps cannot be estimated. Hold it with --set "
                f"{name}=N, fit once for each N, and compare the runs."
            )
    check_model(held)
    own = {name: replace(model.parameters[name], value=held.values[name]) for name in names}
    return replace(model, parameters={**model.parameters, **own})


def _check_noise(held: Model, options: FitOptions) -> None:
    if held.is_python:
        raise InputError("--noise needs a model file, and not a Python function. Write the rates as expressions.")
    values = {
        name: p.value if p.fixed and name not in options.free else p.value or 1 for name, p in held.parameters.items()
    }
    if not has_noise(held, values):
        raise InputError(
            f"--noise: {held.origin} has no noise term that is other than 0. Give a state one, as in "
            'noise = "sigma * N", with sigma estimated or held above 0; or leave --noise out.'
        )
    system = System.of(with_noise(held, 1))
    for name in (name for name in names_in(find_edges(system).following) if name in held.parameters):
        if (not held.parameters[name].fixed and options.method != "none") or name in options.free:
            raise InputError(f"With --noise, the time of a pulse or an event cannot be estimated. Give --set {name}=X.")


def _shared_paths(paths: HiddenPaths) -> list[str]:
    for group in paths.groups:
        for series, readings, members in zip(paths.series, group.plan.readings, group.members, strict=True):
            levels = [own[members] for own in series.rows.levels.values()]
            if len(np.unique(np.column_stack([readings.steps, *levels]), axis=0)) < len(readings.steps):
                return [
                    f"Several rows of {series.name} share a time, and are taken as repeated measurements of one "
                    'population. If they are of separate ones, give a state by = "COLUMN", so that each has a path.'
                ]
    return []
