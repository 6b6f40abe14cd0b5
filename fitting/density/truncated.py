"""A prior cut to its parameter's bounds: its mass, density and quantiles, however far out or narrow the cut."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...common.types import Bools, Floats
from ...models.distributions import Distribution
from .tails import Laplace, LogGamma, LogitBeta, Mirrored, Normal, Standard
from .transforms import Link, representable

_Map = Callable[[Any], Any]
# A cut that holds under this share of its tail is too narrow for the density to vary across it.
_NARROW = 1e-7
# With this log mass the prior lies within rounding of one bound, and its log density has too few digits left.
_COLLAPSED = -1e10


def _standard_form(family: Distribution, arguments: Sequence[Floats]) -> tuple[Standard, _Map, _Map]:
    """The standard distribution behind a family, and the maps to it and back."""
    name = family.name
    if name in ("normal", "lognormal", "laplace"):
        (mu, sigma), link, standard = arguments, Link(family), Laplace() if name == "laplace" else Normal()
        return standard, lambda x: (link(x) - mu) / sigma, lambda u: link.inverse(mu + sigma * u)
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
    if name in ("inv_gamma", "weibull"):
        (shape, scale), one = arguments, np.ones(1)
        standard_log, power = (LogGamma(one), shape) if name == "weibull" else (Mirrored(LogGamma(shape)), one)
        return standard_log, lambda x: power * (np.log(x) - np.log(scale)), lambda u: np.exp(u / power + np.log(scale))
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

    def __init__(self, family: Distribution, arguments: Sequence[Floats], lower: Any, upper: Any) -> None:
        self.family, self.arguments = family, arguments
        first, last = family.support(*arguments)
        self.lower, self.upper = np.maximum(first, lower), np.minimum(last, upper)
        self.is_valid: Bools = family.accepts(*arguments) & (self.lower < self.upper)
        self._is_uniform = family.name in ("uniform", "loguniform")
        # A uniform prior is flat on this scale, and so is any that is cut narrow.
        self._link = Link(family)
        self._start = self._link(self.lower)
        self._width = self._link(self.upper) - self._start
        if not self._is_uniform:
            self._standard, self._to_standard, self._from_standard = _standard_form(family, arguments)
            self._ends = [self._standard.tails(self._to_standard(end)) for end in (self.lower, self.upper)]

    @cached_property
    def _mass(self) -> tuple[Floats, Bools]:
        """The log mass, and whether the cut is so narrow that the density is flat."""
        tail, share = _between(*self._ends)
        return tail + share, (share < np.log(_NARROW)) & (tail > _COLLAPSED) & np.isfinite(self._width)

    def log_mass(self) -> Floats:
        """Of the uncut prior within the bounds."""
        middle = self._link.inverse(self._start + self._width / 2)
        flat = self.family.log_density(middle, *self.arguments) + np.log(self._width) + self._link.log_stretch(middle)
        return np.asarray(flat if self._is_uniform else np.where(self._mass[1], flat, self._mass[0]))

    def log_density(self, x: Floats) -> Floats:
        """NaN where rounding has taken its digits."""
        mass = self.log_mass()
        return np.where(mass > _COLLAPSED, self.family.log_density(x, *self.arguments) - mass, np.nan)

    def score_log_density(self, score: Floats) -> Floats:
        return np.asarray(-(score**2 + np.log(2 * np.pi)) / 2)

    def log_stretch(self, score: Floats, x: Floats) -> Floats:
        """The log of the value's derivative by its score."""
        return self.score_log_density(score) - self.log_density(x)

    def value(self, score: Floats) -> Floats:
        """The quantile at a normal score. One that would under- or overflow stays just inside the family's range."""
        if self._is_uniform or self._mass[1].any():
            x = self._link.inverse(self._start + self._width * special.ndtr(score))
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
