"""Many parameters, thin tails and curved sheets; and what a long run says on the way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lampfit
from lampfit.engine import progress
from lampfit.fitting.sampling.diagnostics import Mixing, diagnose, tail_ess, walker_ess
from lampfit.fitting.sampling.mixture import fit_mixture
from lampfit.fitting.sampling.outlook import Outlook
from lampfit.fitting.sampling.proposal import Part, Proposal
from lampfit.fitting.sampling.rounds import Draws
from lampfit.fitting.sampling.section import trace
from lampfit.fitting.sampling.tail_proposal import fit_tails, with_tails
from lampfit.fitting.sampling.warp import fit_powers


def test_eighty_groups_against_the_closed_form(model_of):
    """Simulated. With the spreads known, the posterior is normal."""
    random, site = np.random.default_rng(0), np.repeat(np.arange(80), 2)
    y = 3 + random.normal(0, 1, 80)[site] + random.normal(0, 0.3, 160)
    parameters = 'mu = { value = 0, prior = "normal(0, 10)" }\nb = { value = 0, by = "site", prior = "normal(mu, 1)" }'
    data = pd.DataFrame({"site": [f"s{own:02}" for own in site], "y": y})
    result = lampfit.fit(model_of(parameters, 'y = "normal(b, 0.3)"'), data, workers=1)
    prior, design = 100 + np.diag([0] + [1] * 80), np.eye(81)[site + 1]
    covariance = np.linalg.inv(np.linalg.inv(prior) + design.T @ design / 0.09)
    mean, sd = covariance @ design.T @ y / 0.09, np.sqrt(np.diag(covariance))
    assert result.converged and result.summary.sampling.walkers == 32
    assert np.abs((result.parameters["mean"] - mean) / sd).max() < 0.12
    assert list(result.parameters["sd"]) == pytest.approx(sd, rel=0.08)


def test_a_tail_that_holds_its_walkers_is_noticed_where_r_hat_is_not():
    draws = np.random.default_rng(0).normal(size=(4, 32, 128, 1))
    assert tail_ess(draws) > 20
    draws[:, 8:28, 0] += 5
    found = diagnose(draws[..., 0], walker_ess(draws)[0], in_tails=tail_ess(draws)[0])
    assert found.r_hat < 1.01 and found.per_walker > 8 and "tail" in found.complaint


def test_a_slow_tail_gets_proposals_that_follow_its_bend_beyond_the_draws():
    """Walkers hardly move in the first coordinate, and the second is its square."""
    random = np.random.default_rng(0)
    a = random.normal(size=(4, 1, 128)) + random.normal(0, 0.2, (4, 32, 128))
    z = np.stack([a, a**2 + random.normal(0, 0.05, a.shape), random.normal(size=a.shape)], axis=-1)
    plain = Proposal(np.ones(1), (Part(*fit_mixture(z[:3].reshape(-1, 3), z[3].reshape(-1, 3), 0, random)[1:]),))
    beyond = np.array([[edge, edge**2, 0] for edge in (a.min() - 0.2, a.max() + 0.2)])
    drawn = with_tails(plain, fit_tails(z)).draw(20_000, random)
    assert (with_tails(plain, fit_tails(z)).log_density(beyond) > plain.log_density(beyond) + 1).all()
    assert np.mean(np.abs(drawn[:, 0]) > 2) > 2 * np.mean(np.abs(a) > 2)


@pytest.mark.parametrize(
    ("centre", "width", "slope"), [(0.3, 0.5, 0), (-0.7, 1e-7, 0), (11, 2, 0), (0.62, 0.005, 1)], ids=str
)
def test_a_trace_finds_a_peak_that_is_narrow_far_or_at_the_brink_of_a_slope(centre, width, slope):
    peak = stats.norm(centre, width)

    def log_density(lines, x):
        return np.logaddexp(peak.logpdf(x), np.where((x < centre) & bool(slope), slope * x - 40, -np.inf))

    sections = trace(log_density, 4000, -10)
    x = sections.draw(np.random.default_rng(0))
    weights = np.exp(peak.logpdf(x) - sections.log_density(x))
    assert weights.mean() == pytest.approx(1, abs=0.04) and weights.max() < 4


def test_a_thin_wavy_sheet_against_its_closed_form(model_of):
    """With a integrated out, b and c keep their priors, weighted by the prior of a on the sheet."""
    parameters = "\n".join(f'{name} = {{ value = 0, prior = "normal(0, 1)" }}' for name in "abc")
    model = model_of(parameters, 'y = "normal(a - 0.2 * sin(2 * b) * c - 0.1 * abs(b), 1e-5)"')
    result = lampfit.fit(model, pd.DataFrame({"y": [0.5]}), starts=1, workers=1)
    b, c = np.meshgrid(*[np.linspace(-6, 6, 601)] * 2)
    exact = np.array([0.5 + 0.2 * np.sin(2 * b) * c + 0.1 * np.abs(b), b, c]).reshape(3, -1)
    weights = stats.norm.pdf(exact).prod(axis=0)
    mean, sd = np.average(exact, 1, weights), np.sqrt(np.diag(np.cov(exact, aweights=weights)))
    assert result.converged and result.summary.sampling.walkers == 32
    assert np.abs((result.parameters["mean"] - mean) / sd).max() < 0.08
    assert list(result.parameters["sd"]) == pytest.approx(sd, rel=0.06)


def test_powers_straighten_a_ridge_along_which_a_sum_is_fixed():
    random = np.random.default_rng(0)
    a, other = random.beta(6, 6, 1000), random.normal(size=1000)
    z = np.column_stack([np.log(a), np.log(random.normal(1 - a, 0.002)), other])
    warp = fit_powers(z)
    scores, log_jacobian = warp.forward(z)
    assert warp.powers[0] == pytest.approx([1, 1, 0], abs=0.06) and warp.backward(scores) == pytest.approx(z)
    jacobian = (warp.forward(z[0] + 1e-7 * np.eye(3))[0] - scores[0]) / 1e-7
    assert np.linalg.slogdet(jacobian)[1] == pytest.approx(log_jacobian[0], abs=1e-5)


def test_five_sums_that_the_data_fix_against_their_closed_form(model_of):
    """Given their sum, the share of the first of two gamma variables is beta."""
    parameters = "\n".join(f'{name} = {{ value = 1, by = "site", prior = "gamma(4, 4)" }}' for name in "ab")
    data = pd.DataFrame({"site": list("vwxyz"), "y": [1.0, 1.5, 2, 2.5, 3]})
    result = lampfit.fit(model_of(parameters, 'y = "normal(a + b, 0.02)"'), data, workers=1)
    share, totals = stats.beta(4, 4), np.tile(data["y"], 2)
    assert result.converged
    assert list(result.parameters["mean"]) == pytest.approx(totals * share.mean(), rel=0.02)
    assert list(result.parameters["sd"]) == pytest.approx(totals * share.std(), rel=0.05)


def test_half_a_round_joins_the_round_before_at_even_spacing():
    def draws(steps):
        return Draws(steps[None, :, None, None], steps[None, :, None], steps[-1], 512, 0)

    joined = draws(np.arange(1056, 1537, 32)).after(draws(np.arange(528, 1025, 16)))
    assert list(joined.z.ravel()) == list(range(544, 1537, 32)) and (joined.steps, joined.kept_steps) == (1536, 1024)


@pytest.mark.parametrize(
    ("per_walker", "words"),
    [
        (5, "in sight, in about 3 minutes"),
        (1.2, "not in sight: walkers move slowly in b. The budget ends in about 7 minutes"),
    ],
)
def test_after_a_minute_a_run_says_whether_convergence_is_in_sight(monkeypatch, capsys, per_walker, words):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    outlook = Outlook(["a", "b"], [32, 32, 64, 128, 256, 512], progress.Progress(True))
    outlook.report(64)
    assert not capsys.readouterr().err
    now[0] = 60
    in_tails = np.array([20, 2.5]).clip(20 * (per_walker < 2))
    outlook.learn(128, Mixing(np.array([20, per_walker]), np.full(2, np.inf), in_tails))
    assert "to go" in outlook.report(128) and words in capsys.readouterr().err
