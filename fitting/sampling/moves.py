"""The moves that emcee makes. Its snooker and full-covariance Gaussian moves are biased, and are not used."""

from collections.abc import Callable
from typing import Any

import numpy as np
from emcee import moves

from ...common.types import Bools, Floats, Ints
from ..density.target import Target
from .proposal import Proposal
from .sheet import Sheet

# How much of a walker's position a proposal renews. 1 forgets it altogether, and may land in another mode.
STRIDES = np.array([1.0, 0.8, 0.5, 0.25, 0.1, 0.03])
# On a sheet, strides serve the few walkers that the mixture suits badly, so they are not tuned to the many.
_FRESH_ON_SHEET, _SHEET_STRIDES = 0.6, (0.7, 0.5, 0.35, 0.25)
# A fresh draw is solved in a large batch, so it costs less than another.
_FRESH_COST = 0.4
# The first test of delayed acceptance begins to refuse this far below the ratio of prior to proposal in the modes.
_SCREEN_MARGIN = 10


class Density:
    """The target as the moves see it. It counts failed solves, and may keep walkers to the points that it `allows`."""

    def __init__(self, target: Target, allows: Callable[[Floats], Bools] | None = None) -> None:
        self.target, self.allows, self.failures = target, allows, 0

    def confined(self, z: Floats, log_density: Floats) -> Floats:
        return np.where(self.allows(z), log_density, -np.inf) if self.allows else log_density

    def posterior(self, z: Floats, values: Floats, log_prior: Floats) -> Floats:
        density, failed = self.target.add_likelihood(values, self.confined(z, log_prior))
        self.failures += failed
        return density

    def __call__(self, z: Floats) -> Floats:
        return self.posterior(z, *self.target.prior(z))


