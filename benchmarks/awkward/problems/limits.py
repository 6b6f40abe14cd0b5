"""lsq where a parameter runs off, is bounded on one side only, is tied, or lies on its bound."""

import numpy as np
from scipy import special, stats

from ..answers import CLEARLY_BOUNDED, CLEARLY_FLAT, Best, best, binomial, lognormal, noise, normal, poisson
from ..harness import problem
from ..judge_fits import Lsq
from .well_posed import BIOASSAY, GROWTH, UPTAKE, log_growth

# The scatter is known, so that profiles have chi-squared's threshold.
EMAX = """
[parameters]
emax = { value = 5, min = 0, unit = "Y" }
ec50 = { value = 2, min = 0, unit = "T" }
[observe]
y = "normal(emax * x / (ec50 + x), 0.5 * $Y)"
"""


@problem(quick=True)
def uptake_never_saturates():
    x = np.arange(1.0, 13)
    y = 0.8 * x + 0.012 * x**2 + noise(30, x, 0.25)
    bent = best(lambda slope, bend, sd: normal(y, slope * x / (1 + bend * x), sd), slope=0.8, bend=0, sd=0.3)
    assert bent.estimates["bend"] < 0
    top = best(lambda slope, sd: normal(y, slope * x, sd), slope=0.9, sd=0.3)
    return Lsq(UPTAKE, {"x": x, "y": y}, top, runs_off=("vmax", "km"))


@problem
def growth_never_slows():
    t = np.arange(12.0)
    y = 8 * np.exp(0.25 * t + 0.004 * t**2 + noise(31, t, 0.06))
    bent = best(lambda r, c, N0, sd: lognormal(y, log_growth(t, r, c / 1e3, N0), sd), r=0.3, c=0, N0=8, sd=0.06)
    assert bent.estimates["c"] < 0
    top = best(lambda r, N0, sd: lognormal(y, np.log(N0) + r * t, sd), r=0.3, N0=8, sd=0.06)
    return Lsq(GROWTH, {"t": t, "y": y}, top, runs_off=("K",))


@problem
def absorbed_before_the_first_sample():
    model = """
    [parameters]
    ka = { value = 2, min = 1, unit = "1/T" }
    k = { value = 0.1, min = 0, max = 1, unit = "1/T" }
    V = { value = 10, min = 0 }
    sd = { value = 0.2, min = 0 }
    [states]
    gut = { initial = 200, rate = "-ka * gut", unit = "Y" }
    body = { initial = 0, rate = "ka * gut - k * body" }
    [observe]
    y = "lognormal(log(body / V), sd)"
    """
    t = np.array([1.0, 2, 3, 4, 6, 8, 12, 16, 24])
    y = 200 / 25 * np.exp(-0.15 * t + noise(32, t, 0.06) + 0.15 * (t == 1))
    top = best(lambda k, V, sd: lognormal(y, np.log(200 / V) - k * t, sd), k=0.15, V=25, sd=0.1)
    for ka in (1.01, 2, 4, 8):

        def slower(k, V, sd, ka=ka):
            return lognormal(y, np.log(200 / V * ka / (ka - k) * (np.exp(-k * t) - np.exp(-ka * t))), sd)

        assert best(slower, **top.estimates).log_likelihood < top.log_likelihood
    return Lsq(model, {"t": t, "y": y}, top, runs_off=("ka",))


@problem
def clutches_less_variable_than_poisson():
    model = """
    [parameters]
    mean = { value = 3, min = 0 }
    k = { value = 2, min = 0 }
    [observe]
    eggs = "neg_binomial(mean, k)"
    """
    eggs = np.random.default_rng(33).binomial(12, 0.5, 30)
    assert eggs.var() < eggs.mean()
    return Lsq(model, {"eggs": eggs}, best(lambda mean: poisson(eggs, np.log(mean)), mean=6), runs_off=("k",))


@problem(quick=True)
def complete_separation():
    x = np.arange(1.0, 9)
    return Lsq(BIOASSAY, {"x": x, "n": 10, "dead": 10 * (x > 4)}, Best(0, {}, {}), runs_off=("a", "b"))


@problem
def separation_but_for_one_dose():
    x, dead = np.arange(1.0, 8), np.array([0, 0, 0, 4, 10, 10, 10])
    top = Best(stats.binom.logpmf(4, 10, 0.4), {}, {})
    return Lsq(BIOASSAY, {"x": x, "n": 10, "dead": dead}, top, runs_off=("a", "b"))


@problem
def nothing_caught():
    model = """
    [parameters]
    density = { value = 2, min = 0, unit = "1/T" }
    trend = { value = 0.1 }
    [observe]
    caught = "poisson(density * x * exp(trend * visit))"
    """
    data = {"x": [1.0, 2, 2, 4, 3], "visit": range(5), "caught": 0}
    return Lsq(model, data, Best(0, {}, {}), runs_off=("density", "trend"))


@problem
def no_cases_among_the_vaccinated():
    model = """
    [parameters]
    risk = { value = 1, min = 0, unit = "1/T" }
    effect = { value = -0.5 }
    [observe]
    cases = "poisson(risk * x * exp(effect * vaccinated))"
    """
    x, cases = np.array([10.0, 12, 9, 11, 10, 13]), np.array([7, 11, 6, 0, 0, 0])
    top = best(lambda risk: poisson(cases[:3], np.log(risk * x[:3])), risk=0.8)
    return Lsq(model, {"x": x, "vaccinated": [0, 0, 0, 1, 1, 1], "cases": cases}, top, runs_off=("effect",))


