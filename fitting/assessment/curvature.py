"""What Fisher's information at one point gives: standard errors, and which parameters trade off against which."""

from dataclasses import dataclass

import numpy as np

from ...common.types import Bools, Floats
from ..density.likelihood import Linearised
from ..density.target import Target
from ..search.matrices import inverse, scaled_eigen
from ..search.rescaling import linearised

# A scaled eigenvalue of the information below this is zero but for rounding, or for the error of differencing.
_SINGULAR = {True: 1e-13, False: 1e-10}
# A standard error above the estimate itself, and this many times what it would be with the others known, is a tie.
_INFLATION = 30


@dataclass(frozen=True)
class Curvature:
    """For one parameter."""

    # None if it has no effect here, or lies along a ridge: a direction with no information.
    stderr: float | None = None
    on_ridge: bool = False
    tied_to: tuple[int, ...] = ()


def curvatures(target: Target, values: Floats, estimated: Bools) -> list[Curvature]:
    """With those that are not `estimated` taken as known."""
    parts, units = linearised(target, values)
    information, cutoff = _information(target, parts), _SINGULAR[target.likelihood.has_exact_slopes]
    information = _along_bounds(target, values, units, ~estimated, information)
    found, indices = [Curvature()] * len(units), np.flatnonzero(estimated & (np.diag(information) > 1e-290))
    if not indices.size:
        return found
    size, eigenvalues, vectors = scaled_eigen(information[np.ix_(indices, indices)])
    flat = vectors[:, eigenvalues <= cutoff]
    on_ridge = flat @ flat.T
    covariance = inverse(information[np.ix_(indices, indices)], cutoff)
    errors = np.sqrt(np.diag(covariance))
    for own, index in enumerate(indices):
        if on_ridge[own, own] > 1e-8:
            partners = strongest(on_ridge[own] / on_ridge[own, own], own, 1e-3, len(indices))
            found[index] = Curvature(None, True, tuple(indices[partners].tolist()))
        else:
            tied = errors[own] > 1 and errors[own] * size[own] > _INFLATION
            partners = strongest(covariance[own] / np.maximum(errors, 1e-300) / errors[own], own, 0.5, 3 * tied)
            found[index] = Curvature(float(errors[own] * units[index]), False, tuple(indices[partners].tolist()))
    return found


def _along_bounds(target: Target, values: Floats, units: Floats, known: Bools, information: Floats) -> Floats:
    """A `known` value that lies on a moving bound goes with it as the others change."""
    space, free = target.space, target.space.vector.free
    sides = (values[free] == space.bounds_at(values)) & known & space.is_relative
    if not (following := sides.any(axis=0)).any():
        return information
    moves = np.eye(len(free))
    for index in np.flatnonzero(~known):
        step = 1e-6 * units[index] * (np.arange(len(values)) == free[index])
        ahead, behind = (space.within_bounds(values + sign * step, sides)[free] for sign in (1, -1))
        moves[index, following] = np.nan_to_num((ahead - behind) / 2e-6 / units)[following]
    return np.asarray(moves @ information @ moves.T)


def strongest(links: Floats, own: int, least: float, most: int) -> list[int]:
    return [
        int(other) for other in np.argsort(-np.abs(links), kind="stable") if other != own and abs(links[other]) > least
    ][:most]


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
