"""Both sides of several profiles, started again from any better optimum that they come upon."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from ...common.types import Bools, Floats
from ...engine.workers import Arrays, Workers
from ..density.target import Target
from .multistart import distinct_optima
from .objective import Point
from .optimiser import Optimum
from .profile_walk import BETTER, End, Pace, Quantity, Side
from .rescaling import linearised
from .walks import walk_sides


@dataclass(frozen=True)
class Profiles:
    # The best first: the one from which the sides were walked.
    optima: list[Optimum]
    # For each quantity, the deviance at which its interval ends, and its lower and upper side as `walk` gives them.
    thresholds: list[float]
    sides: list[tuple[Arrays, Arrays]]
    # Whether a still better fit was seen, and not followed.
    beaten: bool
    # By (quantity, side): whether a fair fit is known beyond where that side closed.
    contradicted: Bools


def walk_profiles(
    target: Target,
    quantities: Sequence[Quantity],
    optima: list[Optimum],
    others: Floats,
    seen: Arrays,
    level: float,
    pace: Pace,
    restarts: int,
    workers: Workers,
) -> Profiles:
    """`others` are starts, besides the optima, for a refit that may be stuck. `seen` are fits already known."""
    for restart in range(restarts + 1):
        best = optima[0].point
        thresholds = _thresholds(target, best.values, quantities, level)
        starts = np.array([*(optimum.point.z for optimum in optima[:3]), *others])
        tasks = [
            Side(q, sign, own, starts, pace) for q, own in zip(quantities, thresholds, strict=True) for sign in (-1, 1)
        ]
        sides = walk_sides(target, best.z, tasks, workers, f"profile-{restart}")
        # A fair fit beyond a crossing shows that the refits were stuck, unless a valley lies between. So start from it.
        beyond, distrusting = _fits_beyond(target, best, tasks, sides, seen), replace(pace, trusted_steps=0)
        if any(side["cut_short"] for side in sides):
            # Every further round would spend the whole budget too, so a better fit is followed just once more.
            beyond, restarts = {}, min(restarts, restart + 1)
        again = [replace(tasks[i], others=np.vstack([z, starts]), pace=distrusting) for i, z in beyond.items()]
        for i, side in zip(beyond, walk_sides(target, best.z, again, workers, f"profile-{restart}-again"), strict=True):
            sides[i] = side
        z, scores = (np.concatenate([side[key] for side in sides]) for key in ("z", "log_likelihood"))
        beaten = bool(scores.max() > best.log_likelihood + BETTER)
        if not beaten or restart == restarts:
            break
        better = {"z": z[scores.argmax()], "log_density": scores.max()}
        optima = distinct_optima(target, [better], optima, workers, f"profile-{restart}-finish")
    contradicted = np.isin(range(len(sides)), list(_fits_beyond(target, best, tasks, sides, seen))).reshape(-1, 2)
    return Profiles(optima, thresholds, list(zip(sides[::2], sides[1::2], strict=True)), beaten, contradicted)


def _fits_beyond(
    target: Target, best: Point, tasks: list[Side], sides: list[Arrays], seen: Arrays
) -> dict[int, Floats]:
    """For each side that closed, the best fit within its threshold that lies further out than it went, if any does."""
    z, scores = (np.concatenate([own[key] for own in (seen, *sides)]) for key in ("z", "log_likelihood"))
    values, found = target.space.evaluate(z)[0][:, target.space.vector.free], {}
    for i, (task, side) in enumerate(zip(tasks, sides, strict=True)):
        if isinstance(task.quantity, int) and side["end"] == End.CROSSED:
            further = task.sign * values[:, task.quantity] > (task.sign * side["value"]).max()
            if (fair := further & (2 * (best.log_likelihood - scores) < task.threshold)).any():
                found[i] = z[fair][scores[fair].argmax()]
    return found


def _thresholds(target: Target, values: Floats, quantities: Sequence[Quantity], level: float) -> list[float]:
    """The deviance at which an interval ends: chi-squared's, or for normal noise of one estimated scale, the value
    that makes a linear model's intervals exact (Student's t on n - p degrees of freedom)."""
    likelihood, usual = target.likelihood, float(stats.chi2.ppf(level, 1))
    parts = linearised(target, values)[0]
    scales, means = (sum(getattr(part, moves) for part in parts) > 0 for moves in ("moves_others", "moves_location"))
    normal = all(s.family.name in ("normal", "lognormal") and not s.censored.any() for s in likelihood.series)
    rows, freedom = likelihood.row_count, likelihood.row_count - int(np.sum(means))
    if not (
        normal
        and np.sum(scales) == 1
        and not np.any(scales & means)
        and all(p.moves_others.any() for p in parts)
        and freedom > 0
    ):
        return [usual] * len(quantities)
    exact = float(rows * np.log1p(stats.f.ppf(level, 1, freedom) / freedom))
    return [usual if quantity == int(np.argmax(scales)) else exact for quantity in quantities]
