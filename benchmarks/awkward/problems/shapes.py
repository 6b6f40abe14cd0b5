"""lsq on likelihoods with mirror modes, no scatter, censored rows, kinks and steps."""

import numpy as np

from ..answers import Best, best, lognormal, noise, poisson
from ..harness import problem
from ..judge_fits import Lsq
from .well_posed import LINE

VIRUS = """
[parameters]
V0 = { value = 1e4, min = 0, unit = "Y" }
k = { value = 0.3, min = 0, unit = "1/T" }
sd = { value = 0.5, min = 0 }
[states]
V = { initial = "V0", rate = "-k * V" }
[observe]
y = "lognormal(log(V), sd)"
"""


@problem(quick=True)
def flip_flop():
    """Swapping absorption and elimination, with another volume, gives the same curve."""
    model = """
    [parameters]
    ka = { value = 1, min = 0, unit = "1/T" }
    k = { value = 0.1, min = 0, unit = "1/T" }
    V = { value = 10, min = 0 }
    sd = { value = 0.2, min = 0 }
    [observe]
    y = "lognormal(log(100 * $Y / V * ka / (ka - k) * (exp(-k * t) - exp(-ka * t))), sd)"
    """
    t = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16])

    def curve(size, slow, fast):
        return np.log(size * (np.exp(-slow * t) - np.exp(-fast * t)))

    y = np.exp(curve(8, 0.2, 1.3) + noise(40, t, 0.06))
    top = best(
        lambda size, slow, fast, sd: lognormal(y, curve(size, slow, fast), sd), size=8, slow=0.2, fast=1.3, sd=0.1
    )
    return Lsq(model, {"t": t, "y": y}, top, mirrored=("ka", "k", "V"))


@problem
def two_pools_swap_labels():
    model = """
    [parameters]
    A = { value = 50, min = 0, unit = "Y" }
    a = { value = 1, min = 0, unit = "1/T" }
    B = { value = 20, min = 0, unit = "Y" }
    b = { value = 0.1, min = 0, unit = "1/T" }
    [observe]
    y = "lognormal(log(A * exp(-a * t) + B * exp(-b * t)), 0.04)"
    """
    t = np.array([0.1, 0.3, 0.6, 1, 1.5, 2, 3, 5, 8, 12, 18, 24])

    def curve(A, a, B, b):
        return np.log(A * np.exp(-a * t) + B * np.exp(-b * t))

    y = np.exp(curve(70, 1.6, 15, 0.08) + noise(41, t, 0.04))
    top = best(lambda **pools: lognormal(y, curve(**pools), 0.04), A=70, a=1.6, B=15, b=0.08)
    return Lsq(model, {"t": t, "y": y}, top, mirrored=("A", "a", "B", "b"))


@problem
def niche_width_of_either_sign():
    model = """
    [parameters]
    height = { value = 20, min = 0 }
    centre = { value = 5, unit = "T" }
    width = { value = 1, unit = "T" }
    [observe]
    plants = "poisson(height * exp(-0.5 * ((x - centre) / width)^2))"
    """
    x = np.arange(1.0, 12)

    def curve(height, centre, width):
        return np.log(height) - 0.5 * ((x - centre) / width) ** 2

    plants = np.random.default_rng(42).poisson(np.exp(curve(40, 6.3, 1.8)))
    top = best(lambda **niche: poisson(plants, curve(**niche)), height=40, centre=6.3, width=1.8)
    return Lsq(model, {"x": x, "plants": plants}, top, mirrored=("width",))


@problem(slow=True)
def perfect_line():
    """With no scatter at all, the likelihood has no top."""
    x = np.arange(8.0)
    return Lsq(LINE, {"x": x, "y": 0.7 + 1.3 * x}, Best(None, {"a": 0.7, "b": 1.3}, {}), runs_off=("sd",))


@problem(slow=True)
def line_through_two_points():
    """Nothing is left to estimate the scatter from, so nothing has an error."""
    return Lsq(LINE, {"x": [1.0, 4], "y": [2.3, 7.1]}, Best(None, {}, {}), runs_off=("a", "b", "sd"))


