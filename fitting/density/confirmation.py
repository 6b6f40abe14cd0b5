"""Confirm the solves behind a log-likelihood: more tightly, and by the other method."""

import numpy as np

from ...common.types import Floats
from ...common.words import figure, listed
from ...engine.settings import Settings
from .likelihood import Likelihood

# In log-likelihood. An error of this size changes a posterior's weights by a twentieth.
_TOLERATED = 0.05
_SAMPLE, _MOST_EXTREMES = 16, 16


def sample_and_extremes(sets: Floats) -> Floats:
    """Evenly spaced rows of (set, slot), and those where a slot is least or greatest."""
    varies = np.ptp(sets, axis=0) > 0
    extremes = np.column_stack([sets.argmin(axis=0), sets.argmax(axis=0)])[varies].ravel()
    extremes = extremes[:: -(-len(extremes) // (2 * _MOST_EXTREMES)) or 1]
    return sets[np.union1d(np.linspace(0, len(sets) - 1, _SAMPLE).astype(np.int64), extremes)]


def disagreement(likelihood: Likelihood, sets: Floats, settings: Settings) -> str | None:
    """Where a second opinion differs on the log-likelihood of one of the (set, slot) values, if it does."""
    if not likelihood.model.states:
        return None
    arguments = likelihood.at(sets[0], settings).arguments
    # Without noise, the log-likelihood is that of the solver's error, and means nothing in any case.
    exact = any(series.is_exact(own) for series, own in zip(likelihood.series, arguments, strict=True))
    first, second = (likelihood.total(sets, own)[0] for own in (settings, settings.second_opinion()))
    with np.errstate(invalid="ignore"):
        gaps = np.nan_to_num(np.abs(first - second), nan=0, posinf=np.inf)
    # Far from any fit, the log-likelihood is huge and its last digits do not matter.
    gaps /= 1 + np.maximum(-np.maximum(first, second, dtype=float).clip(-1e300) - 100 * likelihood.row_count, 0)
    if exact or gaps.max() <= _TOLERATED:
        return None
    worst, vector = int(gaps.argmax()), likelihood.vector
    place = listed(
        (f"{name} = {figure(sets[worst, slot])}" for name, slot in zip(vector.names, vector.free, strict=True)), 6
    )
    return (
        f"Two methods of solving the equations disagree{f' at {place}' * bool(place)}: the log-likelihood is "
        f"{first[worst]:.2f} by one and {second[worst]:.2f} by the other. The model may be chaotic, or have a rate "
        "that jumps with a state."
    )
