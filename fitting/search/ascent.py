"""Levenberg-Marquardt from many starts at once, in the solver's lanes. lmfit finishes the few that matter."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.types import Bools, Floats, Ints
from ...engine.settings import Settings
from ...engine.workers import Arrays
from ..density.likelihood import PRECISE
from ..density.obstacles import lost_sets
from ..density.slopes import Slopes
from ..density.target import Target
from .objective import Objective
from .optimiser import optimise

# Starts begin loosely, and go on more tightly only while the solver's error shows.
_TOLERANCES = (1e-4, 1e-6, 1e-8, PRECISE.rtol)
# Each iteration tries these multiples of the last damping, each with and without the last step added.
_DAMPINGS = np.array([0.03, 0.3, 2, 20])
_ITERATIONS, _USUAL_ITERATIONS, _ITERATIONS_ON_A_STRETCH = 300, 30, 12
# A start is dropped if, at its pace over so many iterations, it could not catch the best in the full number.
_PACE_WINDOW = 10
# An end this far below the best is not tried again if a closer solve fails there.
_HOPELESS = 20
_STRETCH_GROWTH = 1.5


@dataclass(frozen=True)
class Goal:
    # The highest log density that is known.
    best: float = -np.inf
    with_jacobian: bool = False
    iterations: int = _ITERATIONS
    # A start that gains less than this over the window has come to rest.
    gain: float = 1e-4
    # Whether every step is checked for rounding error.
    wary: bool = False


@np.errstate(all="ignore")
def ascend(target: Target, starts: Floats, goal: Goal, pinned: Bools | bool = False) -> Arrays:
    """Where each start ends, its log density there, whether it came to rest, and the work done.

    The (start, coordinate) entries that are `pinned` stay as they are, and so do a hierarchy's spreads.
    """
    moving = np.broadcast_to(~(target.space.is_spread | pinned), starts.shape)
    if _has_no_lanes(target):
        return _one_by_one(target, starts, moving, goal)
    found = _tightening(target, starts, moving, goal)
    # Left to it, a search fits the rounding error. Few meet any, so only those are repeated with a check at every step.
    values = target.space.evaluate(found["z"])[0]
    if (lost := lost_sets(target.likelihood, values, _settings(target, _TOLERANCES[1]))).any():
        _update(found, lost, _tightening(target, starts[lost], moving[lost], replace(goal, wary=True)))
    return found


@np.errstate(all="ignore")
def along_the_series(target: Target, starts: Floats, share: float) -> tuple[Floats, float]:
    """Fit the first `share` of the time, then ever more. A wrong period is a small error over a cycle or two."""
    whole, z, work = target.likelihood, starts, 0.0
    moving, goal = np.broadcast_to(~target.space.is_spread, z.shape), Goal(iterations=_ITERATIONS_ON_A_STRETCH)
    times = np.concatenate([series.rows.numbers.get("t", []) for series in whole.series])
    while share < 0.9 and times.size and not _has_no_lanes(target):
        part = whole.of_early_rows(times.min() + share * np.ptp(times))
        # With too few rows the model would pass through them all.
        if part.row_count > target.space.size:
            found = _levenberg_marquardt(replace(rough(target), likelihood=part), z, moving, goal)
            z, work = found["z"], work + float(found["work"])
        share *= _STRETCH_GROWTH
    return z, work


def cost_of_a_start(target: Target, z: Floats) -> float:
    return _USUAL_ITERATIONS * float(Slopes(rough(target), False)(z[None]).work[0]) if z.size else 1.0


def rough(target: Target, rtol: float = _TOLERANCES[0]) -> Target:
    return replace(target, settings=_settings(target, rtol))


def _settings(target: Target, rtol: float) -> Settings:
    """The steps of a fifth-order method grow with the fifth root of its precision."""
    return Settings(rtol, max_steps=int(target.likelihood.step_budget * (PRECISE.rtol / rtol) ** 0.2))


def _has_no_lanes(target: Target) -> bool:
    return target.likelihood.model.is_python and bool(target.likelihood.model.states)


def _one_by_one(target: Target, starts: Floats, moving: Bools, goal: Goal) -> Arrays:
    """SciPy solves a Python function for one set at a time, so trying several steps at once would only cost more."""
    objective = Objective(target, goal.with_jacobian, rough=True)
    ends = [optimise(objective, z, goal.iterations, own, goal.gain) for z, own in zip(starts, moving, strict=True)]
    return {
        "z": np.array([end.point.z for end in ends]),
        "log_density": np.array([end.point.log_density for end in ends]),
        "rested": np.array([end.converged for end in ends]),
        "work": np.array(cost_of_a_start(target, ends[0].point.z) * len(ends)),
    }


def _update(found: Arrays, which: Bools | Ints, further: Arrays) -> None:
    for name in ("z", "log_density", "rested"):
        found[name][which] = further[name]
    found["work"] += further["work"]


def _tightening(target: Target, starts: Floats, moving: Bools, goal: Goal) -> Arrays:
    found, going = _levenberg_marquardt(rough(target), starts, moving, goal), np.arange(len(starts))
    for rtol in _TOLERANCES[1:] if target.likelihood.model.states else ():
        closer, before = rough(target, rtol), found["log_density"][going]
        found["log_density"][going] = after = closer.log_density(found["z"][going], goal.with_jacobian)[0]
        best = max(goal.best, found["log_density"].max())
        shortfall = best - np.maximum(after, before)
        is_sure = (np.abs(after - before) <= 0.003 + shortfall / 10) | ((after == -np.inf) & (shortfall > _HOPELESS))
        if not (going := going[~is_sure]).size:
            break
        # An end that has fitted the solver's error may be worse than its start.
        spoilt = closer.log_density(starts[going], goal.with_jacobian)[0] > after[~is_sure]
        z = np.where(spoilt[:, None], starts[going], found["z"][going])
        _update(found, going, _levenberg_marquardt(closer, z, moving[going], replace(goal, best=best)))
    return found


def _levenberg_marquardt(target: Target, starts: Floats, moving: Bools, goal: Goal) -> Arrays:
    space, slopes = target.space, Slopes(target, goal.with_jacobian) if moving.any() else None

    def log_density_at(points: Floats) -> Floats:
        found = target.log_density(points, goal.with_jacobian)[0]
        if goal.wary:
            found[lost_sets(target.likelihood, space.evaluate(points)[0], target.settings)] = -np.inf
        return found

    z, log_density = starts.copy(), log_density_at(starts)
    going = moved = np.flatnonzero(log_density > -np.inf)
    gradient, precision, last_step = np.zeros(z.shape), np.zeros((*z.shape, space.size)), np.zeros(z.shape)
    damping, history, work = np.zeros(len(z)), [log_density.copy()], 0.0
    for iteration in range(goal.iterations):
        if not (slopes and going.size):
            break
        if moved.size:
            local = slopes(z[moved])
            gradient[moved], precision[moved] = local.gradient, local.precision
            work += local.work.sum() + local.work.mean() * len(going) * 2 * len(_DAMPINGS) / slopes.cost
        sizes = space.sizes(z[going]) * moving[going]
        slope, curvature = gradient[going] * sizes, precision[going] * sizes[:, None] * sizes[:, :, None]
        if not iteration:
            damping[going] = np.abs(slope).max(axis=1)
        steps = _damped_steps(slope, curvature, damping[going, None] * _DAMPINGS + 1e-10)
        promise = np.einsum("ni,ni->n", steps[:, 0], slope)
        steps *= sizes[:, None]
        steps = np.concatenate([steps, steps + last_step[going, None]], axis=1)
        trials = log_density_at((z[going, None] + steps).reshape(-1, space.size)).reshape(len(going), -1)
        chosen, gained = trials.argmax(axis=1), trials.max(axis=1) > log_density[going]
        at_rest = (promise < goal.gain / 100) & (damping[going] < 1e-5)
        # Data without noise would draw their scatter down for ever, long after the values have no digits left.
        too_sharp = curvature.max(axis=(1, 2)) > np.finfo(float).eps ** -2
        at_rest |= too_sharp & (promise < 10 * target.likelihood.row_count)
        damping[going] *= np.where(gained, _DAMPINGS[chosen % len(_DAMPINGS)], 300)
        damping[going[promise < goal.gain / 100]] = 0
        last_step[going] = np.where(gained[:, None], steps[np.arange(len(going)), chosen], 0)
        z[going] += last_step[going]
        log_density[going] = np.fmax(log_density[going], trials.max(axis=1))
        history.append(log_density.copy())
        if iteration >= _PACE_WINDOW:
            shortfall = max(goal.best, log_density.max()) - log_density[going]
            pace = log_density[going] - history[-_PACE_WINDOW - 1][going]
            at_rest |= pace < np.maximum(goal.gain, shortfall * _PACE_WINDOW / _ITERATIONS)
        going, moved = going[~at_rest], going[~at_rest & gained]
    rested = (log_density > -np.inf) & ~np.isin(range(len(z)), going if slopes else [])
    return {"z": z, "log_density": log_density, "rested": rested, "work": np.array(work)}


def _damped_steps(slope: Floats, curvature: Floats, dampings: Floats) -> Floats:
    """(start, damping, coordinate). Each coordinate's own slope damps it too, so that none goes much beyond 1."""
    added = dampings[:, :, None] + np.abs(slope[:, None])
    scale = np.sqrt(np.einsum("nii->ni", curvature)[:, None] + added)
    matrix = curvature[:, None] / scale[..., None] / scale[..., None, :]
    np.einsum("nkii->nki", matrix)[:] = 1 + 1e-13
    steps = np.nan_to_num(np.linalg.solve(_usable(matrix), (slope[:, None] / scale)[..., None])[..., 0] / scale)
    return np.asarray(steps / np.maximum(np.abs(steps).max(axis=2, keepdims=True) / 1.5, 1))


def _usable(matrices: Floats) -> Floats:
    sound: Bools = np.isfinite(matrices.sum(axis=(2, 3), keepdims=True))
    return matrices if sound.all() else np.where(sound, matrices, np.eye(matrices.shape[-1]))
