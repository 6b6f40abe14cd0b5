"""One emcee ensemble: its start, and a stretch of its steps. Its whole state is arrays, so it can be kept or sent."""

from dataclasses import asdict, fields

import emcee
import numpy as np

from ...common.errors import RunError
from ...common.randomness import generator
from ...common.types import Floats
from ...engine.workers import Arrays
from ..density.target import Target
from .mixture import Mixture, fit_proposal, robust_spread
from .moves import STRIDES, CentredMove, MixtureMove, differential_moves, stride_weights
from .warp import Warp, no_warp


class _Sampler(emcee.EnsembleSampler):  # type: ignore[misc]
    """Takes the batch's log densities as they come, where emcee would look through each for extras."""

    def compute_log_prob(self, coords: Floats) -> tuple[Floats, None]:
        return self.log_prob_fn(coords), None


def begin(target: Target, approximation: Mixture, walkers: int, random: np.random.Generator) -> Arrays:
    """Walkers scattered around the modes, wider than the approximation, and so at full rank."""
    count, size = approximation.means.shape
    mode = np.arange(walkers) % count
    offsets = np.einsum("nij,nj->ni", approximation.roots[mode], random.standard_normal((walkers, size))) * 1.2
    centres = approximation.means[mode]
    floor = target.log_density(approximation.means)[0][mode] - (3 * size + 20)
    for _ in range(60):
        log_density = target.log_density(centres + offsets)[0]
        if not (lost := ~(log_density > floor)).any():
            break
        # Turned as well as shortened, in case the mode lies at the edge of what is possible.
        offsets[lost] *= random.choice([-0.6, 0.6], (lost.sum(), size))
    else:
        raise RunError("The sampler could not start: the model cannot be solved at points beside the best fit.")
    counts = {name: np.ones(len(STRIDES)) for name in ("tried", "accepted")}
    proposals = {"reach": robust_spread(offsets), **asdict(no_warp(size)), **asdict(approximation.with_safety())}
    return {"coords": centres + offsets, "log_density": log_density, **counts, **proposals}


def advance(
    target: Target,
    state: Arrays,
    warm_up: Floats | None,
    anchors: Floats,
    points: int,
    thin: int,
    seed: tuple[int, int, int],
) -> Arrays:
    """Take `points` times `thin` steps, and give the new state with the thinned chain.

    With `warm_up`, the previous round's chain, the proposals are first tuned to it. They never change within a round.
    """
    random = generator(seed[0], "ensemble", *seed[1:])
    mixture = Mixture(*(state[field.name] for field in fields(Mixture)))
    warp = Warp(state["knots"])
    weights = state.get("strides")
    if warm_up is not None:
        warp, mixture = fit_proposal(warm_up, anchors, random)
    if warm_up is not None or weights is None:
        weights = stride_weights(state["tried"], state["accepted"])
    failures = 0
    ceiling = _likelihood_ceiling(target, state)

    def log_density(coords: Floats, threshold: Floats | float = -np.inf) -> Floats:
        nonlocal failures
        density, failed = target.log_density(coords, least_prior=threshold - ceiling)
        failures += failed
        return density

    walkers, size = state["coords"].shape
    move, others = MixtureMove(warp, mixture, weights, log_density, random), differential_moves(size)
    reach = state["reach"] if warm_up is None else robust_spread(warm_up.reshape(-1, size))
    if target.space.non_centred.any() and target.hyperparameters.size:
        others.append((CentredMove(target, reach, random), 0.15))
    sampler = _Sampler(
        walkers, size, log_density, vectorize=True, moves=[(move, 1 - sum(w for _, w in others)), *others]
    )
    stream = np.random.RandomState(random.integers(2**32, size=4)).get_state()
    start = emcee.State(state["coords"], log_prob=state["log_density"], random_state=stream)
    chain, log_densities = np.empty((points, walkers, size)), np.empty((points, walkers))
    with np.errstate(all="ignore"):
        steps = sampler.sample(start, iterations=points, thin_by=thin, store=False, skip_initial_state_check=True)
        for index, reached in enumerate(steps):
            chain[index], log_densities[index] = reached.coords, reached.log_prob
    return {
        "coords": chain[-1],
        "log_density": log_densities[-1],
        "tried": move.tried,
        "accepted": move.accepted,
        "strides": weights,
        "reach": reach,
        **asdict(warp),
        **asdict(mixture),
        "chain": chain,
        "log_densities": log_densities,
        "failures": np.array(failures),
    }


def _likelihood_ceiling(target: Target, state: Arrays) -> float:
    """A log-likelihood that no point of the posterior comes near: far above the best walker's."""
    _, log_prior, log_jacobian = target.space.evaluate(state["coords"])
    log_likelihood = state["log_density"] - log_prior - log_jacobian
    return float(log_likelihood.max() + 15 + 2 * (log_likelihood.max() - np.median(log_likelihood)))
