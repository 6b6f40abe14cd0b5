"""Confirm a log-likelihood: bound its rounding error, and repeat its solves more tightly and by the other method."""

import numpy as np

from ...common.types import Floats
from ...engine.settings import Settings
from .likelihood import Likelihood, thorough
from .obstacles import lost_in_rounding, obstacle

# In log-likelihood. An error of this size changes a posterior's weights by a twentieth.
_TOLERATED = 0.05
_SAMPLE, _MOST_EXTREMES = 16, 16


def sample_and_extremes(sets: Floats) -> Floats:
    """Evenly spaced rows of (set, slot), and those where a slot is least or greatest, for up to 16 slots."""
    varies = np.ptp(sets, axis=0) > 0
    extremes = np.column_stack([sets.argmin(axis=0), sets.argmax(axis=0)])[varies]
    extremes = extremes[:: -(-len(extremes) // _MOST_EXTREMES) or 1].ravel()
    return sets[np.union1d(np.linspace(0, len(sets) - 1, _SAMPLE).astype(np.int64), extremes)]


def disagreement(likelihood: Likelihood, sets: Floats, settings: Settings) -> str | None:
    """Why the log-likelihood of one of the (set, slot) values cannot be trusted, if it cannot."""
    scores = [likelihood.at(values, settings) for values in sets]
    for values, score in zip(sets, scores, strict=True):
        if lost_in_rounding(likelihood, score, _TOLERATED):
            fault = obstacle(likelihood, values, settings)
            return f"The log-likelihood{likelihood.vector.place(values)} is lost in {fault}"
    if not likelihood.model.states or likelihood.is_exact(scores[0].arguments):
        return None
    first, second = (
        np.array([s.log_likelihood for s in scores]),
        likelihood.total(sets, thorough(settings.second_opinion()))[0],
    )
    gaps = np.where(first == second, 0, np.abs(first - second)) / likelihood.leeway(np.maximum(first, second))
    if gaps[worst := int(gaps.argmax())] <= _TOLERATED:
        return None
    return (
        f"Two methods of solving the equations disagree{likelihood.vector.place(sets[worst])}: the log-likelihood is "
        f"{first[worst]:.2f} by one and {second[worst]:.2f} by the other. The model may be chaotic, or have a rate "
        "that jumps with a state."
    )
