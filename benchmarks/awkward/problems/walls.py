"""lsq where failed solves, domain errors, underflow or rounding lie between the start and the optimum."""

import numpy as np
from scipy import special

from ..answers import Best, best, binomial, lognormal, noise, normal, poisson
from ..harness import problem
from ..judge_fits import Lsq
from .well_posed import BIOASSAY

THERMAL = """
[parameters]
a = { value = 0.01, min = 0, unit = "Y/T**1.5" }
hottest = { value = 45, unit = "T" }
sd = { value = 0.1, min = 0, unit = "Y" }
[observe]
y = "normal(a * x * sqrt(hottest - x), sd)"
"""


@problem(quick=True, slow=True)
def dissolution_past_the_end():
    model = """
    [parameters]
    k = { value = 0.5, min = 0, unit = "Y**(1/3)/T" }
    sd = { value = 3, min = 0, unit = "Y" }
    [states]
    solid = { initial = 125, rate = "-k * solid^(2/3)", unit = "Y" }
    [observe]
    y = "normal(solid, sd)"
    """
    t = np.arange(1.0, 15)
    y = np.maximum(5 - t / 2, 0) ** 3 + noise(10, t, 1.5)
    top = best(lambda k, sd: normal(y, np.maximum(5 - k * t / 3, 0) ** 3, sd), k=1.5, sd=1.5)
    return Lsq(model, {"t": t, "y": y}, top)


@problem(slow=True)
def ethanol_past_sobriety():
    model = """
    [parameters]
    vmax = { value = 8, min = 0, unit = "Y/T" }
    C0 = { value = 100, min = 0, unit = "Y" }
    sd = { value = 3, min = 0, unit = "Y" }
    [states]
    C = { initial = "C0", rate = "-vmax * C / (1e-6 * $Y + C)" }
    [observe]
    y = "normal(C, sd)"
    """
    t = np.arange(0.0, 11)
    y = np.maximum(82 - 15 * t, 0) + noise(11, t, 1.5)
    top = best(lambda vmax, C0, sd: normal(y, np.maximum(C0 - vmax * t, 0), sd), vmax=15, C0=82, sd=1.5)
    return Lsq(model, {"t": t, "y": y}, top)


@problem
def growth_close_to_blowing_up():
    model = """
    [parameters]
    b = { value = 0.02, min = 0, unit = "1/Y/T" }
    sd = { value = 0.2, min = 0 }
    [states]
    N = { initial = 2, rate = "b * N^2", unit = "Y" }
    [observe]
    y = "lognormal(log(N), sd)"
    """
    t = np.array([0.5, 1, 2, 3, 3.5, 4, 4.5, 4.8, 4.9, 4.95])
    y = 2 / (1 - t / 5) * np.exp(noise(12, t, 0.1))
    top = best(lambda gap, sd: lognormal(y, -np.log(0.5 - t / 9.9 * (1 - gap)), sd), gap=0.01, sd=0.1)
    return Lsq(model, {"t": t, "y": y}, top.derive(b=lambda gap, sd: (1 - gap) / 9.9))


@problem
def thermal_limit_near_the_domain():
    x = np.arange(10.0, 36)
    y = 0.02 * x * np.sqrt(35.2 - x) + noise(13, x, 0.03)
    top = best(lambda a, gap, sd: normal(y, a * x * np.sqrt(35 + gap - x), sd), a=0.02, gap=0.2, sd=0.03)
    return Lsq(THERMAL, {"x": x, "y": y}, top.derive(hottest=lambda a, gap, sd: 35 + gap))


@problem
def thermal_limit_against_the_domain():
    """The true limit lies inside the data, so the fit ends where the last row's root turns negative."""
    x = np.arange(10.0, 36)
    y = 0.02 * x * np.sqrt(np.maximum(32.5 - x, 0)) + noise(14, x, 0.03)
    y[-1] = -0.02
    top = best(lambda a, sd: normal(y, a * x * np.sqrt(35 - x), sd), a=0.02, sd=0.2)
    return Lsq(THERMAL, {"x": x, "y": y}, top, runs_off=("hottest",))


@problem
def straggler_underflows():
    """At the optimum, the last row's mean is about 1e-340."""
    model = """
    [parameters]
    N0 = { value = 1e5, min = 0 }
    k = { value = 0.5, min = 0, unit = "1/T" }
    [observe]
    spores = "poisson(N0 * exp(-k * x))"
    """
    x = np.array([0.0, 1, 2, 3, 4, 400])
    spores = np.random.default_rng(15).poisson(2e5 * np.exp(-2 * x)) + (x == 400)
    top = best(lambda N0, k: poisson(spores, np.log(N0) - k * x), N0=2e5, k=2)
    return Lsq(model, {"x": x, "spores": spores}, top)


@problem
def late_emergence_cancels():
    """At the optimum, the last day's total is a difference of two equal floating-point numbers."""
    model = """
    [parameters]
    pupae = { value = 3000, min = 0, unit = "Y" }
    k = { value = 0.4, min = 0, unit = "1/T" }
    [states]
    E = { initial = 0, rate = "k * (pupae - E)" }
    [observe]
    adults = "poisson((E - lag(E, $T)) / $Y)"
    """
    t = np.array([1.0, 2, 3, 4, 5, 6, 7, 45])

    def log_mean(pupae, k):
        return np.log(pupae * np.expm1(k)) - k * t

    adults = np.random.default_rng(16).poisson(np.exp(log_mean(5000, 1.2))) + (t == 45)
    top = best(lambda pupae, k: poisson(adults, log_mean(pupae, k)), pupae=5000, k=1.2)
    return Lsq(model, {"t": t, "adults": adults}, top)


