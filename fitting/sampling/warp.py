"""Straighten skewed marginals, so that a mixture of few components can mimic the posterior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ...common.types import Floats, Ints

_SCORES = np.array([-2.5, -1.75, -1.0, -0.35, 0.35, 1.0, 1.75, 2.5])
# Quantiles that stray less than this many standard deviations from a normal's are left alone.
_NEARLY_NORMAL = 0.15


@dataclass(frozen=True)
class Warp:
    """Each coordinate maps piecewise linearly from its (coordinate, knot) quantiles to their normal scores."""

    knots: Floats

    def forward(self, points: Floats) -> tuple[Floats, Floats]:
        """The warped (point, coordinate) values, and the log Jacobian at each point."""
        first, (lefts, scores), slopes, log_slopes = self._pieces
        # With the points along the last axis, NumPy's inner loops are long.
        own = np.ascontiguousarray(points.T)
        piece = (own > self.knots.T[1:-1, :, None]).sum(axis=0, dtype=np.int8) + first[:, None]
        return (scores[piece] + (own - lefts[piece]) * slopes[piece]).T, log_slopes[piece].sum(axis=0)

    def backward(self, scores: Floats) -> Floats:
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
