"""Run independent ensembles in rounds of doubling length, until one round passes the diagnostics by itself.

Earlier rounds are warm-up: they tune the proposals and are then discarded.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.randomness import generator
from ...common.types import Floats
from ...engine.workers import Arrays, Workers
from ..density.target import Target
from . import ensemble
from .diagnostics import LEAST_PER_WALKER, Diagnostics, diagnose, walker_ess
from .mixture import Mixture

ENSEMBLES = 4
# Each round keeps this many of its steps, so memory does not grow with its length.
_POINTS = 32
_WARM_UP = (32, 32)
_STEPS_PER_JOB = 256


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

    @property
    def converged(self) -> bool:
        return not any(diagnostics.complaint for diagnostics in self.diagnostics)


def walker_count(target: Target) -> int:
    """Wide ensembles fill the solver's lanes and spread Python's cost per step; a slow model gains from neither."""
    slow = target.likelihood.model.is_python or target.likelihood.row_count > 1000
    return max(32 if slow else 128, -(-4 * target.space.size // 32) * 32)


def sample(
    target: Target, approximation: Mixture, max_steps: int, seed: int, workers: Workers, walkers: int | None = None
) -> Sample:
    walkers = walkers or walker_count(target)
    states = [ensemble.begin(target, approximation, walkers, generator(seed, "walkers", i)) for i in range(ENSEMBLES)]
    tuning: list[Floats | None] = [None] * ENSEMBLES
    lengths, stretch = list(_round_lengths(max_steps)), 0
    for number, length in enumerate(lengths):
        points = min(_POINTS, length)
        thin, stretches = length // points, []
        per_job = max(1, _STEPS_PER_JOB // thin)
        for first in range(0, points, per_job):
            jobs = [
                partial(ensemble.advance, target, _without_chain(state), None if first else warm_up,
                        approximation.means, min(per_job, points - first), thin, (seed, index, stretch))
                for index, (state, warm_up) in enumerate(zip(states, tuning, strict=True))
            ]  # fmt: skip
            label = f"Sampling, step {sum(lengths[:number]) + first * thin:,} of at most {sum(lengths):,}"
            states = list(workers.map(f"steps-{stretch}", jobs, label))
            stretches.append(states)
            stretch += 1
        z, log_densities = (
            np.concatenate([[s[key] for s in done] for done in stretches], axis=1) for key in ("chain", "log_densities")
        )
        tuning = [chain[points // 2 :] if number == 0 else chain for chain in z]
        last = number == len(lengths) - 1
        if number < len(_WARM_UP) and not last:
            continue
        values = target.space.evaluate(z.reshape(-1, z.shape[-1]))[0][:, target.space.vector.free].reshape(z.shape)
        per_walker = walker_ess(values)
        if last or per_walker.min() >= LEAST_PER_WALKER:
            diagnostics = [diagnose(values[..., index], float(own)) for index, own in enumerate(per_walker)]
            failed = sum(int(s["failures"]) for done in stretches for s in done) / (ENSEMBLES * walkers * length)
            found = Sample(z, values, log_densities, diagnostics, sum(lengths[: number + 1]), length, failed)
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


def _without_chain(state: Arrays) -> Arrays:
    return {name: array for name, array in state.items() if name not in ("chain", "log_densities")}
