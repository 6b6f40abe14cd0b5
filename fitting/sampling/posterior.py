"""Sample the posterior around the optima that a search found."""

from dataclasses import dataclass, replace
from functools import partial

from ...common.randomness import generator
from ...common.types import Floats
from ...engine.settings import Settings
from ...engine.workers import Workers
from ..density.marginal import by_particles
from ..density.target import Target
from ..search.laplace import prior_widths
from ..search.optimiser import Optimum
from ..search.selection import finish, finished
from .further_starts import with_optima_along_axes, with_optima_near_draws
from .modes import SampledMode, divide
from .regions import around_optima, overlooked
from .sampler import Sample, sample

_PRIOR_DRAWS = 4000
# Sampling starts again if mass turns up that it did not know of.
_MOST_ATTEMPTS = 3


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
    walkers: int = 128,
    look_again: bool = True,
) -> Posterior:
    # A particle filter's smooth form knows only the surroundings of the top.
    look_again = look_again and not by_particles(target.likelihood)
    prior, widths = target.space.draw_prior(_PRIOR_DRAWS, generator(seed, "prior")), prior_widths(target.space)
    optima = with_optima_along_axes(target, known, prior, workers) if look_again else known
    regions, key = around_optima(target, optima, widths, workers, "regions"), "steps"
    for attempt in range(1, _MOST_ATTEMPTS + 1):
        drawn = sample(target, [region.part for region in regions], max_steps, seed, workers, walkers, key)
        target = replace(target, settings=drawn.settings)
        modes = divide([regions[index].optimum for index in drawn.regions], drawn.claims, drawn.log_density)
        if not look_again:
            break
        before, optima = optima, with_optima_near_draws(target, drawn, optima, workers, f"from-{key}")
        # A run that has spent its budget already says that it cannot be trusted.
        if not drawn.converged:
            break
        new = [optimum for optimum in optima if all(optimum is not old for old in before)]
        late = around_optima(target, new, widths, workers, f"regions-{key}") if new else []
        if not (missed := overlooked(target, drawn, regions, late, prior, widths, seed, workers, f"probe-{key}")):
            break
        optima = [*optima, *(r.optimum for r in missed if r.optimum.converged and all(r is not own for own in late))]
        regions, key = regions + missed, f"again-{attempt}"
    if look_again and (top := modes[0].optimum).converged and not target.space.is_spread.any():
        (done,) = workers.map("mode", [partial(finish, target, top.point.z)])
        modes[0] = replace(modes[0], optimum=finished(target, done))
    return Posterior(drawn, modes, optima, prior, target.settings)
