"""Learn each region's shape and mass from walkers that are kept inside it.

Were they free from the start, a region that its normal approximation suits badly would lose them before its shape
was known, and could not win them back.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.randomness import generator
from ...common.types import Bools, Floats
from ...engine.workers import Arrays, Workers
from ..density.target import Target
from . import ensemble
from .mixture import of_normals
from .proposal import Part, Proposal, weighted
from .warp import no_warp

# A region that proves to hold less than e^-9 of the heaviest one's mass is left to the tails of the others.
_NEGLIGIBLE_LOG_MASS = 9
# A pilot goes on until a stage changes its log mass by less than this, or until all have had this share of the budget.
_SETTLED, _BUDGET_SHARE = 1.0, 1 / 8


@dataclass(frozen=True)
class Pilots:
    # The regions that hold mass, with the last stage of each.
    regions: list[int]
    states: list[Arrays]
    proposal: Proposal
    # How many regions became one.
    merged: int

    def start(self, walkers: int, random: np.random.Generator) -> Arrays:
        """An ensemble of the pilots' draws. Its shares are off at random, so that they show in R-hat if they last."""
        weights, size = self.proposal.weights, self.states[0]["chain"].shape[2]
        counts = random.multinomial(walkers, random.dirichlet(1 + 10 * weights))
        coords, log_density = [], []
        for state, count in zip(self.states, counts, strict=True):
            total = state["log_densities"].size
            rows = total - 1 - random.choice(total // 2, count, replace=False)
            coords.append(state["chain"].reshape(-1, size)[rows])
            log_density.append(state["log_densities"].ravel()[rows])
        order, heaviest = random.permutation(walkers), self.states[int(weights.argmax())]
        start = ensemble.placed(
            np.vstack(coords)[order], np.hstack(log_density)[order], self.proposal, heaviest["reach"]
        )
        return start | {"strides": heaviest["strides"]}


def run_pilots(
    target: Target, parts: list[Part], walkers: int, points: int, max_steps: int, seed: int, workers: Workers, key: str
) -> Pilots:
    states = {i: ensemble.begin(target, part, walkers, generator(seed, "pilot", i)) for i, part in enumerate(parts)}
    masses, changes = np.full(len(parts), -np.inf), np.full(len(parts), np.inf)
    stage = spent = shared = 0
    while running := [i for i in states if changes[i] > _SETTLED]:
        # The borders follow the walkers from stage to stage.
        cells = Proposal(np.ones(len(states)), tuple(Proposal.of(state).parts[0] for state in states.values()))
        thin = max(spent // points, 1)
        jobs = [
            partial(_stage, target, ensemble.without_chain(states[i]), cells, list(states).index(i), points, thin,
                    (seed, "pilot", i, stage))
            for i in running
        ]  # fmt: skip
        for i, state in zip(running, workers.map(f"{key}-pilot-{stage}", jobs, "Weighing the modes"), strict=True):
            states[i], changes[i], masses[i] = state, abs(state["log_mass"] - masses[i]), state["log_mass"]
        stage, spent = stage + 1, spent + points * thin
        # One that is still gaining gets the benefit of the doubt.
        hopes = masses + 10 * changes * (changes > _SETTLED)
        states = {
            i: state for i, state in states.items() if hopes[i] > masses[list(states)].max() - _NEGLIGIBLE_LOG_MASS
        }
        shared += len(running) * points * thin
        if stage > 1 and (shared >= _BUDGET_SHARE * max_steps or len(states) == 1):
            break
    if len(unsettled := [i for i in states if changes[i] > _SETTLED]) > 2:
        heaviest = unsettled[int(masses[unsettled].argmax())]
        states[heaviest] = _as_one([states.pop(i) for i in unsettled])
        masses[heaviest] = np.logaddexp.reduce(masses[unsettled])
    kept = masses[list(states)]
    proposal = weighted(np.exp(kept - kept.max()), [Proposal.of(state).parts[0] for state in states.values()])
    return Pilots(list(states), list(states.values()), proposal, len(unsettled) * (len(unsettled) > 2))


def _as_one(states: list[Arrays]) -> Arrays:
    """Regions that keep on growing are mostly stretches of one thin, curved sheet, with an optimum in every fold.

    Their own masses then mean little. So they share one part of the proposal, and start walkers all over the sheet.
    """
    pooled = {name: np.concatenate([own[name] for own in states], axis=1) for name in ("chain", "log_densities")}
    points = np.vstack(list(pooled["chain"]))
    whole = of_normals(np.ones(1), points.mean(axis=0)[None], np.cov(points.T).reshape(1, points.shape[1], -1))
    return states[0] | pooled | Proposal(np.ones(1), (Part(no_warp(points.shape[1]), whole.with_safety()),)).arrays()


def _stage(
    target: Target, state: Arrays, cells: Proposal, own: int, points: int, thin: int, seed: tuple[int, str, int, int]
) -> Arrays:
    def allows(z: Floats) -> Bools:
        return np.asarray(cells.labels(z) == own)

    state = ensemble.advance(target, state, None, points, thin, seed, allows)
    late = slice(points // 2 if seed[-1] == 0 else 0, None)
    chain, log_densities = state["chain"][late], state["log_densities"][late]
    state = ensemble.tuned(state, chain, generator(*seed, 1))
    # Too high by as much as the fit is poor, which is the safe side.
    log_ratios = log_densities.ravel() - Proposal.of(state).assess(chain.reshape(-1, chain.shape[2]))[0]
    return state | {"log_mass": np.array(log_ratios.mean())}
