"""A status rests on the likelihood's own limits, and never contradicts the run's modes, warnings or intervals."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lampfit
from lampfit.fitting.assessment.verdict import fit_warnings, judge
from lampfit.fitting.result import Starts

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def fit(model, data, method="lsq", starts=4, **options):
    return lampfit.fit(model, pd.DataFrame(data), method=method, starts=starts, workers=1, **options)


def assert_inside_intervals(result):
    table = result.parameters
    assert ((table["lower"] <= table["estimate"]) & (table["estimate"] <= table["upper"])).all()


def best_without_saturation(table):
    """With half = 0 the algae grow exponentially until the food is gone."""

    def squares(p):
        algae = np.minimum(0.05 * np.exp(p[0] * table.t), 0.05 + 30 * p[1])
        return ((table.cells - algae) ** 2).sum() + ((table.sugar - 30 + (algae - 0.05) / p[1]) ** 2).sum()

    count, least = 2 * len(table), optimize.minimize(squares, [0.6, 0.4], method="Nelder-Mead").fun
    return -count / 2 * (np.log(2 * np.pi * least / count) + 1)


@pytest.mark.parametrize("data", ["data", "data2"])
def test_a_half_saturation_that_may_be_zero_has_no_lower_limit(fit_case, data):
    result = fit_case("half_saturation_verdict", data=data)
    assert result.log_likelihood - best_without_saturation(result._problem.tables[0].to_frame()) < 1
    half = result.summary.parameters["half"]
    assert (half.identifiable, half.stderr, half.detail) == (False, None, "only an upper limit")
    assert result.parameters["identifiable"]["gain"]
    assert lampfit.profile(result, parameters="half", workers=1).intervals["lower_end"][0] == "bound"


@pytest.mark.parametrize("data", ["data", "data2"])
def test_a_flat_response_determines_only_its_scatter(fit_case, data):
    table = fit_case("flat_dose_response", data=data).parameters
    assert list(table.index[table["identifiable"]]) == ["sd"]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_no_trend_over_calendar_years_is_a_determined_slope(model_of, unit):
    year = np.arange(2001, 2013)
    y = unit * (5 + 0.3 * (-1.0) ** (year // 2))
    model = model_of(
        f"a = {{ value = 0 }}\nb = {{ value = 0 }}\nsd = {{ value = {unit} }}", 'y = "normal(a + b * x, sd)"'
    )
    own, exact = fit(model, {"x": year, "y": y}).summary.parameters["b"], stats.linregress(year, y)
    assert own.identifiable
    assert (own.estimate / exact.stderr, own.stderr / exact.stderr) == pytest.approx(
        (exact.slope / exact.stderr, 1), abs=1e-4
    )


def test_a_partners_bound_determines_nothing(model_of):
    """Uptake is proportional, so only V / K is fixed; K stops at its bound, and V with it."""
    x = np.arange(1.0, 9)
    parameters = "V = { value = 1, min = 0 }\nK = { value = 1, min = 0, max = 1e3 }"
    found = fit(
        model_of(parameters, 'y = "normal(V * x / (K + x), 0.1)"'), {"x": x, "y": x + 0.01 * x**2}
    ).summary.parameters
    assert (found["K"].status, found["K"].estimate) == ("on a bound", 1e3)
    assert (found["V"].status, found["V"].tied_to) == ("tied", ("K",))


def test_near_a_bound_is_not_on_it(model_of):
    own = fit(
        model_of("p = { value = 0.5 }", 'k = "binomial(n, p)"'), {"k": [9_999_990], "n": [10**7]}
    ).summary.parameters["p"]
    assert own.status == "identified" and 1 - own.estimate == pytest.approx(1e-6, rel=1e-4)


def test_a_change_point_has_limits_though_it_has_no_slope(model_of):
    x = np.arange(20.0)
    model = model_of("c = { value = 9.7 }", 'y = "normal(where(x < c, 0, 5), 1)"')
    own = fit(model, {"x": x, "y": 5.0 * (x > 9)}).summary.parameters["c"]
    assert (own.identifiable, own.stderr) == (True, None) and 9 < own.estimate <= 10


def test_data_without_noise_give_the_values_and_no_scatter(model_of):
    x = np.arange(8.0)
    model = model_of("a = { value = 1 }\nk = { value = 1 }\nsd = { value = 1 }", 'y = "normal(a * exp(-k * x), sd)"')
    result = fit(model, {"x": x, "y": 3 * np.exp(-0.4 * x)})
    assert list(result.parameters["estimate"][:2]) == pytest.approx([3, 0.4], rel=1e-9)
    assert list(result.parameters["identifiable"]) == [True, True, False]
    assert any("to within rounding" in warning for warning in result.warnings)
    assert not lampfit.profile(result, parameters="k", workers=1).verdict.sound
    assert "cannot be ranked" in lampfit.compare([result, result], workers=1).verdict.headline


@pytest.mark.parametrize("origin", [0, 40, 2000])
@pytest.mark.parametrize("bound", [", min = 0", ""])
def test_the_origin_of_a_covariate_changes_no_limit(model_of, origin, bound):
    x = np.arange(1, 13)
    y = np.array([2.34, 2.78, 2.45, 1.21, 3.05, 2.75, 2.04, 3.01, 2.91, 2.94, 2.8, 3.3])

    def squares(r):
        return y @ y - (y @ np.exp(r * x)) ** 2 / np.exp(2 * r * x).sum()

    most = optimize.minimize_scalar(squares).fun * (1 + stats.f.ppf(0.95, 1, 10) / 10)
    exact = [optimize.brentq(lambda r: squares(r) - most, 0.03, end) for end in (-1, 1)]
    parameters = f"a = {{ value = 1{bound} }}\nr = {{ value = 0.01 }}\nsd = {{ value = 1 }}"
    result = fit(model_of(parameters, 'y = "normal(a * exp(r * x), sd)"'), {"x": x + origin, "y": y})
    assert result.parameters["identifiable"]["r"]
    limits = lampfit.profile(result, parameters=["a", "r"], workers=1).intervals
    assert list(limits.loc[1, ["lower", "upper"]]) == pytest.approx(exact, abs=1e-4)
    assert list(limits.loc[0, ["lower_end", "upper_end"]]) == ["limit", "limit"]


def test_a_large_offset_does_not_pass_for_an_exact_fit(model_of):
    model = model_of("k = { value = 1, min = 0 }\nsd = { value = 1 }", 'y = "normal(9192631770 + k, sd)"')
    own = fit(model, {"y": 9192631770 + np.array([0.5, -0.2, 0.3, 0.1, -0.1])}).summary.parameters["k"]
    assert own.detail == "only an upper limit"


def test_one_degree_of_freedom_keeps_its_errors(model_of):
    x, y = [0, 1, 2], [1.0, 2.2, 2.9]
    model = model_of("a = { value = 0 }\nb = { value = 1 }\nsd = { value = 1 }", 'y = "normal(a + b * x, sd)"')
    assert fit(model, {"x": x, "y": y}).parameters["stderr"]["b"] == pytest.approx(stats.linregress(x, y).stderr)


def test_no_start_at_the_best_is_warned_of():
    evidence = {}, (), Starts(32, 0, (1.0,) * 32), None, {}
    assert "No start reached the best fit" in fit_warnings(*evidence)[0]
    assert not judge(None, *evidence).sound


def test_a_prior_that_sets_one_limit_does_not_identify(model_of):
    """The data say only that k is under about 1, so the lower limit is the log-uniform prior's."""
    model = model_of('k = { value = 0.1, prior = "loguniform(1e-6, 1e6)" }', 'y = "normal(k, 0.5)"')
    result = fit(model, {"y": [0.3]}, "mcmc")
    own = result.summary.parameters["k"]
    assert (own.status, own.detail) == ("only weakly informed", "only an upper limit")
    assert_inside_intervals(result)