@problem(quick=True)
def survivor_where_death_rounds_to_one():
    x = np.array([1.0, 2, 3, 4, 5, 40])
    dead = np.random.default_rng(17).binomial(2000, special.expit(-4.5 + 1.5 * x)) - (x == 40)
    top = best(lambda a, b: binomial(dead, 2000, a + b * x), a=-4.5, b=1.5)
    return Lsq(BIOASSAY, {"x": x, "n": 2000, "dead": dead}, top)


@problem
def trace_uptake():
    model = """
    [parameters]
    uptake = { value = 1e-21, min = 0, unit = "1/T" }
    clear = { value = 1, min = 0, unit = "1/T" }
    sd = { value = 0.2, min = 0 }
    [states]
    lake = { initial = 1e6, rate = "-0.01 / $T * lake", unit = "Y" }
    cell = { initial = 0, rate = "uptake * lake - clear * cell" }
    [observe]
    y = "lognormal(log(cell), sd)"
    """
    t = np.array([0.5, 1, 2, 3, 5, 8, 12, 20, 30, 45, 60])

    def log_cell(uptake, clear):
        return np.log(1e6 * uptake * (np.exp(-0.01 * t) - np.exp(-clear * t)) / (clear - 0.01))

    y = np.exp(log_cell(4e-21, 0.6) + noise(18, t, 0.04))
    top = best(lambda uptake, clear, sd: lognormal(y, log_cell(uptake, clear), sd), uptake=4e-21, clear=0.6, sd=0.04)
    return Lsq(model, {"t": t, "y": y}, top)


@problem(quick=True)
def decline_on_calendar_years():
    """`a` is about 1e106, and is not judged."""
    model = """
    [parameters]
    a = { value = 100, min = 0 }
    r = { value = 0.01, unit = "1/T" }
    [observe]
    pairs = "poisson(a * exp(-r * x))"
    """
    x = np.arange(1995.0, 2020)
    pairs = np.random.default_rng(19).poisson(400 * np.exp(-0.12 * (x - 1995)))
    top = best(lambda middle, r: poisson(pairs, middle - r * (x - 2002)), middle=5, r=0.12)
    return Lsq(model, {"x": x, "pairs": pairs}, top)


@problem
def invasion_on_calendar_years():
    """`a` is about 1e-217, has no bound, and is not judged."""
    model = """
    [parameters]
    a = { value = 1, unit = "Y" }
    r = { value = 0.15, unit = "1/T" }
    sd = { value = 1, min = 0, unit = "Y" }
    [observe]
    y = "normal(a * exp(r * x), sd)"
    """
    x = np.arange(2004.0, 2020)
    y = 3 * np.exp(0.25 * (x - 2004)) + noise(22, x, 2)
    top = best(lambda late, r, sd: normal(y, late * np.exp(r * (x - 2018)), sd), late=100, r=0.25, sd=2)
    return Lsq(model, {"x": x, "y": y}, top)


@problem
def mortality_on_calendar_years():
    x = np.arange(2005.0, 2021)
    dead = np.random.default_rng(20).binomial(60, special.expit(0.4 * (x - 2013)))
    top = best(lambda middle, b: binomial(dead, 60, middle + b * (x - 2013)), middle=0, b=0.4)
    return Lsq(BIOASSAY, {"x": x, "n": 60, "dead": dead}, top.derive(a=lambda middle, b: middle - 2013 * b))


@problem
def parabola_on_calendar_years():
    model = """
    [parameters]
    a = { value = 1, unit = "Y" }
    b = { value = 0.1, unit = "Y/T" }
    c = { value = 0.01, unit = "Y/T**2" }
    sd = { value = 1, min = 0, unit = "Y" }
    [observe]
    y = "normal(a + b * x + c * x^2, sd)"
    """
    u = np.arange(-7.0, 8)
    y = 50 + u - 0.4 * u**2 + noise(21, u, 1)
    top = best(lambda p, q, c, sd: normal(y, p + q * u + c * u**2, sd), p=50, q=1, c=-0.4, sd=1)
    top = top.derive(a=lambda p, q, c, sd: p - 2012 * q + 2012**2 * c, b=lambda p, q, c, sd: q - 2 * 2012 * c)
    return Lsq(model, {"x": u + 2012, "y": y}, top)


@problem
def fidelity_just_under_one():
    """Forty errors in a billion bases: near the bound, and clearly not on it."""
    model = """
    [parameters]
    fidelity = { value = 0.99, min = 0, max = 1 }
    [observe]
    faults = "poisson(bases * (1 - fidelity))"
    """
    faults = np.array([12, 7, 11, 10])
    top = Best(poisson(faults, np.log(10)), {"fidelity": 1 - 4e-8}, {"fidelity": 40**0.5 / 1e9})
    return Lsq(model, {"bases": 2.5e8, "faults": faults}, top)
