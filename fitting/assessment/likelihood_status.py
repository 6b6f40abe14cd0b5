"""Statuses without priors. A parameter is identified if its profile closes both ways, and no fair fit lies beyond."""

import numpy as np

from ...common.types import Bools, Floats
from ...engine.workers import Arrays
from ..density.marginal import Marginal, by_particles, log_mean
from ..density.target import Target
from ..search.matrices import inverse
from ..search.multistart import Search
from ..search.objective import Objective
from ..search.optimiser import Optimum
from ..search.profile_walk import End
from ..search.profiles import Profiles
from ..search.rescaling import linearised
from .curvature import Curvature, curvatures
from .status import IDENTIFIED, ON_BOUND, ONE_LIMIT, RUNS_OFF, TIED, UNDETERMINED, UNKNOWN, Finding

# A deviance below this is level.
_LEVEL = 0.1
# The search has carried a coordinate this far from the file's value: a hundredfold, on a logarithmic one.
_FAR = 4.6
_WIDEST = 1000


def examine(target: Target, values: Floats, search: Search, profiles: Profiles | None) -> tuple[list[Finding], Floats]:
    """The findings, and by (side, parameter) the values past which an optimum is another mode."""
    space, best, free = target.space, (profiles or search).optima[0], values[target.space.vector.free]
    on_bound = (free == space.bounds_at(values)).any(axis=0)
    local = curvatures(target, values, (best.diverging == 0) & ~on_bound)
    errors = np.array([own.stderr or np.inf for own in local])
    reach = free + 2.5 * np.array([-errors, errors])
    if by_particles(target.likelihood):
        return _of_noisy_fit(target, best, local), reach
    if profiles is None:
        return _of_exact_fit(target, values, local, on_bound), reach
    ends, limits = (np.array([[side[key] for side in pair] for pair in profiles.sides]).T for key in ("end", "limit"))
    limits, closed = np.where(ends == End.CROSSED, limits, np.nan), (ends == End.CROSSED) & ~profiles.contradicted.T
    # A parameter on its bound still takes part in a tie, or the bound would seem to determine its partner.
    ties = curvatures(target, values, (best.diverging == 0) | on_bound) if on_bound.any() else local
    findings = []
    lower, upper = np.where(
        space.is_relative, [space.lower, space.upper], [space.transform.lower, space.transform.upper]
    )
    for index, (own, tie, sides) in enumerate(zip(local, ties, profiles.sides, strict=True)):
        detail = ONE_LIMIT.get(tuple(closed[:, index]), "") if End.OPEN in ends[:, index] else ""
        room = min(free[index] - lower[index], upper[index] - free[index])
        # An interval that spans many orders of magnitude, or that a partner's bound closes, determines nothing.
        ratio = np.divide(*(limits[::-1, index] - min(lower[index], 0)))
        wide = 3 * room < errors[index] < np.inf or ratio > _WIDEST
        vague = wide or not closed[:, list(tie.tied_to)].all() or tie.on_ridge
        # Along a bound that moves, the profile can close both ways.
        if closed[:, index].all() and not vague and not (on_bound[index] and space.is_relative[index]):
            # Beside a parameter that has run off, the curvature can be absurdly sharp.
            too_sharp = (np.abs(limits[:, index] - free[index]) > 2 * profiles.thresholds[index] * errors[index]).all()
            findings.append(Finding(IDENTIFIED, (), None if too_sharp else own.stderr))
        elif on_bound[index] and max(_deviances(best, side).max() for side in sides) > _LEVEL:
            findings.append(Finding(ON_BOUND, detail=detail))
        elif _runs_off(target, best, index, sides):
            findings.append(Finding(UNDETERMINED, detail=RUNS_OFF))
        elif End.UNKNOWN in ends[:, index] and End.OPEN not in ends[:, index] and not tie.tied_to:
            findings.append(Finding(UNKNOWN))
        else:
            stderr = own.stderr if (ends[:, index] == End.CROSSED).all() else None
            findings.append(Finding(TIED if tie.tied_to else UNDETERMINED, tie.tied_to, stderr, detail))
    return findings, np.array([np.fmax(reach[0], limits[0]), np.fmin(reach[1], limits[1])])


def _deviances(best: Optimum, side: Arrays) -> Floats:
    return np.asarray(2 * (best.point.log_likelihood - side["log_likelihood"][side["sound"]]))


def _runs_off(target: Target, best: Optimum, index: int, sides: tuple[Arrays, Arrays]) -> bool:
    """Whether the search has followed it out to where its profile is level for ever, and falls only on the way back."""
    transform, z = target.space.transform, best.point.z[index]
    rising = transform.limit(index, np.sign(z) or 1) > transform.limit(index, -np.sign(z) or -1)
    inward, outward = (_deviances(best, side) for side in (sides if rising else sides[::-1]))
    # Far out on the level, rounding error can pass for a slight fall.
    level_outward = outward.max() < _LEVEL / (1 if inward[:2].max() < 1e-3 else 10)
    return bool(
        np.isinf(transform.limit(index, np.sign(z) or 1))
        and (abs(z) > _FAR or outward.min() < -1e-4)
        and sides[int(rising)]["end"] != End.CROSSED
        and level_outward
        and inward[:2].max() < _LEVEL < inward.max()
    )


def _of_noisy_fit(target: Target, best: Optimum, local: list[Curvature]) -> list[Finding]:
    """With no profiles, the filter is asked three standard errors out: along the line that each would start on, and
    with the others held, since that line is astray where the top is level."""
    likelihood, space, z = target.likelihood, target.space, best.point.z
    assert isinstance(likelihood, Marginal)
    covariance = inverse(Objective(target).precision(best.point))
    errors = np.sqrt(np.diag(covariance))
    rising = [1 if space.transform.limit(i, 1) > space.transform.limit(i, -1) else -1 for i in range(len(z))]
    steps = 3 * np.array([covariance / errors[:, None], np.diag(errors)]) * np.array(rising)[:, None]
    points = np.vstack([z, *(z - steps), *(z + steps)])
    heights = log_mean(likelihood.replicates(space.evaluate(points)[0], likelihood.particles, 16))
    falls = (heights[0] - heights[1:]).reshape(2, 2, -1).min(axis=1)
    findings = []
    for own, closed, is_narrow in zip(local, falls.T > 1.92, errors < space.sizes(z), strict=True):
        if closed.all() and is_narrow and not own.tied_to:
            findings.append(Finding(IDENTIFIED, (), own.stderr))
        else:
            findings.append(
                Finding(TIED if own.tied_to else UNDETERMINED, own.tied_to, None, ONE_LIMIT.get(tuple(closed), ""))
            )
    return findings


def _of_exact_fit(target: Target, values: Floats, local: list[Curvature], on_bound: Bools) -> list[Finding]:
    """With no scatter there is no scale to estimate, and the curvature alone says which of the others are fixed."""
    noise_free = target.likelihood.is_noise_free(target.likelihood.at(values).arguments)
    is_scale = ~np.any([part.moves_location for part in linearised(target, values)[0]], axis=0)
    findings = []
    for own, bound, scale in zip(local, on_bound, is_scale, strict=True):
        if own.stderr and not (own.tied_to or (scale and noise_free)):
            findings.append(Finding(IDENTIFIED, (), None if noise_free and is_scale.any() else own.stderr))
        else:
            findings.append(Finding(ON_BOUND) if bound else Finding(TIED if own.tied_to else UNDETERMINED, own.tied_to))
    return findings
