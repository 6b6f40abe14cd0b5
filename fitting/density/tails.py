"""Standard distributions whose tail probabilities keep their digits where SciPy's round to 0 or to 1.

Every curved prior is one of them on a suitable scale. All probabilities here are logarithms.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...common.types import Bools, Floats

# Below this logarithm, a number is too close to underflow for the incomplete gamma and beta functions.
_UNDERFLOW = -600.0


class Standard(ABC):
    @abstractmethod
    def tails(self, u: Floats) -> tuple[Floats, Floats]:
        """The probabilities below and above."""

    @abstractmethod
    def quantile(self, below: Floats, above: Floats) -> Floats:
        """The inverse of `tails`, from whichever of the two is the smaller, and so the more precise."""


class Normal(Standard):
    def tails(self, u: Floats) -> tuple[Floats, Floats]:
        return special.log_ndtr(u), special.log_ndtr(-u)

    def quantile(self, below: Floats, above: Floats) -> Floats:
        return np.asarray(special.ndtri_exp(np.minimum(below, above)) * np.where(below < above, 1, -1))


class Laplace(Standard):
    def tails(self, u: Floats) -> tuple[Floats, Floats]:
        outer = -np.abs(u) - np.log(2)
        inner = np.log1p(-np.exp(outer))
        return np.where(u < 0, outer, inner), np.where(u < 0, inner, outer)

    def quantile(self, below: Floats, above: Floats) -> Floats:
        return np.asarray(np.where(below < above, below + np.log(2), -above - np.log(2)))


@dataclass(frozen=True)
class Mirrored(Standard):
    """Minus a variable."""

    original: Standard

    def tails(self, u: Floats) -> tuple[Floats, Floats]:
        return self.original.tails(-u)[::-1]

    def quantile(self, below: Floats, above: Floats) -> Floats:
        return -self.original.quantile(above, below)


class _LogConcave(Standard):
    """SciPy's functions where they hold, and beyond them Mills's ratio, which is right to six digits out there."""

    @abstractmethod
    def local(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """The log density, its slope, and minus its second derivative."""

    @abstractmethod
    def _plain_tails(self, u: Floats) -> tuple[Floats, Floats]:
        """SciPy's probabilities, or NaN where its argument would underflow."""

    @abstractmethod
    def _plain_quantile(self, below: Floats, above: Floats) -> Floats:
        """SciPy's quantile, or NaN where it would underflow."""

    @abstractmethod
    def _beyond_quantile(self, below: Floats, above: Floats) -> Floats:
        """A point further out than the quantile, from which Newton's method cannot overshoot."""

    def tails(self, u: Floats) -> tuple[Floats, Floats]:
        below, above = np.log(self._plain_tails(u))
        if (far := ~(np.minimum(below, above) > _UNDERFLOW) & np.isfinite(u)).any():
            density, slope, bend = self.local(u)
            outer = np.where(density > -np.inf, density - np.log(np.abs(slope) + bend / np.abs(slope)), -np.inf)
            inner = np.log(-np.expm1(outer))
            below = np.where(far, np.where(slope > 0, outer, inner), below)
            above = np.where(far, np.where(slope > 0, inner, outer), above)
        return below, above

    def quantile(self, below: Floats, above: Floats) -> Floats:
        u, goal = self._plain_quantile(np.exp(below), np.exp(above)), np.minimum(below, above)
        far = ~(np.isfinite(u) & (goal > _UNDERFLOW)) & np.isfinite(goal)
        if far.any():
            u = np.where(far, self._beyond_quantile(below, above), u)
        for _ in range(60):
            if not far.any():
                break
            reached = np.where(below < above, *self.tails(u))
            step = (goal - reached) * np.exp(reached - self.local(u)[0]) * np.where(below < above, 1, -1)
            u = np.where(far & np.isfinite(step), u + step, u)
            far &= np.abs(goal - reached) > 1e-9 * np.abs(goal)
        return u


@dataclass(frozen=True)
class LogGamma(_LogConcave):
    """The logarithm of a gamma variable of rate 1."""

    shape: Floats

    def local(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        x = np.exp(u)
        return self.shape * u - x - special.gammaln(self.shape), self.shape - x, x

    def _plain_tails(self, u: Floats) -> tuple[Floats, Floats]:
        x = np.where(np.isfinite(u) & (u < _UNDERFLOW), np.nan, np.exp(u))
        return special.gammainc(self.shape, x), special.gammaincc(self.shape, x)

    def _plain_quantile(self, below: Floats, above: Floats) -> Floats:
        shape, below, above = np.broadcast_arrays(self.shape, below, above)
        x, low = np.empty(shape.shape), below < above
        x[low], x[~low] = special.gammaincinv(shape[low], below[low]), special.gammainccinv(shape[~low], above[~low])
        return np.where(np.log(x) > _UNDERFLOW, np.log(x), np.nan)

    def _beyond_quantile(self, below: Floats, above: Floats) -> Floats:
        chernoff = np.log(self.shape + np.sqrt(-2 * self.shape * above) - above)
        return np.where(above < _UNDERFLOW, chernoff, (below + special.gammaln(self.shape + 1)) / self.shape)


@dataclass(frozen=True)
class LogitBeta(_LogConcave):
    """The log odds of a beta variable. Above 0 it is worked as its mirror image, as a share near 1 has few digits."""

    alpha: Floats
    beta: Floats

    def local(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        a, b, x, rest = self.alpha, self.beta, special.expit(u), special.expit(-u)
        density = a * special.log_expit(u) + b * special.log_expit(-u) - special.betaln(a, b)
        return density, a * rest - b * x, (a + b) * x * rest

    def _plain_tails(self, u: Floats) -> tuple[Floats, Floats]:
        a, b = np.where(u < 0, self.alpha, self.beta), np.where(u < 0, self.beta, self.alpha)
        x = np.where(np.isfinite(u) & (-np.abs(u) < _UNDERFLOW), np.nan, special.expit(-np.abs(u)))
        outer = special.betainc(a, b, x)
        # SciPy's complement is slow, so it is kept for where subtraction would lose digits.
        inner = special.betaincc(a, b, x, out=np.array(1 - outer), where=outer > 0.999)
        return np.where(u < 0, outer, inner), np.where(u < 0, inner, outer)

    def _is_negative(self, below: Floats, above: Floats) -> Bools:
        a, b = self.alpha, self.beta
        by_below, by_above = below <= special.betainc(a, b, 0.5), above >= special.betainc(b, a, 0.5)
        return np.asarray(np.where(below < above, by_below, by_above))

    def _plain_quantile(self, below: Floats, above: Floats) -> Floats:
        left = self._is_negative(below, above)
        a, b = np.where(left, self.alpha, self.beta), np.where(left, self.beta, self.alpha)
        outer, inner = np.where(left, below, above), np.where(left, above, below)
        x, low = np.empty(a.shape), outer < inner
        x[low] = special.betaincinv(a[low], b[low], outer[low])
        x[~low] = special.betainccinv(a[~low], b[~low], inner[~low])
        return np.where(np.log(x) > _UNDERFLOW, special.logit(x) * np.where(left, 1, -1), np.nan)

    def _beyond_quantile(self, below: Floats, above: Floats) -> Floats:
        a, b, constant = self.alpha, self.beta, special.betaln(self.alpha, self.beta)
        is_far = np.minimum(below, above) < _UNDERFLOW
        left = np.where(is_far, below < above, self._is_negative(np.exp(below), np.exp(above)))
        return np.asarray(np.where(left, (below + np.log(a) + constant) / a, -(above + np.log(b) + constant) / b))
