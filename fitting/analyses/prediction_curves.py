"""Bands of every state, defined value and observation along time, or along a data column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...common.errors import InputError, suggest
from ...common.types import Floats
from ...engine.settings import Settings, check_until
from ...engine.simulation import check_steps, checked_times, default_times
from ...engine.tables.timing import model_clock
from ...models.distributions import Distribution
from ...models.graph import Node, names_in, symbol
from ...models.model import span_of
from ..density.evaluator import Evaluator
from ..density.predictive import centre_and_draw, sample_size
from ..density.problem import Problem
from .group_outputs import last_time

_POINTS = 101
_MOST_UNDEFINED = 0.02
_MOST_CELLS = 50_000_000


@dataclass(frozen=True)
class Grid:
    axis: str
    # Time and every data column that the model reads, each with a value at every point.
    numbers: dict[str, Floats]
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class _Variable:
    name: str
    label: str
    nodes: Sequence[Node]
    family: Distribution | None = None
    sample_size: int | None = None


def make_grid(
    problem: Problem, times: Sequence[float] | None, until: float | None, at: Mapping[str, Sequence[float]]
) -> Grid:
    seen: dict[str, Floats] = {}
    for series in problem.data.series:
        seen = dict(series.rows.numbers) | seen
    readable = problem.model.columns_in(
        node for density in problem.model.observations.values() for node in density.arguments
    )
    for name in at:
        if name not in readable:
            raise InputError(f"--at {name}: the model reads no such data column. {suggest(name, readable)}")
    given = {name: np.array(values, dtype=np.float64) for name, values in at.items()}
    timed = "t" in seen or bool(problem.model.states)
    if times is not None:
        given["t"] = checked_times(times)
        check_steps(problem.model, given["t"])
    check_until(until)
    warnings = _calendar_warnings(problem, [*(times or ()), *([until] if until else [])])
    varying = [name for name, values in given.items() if len(values) > 1]
    if timed and "t" not in given:
        end = until or problem.model.until or last_time(problem) or 1.0
        given["t"] = np.array([end]) if varying else default_times(problem.model, end, _POINTS)
    trials = {s.density.arguments[s.family.trials].name for s in problem.data.series if s.family.trials is not None}
    if not given.keys() - trials and (first := next((name for name in seen if name not in trials), None)):
        given[first] = np.linspace(seen[first].min(), seen[first].max(), _POINTS)
    if len({len(values) for values in given.values()} - {1}) > 1:
        raise InputError("--times and each --at need one value, or the same number of values: one for each point.")
    size = max((len(values) for values in given.values()), default=1)
    axis = "t" if len(given.get("t", ())) == size else max(given, key=lambda name: len(given[name]), default="t")
    typical = {name: np.sort(values)[[len(values) // 2]] for name, values in seen.items() if name not in given}
    notes = [
        f"{name} is {value[0]:g}, its median in the data. To change that, give --at {name}=VALUE."
        if name in readable
        else f"A total runs over the {value[0]:g} units of time before each point, as is usual in the data."
        for name, value in typical.items()
    ]
    return Grid(
        axis,
        {name: np.resize(values, size) for name, values in ({"t": np.zeros(1)} | typical | given).items()},
        notes,
        warnings,
    )


def _calendar_warnings(problem: Problem, times: list[float]) -> list[str]:
    clock = next((series.clock for series in problem.data.series if series.clock and series.clock.origin), None)
    if not (clock and times and clock.origin - 100 <= min(times) and max(times) <= clock.origin + 500):
        return []
    elapsed = (max(times) - clock.origin) / clock.per_model_unit
    advice = (
        f"Times count from t = 0, which is {clock.origin:g}. For the calendar year {max(times):g}, give {elapsed:g}."
    )
    if clock.per_model_unit == 1:
        raise InputError(f"{max(times):g} looks like a calendar year. {advice}")
    return [advice]


def band(draws: Floats, whole: bool = False) -> Floats:
    """Each column's median and 95% limits; unknown where too many draws are undefined, or there is only one."""
    if draws.shape[1] > 1 and draws.strides[1] == 0:
        return np.repeat(band(draws[:, :1], whole), draws.shape[1], axis=1)
    ordered = np.sort(np.where(np.isfinite(draws), draws, np.nan), axis=0)
    defined = np.isfinite(ordered).sum(axis=0)
    places = np.array([[0.5], [0.025], [0.975]]) * np.maximum(defined - 1, 0)
    below, above = (np.take_along_axis(ordered, step(places).astype(np.int64), 0) for step in (np.floor, np.ceil))
    found = below if whole else below + (above - below) * (places % 1)
    found[:, defined < (1 - _MOST_UNDEFINED) * len(draws)] = np.nan
    found[1:] = np.nan if len(draws) == 1 else found[1:]
    return np.asarray(found)


