"""Straighten skewed marginals or curved ridges, so that a mixture of few components can mimic the posterior."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from ...common.types import Floats, Ints

_SCORES = np.array([-2.5, -1.75, -1.0, -0.35, 0.35, 1.0, 1.75, 2.5])
# Quantiles that stray less than this many standard deviations from a normal's are left alone.
_NEARLY_NORMAL = 0.15
# Powers are fitted to so many points, and limited in units of their spread.
_POINTS, _MOST_POWER, _LOG_LARGEST = 1024, 0.6, 100


@dataclass(frozen=True)
class Warp:
    """Each coordinate maps piecewise linearly from its (coordinate, knot) quantiles to their normal scores."""

    knots: Floats
    # Or else it is raised to a power: (2, coordinate), the powers and the points at which their slopes are 1.
    powers: Floats = field(default_factory=lambda: np.empty((2, 0)))

    def forward(self, points: Floats) -> tuple[Floats, Floats]:
        """The warped (point, coordinate) values, and the log Jacobian at each point."""
        if self.powers.size:
            logarithms = self.powers[0] * (points - self.powers[1])
            return np.expm1(np.minimum(logarithms, _LOG_LARGEST)) / self.powers[0], logarithms.sum(axis=1)
        first, (lefts, scores), slopes, log_slopes = self._pieces
        # With the points along the last axis, NumPy's inner loops are long.
        own = np.ascontiguousarray(points.T)
        piece = (own > self.knots.T[1:-1, :, None]).sum(axis=0, dtype=np.int8) + first[:, None]
        return (scores[piece] + (own - lefts[piece]) * slopes[piece]).T, log_slopes[piece].sum(axis=0)

    def backward(self, scores: Floats) -> Floats:
        """NaN beyond the range of a power, which the moves refuse."""
        if self.powers.size:
            return np.asarray(self.powers[1] + np.log1p(self.powers[0] * scores) / self.powers[0])
        first, (lefts, own), slopes, _ = self._pieces
        piece = (scores > _SCORES[1:-1, None, None]).sum(axis=0, dtype=np.int8) + first
        return np.asarray(lefts[piece] + (scores - own[piece]) / slopes[piece])

    @cached_property
    def _pieces(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Each coordinate's first piece; and for all pieces in a row, their left ends and scores, and their slopes."""
        slopes, size = (np.diff(_SCORES) / np.diff(self.knots)).ravel(), len(self.knots)
        ends = np.array([self.knots[:, :-1].ravel(), np.tile(_SCORES[:-1], size)])
        return np.arange(size) * (len(_SCORES) - 1), ends, slopes, np.log(slopes)


def no_warp(size: int) -> Warp:
    return Warp(np.tile(_SCORES, (size, 1)))


def fit_warp(points: Floats) -> Warp:
    knots = np.quantile(points, ndtr(_SCORES), axis=0).T
    spread = knots @ _SCORES / (_SCORES @ _SCORES)
    straight = knots.mean(axis=1, keepdims=True) + spread[:, None] * _SCORES
    curved = (np.abs(knots - straight).max(axis=1) > _NEARLY_NORMAL * spread) & (np.diff(knots) > 0).all(axis=1)
    knots = np.where(curved[:, None], knots, straight)
    return Warp(knots) if (np.diff(knots) > 0).all() else no_warp(len(knots))


def fit_powers(points: Floats) -> Warp:
    """The powers under which the points are most nearly normal (Box and Cox 1964, J. R. Stat. Soc. B 26:211).

    Most coordinates are logarithms, in which a sum that the data fix is a curved ridge. A power of 1 straightens it.
    """
    centre, spread = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-300)
    x = np.clip((points[:: -(-len(points) // _POINTS)] - centre) / spread, -8, 8)

    def misfit(powers: Floats) -> tuple[float, Floats]:
        powers = _off_zero(powers)
        grown = np.expm1(powers * x)
        y = grown / powers
        slopes, y = (x * (grown + 1) - y) / powers, y - y.mean(axis=0)
        scatter = y.T @ y + 1e-12 * len(x) * np.eye(len(powers))
        gradient = np.einsum("ii->i", np.linalg.solve(scatter, y.T @ slopes)) - x.mean(axis=0)
        return float(np.linalg.slogdet(scatter)[1] / 2 - powers @ x.mean(axis=0)), gradient

    limits = [(-_MOST_POWER, _MOST_POWER)] * len(centre)
    found = minimize(misfit, np.zeros(len(centre)), jac=True, bounds=limits, options={"maxiter": 60})
    return Warp(no_warp(len(centre)).knots, np.array([_off_zero(found.x) / spread, centre]))


def _off_zero(powers: Floats) -> Floats:
    return np.where(np.abs(powers) < 1e-5, 1e-5, powers)