@problem(slow=True)
def viral_load_below_detection():
    """The last rows are censored with a probability that rounds to 1."""
    t = np.array([0.0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 14, 60, 180])
    y = 1e5 * np.exp(-1.1 * t + noise(43, t, 0.3))
    top = best(lambda V0, k, sd: lognormal(y, np.log(V0) - k * t, sd, limit=50), V0=1e5, k=1.1, sd=0.3)
    return Lsq(VIRUS, {"t": t, "y": y}, top, limit=50)


@problem(slow=True)
def cleared_by_the_second_visit():
    t = np.repeat([0.0, 7, 14], 6)
    y = 1e5 * np.exp(-3 * t + noise(44, t, 0.3))
    top = best(lambda V0, sd: lognormal(y[:6], np.full(6, np.log(V0)), sd), V0=1e5, sd=0.3)
    return Lsq(VIRUS, {"t": t, "y": y}, top, runs_off=("k",), limit=50)


@problem(quick=True)
def sample_before_the_infusion():
    """The model is exactly 0 in the first two rows, which are censored."""
    model = """
    [parameters]
    flow = { value = 2, min = 0, unit = "Y/T" }
    k = { value = 0.1, min = 0, unit = "1/T" }
    sd = { value = 0.2, min = 0 }
    [states]
    C = { initial = 0, rate = "flow * (t > 2 * $T) - k * C" }
    [observe]
    y = "lognormal(log(C), sd)"
    """
    t = np.array([0.0, 1, 2.5, 3, 4, 5, 6, 8, 10, 14, 20])

    def curve(flow, k):
        return np.log(-flow / k * np.expm1(-k * (t[2:] - 2)))

    y = np.exp(curve(5, 0.3) + noise(45, t[2:], 0.08))
    top = best(lambda flow, k, sd: lognormal(y, curve(flow, k), sd), flow=5, k=0.3, sd=0.08)
    return Lsq(model, {"t": t, "y": np.concatenate([[0, 0], y])}, top, limit=0.05)


@problem
def hockey_stick_recruitment():
    model = """
    [parameters]
    slope = { value = 1, min = 0, unit = "Y/T" }
    knot = { value = 3, min = 0, unit = "T" }
    sd = { value = 0.3, min = 0 }
    [observe]
    y = "lognormal(log(slope * min(x, knot)), sd)"
    """
    x = np.arange(1.0, 17)
    y = 2.5 * np.minimum(x, 7.5) * np.exp(noise(46, x, 0.06))
    top = best(
        lambda slope, knot, sd: lognormal(y, np.log(slope * np.minimum(x, knot)), sd), slope=2.5, knot=7.5, sd=0.1
    )
    assert all(top.drop(knot=knot) > 0 for knot in x)
    return Lsq(model, {"x": x, "y": y}, top)


@problem
def lag_before_growth():
    model = """
    [parameters]
    wait = { value = 2, min = 0, unit = "T" }
    r = { value = 0.3, min = 0, unit = "1/T" }
    sd = { value = 0.3, min = 0 }
    [states]
    N = { initial = 100, rate = "where(t > wait, r * N, 0)", unit = "Y" }
    [observe]
    y = "lognormal(log(N), sd)"
    """
    t = np.arange(1.0, 14)

    def curve(wait, r):
        return np.log(100) + r * np.maximum(t - wait, 0)

    y = np.exp(curve(4.5, 0.6) + noise(47, t, 0.08))
    top = best(lambda wait, r, sd: lognormal(y, curve(wait, r), sd), wait=4.5, r=0.6, sd=0.08)
    return Lsq(model, {"t": t, "y": y}, top)


@problem
def step_in_a_case_count():
    """Any change between rows 13 and 14 fits equally well, and any other far worse: bounded, with no curvature."""
    model = """
    [parameters]
    before = { value = 20, min = 0 }
    after = { value = 20, min = 0 }
    change = { value = 6.5, min = 0, max = 20, unit = "T" }
    [observe]
    cases = "poisson(where(x < change, before, after))"
    """
    x = np.arange(1.0, 21)
    cases = np.random.default_rng(48).poisson(np.where(x < 13.5, 40, 10))
    top = best(lambda before, after: poisson(cases, np.log(np.where(x < 13.5, before, after))), before=40, after=10)
    return Lsq(model, {"x": x, "cases": cases}, Best(top.log_likelihood, top.estimates | {"change": None}, top.errors))
