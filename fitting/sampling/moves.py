"""The moves that emcee makes. Its snooker and full-covariance Gaussian moves are biased, and are not used."""

from collections.abc import Callable
from typing import Any

import numpy as np
from emcee import moves

from ...common.types import Floats, Ints
from ..density.target import Target
from .mixture import Mixture
from .warp import Warp

# How much of a walker's position a proposal renews. 1 forgets it altogether, and may land in another mode.
STRIDES = np.array([1.0, 0.8, 0.5, 0.25, 0.1, 0.03])


class MixtureMove(moves.Move):  # type: ignore[misc]
    """A Crank-Nicolson step within one Student t component of a mixture.

    The step leaves the mixture itself unchanged, so it is accepted by the ratio of posterior to mixture, and is
    exact however poor the mixture is. See Cotter et al. 2013, https://doi.org/10.1214/13-STS421, and for the t form,
    Kamatani 2018, https://doi.org/10.3150/17-BEJ976.
    """

    def __init__(
        self,
        warp: Warp,
        mixture: Mixture,
        stride_weights: Floats,
        log_density: Callable[[Floats, Floats], Floats],
        random: np.random.Generator,
    ) -> None:
        self.warp, self.log_density = warp, log_density
        self.mixture, self.random, self._cumulative = mixture, random, np.cumsum(stride_weights)[:-1]
        self.tried, self.accepted = np.zeros((2, len(STRIDES)))

    def _proposal(self, coords: Floats, rung: Ints) -> tuple[Floats, Floats]:
        mixture, random, (count, size) = self.mixture, self.random, coords.shape
        stride, fresh = STRIDES[rung], rung == 0
        before, shares, distances = mixture.assess(coords)
        odds = np.where(fresh, mixture.weights[:, None], shares)
        chosen = (np.cumsum(odds[:-1], axis=0) < random.random(count)).sum(axis=0)
        nu, centre = mixture.freedoms[chosen], mixture.means[chosen]
        spread = (nu + ~fresh * distances[chosen, np.arange(count)]) / random.chisquare(nu + ~fresh * size)
        kick = np.einsum("nij,nj->ni", mixture.roots[chosen], random.standard_normal((count, size)))
        proposed = (
            centre + np.sqrt(1 - stride**2)[:, None] * (coords - centre) + (stride * np.sqrt(spread))[:, None] * kick
        )
        return proposed, before - mixture.assess(proposed)[0]

    def propose(self, model: Any, state: Any) -> tuple[Any, Any]:
        count = len(state.coords)
        rung = np.searchsorted(self._cumulative, self.random.random(count))
        scores, stretch_before = self.warp.forward(state.coords)
        moved, log_ratio = self._proposal(scores, rung)
        proposed, stretch_after = self.warp.backward(moved)
        log_ratio += stretch_before - stretch_after
        # Drawing the threshold first lets the target skip points that cannot clear it, which are the slowest to solve.
        threshold = state.log_prob - log_ratio - self.random.standard_exponential(count)
        log_density = self.log_density(proposed, threshold)
        accepted = log_density > threshold
        self.tried += np.bincount(rung, minlength=len(STRIDES))
        self.accepted += np.bincount(rung, accepted, minlength=len(STRIDES))
        state.coords[accepted], state.log_prob[accepted] = proposed[accepted], log_density[accepted]
        return state, accepted


class CentredMove(moves.Move):  # type: ignore[misc]
    """Move one hyperparameter while each group keeps its value.

    Non-centred coordinates suit groups with few data and centred ones groups with many; taking turns suits both. See
    Yu and Meng 2011, https://doi.org/10.1198/jcgs.2011.203main. The likelihood does not change, unless it names the
    hyperparameter itself, so only those that it does not name are moved, and no solve is needed.
    """

    def __init__(self, target: Target, reach: Floats, random: np.random.Generator) -> None:
        self.space, self.reach, self.random = target.space, reach, random
        self.movable = target.hyperparameters

    def propose(self, model: Any, state: Any) -> tuple[Any, Any]:
        space, random, count = self.space, self.random, len(state.coords)
        rows, accepted = np.arange(count), np.zeros(count, dtype=bool)
        values, log_prior, log_jacobian = space.evaluate(state.coords)
        for _ in range(min(2 * len(self.movable), 8)):
            chosen = random.choice(self.movable, count)
            shifted = state.coords.copy()
            shifted[rows, chosen] += (
                self.reach[chosen] * random.standard_normal(count) * np.exp(random.uniform(-2, 1, count))
            )
            centred = values.copy()
            centred[rows, space.vector.free[chosen]] = space.evaluate(shifted)[0][rows, space.vector.free[chosen]]
            proposed = np.where(space.non_centred, space.coordinates(centred), shifted)
            _, new_prior, new_jacobian = space.evaluate(proposed)
            gain = new_prior + new_jacobian - log_prior - log_jacobian
            taken = gain + space.log_stretch(values) - space.log_stretch(centred) > -random.standard_exponential(count)
            state.coords[taken], values[taken] = proposed[taken], centred[taken]
            log_prior[taken], log_jacobian[taken] = new_prior[taken], new_jacobian[taken]
            state.log_prob[taken] += gain[taken]
            accepted |= taken
        return state, accepted


def stride_weights(tried: Floats, accepted: Floats) -> Floats:
    """Favour the strides that have moved walkers furthest, and keep trying them all."""
    progress = ((accepted + 1) / (tried + 2) * (1 - np.sqrt(1 - STRIDES**2))) ** 1.5
    return np.asarray(0.82 * progress / progress.sum() + 0.03)


def differential_moves(size: int) -> list[tuple[Any, float]]:
    """Differential evolution at its usual step and at a short one, with their shares of all steps."""
    usual = 2.38 / np.sqrt(2 * size)
    return [(moves.DEMove(gamma0=usual, sigma=0.2), 0.08), (moves.DEMove(gamma0=usual / 4, sigma=0.3), 0.04)]
