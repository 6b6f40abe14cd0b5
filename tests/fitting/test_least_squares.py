"""Maximum likelihood against closed forms, and the traps of lmfit and of differencing through a solver."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lampfit
from lampfit.fitting.density.problem import make_problem
from lampfit.fitting.density.target import make_target
from lampfit.fitting.options import FitOptions
from lampfit.fitting.search.objective import Objective
from lampfit.fitting.search.optimiser import local_search

LINE = "a = { value = 0 }\nb = { value = 1 }\nsigma = { value = 1, min = 0 }"


def lsq(model, data, starts=3, **options):
    return lampfit.fit(
        model,
        data if isinstance(data, str | pd.DataFrame) else pd.DataFrame(data),
        method="lsq",
        starts=starts,
        workers=1,
        **options,
    )


def test_a_straight_line_has_the_textbook_estimates_and_errors(model_of, line_data):
    result = lsq(model_of(LINE, 'y = "normal(a + b * x, sigma)"'), line_data)
    exact, found = stats.linregress(line_data.x, line_data.y), result.parameters
    residuals = line_data.y - exact.intercept - exact.slope * line_data.x
    assert list(found["estimate"]) == pytest.approx([exact.intercept, exact.slope, residuals.std(ddof=0)], rel=1e-9)
    assert list(found["stderr"][:2]) == pytest.approx([exact.intercept_stderr, exact.stderr], rel=1e-7)
    assert result.log_likelihood == pytest.approx(stats.norm.logpdf(residuals, 0, residuals.std(ddof=0)).sum())
    assert result.converged
    assert result.posterior is None
    assert result.summary.starts.reached_best == 3


def test_a_known_scale_is_not_rescaled_by_the_residuals(model_of, line_data):
    found = lsq(model_of("a = { value = 0 }", 'y = "normal(a, 0.1)"'), line_data).parameters
    assert found["stderr"]["a"] == pytest.approx(0.1 / np.sqrt(14))


def test_counts_take_their_errors_from_the_likelihood():
    result = lsq("share_by_habitat", "johnson2017")
    for level, males, n in (("lentic", 135, 171), ("stream", 138, 208)):
        own, share = result.summary.parameters[f"share[{level}]"], males / n
        assert (own.estimate, own.stderr) == pytest.approx((share, np.sqrt(share * (1 - share) / n)), rel=1e-7)
    assert result.log_likelihood == pytest.approx(-54.23, abs=0.005)


@pytest.mark.parametrize(
    ("observe", "frozen"),
    [
        ("gamma(a, a / b)", lambda a, b: stats.gamma(a, scale=b / a)),
        ("neg_binomial(a, b)", lambda a, b: stats.nbinom(b, b / (a + b))),
        ("beta(a, b)", lambda a, b: stats.beta(a, b)),
        ("beta_binomial(20, a, b)", lambda a, b: stats.betabinom(20, a, b)),
        ("student_t(4, a, b)", lambda a, b: stats.t(4, a, b)),
        ("cauchy(a, b)", lambda a, b: stats.cauchy(a, b)),
    ],
)
def test_other_families_reach_scipys_maximum(model_of, observe, frozen):
    y = frozen(5, 2).rvs(80, random_state=3)

    def cost(logs):
        own = frozen(*np.exp(logs))
        return -(own.logpmf(y) if hasattr(own.dist, "pmf") else own.logpdf(y)).sum()

    exact = optimize.minimize(cost, np.log([5, 2]), method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-11})
    result = lsq(
        model_of("a = { value = 1, min = 0 }\nb = { value = 1, min = 0 }", f'y = "{observe}"'), {"y": y}, starts=1
    )
    assert list(result.parameters["estimate"]) == pytest.approx(np.exp(exact.x), rel=1e-5)
    assert result.log_likelihood == pytest.approx(-exact.fun)


def test_censored_values_match_scipys_censored_fit(model_of):
    y = np.random.default_rng(1).lognormal(-1.5, 1, 60).round(4)
    shape, _, scale = stats.lognorm.fit(stats.CensoredData.left_censored(np.maximum(y, 0.1), y < 0.1), floc=0)
    model = model_of("mu = { value = 0 }\ns = { value = 2 }", 'y = "lognormal(mu, s)"')
    result = lsq(model, {"y": [str(value) if value >= 0.1 else "<0.1" for value in y]}, starts=1)
    assert list(result.parameters["estimate"]) == pytest.approx([np.log(scale), shape], rel=1e-3)
    assert result.parameters["stderr"]["mu"] == pytest.approx(shape / np.sqrt(60), rel=0.15)


def test_a_start_on_a_bound_leaves_it(model_of, line_data):
    model = model_of("a = { value = 0, min = 0 }\nb = { value = 5, min = 0, max = 5 }", 'y = "normal(a + b * x, 1)"')
    assert list(lsq(model, line_data, starts=1).parameters["estimate"]) == pytest.approx(
        np.polyfit(line_data.x, line_data.y, 1)[::-1]
    )


def test_an_estimate_on_a_bound_gets_no_error_bar(model_of, line_data):
    found = lsq(
        model_of("a = { value = 0 }\nb = { value = 1, max = 1.5 }", 'y = "normal(a + b * x, 1)"'), line_data
    ).summary.parameters
    assert (found["b"].estimate, found["b"].stderr, found["b"].status, found["b"].identifiable) == (
        1.5,
        None,
        "on a bound",
        False,
    )
    assert found["a"].estimate == pytest.approx((line_data.y - 1.5 * line_data.x).mean())


def test_a_value_out_of_bounds_is_refused_and_not_clipped():
    with pytest.raises(lampfit.InputError, match="bounds"):
        lsq("fourier_game", "johnson2017", values={"a3": 2})


def test_rows_where_the_model_is_undefined_are_never_dropped(model_of):
    """Dropping them would pay: past c = 1 the model is undefined at the outlier."""
    data = {"x": [1, 3, 4, 5, 6], "y": [9, 1, np.sqrt(2), np.sqrt(3), 2]}
    result = lsq(model_of("c = { value = 0.5 }", 'y = "normal(sqrt(x - c), 1)"'), data)
    c = result.parameters["estimate"]["c"]
    assert c <= 1
    assert result.log_likelihood == pytest.approx(stats.norm.logpdf(data["y"], np.sqrt(np.array(data["x"]) - c)).sum())


def test_a_spent_budget_keeps_the_best_point_and_says_so(model_of, line_data):
    model = model_of("a = { value = 30 }\nb = { value = 3 }", 'y = "normal(a * exp(b * x), 1)"')
    objective = Objective(make_target(make_problem(model, [lampfit.datasets.read(line_data)], FitOptions("lsq"))))
    seen, point = [], objective.point
    objective.point = lambda z: seen.append(point(z)) or seen[-1]
    best, rested = local_search(objective, np.zeros(2), budget=6)
    assert not rested
    assert best.log_density == max(own.log_density for own in seen)


def test_a_singular_fit_names_what_is_tied_to_what(model_of, line_data):
    parameters = "a = { value = 1 }\nb = { value = 1 }\nc = { value = 1 }\nidle = { value = 1 }\nsigma = { value = 1 }"
    result = lsq(model_of(parameters, 'y = "normal(a + b * c * x + 0 * idle, sigma)"'), line_data, starts=8)
    found = result.summary.parameters
    assert (found["b"].tied_to, found["c"].tied_to) == (("c",), ("b",))
    assert [(found[name].identifiable, found[name].stderr) for name in ("b", "c", "idle")] == [(False, None)] * 3
    assert found["a"].stderr == pytest.approx(stats.linregress(line_data.x, line_data.y).intercept_stderr)
    assert not result.summary.modes


def test_no_degrees_of_freedom_give_no_error_bar(model_of):
    found = lsq(
        model_of(LINE, 'y = "normal(a + b * x, sigma)"'), {"x": [0, 1], "y": [1, 3]}, starts=1
    ).summary.parameters
    assert (found["a"].stderr, found["a"].identifiable) == (None, False)


def test_mirror_optima_are_both_shown(model_of, line_data):
    result = lsq(model_of("b = { value = 1 }", 'y = "normal(1 + b^2 * x, 0.5)"'), line_data, starts=16)
    first, second = (mode.estimates["b"] for mode in result.summary.modes)
    assert first == pytest.approx(-second) and first > 0
    assert any("several modes" in warning for warning in result.warnings)


DECAY = "k = { value = 1, min = 0 }\nx0 = { value = 3 }\nsigma = { value = 1 }"


def decay_models(model_of):
    states = '[states]\nx = { initial = "x0", rate = "-k * x" }'
    yield model_of(DECAY, 'y = "normal(x, sigma)"', states)
    yield lampfit.models.wrap(
        lambda t, y, p: -p["k"] * y,
        parameters={"k": {"value": 1, "min": 0}, "x0": {"value": 3}, "sigma": {"value": 1}},
        states={"x": "x0"},
        observe={"y": "normal(x, sigma)"},
    )
    yield lampfit.models.wrap(
        lambda p: p.x0 * np.exp(-p.k * p.t),
        parameters={"k": {"value": 1, "min": 0}, "x0": {"value": 3}, "sigma": {"value": 1}},
        returns=["x"],
        inputs=["t"],
        observe={"y": "normal(x, sigma)"},
    )


def test_sensitivities_through_the_solver_give_the_closed_forms_errors(model_of):
    t = np.linspace(0, 8, 17)
    y = 5 * np.exp(-0.4 * t) + np.random.default_rng(2).normal(0, 0.1, 17)
    exact, covariance = optimize.curve_fit(lambda t, k, x0: x0 * np.exp(-k * t), t, y, xtol=1e-14, ftol=1e-14)
    for model in decay_models(model_of):
        found = lsq(model, {"t": t, "y": y}, starts=1).parameters[:2]
        assert list(found["estimate"]) == pytest.approx(exact, rel=1e-6)
        assert list(found["stderr"]) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-5)


def test_a_pulses_start_and_a_delay_can_be_estimated(model_of):
    states = '[states]\nx = { initial = 1, rate = "3 * pulse(start, 1) - 0.5 * lag(x, d)" }'
    model, t = (
        model_of("start = { value = 2 }\nd = { value = 0.5, min = 0 }", 'y = "normal(x, 0.01)"', states),
        np.linspace(0, 10, 31),
    )
    y = lampfit.simulate(model, t, {"start": 2.6, "d": 0.9})["x"].values[0]
    found = lsq(model, {"t": t, "y": y}, starts=1).parameters
    assert list(found["estimate"]) == pytest.approx([2.6, 0.9], rel=1e-6)
    assert found["identifiable"].all()


def test_each_group_has_its_own_trajectory_and_times(model_of):
    model = model_of(
        'k = { value = 1, by = "site" }', 'y = "normal(x, 0.01)"', '[states]\nx = { initial = 1, rate = "-k * x" }'
    )
    random = np.random.default_rng(0)
    site, t = np.repeat(np.arange(12), 15), random.uniform(0, 3, 180)
    found = lsq(
        model, {"site": site, "t": t, "y": np.exp(-0.1 * (site + 1) * t)}, starts=1, values={"k[3]": 0.4}
    ).parameters
    assert dict(found["estimate"]) == pytest.approx({f"k[{i}]": 0.1 * (i + 1) for i in range(12) if i != 3}, rel=1e-7)


def test_a_model_with_everything_held_is_just_evaluated(model_of, line_data):
    result = lsq(model_of("a = 1\nb = 2", 'y = "normal(a + b * x, 0.5)"'), line_data)
    assert result.log_likelihood == pytest.approx(stats.norm.logpdf(line_data.y, 1 + 2 * line_data.x, 0.5).sum())
    assert "nothing was estimated" in repr(result)


def test_impossible_data_name_the_observation(model_of):
    with pytest.raises(lampfit.InputError, match=r"observe\.y gives poisson with mean = -"):
        lsq(model_of("a = { value = 1, min = 0 }", 'y = "poisson(-a)"'), {"y": [1, 2]})


def test_separated_outcomes_get_no_falsely_tight_error_and_can_be_profiled(model_of):
    model = model_of(
        "LD50 = { value = 3, min = 0 }\nb = { value = 2, min = 0 }",
        'dead = "bernoulli(logistic(b * log(dose / LD50)))"',
    )
    dose = np.repeat([1, 2, 4, 8, 16], 10)
    result = lsq(model, {"dose": dose, "dead": (dose > 4) | (dose == 4) & (np.arange(50) % 2 == 0)})
    assert result.parameters["stderr"].isna()["LD50"] and not result.parameters["identifiable"]["b"]
    interval = lampfit.profile(result, workers=1).intervals.iloc[0]
    assert 2 < interval["lower"] < 3.6 and 4.4 < interval["upper"] < 8
    assert "5/10" in [text.get_text() for text in lampfit.figures(result)["fit_dead"].axes[0].texts]
