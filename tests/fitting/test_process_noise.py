"""Fits that integrate over hidden states, against the joint normal law of a linear model and sums over a grid."""

import numpy as np
import pandas as pd
import pytest
from distributed import Client
from scipy import optimize, stats

import lampfit
from lampfit.engine.workers import Workers

MAP = """
step = 1
[parameters]
level = { value = 3, prior = "normal(3, 1)" }
memory = { value = 0.7, min = 0, max = 1, prior = "beta(4, 2)" }
sigma = { value = 0.4, min = 0, prior = "lognormal(-1, 0.4)" }
tau = 0.25
[random]
luck = "normal(0, sigma)"
[states]
x = { initial = "level + luck / sqrt(1 - memory^2)", next = "level + memory * (x - level) + luck" }
[outputs]
last = "final(x)"
[observe]
y = "normal(x, tau)"
"""
START = (3, 0.7, 0.4)


def prior_covariance(times, memory, sigma):
    return sigma**2 / (1 - memory**2) * memory ** np.abs(np.subtract.outer(times, times))


def exact(data, level, memory, sigma):
    times = data["t"].to_numpy()
    covariance = prior_covariance(times, memory, sigma) + 0.25**2 * np.eye(len(times))
    return stats.multivariate_normal(np.full(len(times), level), covariance).logpdf(data["y"])


def series(seed, years=30):
    """Simulated, with every fifth year missing."""
    times = np.array([year for year in range(years) if year % 5 != 3])
    covariance = prior_covariance(times, 0.7, 0.4) + 0.25**2 * np.eye(len(times))
    return pd.DataFrame(
        {"t": times, "y": np.random.default_rng(seed).multivariate_normal([3] * len(times), covariance)}
    )


def maximum(score, start):
    return optimize.minimize(lambda x: -score(*x), start, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9})


def fit(text, data, method="none", **options):
    return lampfit.fit(lampfit.models.loads(text), data, method=method, **{"workers": 1, **options})


@pytest.fixture(scope="module")
def best(tmp_path_factory):
    return fit(MAP, series(1), "lsq", out=tmp_path_factory.mktemp("noise") / "run")


def test_a_linear_model_has_the_exact_maximum(best):
    expected = maximum(lambda *x: exact(series(1), *x), START)
    assert best.converged
    assert best.log_likelihood == pytest.approx(-expected.fun, abs=1e-5)
    assert best.parameters["estimate"].to_numpy() == pytest.approx(expected.x, abs=2e-3)


def test_hidden_states_are_the_conditional_means(best):
    data, (level, memory, sigma) = series(1), best.parameters["estimate"]
    whole = prior_covariance(np.arange(30), memory, sigma)[:, data["t"]]
    means = level + whole @ np.linalg.solve(whole[data["t"]] + 0.25**2 * np.eye(len(data)), data["y"] - level)
    assert best.fitted.states["median"].to_numpy() == pytest.approx(means, abs=0.06)


def test_each_series_has_a_path_of_its_own():
    tables = [series(seed).assign(lake=lake) for seed, lake in enumerate("AB")]
    result = fit(MAP.replace("x = {", 'x = { by = "lake",'), pd.concat(tables))
    assert result.log_likelihood == pytest.approx(sum(exact(table, *START) for table in tables), abs=1e-6)


def test_an_ito_equation_has_the_law_of_its_map():
    rate = "-log(memory)"
    text = MAP.replace("step = 1", "").replace(
        'next = "level + memory * (x - level) + luck"',
        f'rate = "{rate} * (level - x)", noise = "sigma * sqrt(2 * {rate} / (1 - memory^2))"',
    )
    assert fit(text, series(1), noise=True).log_likelihood == pytest.approx(exact(series(1), *START), abs=0.05)


def test_geometric_brownian_motion_is_normal_on_the_log_scale():
    text = """
    [parameters]
    r = { value = 0.1, min = -1, max = 1 }
    [states]
    N = { initial = 20, rate = "r * N", noise = "0.3 * N" }
    [observe]
    y = "lognormal(log(N), 0.2)"
    """
    times = np.arange(1.0, 11)
    law = stats.multivariate_normal(
        np.log(20) + (0.1 - 0.3**2 / 2) * times, 0.3**2 * np.minimum.outer(times, times) + 0.2**2 * np.eye(10)
    )
    logs = law.rvs(random_state=2)
    result = fit(text, pd.DataFrame({"t": times, "y": np.exp(logs)}), noise=True)
    assert result.log_likelihood == pytest.approx(law.logpdf(logs) - logs.sum(), abs=0.05)


