"""The map between bounded parameters and the unbounded space in which the optimiser and the sampler move."""

from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit

from ...common.types import Floats, Ints
from ...models.distributions.base import Distribution, Domain

# A value stops here rather than under- or overflow, while its coordinate and its prior carry on.
_LOG_LARGEST = 600
SMALLEST, LARGEST = 1e-300, float(np.exp(_LOG_LARGEST))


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
        self._offset = np.zeros(len(start))
        self._offset[self._between] = logit((self.start - self._base)[self._between] / self._span[self._between])
        # The constant that `forward` leaves out of the log Jacobian.
        self.log_span = float(np.log(np.abs(self._span)).sum())

    def forward(self, z: Floats) -> tuple[Floats, Floats]:
        """The values, and the log of each one's derivative up to a constant, for (set, slot) points."""
        shaped, log_jacobian = z.copy(), np.zeros(z.shape)
        if self._beside.size:
            part = z[:, self._beside]
            shaped[:, self._beside] = np.exp(np.minimum(part, _LOG_LARGEST))
            log_jacobian[:, self._beside] = part
        if self._between.size:
            part = z[:, self._between] + self._offset[self._between]
            shaped[:, self._between] = expit(part)
            log_jacobian[:, self._between] = -np.abs(part) - 2 * np.log1p(np.exp(-np.abs(part)))
        return np.minimum(self._base + self._span * shaped, self.upper), log_jacobian

    def logarithms(self, z: Floats, which: Ints, domain: Domain) -> tuple[Any, Any]:
        """log(x) and log(1 - x) of these slots, without rounding x first; each only if the domain ends there."""
        if domain.lower != 0:
            return None, None
        part, upper = z[:, which] + self._offset[which], self.upper[which]
        span, share = np.log(self._span[which]), part
        if (between := np.isfinite(upper)).any():
            share = np.where(between, log_expit(part), part)
        log_x = np.logaddexp(np.log(self.lower[which]), span + share)
        return log_x, np.logaddexp(np.log1p(-upper), span + share - part) if domain.upper == 1 else None

    def inverse(self, values: Floats) -> Floats:
        z = (values - self._base) / self._span
        z[:, self._beside] = np.log(np.maximum(z[:, self._beside], SMALLEST))
        z[:, self._between] = logit(np.clip(z[:, self._between], SMALLEST, 1 - 1e-16))
        return z - self._offset

    def limit(self, index: int, sign: float) -> float:
        """The value that a slot tends to as its coordinate runs off in that direction."""
        return float((self.upper if sign * self._span[index] > 0 else self.lower)[index])


class Link:
    """The scale on which a family's variable has no bounds: its own, its logarithm or its log odds."""

    def __init__(self, family: Distribution) -> None:
        self._is_real, self._is_share = family.domain.lower < 0, family.domain.upper == 1

    def __call__(self, x: Floats) -> Floats:
        return x if self._is_real else np.asarray(logit(x) if self._is_share else np.log(x))

    def inverse(self, u: Floats) -> Floats:
        return u if self._is_real else np.asarray(expit(u) if self._is_share else np.exp(u))

    def log_stretch(self, x: Floats) -> Floats:
        """The log of the derivative of x by its link."""
        return np.zeros(x.shape) if self._is_real else np.asarray(np.log(x * (1 - x) if self._is_share else x))


def representable(family: Distribution, x: Floats) -> Floats:
    """Off the ends of the family's range, which only rounding can reach, and where a model may be undefined."""
    domain = family.domain
    return np.clip(x, SMALLEST if domain.lower == 0 else -LARGEST, min(np.nextafter(domain.upper, 0), LARGEST))
