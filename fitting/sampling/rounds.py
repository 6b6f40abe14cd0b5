"""The ensembles, and what they carry from one round of sampling to the next."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.randomness import generator
from ...common.types import Floats
from ...engine.workers import Arrays, Job, Workers
from ..density.target import Target
from . import ensemble
from .diagnostics import LEAST_PER_WALKER, Mixing
from .hamiltonian import is_hamiltonian
from .outlook import Outlook
from .proposal import Proposal
from .sheet import Sheet, fit_sheet, is_thin
from .tail_proposal import fit_tails
from .tolerance import with_loosest_safe_settings

# Each round keeps this many of its steps, so memory does not grow with its length.
POINTS = 32
_STEPS_PER_JOB, _HAMILTONIAN_STEPS_PER_JOB = 256, 64
# After a round this long, the slowest tails get proposals of their own.
_ROUND_BEFORE_TAILS = 256
# A round on a sheet that was at most so many times too short is kept, and joined to the first half of the next.
_NEARLY = 2.5
# A sheet is looked for after a round this long, in which walkers had under half of the effective draws that they need.
_ROUND_BEFORE_SHEET = 128
# A move on a sheet takes about a dozen solves. So it has fewer walkers, and counts as this many steps.
_SHEET_WALKERS, _SHEET_STEPS = 32, 2


@dataclass(frozen=True)
class Draws:
    # (ensemble, step, walker, estimated slot)
    z: Floats
    log_density: Floats
    # All so far, and those that the draws span.
    steps: int
    kept_steps: int
    # Proposals in those that the solver could not follow, as a share of all.
    failed_share: float

    def after(self, earlier: Draws) -> Draws:
        """Joined to as many steps, which were kept twice as often."""
        z, log_density = (np.hstack([vars(earlier)[name][:, 1::2], vars(self)[name]]) for name in ("z", "log_density"))
        return Draws(z, log_density, self.steps, 2 * self.kept_steps, (earlier.failed_share + self.failed_share) / 2)


class Rounds:
    def __init__(
        self, target: Target, states: list[Arrays], outlook: Outlook, seed: int, workers: Workers, key: str
    ) -> None:
        self.target, self._states, self._outlook, self._sheet = target, states, outlook, Arrays()
        self._seed, self._workers, self._key, self._stretch = seed, workers, key, 0
        self._warm_ups: list[Floats | None] = [None] * len(states)
        self._promising: Draws | None = None

    @property
    def proposals(self) -> list[Proposal] | list[Sheet]:
        return [Sheet.of(self.target, self._sheet)] if self._sheet else list(map(Proposal.of, self._states))

    def run(self, begun: int, length: int) -> Iterator[Draws]:
        """The round's draws; and before them, if the round before nearly passed, its first half joined to that."""
        if begun:
            self.target = with_loosest_safe_settings(self.target, np.vstack([own["coords"] for own in self._states]))
            self._states = [own | {"log_density": self.target.log_density(own["coords"])[0]} for own in self._states]
        points, stretches, before = min(POINTS, length), list[list[Arrays]](), self._promising
        thin = length // points
        per_job = max(1, (_HAMILTONIAN_STEPS_PER_JOB if is_hamiltonian(self.target) else _STEPS_PER_JOB) // thin)
        for first in range(0, points, per_job):
            if before and 2 * first == points and 2 * before.kept_steps == length:
                yield self._gathered(stretches, begun, length // 2).after(before)
            jobs = [self._job(index, first, min(per_job, points - first), thin) for index in range(len(self._states))]
            label = self._outlook.report(begun + first * thin)
            self._states = list(self._workers.map(f"{self._key}-{self._stretch}", jobs, label))
            stretches.append(self._states)
            self._stretch += 1
        draws = self._gathered(stretches, begun, length)
        self._warm_ups = [chain if begun else chain[points // 2 :] for chain in draws.z]
        yield draws

    def learn(self, draws: Draws, mixing: Mixing, regions: Proposal) -> None:
        """From a whole round that did not pass."""
        self._outlook.learn(draws.steps, mixing)
        self._promising = draws if self._sheet and mixing.shortfalls.max() <= _NEARLY else None
        if draws.kept_steps >= _ROUND_BEFORE_TAILS and not (self._sheet or is_hamiltonian(self.target)):
            (tails,) = self._workers.map(f"{self._key}-tails-{self._stretch}", [partial(fit_tails, draws.z)])
            self._states = [own | tails for own in self._states]
        if self._sheet or self._may_be_sheet(draws, mixing):
            chain, random = np.hstack(list(draws.z)), generator(self._seed, "sheet", self._stretch)
            job = partial(fit_sheet, self.target, chain, mixing.per_walker.min() * chain.shape[1], regions, random)
            (found,) = self._workers.map(f"{self._key}-sheet-{self._stretch}", [job])
            if self._sheet or found["is_sheet"]:
                self._sheet = found
                self._states = [own | {"coords": own["coords"][:_SHEET_WALKERS]} for own in self._states]

    def _may_be_sheet(self, draws: Draws, mixing: Mixing) -> bool:
        is_slow = draws.kept_steps >= _ROUND_BEFORE_SHEET and mixing.per_walker.min() < LEAST_PER_WALKER / 2
        has_mixture = (
            self.target.space.size > 1 and not is_hamiltonian(self.target) and not self.target.settings.samples
        )
        return is_slow and has_mixture and is_thin(self.target, np.vstack(list(draws.z[:, -1, :_SHEET_WALKERS])))

    def _job(self, index: int, first: int, points: int, thin: int) -> Job:
        state, seed = ensemble.without_chain(self._states[index]), (self._seed, "ensemble", index, self._stretch)
        if self._sheet:
            moves = -(-thin // _SHEET_STEPS)
            return partial(ensemble.advance_on_sheet, self.target, state, self._sheet, points, moves, seed)
        warm_up = None if first else self._warm_ups[index]
        return partial(ensemble.advance, self.target, state, warm_up, points, thin, seed)

    def _gathered(self, stretches: list[list[Arrays]], begun: int, length: int) -> Draws:
        z, log_density = (
            np.concatenate([[own[name] for own in done] for done in stretches], axis=1)
            for name in ("chain", "log_densities")
        )
        moves = len(z) * z.shape[2] * length / (_SHEET_STEPS if self._sheet else 1)
        failures = sum(int(own["failures"]) for done in stretches for own in done)
        return Draws(z, log_density, begun + length, length, failures / moves)