def test_a_total_over_a_noisy_map_sums_its_steps():
    data = pd.DataFrame({"t": [2, 4, 6], "y": [6.3, 5.1, 6.6]})
    sums = np.kron(np.eye(3), np.ones(2))
    law = stats.multivariate_normal([6] * 3, sums @ prior_covariance(np.arange(6), 0.7, 0.4) @ sums.T + np.eye(3) / 16)
    result = fit(MAP.replace("normal(x,", "normal(total(x),"), data)
    assert result.log_likelihood == pytest.approx(law.logpdf(data["y"]), abs=1e-6)


def on_a_grid(grid, first, move, likelihoods):
    """The forward algorithm: `move[i, j]` is the chance of going from state i to state j."""
    chances, total = first(grid), 0.0
    for likelihood in likelihoods:
        chances = chances * likelihood(grid)
        total += np.log(chances.sum())
        chances = chances / chances.sum() @ move
    return total


@pytest.mark.parametrize(
    ("written", "density", "cells"),
    [
        ("poisson(exp(x))", lambda y, x: stats.poisson.pmf(y, np.exp(x)), [18, 31, 25, 9, 14]),
        ("weibull(4, exp(x))", lambda y, x: stats.weibull_min.pdf(y, 4, scale=np.exp(x)), [18, 31, 25, 9, 14]),
        ("inv_gamma(9, 8 * exp(x))", lambda y, x: stats.invgamma.pdf(y, 9, scale=8 * np.exp(x)), [18, 31, 25, 9, 14]),
        ("laplace(x, tau)", lambda y, x: stats.laplace.pdf(y, x, 0.25), [3.1, 2.2, 2.9, 3.6, 3.3]),
        (
            "zero_inflated(0.2, poisson(exp(x)))",
            lambda y, x: 0.2 * (y == 0) + 0.8 * stats.poisson.pmf(y, np.exp(x)),
            [18, 0, 25, 9, 14],
        ),
        (
            "mixture(0.8, normal(x, tau), normal(x, 2))",
            lambda y, x: 0.8 * stats.norm.pdf(y, x, 0.25) + 0.2 * stats.norm.pdf(y, x, 2),
            [3.1, 0.2, 2.9, 3.6, 3.3],
        ),
        (
            "normal(x, tau)",
            lambda y, x: stats.norm.sf(3.5, x, 0.25) if y == ">3.5" else stats.norm.pdf(float(y), x, 0.25),
            ["3.1", ">3.5", "2.9", ">3.5", "3.3"],
        ),
    ],
)
def test_any_measurement_matches_a_sum_over_a_grid(written, density, cells):
    grid, width = np.linspace(-1, 7, 1601, retstep=True)
    expected = on_a_grid(
        grid,
        lambda x: width * stats.norm.pdf(x, 3, 0.4 / np.sqrt(1 - 0.7**2)),
        width * stats.norm.pdf(grid, 3 + 0.7 * (grid[:, None] - 3), 0.4),
        [lambda x, y=y: density(y, x) for y in cells],
    )
    result = fit(MAP.replace("normal(x, tau)", written), pd.DataFrame({"t": range(5), "y": cells}))
    assert result.log_likelihood == pytest.approx(expected, abs=0.06)


ANIMALS = """
step = 1
[parameters]
survival = { value = 0.6, min = 0, max = 1, prior = "beta(2, 2)" }
[random]
alive = "binomial(N, survival)"
arrivals = "poisson(8)"
[states]
N = { initial = 20, next = "alive + arrivals" }
[observe]
seen = "binomial(N, 0.5)"
"""
SEEN = pd.DataFrame({"t": range(10), "seen": [10, 12, 8, 9, 13, 11, 7, 10, 12, 9]})


def exact_for_animals(survival):
    grid = np.arange(90)
    move = stats.binom.pmf(grid, grid[:, None], survival) @ stats.poisson.pmf(grid - grid[:, None], 8)
    return on_a_grid(grid, lambda n: n == 20, move, [lambda n, y=y: stats.binom.pmf(y, n, 0.5) for y in SEEN["seen"]])


def test_whole_animals_are_filtered_and_the_error_is_given():
    result = fit(ANIMALS, SEEN)
    assert result.summary.hidden.method == "particle filter"
    assert 0 < result.log_likelihood_se < 0.1
    assert result.log_likelihood == pytest.approx(exact_for_animals(0.6), abs=4 * result.log_likelihood_se)


