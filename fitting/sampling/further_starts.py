"""Look for optima that every start missed, from points that a valley separates from all the known ones."""

from functools import partial

import numpy as np

from ...common.types import Floats
from ...engine.workers import Workers
from ..density.target import Target
from ..search.laplace import no_valley_between
from ..search.multistart import distinct_optima, ends_from
from ..search.optimiser import Optimum
from .sampler import Sample

_POINTS_ON_AXIS = 48
_MOST_ROUNDS, _MOST_STARTS = 4, 8


def with_optima_along_axes(target: Target, known: list[Optimum], prior: Floats, workers: Workers) -> list[Optimum]:
    """Move one coordinate of an optimum at a time across its prior, and start from the other tops on those lines.

    Starts are picked for their density, which is lowest around a narrow mode. Here the other coordinates already fit.
    """
    space, new = target.space, known
    drawn = np.nan_to_num(space.coordinates(prior), posinf=0, neginf=0)
    grid = np.quantile(drawn, np.linspace(0.002, 0.998, _POINTS_ON_AXIS), axis=0)
    for number in range(_MOST_ROUNDS):
        lines = [
            np.where(
                np.arange(space.size) == index, np.sort(np.vstack([grid, optimum.point.z]), axis=0), optimum.point.z
            )
            for optimum in new[:_MOST_STARTS]
            for index in np.flatnonzero(~space.is_spread)
        ]
        if not lines:
            break
        points = np.vstack(lines)
        log_probs = target.log_density(points, with_jacobian=False)[0].reshape(len(lines), -1)
        padded = np.pad(log_probs, ((0, 0), (1, 1)), constant_values=-np.inf)
        tops = np.flatnonzero((log_probs > padded[:, :-2]) & (log_probs >= padded[:, 2:]))
        tops = tops[np.argsort(-log_probs.ravel()[tops], kind="stable")]
        before, known = known, _searched_from(target, points[tops], known, workers, f"axes-{number}")
        new = [optimum for optimum in known if all(optimum is not old for old in before)]
    return known


def with_optima_near_draws(
    target: Target, drawn: Sample, known: list[Optimum], workers: Workers, key: str
) -> list[Optimum]:
    """The walkers may have found a mode by themselves: start from each ensemble's best and last draws."""
    if target.space.is_spread.any():
        return known
    points = [
        z.reshape(-1, z.shape[-1])[index]
        for z, log_probs in zip(drawn.z, drawn.log_density, strict=True)
        for index in (log_probs.argmax(), -1)
    ]
    return _searched_from(target, np.array(points), known, workers, key)


def _searched_from(target: Target, points: Floats, known: list[Optimum], workers: Workers, key: str) -> list[Optimum]:
    starts: list[Floats] = []
    top = max(optimum.point.log_density for optimum in known)
    for z, log_prob in zip(points, target.log_density(points, with_jacobian=False)[0], strict=True):
        nearest = sorted((optimum.point.z for optimum in known), key=partial(_distance, z))[:2]
        if log_prob > top + 1 or not any(
            np.array_equal(z, own) or no_valley_between(target, z, own) for own in nearest
        ):
            starts.append(z)
        if len(starts) == _MOST_STARTS:
            break
    if not starts:
        return known
    return distinct_optima(target, ends_from(target, np.array(starts), workers, key), known, workers, f"{key}-finish")


def _distance(first: Floats, second: Floats) -> float:
    return float(np.abs(first - second).sum())
