"""lsq on well-posed problems, where any refusal is a false alarm."""

import numpy as np
from scipy import integrate, special

from ..answers import Best, best, binomial, lognormal, noise, normal, poisson
from ..harness import problem
from ..judge_fits import Lsq

LINE = """
[parameters]
a = { value = 1, unit = "Y" }
b = { value = 0.5, unit = "Y/T" }
sd = { value = 1, min = 0, unit = "Y" }
[observe]
y = "normal(a + b * x, sd)"
"""

UPTAKE = """
[parameters]
vmax = { value = 5, min = 0, unit = "Y" }
km = { value = 2, min = 0, unit = "T" }
sd = { value = 1, min = 0, unit = "Y" }
[observe]
y = "normal(vmax * x / (km + x), sd)"
"""

GROWTH = """
[parameters]
r = { value = 0.3, min = 0, unit = "1/T" }
K = { value = 300, min = 0, unit = "Y" }
N0 = { value = 5, min = 0, unit = "Y" }
sd = { value = 0.2, min = 0 }
[states]
N = { initial = "N0", rate = "r * N * (1 - N / K)" }
[observe]
y = "lognormal(log(N), sd)"
"""

BIOASSAY = """
[parameters]
a = { value = 0 }
b = { value = 0.1, unit = "1/T" }
[observe]
dead = "binomial(n, logistic(a + b * x))"
"""


def log_growth(t, r, crowding, N0):
    """The logistic curve, with crowding = 1 / K."""
    return np.log(N0) + r * t - np.log1p(crowding * N0 * np.expm1(r * t))


@problem(ordinary=True, quick=True)
def enzyme_kinetics():
    x = np.repeat([0.5, 1, 2, 4, 8, 16, 32], 2)
    y = 12 * x / (3 + x) + noise(1, x, 0.4)
    top = best(lambda vmax, km, sd: normal(y, vmax * x / (km + x), sd), vmax=12, km=3, sd=0.4)
    return Lsq(UPTAKE, {"x": x, "y": y}, top)


@problem(ordinary=True)
def yeast_growth():
    t = np.arange(0.0, 20)
    y = np.exp(log_growth(t, 0.55, 1 / 660, 9) + noise(2, t, 0.08))
    top = best(lambda r, K, N0, sd: lognormal(y, log_growth(t, r, 1 / K, N0), sd), r=0.55, K=660, N0=9, sd=0.08)
    return Lsq(GROWTH, {"t": t, "y": y}, top)


@problem(ordinary=True)
def beetle_bioassay():
    x = np.arange(1.0, 9)
    dead = np.random.default_rng(3).binomial(40, special.expit(-4 + 0.9 * x))
    return Lsq(BIOASSAY, {"x": x, "n": 40, "dead": dead}, best(lambda a, b: binomial(dead, 40, a + b * x), a=-4, b=1))


@problem(ordinary=True)
def school_outbreak():
    model = """
    [parameters]
    beta = { value = 1, min = 0, unit = "1/T" }
    gamma = { value = 0.3, min = 0, unit = "1/T" }
    [states]
    S = { initial = 598, rate = "-beta * S * I / (600 * $Y)", unit = "Y" }
    I = { initial = 2, rate = "beta * S * I / (600 * $Y) - gamma * I", unit = "Y" }
    [observe]
    ill = "poisson(I / $Y)"
    """
    t = np.arange(0.0, 16)

    def log_ill(beta, gamma):
        def rates(logs, _):
            return -beta * np.exp(logs[1]) / 600, beta * np.exp(logs[0]) / 600 - gamma

        return integrate.odeint(rates, np.log([598, 2]), t, rtol=1e-11, atol=1e-11)[:, 1]

    ill = np.random.default_rng(4).poisson(np.exp(log_ill(1.5, 0.45)))
    top = best(lambda beta, gamma: poisson(ill, log_ill(beta, gamma)), beta=1.5, gamma=0.45)
    return Lsq(model, {"t": t, "ill": ill}, top)


@problem(ordinary=True, quick=True)
def slope_of_exactly_zero():
    """The data are symmetric about the middle of x."""
    x, half = np.arange(16.0), 7 + noise(5, range(8), 0.5)
    y = np.concatenate([half, half[::-1]])
    return Lsq(LINE, {"x": x, "y": y}, best(lambda a, b, sd: normal(y, a + b * x, sd), a=7, b=0, sd=0.5))


@problem(ordinary=True)
def stable_population():
    model = """
    [parameters]
    N0 = { value = 50, min = 0, unit = "Y" }
    r = { value = 0.05, unit = "1/T" }
    [states]
    N = { initial = "N0", rate = "r * N" }
    [observe]
    birds = "poisson(N / $Y)"
    """
    t, birds = np.arange(15.0), np.random.default_rng(6).poisson(120, 15)
    return Lsq(model, {"t": t, "birds": birds}, best(lambda N0, r: poisson(birds, np.log(N0) + r * t), N0=120, r=0))


@problem(ordinary=True)
def blank_of_about_zero():
    """A calibration line far from the origin, whose intercept is bounded, though much smaller than its error."""
    x = np.linspace(200, 210, 20)
    scatter = noise(7, x, 0.3)
    y = 2 * x + scatter - np.polyval(np.polyfit(x, scatter, 1), x)
    top = best(lambda mid, b, sd: normal(y, mid + b * (x - 205), sd), mid=410, b=2, sd=0.3)
    return Lsq(LINE, {"x": x, "y": y}, top.derive(a=lambda mid, b, sd: mid - 205 * b))


@problem(ordinary=True)
def two_rows_and_known_noise():
    model = """
    [parameters]
    C0 = { value = 10, min = 0, unit = "Y" }
    k = { value = 0.1, min = 0, unit = "1/T" }
    [observe]
    y = "lognormal(log(C0) - k * t, 0.1)"
    """
    t, y = np.array([1.0, 11]), np.array([28, 4.5])
    return Lsq(model, {"t": t, "y": y}, best(lambda C0, k: lognormal(y, np.log(C0) - k * t, 0.1), C0=33, k=0.2))


@problem(ordinary=True, quick=True)
def nothing_to_estimate():
    model = """
    [parameters]
    k = { value = 0.3, fixed = true, unit = "1/T" }
    [states]
    N = { initial = 40, rate = "-k * N", unit = "Y" }
    [observe]
    left = "poisson(N / $Y)"
    """
    t, left = np.array([1.0, 3, 8]), np.array([31, 14, 5])
    return Lsq(model, {"t": t, "left": left}, Best(poisson(left, np.log(40) - 0.3 * t), {}, {}))
