"""What the data can tell about each parameter, and its standard error where that means something."""

from dataclasses import dataclass

import numpy as np

from ...common.types import Bools, Floats
from ..density.likelihood import Linearised
from ..density.target import Target
from ..sampling.mixture import robust_spread
from ..sampling.posterior import Posterior
from ..search.matrices import inverse, scaled_eigen
from ..search.objective import Objective
from ..search.optimiser import Optimum, optimise

IDENTIFIED = "identified"
ON_BOUND = "on a bound"
PRIOR_ONLY = "informed only by its prior"
TIED = "tied"
WEAK = "only weakly informed"
UNDETERMINED = "not determined by the data"
SEVERAL_MODES = "differs between modes"

# A scaled eigenvalue of the information below this is zero but for rounding, or for the error of differencing.
_SINGULAR = {True: 1e-13, False: 1e-10}
# A standard error above the estimate itself, and this many times what it would be with the others known, is a tie.
_INFLATION = 30
# The largest gap between prior and posterior distribution functions that still counts as nothing learnt.
_SAME_DISTRIBUTION = 0.1
_NARROWED = 0.7
_MOST_CHECKED = 30


@dataclass(frozen=True)
class Finding:
    status: str
    tied_to: tuple[int, ...] = ()
    stderr: float | None = None


def examine(target: Target, optimum: Optimum, posterior: Posterior | None) -> list[Finding]:
    """From Fisher's information at the estimate and, after sampling, from how far the posterior left the prior."""
    space, point = target.space, optimum.point
    information = _information(target, Objective(target).linearise(point))
    on_bound = np.array(
        [sign != 0 and np.isfinite(space.transform.limit(i, sign)) for i, sign in enumerate(optimum.diverging)]
    )
    cutoff = _SINGULAR[target.likelihood.evaluator.exact]
    silent = ~(np.diag(information) > 1e-290)
    local = _local_findings(information, (optimum.diverging == 0) & ~silent, point.values[space.vector.free], cutoff)
    findings = [
        Finding(ON_BOUND) if bound and not quiet else own
        for bound, quiet, own in zip(on_bound, silent, local, strict=True)
    ]
    if posterior is None:
        return [
            _against_bounds(*parts)
            for parts in zip(
                findings, point.values[space.vector.free], space.transform.lower, space.transform.upper, strict=True
            )
        ]
    prior = space.transform.inverse(posterior.prior[:, space.vector.free])
    draws = space.transform.inverse(posterior.sample.values.reshape(-1, space.size))
    # The information on the scale of the prior's width, where 1 means that the data say as much as the prior.
    width = robust_spread(prior)
    here = space.transform.inverse(point.values[None, space.vector.free])
    ahead, behind = (space.transform.forward(here + sign * 1e-5)[0][0] for sign in (1, -1))
    reach = width * (ahead - behind) / 2e-5
    return _against_priors(information * reach * reach[:, None], findings, prior, draws, space.in_hierarchy)


def flatter_than_they_seem(target: Target, optimum: Optimum, findings: list[Finding]) -> list[int]:
    """Beside a parameter that has run off, the curvature can be absurdly sharp. So pin each of the others four
    errors away and refit: that should cost 8 units of log-likelihood, and under 1 on both sides exposes it."""
    if not any(finding.status == UNDETERMINED for finding in findings):
        return []
    space, objective, point, found = target.space, Objective(target, rough=True), optimum.point, []
    for index, finding in enumerate(findings[:_MOST_CHECKED]):
        if finding.status == IDENTIFIED and finding.stderr:
            values, moving = np.tile(point.values, (2, 1)), np.arange(space.size) != index
            values[:, space.vector.free[index]] += np.array([-4, 4]) * finding.stderr
            starts = [np.where(moving, point.z, z) for z in space.coordinates(values)]
            ends = (optimise(objective, start, 60, moving, gain=1e-3).point for start in starts)
            if all(end.log_likelihood > point.log_likelihood - 1 for end in ends):
                found.append(index)
    return found


def _against_bounds(finding: Finding, estimate: float, lower: float, upper: float) -> Finding:
    """Without priors, the bounds are the only yardstick for an error that is finite but useless."""
    room = min(estimate - lower, upper - estimate)
    if finding.status != IDENTIFIED or finding.stderr is None:
        return finding
    # Beside a bound of 0, a tiny value can be a real one.
    if any(bound != 0 and abs(estimate - bound) < 1e-7 * abs(bound) < np.inf for bound in (lower, upper)):
        return Finding(ON_BOUND)
    useless = finding.stderr > (upper - lower) / 3 if upper - lower < np.inf else finding.stderr > 3 * room
    return Finding(UNDETERMINED, (), finding.stderr) if useless else finding


