"""Optimise from many seeded starts, and sort the ends into distinct optima."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.errors import InputError
from ...common.randomness import generator
from ...common.types import Floats, Ints
from ...engine.workers import Arrays, Workers
from ..density.obstacles import why_impossible
from ..density.target import Target
from .objective import Objective
from .optimiser import Optimum, optimise
from .selection import SAME_OPTIMUM as SAME_OPTIMUM
from .selection import SEARCH_BUDGET, optima_by_likelihood, optima_by_mass

_CANDIDATES_PER_START = 60
_FIRST_BUDGET = 600


@dataclass(frozen=True)
class Search:
    # Where each start ended, and the log density there, in the order of the starts.
    ends: Floats
    log_densities: Floats
    # Distinct, the best first.
    optima: list[Optimum]


def default_starts(target: Target) -> int:
    slow = target.likelihood.model.is_python and bool(target.likelihood.model.states)
    return 8 if slow or target.likelihood.row_count > 5000 else 32


def search(target: Target, count: int, seed: int, workers: Workers, key: str = "start") -> Search:
    starts = _starts(target, count, generator(seed, "starts"))
    # The first start is the file's own, and is worth following down a long valley.
    jobs = [partial(run_start, target, z, SEARCH_BUDGET if index else _FIRST_BUDGET) for index, z in enumerate(starts)]
    ends = list(workers.map(key, jobs, "Starts"))
    log_densities = np.array([float(end["log_density"]) for end in ends])
    optima = distinct_optima(target, ends, [], workers, f"{key}-finish")
    # The best start, once finished, is what reached the best optimum.
    log_densities[log_densities.argmax()] = optima[0].point.log_density
    return Search(np.array([end["z"] for end in ends]), log_densities, optima)


def run_start(target: Target, start: Floats, budget: int = SEARCH_BUDGET) -> Arrays:
    point = optimise(Objective(target, rough=True), start, budget, ~target.space.is_spread, gain=1e-5).point
    return {"z": point.z, "log_density": np.array(point.log_density)}


def distinct_optima(
    target: Target, ends: list[Arrays], known: list[Optimum], workers: Workers, key: str
) -> list[Optimum]:
    """Add the ends that are optima of their own, and put the highest first. With priors, those that hold mass count.

    Of equally good ones, such as mirror images, a known one leads; then the first end's; then the nearest to the file's
    values.
    """
    top = max([*(float(end["log_density"]) for end in ends), *(optimum.point.log_density for optimum in known)])
    others = sorted(
        ends[1:], key=lambda end: (-min(float(end["log_density"]), top - SAME_OPTIMUM), np.linalg.norm(end["z"]))
    )
    select = optima_by_mass if target.space.with_priors else optima_by_likelihood
    found = select(target, [ends[0], *others], known, top, workers, key)
    top = max([top, *(optimum.point.log_density for optimum in found)])
    return sorted(found, key=lambda optimum: -min(optimum.point.log_density, top - 5 * SAME_OPTIMUM))


def _starts(target: Target, count: int, random: np.random.Generator) -> Floats:
    """The file's values, then from many cheap candidates: the best, good ones far apart, and fair ones at random."""
    space, many = target.space, count * _CANDIDATES_PER_START
    if target.likelihood.model.is_python or target.likelihood.row_count > 5000:
        many //= 6
    own = space.coordinates(
        space.vector.filled(
            np.where(space.is_random_effect, space.vector.initial[space.vector.free], space.transform.start)[None]
        )
    )
    own = np.where(np.isfinite(own), own, 0)
    candidates = own + random.standard_normal((many, space.size)) * random.choice([0.3, 1.0, 2.5], (many, 1))
    spread = space.draw_prior(many // 2, random) if space.with_priors else space.evaluate(candidates[: many // 2])[0]
    for index in () if space.with_priors else space.vector.free:
        if ends := space.vector.slots[index].parameter.range:
            spread[:, index] = random.uniform(ends[0], ends[1], len(spread))
    candidates[: many // 2] = np.where(space.is_random_effect, candidates[: many // 2], space.coordinates(spread))
    candidates[:, space.is_spread] = 0
    candidates = np.concatenate([own, candidates[np.isfinite(candidates).all(axis=1)]])
    log_densities = target.log_density(candidates, with_jacobian=False)[0]
    possible = np.flatnonzero(log_densities > -1e200)
    if not possible.size:
        raise InputError(_why_impossible(target, own[0]))
    ranked = possible[np.argsort(-log_densities[possible], kind="stable")]
    chosen = [*possible[:1][possible[:1] == 0], *ranked[: count // 3]]
    chosen += _far_apart(candidates, ranked[: max(count, len(ranked) // 4)], chosen, count // 3)
    chosen += random.permutation(ranked[: max(count, len(ranked) // 2)]).tolist()
    return candidates[list(dict.fromkeys(chosen))[:count]]


def _far_apart(points: Floats, pool: Ints, taken: list[int], count: int) -> list[int]:
    """Members of the pool, each as far as can be from all those before it."""
    scaled, found = points / np.maximum(points[pool].std(axis=0), 1e-12), []
    gaps = np.linalg.norm(scaled[pool, None] - scaled[taken[:64]], axis=2).min(axis=1, initial=np.inf)
    for _ in range(count):
        found.append(int(pool[gaps.argmax()]))
        gaps = np.minimum(gaps, np.linalg.norm(scaled[pool] - scaled[found[-1]], axis=1))
    return found


def _why_impossible(target: Target, z: Floats) -> str:
    likelihood, values = target.likelihood, target.space.evaluate(z[None])[0][0]
    opening = f"{likelihood.model.origin}: the data are impossible at the file's values"
    opening += " and at every other start tried" * bool(target.space.size)
    return f"{opening}: {why_impossible(likelihood, values, target.settings)}"
