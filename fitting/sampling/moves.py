"""The moves that emcee makes. Its snooker and full-covariance Gaussian moves are biased, and are not used."""

from collections.abc import Callable
from typing import Any

import numpy as np
from emcee import moves

from ...common.types import Bools, Floats, Ints
from ..density.target import Target
from .proposal import Proposal

# How much of a walker's position a proposal renews. 1 forgets it altogether, and may land in another mode.
STRIDES = np.array([1.0, 0.8, 0.5, 0.25, 0.1, 0.03])
# With several modes, this share of the proposals is set aside for jumps between them.
_JUMPS = 0.25
# The first test of delayed acceptance begins to refuse this far below the ratio of prior to proposal in the modes.
_SCREEN_MARGIN = 10


class Density:
    """The target as the moves see it. It counts failed solves, and may keep walkers to the points that it `allows`."""

    def __init__(self, target: Target, allows: Callable[[Floats], Bools] | None = None) -> None:
        self.target, self.allows, self.failures = target, allows, 0

    def prior(self, z: Floats) -> tuple[Floats, Floats]:
        """The values, and the coordinates' log prior."""
        values, log_prior, log_jacobian = self.target.space.evaluate(z)
        return values, log_prior + log_jacobian

    def confined(self, z: Floats, log_density: Floats) -> Floats:
        return np.where(self.allows(z), log_density, -np.inf) if self.allows else log_density

    def posterior(self, z: Floats, values: Floats, log_prior: Floats) -> Floats:
        density, failed = self.target.add_likelihood(values, self.confined(z, log_prior))
        self.failures += failed
        return density

    def __call__(self, z: Floats) -> Floats:
        return self.posterior(z, *self.prior(z))


class MixtureMove(moves.Move):  # type: ignore[misc]
    """A step that leaves the proposal's own distribution unchanged, accepted by the ratio of posterior to proposal.

    So it is exact however poor the proposal is. Points that the prior all but rules out are the slowest to solve, so
    acceptance is delayed (Christen and Fox 2005, J. Comput. Graph. Stat. 14:795): a first test by the prior alone
    refuses most of them, and the second divides that test's ratio out again.
    """

    def __init__(self, density: Density, proposal: Proposal, weights: Floats, random: np.random.Generator) -> None:
        self.density, self.proposal, self.random = density, proposal, random
        jumps = _JUMPS * (len(proposal.parts) > 1)
        self._cumulative = jumps + (1 - jumps) * np.cumsum(weights)[:-1]
        self.tried, self.accepted = np.zeros((2, len(STRIDES)))
        centres = proposal.centres()
        ratios = density.prior(centres)[1] - proposal.assess(centres)[0]
        self.screen_level = ratios.min(where=np.isfinite(ratios), initial=1e300) - _SCREEN_MARGIN

    def propose(self, model: Any, state: Any) -> tuple[Any, Any]:
        count, random = len(state.coords), self.random
        rung = np.searchsorted(self._cumulative, random.random(count))
        proposed, before = self.proposal.step(state.coords, STRIDES[rung], random)
        after = self.proposal.assess(proposed)[0]
        values, log_prior = self.density.prior(np.vstack([state.coords, proposed]))
        old, new = np.split(np.minimum(log_prior - np.append(before, after), self.screen_level), 2)
        passed = new - old > -random.standard_exponential(count)
        log_density = self.density.posterior(proposed, values[count:], np.where(passed, log_prior[count:], -np.inf))
        accepted = log_density - state.log_prob + before - after - (new - old) > -random.standard_exponential(count)
        self.tried += np.bincount(rung, minlength=len(STRIDES))
        self.accepted += np.bincount(rung, accepted, minlength=len(STRIDES))
        state.coords[accepted], state.log_prob[accepted] = proposed[accepted], log_density[accepted]
        return state, accepted


class CentredMove(moves.Move):  # type: ignore[misc]
    """Move one hyperparameter while every other parameter keeps its value.

    Non-centred coordinates suit groups with few data and centred ones groups with many; taking turns suits both. See
    Yu and Meng 2011, https://doi.org/10.1198/jcgs.2011.203main. The likelihood changes only if it names the
    hyperparameter itself, so the others need no solve, and are moved several times.
    """

    def __init__(self, density: Density, reach: Floats, random: np.random.Generator) -> None:
        self.density, self.space, self.reach, self.random = density, density.target.space, reach, random
        self.unnamed = density.target.hyperparameters
        self.named = np.setdiff1d(np.flatnonzero(self.space.is_hyperparameter), self.unnamed)

    def propose(self, model: Any, state: Any) -> tuple[Any, Any]:
        space, density, random, count = self.space, self.density, self.random, len(state.coords)
        accepted = np.zeros(count, dtype=bool)
        values, log_prior = density.prior(state.coords)
        stretch = space.log_stretch(state.coords, values)
        for movable in [self.unnamed] * min(2 * self.unnamed.size, 8) + [self.named] * min(self.named.size, 1):
            chosen = random.choice(movable, count)
            proposed, others = self._shift(state.coords, values, chosen)
            new_values, new_prior = density.prior(proposed)
            new_stretch = space.log_stretch(proposed, new_values)
            if movable is self.named:
                log_density = density.posterior(proposed, new_values, new_prior)
            else:
                log_density = density.confined(proposed, state.log_prob + new_prior - log_prior)
            # The step is symmetric in the chosen one's own coordinate, so only the others' Jacobians enter.
            log_ratio = log_density - state.log_prob + np.sum(stretch - new_stretch, axis=1, where=others)
            taken = log_ratio > -random.standard_exponential(count)
            state.coords[taken], state.log_prob[taken] = proposed[taken], log_density[taken]
            values[taken], log_prior[taken], stretch[taken] = new_values[taken], new_prior[taken], new_stretch[taken]
            accepted |= taken
        return state, accepted

    def _shift(self, z: Floats, values: Floats, chosen: Ints) -> tuple[Floats, Bools]:
        """The proposed points, and which of their coordinates were made to follow."""
        space, random, count = self.space, self.random, len(z)
        rows, slots, shifted, centred = np.arange(count), space.vector.free[chosen], z.copy(), values.copy()
        shifted[rows, chosen] += (
            self.reach[chosen] * random.standard_normal(count) * np.exp(random.uniform(-3, 1, count))
        )
        centred[rows, slots] = space.evaluate(shifted)[0][rows, slots]
        others = space.is_random_effect & (np.arange(space.size) != chosen[:, None])
        return np.where(others, space.coordinates(centred), shifted), others


def stride_weights(tried: Floats, accepted: Floats) -> Floats:
    """Favour the strides that have moved walkers furthest, and keep trying them all."""
    progress = ((accepted + 1) / (tried + 2) * (1 - np.sqrt(1 - STRIDES**2))) ** 1.5
    return np.asarray(0.82 * progress / progress.sum() + 0.03)


def differential_moves(size: int) -> list[tuple[Any, float]]:
    """Differential evolution at its usual step and at a short one, with their shares of all steps."""
    usual = 2.38 / np.sqrt(2 * size)
    return [(moves.DEMove(gamma0=usual, sigma=0.2), 0.08), (moves.DEMove(gamma0=usual / 4, sigma=0.3), 0.04)]
