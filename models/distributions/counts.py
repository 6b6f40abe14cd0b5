"""Distributions of counts."""

from typing import Any, ClassVar

import numpy as np

from .base import COUNT, NON_NEGATIVE, POSITIVE, PROBABILITY, Distribution, Domain, Numbers, special, stats


def _log_choose(n: Numbers, k: Numbers) -> Numbers:
    return -np.log1p(n) - special().betaln(n - k + 1, k + 1)


def _ratio(count: Numbers, expected: Numbers) -> Numbers:
    """count / expected, and zero for a count of zero even when none was expected."""
    return count / np.where(count == 0, 1.0, expected)


def _whole(n: Numbers) -> Numbers:
    """NumPy draws random counts only for integer numbers of trials."""
    return np.asarray(n).astype(np.int64)


class Binomial(Distribution):
    name = "binomial"
    arguments: ClassVar[dict[str, Domain]] = {"n": COUNT, "p": PROBABILITY}
    domain = COUNT
    trials = 0
    location = 1

    def centre(self, *args: Numbers) -> Numbers:
        return args[0] * args[1]

    def closest(self, x: Numbers, *args: Numbers) -> Numbers:
        return _ratio(x, args[0])

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        n, p = args
        return _log_choose(n, x) + special().xlogy(x, p) + special().xlog1py(n - x, -p)

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        n, p = args
        return 0.0, _ratio(x, p) - _ratio(n - x, 1 - p)

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        n, p = args
        return {(1, 1): _ratio(n * (p > 0) * (p < 1), p * (1 - p))}

    def scipy(self, *args: Numbers) -> Any:
        return stats().binom(_whole(args[0]), args[1])


class Bernoulli(Distribution):
    name = "bernoulli"
    arguments: ClassVar[dict[str, Domain]] = {"p": PROBABILITY}
    domain = Domain("0 or 1", 0, 1, closed=True, whole=True)
    location = 0

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        return special().xlogy(x, args[0]) + special().xlog1py(1 - x, -args[0])

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        return Binomial().score(x, 1.0, *args)[1:]

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        return {(0, 0): Binomial().information(x, 1.0, *args)[1, 1]}

    def scipy(self, *args: Numbers) -> Any:
        return stats().bernoulli(*args)


class BetaBinomial(Distribution):
    name = "beta_binomial"
    arguments: ClassVar[dict[str, Domain]] = {"n": COUNT, "alpha": POSITIVE, "beta": POSITIVE}
    domain = COUNT
    trials = 0

    def centre(self, *args: Numbers) -> Numbers:
        return args[0] * args[1] / (args[1] + args[2])

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        n, a, b = args
        return _log_choose(n, x) + _log_rising(a, x) + _log_rising(b, n - x) - _log_rising(a + b, n)

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        (n, a, b), digamma = args, special().digamma
        shared = digamma(a + b) - digamma(n + a + b)
        return 0.0, digamma(x + a) - digamma(a) + shared, digamma(n - x + b) - digamma(b) + shared

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        n, a, b = args
        shared = _trigamma_drop(a + b, n)
        return {(1, 1): _trigamma_drop(a, x) - shared, (1, 2): -shared, (2, 2): _trigamma_drop(b, n - x) - shared}

    def scipy(self, *args: Numbers) -> Any:
        return stats().betabinom(_whole(args[0]), *args[1:])


class Poisson(Distribution):
    name = "poisson"
    arguments: ClassVar[dict[str, Domain]] = {"mean": NON_NEGATIVE}
    domain = COUNT
    location = 0

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        return special().xlogy(x, args[0]) - args[0] - special().gammaln(x + 1)

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        return (_ratio(x, args[0]) - 1,)

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        return {(0, 0): _ratio(1.0 * (args[0] > 0), args[0])}

    def scipy(self, *args: Numbers) -> Any:
        return stats().poisson(*args)


class NegativeBinomial(Distribution):
    """The variance is mean + mean² / dispersion, as in Stan's neg_binomial_2."""

    name = "neg_binomial"
    arguments: ClassVar[dict[str, Domain]] = {"mean": NON_NEGATIVE, "dispersion": POSITIVE}
    domain = COUNT
    location = 0

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        mean, k = args
        ways = _log_rising(k, x) - special().gammaln(x + 1)
        return ways + special().xlogy(x, mean / (mean + k)) - k * np.log1p(mean / k)

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        (mean, k), digamma = args, special().digamma
        by_dispersion = digamma(x + k) - digamma(k) - np.log1p(mean / k) + (mean - x) / (mean + k)
        return _ratio(x, mean) - (x + k) / (mean + k), by_dispersion

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        mean, k = args
        return {
            (0, 0): _ratio(k * (mean > 0), mean * (mean + k)),
            (1, 1): _trigamma_drop(k, x) - mean / (k * (mean + k)) + (mean - x) / (mean + k) ** 2,
        }

    def scipy(self, *args: Numbers) -> Any:
        return stats().nbinom(args[1], args[1] / (args[0] + args[1]))


def _log_rising(a: Numbers, count: Numbers) -> Numbers:
    """log(a (a + 1) ... (a + count - 1)), without the cancellation of two gammaln when `a` is huge."""
    some = np.maximum(count, 1)
    return np.where(count == 0, 0.0, special().gammaln(some) - special().betaln(a, some))


def _trigamma_drop(a: Numbers, count: Numbers) -> Numbers:
    return special().polygamma(1, a) - special().polygamma(1, a + count)
