"""profile and predict."""

import numpy as np
from scipy import stats

from ..answers import linear_posterior, noise
from ..harness import problem
from ..judge_draws import Posterior, Predict
from ..judge_fits import Profile
from . import limits, walls, well_posed


@problem(ordinary=True)
def profile_of_a_slope():
    case = well_posed.slope_of_exactly_zero.case
    line = stats.linregress(case.data["x"], case.data["y"])
    return Profile(case, "b", *stats.t.interval(0.95, 14, line.slope, line.stderr))


@problem(quick=True)
def profile_down_to_zero():
    case = limits.ec50_below_every_dose.case
    return Profile(case, "ec50", None, case.best.limit("ec50", 1))


@problem
def profile_open_above():
    case = limits.ec50_above_every_dose.case
    return Profile(case, "ec50", 1 / case.best.limit("bend", 0.5), None)


@problem
def profile_on_calendar_years():
    case = walls.decline_on_calendar_years.case
    return Profile(case, "r", case.best.limit("r", 0.08), case.best.limit("r", 0.16))


@problem
def profile_past_a_wall():
    case = walls.straggler_underflows.case
    return Profile(case, "k", case.best.limit("k", 1.9), case.best.limit("k", 2.1))


@problem(ordinary=True)
def predict_a_line():
    model = """
    [parameters]
    a = { value = 0, prior = "normal(0, 10 * $Y)", unit = "Y" }
    b = { value = 0, prior = "normal(0, 10 * $Y / $T)", unit = "Y/T" }
    [observe]
    y = "normal(a + b * x, 0.5 * $Y)"
    """
    x, far = np.arange(8.0), np.array([1, 12])
    y = 2 + 0.7 * x + noise(60, x, 0.5)
    mean, spread, _ = linear_posterior(y, np.vander(x, 2, True), 0.25 * np.eye(8), np.zeros(2), 100 * np.eye(2))
    own, new = (stats.norm(far @ mean, np.sqrt(far @ spread @ far + extra)).cdf for extra in (0, 0.25))
    return Predict(Posterior(model, {"x": x, "y": y}, {}), "x", 12, {"y": own}, {"y": new})


@problem
def predict_after_running_out():
    """The data end while there is food, and the prediction is for long after it has gone."""
    model = """
    [parameters]
    eat = { value = 5, min = 0, prior = "lognormal(log(5 * $Y / $T), 0.5)", unit = "Y/T" }
    [states]
    food = { initial = 60, rate = "-eat * food / (1e-5 * $Y + food)", unit = "Y" }
    eaten = { initial = 0, rate = "eat * food / (1e-5 * $Y + food)" }
    [observe]
    y = "normal(food, $Y)"
    """
    t = np.arange(1.0, 5)
    data = {"t": t, "y": 60 - 6 * t + noise(61, t, 1)}
    return Predict(Posterior(model, data, {}), "t", 30, {"food": 0, "eaten": 60})
