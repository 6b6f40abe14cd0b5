"""Hamiltonian moves, with all the walkers of an ensemble on their trajectories at once.

The gradient only steers: the true density accepts or refuses the end, so the move is exact even where the gradient
is poor. See Neal 2011, https://doi.org/10.1201/b10905-6.
"""

from typing import Any

import numpy as np
from emcee import moves

from ...common.types import Floats
from ...engine.workers import Arrays
from ..density.marginal import by_particles
from ..density.slopes import Slopes
from ..density.target import Target
from .mixture import robust_spread
from .moves import Density

_MOST_LEAPS, _ACCEPTANCE, _TUNING_TRAJECTORIES = 48, 0.7, 10
# A trajectory whose energy ranges this widely is given up, since it is bound for places that are slow to solve.
_DIVERGED = 200
_MOST_WITHOUT_GRADIENTS = 60


def is_hamiltonian(target: Target) -> bool:
    """Whether there are too many coordinates for a fitted mixture, or so many copies that a gradient is cheap."""
    return not by_particles(target.likelihood) and target.space.size > min(
        _MOST_WITHOUT_GRADIENTS, 20 + 2 * len(target.space.ancestors)
    )


class HamiltonianMove(moves.Move):  # type: ignore[misc]
    def __init__(self, density: Density, state: Arrays, random: np.random.Generator) -> None:
        self.density, self.random, self.slopes = density, random, Slopes(density.target, with_jacobian=True)
        self.root, self.step, self.duration = state["metric"], float(state["leap"]), float(state["duration"])

    @property
    def leaps(self) -> int:
        return int(np.clip(np.ceil(self.duration / self.step), 1, _MOST_LEAPS))

    def propose(self, model: Any, state: Any) -> tuple[Any, Any]:
        count, random = len(state.coords), self.random
        # Some walkers take much shorter steps, which get them into thin tails and out again.
        step = self.step * np.exp(random.uniform(-0.3, 0.3, (count, 1)) - 2 * random.random((count, 1)) ** 4)
        z, momentum = state.coords.copy(), random.standard_normal(state.coords.shape)
        before = state.log_prob - (momentum**2).sum(axis=1) / 2
        force, going = self.slopes(z, False).gradient @ self.root, np.arange(count)
        least, most = before.copy(), before.copy()
        for _ in range(random.integers((self.leaps + 1) // 2, self.leaps + 1)):
            momentum[going] += step[going] / 2 * force
            z[going] += step[going] * momentum[going] @ self.root.T
            local = self.slopes(z[going], False)
            force = local.gradient @ self.root
            momentum[going] += step[going] / 2 * force
            energy = local.log_density - (momentum[going] ** 2).sum(axis=1) / 2
            least[going], most[going] = np.minimum(least[going], energy), np.maximum(most[going], energy)
            steady = (most - least)[going] < _DIVERGED
            if not (going := going[steady]).size:
                break
            force = force[steady]
        log_density = np.full(count, -np.inf)
        if going.size:
            log_density[going] = self.density(z[going])
        accepted = log_density - (momentum**2).sum(axis=1) / 2 - before > -random.standard_exponential(count)
        state.coords[accepted], state.log_prob[accepted] = z[accepted], log_density[accepted]
        return state, accepted

    def tune_step(self, state: Any) -> Arrays:
        """Moves the walkers, so it belongs to the warm-up."""
        for number in range(_TUNING_TRAJECTORIES):
            self.step *= float(np.exp((self.propose(None, state)[1].mean() - _ACCEPTANCE) * 2.5 / (1 + number / 3)))
        return {"leap": np.array(self.step)}


def fitted_metric(target: Target, points: Floats) -> Arrays:
    """The geometric mean of the draws' covariance and the inverse of their gradients' covariance.

    For a normal posterior that is exact from few draws, even before they have spread out. The mean minimises Fisher's
    divergence, as in the nutpie sampler.
    """
    gradients = Slopes(target, with_jacobian=True)(points, False).gradient
    scale = np.sqrt(robust_spread(points) / np.maximum(robust_spread(gradients), 1e-3 / robust_spread(points)))
    draws, forces = (_covariance(own) for own in (points / scale, gradients * scale))
    half = _power(draws, 0.5)
    root = _power(half @ _power(half @ forces @ half, -0.5) @ half, 0.5)
    # A quarter of a period along the direction that the metric leaves widest, allowing for the noise in that estimate.
    widest = np.linalg.eigvalsh(np.linalg.solve(root, np.linalg.solve(root, draws).T))[-1] ** 0.5
    noise = 1 + np.sqrt(points.shape[1] / len(points))
    return {"metric": scale[:, None] * root, "duration": np.array(2 * max(widest / noise, 1))}


def _covariance(rows: Floats) -> Floats:
    """With the rows furthest out drawn in, since one beside a wall has a huge gradient."""
    centred = rows - np.median(rows, axis=0)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    centred = centred * np.minimum(np.quantile(lengths, 0.9) / np.maximum(lengths, 1e-300), 1)
    return np.asarray(np.atleast_2d(np.cov(centred.T)) + 1e-6 * np.eye(rows.shape[1]))


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(values, 1e-14) ** exponent @ vectors.T)
