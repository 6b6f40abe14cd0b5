"""Sample the posterior around the optima that a search found."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.randomness import generator
from ...common.types import Floats
from ...engine.settings import Settings
from ...engine.workers import Workers
from ..density.likelihood import PRECISE, QUICK
from ..density.target import Target
from ..search.multistart import distinct_optima, run_start
from ..search.optimiser import Optimum
from .mixture import robust_spread
from .modes import Approximation, SampledMode, approximate, divide
from .sampler import Sample, sample

_PRIOR_DRAWS = 4000
# The solver's error in the log-likelihood that sampling may carry.
_TOLERATED_ERROR = 0.01


@dataclass(frozen=True)
class Posterior:
    sample: Sample
    # The heaviest first.
    modes: list[SampledMode]
    optima: list[Optimum]
    # (draw, slot)
    prior: Floats
    settings: Settings


def sample_posterior(
    target: Target,
    known: list[Optimum],
    max_steps: int,
    seed: int,
    workers: Workers,
    walkers: int | None = None,
    look_again: bool = True,
) -> Posterior:
    prior = target.space.draw_prior(_PRIOR_DRAWS, generator(seed, "prior"))
    spread = robust_spread(target.space.coordinates(prior))
    approximation = approximate(target, known, spread)
    target = Target(target.likelihood, target.space, _loosest_safe_settings(target, approximation))
    drawn = sample(target, approximation.mixture, max_steps, seed, workers, walkers)
    optima = _with_optima_near_draws(target, drawn, known, workers) if look_again else known
    if any(all(optimum is not old for old in known) for optimum in optima):
        approximation = approximate(target, optima, spread)
    return Posterior(drawn, divide(approximation, drawn.z), optima, prior, target.settings)


def _loosest_safe_settings(target: Target, approximation: Approximation) -> Settings:
    """Precise data need a precise solver: tighten it until its error cannot be seen in the likelihood."""
    mixture = approximation.mixture
    steps = mixture.roots[0].T[:8]
    values = target.space.evaluate(np.vstack([mixture.means, mixture.means[0] + steps, mixture.means[0] - steps]))[0]
    exact = target.likelihood.total(values, PRECISE)[0]
    near = exact > exact.max() - 50
    for rtol in (QUICK.rtol, QUICK.rtol / 30, QUICK.rtol / 1000):
        settings = Settings(rtol, max_steps=QUICK.max_steps)
        if (np.abs(target.likelihood.total(values[near], settings)[0] - exact[near]) < _TOLERATED_ERROR).all():
            return settings
    return PRECISE


def _with_optima_near_draws(target: Target, drawn: Sample, known: list[Optimum], workers: Workers) -> list[Optimum]:
    """The sampler may have found a mode that every start missed: search from each ensemble's best and last draws."""
    if target.space.is_spread.any():
        return known
    points = [
        z.reshape(-1, z.shape[-1])[index]
        for z, h in zip(drawn.z, drawn.log_density, strict=True)
        for index in (h.argmax(), -1)
    ]
    ends = list(workers.map("from-draws", [partial(run_start, target, point) for point in points]))
    return distinct_optima(target, ends, known, workers, "from-draws-finish")
