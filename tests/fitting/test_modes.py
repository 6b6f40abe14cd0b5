"""Modes count by their mass, whatever their height."""

import numpy as np
import pytest
from scipy import integrate, stats

from lampfit.engine.workers import Workers
from lampfit.fitting.sampling import moves
from lampfit.fitting.sampling.diagnostics import diagnose, mode_ess, walker_ess
from lampfit.fitting.sampling.posterior import sample_posterior
from lampfit.fitting.search.multistart import search

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def sample(target, starts=12, max_steps=2048, workers=None):
    workers = workers or Workers()
    return sample_posterior(target, search(target, starts, 0, workers).optima, max_steps, 0, workers)


def first_parameter(posterior):
    assert posterior.sample.converged
    return posterior.sample.values[..., 0].ravel()


def shares(posterior):
    return [mode.members.mean() for mode in posterior.modes]


def test_a_wide_mode_outweighs_a_higher_one(fit_case):
    """The sites' likelihoods integrate to the same on both sides, so the odds are the prior's at -1 and 1."""
    result = fit_case("wide_mode", method="mcmc")
    assert result.converged
    assert np.mean(result.posterior["posterior"]["s"].values < 0) == pytest.approx(0.8, abs=0.02)
    assert [(round(mode.estimates["s"]), round(mode.share, 1)) for mode in result.summary.modes] == [
        (-1, 0.8),
        (1, 0.2),
    ]


def test_a_mode_50_lower_in_20_dimensions(target_of):
    target = target_of(
        's = { value = 1, prior = "normal(-log(2), 1)" }\na = { value = 0, by = "site", prior = "normal(0, 100)" }',
        'u = "normal(s^2, 0.05)"\ny = "normal(a, where(s > 0, 0.08, 1))"',
        {"site": [f"g{i}" for i in range(20)], "y": 0.0, "u": [1] + [None] * 19},
    )
    posterior = sample(target, starts=6)
    assert np.mean(first_parameter(posterior) < 0) == pytest.approx(0.8, abs=0.02)
    assert posterior.modes[0].optimum.point.log_density < posterior.optima[0].point.log_density - 49


def test_a_high_spike_with_little_mass_and_no_curvature_to_show_it(target_of):
    observe = 'y = "normal(0, 1 / (1 + 100 * exp(-((x - 1) / 0.001)^2 / 2)))"'
    posterior = sample(target_of('x = { value = 1, prior = "normal(0, 3)" }', observe, {"y": [0.0]}), starts=4)
    spike, base = stats.norm.pdf(1, 0, 3) * np.array([0.1 * np.sqrt(2 * np.pi), 0.01])
    assert np.mean(abs(first_parameter(posterior) - 1) < 0.005) == pytest.approx(
        (spike + base) / (1 + spike), abs=0.007
    )
    assert posterior.modes[0].optimum.point.values == pytest.approx([0], abs=1e-3)


def test_ten_modes(target_of):
    target = target_of(
        'x = { value = 1, min = -16, max = 16, prior = "normal(3, 10)" }', 'y = "normal(cos(x), 0.01)"', {"y": [0.0]}
    )
    posterior, heights = sample(target, starts=32), stats.norm.pdf(np.pi * np.arange(-4.5, 5), 3, 10)
    assert posterior.sample.converged
    assert shares(posterior) == pytest.approx(sorted(heights / heights.sum(), reverse=True), abs=0.015)


def test_a_mode_on_a_bound_is_half_a_mode(target_of):
    posterior = sample(
        target_of("x = { value = 2, min = 0, max = 3 }", 'y = "normal(x * (x - 2), 0.01)"', {"y": [0.0]})
    )
    assert np.mean(first_parameter(posterior) < 1) == pytest.approx(1 / 3, abs=0.025)


