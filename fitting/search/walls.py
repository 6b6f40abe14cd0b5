"""A search also stops where the next step cannot be computed. That is a wall, and not an optimum."""

import numpy as np

from ..density.obstacles import Obstacle, obstacle
from .objective import Objective, Point

# In standard errors, with the other parameters known.
_BESIDE = 0.05


def wall_beside(objective: Objective, point: Point) -> Obstacle | None:
    """What stands at the point, or a very short step from it along some coordinate."""
    steps = np.diag(_BESIDE / np.sqrt(np.maximum(np.diag(objective.precision(point)), 100)))
    for z in (point.z, *(point.z + steps), *(point.z - steps)):
        trial = objective.point(z)
        if trial.log_density == -np.inf and (found := obstacle(objective.likelihood, trial.values, objective.settings)):
            return found
    return None
