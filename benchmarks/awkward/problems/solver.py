"""simulate: states that run out, refill, saturate, recover from almost nothing, or blow up."""

import numpy as np
from scipy import linalg, special

from ..harness import problem
from ..judge_solves import Solve


@problem(ordinary=True, quick=True)
def oral_dose():
    model = """
    [parameters]
    ka = { value = 1.4, unit = "1/T" }
    k = { value = 0.2, unit = "1/T" }
    [states]
    gut = { initial = 250, rate = "-ka * gut", unit = "Y" }
    body = { initial = 0, rate = "ka * gut - k * body", unit = "Y" }
    """
    t = np.array([0.1, 1, 4, 24, 96])
    gut = 250 * np.exp(-1.4 * t)
    return Solve(model, t, {"gut": gut, "body": 1.4 / 1.2 * (250 * np.exp(-0.2 * t) - gut)})


@problem(ordinary=True, quick=True)
def real_sign_changes():
    """An energy reserve that goes into debt, and a damped swing about an equilibrium: neither may be held at 0."""
    model = """
    [parameters]
    cost = { value = 3, unit = "Y/T" }
    k = { value = 0.5, unit = "1/T" }
    [states]
    reserve = { initial = 10, rate = "-cost - k * reserve", unit = "Y" }
    prey = { initial = 1, rate = "-k * (0.2 * prey + 2 * predator)", unit = "Y" }
    predator = { initial = 0, rate = "k * (2 * prey - 0.2 * predator)", unit = "Y" }
    """
    t = np.array([1.0, 2, 4, 11, 30])
    swing = np.exp((1j - 0.1) * t)
    return Solve(model, t, {"reserve": 16 * np.exp(-t / 2) - 6, "prey": swing.real, "predator": swing.imag})


@problem(quick=True)
def ethanol_runs_out():
    model = """
    [parameters]
    vmax = { value = 15, unit = "Y/T" }
    km = { value = 2e-7, unit = "Y" }
    [states]
    C = { initial = 80, rate = "-vmax * C / (km + C)", unit = "Y" }
    made = { initial = 0, rate = "vmax * C / (km + C)", unit = "Y" }
    """
    t = np.array([2.0, 5, 6, 24])
    left = 2e-7 * special.wrightomega(np.log(80 / 2e-7) + (80 - 15 * t) / 2e-7)
    return Solve(model, t, {"C": left, "made": 80 - left})


@problem
def tablet_dissolves():
    """The cube-root law reaches 0 in finite time."""
    model = """
    [parameters]
    k = { value = 1.5, unit = "Y**(1/3)/T" }
    [states]
    solid = { initial = 125, rate = "-k * solid^(2/3)", unit = "Y" }
    """
    t = np.array([2.0, 9, 11, 40])
    return Solve(model, t, {"solid": np.maximum(5 - t / 2, 0) ** 3})


@problem
def fat_burnt_until_gone():
    model = """
    [parameters]
    burn = { value = 3, unit = "Y/T" }
    [states]
    fat = { initial = 20, rate = "-where(fat > 0, burn, 0)", unit = "Y" }
    """
    t = np.array([2.0, 6, 7, 50])
    return Solve(model, t, {"fat": np.maximum(20 - 3 * t, 0)})


@problem
def soil_dries_and_refills():
    """With so small a half-saturation, the path is straight lines to within 1e-6."""
    model = """
    [parameters]
    rain = { value = 7, unit = "Y/T" }
    use = { value = 2, unit = "Y/T" }
    half = { value = 1e-8, unit = "Y" }
    [states]
    water = { initial = 10, rate = "rain * pulse(12 * $T, 2 * $T) - use * water / (half + water)", unit = "Y" }
    """
    t = np.array([3.0, 8, 13, 16, 25])
    return Solve(model, t, {"water": np.interp(t, [0, 5, 12, 14, 19], [10, 0, 0, 10, 0])})


@problem
def pond_drains_and_refills():
    model = """
    [parameters]
    inflow = { value = 3, unit = "Y/T" }
    k = { value = 1.2, unit = "Y**0.5/T" }
    [states]
    depth = { initial = 9, rate = "inflow * (t > 10 * $T) - k * sqrt(depth)", unit = "Y" }
    """
    refilled = 2.5 * (1 + special.lambertw(-np.exp(-1 - 1.2**2 * np.array([1, 10]) / 6)).real)
    return Solve(model, np.array([2.0, 7, 11, 20]), {"depth": np.array([3 - 0.6 * 2, 0, *refilled]) ** 2})