class _ProposalMove(moves.Move):  # type: ignore[misc]
    """A step that leaves the proposal's own distribution unchanged, accepted by the ratio of posterior to proposal.

    So it is exact however poor the proposal is. Points that the prior all but rules out are the slowest to solve, so
    a first test by the prior alone refuses most of them, and the second divides that test's ratio out again (delayed
    acceptance: Christen and Fox 2005, J. Comput. Graph. Stat. 14:795).
    """

    def __init__(self, density: Density, proposal: Proposal, random: np.random.Generator) -> None:
        self.density, self.proposal, self.random = density, proposal, random
        self.tried, self.accepted = np.zeros((2, len(STRIDES)))
        centres = proposal.centres()
        ratios = density.target.prior(centres)[1] - proposal.log_density(centres)
        self.screen_level = ratios.min(where=np.isfinite(ratios), initial=1e300) - _SCREEN_MARGIN

    def screen(self, z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The values, the log prior, the proposal's log density, and the first test's log odds."""
        (values, log_prior), log_proposal = self.density.target.prior(z), self.proposal.log_density(z)
        return values, log_prior, log_proposal, np.minimum(log_prior - log_proposal - self.screen_level, 0)

    def settle(self, state: Any, proposed: Floats, log_density: Floats, log_ratio: Floats, rung: Ints) -> Bools:
        accepted: Bools = log_ratio > -self.random.standard_exponential(len(rung))
        self.tried += np.bincount(rung, minlength=len(STRIDES))
        self.accepted += np.bincount(rung, accepted, minlength=len(STRIDES))
        state.coords[accepted], state.log_prob[accepted] = proposed[accepted], log_density[accepted]
        return accepted


class FreshMove(_ProposalMove):
    """Independent draws. They do not depend on the walkers, so many steps' worth are solved in one batch."""

    def __init__(self, density: Density, proposal: Proposal, batch: int, random: np.random.Generator) -> None:
        super().__init__(density, proposal, random)
        self.batch, self._stock = batch, list[tuple[Floats, Floats, Floats]]()
        self._coords = self._log_odds = np.empty(0)

    def propose(self, model: Any, state: Any) -> tuple[Any, Any]:
        count = len(state.coords)
        if not self._stock:
            z = self.proposal.draw(self.batch * count, self.random)
            values, log_prior, log_proposal, first = self.screen(z)
            passed = first > -self.random.standard_exponential(len(z))
            log_density = self.density.posterior(z, values, np.where(passed, log_prior, -np.inf))
            self._stock = list(
                zip(*(np.split(own, self.batch) for own in (z, log_density, log_proposal + first)), strict=True)
            )
        if not np.array_equal(state.coords, self._coords):
            self._log_odds = np.add(*self.screen(state.coords)[2:])
        proposed, log_density, log_odds = self._stock.pop()
        log_ratio = log_density - log_odds - state.log_prob + self._log_odds
        accepted = self.settle(state, proposed, log_density, log_ratio, np.zeros(count, dtype=np.int64))
        self._coords, self._log_odds = state.coords.copy(), np.where(accepted, log_odds, self._log_odds)
        return state, accepted


class MixtureMove(_ProposalMove):
    """A stride within the proposal, chosen for each walker by its weight."""

    def __init__(self, density: Density, proposal: Proposal, weights: Floats, random: np.random.Generator) -> None:
        super().__init__(density, proposal, random)
        self._cumulative = np.cumsum(weights / weights.sum())[:-1]

    def propose(self, model: Any, state: Any) -> tuple[Any, Any]:
        count, random = len(state.coords), self.random
        rung = np.searchsorted(self._cumulative, random.random(count))
        proposed = self.proposal.step(state.coords, STRIDES[rung], random)
        values, log_prior, log_proposal, first = self.screen(np.vstack([state.coords, proposed]))
        passed = first[count:] - first[:count] > -random.standard_exponential(count)
        log_density = self.density.posterior(proposed, values[count:], np.where(passed, log_prior[count:], -np.inf))
        log_ratio = log_density - state.log_prob + np.subtract(*np.split(log_proposal + first, 2))
        return state, self.settle(state, proposed, log_density, log_ratio, rung)


class SheetMove(moves.Move):  # type: ignore[misc]
    """A fresh place along a sheet or a stride from the present one, and an offset drawn from the trace there."""

    def __init__(self, density: Density, sheet: Sheet, batch: int, random: np.random.Generator) -> None:
        self.density, self.sheet, self.batch, self.random = density, sheet, batch, random
        self._stock = list[tuple[Floats, ...]]()
        self._coords = self._log_proposal = np.empty(0)

    def _offers(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        z, log_proposal = self.sheet.draw_at(places, self.random)
        return z, self.density(z), log_proposal

    def propose(self, model: Any, state: Any) -> tuple[Any, Any]:
        count, sheet, random = len(state.coords), self.sheet, self.random
        if not np.array_equal(state.coords, self._coords):
            self._log_proposal = sheet.log_density(state.coords)
        if random.random() < _FRESH_ON_SHEET:
            if not self._stock:
                offers = self._offers(sheet.proposal.draw(self.batch * count, random))
                self._stock = list(zip(*(np.split(own, self.batch) for own in offers), strict=True))
            proposed, log_density, log_proposal = self._stock.pop()
        else:
            places, strides = sheet.surface.split(state.coords)[0], random.choice(_SHEET_STRIDES, count)
            proposed, log_density, log_proposal = self._offers(sheet.proposal.step(places, strides, random))
        log_ratio = log_density - log_proposal - state.log_prob + self._log_proposal
        accepted = log_ratio > -random.standard_exponential(count)
        state.coords[accepted], state.log_prob[accepted] = proposed[accepted], log_density[accepted]
        self._coords, self._log_proposal = state.coords.copy(), np.where(accepted, log_proposal, self._log_proposal)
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
        values, log_prior = density.target.prior(state.coords)
        stretch = space.log_stretch(state.coords, values)
        for movable in [self.unnamed] * min(2 * self.unnamed.size, 8) + [self.named] * min(self.named.size, 1):
            chosen = random.choice(movable, count)
            proposed, others = self._shift(state.coords, values, chosen)
            new_values, new_prior = density.target.prior(proposed)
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
        others = (space.is_random_effect | space.is_relative) & (np.arange(space.size) != chosen[:, None])
        return np.where(others, space.coordinates(centred), shifted), others


def stride_weights(tried: Floats, accepted: Floats) -> Floats:
    """Favour the strides that have moved walkers furthest for their cost, and keep trying them all."""
    progress = (accepted + 1) / (tried + 2) * (1 - np.sqrt(1 - STRIDES**2)) / np.where(STRIDES == 1, _FRESH_COST, 1)
    return np.asarray(0.88 * progress**1.5 / np.sum(progress**1.5) + 0.02)


def differential_moves(size: int) -> list[tuple[Any, float]]:
    """Differential evolution at its usual step and at a short one, with their shares of all steps."""
    usual = 2.38 / np.sqrt(2 * size)
    return [(moves.DEMove(gamma0=usual, sigma=0.2), 0.04), (moves.DEMove(gamma0=usual / 4, sigma=0.3), 0.02)]
