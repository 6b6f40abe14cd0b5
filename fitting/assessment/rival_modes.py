"""The separate answers that a fit found, and the parameters on which they differ."""

from dataclasses import replace

import numpy as np

from ...common.types import Floats
from ..density.target import Target
from ..result import Mode
from ..sampling.modes import RIVAL_LOG_LIKELIHOOD, apart
from ..sampling.posterior import Posterior
from ..search.optimiser import Optimum

_SMALLEST_SHARE = 0.01


def _mode(target: Target, optimum: Optimum) -> Mode:
    vector = target.space.vector
    return Mode(
        optimum.point.log_likelihood, dict(zip(vector.names, optimum.point.values[vector.free].tolist(), strict=True))
    )


def rival_optima(target: Target, optima: list[Optimum], limits: Floats) -> tuple[tuple[Mode, ...], set[int]]:
    """The optima that the data do not rule out, and the parameters on which they lie beyond the best one's `limits`."""
    best, free = optima[0].point, target.space.vector.free
    rivals, differing = [], set()
    for optimum in optima[1:]:
        far = np.flatnonzero((optimum.point.values[free] < limits[0]) | (optimum.point.values[free] > limits[1]))
        if far.size and optimum.point.log_likelihood > best.log_likelihood - RIVAL_LOG_LIKELIHOOD:
            rivals.append(optimum)
            differing.update(far.tolist())
    return tuple(_mode(target, optimum) for optimum in [optima[0], *rivals]) if rivals else (), differing


def sampled_modes(target: Target, posterior: Posterior) -> tuple[tuple[Mode, ...], set[int]]:
    names = target.space.vector.names
    values = posterior.sample.values.reshape(-1, len(names))
    parts = [(mode.optimum, values[mode.members]) for mode in posterior.modes]
    parts = [(optimum, draws) for optimum, draws in parts if len(draws) >= _SMALLEST_SHARE * len(values)]
    kept, differing = parts[:1], set()
    for optimum, draws in parts[1:]:
        if far := {i for i in range(len(names)) if apart(parts[0][1][:, i], draws[:, i])}:
            kept.append((optimum, draws))
            differing |= far
    modes = []
    for optimum, draws in kept if differing else ():
        lower, upper = (
            dict(zip(names, row.tolist(), strict=True)) for row in np.quantile(draws, [0.025, 0.975], axis=0)
        )
        modes.append(replace(_mode(target, optimum), share=len(draws) / len(values), lower=lower, upper=upper))
    return tuple(modes), differing
