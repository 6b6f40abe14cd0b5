"""Predictions from a fit: at new times, under scenarios, and the differences between scenarios draw by draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, product
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from ...common.errors import InputError, suggest
from ...common.notebook import Displayed
from ...common.randomness import generator
from ...common.types import Bools, Floats
from ...common.words import Verdict, figure, listed
from ...engine.outputs import choose_outputs
from ...engine.settings import Settings
from ...engine.tables.columns import Given
from ...engine.tables.inputs import beyond_the_rows
from ...models.graph import symbol
from ...models.variants import without_noise
from ..density.carried_on import carried_on, from_the_start
from ..density.limits import beyond_bounds
from ..density.marginal import Marginal
from ..density.problem import Problem, make_problem
from ..density.target import make_target
from ..result import FitResult
from ..sampling.draws import slot_draws
from .cases import make_cases
from .group_outputs import group_outputs, last_time
from .prediction_curves import Grid, band, make_grid, predict_curves, time_label
from .thresholds import Threshold, read_thresholds


@dataclass(frozen=True)
class PredictionOptions:
    times: tuple[float, ...] | None = None
    until: float | None = None
    at: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    scenarios: tuple[str, ...] = ()
    values: Mapping[str, float] = field(default_factory=dict)
    thresholds: tuple[str, ...] = ()
    prior: bool = False
    draws: int = 2000
    seed: int = 0


@dataclass(frozen=True, repr=False)
class PredictionResult(Displayed):
    """What `predict` gives.

    The fitted case is the scenario "as fitted", and the difference between two cases is the scenario "B - A".

    Attributes
    ----------
    verdict : Verdict
        The probabilities and differences. It is not sound if they rest on a fit that has not converged.
    warnings : tuple of str
        Reasons for care.
    source : str
        Where the parameters came from: "posterior", "prior" or "estimate".
    axis : str
        The column along which `curves` run: "t", or the data column that `at` varied.
    labels : mapping
        The figures' labels for the axis and for each variable.
    curves : DataFrame
        `scenario`, `variable`, `group`, the axis, `median`, then 95% limits: `lower` and `upper` for the model's own
        value, and `new_lower` and `new_upper` for a new observation.
    outputs : DataFrame
        `scenario`, `output`, `median`, `lower`, `upper`, and for a difference `probability_above_0`.
    probabilities : DataFrame
        `scenario`, `event`, `probability`, and its Monte Carlo standard `error`.
    folder : Path or None
        The run folder, if there is one.
    last_row : float or None
        The time of the last observation, if `curves` run along time and go beyond it.

    Examples
    --------
    >>> import lampfit
    >>> run = lampfit.fit("lotka_volterra", "hewitt1921", method="lsq", starts=1)
    >>> result = lampfit.predict(run, times=[25])
    >>> result.source, result.axis
    ('estimate', 't')
    """

    kind: ClassVar[str] = "predict"

    verdict: Verdict
    warnings: tuple[str, ...]
    source: str
    axis: str
    labels: Mapping[str, str]
    curves: pd.DataFrame
    outputs: pd.DataFrame
    probabilities: pd.DataFrame
    folder: Path | None = None
    last_row: float | None = None

    @property
    def table(self) -> pd.DataFrame:
        """The curves, up to 60 rows; if there are more, the outputs where the model has any."""
        return (self.outputs if len(self.curves) > 60 and len(self.outputs) else self.curves.head(60)).dropna(
            axis=1, how="all"
        )


@dataclass(frozen=True)
class Plan:
    """A checked request."""

    # The fit's, with whatever outputs, series and slots the request has added.
    problem: Problem
    grid: Grid
    cases: dict[str, dict[int, float]]
    until: float | None
    events: list[Threshold]
    warnings: list[str]


def plan(result: FitResult, options: PredictionOptions, given: Given) -> Plan:
    problem = result._problem
    if not 100 <= options.draws <= 100_000:
        raise InputError(f"--draws is {options.draws}. Give a number from 100 to 100,000.")
    if result._draws is None and (options.prior or (options.thresholds and not result.summary.hidden)):
        raise InputError(
            f"--prior and --threshold need draws, and this fit used --method {problem.options.method}. Fit again "
            "without it."
        )
    grid = make_grid(problem, options.times, options.until, options.at)
    until = options.until if options.until is not None else max(options.times or (0,)) or None
    end = max(until or 0, grid.numbers["t"].max())
    # A hidden path is the same in every case, up to the last row.
    settled = last_time(problem) if result.summary.hidden and not options.prior else None
    problem, cases, warnings = make_cases(problem, options.scenarios, options.values, given, grid.notes, end, settled)
    problem, events = read_thresholds(problem, options.thresholds, until, grid.notes)
    outputs, late = group_outputs(problem, (), until) if choose_outputs(problem.model) else ([], [])
    for text, event in zip(options.thresholds, events, strict=True):
        if not any(event.name in (output.name, output.output) for output in outputs):
            cure = "It looks beyond the run: give a later --until." if event.name in problem.model.outputs else ""
            known = suggest(event.name, [output.name for output in outputs])
            raise InputError(f"--threshold {text}: there is no output '{event.name}'. {cure or known}")
    if grid.axis == "t" and any(series.clock for series in problem.data.series):
        grid.notes.append(f"t is {time_label(problem)}.")
    if outputs and until:
        grid.notes.append(f"The outputs are taken over the run to t = {until:g}.")
    beyond = beyond_the_rows(result._problem.model, end)
    grid.notes.extend(f"As fitted: {note}" for note in beyond)
    return Plan(problem, grid, cases, until, events, [*warnings, *late])


def _courses(result: FitResult, options: PredictionOptions, planned: Plan, draws: Floats) -> tuple[Problem, Floats]:
    """The draws, with the slots that the plan has added; and with process noise, each with a course of its own."""
    problem, likelihood, hidden = planned.problem, result._problem.likelihood, result.summary.hidden
    draws = np.hstack([draws, np.tile(problem.vector.initial[draws.shape[1] :], (len(draws), 1))])
    if not (hidden and isinstance(likelihood, Marginal)):
        return replace(problem, model=without_noise(problem.model)), draws
    draws, random = (
        draws if len(draws) > 1 else np.repeat(draws, options.draws, axis=0),
        generator(options.seed, "paths"),
    )
    if options.prior:
        return from_the_start(problem, likelihood, draws, random)
    return carried_on(problem, likelihood, draws, hidden.samples, random, planned.grid.numbers["t"])


def run_prediction(result: FitResult, options: PredictionOptions, planned: Plan, threads: int) -> PredictionResult:
    settings, (draws, source) = Settings(rtol=1e-7, max_steps=100_000, threads=threads), _draws(result, options)
    unfitted = _draw_unfitted(result._problem, draws, generator(options.seed, "unfitted"))
    problem, draws = _courses(result, options, planned, draws)
    wanted = group_outputs(problem, (), planned.until)[0] if choose_outputs(problem.model) else []
    sets = {name: draws.copy() for name in planned.cases}
    for name, changes in planned.cases.items():
        sets[name][:, list(changes)] = list(changes.values())
    pairs = {f"{second} - {first}": (first, second) for first, second in combinations(sets, 2)}
    curves, labels, undefined, doubts = predict_curves(
        problem, planned.grid, sets, pairs, settings, generator(options.seed, "new data")
    )
    solved = {name: {o.name: o.evaluate(own, settings, confirm=True) for o in wanted} for name, own in sets.items()}
    values = {name: {key: own.values[0] for key, own in found.items()} for name, found in solved.items()}
    doubts += [own.warning for found in solved.values() for own in found.values() if own.warning]
    values |= {name: {key: values[b][key] - values[a][key] for key in values[a]} for name, (a, b) in pairs.items()}
    rows = [
        (name, key, *band(own[:, None])[:, 0], _probability(own > 0, own) if name in pairs else np.nan)
        for name, found in values.items()
        for key, own in found.items()
    ]
    outputs = pd.DataFrame(rows, columns=["scenario", "output", "median", "lower", "upper", "probability_above_0"])
    chances = []
    for event, output, name in product(planned.events, wanted, sets):
        if event.name not in (output.name, output.output):
            continue
        own = values[name][output.name]
        chance = _probability(event.is_met(own), own)
        chances.append(
            (
                name,
                f"{output.name} {event.sign} {event.level:g}",
                chance,
                (chance * (1 - chance) / len(own)) ** 0.5,
            )
        )
    probabilities = pd.DataFrame(chances, columns=["scenario", "event", "probability", "error"])
    undefined = max(
        [
            undefined,
            *(float(np.mean(np.isnan(own))) for found in (values[name] for name in sets) for own in found.values()),
        ]
    )
    warnings = [
        *planned.warnings,
        *planned.grid.warnings,
        *unfitted,
        *(
            f"In the case '{name}', {listed(beyond)} can lie beyond a bound that names other parameters. Set those too."
            for name, own in sets.items()
            if (beyond := beyond_bounds(problem.model, problem.vector, problem.data, own))
        ),
        *doubts[:1],
        *_warnings(result, source, undefined),
    ]
    verdict = _verdict(
        result, source, len(draws), outputs[outputs["scenario"].isin(list(pairs))], probabilities, planned.grid.notes
    )
    axis, last = planned.grid.axis, last_time(problem)
    last = last if axis == "t" and last and planned.grid.numbers["t"].max() > last else None
    return PredictionResult(verdict, tuple(warnings), source, axis, labels, curves, outputs, probabilities, None, last)


def _draws(result: FitResult, options: PredictionOptions) -> tuple[Floats, str]:
    vector = result._problem.vector
    if result._draws is None:
        return vector.filled(np.array([[own.estimate for own in result.summary.parameters.values()]])), "estimate"
    source = "prior" if options.prior else "posterior"
    every = slot_draws(vector, result._draws[source]).reshape(-1, len(vector.slots))
    return generator(options.seed, "draws").permutation(every)[: options.draws], source


def _draw_unfitted(problem: Problem, draws: Floats, random: np.random.Generator) -> list[str]:
    """A parameter that the data never reached keeps its prior, and must not pass for known. Gives the warnings."""
    model, vector = problem.model, problem.vector
    shown = [*(formula.node for formula in model.outputs.values()), *map(symbol, (*model.states, *model.definitions))]
    names = sorted({vector.slots[index].parameter.name for index in vector.unfitted} & model.parameters_behind(shown))
    priors = {name: model.parameters[name].prior for name in names if len(draws) > 1}
    drawn = [
        name
        for name, prior in priors.items()
        if prior and not model.parameters_behind([*prior.arguments, *model.parameters[name].moving_bounds])
    ]
    if drawn:
        freed = make_problem(model, problem.tables, replace(problem.options, free=(*problem.options.free, *drawn)))
        slots = np.concatenate([vector.copies[name] for name in drawn])
        draws[:, slots] = make_target(freed).space.draw_prior(len(draws), random)[:, slots]
    fates = {
        "drawn from the prior": drawn,
        "held at the file's value, so whatever depends on it looks surer than it is": [
            name for name in names if name not in drawn
        ],
    }
    return [f"Nothing in the data depends on {listed(own)}: {fate}." for fate, own in fates.items() if own]


def _probability(happens: Bools, values: Floats) -> float:
    """Known only where a band would be."""
    known = np.where(np.isinf(values), 0, values)
    return float(happens[~np.isnan(values)].mean()) if np.isfinite(band(known[:, None])[1, 0]) else np.nan


def _warnings(result: FitResult, source: str, undefined: float) -> list[str]:
    warnings = [warning for warning in result.warnings if source != "prior"]
    if source == "estimate":
        warnings.append(
            f"The fit used --method {result.summary.method}, so there are no bands for the parameters' uncertainty. "
            f"{'Use lampfit profile, or fit' if result.summary.parameters else 'Fit'} again without it."
        )
        if result.summary.hidden:
            warnings.append("The bands and probabilities come from the noise alone, so they look surer than they are.")
    if undefined:
        warnings.append(
            f"Up to {undefined:.1%} of the draws could not be solved, or gave an undefined value. Where over 2% did, "
            "the prediction is left unknown; elsewhere it rests on the other draws."
        )
    return warnings


def _verdict(
    result: FitResult,
    source: str,
    count: int,
    differences: pd.DataFrame,
    probabilities: pd.DataFrame,
    notes: Sequence[str],
) -> Verdict:
    def chance(share: float) -> str:
        if np.isnan(share):
            return "unknown"
        return (
            f"under 3 in {count:,}"
            if share == 0
            else f"over {1 - 3 / count:.4f}"
            if share == 1
            else f"{share:.{3 if 0.001 < share < 0.999 else 5}f}"
        )

    points = [
        f"The probability that {row['event']} is {chance(row['probability'])} ({row['scenario']})."
        for row in probabilities.to_dict("records")
    ]
    # The table has those that no case changes.
    unchanged = (differences[["median", "lower", "upper"]] == 0).all(axis=1)
    for row in differences[~unchanged].head(8).to_dict("records"):
        interval = f" (95%: {figure(row['lower'], 3)} to {figure(row['upper'], 3)})" * (count > 1)
        points.append(f"{row['output']}, {row['scenario']}: {figure(row['median'], 3)}{interval}.")
    for name, check in result.summary.checks.items():
        if source != "prior" and check.coverage_95 is not None:
            alike = (
                ""
                if check.autocorrelation is None
                else f"; its residuals have autocorrelation {check.autocorrelation:.2f}"
            )
            points.append(
                f"In the fit, the 95% intervals for new data held {check.coverage_95:.0%} of the values of "
                f"{name}{alike}."
            )
    sound = result.converged or source == "prior"
    headline = (
        "Predictions at the best estimate."
        if source == "estimate"
        else f"Predictions from {count:,} draws of the {source}."
    )
    if result.summary.hidden and source != "prior":
        headline += f" Each of {count:,} runs carries on from a hidden state at the last row, with fresh noise."
    return Verdict(
        headline if sound else f"NOT CONVERGED: do not rely on these numbers. {headline}", sound, (*points, *notes)
    )
