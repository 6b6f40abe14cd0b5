"""How closely the sampler solves: precise data need a precise solver, and others are far quicker without."""

from dataclasses import replace

import numpy as np

from ...common.types import Floats
from ...engine.settings import Settings
from ..density.likelihood import PRECISE, QUICK
from ..density.marginal import Marginal
from ..density.target import Target

_TOLERANCES = (1e-4, 1e-5, 1e-6, 3e-8, 1e-9)
# The solver's error in the log-likelihood that sampling may carry. The final check allows ten times as much.
_TOLERATED_ERROR = 0.005
_POINTS = 128


def with_loosest_safe_settings(target: Target, z: Floats, exempt_share: float = 0) -> Target:
    """For (point, coordinate) places where the posterior has mass."""
    if isinstance(target.likelihood, Marginal):
        samples = target.likelihood.enough_samples(target.space.evaluate(z)[0], target.settings.samples)
        return replace(target, settings=replace(target.settings, samples=samples))
    if not target.likelihood.model.states:
        return target
    points = _POINTS // 8 if target.likelihood.model.is_python else _POINTS
    values = target.space.evaluate(z[np.unique(np.linspace(0, len(z) - 1, points).astype(np.int64))])[0]
    exact = target.likelihood.total(values, PRECISE)[0]
    values, exact = values[exact > -np.inf], exact[exact > -np.inf]
    for rtol in _TOLERANCES if exact.size else ():
        settings = Settings(rtol, max_steps=QUICK.max_steps)
        if np.mean(~(np.abs(target.likelihood.total(values, settings)[0] - exact) < _TOLERATED_ERROR)) <= exempt_share:
            return replace(target, settings=settings)
    return replace(target, settings=PRECISE)
