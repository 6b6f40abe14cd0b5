"""A fit that rests against failed solves, underflow or rounding is not converged; one that can get past them does."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lampfit
from lampfit.models.evaluate import Formulas
from lampfit.models.parser import parse
from lampfit.models.rounding import rounding_errors

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def fit(model, data, method="lsq", starts=4, **options):
    return lampfit.fit(model, pd.DataFrame(data), method=method, starts=starts, workers=1, **options)


def assert_wall(result, *words):
    assert not result.converged
    assert all(word in result.verdict.headline for word in words), result.verdict.headline
    assert {(own.status, own.stderr) for own in result.summary.parameters.values()} == {("unknown", None)}


@pytest.mark.parametrize(
    ("case", "model", "name", "estimate", "stderr"),
    [
        ("tiny_amounts", "model", "loss", 0.3986, 0.0112),
        ("runs_dry", "model", "k", 1.0007, 0.0038),
        ("growth_on_calendar_years", "model", "r", 0.2190, 0.0042),
        ("growth_on_calendar_years", "unbounded", "r", 0.2190, 0.0042),
    ],
)
def test_awkward_fits_reach_scipys_values(fit_case, case, model, name, estimate, stderr):
    result = fit_case(case, model)
    own = result.summary.parameters[name]
    assert result.converged and own.identifiable
    assert (own.estimate, own.stderr) == pytest.approx((estimate, stderr), abs=6e-5)


def test_a_value_far_below_its_start_is_resolved_without_bounds(model_of):
    y = np.array([2.1, 1.7, 2.4, 1.9, 2.2]) * 1e-19
    own = fit(model_of("m = { value = 1 }\nsd = { value = 1 }", 'y = "normal(m, sd)"'), {"y": y}).summary.parameters[
        "m"
    ]
    assert (own.estimate / y.mean(), own.stderr / stats.sem(y), own.identifiable) == pytest.approx((1, 1, True))


@pytest.mark.parametrize("method", ["lsq", "mcmc"])
def test_a_difference_that_rounds_to_nothing_is_named(fit_case, method):
    assert_wall(fit_case("incidence_late_case", method=method, starts=2, max_steps=64), "rounding error", "t = 38")


def test_a_mean_that_only_rounding_makes_negative_is_zero(model_of):
    model = model_of("a = { value = 5, min = 0 }", 'y = "poisson(a * (0.3 - 0.1 * x))"')
    assert 0.3 - 0.1 * 3 < 0
    result = fit(model, {"x": [0, 1, 2, 3], "y": [7, 4, 1, 0]})
    assert result.converged
    assert result.parameters["estimate"]["a"] == pytest.approx(12 / 0.6)


def test_underflow_is_named_with_its_row(model_of):
    """The maximum is at k = 1.9, where the last mean is 1e-325."""
    model = model_of("k = { value = 1, min = 0 }", 'y = "poisson(1e6 * exp(-k * x))"')
    result = fit(model, {"x": [1, 2, 400], "y": [135335, 18316, 1]})
    assert_wall(result, "underflow", "x = 400")
    profile = lampfit.profile(result, workers=1)
    assert profile.intervals[["lower", "upper"]].isna().all(axis=None) and not profile.verdict.sound


def test_overflow_is_named(model_of):
    """At r = 0.5, exp(r * year) is 1e435."""
    year = np.arange(2001, 2009)
    y = np.exp(0.5 * (year - 2000)) * (1 + 0.02 * (-1) ** year)
    parameters = "a = { value = 1, min = 0 }\nr = { value = 0.1 }\nsd = { value = 1 }"
    assert_wall(
        fit(model_of(parameters, 'y = "normal(a * exp(r * season), sd)"'), {"season": year, "y": y}), "overflow"
    )


def test_failed_solves_are_named_with_their_time(model_of):
    """The data ask for k = 2, and a state that they do not see blows up at t = 1 / k."""
    states = '[states]\nx = { initial = 0, rate = "k" }\nw = { initial = 1, rate = "k * w^2" }'
    model = model_of("k = { value = 0.5 }", 'y = "normal(x, 0.1)"', states)
    assert_wall(fit(model, {"t": [0.5, 1], "y": [1, 2]}, starts=1), "failed solves", "k = 1 ", "blows up")


@pytest.mark.parametrize("data", ["data", "data2"])
def test_a_ridge_without_end_runs_off_and_no_rounding_is_fitted(fit_case, data):
    result = fit_case("no_asymptote", data=data)
    table = result._problem.tables[0].to_frame()
    residuals = table.svl - np.polyval(np.polyfit(table.age, table.svl, 1), table.age)
    assert result.log_likelihood == pytest.approx(
        stats.norm.logpdf(residuals, 0, residuals.std(ddof=0)).sum(), abs=5e-3
    )
    assert "Linf runs off without limit" in result.verdict.headline and not result.converged
    assert not result.parameters["identifiable"][["Linf", "K"]].any()


def test_the_rounding_bound_holds_and_is_not_idle():
    x = np.logspace(-15, -1, 200)
    node = parse("1 - exp(-x)", "test")
    value, bound = Formulas([node, *rounding_errors([node], ())])({"x": x})
    assert 0.2 < (np.abs(value + np.expm1(-x)) / bound).max() <= 1


def test_a_censored_row_of_probability_one_adds_nothing(fit_case):
    result = fit_case("predose_below_limit")
    assert result.converged
    assert list(result.parameters["estimate"][:3]) == pytest.approx([1.030, 0.1843, 13.46], rel=5e-4)


@pytest.mark.parametrize(
    "observe", ["gamma(20, 20 / (a * x))", "normal(a * x, 0.2 * a * x)", "exponential(1 / (a * x))"]
)
def test_so_it_is_for_other_families(model_of, observe):
    model, y = model_of("a = { value = 1, min = 0 }", f'y = "{observe}"'), ["<0.1", "2.2", "3.7", "6.5"]
    whole, rest = fit(model, {"x": [0, 1, 2, 3], "y": y}), fit(model, {"x": [1, 2, 3], "y": y[1:]})
    assert whole.log_likelihood == pytest.approx(rest.log_likelihood)
    assert whole.parameters["stderr"]["a"] == pytest.approx(rest.parameters["stderr"]["a"], rel=1e-4)


@pytest.mark.parametrize("method", ["lsq", "none"])
def test_nothing_free_gives_the_log_likelihood(fit_case, method):
    exact = stats.norm.logpdf([0.6, 0.4], np.exp([-0.5, -1]), 0.1).sum()
    assert fit_case("all_held", method=method).log_likelihood == pytest.approx(exact)


def test_method_none_scores_the_files_values_and_can_be_reopened(cli, line_data):
    line_data.to_csv("d.csv", index=False)
    with open("m.toml", "w") as file:  # noqa: PTH123
        file.write('[parameters]\na = { value = 1 }\nb = { value = 3 }\n[observe]\ny = "normal(a + b * x, 0.5)"')
    done = cli("fit", "--model", "m.toml", "--data", "d.csv", "--method", "none", "--set", "b=2", "--out", "run")
    exact, result = stats.norm.logpdf(line_data.y, 1 + 2 * line_data.x, 0.5).sum(), lampfit.load_run("run")
    assert f"The log-likelihood is {exact:.3f}." in done.stdout
    assert (result.log_likelihood, result.summary.held) == (pytest.approx(exact), {"a": 1, "b": 2})
    assert f"{exact:.3f}" in (result.folder / "report.html").read_text()
    assert "nothing was estimated" in cli("profile", "run").stderr


DECAY = "k = { value = 1, min = 0 }", 'y = "normal(x, 1e-4)"', '[states]\nx = { initial = 1, rate = "-k * x" }'


def test_a_loose_solve_is_caught_and_done_again(model_of, monkeypatch):
    """The first attempt is given a tolerance at which its error is many standard errors."""
    from lampfit.fitting.density.likelihood import Likelihood

    usual = Likelihood._deep_enough

    def loosened(self, settings):
        return usual(self, settings if self.strict or settings.other_method else replace(settings, rtol=0.1))

    monkeypatch.setattr(Likelihood, "_deep_enough", loosened)
    t, y = np.array([1, 3, 7.0]), np.array([0.3679, 0.0499, 0.0009])
    result = fit(model_of(*DECAY), {"t": t, "y": y}, starts=1)
    (exact,), _ = optimize.curve_fit(lambda t, k: np.exp(-k * t), t, y, xtol=1e-14)
    assert result._problem.strict and result.converged
    assert result.parameters["estimate"]["k"] == pytest.approx(exact, abs=1e-7)


def test_a_state_that_comes_back_from_next_to_nothing_is_followed(model_of):
    """It falls to 1e-35 by t = 40, and is exp(r (t - 40) - 80) from then on."""
    states = '[states]\nx = { initial = 1, rate = "where(t < 40, -2, r) * x" }'
    t, y = np.array([79, 80, 81]), np.array([0.4, 2.1, 18.0])
    result = fit(model_of("r = { value = 2 }", 'y = "normal(x, 0.2)"', states), {"t": t, "y": y}, starts=1)
    (exact,), _ = optimize.curve_fit(lambda t, r: np.exp(r * (t - 40) - 80), t, y, p0=2.02, xtol=1e-14)
    assert result.converged
    assert result.parameters["estimate"]["r"] == pytest.approx(exact, abs=1e-6)


def test_chaos_that_no_tolerance_resolves_is_refused_in_a_fit_and_flagged_in_a_forecast(model_of):
    states = (
        '[states]\nx = { initial = 1, rate = "s * (v - x)" }\nv = { initial = 1, rate = "x * (28 - w) - v" }\n'
        'w = { initial = 1, rate = "x * v - 8 / 3 * w" }'
    )
    model = model_of("s = 10", 'y = "normal(x, 1)"', states)
    early = fit(model, {"t": [1], "y": [-9]}, method="none")
    assert early.converged
    assert any("chaos" in warning for warning in lampfit.predict(early, until=90, workers=1).warnings)
    result = fit(model, {"t": [80, 90], "y": [0, 0]}, method="none")
    assert not result.converged and "Two methods of solving the equations disagree" in result.verdict.headline


def test_a_python_function_that_runs_out_of_digits_is_caught():
    parameters = {"a": {"value": 1, "min": 0}, "k": {"value": 0.1, "min": 0}, "s": {"value": 1}}
    model = lampfit.models.wrap(
        lambda p: p.a * (1 - np.exp(-p.k * p.x)),
        parameters=parameters,
        returns=["mu"],
        inputs=["x"],
        observe={"y": "normal(mu, s)"},
    )
    y = [1.06, 1.98, 3.1, 3.83, 5.86, 6.95, 7.91, 9.43, 10.68, 11.89, 13.62, 14.82]
    result = fit(model, {"x": np.arange(1, 13), "y": y})
    assert not result.parameters["identifiable"][["a", "k"]].any()
    assert "without limit" in repr(result)


@pytest.mark.parametrize(("bound", "resolved"), [(1e9, True), (1e15, False), (1e20, False)])
def test_bounds_too_wide_to_resolve_a_value_are_named(model_of, line_data, bound, resolved):
    result = fit(
        model_of(f"b = {{ value = 1, min = -{bound}, max = {bound} }}", 'y = "normal(1 + b * x, 0.5)"'), line_data
    )
    if resolved:
        exact = line_data.x @ (line_data.y - 1) / (line_data.x @ line_data.x)
        assert result.converged and result.parameters["estimate"]["b"] == pytest.approx(exact, abs=1e-4)
    else:
        assert_wall(result, "bounds of b are too wide")


def test_a_group_of_one_row_with_its_own_scatter_has_no_maximum(model_of):
    model = model_of('m = { value = 1, by = "g" }\ns = { value = 1, by = "g" }', 'y = "normal(m, s)"')
    assert_wall(fit(model, {"g": list("aaab"), "y": [1.0, 2.0, 3.5, 4.0]}), "no maximum")
