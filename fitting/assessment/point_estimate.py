"""The one set of values that stands for a fit."""

import numpy as np

from ...common.types import Floats
from ..density.target import Target
from ..sampling.diagnostics import as_chains
from ..sampling.posterior import Posterior
from ..search.optimiser import Optimum

_TYPICAL_DRAWS = 200


def maximum_likelihood(target: Target, best: Optimum) -> Floats:
    """The search can only approach a bound. A value that has as good as reached one is put on it."""
    space, values = target.space, best.point.values
    for index, slot in zip(space.order, space.vector.free[space.order], strict=True):
        ends = (space.transform.lower[index], space.transform.upper[index])
        for bound, end in zip(space.bounds_at(values)[:, index], ends, strict=True):
            heading = best.diverging[index] and space.transform.limit(index, best.diverging[index]) == end
            heading = heading and (end == bound or space.is_relative[index])
            if np.isfinite(bound) and (heading or abs(values[slot] - bound) < 1e-7 * abs(bound)):
                moved = space.within_bounds(np.where(np.arange(len(values)) == slot, bound, values))
                change = target.likelihood.at(moved).log_likelihood - best.point.log_likelihood
                values = moved if -1e-6 < change < 1e-3 else values
    return values


def posterior_estimate(target: Target, posterior: Posterior) -> tuple[Floats, str]:
    """The heaviest mode's top, its median or its most central draw: the first that lies inside every interval."""
    space, mode = target.space, posterior.modes[0]
    lower, upper = np.quantile(as_chains(posterior.sample.values), [0.025, 0.975], axis=(0, 1))

    def inside(free: Floats) -> bool:
        return bool(((lower <= free) & (free <= upper)).all())

    # The joint mode of a hierarchical model lies at a spread of zero or of infinity, and says nothing.
    top = mode.optimum.point.values
    if mode.optimum.converged and not space.is_spread.any() and inside(top[space.vector.free]):
        return top, "posterior mode"
    draws = posterior.sample.values.reshape(-1, space.size)[mode.members]
    median = np.median(as_chains(posterior.sample.values) if mode.members.all() else draws[None], axis=(0, 1))
    median = np.clip(median, lower, upper)
    ranks = draws.argsort(axis=0).argsort(axis=0)
    central = draws[np.abs(ranks - len(draws) / 2).max(axis=1).argmin()]
    # On a curved ridge the medians lie off it, and fit worse than any draw.
    some = draws[:: max(len(draws) // _TYPICAL_DRAWS, 1)]
    scores = target.likelihood.total(space.vector.filled(np.vstack([median, some])), posterior.settings)[0]
    beyond = (space.within_bounds(whole := space.vector.filled(median[None])[0]) != whole).any()
    if beyond or (scores[0] < scores[1:].min() and inside(central)):
        return space.vector.filled(central[None])[0], "most central draw"
    return whole, "posterior median"
