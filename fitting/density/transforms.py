"""The map between bounded parameters and the unbounded space in which the optimiser and the sampler move."""

import numpy as np
from scipy.special import expit, log_expit, logit

from ...common.types import Floats


class Transform:
    """Logarithmic beside one bound, logistic between two, linear otherwise. Each starting value maps to 0."""

    def __init__(self, lower: Floats, upper: Floats, start: Floats, typical: Floats) -> None:
        self.lower, self.upper = lower, upper
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        self._between = np.flatnonzero(has_lower & has_upper)
        self._beside = np.flatnonzero(has_lower ^ has_upper)
        # An optimiser started on a bound stays there, so start a little inside.
        margin = np.minimum(typical, upper - lower) * 0.05
        self.start = np.where(start <= lower, lower + margin, np.where(start >= upper, upper - margin, start))
        self.scale = np.where(self.start == 0, typical, np.abs(self.start))
        self._base = np.where(has_lower, lower, np.where(has_upper, upper, self.start))
        self._span = np.where(
            has_lower & has_upper, upper - lower, np.where(has_lower | has_upper, self.start - self._base, self.scale)
        )
        self._offset = logit((self.start - self._base)[self._between] / self._span[self._between])

    def forward(self, z: Floats) -> tuple[Floats, Floats]:
        """The values, and the log of the map's Jacobian up to a constant, for (set, slot) points."""
        shaped, log_jacobian = z.copy(), np.zeros(len(z))
        if self._beside.size:
            part = z[:, self._beside]
            shaped[:, self._beside] = np.exp(np.minimum(part, 600))
            log_jacobian += part.sum(axis=1)
        if self._between.size:
            part = z[:, self._between] + self._offset
            shaped[:, self._between] = expit(part)
            log_jacobian += (2 * log_expit(part) - part).sum(axis=1)
        return np.minimum(self._base + self._span * shaped, self.upper), log_jacobian

    def inverse(self, values: Floats) -> Floats:
        z = (values - self._base) / self._span
        z[:, self._beside] = np.log(np.maximum(z[:, self._beside], 1e-300))
        z[:, self._between] = logit(np.clip(z[:, self._between], 1e-300, 1 - 1e-16)) - self._offset
        return z

    def limit(self, index: int, sign: float) -> float:
        """The value that a slot tends to as its coordinate runs off in that direction."""
        return float((self.upper if sign * self._span[index] > 0 else self.lower)[index])
