"""Posteriors against closed forms and published tables, and the traps of emcee."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, signal, stats

import lampfit
from lampfit.fitting.sampling import arviz_adapter
from lampfit.fitting.sampling.diagnostics import diagnose, walker_ess

SHARES = [0.025, 0.5, 0.975]


def sample(model, data, starts=4, **options):
    return lampfit.fit(
        model, data if isinstance(data, str | pd.DataFrame) else pd.DataFrame(data), starts=starts, workers=1, **options
    )


def draws_of(result, name):
    return result.posterior["posterior"][name].values.ravel()


def assert_follows(result, name, cdf):
    assert result.converged
    assert stats.kstest(draws_of(result, name), cdf).statistic < 0.03


def test_beta_binomial(model_of):
    result = sample(
        model_of('p = { value = 0.5, prior = "beta(2, 3)" }', 'k = "binomial(n, p)"'), {"k": [1, 0], "n": [6, 5]}
    )
    exact, found = stats.beta(3, 13), result.summary.parameters["p"]
    assert_follows(result, "p", exact.cdf)
    assert found.estimate == pytest.approx(2 / 14)
    assert [found.lower, found.median, found.upper] == pytest.approx(exact.ppf(SHARES), rel=0.08)
    new = result.posterior["posterior_predictive"]["k"].values[..., 0].ravel().astype(int)
    assert np.bincount(new, minlength=7) / len(new) == pytest.approx(stats.betabinom(6, 3, 13).pmf(range(7)), abs=0.02)


def test_gamma_poisson_on_the_log_scale(model_of):
    result = sample(model_of('rate = { value = 1, prior = "gamma(0.5, 2)" }', 'k = "poisson(rate)"'), {"k": [0, 1, 0]})
    assert_follows(result, "rate", stats.gamma(1.5, scale=1 / 5).cdf)


@pytest.mark.parametrize(
    ("bounds", "low", "high"),
    [("", -np.inf, np.inf), ("min = 1,", 1, np.inf), ("max = 1,", -np.inf, 1), ("min = 1, max = 1.4,", 1, 1.4)],
)
def test_normal_mean_with_every_kind_of_bound(model_of, bounds, low, high):
    result = sample(
        model_of(f'mu = {{ value = 1, {bounds} prior = "normal(0, 1)" }}', 'y = "normal(mu, 1)"'),
        {"y": [0.5, 1.5, 1.6]},
    )
    assert_follows(result, "mu", stats.truncnorm((low - 0.9) / 0.5, (high - 0.9) / 0.5, 0.9, 0.5).cdf)


def test_variances_of_a_correlated_normal_in_25_dimensions(model_of):
    random, names = np.random.default_rng(0), [f"b{i}" for i in range(25)]
    design = random.normal(size=(30, 25)) @ np.linalg.cholesky(0.8 + 0.2 * np.eye(25)).T * np.logspace(-1, 1, 25)
    model = model_of(
        "\n".join(f'{name} = {{ value = 0, prior = "normal(0, 3)" }}' for name in names),
        f'y = "normal({" + ".join(f"{name} * x{name}" for name in names)}, 1)"',
    )
    result = sample(
        model, pd.DataFrame(design, columns=[f"x{name}" for name in names]).assign(y=random.normal(size=30)), starts=1
    )
    ratios = result.parameters["sd"] ** 2 / np.diag(np.linalg.inv(design.T @ design + np.eye(25) / 9))
    assert result.converged
    assert ratios.mean() == pytest.approx(1, abs=0.025)
    assert list(ratios) == pytest.approx([1] * 25, abs=0.1)


def test_heavy_tails_converge(model_of):
    """A Cauchy likelihood of one point under a nearly flat prior, beside a parameter that keeps its Cauchy prior."""
    parameters = 'mu = { value = 0, prior = "cauchy(0, 1e5)" }\nidle = { value = 0, prior = "cauchy(0, 1)" }'
    result = sample(model_of(parameters, 'y = "cauchy(mu + 0 * idle, 1)"'), {"y": [3.0]})
    assert_follows(result, "mu", stats.cauchy(3).cdf)
    assert np.mean(np.abs(draws_of(result, "idle")) > 31.8) == pytest.approx(0.02, abs=0.008)
    assert result.summary.parameters["idle"].status == "informed only by its prior"


def test_a_curved_ridge_converges_and_is_called_a_tie(model_of):
    parameters = 'a = { value = 1, prior = "normal(0, 1)" }\nb = { value = 1, prior = "normal(0, 30)" }'
    result = sample(model_of(parameters, 'y = "normal(b - a^2, 0.1)"'), {"y": [0.0]})
    grid = np.linspace(-6, 6, 2001)
    cumulative = integrate.cumulative_trapezoid(stats.norm.pdf(grid) * stats.norm.pdf(grid**2, 0, 30), grid, initial=0)
    assert_follows(result, "a", lambda x: np.interp(x, grid, cumulative / cumulative[-1]))
    assert not result.parameters["identifiable"]["a"]
    assert not result.summary.modes


def test_only_a_product_is_determined(model_of, line_data):
    parameters = "\n".join(f'{name} = {{ value = 1, prior = "lognormal(0, 1)" }}' for name in "abc")
    found = sample(model_of(parameters, 'y = "normal(a + b * c * x, 0.5)"'), line_data).summary.parameters
    assert [(own.identifiable, own.tied_to) for own in found.values()] == [(True, ()), (False, ("c",)), (False, ("b",))]


def test_two_modes_are_shown_with_their_weights(model_of):
    result = sample(
        model_of('b = { value = 1, prior = "normal(1, 2)" }', 'y = "normal(b^2, 0.1)"'), {"y": [4.0]}, starts=16
    )
    modes = result.summary.modes
    assert [mode.estimates["b"] for mode in modes] == pytest.approx([2, -2], abs=0.01)
    assert modes[0].share == pytest.approx(1 / (1 + np.exp(-1)), abs=0.03)
    assert not result.verdict.sound
    assert not result.parameters["identifiable"]["b"]


@pytest.mark.parametrize("error", [3.0, 0.05])
def test_hierarchy_with_weak_or_strong_groups(model_of, error):
    """With the group means integrated out, the spread's posterior is one-dimensional."""
    y = np.array([2.8, 0.8, -0.3, 0.7, -0.1, 0.1, 1.8, 1.2])
    parameters = (
        'mu = { value = 0, prior = "normal(0, 5)" }\ntau = { value = 1, min = 0, prior = "cauchy(0, 2)" }\n'
        'theta = { value = 0, by = "school", prior = "normal(mu, tau)" }'
    )
    result = sample(model_of(parameters, f'y = "normal(theta, {error})"'), {"school": list("abcdefgh"), "y": y})
    grid = np.linspace(0, 20, 2001)
    density = [
        stats.multivariate_normal.pdf(y, cov=25 + np.eye(8) * (tau**2 + error**2)) / (1 + tau**2 / 4) for tau in grid
    ]
    cumulative = integrate.cumulative_trapezoid(density, grid, initial=0)
    assert_follows(result, "tau", lambda x: np.interp(x, grid, cumulative / cumulative[-1]))
    assert result.summary.estimate_kind == "posterior median"


