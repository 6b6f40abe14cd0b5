"""Statuses after sampling. A parameter is identified if the likelihood, not the prior, sets both of its limits."""

import numpy as np
from scipy import stats

from ...common.randomness import generator
from ...common.types import Bools, Floats
from ...engine.workers import Workers
from ..density.marginal import by_particles
from ..density.target import Target
from ..sampling.mixture import robust_spread
from ..sampling.posterior import Posterior
from ..search.matrices import inverse
from ..search.objective import Objective
from ..search.profile_walk import QUICK, End, Side
from ..search.walks import walk_sides
from .curvature import curvatures, strongest
from .status import IDENTIFIED, ONE_LIMIT, PRIOR_ONLY, TIED, WEAK, Finding

# The largest gap between prior and posterior distribution functions that still counts as nothing learnt.
_SAME_DISTRIBUTION = 0.1
_NARROWED = 0.7
_THRESHOLD = float(stats.chi2.ppf(0.95, 1))
# The posterior's quantiles between which the likelihood is averaged.
_SHARES = np.array([0, 0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975, 1])
_FEWEST_PRIOR_DRAWS = 20


def examine(target: Target, values: Floats, posterior: Posterior, seed: int, workers: Workers) -> list[Finding]:
    space, draws = target.space, posterior.sample.values.reshape(-1, target.space.size)
    prior = _yardstick(target, posterior, seed)
    before, after = (
        robust_spread(np.where(space.is_relative, own, space.transform.inverse(own))) for own in (prior, draws)
    )
    moved = np.array([stats.ks_2samp(a, b, method="asymp").statistic for a, b in zip(prior.T, draws.T, strict=True)])
    narrowed = after < _NARROWED * before
    # So vague a prior that its draws round to one number has no width to go by.
    width = np.where(space.is_random_effect, 1, np.where(before < 1e-3 * after, 100, before))
    z = space.coordinates(values[None])[0]
    errors, ties = _errors_and_ties(target, values, z, width)
    learnt = (narrowed | (moved > 0.5)) & [not own for own in ties]
    closed = np.array([_closed_in_draws(a, b) for a, b in zip(prior.T, draws.T, strict=True)])
    if is_noisy := by_particles(target.likelihood):
        closed |= (after < _NARROWED**3 * before)[:, None]
    # In the prior's own tail the draws cannot tell what ends the interval, so the likelihood is followed further.
    doubts = np.argwhere(~closed & (learnt & ~space.is_random_effect & (not is_noisy))[:, None]).tolist()
    walks = [Side(index, 2 * side - 1, _THRESHOLD, z[None], QUICK) for index, side in doubts]
    for (index, side), found in zip(doubts, walk_sides(target, z, walks, workers, "limits"), strict=True):
        beyond = np.mean((2 * side - 1) * (draws[:, index] - found["limit"]) > 0)
        closed[index, side] = found["end"] == End.CROSSED and beyond < _SHARES[2]
    findings = []
    for index, sides in enumerate(closed):
        if moved[index] < _SAME_DISTRIBUTION and not narrowed[index]:
            findings.append(Finding(PRIOR_ONLY))
        elif ties[index]:
            findings.append(Finding(TIED, ties[index]))
        elif learnt[index] and sides.all():
            findings.append(Finding(IDENTIFIED, (), errors[index]))
        else:
            followed = learnt[index] and not space.is_random_effect[index]
            findings.append(Finding(WEAK, detail=ONE_LIMIT.get(tuple(sides), "") if followed else ""))
    return findings


def _yardstick(target: Target, posterior: Posterior, seed: int) -> Floats:
    """Draws of what would be known without each one's own data: for a group's value, the fitted population."""
    space, prior, random = target.space, posterior.prior, generator(seed, "population")
    if space.is_random_effect.any():
        given = space.vector.filled(random.choice(posterior.sample.values.reshape(-1, space.size), len(prior)))
        prior = space.draw_prior(len(prior), random, given)
    return prior[:, space.vector.free]


def _errors_and_ties(
    target: Target, values: Floats, z: Floats, width: Floats
) -> tuple[list[float | None], list[tuple[int, ...]]]:
    """From the information, with the random effects integrated out at the estimated spreads."""
    space, objective = target.space, Objective(target)
    ahead, behind = (space.evaluate(z + sign * 1e-5 * np.eye(len(z)))[0][:, space.vector.free] for sign in (1, -1))
    directions = (ahead - behind) / 2e-5 * np.where(space.is_spread, 0, width)[:, None]
    # A tie is between values, and a bound that moves one with another is none.
    directions = np.where(space.is_relative, np.diag(np.where(space.is_spread, 0, width)), directions)
    # On the scale of the prior's width, where 1 means that the data say as much as the prior.
    information = sum(part.information for part in objective.linearise(objective.point(z), directions))
    information = np.nan_to_num(information, posinf=0, neginf=0)
    # The others get ten times their prior's width, so that a tight prior on one cannot hide a tie.
    covariance = inverse(information + np.diag(np.where(space.is_random_effect, 1, 0.01)))
    spreads = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    fixed = ~space.is_random_effect & ~space.is_spread
    ties = [
        tuple(strongest(row / spreads / spreads[i] * fixed, i, 0.4, 3)) if fixed[i] and spreads[i] > 1 else ()
        for i, row in enumerate(covariance)
    ]
    if space.in_hierarchy.any():
        errors = np.sqrt(np.abs(np.diag(inverse(information + np.diag(1.0 * space.is_random_effect), 1e-13))))
        errors *= np.abs(np.diag(directions))
        return [float(error) or None if own else None for error, own in zip(errors, fixed, strict=True)], ties
    local = curvatures(target, values, fixed)
    return [own.stderr for own in local], [
        tie or own.tied_to[: 3 * own.on_ridge] for tie, own in zip(ties, local, strict=True)
    ]


def _closed_in_draws(prior: Floats, draws: Floats) -> Bools:
    """For each side, whether the likelihood has fallen by the threshold in the last 2.5%, and is still falling.

    Between two quantiles, the marginal likelihood is the posterior's share over the prior's.
    """
    edges = np.quantile(draws, _SHARES[1:-1])
    counts = np.bincount(np.searchsorted(edges, prior), minlength=len(_SHARES) - 1)
    likelihood = np.diff(_SHARES) / (counts + 1)
    low = np.minimum(likelihood.max() * np.exp(-_THRESHOLD / 2), likelihood[[1, -2]] / 2)
    return np.asarray((likelihood[[0, -1]] < low) & (counts[[0, -1]] >= _FEWEST_PRIOR_DRAWS))