def test_modes_that_need_different_spreads(target_of):
    """At the file's spread the second mode is far lower. With the sites integrated out, only the spread is left."""
    y = np.array([0.9, -0.7, 1.5, -1.2])
    posterior = sample(
        target_of(
            's = { value = 1, prior = "normal(0, 1)" }\ntau = { value = 0.3, prior = "lognormal(1, 2)" }\n'
            'a = { value = 0, by = "site", prior = "normal(0, tau)" }',
            'u = "normal(s^2, 0.05)"\ny = "normal(a * where(s > 0, 1, 0.02), 0.2)"',
            {"site": list("abcd"), "y": y, "u": [1, None, None, None]},
        )
    )
    log_tau = np.linspace(-10, 12, 2000)
    above, below = (
        stats.norm.pdf(log_tau, 1, 2)
        @ stats.norm.pdf(y[:, None], 0, np.hypot(0.2, gain * np.exp(log_tau))).prod(axis=0)
        for gain in (1, 0.02)
    )
    assert np.mean(first_parameter(posterior) < 0) == pytest.approx(below / (above + below), abs=0.025)


@pytest.mark.parametrize("starts", [1, 8])
def test_a_plateau_beside_a_sharp_peak_even_if_no_start_ends_on_it(target_of, starts):
    target = target_of(
        'k = { value = 1, prior = "loguniform(1e-12, 10)" }\nb = { value = 1, prior = "normal(0, 100)" }',
        'y = "normal(exp(-(log(k) / 1e-6)^2 / 2), 0.18)"\nw = "normal(b, 0.01)"',
        {"y": [1.0], "w": [3.0]},
    )
    near = np.linspace(-5e-6, 5e-6, 4001)
    peak = integrate.trapezoid(stats.norm.pdf(1, np.exp(-((near / 1e-6) ** 2) / 2), 0.18), near)
    plateau = np.log(1e13) * stats.norm.pdf(1, 0, 0.18)
    found = np.mean(abs(np.log(first_parameter(sample(target, starts)))) > 5e-6)
    assert found == pytest.approx(plateau / (peak + plateau), abs=0.025)


@pytest.mark.parametrize("prior", ["loguniform(1e-30, 100)", "gamma(0.001, 0.001)"])
def test_a_pole_of_the_prior_does_not_draw_the_search_from_the_mass(target_of, prior):
    target = target_of(f'k = {{ value = 1, prior = "{prior}" }}', 'y = "normal(k, 1)"', {"y": [6.0]})
    assert search(target, 8, 0, Workers()).optima[0].point.values == pytest.approx([6], abs=0.01)


def test_stretches_of_one_curved_ridge_are_one_mode(target_of):
    parameters = "a = { value = 0.5, min = -2, max = 2 }\nb = { value = 0.5, min = -1, max = 3 }"
    assert shares(sample(target_of(parameters, 'y = "normal(b - a^2, 0.05)"', {"y": [0.0]}), starts=6)) == [1]


def test_walkers_that_never_change_mode_have_not_converged(target_of, monkeypatch):
    target = target_of('b = { value = 1, prior = "normal(1, 1)" }', 'y = "normal(b^2, 0.01)"', {"y": [4.0]})
    right = moves._ProposalMove.settle

    def without_jumps(self, state, proposed, log_density, log_ratio, rung):
        near = abs(proposed - state.coords)[:, 0] < 1
        return right(self, state, proposed, log_density, np.where(near, log_ratio, -np.inf), rung)

    monkeypatch.setattr(moves._ProposalMove, "settle", without_jumps)
    monkeypatch.setattr("lampfit.fitting.sampling.ensemble.differential_moves", lambda size: [])
    assert "seldom move between its modes" in sample(target, max_steps=128).sample.diagnostics[0].complaint


def test_a_few_stuck_walkers_show_only_in_their_mode():
    draws, labels = np.random.default_rng(0).normal(size=(4, 32, 128, 2)), np.zeros((4, 32, 128), dtype=int)
    draws[:, :, 0, 1] += 20
    labels[:, :, 0] = 1
    assert walker_ess(draws).min() > 8
    assert "between its modes" in diagnose(draws[..., 1], 9, mode_ess(draws, labels)[1]).complaint


def test_a_run_with_several_modes_resumes_to_the_same_draws(target_of, tmp_path):
    target = target_of('b = { value = 1, prior = "normal(1, 2)" }', 'y = "normal(b^2, 0.1)"', {"y": [4.0]})
    first = sample(target, starts=6, workers=Workers(checkpoints=tmp_path))
    for path in sorted(tmp_path.iterdir())[::2]:
        path.unlink()
    assert np.array_equal(sample(target, starts=6, workers=Workers(checkpoints=tmp_path)).sample.z, first.sample.z)