def test_a_cut_hierarchical_prior_keeps_its_parents_prior(model_of):
    """The data say nothing, so the parent keeps its prior only if the cut is normalised."""
    parameters = 'mu = { value = 0, prior = "normal(0, 1)" }\nx = { value = 1, min = 0, prior = "normal(mu, 1)" }'
    assert_follows(sample(model_of(parameters, 'y = "normal(0 * x, 1)"'), {"y": [0.0]}), "mu", stats.norm.cdf)


def test_failed_solves_are_counted_and_do_not_raise(model_of):
    model = model_of(
        'k = { value = 0.5, prior = "normal(0.8, 0.3)" }',
        'y = "normal(0 * x, 1)"',
        '[states]\nx = { initial = 1, rate = "k * x^2" }',
    )
    result = sample(model, {"t": [1], "y": [0]})
    assert_follows(result, "k", stats.truncnorm(-np.inf, 0.2 / 0.3, 0.8, 0.3).cdf)
    assert any("could not be solved" in warning for warning in result.warnings)


def test_scales_twenty_orders_apart_start_at_full_rank(model_of):
    parameters = 'a = { value = 1e-10, prior = "normal(0, 1e-9)" }\nb = { value = 1e10, prior = "normal(0, 1e11)" }'
    result = sample(
        model_of(parameters, 'y = "normal(1e10 * a, 1e-6)"\nz = "normal(1e-10 * b, 1)"'), {"y": [2], "z": [0]}
    )
    assert_follows(result, "a", stats.norm(2e-10, 1e-16).cdf)