def _information(target: Target, parts: list[Linearised]) -> Floats:
    """With normal noise of estimated scale, each series counts n - p rows and not n, as in lmfit and R."""
    total: Floats = np.nan_to_num(sum(part.information for part in parts), posinf=0, neginf=0)
    covariance, corrected = inverse(total, 1e-13), total.copy()
    for series, part in zip(target.likelihood.series, parts, strict=True):
        scales = (part.moves_others > 0) & (part.moves_location == 0)
        if series.family.name in ("normal", "lognormal") and scales.any():
            means = np.ix_(*[part.moves_location > 0] * 2)
            # p is this series' share of the fitted parameters: its leverage.
            used = np.sum(covariance[means] * part.information[means]) / series.rows.count
            corrected[means] -= part.information[means] * used if used < 1 - 1e-6 else part.information[means]
    return corrected


def _local_findings(information: Floats, active: Bools, estimates: Floats, cutoff: float) -> list[Finding]:
    findings, indices = [Finding(UNDETERMINED)] * len(active), np.flatnonzero(active)
    if not indices.size:
        return findings
    size, values, vectors = scaled_eigen(information[np.ix_(indices, indices)])
    flat = vectors[:, values <= cutoff]
    on_ridge = flat @ flat.T
    covariance = inverse(information[np.ix_(indices, indices)], cutoff)
    errors = np.sqrt(np.diag(covariance))
    for own, index in enumerate(indices):
        if on_ridge[own, own] > 1e-8:
            partners = _strongest(on_ridge[own] / on_ridge[own, own], own, 1e-3, len(indices))
            findings[index] = Finding(TIED if partners else UNDETERMINED, tuple(indices[partners].tolist()))
        elif errors[own] > abs(estimates[index]) and errors[own] * size[own] > _INFLATION:
            partners = _strongest(covariance[own] / np.maximum(errors, 1e-300) / errors[own], own, 0.5, 3)
            findings[index] = Finding(TIED, tuple(indices[partners].tolist()), float(errors[own]))
        else:
            findings[index] = Finding(IDENTIFIED, (), float(errors[own]))
    return findings


def _strongest(links: Floats, own: int, least: float, most: int) -> list[int]:
    return [
        int(other) for other in np.argsort(-np.abs(links), kind="stable") if other != own and abs(links[other]) > least
    ][:most]


def _against_priors(
    information: Floats, local: list[Finding], prior: Floats, draws: Floats, in_hierarchy: Bools
) -> list[Finding]:
    # The other parameters get ten times their prior's width, so that a tight prior on one cannot hide a tie.
    covariance = inverse(information + np.diag(np.where(in_hierarchy, 1, 0.01)))
    errors = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    narrowing = robust_spread(draws) / robust_spread(prior)
    findings = []
    for index, finding in enumerate(local):
        moved = _distance(prior[:, index], draws[:, index])
        learnt = narrowing[index] < _NARROWED or moved > 0.5
        partners = _strongest(covariance[index] / errors / errors[index], index, 0.4, 3)
        on_ridge = finding.status == TIED and finding.stderr is None
        if moved < _SAME_DISTRIBUTION and narrowing[index] > _NARROWED:
            findings.append(Finding(PRIOR_ONLY))
        elif finding.status == ON_BOUND and not in_hierarchy[index]:
            findings.append(finding)
        elif (on_ridge or (errors[index] > 1 and partners)) and not in_hierarchy[index]:
            findings.append(Finding(TIED, tuple(partners) or finding.tied_to[:3]))
        else:
            findings.append(
                Finding(IDENTIFIED, (), None if in_hierarchy[index] else finding.stderr) if learnt else Finding(WEAK)
            )
    return findings


def _distance(first: Floats, second: Floats) -> float:
    """Kolmogorov's: the largest gap between two distribution functions."""
    first, second = np.sort(first), np.sort(second)
    return float(
        np.abs(np.searchsorted(first, second) / len(first) - (np.arange(len(second)) + 0.5) / len(second)).max()
    )