def test_a_plateau_below_the_threshold_that_holds_the_mass_does_not_identify(model_of):
    model = model_of('k = { value = 1, prior = "loguniform(1e-20, 1e3)" }', 'y = "normal(k, 0.4)"')
    density = lambda u: stats.norm.pdf(1, np.exp(u), 0.4)  # noqa: E731
    assert integrate.quad(density, -46, -5)[0] > integrate.quad(density, -5, 3)[0]
    result = fit(model, {"y": [1.0]}, "mcmc")
    assert not result.parameters["identifiable"]["k"]
    assert_inside_intervals(result)


@pytest.mark.parametrize("y", [0.0, 2.5, 6.0])
def test_sharp_data_identify_even_in_the_priors_tail(model_of, y):
    result = fit(model_of('m = { value = 0, prior = "normal(0, 1)" }', 'y = "normal(m, 0.4)"'), {"y": [y]}, "mcmc")
    own = result.summary.parameters["m"]
    assert (own.status, own.stderr, own.estimate) == (
        "identified",
        pytest.approx(0.4),
        pytest.approx(y / 1.16, abs=1e-6),
    )


def test_a_mode_on_a_bound_gives_way_to_the_median(model_of):
    result = fit(model_of('m = { value = 1, prior = "exponential(0.01)" }', 'k = "poisson(m)"'), {"k": [0, 0]}, "mcmc")
    assert result.summary.estimate_kind == "posterior median"
    assert result.parameters["estimate"]["m"] == pytest.approx(np.log(2) / 2.01, rel=0.06)
    assert result.summary.parameters["m"].detail == "only an upper limit"


