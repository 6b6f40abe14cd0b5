"""Many parameters, thin tails and curved sheets; and what a long run says on the way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lampfit
from lampfit.engine import progress
from lampfit.fitting.sampling.bend import fit_bend
from lampfit.fitting.sampling.diagnostics import diagnose, tail_ess, walker_ess
from lampfit.fitting.sampling.outlook import Outlook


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


def test_a_bend_flattens_a_curved_sheet_and_keeps_its_volume(target_of):
    parameters = "\n".join(f'{name} = {{ value = 0, prior = "normal(0, 1)" }}' for name in "abc")
    target = target_of(parameters, 'y = "normal(a + 0.1 * b^2 - 0.1 * b * c, 0.001)"', {"y": [0.0]})
    random = np.random.default_rng(0)
    b, c = random.normal(size=(2, 3000))
    z = target.space.coordinates(np.column_stack([random.normal(0.1 * b * c - 0.1 * b**2, 0.001), b, c]))
    bend = fit_bend(target, z, random)
    flat, log_volume = bend.forward(z)
    assert stats.iqr(flat[:, 0]) < 0.003 and bend.backward(flat) == pytest.approx(z)
    jacobian = (bend.forward(z[0] + 1e-6 * np.eye(3))[0] - flat[0]) / 1e-6
    assert np.linalg.slogdet(jacobian)[1] == pytest.approx(log_volume, abs=1e-4)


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
    outlook.learn(2, np.array([20, per_walker]), np.full(2, np.inf), np.array([20, 2.5]).clip(20 * (per_walker < 2)))
    assert "to go" in outlook.report(128) and words in capsys.readouterr().err
