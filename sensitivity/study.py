"""A model made ready for an analysis: its outputs, what is varied, and how to evaluate points of the unit cube."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.errors import InputError, suggest
from ..common.randomness import check_seed
from ..common.types import Floats, Ints
from ..common.words import listed
from ..engine.noise import has_noise
from ..engine.outputs import Outputs, OutputValues, choose_outputs
from ..engine.settings import Settings
from ..engine.simulation import default_times
from ..engine.tables.inputs import beyond_the_rows
from ..models import Model
from ..models.evaluate import Values
from ..models.graph import symbol
from ..models.model import Formula
from ..models.variants import seeded, with_noise, with_random_start, without_noise
from .options import Options, Posterior
from .selection import Selection, select

MOST_STATES_UNASKED, _TIMES, _NOISE_STEPS = 6, 51, 500
_WITH_NOISE = "sobol and schedule can include it; for a rate's noise term, give them --noise."
# Solves in one job: a fraction of a second each, and the same for any number of workers.
_SOLVES_PER_JOB, _PYTHON_SOLVES_PER_JOB = 4096, 256


@dataclass(frozen=True)
class Subject:
    """The model at its held values, and the outputs wanted of it."""

    model: Model
    formulas: dict[str, Formula]
    until: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def solves_per_job(self) -> int:
        return _PYTHON_SOLVES_PER_JOB if self.model.is_python else _SOLVES_PER_JOB

    @property
    def is_slow(self) -> bool:
        """Whether SciPy does the solving, which calls for smaller default samples."""
        return self.model.is_python and bool(self.model.states)

    def parameters_in_play(self, states: Sequence[str] = ()) -> set[str]:
        return self.model.parameters_behind(
            [*(formula.node for formula in self.formulas.values()), *map(symbol, states)]
        )

    def drift_warnings(self, varied: Values) -> tuple[str, ...]:
        noisy = any(state.noise for state in self.model.states.values())
        if noisy and not self.model.is_stochastic and has_noise(self.model, {**self.model.values, **varied}):
            return (f"The model has noise, which is left out: these results are for its drift alone. {_WITH_NOISE}",)
        return ()


@dataclass(frozen=True)
class Study:
    subject: Subject
    selection: Selection
    outputs: Outputs
    seed: int
    # The states that are followed over time, and when.
    states: tuple[str, ...]
    times: Floats
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def groups(self) -> list[str]:
        """What gets an index: each group, and each parameter that is in none."""
        return list(dict.fromkeys(self.selection.labels))

    @property
    def membership(self) -> Ints:
        """Each factor's place in `groups`."""
        groups = self.groups
        return np.array([groups.index(label) for label in self.selection.labels])

    def values_at(self, points: Floats) -> dict[str, Floats]:
        """Parameter values from (point, factor) in the unit cube."""
        return {factor.name: factor.at(unit) for factor, unit in zip(self.selection.factors, points.T, strict=True)}

    def evaluate(self, points: Floats, settings: Settings, confirm: bool = False) -> OutputValues:
        values: Values = {**self.subject.model.values, **self.values_at(points)}
        return self.outputs(values, len(points), settings, self.times, confirm)

    def without_tails(self, names: Collection[str]) -> "Study":
        factors = tuple(f.without_tails() if f.name in names else f for f in self.selection.factors)
        return replace(self, selection=replace(self.selection, factors=factors))


def make_subject(model: Model, options: Options, posterior: Posterior | None, keeps_noise: bool = False) -> Subject:
    """With `keeps_noise`, the seed of the model's noise is one more parameter."""
    notes, warnings = list(options.notes), list(options.warnings)
    if posterior:
        fitted = {name: replace(p, value=posterior.values.get(name, p.value)) for name, p in model.parameters.items()}
        model = replace(model, parameters=fitted)
        notes, warnings = [*notes, *posterior.notes], [*warnings, *posterior.warnings]
    model = model.with_values(options.values, options.scenario)
    step = (options.until or model.until or 1) / _NOISE_STEPS
    if options.noise and not (model.step or model._noise_step):
        if not any(state.noise for state in model.states.values()):
            raise InputError(f"--noise: no state of {model.origin} has a noise term. Leave it out.")
        model = with_noise(model, step)
    model = with_random_start(model, step)
    if model.random and not keeps_noise:
        warnings.append(f"Each random value is held at its typical one, so the noise is left out. {_WITH_NOISE}")
    model = (
        without_noise(model)
        if not keeps_noise
        else seeded(model)
        if model.is_stochastic and not model._chance
        else model
    )
    formulas = choose_outputs(model, options.outputs)
    if not formulas:
        raise InputError(f'{model.origin} has no outputs. Add [outputs], with a line such as y = "a * b".')
    outputs = Outputs(model, formulas, options.until)
    notes += beyond_the_rows(model, outputs.until or 0)
    if late := outputs.outside_run(model.values):
        problem = f"A run that ends at t = {outputs.until:g} does not hold the times of {listed(late)}"
        if options.outputs or len(late) == len(formulas):
            raise InputError(f"{problem}. Give a later --until.")
        warnings.append(f"{problem}, which {'is' if len(late) == 1 else 'are'} left out. Give a later --until.")
        formulas = {name: formula for name, formula in formulas.items() if name not in late}
    if not model.outputs:
        notes.append(f"The model has no [outputs], so these stand in: {listed(formulas)}.")
    until = outputs.until if outputs.needs_solve or options.states else None
    return Subject(model, formulas, until, tuple(notes), tuple(warnings))


def make_study(model: Model, options: Options, posterior: Posterior | None = None, over_time: bool = False) -> Study:
    check_seed(options.seed)
    for name in options.states:
        if name not in model.states:
            raise InputError(f"--state: {model.origin} has no state '{name}'. {suggest(name, model.states)}")
    if posterior and not posterior.draws:
        raise InputError("This fit has no posterior to draw from. Repeat it without --method lsq, or give its model.")
    # Only Sobol's method follows states over time, and only it can take a factor that has no order.
    subject = make_subject(model, options, posterior, keeps_noise=over_time)
    selection = select(subject.model, options, subject.parameters_in_play(options.states), posterior)
    notes, states = [*subject.notes, *selection.notes], tuple(dict.fromkeys(options.states))
    if over_time and not states and subject.until is not None:
        states = tuple(model.states)[:MOST_STATES_UNASKED]
        if len(model.states) > len(states):
            notes.append(f"The first {len(states)} states are followed over time. Choose others with --state.")
    outputs = Outputs(subject.model, subject.formulas, subject.until, states)
    times = default_times(model, subject.until or 0, _TIMES) if states else np.empty(0)
    drift = subject.drift_warnings({factor.name: factor.low * 0.3 + factor.high * 0.7 for factor in selection.factors})
    warnings = (*subject.warnings, *selection.warnings, *drift)
    return Study(subject, selection, outputs, options.seed, states, times, tuple(notes), warnings)
