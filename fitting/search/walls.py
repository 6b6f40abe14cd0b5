"""A search also stops where the next step cannot be computed. That is a wall, and not an optimum."""

import numpy as np

from ..density.obstacles import ROUNDING, Obstacle, obstacle
from .objective import Objective, Point

# In standard errors, with the other parameters known.
_BESIDE = 0.05
# Nearer the file's value than this, a step is more likely the function's own, as at a change-point.
_FAR_OUT = 10


def wall_beside(objective: Objective, point: Point) -> Obstacle | None:
    """What stands at the point, or a very short step from it along some coordinate."""
    steps = np.diag(_BESIDE / np.sqrt(np.maximum(np.diag(objective.precision(point)), 100)))
    for z in (point.z, *(point.z + steps), *(point.z - steps)):
        trial = objective.point(z)
        if (empty := np.isnan(trial.values[objective.space.vector.free]) & objective.space.is_relative).any():
            where = f"they leave no room for {objective.space.vector.names[int(empty.argmax())]}"
            return Obstacle("bounds", where, "Bound the parameters that they name, so that there always is.", False)
        if trial.log_density == -np.inf and (found := obstacle(objective.likelihood, trial.values, objective.settings)):
            return found
    return _coarse_bounds(objective, point) or _steps_in_a_function(objective, point)


def _coarse_bounds(objective: Objective, point: Point) -> Obstacle | None:
    """A value is measured from its bound, so one of 1e20 leaves no digits for a value of 3."""
    space, free = objective.space, point.values[objective.space.vector.free]
    base = np.where(np.isfinite(space.transform.lower), space.transform.lower, space.transform.upper)
    if not (far := np.isfinite(base) & (np.abs(base) > 1e6 * np.abs(free)) & (base != 0)).any():
        return None
    spacing = np.diag(np.where(far, np.abs(base) * np.finfo(float).eps, 0))
    coarse = np.diag(sum(part.information for part in objective.linearise(point, spacing))) > _BESIDE**2
    if not coarse.any():
        return None
    name = space.vector.names[int(coarse.argmax())]
    return Obstacle(ROUNDING, f"the bounds of {name} are too wide to place it between them", "Narrow them.")


def _steps_in_a_function(objective: Objective, point: Point) -> Obstacle | None:
    """No error bound sees inside a Python function. Where its digits have run out, it moves in steps."""
    likelihood, vector = objective.likelihood, objective.space.vector
    for index in np.flatnonzero(np.abs(point.z) > _FAR_OUT) if likelihood.model.is_python else ():
        step = np.where(np.arange(len(point.z)) == index, objective.space.sizes(point.z), 0)
        nudged, moved = (objective.point(point.z + share * step) for share in (1e-7, 0.7))
        if np.array_equal(nudged.residuals, point.residuals) and moved.log_density < point.log_density - 2:
            where = f"the function moves in steps as {vector.names[index]} changes"
            return Obstacle(ROUNDING, where, "It may run off without limit: give it bounds, or a prior.")
    return None
