"""Straighten skewed marginals, so that a mixture of few components can mimic the posterior."""

from dataclasses import dataclass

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
        piece = (points > self.knots.T[1:-1, None]).sum(axis=0)
        left, slope = self._pieces(piece)
        return _SCORES[piece] + (points - left) * slope, np.log(slope).sum(axis=1)

    def backward(self, scores: Floats) -> tuple[Floats, Floats]:
        """The points, and the log Jacobian of `forward` there."""
        piece = np.searchsorted(_SCORES[1:-1], scores)
        left, slope = self._pieces(piece)
        return left + (scores - _SCORES[piece]) / slope, np.log(slope).sum(axis=1)

    def _pieces(self, piece: Ints) -> tuple[Floats, Floats]:
        flat = piece + np.arange(len(self.knots)) * (len(_SCORES) - 1)
        return self.knots[:, :-1].ravel()[flat], (np.diff(_SCORES) / np.diff(self.knots)).ravel()[flat]


def no_warp(size: int) -> Warp:
    return Warp(np.tile(_SCORES, (size, 1)))


def fit_warp(points: Floats) -> Warp:
    knots = np.quantile(points, ndtr(_SCORES), axis=0).T
    spread = knots @ _SCORES / (_SCORES @ _SCORES)
    straight = knots.mean(axis=1, keepdims=True) + spread[:, None] * _SCORES
    curved = (np.abs(knots - straight).max(axis=1) > _NEARLY_NORMAL * spread) & (np.diff(knots) > 0).all(axis=1)
    knots = np.where(curved[:, None], knots, straight)
    return Warp(knots) if (np.diff(knots) > 0).all() else no_warp(len(knots))