def test_the_filter_gives_the_exact_posterior():
    grid = np.linspace(0.005, 0.995, 100)
    weights = np.exp([exact_for_animals(value) for value in grid]) * stats.beta.pdf(grid, 2, 2)
    mean = np.average(grid, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    result = fit(ANIMALS, SEEN, "mcmc")
    assert result.converged
    assert result.parameters.loc["survival", ["mean", "sd"]].tolist() == pytest.approx([mean, sd], abs=0.12 * sd)


def test_workers_do_not_change_a_filtered_fit():
    one, two = (fit(ANIMALS, SEEN, "lsq", workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(one.parameters, two.parameters)
    with pytest.raises(lampfit.InputError, match="particle filter"):
        lampfit.profile(one, workers=1)


@pytest.mark.parametrize(
    "text", [MAP.replace('y = "normal(x, tau)', 'seen = "poisson(exp(x))'), ANIMALS], ids=["Laplace", "filter"]
)
def test_a_run_that_is_stopped_and_resumed_on_a_cluster_gives_the_same_draws(text, tmp_path, monkeypatch):
    whole, collect = fit(text, SEEN, "mcmc", max_steps=128), Workers._collect

    def stop_while_sampling(self, key, index, *rest):
        if "steps" in key and index == 2:
            raise KeyboardInterrupt
        return collect(self, key, index, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Workers, "_collect", stop_while_sampling)
        fit(text, SEEN, "mcmc", max_steps=128, out=tmp_path / "run")
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "threads_per_worker": 1}
    with Client(**local, set_as_default=False) as client:
        resumed = fit(
            text, SEEN, "mcmc", max_steps=128, out=tmp_path / "run", resume=True, scheduler=client, workers=None
        )
    assert resumed.summary == whole.summary


def test_a_saved_run_keeps_its_hidden_states(best):
    again = lampfit.load_run(best.folder)
    assert again.summary.hidden == best.summary.hidden
    pd.testing.assert_frame_equal(again.fitted.states, best.fitted.states)


def test_a_profile_follows_the_exact_likelihood(best):
    row = lampfit.profile(best, parameters="level", workers=1).table.iloc[0]
    for end in (row["lower"], row["upper"]):
        held = maximum(lambda *x, end=end: exact(series(1), end, *x) if 0 < x[0] < 1 else -1e9, START[1:])
        assert best.log_likelihood + held.fun == pytest.approx(1.92, abs=0.03)


def test_a_comparison_sets_a_noisy_model_beside_a_smooth_one(best):
    text = '[parameters]\nm = { value = 3 }\ns = { value = 1, min = 0 }\n[observe]\ny = "normal(m, s)"'
    y = series(1)["y"]
    table = lampfit.compare({"noisy": best, "flat": fit(text, series(1), "lsq")}).table
    expected = [6 - 2 * best.log_likelihood, 4 - 2 * stats.norm.logpdf(y, y.mean(), y.std(ddof=0)).sum()]
    assert sorted(table["aic"]) == pytest.approx(sorted(expected), abs=1e-3)


def test_sobol_gives_the_share_that_is_noise():
    options = {"values": {"memory": 0.7, "sigma": 0.4}, "until": 5, "samples": 4096, "workers": 1}
    table = lampfit.sobol(lampfit.models.loads(MAP), ranges={"level": (2, 4)}, **options).table
    noise = 0.4**2 / (1 - 0.7**2)
    assert table.set_index("parameter").loc["process noise", "ST"] == pytest.approx(noise / (noise + 1 / 3), abs=0.04)


def test_a_schedule_carries_on_from_the_last_hidden_state():
    text = MAP.replace('+ luck" }', '+ luck - catch" }') + "[inputs]\ncatch = { value = 0 }"
    data = pd.DataFrame({"t": range(4), "y": [3.2, 3.5, 4.1, 4.4], "catch": 0})
    options = {"cost": "-final(catch)", "target": "last > 2", "between": {"catch": (0, 3)}, "until": 5, "workers": 1}
    found = lampfit.schedule(fit(text, data, "mcmc", values={"memory": 0.7, "sigma": 0.4}), **options)
    # With the level's prior, the state at t = 5 and the data are jointly normal. Only the catch of t = 4 is new.
    whole = 1 + prior_covariance(np.array([0, 1, 2, 3, 5]), 0.7, 0.4)
    gain = np.linalg.solve(whole[:4, :4] + np.eye(4) / 16, whole[4, :4])
    state = stats.norm(3 + gain @ (data["y"] - 3), np.sqrt(whole[4, 4] - gain @ whole[4, :4]))
    assert state.sf(2 + found.decisions["catch"]) == pytest.approx(0.9, abs=0.03)


def test_a_run_without_noise_gives_its_defined_values():
    model = lampfit.models.loads(MAP + '[define]\ndouble = "2 * x"')
    assert lampfit.simulate(model, [4], noise=False, defined=True)["double"].item() == pytest.approx(6)
