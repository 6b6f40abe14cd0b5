"""Coordinates that suit the best fit, where those that the file's values gave do not.

A parameter that may take either sign moves on a linear scale, in units of its starting value. That cannot resolve a
value of 1e-18 from a start of 1, nor follow the valley of a * exp(r * year), along which `a` changes by factors.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from ...common.types import Bools, Floats
from ..density.likelihood import PRECISE, Linearised
from ..density.target import Target
from ..density.transforms import Transform
from .matrices import inverse


def linearised(target: Target, values: Floats) -> tuple[list[Linearised], Floats]:
    """The likelihood's derivatives per unit of each estimated value's own size, and those units."""
    free, likelihood = values[target.space.vector.free], target.likelihood
    units = np.where(free == 0, target.space.scales, np.abs(free))
    scales = np.maximum(units, target.space.scales * 1e-2)
    return likelihood.linearise(values, likelihood.at(values).arguments, scales, np.diag(units), PRECISE), units


def rescaled(target: Target, values: Floats) -> Target | None:
    """The target in better coordinates for the surroundings of `values`, or None if it has them. Priors must be off."""
    parts, units = linearised(target, values)
    information = np.nan_to_num(sum(part.information for part in parts), posinf=0, neginf=0)
    old, free = target.space.transform, values[target.space.vector.free]
    alone = np.maximum(np.diag(information), 1e-300) ** -0.5
    covariance = inverse(information, 1e-13)
    curved = (old.lower < 0) & (old.upper > 0) & (free != 0) & (alone < 0.5)
    curved &= np.diag(covariance) > np.maximum(100 * alone**2, 2)
    curved = _better_by_factors(target, values, covariance, units, curved) if curved.any() else curved
    # A start of 0 says nothing of the unit, so there the scale may be too fine as well as too coarse.
    ratio = np.maximum(np.abs(free), alone * units) / old.scale
    blurred = (
        np.isinf(old.lower) & np.isinf(old.upper) & ((ratio < 1e-6) | (old.start == 0) & (ratio > 1e4) & (ratio < 1e30))
    )
    if not (changed := curved | blurred).any():
        return None
    space = copy(target.space)
    lower, upper = np.where(curved & (free > 0), 0, old.lower), np.where(curved & (free < 0), 0, old.upper)
    space.transform = Transform(
        lower, upper, np.where(changed, free * (alone < 1), old.start), np.where(changed, alone * units, old.scale)
    )
    space.scales = np.where(changed, space.transform.scale, space.scales)
    return replace(target, space=space)


def _better_by_factors(target: Target, values: Floats, covariance: Floats, units: Floats, candidates: Bools) -> Bools:
    """Those with which a step of one standard error along the valley fits far better if they change by factors."""
    vector, transform = target.space.vector, target.space.transform
    free, steps = values[vector.free], covariance[candidates] / np.sqrt(np.diag(covariance))[candidates, None]
    steps = np.concatenate([steps, -steps]) * units / max(np.abs(steps).max() / 5, 1)
    z = transform.inverse(free[None])
    as_now = transform.forward(z + (transform.inverse(free + 1e-4 * steps) - z) * 1e4)[0]
    as_now = np.where(target.space.is_relative, free + steps, as_now)
    by_factors = free * np.exp(np.where(candidates, steps / free, 0))

    def fit(which: Bools) -> float:
        return float(target.likelihood.total(vector.filled(np.where(which, by_factors, as_now)), PRECISE)[0].mean())

    chosen = candidates
    for index in sorted(np.flatnonzero(candidates), key=lambda index: covariance[index, index]):
        if not fit(chosen) > fit(without := chosen & (np.arange(len(free)) != index)) + 10:
            chosen = without
    return chosen
