"""Minus twice a log density, written as a sum of squares.

The squares are the deviance residuals. What they leave out (the logs of estimated scales, priors, censored rows) goes
into one more residual, raised by a constant to keep it positive. That residual has the right gradient but no
curvature, so the Jacobian gets extra rows, with residuals of zero, that hold the curvature.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ...common.types import Floats
from ..density.likelihood import PRECISE, Linearised
from ..density.obstacles import lost_in_rounding
from ..density.target import Target

_STEP = 1e-5

# From coordinates and values at several points to one more residual at each: a pull, for profiles.
Penalty = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Point:
    z: Floats
    values: Floats
    log_likelihood: float
    # With the prior, the Jacobian and the penalty, where these are on.
    log_density: float
    arguments: list[list[Floats]]
    residuals: Floats


class Objective:
    def __init__(
        self, target: Target, with_jacobian: bool = False, penalty: Penalty | None = None, rough: bool = False
    ) -> None:
        """A `rough` objective has slopes that show the way, but would not give the last digits."""
        self.settings = replace(PRECISE, max_steps=target.likelihood.step_budget)
        self._slope_settings = replace(self.settings, rtol=1e-6) if rough else self.settings
        self.likelihood, self.space = target.likelihood, target.space
        self.with_jacobian, self.penalty = with_jacobian, penalty
        self._last: Point | None = None
        self._bounds_rounding = True

    def trusting(self) -> "Objective":
        """A quicker copy, which takes no account of rounding error, and has rough slopes."""
        quicker = copy(self)
        quicker._bounds_rounding, quicker._slope_settings = False, replace(self.settings, rtol=1e-6)
        return quicker

    def _prior(self, z: Floats) -> tuple[Floats, Floats]:
        values, log_prior, log_jacobian = self.space.evaluate(z)
        return values, log_prior + log_jacobian * self.with_jacobian

    def point(self, z: Floats) -> Point:
        if self._last is None or not np.array_equal(self._last.z, z):
            values, log_prior = self._prior(z[None])
            log_likelihood, arguments, *_ = score = self.likelihood.at(values[0], self.settings)
            parts = [series.residuals(found) for series, found in zip(self.likelihood.series, arguments, strict=True)]
            pull = self.penalty(z[None], values) if self.penalty else np.zeros(1)
            with np.errstate(all="ignore"):
                density = float(log_likelihood + log_prior[0] - pull[0] ** 2 / 2)
            # Left to it, a search would fit the rounding error.
            if not np.isfinite(density) or (self._bounds_rounding and lost_in_rounding(self.likelihood, score)):
                density = -np.inf
            self._last = Point(z.copy(), values[0], log_likelihood, density, arguments, np.concatenate([*parts, pull]))
        return self._last

    def remainder(self, point: Point) -> float:
        """The part of minus twice the log density that the deviance residuals leave out."""
        with np.errstate(all="ignore"):
            return float(-2 * point.log_density - point.residuals @ point.residuals)

    def linearise(self, point: Point, directions: Floats) -> list[Linearised]:
        scales = np.maximum(np.abs(point.values[self.space.vector.free]), self.space.scales * 1e-2)
        return self.likelihood.linearise(point.values, point.arguments, scales, directions, self._slope_settings)

    def local_model(self, point: Point) -> tuple[Floats, Floats, Floats]:
        """The residuals' Jacobian, the log density's gradient, and the curvature that the Jacobian misses."""
        size, steps = self.space.size, _STEP * self.space.sizes(point.z)
        around = point.z + np.concatenate([np.diag(steps), -np.diag(steps), np.zeros((1, size))])
        values, prior = self._prior(around)

        def slope(found: Floats) -> Floats:
            return np.asarray(((found[:size] - found[size:-1]).T / (2 * steps)).T)

        with np.errstate(all="ignore"):
            parts = self.linearise(point, slope(values)[:, self.space.vector.free])
            pulls = self.penalty(around, values) if self.penalty else np.zeros(len(around))
            prior_bend = _finite((2 * prior[-1] - prior[:size] - prior[size:-1]) / steps**2)
            jacobian = np.vstack([*(part.jacobian for part in parts), slope(pulls)])
            gradient = sum(part.gradient for part in parts) + _finite(slope(prior)) - pulls[-1] * slope(pulls)
            curvature = sum(part.curvature for part in parts) + np.diag(np.maximum(prior_bend, 0))
        return _finite(jacobian), _finite(gradient), _finite(curvature)

    def precision(self, point: Point) -> Floats:
        """The Gauss-Newton approximation to minus the log density's Hessian."""
        slopes, _, curvature = self.local_model(point)
        return np.asarray(slopes.T @ slopes + curvature)


def _finite(array: Floats) -> Floats:
    """Zero in place of what is undefined, or so large that its square would be."""
    return np.where(np.abs(array) < 1e150, array, 0)