@problem(quick=True)
def ec50_below_every_dose():
    """The optimum is inside, but 0 fits nearly as well."""
    x = np.repeat([2.0, 4, 8, 16, 32], 2)
    y = 10 * x / (0.09 + x) + np.tile([-0.4, 0.4], 5)
    top = best(lambda emax, ec50: normal(y, emax * x / (ec50 + x), 0.5), emax=10, ec50=0.09)
    assert 0.2 < top.drop(ec50=0) < CLEARLY_FLAT
    return Lsq(EMAX, {"x": x, "y": y}, top, loose=("ec50",))


@problem
def ec50_above_every_dose():
    """The optimum is finite, but a straight line fits nearly as well."""
    x = np.repeat([1.0, 2, 4, 6, 8], 2)
    y = 50 * x / (40 + x) + np.tile([-0.4, 0.4], 5)
    top = best(lambda slope, bend: normal(y, slope * x / (1 + bend * x), 0.5), slope=1.25, bend=0.025)
    assert 0.2 < top.drop(bend=0) < CLEARLY_FLAT
    return Lsq(EMAX, {"x": x, "y": y}, top, loose=("emax", "ec50"))


@problem(quick=True)
def tied_product_and_sum():
    """Only catchability times abundance shows, and only the sum of the two death rates."""
    model = """
    [parameters]
    q = { value = 0.01, min = 0 }
    N0 = { value = 5000, min = 0, unit = "Y" }
    natural = { value = 0.2, min = 0, unit = "1/T" }
    fishing = { value = 0.1, min = 0, unit = "1/T" }
    sd = { value = 0.2, min = 0 }
    [states]
    N = { initial = "N0", rate = "-(natural + fishing) * N" }
    [observe]
    y = "lognormal(log(q * N), sd)"
    """
    t = np.arange(12.0)
    y = 80 * np.exp(-0.45 * t + noise(36, t, 0.1))
    top = best(lambda first, total, sd: lognormal(y, first - total * t, sd), first=4.4, total=0.45, sd=0.1)
    return Lsq(model, {"t": t, "y": y}, top, loose=("q", "N0", "natural", "fishing"))


@problem
def bioavailability_tied_to_volume():
    model = """
    [parameters]
    F = { value = 0.7, min = 0, max = 1 }
    V = { value = 20, min = 0 }
    k = { value = 0.1, min = 0, unit = "1/T" }
    sd = { value = 0.2, min = 0 }
    [observe]
    y = "lognormal(log(F * 100 * $Y / V) - k * t, sd)"
    """
    t = np.arange(1.0, 13)
    y = 2 * np.exp(-0.25 * t + noise(37, t, 0.1))
    top = best(lambda first, k, sd: lognormal(y, first - k * t, sd), first=0.7, k=0.25, sd=0.1)
    return Lsq(model, {"t": t, "y": y}, top, loose=("F", "V"))


@problem(quick=True)
def no_background_deaths():
    model = """
    [parameters]
    background = { value = 0.05, min = 0, max = 1 }
    a = { value = -2 }
    b = { value = 0.5, unit = "1/T" }
    [observe]
    dead = "binomial(n, background + (1 - background) * logistic(a + b * x))"
    """
    x, dead = np.arange(8.0), np.array([0, 0, 3, 13, 29, 42, 47, 50])
    top = best(lambda a, b: binomial(dead, 50, a + b * x), a=-5, b=1.3)
    for floor in (0.001, 0.02, 0.1):

        def raised(a, b, floor=floor):
            return stats.binom.logpmf(dead, 50, floor + (1 - floor) * special.expit(a + b * x)).sum()

        assert best(raised, **top.estimates).log_likelihood < top.log_likelihood
    return Lsq(model, {"x": x, "n": 50, "dead": dead}, top, on_bound=("background",))


@problem
def recovery_capped_at_one():
    model = """
    [parameters]
    recovery = { value = 0.8, min = 0, max = 1 }
    sd = { value = 1, min = 0, unit = "Y" }
    [observe]
    y = "normal(recovery * spiked * $Y, sd)"
    """
    spiked = np.arange(1.0, 11)
    y = 1.05 * spiked + noise(38, spiked, 0.2)
    assert y @ spiked > spiked @ spiked
    return Lsq(
        model, {"spiked": spiked, "y": y}, best(lambda sd: normal(y, spiked, sd), sd=0.3), on_bound=("recovery",)
    )


@problem
def small_but_real_background():
    """The background is a millionth of its starting value, and clearly above 0."""
    model = """
    [parameters]
    background = { value = 1, min = 0, unit = "1/T" }
    induced = { value = 1, min = 0, unit = "1/T" }
    [observe]
    mutants = "poisson(x * (background + induced * dose))"
    """
    x, dose, mutants = np.array([2e7, 2e7, 100, 100]), np.array([0, 0, 1, 2]), np.array([14, 19, 48, 105])

    def counts(background, induced):
        return poisson(mutants, np.log(x * (background + induced * dose)))

    top = best(counts, background=8e-7, induced=0.5)
    assert top.drop(background=1e-7) > CLEARLY_BOUNDED
    return Lsq(model, {"x": x, "dose": dose, "mutants": mutants}, top)