def test_a_short_chain_is_unconverged_and_says_so_first():
    result = sample("lotka_volterra", "hewitt1921", max_steps=16)
    assert not result.converged
    assert repr(result).startswith("NOT CONVERGED")
    assert np.isfinite(result.parameters["median"]).all()


def test_the_seed_alone_decides_and_global_state_is_untouched():
    summaries = []
    for global_seed, seed in ((1, 0), (2, 0), (1, 1)):
        np.random.seed(global_seed)  # noqa: NPY002
        summaries.append(sample("share_by_habitat", "johnson2017", seed=seed).summary.parameters)
        assert np.random.random() == np.random.RandomState(global_seed).random()  # noqa: NPY002
    assert summaries[0] == summaries[1] != summaries[2]


def test_sampling_needs_a_proper_prior(model_of):
    with pytest.raises(lampfit.InputError, match=r"parameters\.a: sampling needs a proper prior.*--method lsq"):
        sample(model_of("a = { value = 1, min = 0 }", 'y = "normal(a, 1)"'), {"y": [1]})


def complaint_about(draws):
    return diagnose(draws, walker_ess(draws[..., None])[0]).complaint


def test_diagnostics_see_through_many_walkers():
    random = np.random.default_rng(0)
    independent = random.normal(size=(4, 32, 128))
    assert complaint_about(independent) is None
    assert "R-hat" in complaint_about(independent + np.array([0, 0, 0, 0.6])[:, None, None])
    assert "R-hat" in complaint_about(independent + np.linspace(-0.5, 0.5, 32)[:, None])
    # Walkers that move as one are worth one walker.
    together = random.normal(size=(4, 32, 1)) + 0.01 * independent
    assert diagnose(together, 32).ess_bulk < 250
    sluggish = signal.lfilter([1], [1, -0.9], random.normal(size=(4, 232, 128)), axis=1)[:, 200:]
    assert "per walker" in complaint_about(sluggish)


def test_lotka_volterra_matches_the_reference_posterior():
    """posteriordb's 10,000 draws."""
    reference = {
        "alpha": (0.54686, 0.06305),
        "beta": (0.02775, 0.00415),
        "gamma": (0.80010, 0.08937),
        "delta": (0.02409, 0.00353),
        "hare0": (34.035, 2.917),
        "lynx0": (5.936, 0.531),
        "sigma_hare": (0.24806, 0.04326),
        "sigma_lynx": (0.25102, 0.04359),
    }
    result = sample("lotka_volterra", "hewitt1921", starts=None)
    assert result.converged
    for name, (mean, sd) in reference.items():
        found = result.summary.parameters[name]
        assert abs(found.mean - mean) < 0.15 * sd
        assert found.sd == pytest.approx(sd, rel=0.12)
        assert found.r_hat >= arviz_adapter.r_hat(result.posterior["posterior"][name].values)


def test_johnson_logistic_gives_the_published_table():
    result = sample("johnson_logistic", "johnson2017", starts=None)
    published = {"a0[lentic]": 0.876, "a0[stream]": 0.930, "b0[lentic]": 0.122, "b0[stream]": -0.236}
    assert result.converged
    assert dict(result.parameters["median"][list(published)]) == pytest.approx(published, abs=0.06)
    assert list(lampfit.predict(result).outputs["median"]) == pytest.approx([78, 56], abs=1.5)


def test_data_far_outside_the_prior_are_pointed_out(model_of):
    result = sample(model_of('K = { value = 300, prior = "lognormal(30, 1)" }', 'y = "normal(K, 1)"'), {"y": [300.0]})
    assert any("far outside the prior" in warning for warning in result.warnings)
