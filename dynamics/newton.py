"""Newton's method on many starts at once, in a form that does not care about the units of the states."""

import numpy as np

from ..common.types import Bools, Floats
from .field import Field

_MOST_STEPS = 80
# A start that keeps its signs changes no state by more than this factor in one step.
_LARGEST_FACTOR = 20.0
_RESIDUAL, _LAST_STEP = 1e-11, 1e-6


def equilibrated(matrices: Floats, columns: Floats) -> tuple[Floats, Floats, Floats]:
    """The matrices with a largest entry of 1 in each row and column, and the factors of the rows and the columns."""

    def shrink(largest: Floats) -> Floats:
        return 1 / np.where(largest > 1e-280, largest, 1)

    scaled = matrices * columns[:, None, :]
    rows = shrink(np.abs(scaled).max(axis=2))
    scaled = scaled * rows[:, :, None]
    again = shrink(np.abs(scaled).max(axis=1))
    return scaled * again[:, None, :], rows, columns * again


def newton_steps(jacobian: Floats, rates: Floats, points: Floats, free: Bools) -> Floats:
    """The shortest step that zeroes the free states' rates, so that a singular matrix does no harm. NaN if none."""
    steps = np.full(points.shape, np.nan)
    with np.errstate(all="ignore"):
        jacobian = np.where(free[:, :, None] & free[:, None, :], jacobian, 0)
        scaled, rows, columns = equilibrated(jacobian, np.where(points == 0, 1, np.abs(points)))
        wanted = np.where(free, -rates * rows, 0)
        sound = np.isfinite(scaled).all(axis=(1, 2)) & np.isfinite(wanted).all(axis=1)
        steps[sound] = (np.linalg.pinv(scaled[sound], 1e-13) @ wanted[sound, :, None])[:, :, 0] * columns[sound]
    return np.where(free, steps, 0)


def converge(field: Field, starts: Floats, free: Bools, keep_sign: Bools, per_head: Bools) -> Floats:
    """Where each start ends, which need not be a root. The masks are (start, state).

    A `per_head` rate is divided by its state, which hides the root at 0 and makes a Lotka-Volterra system linear.
    """
    points, active = starts.copy(), np.arange(len(starts))
    diagonal = np.arange(field.size)
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        now = points[active]
        rates, jacobian = field.rates(now), field.jacobian(now)
        with np.errstate(all="ignore"):
            jacobian[:, diagonal, diagonal] -= np.where(per_head[active] & (now != 0), rates / now, 0)
            steps = newton_steps(jacobian, rates, now, free[active])
            factors = np.clip(1 + steps / now, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
            moved = np.where(keep_sign[active] & (now != 0), now * factors, now + steps)
            sizes = np.abs(moved) / field.scale
            sound = (sizes < 1e30).all(axis=1)
            settled = ((np.abs(steps) <= 1e-13 * np.abs(now)) | (sizes < 1e-30)).all(axis=1)
        points[active[sound]] = moved[sound]
        active = active[sound & ~settled]
    return points


def polished(field: Field, points: Floats) -> Floats:
    """Plain Newton, with states at 0 left there."""
    nowhere = np.zeros(points.shape, dtype=np.bool_)
    return converge(field, points, points != 0, nowhere, nowhere)


def at_rest(field: Field, points: Floats) -> Bools:
    """Whether each point is a root: every rate vanishes beside its own terms, and Newton would not move it."""
    rates, jacobian = field.rates(points), field.jacobian(points)
    sizes = field.sizes(points, jacobian)
    small = (rates == 0) | (np.isfinite(sizes) & (np.abs(rates) <= _RESIDUAL * sizes))
    still = np.abs(newton_steps(jacobian, rates, points, points != 0)) <= _LAST_STEP * np.abs(points)
    return small.all(axis=1) & (still.all(axis=1) | (rates == 0).all(axis=1))  # type: ignore[no-any-return]


def relaxed(field: Field, start: Floats) -> Floats:
    """Follow the flow by implicit Euler steps that grow without limit. A conserved total is kept."""
    point, step = start, 1e-9
    for _ in range(250):
        rates, jacobian = field.rates(point[None]), field.jacobian(point[None])
        free = (point != 0) | (rates != 0)
        change = newton_steps(jacobian - np.eye(field.size) / step, rates, point[None], free)[0]
        gentle = np.abs(change) <= 0.5 * np.abs(point) + 0.01 * field.scale
        if gentle.all() and (point + change)[field.never_negative].min(initial=0) >= 0:
            point, step = point + change, step * 2
            if step * np.abs(np.nan_to_num(np.diag(jacobian[0]))).max() > 1e10:
                break
            if (np.abs(point) > 1e12 * field.scale).any():
                return start
        else:
            step /= 3
    return point