@pytest.mark.parametrize("prior", ["normal(0, spread)", "gamma(4, 2 / spread)"])
def test_fixed_effects_are_judged_with_the_random_ones_integrated_out(model_of, prior):
    """Simulated: 16 plots with one noisy value each, half of them treated. No plot's own effect can be told."""
    x = np.repeat([0, 1], 8)
    y = 2 + 3 * x + np.random.default_rng(4).normal(0, 1, 16)
    parameters = (
        'a = { value = 0, prior = "normal(0, 1000)" }\nb = { value = 0, prior = "normal(0, 1000)" }\n'
        f'spread = {{ value = 0.3, prior = "lognormal(-1.5, 0.3)" }}\n'
        f'u = {{ value = 0.1, by = "plot", prior = "{prior}" }}'
    )
    table = fit(
        model_of(parameters, 'y = "normal(a + b * x + u, 1)"'), {"plot": range(16), "x": x, "y": y}, "mcmc", 1
    ).parameters
    assert list(table.index[table["identifiable"]]) == ["a", "b"]
    assert table["stderr"]["b"] == pytest.approx(np.sqrt((1 + table["estimate"]["spread"] ** 2) / 4), rel=0.03)


WAVE = 3 * np.sin(np.arange(40) / 6)


@pytest.mark.parametrize(("column", "ordered"), [("dose", False), ("year", True), ("t", True)])
def test_autocorrelation_needs_an_order_in_time(model_of, column, ordered):
    table = pd.DataFrame({column: 1980 + np.arange(40), "x": np.arange(40) % 7, "y": WAVE})
    table = table.assign(x=table["dose"] if column == "dose" else table["x"]).sample(frac=1, random_state=0)
    runs = {
        name: fit(model_of("a = { value = 0 }\nsd = { value = 1 }", f'y = "normal({mean}, sd)"'), table, starts=1)
        for name, mean in (("flat", "a + 0 * x"), ("tilted", "a + 1e-3 * x"))
    }
    residuals = WAVE - WAVE.mean()
    exact = pytest.approx(residuals[1:] @ residuals[:-1] / (residuals @ residuals)) if ordered else None
    assert runs["flat"].summary.checks["y"].autocorrelation == exact
    assert any("flat: Neighbouring residuals" in w for w in lampfit.compare(runs, workers=1).warnings) == ordered
