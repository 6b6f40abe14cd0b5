"""The search where the likelihood is only a particle filter's estimate, and has no slopes to follow.

SciPy's differential evolution finds the top's surroundings. A quadratic is then fitted to a cloud of estimates there,
which averages their noise out. It places the top, and stands in for the likelihood wherever curvature is wanted.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import differential_evolution

from ...common.randomness import generator
from ...common.types import Floats
from ...engine.settings import Settings
from ...engine.workers import Arrays, Workers
from ..density.marginal import Marginal, log_mean
from ..density.space import Space
from ..density.target import Target
from .multistart import Search
from .objective import Objective
from .optimiser import Optimum, refine
from .starts import fresh_starts, impossible, own_start

_RUNS, _MOST_GENERATIONS, _FIRST_PARTICLES, _MOST_FIRST_PARTICLES = 4, 120, 256, 65_536
# The cloud's radius in standard errors, its greatest width on a coordinate's own scale, and the variance of its values.
_RADIUS, _WIDEST, _VARIANCE = 0.8, 1.5, 0.3
_MOST_CLOUDS, _JOBS_IN_A_CLOUD = 14, 4
# Against the cloud's own width, a curvature below this is taken as level.
_LEVEL = 0.02


@dataclass(frozen=True)
class _Surrogate:
    space: Space
    centre: Floats
    # From the coordinates to the cloud's own, in which the rest is given.
    whitening: Floats
    height: float
    gradient: Floats
    precision: Floats

    def __call__(self, values: Floats) -> Floats:
        u = (self.space.coordinates(values) - self.centre) @ self.whitening
        return np.asarray(self.height + u @ self.gradient - ((u @ self.precision) * u).sum(axis=1) / 2)


def noisy_search(target: Target, runs: int | None, seed: int, workers: Workers, key: str) -> tuple[Target, Search]:
    """Also gives the target with the quadratic as its smooth form."""
    likelihood, space, start = target.likelihood, target.space, own_start(target)
    assert isinstance(likelihood, Marginal)
    particles = _FIRST_PARTICLES
    while not len(_first_population(target, particles, generator(seed, "population"))):
        if (particles := particles * 16) > _MOST_FIRST_PARTICLES:
            raise impossible(target)
    if not space.size:
        level = _Surrogate(space, start, np.empty((0, 0)), 0.0, start, np.empty((0, 0)))
        target = replace(target, likelihood=likelihood.smoothed(level, particles))
        best = Optimum(Objective(target).point(start), True, start)
        return target, Search(start[None], np.zeros(1), np.zeros(1, dtype=np.int64), [best], None)
    jobs = [partial(_evolve, target, particles, seed, index) for index in range(min(runs or _RUNS, 32))]
    found = list(workers.map(key, jobs, "Searches"))
    ends = np.array([own["z"] for own in found])
    (scored,) = workers.map(f"{key}-scores", [partial(_scores, target, ends, particles)])
    leader = found[int(scored["log_density"].argmax())]
    surrogate, particles, has_rested = _fit_top(target, leader["z"], leader["root"], particles, seed, workers, key)
    target = replace(target, likelihood=likelihood.smoothed(surrogate, particles))
    top = refine(Objective(target), surrogate.centre, 100, ~space.is_spread)
    # A search ends among values that the noise cannot tell apart, and so counts if it is within the top's surroundings.
    shortfalls = scored["log_density"].max() - scored["log_density"]
    heights = top.point.log_density - np.where(shortfalls < 2 + space.size / 2, 0, shortfalls)
    return target, Search(ends, heights, np.arange(len(ends)), [replace(top, converged=has_rested)], None)


def _estimates(target: Target, z: Floats, particles: int) -> Floats:
    return replace(target, settings=Settings(samples=particles)).log_density(z, target.space.with_priors)[0]


def _first_population(target: Target, particles: int, random: np.random.Generator) -> Floats:
    z = own_start(target)[None]
    if target.space.size:
        size = max(24, 8 * target.space.size)
        z = np.vstack([z, fresh_starts(replace(target, settings=Settings(samples=particles)), size - 1, random)])
        z[1:] += random.standard_normal(z[1:].shape) * target.space.is_spread
    return z[_estimates(target, z, particles) > -np.inf]


@np.errstate(all="ignore")
def _evolve(target: Target, particles: int, seed: int, index: int) -> Arrays:
    random, size = generator(seed, "evolution", index), max(24, 8 * target.space.size)
    z = np.vstack([_first_population(target, particles, random), own_start(target)])
    z = np.vstack([z, z[random.integers(len(z), size=size)] + 0.3 * random.standard_normal((size, z.shape[1]))])[:size]
    reach = 6 * target.space.sizes(z).max(axis=0)
    found = differential_evolution(
        lambda points: -np.maximum(_estimates(target, points.T, particles), -1e12),
        list(zip(z.min(axis=0) - reach, z.max(axis=0) + reach, strict=True)),
        strategy="randtobest1bin", maxiter=_MOST_GENERATIONS, tol=0, atol=0.7, recombination=0.9, seed=random,
        polish=False, init=z, updating="deferred", vectorized=True,
    )  # fmt: skip
    better = found.population[np.argsort(found.population_energies)[: size // 2]]
    spread = np.atleast_2d(np.cov(found.population.T)) + 1e-12 * np.eye(z.shape[1])
    candidates = np.vstack([better.mean(axis=0), better[:3]])
    best = candidates[_scores(target, candidates, particles)["log_density"].argmax()]
    return {"z": best, "root": np.linalg.cholesky(spread)}


def _scores(target: Target, z: Floats, particles: int) -> Arrays:
    """Fresh estimates, since the best of many owes something to luck."""
    assert isinstance(target.likelihood, Marginal)
    values, log_prior = target.prior(z, target.space.with_priors)
    return {"log_density": log_prior + log_mean(target.likelihood.replicates(values, 4 * particles, 8))}


def _cloud(target: Target, z: Floats, particles: int) -> Arrays:
    return {"log_density": _estimates(target, z, particles)}


def _fit_top(
    target: Target, centre: Floats, root: Floats, particles: int, seed: int, workers: Workers, key: str
) -> tuple[_Surrogate, int, bool]:
    """Move the cloud by Newton's steps, and shape it by the curvature, until the top lies well inside it."""
    likelihood, space, size = target.likelihood, target.space, len(centre)
    assert isinstance(likelihood, Marginal)
    count, (first, second) = max(48, 2 * (size + 1) * (size + 2)), np.triu_indices(size)
    for number in range(_MOST_CLOUDS):
        root = root * np.minimum(_WIDEST * space.sizes(centre) / np.linalg.norm(root, axis=1), 1)[:, None]
        particles = likelihood.enough_samples(space.evaluate(centre[None])[0], variance=_VARIANCE)
        half = generator(seed, "cloud", number).standard_normal((count, size)) * _RADIUS
        u = np.vstack([half, -half])
        jobs = [partial(_cloud, target, z, particles) for z in np.array_split(centre + u @ root.T, _JOBS_IN_A_CLOUD)]
        heights = np.concatenate(
            [own["log_density"] for own in workers.map(f"{key}-cloud-{number}", jobs, "Placing the top")]
        )
        # A few points beyond a cliff would otherwise decide the whole fit.
        kept = (heights > min(heights.max() - 10 - 3 * size, np.median(heights))) & (heights > -np.inf)
        both = np.column_stack([heights, heights - target.prior(centre + u @ root.T, space.with_priors)[1]])[kept]
        design = np.column_stack([np.ones(len(u)), u, u[:, first] * u[:, second]])[kept]
        whole, alone = (_downward(own, size) for own in np.linalg.lstsq(design, both, rcond=None)[0].T)
        surrogate = _Surrogate(space, centre, np.linalg.inv(root).T, *alone)
        curvatures, axes = np.linalg.eigh(whole[2])
        step = np.linalg.solve(whole[2], whole[1])
        if whole[1] @ step < 0.15 + 0.05 * size and curvatures.max() < 2.5 and number:
            return surrogate, likelihood.enough_samples(space.evaluate(centre[None])[0]), True
        centre = centre + root @ step * min(1, 2 / np.linalg.norm(step))
        root = root @ axes * np.clip(curvatures**-0.5, 0.2, 2.5)
    return surrogate, particles, False


def _downward(coefficients: Floats, size: int) -> tuple[float, Floats, Floats]:
    """A fitted quadratic's height, gradient and precision, with enough curvature to give it a top nearby."""
    gradient, upper = coefficients[1 : size + 1], np.zeros((size, size))
    upper[np.triu_indices(size)] = coefficients[size + 1 :]
    curvatures, axes = np.linalg.eigh(-(upper + upper.T))
    curvatures = np.maximum(curvatures, np.maximum(np.abs(gradient @ axes) / 3, _LEVEL))
    return float(coefficients[0]), gradient, axes * curvatures @ axes.T
