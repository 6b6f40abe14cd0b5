"""Local optimisation from one start, with lmfit."""

import warnings
from dataclasses import dataclass
from typing import Any

import lmfit
import numpy as np

from ...common.types import Bools, Floats
from .matrices import inverse, root
from .objective import Objective, Point

# Room for the remainder to fall, per row: enough for a scale to shrink by 17 orders of magnitude.
_HEADROOM = 80
_GAIN_TOLERANCE = 1e-8
# A search has come to rest when this many evaluations together gain under this many times the tolerance.
_PATIENCE, _CRAWL = 40, 1e4
# A rough search has less patience.
_ROUGH_GAIN, _ROUGH_PATIENCE = 1e-4, 12
# A coordinate this far out is on the flat of its transform, where the gradient no longer shows the way.
_FAR_OUT = 5


@dataclass(frozen=True)
class Optimum:
    point: Point
    converged: bool
    # -1 or 1 for a coordinate that does no worse the further out it goes; otherwise 0.
    diverging: Floats


class _Stop(Exception):
    """Ends a search, and says whether it came to rest. lmfit's own abort can escape from its last evaluation."""


def local_search(
    objective: Objective, start: Floats, budget: int, moving: Bools | None = None, gain: float = _GAIN_TOLERANCE
) -> tuple[Point, bool]:
    """The best point seen in at most `budget` evaluations, and whether the search came to rest within them."""
    best = objective.point(start)
    moving = np.ones(len(start), dtype=bool) if moving is None else moving
    if not moving.any() or not np.isfinite(objective.remainder(best)):
        return best, bool(np.isfinite(best.log_density))
    lift = max(-objective.remainder(best), 0) + _HEADROOM * (objective.likelihood.row_count + 1 + len(start))
    # A first step that is tiny beside the coordinate's own size would gain nothing, and pass for convergence.
    units = objective.space.sizes(start)[moving]
    offsets = lmfit.Parameters()
    offsets.add_many(*((f"z{index}", 0.0) for index in np.flatnonzero(moving)))

    history, patience = list[float](), _PATIENCE if gain < _ROUGH_GAIN else _ROUGH_PATIENCE

    def visit(parameters: Any) -> Point:
        z = start.copy()
        z[moving] += units * [parameter.value for parameter in parameters.values()]
        return objective.point(z)

    def residuals(parameters: Any) -> Floats:
        nonlocal best
        point = visit(parameters)
        best = point if point.log_density > best.log_density else best
        history.append(best.log_density)
        # Along a ridge that runs off to infinity, each step gains a little for ever.
        crawling = len(history) > patience and history[-1] - history[-patience] < min(_CRAWL * gain, 0.01)
        if crawling or len(history) >= budget:
            raise _Stop(crawling)
        # A failed solve gives a residual that is not finite, which SciPy takes as a rejected step.
        return np.concatenate([point.residuals, [np.sqrt(objective.remainder(point) + lift)], np.zeros(len(start))])

    def jacobian(parameters: Any) -> Floats:
        point = visit(parameters)
        slopes, gradient, curvature = objective.local_model(point)
        of_remainder = (-gradient - point.residuals @ slopes) / np.sqrt(objective.remainder(point) + lift)
        return np.vstack([slopes, of_remainder, root(curvature)])[:, moving] * units

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # lmfit warns about its own covariance, which is not used.
        warnings.simplefilter("ignore")
        minimiser = lmfit.Minimizer(residuals, offsets, nan_policy="propagate")
        try:
            minimiser.least_squares(
                jac=jacobian, max_nfev=2 * budget + 9, ftol=max(gain / lift, 1e-15), xtol=1e-12, gtol=None
            )
        except _Stop as stop:
            return best, stop.args[0]
        except (ValueError, np.linalg.LinAlgError):
            # Overflow inside the trust-region step, from a start that is hopelessly far out.
            return best, False
    return best, True


