"""One emcee ensemble: its start, and a stretch of its steps. Its whole state is arrays, so it can be kept or sent."""

from collections.abc import Callable
from typing import Any

import emcee
import numpy as np

from ...common.errors import RunError
from ...common.randomness import generator
from ...common.types import Bools, Floats
from ...engine.workers import Arrays
from ..density.target import Target
from .hamiltonian import HamiltonianMove, fitted_metric, is_hamiltonian
from .mixture import robust_spread
from .moves import (
    STRIDES,
    CentredMove,
    Density,
    FreshMove,
    MixtureMove,
    SheetMove,
    differential_moves,
    stride_weights,
)
from .proposal import Part, Proposal
from .sheet import Sheet
from .tail_proposal import with_tails

# With several modes, at least this share of the proposals is set aside for jumps between them.
_JUMPS = 0.25
_MOST_BATCHED = 12


class _Sampler(emcee.EnsembleSampler):  # type: ignore[misc]
    """Takes the batch's log densities as they come, where emcee would look through each for extras."""

    def compute_log_prob(self, coords: Floats) -> tuple[Floats, None]:
        return self.log_prob_fn(coords), None


def begin(target: Target, part: Part, walkers: int, random: np.random.Generator) -> Arrays:
    """Walkers scattered around one mode, wider than its approximation, and so at full rank."""
    centre, root = part.mixture.means[:1], part.mixture.roots[0]
    offsets = random.standard_normal((walkers, len(root))) @ root.T * 1.2
    floor = target.log_density(centre)[0] - (3 * len(root) + 20)
    for _ in range(60):
        log_density = target.log_density(centre + offsets)[0]
        if not (lost := ~(log_density > floor)).any():
            break
        # Turned as well as shortened, in case the mode lies at the edge of what is possible.
        offsets[lost] *= random.choice([-0.6, 0.6], (lost.sum(), len(root)))
    else:
        raise RunError("The sampler could not start: the model cannot be solved at points beside the best fit.")
    return placed(centre + offsets, log_density, Proposal(np.ones(1), (part,)), robust_spread(offsets))


def placed(coords: Floats, log_density: Floats, proposal: Proposal, reach: Floats) -> Arrays:
    """The state of walkers that have yet to move."""
    strides = stride_weights(*np.ones((2, len(STRIDES))))
    return {"coords": coords, "log_density": log_density, "strides": strides, "reach": reach, **proposal.arrays()}


def tuned(state: Arrays, chain: Floats, random: np.random.Generator) -> Arrays:
    """The state with its proposals fitted to (step, walker, coordinate) draws of the past."""
    proposal, points = Proposal.of(state).refitted(chain, random), chain.reshape(-1, chain.shape[2])
    labels = proposal.labels(points)
    reach = robust_spread(points[labels == np.bincount(labels).argmax()])
    return state | proposal.arrays() | {"strides": stride_weights(state["tried"], state["accepted"]), "reach": reach}


def advance(
    target: Target,
    state: Arrays,
    warm_up: Floats | None,
    points: int,
    thin: int,
    seed: tuple[int, str, int, int],
    allows: Callable[[Floats], Bools] | None = None,
) -> Arrays:
    """Take `points` times `thin` steps, and give the new state with the thinned chain.

    With `warm_up`, the previous round's chain, the moves are first tuned to it. They never change within a round.
    """
    random, density = generator(*seed), Density(target, allows)
    if warm_up is not None:
        state = tuned(state, warm_up, random)
    others = differential_moves(target.space.size)
    if is_hamiltonian(target):
        hamiltonian, state = _hamiltonian(density, state, warm_up, random)
        others = [(hamiltonian, 0.7)]
    others += _centred(density, state, random)
    proposal, rest = with_tails(Proposal.of(state), state), 1 - sum(weight for _, weight in others)
    share = rest * max(state["strides"][0], _JUMPS * (len(proposal.parts) > 1))
    fresh = FreshMove(density, proposal, int(np.clip(points * thin * share / 4, 1, _MOST_BATCHED)), random)
    local = MixtureMove(density, proposal, state["strides"] * (STRIDES < 1), random)
    walked = _walk(density, state, [(fresh, share), (local, rest - share), *others], points, thin, random)
    return state | walked | {"tried": fresh.tried + local.tried, "accepted": fresh.accepted + local.accepted}


def advance_on_sheet(
    target: Target, state: Arrays, sheet: Arrays, points: int, thin: int, seed: tuple[int, str, int, int]
) -> Arrays:
    """As `advance`, with the sheet that all the ensembles share."""
    random, density = generator(*seed), Density(target)
    move = SheetMove(density, Sheet.of(target, sheet), int(np.clip(points * thin / 12, 1, _MOST_BATCHED)), random)
    return state | _walk(density, state, [(move, 1), *_centred(density, state, random)], points, thin, random)


@np.errstate(all="ignore")
def _walk(
    density: Density, state: Arrays, moves: list[tuple[Any, float]], points: int, thin: int, random: np.random.Generator
) -> Arrays:
    """emcee's steps: where the walkers end, and their thinned chain."""
    walkers, size = state["coords"].shape
    chain, log_densities = np.empty((points, walkers, size)), np.empty((points, walkers))
    stream = np.random.RandomState(random.integers(2**32, size=4)).get_state()
    start = emcee.State(state["coords"].copy(), log_prob=state["log_density"].copy(), random_state=stream)
    sampler = _Sampler(walkers, size, density, vectorize=True, moves=moves)
    steps = sampler.sample(start, iterations=points, thin_by=thin, store=False, skip_initial_state_check=True)
    for index, reached in enumerate(steps):
        chain[index], log_densities[index] = reached.coords, reached.log_prob
    return {
        "coords": chain[-1],
        "log_density": log_densities[-1],
        "chain": chain,
        "log_densities": log_densities,
        "failures": np.array(density.failures),
    }


def _centred(density: Density, state: Arrays, random: np.random.Generator) -> list[tuple[Any, float]]:
    return [(CentredMove(density, state["reach"], random), 0.15)] if density.target.space.is_random_effect.any() else []


@np.errstate(all="ignore")
def _hamiltonian(
    density: Density, state: Arrays, warm_up: Floats | None, random: np.random.Generator
) -> tuple[HamiltonianMove, Arrays]:
    """The move, and the state with its tuning. That comes first in a round, and moves the walkers."""
    if "leap" in state and warm_up is None:
        return HamiltonianMove(density, state, random), state
    first = {"metric": Proposal.of(state).parts[0].mixture.roots[0], "leap": np.array(0.3), "duration": np.array(2.0)}
    state = first | state
    if warm_up is not None:
        state |= fitted_metric(density.target, warm_up.reshape(-1, warm_up.shape[2]))
    move = HamiltonianMove(density, state, random)
    walkers = emcee.State(state["coords"].copy(), log_prob=state["log_density"].copy())
    return move, state | move.tune_step(walkers) | {"coords": walkers.coords, "log_density": walkers.log_prob}


def without_chain(state: Arrays) -> Arrays:
    return {name: array for name, array in state.items() if name not in ("chain", "log_densities")}
