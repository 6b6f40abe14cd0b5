import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import lampfit
from lampfit.engine import confirmation
from lampfit.engine.settings import Settings
from lampfit.engine.solver import solve
from lampfit.engine.system import System
from lampfit.models import loads, wrap

pytestmark = pytest.mark.filterwarnings("error")

RELAXING = '[parameters]\nk = 1\n[states]\nx = { initial = 2, rate = "-k * (x - 2 - sin(t)) + cos(t)" }'


@pytest.mark.parametrize("as_python", [False, True])
def test_a_second_opinion_is_tighter_and_by_another_method(as_python):
    model = loads(RELAXING)
    if as_python:
        model = wrap(lambda t, y, p: -p.k * (y - 2 - np.sin(t)) + np.cos(t), parameters={"k": 1}, states={"x": 2})
    times, usual = np.array([3.0, 10]), Settings(1e-6)
    values = {"k": np.array([1, 2e3, 1e9])}
    stricter, second = (
        solve(System.of(model), values, 3, s, times) for s in (usual.stricter(), usual.second_opinion())
    )
    assert second.paths[0] == pytest.approx(np.tile(2 + np.sin(times), (3, 1)), rel=1e-7)
    assert (second.steps[:2] != stricter.steps[:2]).all()


# x falls by `depth` powers of e and comes back: x = exp(depth (cos t - 1) / 2).
RETURNING = """
until = 6.283185307179586
[parameters]
depth = { value = 100, range = [1, 100] }
start = { value = 1, range = [1, 2] }
[states]
x = { initial = "start", rate = "-depth / 2 * sin(t) * x" }
"""


def test_a_state_that_comes_back_from_next_to_nothing():
    model, depths = loads(RETURNING), np.append(np.linspace(1, 5, 300), 100)
    unchecked = lampfit.simulate(model, [2 * np.pi], {"depth": depths}, confirm=False)["x"].values
    assert abs(unchecked[-1, 0] - 1) > 0.1
    one, three = (lampfit.simulate(model, [2 * np.pi], {"depth": depths}, workers=n) for n in (1, 3))
    assert one["x"].values == pytest.approx(1, rel=1e-5)
    assert one.identical(three)
    assert one.attrs["rtol"] < 1e-8


def test_every_analysis_is_confirmed():
    model = loads(RETURNING)
    assert lampfit.sweep(model, "depth", workers=1).grid["final_x"].to_numpy() == pytest.approx(1, rel=1e-5)
    assert lampfit.morris(model, samples=16, workers=1).indices.mu.tolist() == pytest.approx([0, 1], abs=2e-3)
    assert lampfit.sobol(model, samples=256, workers=1).indices.ST.tolist() == pytest.approx([0, 1], abs=0.02)
    found = lampfit.schedule(
        model, among={"start": [1, 1.49, 1.51, 2]}, cost="start", target="final(x) > 1.5", samples=128, workers=1
    )
    assert found.decisions["start"] == 1.51


def test_a_loose_tolerance_is_kept_where_it_does_no_harm():
    assert lampfit.simulate("lotka_volterra", [10, 20], rtol=1e-4).attrs == {"rtol": 1e-4}


def test_chaos_is_solved_as_far_as_it_can_be_and_says_how_far(cli):
    lorenz = """
    [states]
    x = { initial = 1, rate = "10 * (y - x)" }
    y = { initial = 1, rate = "x * (28 - z) - y" }
    z = { initial = 1, rate = "x * y - 8 * z / 3" }
    """
    with pytest.warns(UserWarning, match="chaos"):
        found = lampfit.simulate(loads(lorenz), [20, 80])
    assert 20 < float(re.search(r"t = ([\d.]+)", found.attrs["warning"])[1]) < 45
    assert np.isfinite(found["x"]).all()

    def rates(t, s):
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 * s[2] / 3]

    exact = solve_ivp(rates, (0, 20), [1, 1, 1], "DOP853", rtol=1e-13, atol=1e-13).y[0, -1]
    assert found["x"].values[0, 0] == pytest.approx(exact, abs=1e-5)
    Path("lorenz.toml").write_text(lorenz)
    run = cli("simulate", "--model", "lorenz.toml", "--until", 80)
    assert run.returncode == 0
    assert "chaos" in run.stderr


def test_a_disagreement_that_no_tolerance_settles_is_a_failure(monkeypatch):
    def faulty(system, values, count, settings, times, *more):
        found = solve(system, values, count, settings, times, *more)
        if not settings.other_method:
            found.paths[0] += 50 * (np.reshape(values["k"], (-1, 1)) > 5) * (times > 4)
        return found

    monkeypatch.setattr(confirmation, "solve", faulty)
    rates = np.linspace(1, 6, 40)
    found = lampfit.simulate(loads(RELAXING), [3, 10], {"k": rates})
    assert np.array_equal(np.isnan(found["x"]), np.outer(rates > 5, [False, True]))
    assert re.search(r"two methods disagree .* at t = 3\.9", found["failure"].values[-1])
