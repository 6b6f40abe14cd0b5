"""The search in lanes: its derivatives, where it starts, and when it stops."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lampfit
from lampfit.engine.settings import Settings
from lampfit.fitting.density.problem import make_problem
from lampfit.fitting.density.slopes import Slopes
from lampfit.fitting.density.target import make_target
from lampfit.fitting.options import FitOptions
from lampfit.fitting.search import multistart, starts
from lampfit.fitting.search.ascent import Goal, along_the_series, ascend


def likelihood_of(model, data):
    return make_target(make_problem(model, [lampfit.datasets.read(pd.DataFrame(data))], FitOptions("lsq")))


def differences(function, z):
    return np.array([(function(z + step) - function(z - step)) / 2e-5 for step in 1e-5 * np.eye(len(z))])


@pytest.mark.parametrize("fast", [1, 1e5])
def test_slopes_through_a_loose_solver_and_a_moving_switch(model_of, fast):
    """Nine rates need two teams of lanes. y follows x at once if it is stiff, and x decays from the switch on."""
    parameters = "\n".join(f"k{i} = {{ value = 0.1, min = 0 }}" for i in range(9)) + "\non = { value = 1.5, min = 0 }"
    total = " + ".join(f"{i + 1} * k{i}" for i in range(9))
    states = f"""[states]
    x = {{ initial = 1, rate = "-({total}) / 9 * x * (t > on)" }}
    y = {{ initial = 1, rate = "{fast} * (x - y)" }}"""
    t, observed = np.arange(1.0, 7), np.array([1, 0.7, 0.5, 0.2, 0.2, 0.1])
    target = likelihood_of(model_of(parameters, 'seen = "normal(x + 0 * y, 0.1)"', states), {"t": t, "seen": observed})

    def exact(z):
        rate = 0.1 * np.exp(z[:9]) @ np.arange(1, 10) / 9
        return stats.norm.logpdf(observed, np.exp(-rate * np.maximum(t - 1.5 * np.exp(z[9]), 0)), 0.1).sum()

    z = np.random.default_rng(0).normal(0, 0.1, (3, 10))
    found = Slopes(replace(target, settings=Settings(1e-5)), False)(z).gradient
    assert found == pytest.approx(np.array([differences(exact, own) for own in z]), rel=2e-3, abs=2e-3)


def test_slopes_stay_smooth_across_the_many_edges_of_delays():
    """Each edge cuts a step short, which would magnify any difference between the lanes' steps."""
    model, t = lampfit.models.load("three_species"), np.arange(0, 301, 6.0)
    held = {name: value for name, value in model.values.items() if name not in ("j1_food", "j3", "K1")}
    table = lampfit.datasets.read(pd.DataFrame({"t": t, "lamprey": 1 + t / 60}))
    target = make_target(make_problem(model, [table], FitOptions("lsq", values=held)))
    closely, z = replace(target, settings=Settings(1e-11)), np.random.default_rng(0).normal(0.2, 0.1, (8, 3))
    exact = np.array([differences(lambda own: closely.log_density(own[None], False)[0][0], row) for row in z])
    found = Slopes(replace(target, settings=Settings(1e-5)), False)(z).gradient
    assert found == pytest.approx(exact, abs=0.01 * np.abs(exact).max())


def test_slopes_of_nested_groups_move_all_copies_at_once(target_of):
    parameters = """tau = { value = 1, prior = "lognormal(0, 1)" }
    a = { value = 0, by = "lake", prior = "normal(0, tau)" }
    b = { value = 0, by = "site", prior = "normal(a, 0.5)" }"""
    lake, site, y = [0, 0, 0, 1, 1], [0, 0, 1, 2, 3], np.array([3, 1, 0, 7, 4])
    target = target_of(parameters, 'y = "poisson(exp(b))"', {"lake": lake, "site": site, "y": y})

    def exact(z):
        b = np.exp(z[0]) * z[1:3][[0, 0, 1, 1]] + 0.5 * z[3:]
        return stats.norm.logpdf(z).sum() + stats.poisson.logpmf(y, np.exp(b[site])).sum()

    z = np.random.default_rng(0).normal(0, 0.5, 7)
    assert len(target.space.ancestors) == 3
    assert Slopes(target, True)(z[None]).gradient[0] == pytest.approx(differences(exact, z), abs=1e-4)


