"""Weigh a mode: the normal distribution that matches the posterior there, in the sampler's coordinates."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from ...common.randomness import generator
from ...common.types import Floats
from ...engine.workers import Arrays, Workers
from ..density.slopes import Slopes
from ..density.space import Space
from ..density.target import Target
from .ascent import Goal, ascend
from .matrices import scaled_eigen

# A mode is given up if it seems to hold less than e^-15 of the heaviest one's mass: the approximation can be far out.
_HOPELESS_LOG_MASS = 15
_BUDGET = 100
# In standard deviations by the curvature.
_STEPS = 2 * 4.0 ** np.arange(-12, 5)


@dataclass(frozen=True)
class Laplace:
    centre: Floats
    precision: Floats
    log_mass: float
    # Straight axes soon leave a curved ridge, so a mode is given up only if its curvature too makes it light.
    most_log_mass: float

    def coincides(self, other: Laplace) -> bool:
        """By the widths of both, since a narrow mode may stand within a wide one."""
        gap = self.centre - other.centre
        return bool(max(gap @ self.precision @ gap, gap @ other.precision @ gap) < 1)


def least_log_mass(space: Space, modes: list[Laplace]) -> float:
    """What a mode must seem to hold to be followed up.

    The search holds a hierarchy's spreads at the file's values, which may suit one mode and not another. So there only
    sampling can tell.
    """
    return -np.inf if space.is_spread.any() else max(mode.log_mass for mode in modes) - _HOPELESS_LOG_MASS


def prior_widths(space: Space) -> Floats:
    """Half the central 68% of each coordinate's prior."""
    z = space.coordinates(space.draw_prior(1000, generator(0, "widths")))
    widths = np.subtract(*np.quantile(np.nan_to_num(z, posinf=0, neginf=0), [0.84, 0.16], axis=0)) / 2
    # A prior may be so vague that most draws round to one value.
    return np.where(space.is_random_effect, 1, np.where(widths > 0, widths, 1000))


def laplaces_near(target: Target, starts: Floats, widths: Floats, workers: Workers, key: str) -> list[Laplace]:
    """Maximise the coordinates' own density, whose top lies among the mass even if the values' top is on a bound."""
    if not len(starts):
        return []
    (found,) = workers.map(key, [partial(_near, target, starts, widths)])
    return [Laplace(*own) for own in zip(*(found[field.name] for field in fields(Laplace)), strict=True)]


def _near(target: Target, starts: Floats, widths: Floats) -> Arrays:
    inside = np.array([_off_the_bounds(target, start) for start in starts])
    starts = np.where(target.log_density(inside)[0][:, None] > -np.inf, inside, starts)
    centres = ascend(target, starts, Goal(with_jacobian=True, iterations=_BUDGET, gain=1e-3))["z"]
    modes = [laplace_at(target, z, widths) for z in centres]
    return {field.name: np.array([getattr(mode, field.name) for mode in modes]) for field in fields(Laplace)}


def laplace_at(target: Target, z: Floats, widths: Floats) -> Laplace:
    local = Slopes(target, with_jacobian=True)(z[None])
    precision = local.precision[0] + np.diag(np.where(target.space.is_spread, 4, 0.25 / widths**2))
    size, values, vectors = scaled_eigen(precision)
    # Triangular, so that coordinates which the curvature leaves independent keep axes of their own.
    root = np.linalg.qr(np.sqrt(np.maximum(values, 1e-14))[:, None] * vectors.T, mode="r") * size
    factors = _width_factors(target, z, np.linalg.inv(root).T, widths)
    by_curvature = local.log_density[0] + len(z) * np.log(2 * np.pi) / 2 - np.log(np.abs(np.diag(root))).sum()
    log_mass = by_curvature + np.log(factors).sum()
    return Laplace(z, root.T / factors**2 @ root, log_mass, max(log_mass, by_curvature))


def _width_factors(target: Target, z: Floats, axes: Floats, widths: Floats) -> Floats:
    """How much wider the mode is along each axis than its curvature says, from where the density has fallen by 2.

    Gauss-Newton curvature misses a spike at whose top the model is stationary, and misjudges a kink or a plateau.
    """
    steps = _STEPS[:, None, None] * np.vstack([axes, -axes])
    within = (np.abs(steps) < 4 * widths).all(axis=2)
    log_probs = target.log_density(np.vstack([z, z + steps[within]]))[0]
    drops = np.full(within.shape, np.inf)
    drops[within] = np.maximum(log_probs[0], -1e300) - log_probs[1:]
    drops[-1] = np.inf
    first = (drops > 2).argmax(axis=0)
    # Between two steps, as for a normal distribution.
    reach = _STEPS[first] * np.maximum(np.sqrt(2 / drops[first, np.arange(len(first))]), _STEPS[0] / _STEPS[1])
    return np.where(target.space.is_spread, 1, reach.reshape(2, -1).mean(axis=0) / 2)


def no_valley_between(target: Target, first: Floats, second: Floats) -> bool:
    log_probs = target.log_density(first + np.linspace(0, 1, 33)[:, None] * (second - first), with_jacobian=False)[0]
    return bool(log_probs.min() > log_probs[[0, -1]].min() - 1)


def _off_the_bounds(target: Target, z: Floats) -> Floats:
    """Bring far coordinates in to their first top, in short steps. An optimiser would leap over a narrow mode."""
    transform = target.space.transform
    for index in np.flatnonzero((np.abs(z) > 5) & (np.isfinite(transform.lower) | np.isfinite(transform.upper))):
        line = np.tile(z, (int(min(np.abs(z[index]), 127)) + 1, 1))
        line[:, index] = np.linspace(z[index], 0, len(line))
        log_probs = target.log_density(line)[0]
        z = line[np.append(log_probs[1:] < log_probs[:-1], True).argmax()]
    return z