def optimise(
    objective: Objective, start: Floats, budget: int, moving: Bools | None = None, gain: float = _GAIN_TOLERANCE
) -> Optimum:
    """Search, and search again for as long as pulling a stranded coordinate back in does better."""
    moving = np.ones(len(start), dtype=bool) if moving is None else moving
    # Few searches meet rounding error, so only one that ends in it is repeated with a check at every step.
    point, converged = local_search(objective.trusting(), start, budget, moving, gain)
    if point.log_density > objective.point(point.z).log_density:
        point, converged = local_search(objective, start, budget, moving, gain)
    for _ in range(4):
        rescued = _pull_in(objective, point, moving) if converged else point
        if rescued is point:
            break
        point, converged = local_search(objective, rescued.z, min(budget, 300), moving, gain)
    diverging, sizes = np.zeros(len(start)), objective.space.sizes(point.z)
    for index in np.flatnonzero((np.abs(point.z) > _FAR_OUT) & moving).tolist():
        further = _moved(objective, point, index, point.z[index] + 30 * np.sign(point.z[index]) * sizes[index])
        diverging[index] = np.sign(point.z[index]) * (further.log_density >= point.log_density - 1e-6)
    return Optimum(point, converged, diverging)


def refine(objective: Objective, start: Floats, budget: int, moving: Bools | None = None) -> Optimum:
    """Optimise to the last digits, and check that the point is a top and not a stall on a slope."""
    optimum = optimise(objective, start, budget, moving)
    point, active = optimum.point, (optimum.diverging == 0) & (True if moving is None else moving)
    if not np.isfinite(point.log_density) or not active.any():
        return optimum
    step, promise = _newton_step(objective, point, active)
    # The sum of squares cannot resolve the last digits, but the gradient can.
    for _ in range(60):
        trial = objective.point(point.z + step)
        if promise < 1e-20 or not trial.log_density >= point.log_density - 1e-9 * max(1, abs(point.log_density)):
            break
        next_step, next_promise = _newton_step(objective, trial, active)
        if next_promise >= promise:
            break
        point, step, promise = trial, next_step, next_promise
    if promise > 0.02:
        # At a kink the slope never vanishes; there a top shows in that no shorter step gains.
        trials = [objective.point(point.z + step * 0.25**k).log_density for k in range(12)]
        if max(trials) > point.log_density + 0.01:
            return Optimum(point, False, optimum.diverging)
    return Optimum(point, optimum.converged, optimum.diverging)


def nearby_optimum(objective: Objective, start: Floats, moving: Bools, gain: float) -> Point | None:
    """The optimum, if a few Gauss-Newton steps reach it. With many parameters, lmfit takes far longer to set up."""
    point = objective.point(start)
    for _ in range(3 if point.log_density > -np.inf else 0):
        step, promise = _newton_step(objective, point, moving)
        if promise < gain:
            return point
        if not (trial := objective.point(point.z + step)).log_density > point.log_density + promise / 4:
            break
        point = trial
    return None


def _newton_step(objective: Objective, point: Point, active: Bools) -> tuple[Floats, float]:
    """The Gauss-Newton step, and twice the gain in log density that it promises."""
    slopes, gradient, curvature = objective.local_model(point)
    step = np.zeros(len(active))
    step[active] = inverse((slopes.T @ slopes + curvature)[np.ix_(active, active)], 1e-13) @ gradient[active]
    return step, float(step @ gradient)


def _moved(objective: Objective, point: Point, index: int, coordinate: float) -> Point:
    z = point.z.copy()
    z[index] = coordinate
    return objective.point(z)


def _pull_in(objective: Objective, point: Point, moving: Bools) -> Point:
    best = point
    for index in np.flatnonzero((np.abs(point.z) > 2 * _FAR_OUT) & moving).tolist():
        for distance in (1, 4, 8):
            trial = _moved(objective, best, index, np.sign(point.z[index]) * distance)
            best = trial if trial.log_density > best.log_density + 1e-6 else best
    return best
