"""Distributions with a location and a scale."""

import math
from typing import Any, ClassVar

import numpy as np

from .base import POSITIVE, REAL, Distribution, Domain, Numbers, special, stats

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_KINK = 1e-3


class Normal(Distribution):
    name = "normal"
    arguments: ClassVar[dict[str, Domain]] = {"mu": REAL, "sigma": POSITIVE}
    domain = REAL
    location = 0

    def residual(self, x: Numbers, *args: Numbers) -> Numbers:
        mu, sigma = args
        return (self.closest(x) - mu) / sigma

    def residual_slopes(self, x: Numbers, *args: Numbers) -> list[Numbers]:
        return [-1 / args[1], -self.residual(x, *args) / args[1]]

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        return -0.5 * self.residual(x, *args) ** 2 - (np.log(args[1]) + _LOG_ROOT_TWO_PI)

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        z = self.residual(x, *args)
        return z / args[1], (z * z - 1) / args[1]

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        return {(0, 0): args[1] ** -2.0, (1, 1): 2 * args[1] ** -2.0}

    def scipy(self, *args: Numbers) -> Any:
        return stats().norm(*args)


class LogNormal(Normal):
    name = "lognormal"
    domain = POSITIVE

    def centre(self, *args: Numbers) -> Numbers:
        return np.exp(args[0])

    def closest(self, x: Numbers, *args: Numbers) -> Numbers:
        return np.log(x)

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        return super().unchecked_log_density(x, *args) - np.log(x)

    def scipy(self, *args: Numbers) -> Any:
        return stats().lognorm(args[1], scale=np.exp(args[0]))


class StudentT(Distribution):
    name = "student_t"
    arguments: ClassVar[dict[str, Domain]] = {"nu": POSITIVE, "mu": REAL, "sigma": POSITIVE}
    domain = REAL
    location = 1

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        nu, mu, sigma = args
        constant = -special().betaln(nu / 2, 0.5) - 0.5 * np.log(nu) - np.log(sigma)
        return constant - (nu + 1) / 2 * np.log1p(((x - mu) / sigma) ** 2 / nu)

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        nu, mu, sigma = args
        z = (x - mu) / sigma
        weight = (nu + 1) / (nu + z * z)
        digammas = special().digamma((nu + 1) / 2) - special().digamma(nu / 2)
        by_nu = (digammas - np.log1p(z * z / nu) + (weight * z * z - 1) / nu) / 2
        return by_nu, weight * z / sigma, (weight * z * z - 1) / sigma

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        nu, _, sigma = args
        trigammas = special().polygamma(1, nu / 2) - special().polygamma(1, (nu + 1) / 2)
        return {
            (0, 0): trigammas / 4 - (nu + 5) / (2 * nu * (nu + 1) * (nu + 3)),
            (0, 2): -2 / (sigma * (nu + 1) * (nu + 3)),
            (1, 1): (nu + 1) / ((nu + 3) * sigma**2),
            (2, 2): 2 * nu / ((nu + 3) * sigma**2),
        }

    def scipy(self, *args: Numbers) -> Any:
        return stats().t(*args)


class Cauchy(Distribution):
    name = "cauchy"
    arguments: ClassVar[dict[str, Domain]] = {"mu": REAL, "sigma": POSITIVE}
    domain = REAL
    location = 0

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        mu, sigma = args
        return -np.log(math.pi * sigma) - np.log1p(((x - mu) / sigma) ** 2)

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        return StudentT().score(x, 1.0, *args)[1:]

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        return {(0, 0): 0.5 / args[1] ** 2, (1, 1): 0.5 / args[1] ** 2}

    def scipy(self, *args: Numbers) -> Any:
        return stats().cauchy(*args)


class Laplace(Distribution):
    name = "laplace"
    arguments: ClassVar[dict[str, Domain]] = {"mu": REAL, "sigma": POSITIVE}
    domain = REAL
    location = 0

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        mu, sigma = args
        return -np.abs(x - mu) / sigma - np.log(2 * sigma)

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        mu, sigma = args
        return np.sign(x - mu) / sigma, (np.abs(x - mu) / sigma - 1) / sigma

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        return {(0, 0): args[1] ** -2.0, (1, 1): args[1] ** -2.0}

    def residual_slopes(self, x: Numbers, *args: Numbers) -> list[Numbers]:
        # The slope has no limit at the kink. Left steep there, it lets a search slide along the kink.
        residual = self.residual(x, *args)
        return [-1 / (args[1] * np.maximum(np.abs(residual), _KINK)), -residual / (2 * args[1])]

    def scipy(self, *args: Numbers) -> Any:
        return stats().laplace(*args)
