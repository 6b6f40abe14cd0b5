"""Runs of a noisy model that follow hidden paths drawn given the data, and then carry on with fresh noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.types import Floats
from ...engine.hidden.particles import LANES
from ...models import Model
from ...models.graph import symbol
from ...models.series import packed
from ...models.variants import after_paths, seeded
from ..data.series import Series
from .hidden import HiddenPaths
from .likelihood import Likelihood
from .marginal import Marginal
from .problem import PATH, Problem
from .vector import ParameterVector

_FILTERS_AT_AN_ESTIMATE = 32


def carried_on(
    problem: Problem,
    likelihood: Marginal,
    draws: Floats,
    samples: int | None,
    random: np.random.Generator,
    times: Floats | None = None,
) -> tuple[Problem, Floats]:
    """The problem and the (set, slot) draws, with slots for each group's seed and path: each run is then a draw of the
    whole course. `samples` are the sampler's, if the draws are its own; `times` are those that will be asked for.

    With the sampler's own random numbers, a filter's path is an exact draw (Andrieu, Doucet and Holenstein 2010,
    doi:10.1111/j.1467-9868.2009.00736.x).
    """
    paths, values = likelihood.paths, draws[:, : len(likelihood.vector.slots)]
    if times is not None and problem.model._noise_step:
        paths = HiddenPaths(paths.model, paths.vector, paths.series, times)
    # Where all the draws are one estimate, each run of a filter can give many paths.
    each = -(-len(draws) // _FILTERS_AT_AN_ESTIMATE) if not samples else 1
    values = values[::each]
    salts = likelihood.salt + np.arange(len(values)) * (not samples)
    samples = max(samples or likelihood.enough_samples(values[:1]), -(-2 * each // LANES) * LANES)
    model, chain, series = problem.model, paths.space.chain, []
    drawn = [len(chain.states) + list(chain.step.draws).index(symbol(name)) for name in model.random if model.step]
    for index, group in enumerate(paths.groups):
        found = paths.run(index, values, likelihood.with_particles, samples, salts, keep=each)
        # A step holds the random values that led to it, and a row those that lead on from it.
        fields = np.hstack([found.paths[:, : len(model.states)], np.roll(found.paths[:, drawn], -1, axis=0)])
        fields = np.where(np.repeat(found.log_likelihood, each) > -np.inf, fields, np.nan)[..., : len(draws)]
        series.append(packed(group.plan.times, fields.transpose(2, 0, 1)))
    model, first = after_paths(model, np.concatenate(series, axis=None), PATH)
    lengths = np.repeat([own.shape[1] for own in series], len(draws))
    offsets = (first + np.cumsum(lengths) - lengths).reshape(len(series), -1).T
    return _by_path(problem, paths, model), np.hstack([draws, random.random(offsets.shape), offsets])


def from_the_start(
    problem: Problem, likelihood: Marginal, draws: Floats, random: np.random.Generator
) -> tuple[Problem, Floats]:
    """As `carried_on`, with no regard to the data."""
    seeds = random.random((len(draws), len(likelihood.paths.groups)))
    return _by_path(problem, likelihood.paths, seeded(problem.model, PATH)), np.hstack([draws, seeds])


def simulator(likelihood: Marginal, draws: Floats, random: np.random.Generator) -> tuple[Likelihood, Floats]:
    """As `from_the_start`, for new data at the same rows."""
    paths, model = likelihood.paths, seeded(likelihood.model, PATH)
    plain = Likelihood(model, _vector(likelihood.vector, paths, model), _numbered(likelihood.observed, paths))
    return plain, np.hstack([draws, random.random((len(draws), len(paths.groups)))])


def _by_path(problem: Problem, paths: HiddenPaths, model: Model) -> Problem:
    data = replace(problem.data, model=model, series=_numbered(problem.data.series, paths))
    return replace(problem, model=model, data=data, vector=_vector(problem.vector, paths, model))


def _vector(vector: ParameterVector, paths: HiddenPaths, model: Model) -> ParameterVector:
    return replace(vector, levels={**vector.levels, PATH: tuple(map(str, range(len(paths.groups))))}).extended(model)


def _numbered(series: Sequence[Series], paths: HiddenPaths) -> tuple[Series, ...]:
    found = {one.name: one for one in series}
    for position, one in enumerate(paths.series):
        numbers = np.empty(one.rows.count, dtype=np.int64)
        for index, group in enumerate(paths.groups):
            numbers[group.members[position]] = index
        found[one.name] = replace(one, rows=replace(one.rows, levels={**one.rows.levels, PATH: numbers}))
    return tuple(found.values())
