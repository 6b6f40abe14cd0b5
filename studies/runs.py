"""The ways in which the studies' checks run catalogue models."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import datasets, models
from ..common.errors import RunError
from ..common.types import Floats
from ..dynamics.equilibria import Equilibria, find_equilibria
from ..dynamics.field import Field
from ..engine import simulate
from ..engine.workers import Workers
from ..fitting.density.problem import make_problem
from ..fitting.density.target import make_target
from ..fitting.options import FitOptions
from ..fitting.result import FitResult

model = cache(models.load)


def fit(fitted: models.Model, data: Any, **options: Any) -> FitResult:
    from ..fitting.fit import run_fit

    problem = make_problem(fitted, [datasets.read(data)], FitOptions(**options))
    return run_fit(problem, make_target(problem), Workers())


def equilibria(name: str, scenario: str | None = None, **values: float) -> Equilibria:
    return find_equilibria(Field(model(name).with_values(values, scenario)))


def runs(
    name: str,
    times: ArrayLike,
    scenario: str | None = None,
    values: Mapping[str, ArrayLike] | None = None,
    seed: int = 0,
) -> dict[str, Floats]:
    """States and defined values over (draw, time). A failed solve must never pass for a claim that fails."""
    found = simulate(model(name), times, values, scenario=scenario, defined=True, workers=1, seed=seed)
    if failure := next(filter(None, found["failure"].values), ""):
        raise RunError(f"{name} could not be solved, so its claims cannot be judged: {failure}.")
    return {str(key): variable.values for key, variable in found.items()}


def run(name: str, times: ArrayLike, scenario: str | None = None, **values: float) -> dict[str, Floats]:
    """One trajectory."""
    return one_of(runs(name, times, scenario, values), 0)


def swept(name: str, time: float, values: Mapping[str, ArrayLike], scenario: str | None = None) -> dict[str, Floats]:
    """The values at one time, for each parameter set."""
    return {key: rows[:, 0] for key, rows in runs(name, [time], scenario, values).items()}


def unprinted_sets(name: str, count: int, random: np.random.Generator) -> dict[str, Floats]:
    """Each parameter that has a range and is not printed, spread evenly over it on its own scale."""
    sets = {}
    for parameter in model(name).parameters.values():
        if parameter.range and not parameter.source.startswith("printed"):
            (low, high), share = parameter.range, random.random(count)
            sets[parameter.name] = (
                low * (high / low) ** share if parameter.scale == "log" else low + (high - low) * share
            )
    return sets


def one_of(paths: Mapping[str, Floats], draw: int) -> dict[str, Floats]:
    return {key: rows[draw] for key, rows in paths.items()}
