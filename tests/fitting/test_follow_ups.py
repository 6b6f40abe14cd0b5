"""Prediction, comparison and calibration, on conjugate models whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lampfit

Y = np.array([2.3, 1.1, 2.9, 1.7, 2.2, 0.8, 2.6, 1.9])
MEAN = 'mu = { value = 0, prior = "normal(0, 2)" }\ngain = 1'
DRIFT = (
    '[states]\nx = { initial = 0, rate = "gain * mu" }\n[outputs]\nreached = "final(x)"\n[scenarios.double]\ngain = 2'
)


def posterior_of(y):
    precision = len(y) + 1 / 4
    return stats.norm(y.sum() / precision, precision**-0.5)


@pytest.fixture(scope="module")
def drift(model_of):
    return lampfit.fit(model_of(MEAN, 'y = "normal(x, 1)"', DRIFT), pd.DataFrame({"t": 1, "y": Y}), starts=2, workers=1)


def row(result, scenario, variable):
    return result.curves.set_index(["scenario", "variable"]).loc[(scenario, variable)]


def test_the_curves_band_stands_apart_from_the_band_for_new_data(drift):
    exact, found = posterior_of(Y), row(lampfit.predict(drift, times=[3], draws=8000), "as fitted", "y")
    assert [found.lower, found["median"], found.upper] == pytest.approx(3 * exact.ppf([0.025, 0.5, 0.975]), abs=0.1)
    new = stats.norm(3 * exact.mean(), np.sqrt(9 * exact.var() + 1))
    assert [found.new_lower, found.new_upper] == pytest.approx(new.ppf([0.025, 0.975]), abs=0.15)


def test_scenarios_differ_draw_by_draw_and_thresholds_have_probabilities(drift):
    result = lampfit.predict(drift, times=[1], scenarios="double", thresholds="reached>2.2", draws=8000)
    exact, gap = posterior_of(Y), row(result, "double - as fitted", "x")
    assert [gap.lower, gap.upper] == pytest.approx(exact.ppf([0.025, 0.975]), abs=0.04)
    assert list(result.probabilities["probability"]) == pytest.approx([exact.sf(2.2), exact.sf(1.1)], abs=0.02)


def test_prior_predictions(drift):
    found = row(lampfit.predict(drift, times=[1], prior=True, draws=4000), "as fitted", "x")
    assert [found.lower, found.upper] == pytest.approx([-3.92, 3.92], abs=0.25)


def test_a_least_squares_fit_predicts_at_new_columns_with_no_false_band(model_of, line_data):
    fitted = lampfit.fit(
        model_of("a = { value = 0 }\nb = { value = 1 }", 'y = "normal(a + b * x, 1)"'),
        line_data,
        method="lsq",
        starts=1,
    )
    curves = lampfit.predict(fitted, at={"x": [4, 9]}).curves
    assert list(curves["median"]) == pytest.approx(np.polyval(np.polyfit(line_data.x, line_data.y, 1), [4, 9]))
    assert curves["lower"].isna().all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"thresholds": "reachd>1"}, "Did you mean"),
        ({"thresholds": "reached"}, "in quotes"),
        ({"scenarios": "dobule"}, "'double'"),
        ({"at": {"q": 1}}, "no such"),
    ],
)
def test_bad_predictions_are_refused(drift, options, words):
    with pytest.raises(lampfit.InputError, match=words):
        lampfit.predict(drift, **options)


def test_coverage_and_autocorrelation_expose_a_wrong_model(model_of):
    t = np.arange(40.0)
    y = 3 * np.sin(t / 6)
    result = lampfit.fit(
        model_of("a = { value = 0 }", 'y = "normal(a + 0 * t, 1)"'),
        pd.DataFrame({"t": t, "y": y}),
        method="lsq",
        starts=1,
    )
    check, residuals = result.summary.checks["y"], y - y.mean()
    assert check.coverage_95 == np.mean(np.abs(residuals) < 1.96)
    assert check.autocorrelation == pytest.approx(residuals[1:] @ residuals[:-1] / (residuals @ residuals))
    assert len(result.warnings) == 2


def test_scores_match_exact_leave_one_out(drift, model_of):
    shuffled = pd.DataFrame({"t": 1, "y": Y[::-1]})
    rival = lampfit.fit(
        model_of('mu = { value = 0, prior = "normal(0, 0.01)" }', 'y = "normal(mu, 1)"'), shuffled, starts=2, workers=1
    )
    result = lampfit.compare({"rival": rival, "drift": drift}, workers=1)
    others = [posterior_of(np.delete(Y, i)) for i in range(8)]
    exact = np.array([stats.norm.logpdf(y, p.mean(), np.sqrt(p.var() + 1)) for y, p in zip(Y, others, strict=True)])
    best, top = result.scores.iloc[0], stats.norm.logpdf(Y, Y.mean()).sum()
    assert (best.aic, best.bic) == pytest.approx((2 - 2 * top, np.log(8) - 2 * top))
    assert best.elpd_loo == pytest.approx(exact.sum(), abs=0.06)
    assert result.scores["diff_se"][1] == pytest.approx(np.sqrt(8 * np.var(exact - stats.norm.logpdf(Y))), rel=0.03)
    assert result.verdict.headline == "The data favour drift."


def test_influential_points_get_a_pareto_warning(drift, model_of):
    model = model_of('mu = { value = 0, by = "id", prior = "normal(0, 30)" }', 'y = "normal(mu, 1)"')
    each = lampfit.fit(model, pd.DataFrame({"id": range(8), "y": Y}), starts=1, workers=1)
    assert any("Pareto k" in warning for warning in lampfit.compare([drift, each], workers=1).warnings)


@pytest.mark.parametrize("data", [{"t": 1, "y": Y[1:]}, {"t": 1, "y": Y + 0.1}, {"t": 2, "y": Y}])
def test_runs_on_different_data_are_refused(drift, model_of, data):
    other = lampfit.fit(model_of(MEAN, 'y = "normal(x, 1)"', DRIFT), pd.DataFrame(data), method="lsq", starts=1)
    with pytest.raises(lampfit.InputError, match="different data"):
        lampfit.compare([drift, other])


@pytest.mark.parametrize(("true_scale", "passes"), [(1, True), (4, False)])
def test_calibration_fails_only_when_the_likelihood_is_wrong(model_of, true_scale, passes):
    fitted, truth = (model_of(MEAN, f'y = "normal(mu, {scale})"') for scale in (1, true_scale))
    result = lampfit.calibrate(fitted, pd.DataFrame({"y": Y}), sets=30, simulate_with=truth, starts=1, workers=1)
    assert result.passed is passes
    assert result.table["finding"][0] == ("uniform ranks" if passes else "the posterior is too narrow")
    assert set(lampfit.figures(result)) == {"ranks", "rank_differences"}


def test_a_parameter_that_the_data_never_reach_does_not_pass_for_known(model_of):
    parameters = MEAN + '\nprice = { value = 1, prior = "lognormal(log(50), 0.5)" }'
    model = model_of(parameters, 'y = "normal(mu, 0.001)"', '[outputs]\nworth = "price * mu"')
    fitted = lampfit.fit(model, pd.DataFrame({"y": [1.0]}), starts=1, workers=1)
    result = lampfit.predict(fitted, thresholds="worth>50")
    assert result.probabilities["probability"][0] == pytest.approx(0.5, abs=0.04)
    profiled = lampfit.profile(fitted, workers=1)
    assert list(profiled.intervals["quantity"]) == ["mu"]
    for own in (result, profiled, lampfit.sobol(fitted, samples=64, workers=1)):
        assert any("price" in warning for warning in own.warnings)


def test_calendar_years_are_not_taken_for_elapsed_ones():
    fitted = lampfit.fit("lotka_volterra", "hewitt1921", method="lsq", starts=1)
    with pytest.raises(lampfit.InputError, match="calendar year 1930, give 30"):
        lampfit.predict(fitted, times=[1925, 1930])
