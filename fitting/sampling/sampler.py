"""Run independent ensembles in rounds of doubling length, until the latest draws pass the diagnostics.

Earlier rounds are warm-up: they tune the proposals and are then discarded. With several regions, their pilot runs
take the place of the first round.
"""

from collections.abc import Iterator
from dataclasses import astuple, dataclass

import numpy as np

from ...common.randomness import generator
from ...common.types import Floats
from ...engine.settings import Settings
from ...engine.workers import Workers
from ..density.marginal import by_particles
from ..density.slopes import Slopes
from ..density.target import Target
from . import ensemble
from .diagnostics import Diagnostics, Mixing, diagnose, mode_ess, tail_ess, walker_ess
from .hamiltonian import is_hamiltonian
from .outlook import Outlook
from .pilot import run_pilots
from .proposal import Part, Proposal
from .rounds import POINTS, Draws, Rounds
from .sheet import Sheet
from .tolerance import with_loosest_safe_settings

ENSEMBLES = 4
# Operations for one log density: some tens of microseconds.
_SLOW_WORK = 40_000
_WARM_UP = (32, 32)


@dataclass(frozen=True)
class Sample(Draws):
    values: Floats
    diagnostics: list[Diagnostics]
    # The regions that hold mass, and by (region, flattened draw), each one's claim on that draw.
    regions: list[int]
    claims: Floats
    # Those of the last round.
    proposals: list[Proposal] | list[Sheet]
    # How many regions were sampled as one.
    merged: int
    settings: Settings

    @property
    def is_on_sheet(self) -> bool:
        return isinstance(self.proposals[0], Sheet)

    @property
    def converged(self) -> bool:
        return not any(diagnostics.complaint for diagnostics in self.diagnostics)


def walker_count(target: Target, z: Floats, wide: int) -> int:
    """Wide ensembles spread Python's cost per step. Where the model is slow at `z`, long paths are worth more."""
    if is_hamiltonian(target):
        return 32
    slopes = Slopes(target, with_jacobian=True)
    is_slow = slopes(z[None], with_precision=False).work[0] / slopes.cost > _SLOW_WORK or by_particles(
        target.likelihood
    )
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
    rounds = Rounds(target, states, Outlook(target.space.vector.names, lengths, workers.progress), seed, workers, key)
    for number, length in list(enumerate(lengths))[len(parts) > 1 :]:
        for draws in rounds.run(sum(lengths[:number]), length):
            last = draws.steps == sum(lengths)
            if number < len(_WARM_UP) and not last:
                continue
            z, points = draws.z, draws.z.reshape(-1, target.space.size)
            values = target.space.evaluate(points)[0][:, target.space.vector.free].reshape(z.shape)
            judged, claims = _without_ties(values, z), proposal.assess(points)[1]
            between_modes = mode_ess(judged, claims.argmax(axis=0).reshape(z.shape[:3]))
            mixing = Mixing(walker_ess(judged), between_modes, tail_ess(judged))
            if last or mixing.shortfalls.max() <= 1:
                figures = np.transpose(astuple(mixing)).tolist()
                diagnostics = [diagnose(judged[..., i], *own) for i, own in enumerate(figures)]
                found = Sample(**vars(draws), values=values, diagnostics=diagnostics, regions=regions, claims=claims,
                               proposals=rounds.proposals, merged=merged, settings=rounds.target.settings)  # fmt: skip
                if last or found.converged:
                    return found
        if number >= len(_WARM_UP):
            rounds.learn(draws, mixing, proposal)
    raise AssertionError("the last round always returns")


def _round_lengths(budget: int) -> Iterator[int]:
    if budget < sum(_WARM_UP) + 2 * POINTS:
        half = min(budget // 2, POINTS)
        yield from (half, half)
        return
    yield from _WARM_UP
    spent = sum(_WARM_UP)
    while spent + POINTS <= budget:
        # Each round is as long as all before it. The last takes what is left, rather than be followed by a short one.
        length = spent if 4 * spent <= budget else (budget - spent) // POINTS * POINTS
        yield length
        spent += length


def _without_ties(values: Floats, z: Floats) -> Floats:
    """Under a vague prior many values round to the end of their range, and only their coordinates show them move."""
    flat = values.reshape(-1, values.shape[-1])
    tied = np.maximum(np.mean(flat == flat.min(axis=0), axis=0), np.mean(flat == flat.max(axis=0), axis=0))
    return np.where(tied > 0.01, z, values)
