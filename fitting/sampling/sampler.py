"""Run independent ensembles in rounds of doubling length, until one round passes the diagnostics by itself.

Earlier rounds are warm-up: they tune the proposals and are then discarded. With several regions, their pilot runs
take the place of the first round.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.randomness import generator
from ...common.types import Floats
from ...engine.settings import Settings
from ...engine.workers import Workers
from ..density.slopes import Slopes
from ..density.target import Target
from . import ensemble
from .diagnostics import (
    LEAST_BETWEEN_MODES,
    LEAST_IN_TAILS,
    LEAST_PER_WALKER,
    Diagnostics,
    diagnose,
    mode_ess,
    tail_ess,
    walker_ess,
)
from .hamiltonian import is_hamiltonian
from .outlook import Outlook
from .pilot import run_pilots
from .proposal import Part, Proposal
from .tolerance import with_loosest_safe_settings

ENSEMBLES = 4
# Each round keeps this many of its steps, so memory does not grow with its length.
_POINTS = 32
# Operations for one log density: some tens of microseconds.
_SLOW_WORK = 40_000
_WARM_UP = (32, 32)
_STEPS_PER_JOB, _HAMILTONIAN_STEPS_PER_JOB = 256, 64


@dataclass(frozen=True)
class Sample:
    # (ensemble, step, walker, estimated slot), from the last round.
    z: Floats
    values: Floats
    log_density: Floats
    diagnostics: list[Diagnostics]
    steps: int
    kept_steps: int
    # Proposals in the last round that the solver could not follow, as a share of all.
    failed_share: float
    # The regions that hold mass, and by (region, flattened draw), each one's claim on that draw.
    regions: list[int]
    claims: Floats
    # Each ensemble's, in the last round.
    proposals: list[Proposal]
    # How many regions were sampled as one.
    merged: int
    settings: Settings

    @property
    def converged(self) -> bool:
        return not any(diagnostics.complaint for diagnostics in self.diagnostics)


def walker_count(target: Target, z: Floats, wide: int) -> int:
    """Wide ensembles spread Python's cost per step. Where the model is slow at `z`, long paths are worth more."""
    if is_hamiltonian(target):
        return 32
    slopes = Slopes(target, with_jacobian=True)
    is_slow = slopes(z[None], with_precision=False).work[0] / slopes.cost > _SLOW_WORK
    return max(32 if is_slow else wide, -(-2 * target.space.size // 32) * 32)


def sample(
    target: Target, parts: list[Part], max_steps: int, seed: int, workers: Workers, wide: int, key: str
) -> Sample:
    """`parts` approximate the regions that may hold mass. `wide` is the number of walkers for a quick model."""
    walkers, lengths = walker_count(target, parts[0].mixture.means[0], wide), list(_round_lengths(max_steps))
    # Only the warm-up rests on this, so a few sharp peaks need not slow it.
    target = with_loosest_safe_settings(target, np.vstack([part.mixture.means[:1] for part in parts]), exempt_share=0.5)
    randoms = [generator(seed, "walkers", index) for index in range(ENSEMBLES)]
    if len(parts) > 1:
        pilots = run_pilots(target, parts, walkers, lengths[0], max_steps, seed, workers, key)
        regions, proposal, merged = pilots.regions, pilots.proposal, pilots.merged
        states = [pilots.start(walkers, random) for random in randoms]
    else:
        regions, proposal, merged = [0], Proposal(np.ones(1), (parts[0],)), 0
        states = [ensemble.begin(target, parts[0], walkers, random) for random in randoms]
    outlook, stretch = Outlook(target.space.vector.names, lengths, workers.progress), 0
    tuning: list[Floats | None] = [None] * ENSEMBLES
    for number, length in list(enumerate(lengths))[len(parts) > 1 :]:
        points = min(_POINTS, length)
        if number:
            target = with_loosest_safe_settings(target, np.vstack([state["coords"] for state in states]))
            states = [state | {"log_density": target.log_density(state["coords"])[0]} for state in states]
        thin, stretches = length // points, []
        per_job = max(1, (_HAMILTONIAN_STEPS_PER_JOB if is_hamiltonian(target) else _STEPS_PER_JOB) // thin)
        for first in range(0, points, per_job):
            jobs = [
                partial(ensemble.advance, target, ensemble.without_chain(state), None if first else warm_up,
                        min(per_job, points - first), thin, (seed, "ensemble", index, stretch))
                for index, (state, warm_up) in enumerate(zip(states, tuning, strict=True))
            ]  # fmt: skip
            label = outlook.report(sum(lengths[:number]) + first * thin)
            states = list(workers.map(f"{key}-{stretch}", jobs, label))
            stretches.append(states)
            stretch += 1
        z, log_densities = (
            np.concatenate([[s[name] for s in done] for done in stretches], axis=1)
            for name in ("chain", "log_densities")
        )
        tuning = [chain[points // 2 :] if number == 0 else chain for chain in z]
        # Walkers that seldom move leave too few distinct draws for each ensemble to learn from its own.
        if ensemble.is_struggling(target, states[0]):
            tuning = [np.concatenate(tuning, axis=1)] * ENSEMBLES  # type: ignore[arg-type]
        last = number == len(lengths) - 1
        if number < len(_WARM_UP) and not last:
            continue
        points_z = z.reshape(-1, z.shape[-1])
        values = target.space.evaluate(points_z)[0][:, target.space.vector.free].reshape(z.shape)
        judged, claims = _without_ties(values, z), proposal.assess(points_z)[1]
        per_walker, in_tails = walker_ess(judged), tail_ess(judged)
        between = mode_ess(judged, claims.argmax(axis=0).reshape(z.shape[:3]))
        mixing = np.minimum.reduce(
            [per_walker / LEAST_PER_WALKER, between / LEAST_BETWEEN_MODES, in_tails / LEAST_IN_TAILS]
        )
        outlook.learn(number, per_walker, between, in_tails)
        if last or mixing.min() >= 1:
            figures = zip(per_walker.tolist(), between.tolist(), in_tails.tolist(), strict=True)
            diagnostics = [diagnose(judged[..., i], *own) for i, own in enumerate(figures)]
            failed = sum(int(s["failures"]) for done in stretches for s in done) / (ENSEMBLES * walkers * length)
            steps, proposals = sum(lengths[: number + 1]), [Proposal.of(state) for state in states]
            found = Sample(z, values, log_densities, diagnostics, steps, length, failed, regions, claims, proposals,
                           merged, target.settings)  # fmt: skip
            if last or found.converged:
                return found
    raise AssertionError("the last round always returns")


def _round_lengths(budget: int) -> Iterator[int]:
    if budget < sum(_WARM_UP) + 2 * _POINTS:
        half = min(budget // 2, _POINTS)
        yield from (half, half)
        return
    yield from _WARM_UP
    spent = sum(_WARM_UP)
    while spent + _POINTS <= budget:
        # Each round is as long as all before it. The last takes what is left, rather than be followed by a short one.
        length = spent if 4 * spent <= budget else (budget - spent) // _POINTS * _POINTS
        yield length
        spent += length


def _without_ties(values: Floats, z: Floats) -> Floats:
    """Under a vague prior many values round to the end of their range, and only their coordinates show them move."""
    flat = values.reshape(-1, values.shape[-1])
    tied = np.maximum(np.mean(flat == flat.min(axis=0), axis=0), np.mean(flat == flat.max(axis=0), axis=0))
    return np.where(tied > 0.01, z, values)
