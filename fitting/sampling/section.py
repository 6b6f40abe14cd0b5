"""The density along many lines at once, traced by halving whichever interval holds the most doubtful mass."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...common.types import Floats, Ints

_FIRST_KNOTS, _MOST_KNOTS = (-1.0, 0.0, 1.0), 18
# A line is done when no interval could misplace more than this share of its mass.
_DOUBT = 0.25
# Curvatures that differ by less than this share are those of one smooth peak.
_SMOOTH = 0.1
# Spread evenly over the intervals, so that a second peak which the knots have missed can still be drawn.
_EVEN_SHARE = 0.02


@dataclass(frozen=True)
class Sections:
    """Distributions that are level between (line, knot) knots. Beyond the ends they fall as one over the square."""

    # Closed by infinities.
    knots: Floats
    # (line, interval), the first and the last of a line's intervals being its tails.
    shares: Floats

    def draw(self, random: np.random.Generator) -> Floats:
        interval = (np.cumsum(self.shares, axis=1) < random.random((len(self.knots), 1)) * (1 - 1e-12)).sum(axis=1)
        (low, high, reach), share = self._ends(interval), random.random(len(interval))
        beyond = reach * share / (1 - share)
        return np.where(low == -np.inf, high - beyond, np.where(high == np.inf, low + beyond, low + share * reach))

    def log_density(self, x: Floats) -> Floats:
        interval = (self.knots < x[:, None]).sum(axis=1)
        low, high, reach = self._ends(interval)
        beyond = np.where(low == -np.inf, high - x, np.where(high == np.inf, x - low, 0))
        return np.asarray(np.log(self.shares[np.arange(len(x)), interval] / reach) - 2 * np.log1p(beyond / reach))

    def _ends(self, interval: Ints) -> tuple[Floats, Floats, Floats]:
        """Each interval's ends, and its width. A tail is as wide as its knot is far from 0."""
        lines = np.arange(len(interval))
        low, high = np.where(interval > 0, self.knots[lines, interval - 1], -np.inf), self.knots[lines, interval]
        return low, high, np.where(high - low < np.inf, high - low, np.minimum(np.abs(low), np.abs(high)))


@np.errstate(all="ignore")
def trace(log_density: Callable[[Ints, Floats], Floats], count: int, least: float) -> Sections:
    """`log_density` takes lines and a place on each. Each peak should lie within a few units of 0, and rise above
    `least`. What is lower may be the slope beside a spike, so there the halving goes on.

    A line's result depends on that line alone, so that a move can work out the way back.
    """
    knots, levels = np.full((count, _MOST_KNOTS + 1), np.inf), np.full((count, _MOST_KNOTS + 1), -np.inf)
    going, first = np.arange(count), len(_FIRST_KNOTS)
    knots[:, :first] = _FIRST_KNOTS
    levels[:, :first] = log_density(going.repeat(first), knots[:, :first].ravel()).reshape(count, first)
    for size in range(first, _MOST_KNOTS):
        new = _next_knots(knots[going, :size], levels[going, :size], least)
        if not (going := going[new == new]).size:
            break
        knots[going, size], levels[going, size] = new[new == new], log_density(going, new[new == new])
        order = np.argsort(knots, axis=1, kind="stable")
        knots, levels = np.take_along_axis(knots, order, 1), np.take_along_axis(levels, order, 1)
    masses, exists = _weigh(knots, levels)[0][:, :-1], np.hstack([knots[:, :1], knots[:, :-1]]) < np.inf
    shares = masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300) + _EVEN_SHARE * exists / _MOST_KNOTS
    return Sections(knots, shares / shares.sum(axis=1, keepdims=True))


def _weigh(knots: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Each interval's mass by the trapezium rule, tails included, and how far out that may be."""
    heights = np.zeros((len(knots), knots.shape[1] + 2))
    heights[:, 1:-1] = np.fmax(np.exp(levels - levels.max(axis=1, keepdims=True)), 0)
    low, high = np.hstack([2 * knots[:, :1], knots]), np.hstack([knots, 2 * knots[:, -1:]])
    widths = np.where(low < np.inf, np.where(high < np.inf, high - low, low), 0)
    return widths * (heights[:, 1:] + heights[:, :-1]) / 2, widths * np.abs(np.diff(heights)) / 2


def _next_knots(knots: Floats, levels: Floats, least: float) -> Floats:
    """NaN for a line that is done."""
    (masses, doubts), (count, size) = _weigh(knots, levels), knots.shape
    lines, best, top = np.arange(count), levels.argmax(axis=1), levels.max(axis=1)
    # Until the peak is found, only the highest point leads outward. Where all are impossible, the sides take turns.
    doubts[:, [0, -1]] *= (top > least)[:, None]
    best = np.where(top > -np.inf, best, -(size % 2) % size)
    is_open = (best == 0) | (best == size - 1)
    worst = np.where(is_open, best + (best > 0), doubts.argmax(axis=1))
    ends = np.hstack([5 * knots[:, :1], knots, 5 * knots[:, -1:]])
    low, high = ends[lines, worst], ends[lines, worst + 1]
    wanted = is_open | (doubts[lines, worst] > _DOUBT * masses.sum(axis=1) * (top > least))
    # Halving is slow to close on a smooth peak. Go to its top, and from there down each side.
    summit, width = _parabola(knots, levels, best)
    here, middle = knots[lines, best], (low + high) / 2
    near = np.clip(here, low, high)
    beside = near + np.clip(middle - near, -2 * width, 2 * width)
    new = np.where(np.abs(summit - here) > width, summit, np.where(width > 0, beside, middle))
    return np.where(wanted, new, np.nan)


def _parabola(knots: Floats, levels: Floats, best: Ints) -> tuple[Floats, Floats]:
    """The top and the standard deviation of the peak, if the four knots around the best agree on them; else NaN."""
    four = np.clip(np.clip(best - 1, 0, max(knots.shape[1] - 4, 0))[:, None] + np.arange(4), 0, knots.shape[1] - 1)
    x, y = np.take_along_axis(knots, four, 1), np.take_along_axis(levels, four, 1)
    slopes = np.diff(y) / np.diff(x)
    bends = np.diff(slopes) / (x[:, 2:] - x[:, :-2])
    summit = (x[:, 0] + x[:, 1] - slopes[:, 0] / bends[:, 0]) / 2
    agreed = (np.abs(bends[:, 1] / bends[:, 0] - 1) < _SMOOTH) & (x[:, 0] < summit) & (summit < x[:, -1])
    return summit, np.where(agreed, (-2 * bends[:, 0]) ** -0.5, np.nan)
