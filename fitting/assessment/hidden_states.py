"""What a noisy model's fit shows: each value as foreseen from those before it, and the hidden states given them all."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...common.types import Floats
from ...engine.settings import Settings
from ...models.evaluate import Formulas
from ...models.graph import symbol
from ..data.series import Series
from ..density.evaluator import Evaluator
from ..density.marginal import Marginal
from ..density.predictive import centre_and_draw
from ..density.problem import PATH, Problem
from ..result import STATE_COLUMNS

# Particles: so many, if their numbers fit in a modest memory; and so many of them looked at.
_PARTICLES, _MOST_NUMBERS, _LOOKED_AT = 8192, 20_000_000, 2048


@dataclass(frozen=True)
class Foreseen:
    """By row."""

    expected: Floats
    # The 2.5%, 25%, 75% and 97.5% points.
    limits: Floats
    residuals: Floats


@np.errstate(all="ignore")
def one_step_ahead(likelihood: Marginal, values: Floats, random: np.random.Generator) -> dict[str, Foreseen]:
    """From a particle filter at the estimate. A residual is the normal score of the value within its forecast.

    Under a right model those are independent and standard normal, which residuals from the smoothed path are not
    (Thygesen et al. 2017, doi:10.1007/s10651-017-0372-4).
    """
    paths, space = likelihood.paths, likelihood.paths.space
    found = [np.full((6, one.rows.count), np.nan) for one in paths.series]
    for index, group in enumerate(paths.groups):
        count = (
            max(min(_PARTICLES, _MOST_NUMBERS // (len(group.plan.times) * (len(space.chain.states) + 4))) // 16, 8) * 16
        )
        particles = paths.run(index, values[None], True, count, likelihood.salt, keep=1).particles
        particles = particles[:, :, :: -(-count // min(_LOOKED_AT, max(100_000 // likelihood.row_count, 256)))]
        for table, series, observation, readings, rows in zip(
            found, paths.series, space.observations, group.plan.readings, group.members, strict=True
        ):
            known = {**readings.fields, "t": group.plan.times[readings.steps]}
            known |= {name: values[readings.fields[name].astype(np.int64)] for name in observation.parameters}
            known |= {state.name: particles[readings.steps, i].T for i, state in enumerate(space.chain.states)}
            arguments, shape = Formulas(observation.arguments)(known), (particles.shape[2], len(rows))
            table[:, rows] = _foresee(
                series, series.observed[rows], [np.broadcast_to(a, shape) for a in arguments], random
            )
    return {
        series.name: Foreseen(table[0], table[1:5], np.where(series.censored, np.nan, table[5]))
        for series, table in zip(paths.series, found, strict=True)
    }


def _foresee(series: Series, observed: Floats, arguments: list[Floats], random: np.random.Generator) -> Floats:
    family, count = series.family, len(arguments[0])
    centre, new = centre_and_draw(family, arguments, arguments[0].shape, random)
    valid, frozen = ~np.isnan(new), family.scipy(*(np.where(np.isnan(new), 1, own) for own in arguments))
    below = (frozen.cdf(observed) + frozen.cdf(observed - family.domain.whole)) / 2
    share = np.clip(np.sum(below, axis=0, where=valid) / valid.sum(axis=0), 0.1 / count, 1 - 0.1 / count)
    places = (np.array([[0.025], [0.25], [0.75], [0.975]]) * valid.sum(axis=0)).astype(np.int64)
    median = np.take_along_axis(np.sort(centre, axis=0), valid.sum(axis=0)[None] // 2, 0)
    return np.vstack([median, np.take_along_axis(np.sort(new, axis=0), places, 0), ndtri(share)])


def state_bands(problem: Problem, likelihood: Marginal, draws: Floats) -> pd.DataFrame:
    """`problem` and `draws` carry hidden paths."""
    model, frames, paths = problem.model, [], likelihood.paths
    clock = next(filter(None, (series.clock for series in paths.series)))
    for index, (group, name) in enumerate(zip(paths.groups, problem.group_names(paths.rows), strict=True)):
        times = group.plan.times
        rows = group.rows.take(np.zeros(len(times), dtype=np.int64))
        rows = replace(rows, numbers={"t": times}, levels={**rows.levels, PATH: np.full(len(times), index)})
        found = Evaluator(model, problem.vector, [(rows, list(map(symbol, model.states)))])(draws, Settings()).values[0]
        for state, own in zip(model.states, found, strict=True):
            solved = own[np.isfinite(own).all(axis=1)]
            limits = (
                np.quantile(solved, [0.5, 0.025, 0.975], axis=0) if len(solved) >= 0.98 * len(own) else [np.nan] * 3
            )
            columns = state, name, clock.origin + times * clock.per_model_unit, *limits
            frames.append(pd.DataFrame(dict(zip(STATE_COLUMNS, columns, strict=True))))
    return pd.concat(frames, ignore_index=True)
