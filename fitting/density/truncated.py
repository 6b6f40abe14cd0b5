"""A prior cut to its parameter's bounds: its mass, density and quantiles, however far out or narrow the cut."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...common.types import Bools, Floats
from ...models.distributions import Distribution
from .tails import LogGamma, LogitBeta, Normal, Standard
from .transforms import LARGEST, SMALLEST

_Map = Callable[[Any], Any]
# A cut that holds under this share of its tail is too narrow for the density to vary across it.
_NARROW = 1e-7
# With this log mass the prior lies within rounding of one bound, and its log density has too few digits left.
_COLLAPSED = -1e10


def _unchanged(x: Any) -> Any:
    return x


def _standardised(name: str, arguments: Sequence[Floats]) -> tuple[Standard, _Map, _Map]:
    """The standard distribution behind a family, and the maps to it and back."""
    if name in ("normal", "lognormal"):
        (mu, sigma), (link, unlink) = arguments, (np.log, np.exp) if name == "lognormal" else (_unchanged, _unchanged)
        return Normal(), lambda x: (link(x) - mu) / sigma, lambda u: unlink(mu + sigma * u)
    if name in ("student_t", "cauchy"):
        nu, mu, sigma = arguments if name == "student_t" else (np.ones(1), *arguments)
        width = sigma * np.sqrt(nu)
        return (
            LogitBeta(nu / 2, nu / 2),
            lambda x: 2 * np.arcsinh((x - mu) / width),
            lambda u: mu + width * np.sinh(u / 2),
        )
    if name in ("gamma", "exponential"):
        shape, rate = arguments if name == "gamma" else (np.ones(1), *arguments)
        return LogGamma(shape), lambda x: np.log(x) + np.log(rate), lambda u: np.exp(u - np.log(rate))
    if name == "beta":
        return LogitBeta(*arguments), special.logit, special.expit
    raise NotImplementedError(f"The {name} distribution has no tail probabilities, so it cannot be a prior yet.")


def _between(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """From two points' tails: the smaller tail that spans both, and its share that lies between them, as logarithms."""
    low = second[0] < first[1]
    whole, rest = np.where(low, second[0], first[1]), np.where(low, first[0], second[1])
    return whole, np.log(-np.expm1(np.fmin(rest - whole, 0)))


class Truncated:
    """Arguments broadcast together. Invalid ones give NaN, so call it with NumPy's warnings off.

    A value is placed by its normal score, which keeps both tails precise where a probability would round to 1.
    """

    def __init__(self, family: Distribution, arguments: Sequence[Floats], lower: float, upper: float) -> None:
        self.family, self.arguments, domain = family, arguments, family.domain
        first, last = family.support(*arguments)
        self.lower, self.upper = np.maximum(first, lower), np.minimum(last, upper)
        self.is_valid: Bools = family.accepts(*arguments) & (self.lower < self.upper)
        self._is_uniform = family.name in ("uniform", "loguniform")
        # The scale on which the family has no bounds. A uniform prior is flat on it, and so is any that is cut narrow.
        self._link, self._unlink = (_unchanged, _unchanged) if domain.lower < 0 else (np.log, np.exp)
        if domain.upper == 1:
            self._link, self._unlink = special.logit, special.expit
        self._start = self._link(self.lower)
        self._width = self._link(self.upper) - self._start
        if not self._is_uniform:
            self._standard, self._to_standard, self._from_standard = _standardised(family.name, arguments)
            self._ends = [self._standard.tails(self._to_standard(end)) for end in (self.lower, self.upper)]

    @cached_property
    def _mass(self) -> tuple[Floats, Bools]:
        """The log mass, and whether the cut is so narrow that the density is flat."""
        tail, share = _between(*self._ends)
        return tail + share, (share < np.log(_NARROW)) & (tail > _COLLAPSED) & np.isfinite(self._width)

    def log_mass(self) -> Floats:
        """Of the uncut prior within the bounds."""
        middle = self._unlink(self._start + self._width / 2)
        flat = self.family.log_density(middle, *self.arguments) - self._flat_log_density(middle)
        return np.asarray(flat if self._is_uniform else np.where(self._mass[1], flat, self._mass[0]))

    def _flat_log_density(self, x: Floats) -> Floats:
        domain = self.family.domain
        stretch = np.log(x) + np.log1p(-x / domain.upper) if domain.lower == 0 else np.zeros(np.shape(x))
        return np.asarray(-np.log(self._width) - stretch)

    def log_density(self, x: Floats) -> Floats:
        """NaN where rounding has taken its digits."""
        mass = self.log_mass()
        return np.where(mass > _COLLAPSED, self.family.log_density(x, *self.arguments) - mass, np.nan)

    def value(self, score: Floats) -> Floats:
        """The quantile at a normal score. One that would under- or overflow stays just inside the family's range."""
        if self._is_uniform or self._mass[1].any():
            x = self._unlink(self._start + self._width * special.ndtr(score))
        if not self._is_uniform:
            # Each tail is a weighted mean of those at the two bounds, so nothing is subtracted.
            (first, last), below, above = self._ends, special.log_ndtr(score), special.log_ndtr(-score)
            tails = (np.logaddexp(start + above, end + below) for start, end in zip(first, last, strict=True))
            curved = self._from_standard(self._standard.quantile(*tails))
            x = np.where(self._mass[1], x, curved) if self._mass[1].any() else curved
            x = np.where(first[1] < _COLLAPSED, self.lower, np.where(last[0] < _COLLAPSED, self.upper, x))
        return np.where(self.is_valid, representable(self.family, np.clip(x, self.lower, self.upper)), np.nan)

    def score(self, x: Floats) -> Floats:
        """The inverse of `value`."""
        flat = special.ndtri((self._link(x) - self._start) / self._width)
        if self._is_uniform:
            return np.asarray(flat)
        own = self._standard.tails(self._to_standard(x))
        below, above = (
            np.add(*_between(*ends)) - self._mass[0] for ends in ((self._ends[0], own), (own, self._ends[1]))
        )
        return np.where(self._mass[1], flat, Normal().quantile(below, above))


def representable(family: Distribution, x: Floats) -> Floats:
    """Off the ends of the family's range, which only rounding can reach, and where a model may be undefined."""
    domain = family.domain
    return np.clip(x, SMALLEST if domain.lower == 0 else -LARGEST, min(np.nextafter(domain.upper, 0), LARGEST))
