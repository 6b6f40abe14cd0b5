"""sobol, morris and sweep: heavy tails, and solver faults in the corners of the ranges."""

import numpy as np
from scipy import stats

from ..answers import product_indices
from ..harness import problem
from ..judge_solves import Morris, Sobol, Sweep

# The drug is gone by t = 7 everywhere in these ranges, so the output is 80 times `share`.
METABOLITE = """
until = 24
[parameters]
vmax = { value = 15, range = [12, 18], unit = "Y/T" }
km = { value = 0.01, range = [1e-7, 0.5], scale = "log", unit = "Y" }
share = { value = 0.3, range = [0.2, 0.4] }
[states]
C = { initial = 80, rate = "-vmax * C / (km + C)", unit = "Y" }
M = { initial = 0, rate = "share * vmax * C / (km + C)", unit = "Y" }
[outputs]
out = { formula = "final(M)", unit = "Y" }
"""


@problem(ordinary=True, quick=True)
def sobol_of_a_residue():
    model = """
    until = 5
    [parameters]
    dose = { value = 100, range = [50, 150], unit = "Y" }
    k = { value = 0.2, range = [0.1, 0.4], unit = "1/T" }
    [states]
    A = { initial = "dose", rate = "-k * A" }
    [outputs]
    out = "final(A)"
    """
    first, second = ((np.exp(-0.1 * t) - np.exp(-0.4 * t)) / (0.3 * t) for t in (5, 10))
    return Sobol(model, product_indices(dose=stats.uniform(50, 100).stats(), k=(first, second - first**2)))


@problem(quick=True)
def sobol_with_a_skewed_prior():
    model = """
    [parameters]
    spill = { value = 1, min = 0, prior = "gamma(0.1, 0.1 / $Y)", unit = "Y" }
    runoff = { value = 5, range = [0, 10], unit = "Y" }
    [outputs]
    out = "spill + runoff"
    """
    share = 10 / (10 + 100 / 12)
    return Sobol(model, {"spill": (share, share), "runoff": (1 - share, 1 - share)})


@problem
def sobol_of_a_lognormal_ratio():
    model = """
    [parameters]
    intake = { value = 1, min = 0, prior = "lognormal(log($Y), 1)", unit = "Y" }
    clearance = { value = 1, min = 0, prior = "lognormal(-log($T), 0.6)", unit = "1/T" }
    [outputs]
    out = "intake / clearance"
    """
    return Sobol(model, product_indices(intake=stats.lognorm(1).stats(), clearance=stats.lognorm(0.6).stats()))


@problem
def sobol_with_infinite_variance():
    """The less of the tail is cut, the nearer the jump's share comes to 1."""
    model = """
    [parameters]
    jump = { value = 1, min = 0, prior = "cauchy(0, $Y)", unit = "Y" }
    drift = { value = 30, range = [0, 60], unit = "Y" }
    [outputs]
    out = "jump + drift"
    """
    return Sobol(model, {"jump": (1, 1), "drift": (0, 0)})


@problem
def sobol_of_a_conserved_total():
    model = """
    until = 60
    [parameters]
    beta = { value = 0.5, range = [0.3, 0.9], unit = "1/T" }
    gamma = { value = 0.2, range = [0.1, 0.25], unit = "1/T" }
    [states]
    S = { initial = 990, rate = "-beta * S * I / (S + I + R)", unit = "Y" }
    I = { initial = 10, rate = "beta * S * I / (S + I + R) - gamma * I", unit = "Y" }
    R = { initial = 0, rate = "gamma * I", unit = "Y" }
    [outputs]
    out = "final(S + I + R)"
    size = "final(R)"
    """
    return Sobol(model, None)


@problem
def sobol_where_a_drug_runs_out():
    return Sobol(METABOLITE, {"vmax": (0, 0), "km": (0, 0), "share": (1, 1)})


@problem(quick=True)
def morris_where_a_drug_runs_out():
    return Morris(METABOLITE, {"vmax": 0, "km": 0, "share": 16})


@problem
def sweep_where_a_drug_runs_out():
    return Sweep(METABOLITE, "km", np.geomspace(1e-9, 0.1, 9), np.full(9, 24.0))
