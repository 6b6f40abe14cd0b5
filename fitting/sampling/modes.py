"""Several optima: where to start walkers among them, and how the posterior divides between them."""

from dataclasses import dataclass

import numpy as np

from ...common.types import Bools, Floats
from ..density.target import Target
from ..search.matrices import inverse
from ..search.objective import Objective
from ..search.optimiser import Optimum, optimise
from .mixture import Mixture, of_normals

# A mode that holds less than e^-9 of the best one's mass gets no walkers.
_NEGLIGIBLE_LOG_MASS = 9
# Without priors, an optimum within this much log-likelihood of the best is one that the data do not rule out.
RIVAL_LOG_LIKELIHOOD = 3.0


@dataclass(frozen=True)
class Approximation:
    """A normal distribution around each optimum that holds any mass, in the sampler's coordinates."""

    mixture: Mixture
    optima: list[Optimum]


def approximate(target: Target, optima: list[Optimum], prior_spread: Floats) -> Approximation:
    objective = Objective(target, with_jacobian=True, rough=True)
    found: list[tuple[float, Floats, Floats, Optimum]] = []
    for optimum in optima:
        start = np.where(optimum.diverging != 0, 3 * optimum.diverging, optimum.point.z)
        start = start if np.isfinite(objective.point(start).log_density) else optimum.point.z
        point = optimise(objective, start, 200, ~target.space.is_spread, gain=1e-4).point
        slopes, _, curvature = objective.local_model(point)
        precision = slopes.T @ slopes + curvature + np.diag(np.where(target.space.is_spread, 4, 0.25 / prior_spread**2))
        covariance = inverse(precision)
        if not any((point.z - z) @ precision @ (point.z - z) < 1 for _, z, _, _ in found):
            found.append((point.log_density - np.linalg.slogdet(precision)[1] / 2, point.z, covariance, optimum))
    masses = np.array([entry[0] for entry in found])
    _, means, covariances, kept = zip(*(e for e in found if e[0] >= masses.max() - _NEGLIGIBLE_LOG_MASS), strict=True)
    weights = np.exp(masses[masses >= masses.max() - _NEGLIGIBLE_LOG_MASS] - masses.max()) + 0.05
    return Approximation(of_normals(weights, np.array(means), np.array(covariances)), list(kept))


@dataclass(frozen=True)
class SampledMode:
    optimum: Optimum
    # Which of the flattened draws belong to it.
    members: Bools


def divide(approximation: Approximation, z: Floats) -> list[SampledMode]:
    """The modes that hold any draws, the heaviest first."""
    nearest = approximation.mixture.assess(z.reshape(-1, z.shape[-1]))[1].argmax(axis=0)
    modes = [SampledMode(optimum, nearest == index) for index, optimum in enumerate(approximation.optima)]
    return sorted((mode for mode in modes if mode.members.any()), key=lambda mode: -mode.members.sum())


def apart(first: Floats, second: Floats) -> bool:
    """Whether two modes' draws of one parameter hardly overlap."""
    (low_a, high_a), (low_b, high_b) = np.quantile(first, [0.1, 0.9]), np.quantile(second, [0.1, 0.9])
    return bool(high_a < low_b or high_b < low_a)
