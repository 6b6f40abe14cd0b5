"""An uncut prior by its standardised deviation, on the scale where it has no bounds. Far quicker than by quantiles."""

from collections.abc import Sequence

import numpy as np
from scipy.special import digamma

from ...common.types import Floats
from ...models.distributions import DISTRIBUTIONS, Distribution
from .tails import LogGamma, LogitBeta
from .transforms import Link, representable

# Beyond this shape a gamma or beta distribution is normal to more digits than its own density keeps.
_NORMAL_SHAPE = 1e9


class Standardised:
    """Arguments broadcast together. Invalid ones give NaN, so call it with NumPy's warnings off."""

    def __init__(self, family: Distribution, arguments: Sequence[Floats]) -> None:
        self.family, self.is_valid, self._link = family, family.accepts(*arguments), Link(family)
        self._skewed: LogGamma | LogitBeta | None = None
        # How far the variable's link moves for each unit of the skewed one.
        power: Floats | float = 1.0
        if family.name in ("gamma", "exponential"):
            *shapes, rate = arguments if family.name == "gamma" else (np.ones(1), *arguments)
            self._skewed, self._mean = LogGamma(*shapes), digamma(shapes[0])
            self._location = self._mean - np.log(rate)
        elif family.name in ("inv_gamma", "weibull"):
            shapes, power = ([np.ones(1)], 1 / arguments[0]) if family.name == "weibull" else ([arguments[0]], -1.0)
            self._skewed, self._mean = LogGamma(*shapes), digamma(shapes[0])
            self._location = np.log(arguments[1]) + power * self._mean
        elif family.name == "beta":
            shapes = list(arguments)
            self._skewed, self._mean = LogitBeta(*shapes), digamma(shapes[0]) - digamma(shapes[1])
            self._location = self._mean
        else:
            *shapes, self._location, self._scale = arguments
        self._shapes = shapes
        if self._skewed:
            # Near enough the standard deviation: the density allows for whatever scale is used.
            self._spread = np.sqrt(sum(1 / shape + 1 / shape**2 for shape in shapes))
            self._scale, self._sign = self._spread * np.abs(power), np.sign(power)

    def value(self, score: Floats) -> Floats:
        return representable(self.family, self._link.inverse(self._location + self._scale * score))

    def score(self, x: Floats) -> Floats:
        return np.asarray((self._link(x) - self._location) / self._scale)

    def score_log_density(self, score: Floats) -> Floats:
        standard = self.family if self.family.name in ("student_t", "cauchy", "laplace") else DISTRIBUTIONS["normal"]
        if not self._skewed:
            return np.asarray(standard.unchecked_log_density(score, *self._shapes, 0.0, 1.0))
        skewed = self._skewed.local(self._mean + self._sign * self._spread * score)[0] + np.log(self._spread)
        return np.where(self._spread**2 * _NORMAL_SHAPE < 1, standard.unchecked_log_density(score, 0.0, 1.0), skewed)

    def log_stretch(self, score: Floats, x: Floats) -> Floats:
        """The log of the value's derivative by its score."""
        return np.asarray(np.log(self._scale) + self._link.log_stretch(x))
