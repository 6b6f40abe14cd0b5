"""The maximum of the likelihood: a search in coordinates that suit it, and quick profiles around what it finds."""

from dataclasses import replace

import numpy as np

from ...engine.workers import Workers
from ..density.marginal import by_particles
from ..density.target import Target
from .multistart import Search, distinct_optima, ends_from, search
from .noisy import noisy_search
from .profile_walk import QUICK
from .profiles import Profiles, walk_profiles
from .rescaling import rescaled

_MOST_RESCALINGS, _MOST_RESTARTS = 3, 3


def find_maximum(
    target: Target, starts: int | None, seed: int, workers: Workers, key: str = "start"
) -> tuple[Target, Search]:
    """The search, and the target in whose coordinates it stands. With priors, the maximum is the posterior's."""
    if by_particles(target.likelihood):
        return noisy_search(target, starts, seed, workers, key)
    found = search(target, starts, seed, workers, key)
    for number in range(_MOST_RESCALINGS if target.space.size and not target.space.with_priors else 0):
        values = found.optima[0].point.values
        if (better := rescaled(target, values)) is None:
            break
        target, found = better, search(better, starts, seed, workers, f"{key}-{number}")
        ends = ends_from(target, target.space.coordinates(values[None]), workers, f"{key}-{number}-again")
        found = replace(found, optima=distinct_optima(target, ends, found.optima, workers, f"{key}-{number}-known"))
    return target, found


def quick_profiles(target: Target, found: Search, workers: Workers) -> Profiles | None:
    """None if the fit is exact or could not be computed, since no deviance means anything then; or if it is noisy."""
    best, size, likelihood = found.optima[0].point, target.space.size, target.likelihood
    if (
        not size
        or by_particles(likelihood)
        or best.log_density == -np.inf
        or likelihood.is_exact(best.arguments)
        or likelihood.collapsed(best.arguments)
    ):
        return None
    # One start asks for the optimum that is nearest the file's values.
    restarts = _MOST_RESTARTS if len(found.ends) > 1 else 0
    seen = {"z": found.ends, "log_likelihood": found.log_densities}
    return walk_profiles(target, range(size), found.optima, np.zeros((1, size)), seen, 0.95, QUICK, restarts, workers)
