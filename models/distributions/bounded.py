"""Continuous distributions on a half line or an interval."""

from typing import Any, ClassVar

import numpy as np

from ...common.types import Bools
from .base import NON_NEGATIVE, POSITIVE, REAL, SHARE, Distribution, Domain, Numbers, special, stats


class Uniform(Distribution):
    name = "uniform"
    arguments: ClassVar[dict[str, Domain]] = {"lower": REAL, "upper": REAL}
    domain = REAL

    def centre(self, *args: Numbers) -> Numbers:
        return (args[0] + args[1]) / 2

    def support(self, *args: Numbers) -> tuple[Numbers, Numbers]:
        return args[0], args[1]

    def accepts(self, *args: Numbers) -> Bools:
        return np.asarray(super().accepts(*args) & (args[0] < args[1]))

    def contains(self, x: Numbers, *args: Numbers) -> Bools:
        return np.asarray((args[0] <= x) & (x <= args[1]))

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        return -np.log(args[1] - args[0])

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        return 1 / (args[1] - args[0]), -1 / (args[1] - args[0])

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        return {}  # Not defined: the support moves with the arguments.

    def scipy(self, *args: Numbers) -> Any:
        return stats().uniform(args[0], args[1] - args[0])


class LogUniform(Uniform):
    name = "loguniform"
    arguments: ClassVar[dict[str, Domain]] = {"lower": POSITIVE, "upper": POSITIVE}
    domain = POSITIVE

    def centre(self, *args: Numbers) -> Numbers:
        return np.sqrt(args[0] * args[1])

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        return -np.log(x) - np.log(np.log(args[1] / args[0]))

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        width = np.log(args[1] / args[0])
        return 1 / (width * args[0]), -1 / (width * args[1])

    def scipy(self, *args: Numbers) -> Any:
        return stats().loguniform(*args)


class Exponential(Distribution):
    name = "exponential"
    arguments: ClassVar[dict[str, Domain]] = {"rate": POSITIVE}
    domain = NON_NEGATIVE
    location = 0

    def centre(self, *args: Numbers) -> Numbers:
        return 1 / args[0]

    def closest(self, x: Numbers, *args: Numbers) -> Numbers:
        return 1 / np.maximum(x, 1e-300)

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        return np.log(args[0]) - args[0] * x

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        return (1 / args[0] - x,)

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        return {(0, 0): args[0] ** -2.0}

    def scipy(self, *args: Numbers) -> Any:
        return stats().expon(scale=1 / args[0])


class Gamma(Distribution):
    name = "gamma"
    arguments: ClassVar[dict[str, Domain]] = {"shape": POSITIVE, "rate": POSITIVE}
    domain = POSITIVE
    location = 1

    def centre(self, *args: Numbers) -> Numbers:
        return args[0] / args[1]

    def closest(self, x: Numbers, *args: Numbers) -> Numbers:
        return args[0] / x

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        shape, rate = args
        return shape * np.log(rate) - special().gammaln(shape) + (shape - 1) * np.log(x) - rate * x

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        shape, rate = args
        return np.log(rate * x) - special().digamma(shape), shape / rate - x

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        shape, rate = args
        return {(0, 0): special().polygamma(1, shape), (0, 1): -1 / rate, (1, 1): shape / rate**2}

    def residual_slopes(self, x: Numbers, *args: Numbers) -> list[Numbers]:
        # The residual depends on the mean, shape / rate, so the shape moves it even at a perfect fit.
        by_shape, by_rate = super().residual_slopes(x, *args)
        return [np.where(np.abs(self.residual(x, *args)) < 1e-4, args[0] ** -0.5, by_shape), by_rate]

    def scipy(self, *args: Numbers) -> Any:
        return stats().gamma(args[0], scale=1 / args[1])


class InverseGamma(Gamma):
    """One over a gamma variable, whose rate is the scale here."""

    name = "inv_gamma"
    arguments: ClassVar[dict[str, Domain]] = {"shape": POSITIVE, "scale": POSITIVE}

    def centre(self, *args: Numbers) -> Numbers:
        return args[1] / special().gammaincinv(args[0], 0.5)

    def closest(self, x: Numbers, *args: Numbers) -> Numbers:
        return args[0] * x

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        return super().unchecked_log_density(1 / x, *args) - 2 * np.log(x)

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        return super().score(1 / x, *args)

    def scipy(self, *args: Numbers) -> Any:
        return stats().invgamma(args[0], scale=args[1])


class Weibull(Distribution):
    name = "weibull"
    arguments: ClassVar[dict[str, Domain]] = {"shape": POSITIVE, "scale": POSITIVE}
    domain = POSITIVE
    location = 1

    def centre(self, *args: Numbers) -> Numbers:
        return args[1] * np.log(2) ** (1 / args[0])

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        shape, scale = args
        u = shape * np.log(x / scale)
        return np.log(shape) - np.log(x) + u - np.exp(u)

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        shape, scale = args
        u = shape * np.log(x / scale)
        return (1 - u * np.expm1(u)) / shape, np.expm1(u) * shape / scale

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        (shape, scale), lean = args, 1 - np.euler_gamma
        return {(0, 0): (lean**2 + np.pi**2 / 6) / shape**2, (0, 1): -lean / scale, (1, 1): (shape / scale) ** 2}

    def scipy(self, *args: Numbers) -> Any:
        return stats().weibull_min(args[0], scale=args[1])


class Beta(Distribution):
    name = "beta"
    arguments: ClassVar[dict[str, Domain]] = {"alpha": POSITIVE, "beta": POSITIVE}
    domain = SHARE

    def centre(self, *args: Numbers) -> Numbers:
        return args[0] / (args[0] + args[1])

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        a, b = args
        return (a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - special().betaln(a, b)

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        (a, b), digamma = args, special().digamma
        return np.log(x) - digamma(a) + digamma(a + b), np.log1p(-x) - digamma(b) + digamma(a + b)

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        of_a, of_b, of_sum = (special().polygamma(1, value) for value in (*args, args[0] + args[1]))
        return {(0, 0): of_a - of_sum, (0, 1): -of_sum, (1, 1): of_b - of_sum}

    def scipy(self, *args: Numbers) -> Any:
        return stats().beta(*args)
