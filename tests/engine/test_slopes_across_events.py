"""Sensitivities and lockstep differences, against differences of answers from SciPy, loops and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from lampfit.engine.lockstep import teams
from lampfit.engine.settings import Settings
from lampfit.engine.solver import solve
from lampfit.engine.system import System, direction

TIMES = np.array([0.0, 1, 2, 5, 6])
U = [0, 1.5, 4], [0.2, 0.9, 0.4]
LOGISTIC = """
parameters = { r = 0.9, a = 0.6, b = 1.3, keep = 0.4 }
inputs.u = { between = "linear" }
states.x = { initial = 0.3, rate = "r * x * (1 - x) + u * x / 9" }
observe.y = "poisson(total(x))"
"""


def logistic(r, keep, moments=(), level=lambda t: np.inf):
    def rates(t, y):
        return [r * y[0] * (1 - y[0]) + np.interp(t, *U) * y[0] / 9, y[0]]

    def reached(t, y):
        return y[0] - level(t)

    reached.terminal, t, y, rows = True, 0, np.array([0.3, 0]), []
    for stop in sorted({*TIMES, *moments, *U[0]}):
        while t < stop:
            part = solve_ivp(rates, (t, stop), y, "DOP853", events=reached, rtol=1e-13, atol=1e-14)
            t, y = part.t[-1], part.y[:, -1] * [keep if part.status else 1, 1]
        y[0] *= keep if stop in moments else 1
        if stop in TIMES:
            rows.append(y.copy())
            y[1] = 0
    return np.transpose(rows)


def ricker(r, K, h):
    x = [K * (1 - h / r)] * 3
    for n in range(6):
        x.append(x[-1] * np.exp(r * (1 - x[-3] / K) - 2 * h) * (h if n == 2 else 1))
    asked = TIMES.astype(int) + 2
    return np.array(
        [np.array(x)[asked], np.array(x)[asked - 2], np.diff(np.cumsum([0, *x])[asked], prepend=sum(x[:2]))]
    )


CASES = {
    "timed": (
        LOGISTIC + 'events.cut = { at = "a", every = "b", count = 3, set = { x = "keep * x" } }',
        lambda r, a, b, keep: logistic(r, keep, [a, a + b, a + 2 * b]),
    ),
    "threshold": (
        LOGISTIC + 'events.cut = { when = "x > a + b * t / 99", set = { x = "keep * x" } }',
        lambda r, a, b, keep: logistic(r, keep, level=lambda t: a + b * t / 99),
    ),
    "input over a threshold": (
        LOGISTIC + 'events.cut = { when = "u > a", set = { x = "keep * x" } }',
        lambda r, a, b, keep: logistic(r, keep, [(a - 0.2) / 0.7 * 1.5]),
    ),
    "at rest": (
        """parameters = { s = 2, k = 0.7, before = 0.5, start = 3 }
        equilibrium.s = "before * s"
        states.x = { initial = "start", rate = "s - k * x" }""",
        lambda s, k, before, start: s / k * (1 + (before - 1) * np.exp(-k * TIMES))[None],
    ),
    "map": (
        """step = 1
        parameters = { r = 0.5, K = 9, h = 0.1 }
        equilibrium.h = "h / 2"
        states.x = { initial = 1, next = "x * exp(r * (1 - lag(x, 2) / K) - 2 * h)" }
        events.cut = { at = 3, set = { x = "h * x" } }
        observe.y = "poisson(total(x))" """,
        ricker,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_slopes(driven, case):
    text, answer = CASES[case]
    model = driven(text, **({"u": U} if "inputs" in text else {}))
    own = {name: value for name, value in model.values.items() if " " not in name}
    point, system, unit = np.array(list(own.values())), System.of(model), np.eye(len(own))
    expected = np.stack([(answer(*point + 1e-5 * e) - answer(*point - 1e-5 * e)) / 2e-5 for e in unit], axis=1)

    assert system.is_smooth_in(list(own))
    exact = system.with_sensitivities()
    values = dict.fromkeys(exact.parameters, 0) | model.values | dict(zip(map(direction, own), unit, strict=True))
    paths, slopes = np.split(solve(exact, values, len(own), Settings(1e-10), TIMES).paths, 2)
    assert_allclose(paths[:, 0], answer(*point), rtol=1e-7)
    assert_allclose(slopes, expected, rtol=1e-5, atol=1e-6)

    lanes = teams(np.arange(len(own)) + 1)
    moved = (point + 1e-7 * np.vstack([0 * point, unit]))[lanes]
    values = model.values | dict(zip(own, moved.T, strict=True))
    paths = solve(system, values, len(lanes), Settings(1e-6, lockstep=True), TIMES).paths
    assert_allclose((paths[:, lanes > 0] - paths[:, :1]) / 1e-7, expected, rtol=1e-3, atol=1e-3)