def _variables(problem: Problem, grid: Grid) -> list[_Variable]:
    model, found = problem.model, []
    for name, density in model.observations.items():
        size = sample_size(model, density)
        unit = density.unit if size is None else "share of the sample"
        found.append(_Variable(name, f"{name} ({unit})" if unit else name, density.arguments, density.family, size))
    for name in (*model.states, *model.definitions):
        about = model.states.get(name) or model.definitions[name]
        shown = f"{name} (model)" if name in model.observations else name
        found.append(_Variable(shown, f"{name} ({about.unit})" if about.unit else shown, [symbol(name)]))
    # A parameter that the fit could not estimate, for want of its data, would pass for known.
    unfitted = {problem.vector.slots[index].parameter.name for index in problem.vector.unfitted}
    return [
        variable
        for variable in found
        if set(model.columns_in(variable.nodes)) <= grid.numbers.keys()
        and all(span_of(name) in grid.numbers for name in model.totals.keys() & names_in(*model.expand(variable.nodes)))
        and not (variable.family and unfitted & set(names_in(*model.expand(variable.nodes))))
    ]


def predict_curves(
    problem: Problem,
    grid: Grid,
    sets: Mapping[str, Floats],
    pairs: Mapping[str, tuple[str, str]],
    settings: Settings,
    random: np.random.Generator,
) -> tuple[pd.DataFrame, dict[str, str], float, list[str]]:
    """The table of bands, each variable's label, the largest share of undefined draws, and what was not confirmed."""
    size, count, frames, undefined = len(grid.numbers["t"]), len(next(iter(sets.values()))), [], 0.0
    if size * count > _MOST_CELLS // max(len(problem.model.signals), 1):
        raise InputError(f"{size:,} points for each of {count:,} draws is too many. Give fewer --times or --draws.")
    variables, doubts = _variables(problem, grid), list[str]()
    by_grouping: dict[tuple[str, ...], list[_Variable]] = {}
    for variable in variables:
        by_grouping.setdefault(
            tuple(problem.grouping_behind(problem.model.parameters_behind(variable.nodes))), []
        ).append(variable)
    for columns, together in by_grouping.items():
        groups = problem.groups(columns)
        for index, group in enumerate(problem.group_names(groups)):
            rows = replace(groups.take(np.full(size, index)), numbers=grid.numbers)
            evaluator = Evaluator(problem.model, problem.vector, [(rows, variable.nodes) for variable in together])
            solved = {name: evaluator(values, settings, confirm=True) for name, values in sets.items()}
            doubts += [warning for found in solved.values() for warning in found.warnings]
            for position, variable in enumerate(together):
                paths = {
                    name: _paths(variable, found.values[position], (count, size), random)
                    for name, found in solved.items()
                }
                undefined = max(
                    undefined, *(float(np.mean(~np.isfinite(own), axis=0).max()) for own, _ in paths.values())
                )
                paths |= {
                    name: (paths[b][0] - paths[a][0], np.full((2, size), np.nan)) for name, (a, b) in pairs.items()
                }
                for name, (own, new) in paths.items():
                    limits = dict(
                        zip(("median", "lower", "upper", "new_lower", "new_upper"), (*band(own), *new), strict=True)
                    )
                    frames.append(
                        pd.DataFrame(
                            {
                                "scenario": name,
                                "variable": variable.name,
                                "group": group,
                                grid.axis: grid.numbers[grid.axis],
                                **limits,
                            }
                        )
                    )
    labels = {grid.axis: time_label(problem) if grid.axis == "t" else grid.axis}
    return (
        pd.concat(frames, ignore_index=True),
        labels | {variable.name: variable.label for variable in variables},
        undefined,
        doubts,
    )


def time_label(problem: Problem) -> str:
    for clock in filter(None, (series.clock for series in problem.data.series)):
        if clock.origin or " since " in clock.label:
            return f"{problem.model.time_unit or 'year'}s since {clock.origin:g}" if clock.origin else clock.label
    return model_clock(problem.model).label


def _paths(
    variable: _Variable, found: list[Floats], shape: tuple[int, int], random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The model's value for each draw, and the limits for a new observation."""
    family = variable.family
    if family is None:
        return np.broadcast_to(found[0], shape), np.full((2, shape[1]), np.nan)
    # With one parameter set, the scatter still needs many draws.
    centre, new = centre_and_draw(family, found, (4000 if shape[0] == 1 else shape[0], shape[1]), random, for_band=True)
    with np.errstate(all="ignore"):
        trials = 1.0 if variable.sample_size is None else found[variable.sample_size]
        return (centre / trials)[: shape[0]], band(new / trials, family.domain.whole)[1:]