@problem(quick=True)
def burrows_fill_up():
    """The barrier is above the state, and is not 0."""
    model = """
    [parameters]
    arrive = { value = 12, unit = "Y/T" }
    room = { value = 50, unit = "Y" }
    half = { value = 1e-6, unit = "Y" }
    [states]
    held = { initial = 2, rate = "arrive * (room - held) / (half + room - held)", unit = "Y" }
    """
    t = np.array([1.0, 3.5, 5, 30])
    return Solve(model, t, {"held": np.minimum(2 + 12 * t, 50)})


@problem
def trace_beside_a_lake():
    """A fast state that starts at 0 and stays 1e21 times smaller than its source."""
    model = """
    [parameters]
    flush = { value = 0.01, unit = "1/T" }
    uptake = { value = 3e-21, unit = "1/T" }
    clear = { value = 3, unit = "1/T" }
    [states]
    lake = { initial = 1e9, rate = "-flush * lake", unit = "Y" }
    cell = { initial = 0, rate = "uptake * lake - clear * cell", unit = "Y" }
    """
    t = np.array([0.2, 1, 10, 60])
    return Solve(model, t, {"cell": 3e-12 / 2.99 * (np.exp(-0.01 * t) - np.exp(-3 * t))})


@problem
def stiff_binding():
    model = """
    [parameters]
    on = { value = 1e6, unit = "1/T" }
    off = { value = 1e3, unit = "1/T" }
    clear = { value = 50, unit = "1/T" }
    [states]
    free = { initial = 5, rate = "off * bound - (on + clear) * free", unit = "Y" }
    bound = { initial = 0, rate = "on * free - off * bound", unit = "Y" }
    """
    t = np.array([1e-6, 1e-3, 1, 20, 100])
    free, bound = np.transpose([linalg.expm(np.array([[-1e6 - 50, 1e3], [1e6, -1e3]]) * at) @ [5, 0] for at in t])
    return Solve(model, t, {"free": free, "bound": bound})


@problem
def brief_injections():
    model = """
    [parameters]
    flow = { value = 1e6, unit = "Y/T" }
    k = { value = 0.1, unit = "1/T" }
    [states]
    A = { initial = 0, rate = "flow * pulse(100 * $T, 1e-4 * $T, 24 * $T, 5) - k * A", unit = "Y" }
    """
    t = np.array([99.0, 101, 150, 200, 260])
    since = t[:, None] - (100 + 1e-4 + 24 * np.arange(5))
    return Solve(model, t, {"A": -1e7 * np.expm1(-1e-5) * np.sum(np.exp(-0.1 * since) * (since > 0), axis=1)})


@problem
def relapse_after_treatment():
    """The infection falls to 1e-22 of its start, and regrows."""
    model = """
    [parameters]
    grow = { value = 1, unit = "1/T" }
    kill = { value = 6, unit = "1/T" }
    [states]
    N = { initial = 1e6, rate = "(grow - kill * pulse(0, 10 * $T)) * N", unit = "Y" }
    """
    t = np.array([1.0, 10, 55, 60])
    return Solve(model, t, {"N": 1e6 * np.exp(t - 6 * np.minimum(t, 10))})


@problem
def resistance_sweeps_and_reverts():
    """An allele comes within 2e-9 of fixation before selection turns against it."""
    model = """
    [parameters]
    s = { value = 0.5, unit = "1/T" }
    [states]
    p = { initial = 0.5, rate = "where(t < 40 * $T, s, -s) * p * (1 - p)" }
    """
    t = np.array([5.0, 40, 75, 80, 85])
    return Solve(model, t, {"p": special.expit(20 - np.abs(t - 40) / 2)})


@problem
def mutualists_blow_up():
    """There is no solution after t = 5, though the formula goes on below 0."""
    model = """
    [parameters]
    b = { value = 0.1, unit = "1/Y/T" }
    [states]
    N = { initial = 2, rate = "b * N^2", unit = "Y" }
    """
    t = np.array([1, 4, 4.9, 5.5, 10])
    return Solve(model, t, {"N": np.where(t < 5, 2 / (1 - t / 5), np.nan)})