@pytest.mark.parametrize(
    "entry",
    [
        "min = 1e-4, max = 1e4",
        'min = 0, range = [1e-4, 1e4], scale = "log"',
        'min = 0, prior = "loguniform(1e-4, 1e4)"',
    ],
)
def test_starts_cover_every_decade(model_of, entry):
    target = likelihood_of(model_of(f"k = {{ value = 1, {entry} }}", 'y = "normal(0 * k, 1)"'), {"y": [0.0]})
    k = target.space.evaluate(starts._scattered(target, 2000, np.random.default_rng(0)))[0][:, 0]
    assert np.histogram(np.log10(k), np.arange(-4, 5))[0].min() > 80


@pytest.fixture(scope="module")
def cycles(model_of):
    """Simulated: twenty cycles of an oscillator, whose likelihood has an optimum at every small change of period."""
    t = np.arange(1, 161) * 0.25
    y = np.cos(3.1 * t) + np.random.default_rng(0).normal(0, 0.3, len(t))
    states = '[states]\nx = { initial = 1, rate = "v" }\nv = { initial = 0, rate = "-w^2 * x" }'
    model = model_of("w = { value = 2, min = 0.5, max = 8 }", 'y = "normal(x, 0.3)"', states)
    best = optimize.minimize_scalar(lambda w: ((y - np.cos(w * t)) ** 2).sum(), bounds=(3.08, 3.12)).x
    return model, pd.DataFrame({"t": t, "y": y}), best


def test_a_growing_stretch_finds_the_period_from_further_away(cycles):
    model, data, best = cycles
    target = likelihood_of(model, data)
    z = target.space.coordinates(np.linspace(2.6, 3.6, 40)[:, None])

    def hits(z):
        return np.sum(np.abs(target.space.evaluate(ascend(target, z, Goal())["z"])[0] - best) < 1e-3)

    assert hits(z) < 20 and hits(along_the_series(target, z, 0.1)[0]) == 40


def test_the_search_says_whether_the_evidence_or_the_budget_ended_it(cycles, monkeypatch):
    model, data, best = cycles
    result = lampfit.fit(model, data, method="lsq", workers=1)
    assert result.parameters["estimate"]["w"] == pytest.approx(best, abs=1e-5)
    assert result.summary.starts.settled and "new optima had stopped coming" in str(result.verdict)
    monkeypatch.setattr(multistart, "_BUDGET", 1)
    monkeypatch.setattr(multistart, "_FIRST_JOB", 1)
    result = lampfit.fit(model, data, method="lsq", workers=1)
    assert result.summary.starts.settled is False and "ended with its budget" in str(result.verdict)
    assert any("may have been missed" in warning for warning in result.warnings)


def test_a_given_number_of_starts_is_kept_on_any_number_of_workers(cycles):
    one, two = (lampfit.fit(*cycles[:2], method="lsq", starts=301, workers=workers).summary for workers in (1, 2))
    assert one.starts.count == 301 and one.starts.settled is None and one == two


def test_a_chain_of_rates_is_found_from_the_middle_of_wide_bounds(model_of):
    """Simulated. Every rate may lie anywhere in twelve decades, and most of that box is flat."""
    t, truth = np.geomspace(0.01, 3000, 30), [40.0, 0.002]
    path = integrate.solve_ivp(
        lambda _, x: [-truth[0] * x[0], truth[0] * x[0] - truth[1] * x[1]],
        (0, 3000),
        [1, 0],
        "LSODA",
        t,
        rtol=1e-9,
        atol=1e-12,
    ).y[1]
    y = path + np.random.default_rng(0).normal(0, 0.01, len(t))
    parameters = "\n".join(f"{name} = {{ value = 1e5, min = 1e-6, max = 1e6 }}" for name in ("up", "down"))
    states = '[states]\na = { initial = 1, rate = "-up * a" }\nb = { initial = 0, rate = "up * a - down * b" }'
    result = lampfit.fit(
        model_of(parameters, 'y = "normal(b, 0.01)"', states), pd.DataFrame({"t": t, "y": y}), method="lsq", workers=1
    )
    exact = optimize.curve_fit(lambda t, u, d: u / (u - d) * (np.exp(-d * t) - np.exp(-u * t)), t, y, truth)[0]
    assert list(result.parameters["estimate"]) == pytest.approx(exact, rel=1e-4)
