import numpy as np
import pytest
from numpy.testing import assert_allclose
from SALib.analyze import morris as salib_analysis
from SALib.sample import morris as salib_design
from scipy.stats import norm

import lampfit
from lampfit.common.randomness import generator


@pytest.mark.parametrize("levels", [2, 4, 10])
def test_a_linear_function_is_exact_at_any_number_of_levels(formula, levels):
    model = formula("3 * a - 2 * b + 0.001 * c", a=(0, 2), b=(10, 15), c=(-1, 1))
    result = lampfit.morris(model, samples=20, levels=levels, workers=1)
    for end in ("", "_lower", "_upper"):
        assert_allclose(result.indices[f"mu{end}"], [6, -10, 0.002], atol=1e-12)
        assert_allclose(result.indices[f"mu_star{end}"], [6, 10, 0.002], atol=1e-12)
        assert_allclose(result.indices[f"sigma{end}"], 0, atol=1e-12)
    assert result.negligible == ("c",)
    assert "b (10, lowers it) and a (6, raises it)" in result.verdict.points[1]


@pytest.mark.parametrize("groups", [["x1", "x2", "x3"], ["odd", "x2", "odd"]])
def test_the_measures_are_salibs(ishigami, groups):
    problem = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[-np.pi, np.pi]] * 3, "groups": groups}
    points = salib_design.sample(problem, 200, num_levels=6, seed=generator(0, "morris", 0))
    x1, x2, x3 = points.T
    values = np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)
    expected = salib_analysis.analyze(problem, points, values, num_levels=6, num_resamples=2000, seed=1)
    grouped = {"odd": ["x1", "x3"]} if "odd" in groups else {}
    table = lampfit.morris(ishigami, samples=200, levels=6, groups=grouped, workers=1).indices
    single = table.parameter != "odd"
    assert_allclose(table.mu_star, expected["mu_star"])
    assert_allclose(table.sigma, expected["sigma"])
    assert_allclose(table.mu, np.where(single, expected["mu"], np.nan), atol=1e-12)
    # A standard deviation from 100 resamples is itself uncertain by 7%.
    assert_allclose(table.mu_star_upper - table.mu_star, expected["mu_star_conf"], rtol=0.25)
    assert_allclose(table.mu_upper - table.mu, 1.96 * table.sigma / np.sqrt(200), rtol=0.25)


def test_an_unbounded_prior_gives_finite_effects(formula):
    result = lampfit.morris(formula("a", a='{ value = 1, prior = "normal(1, 2)" }'), samples=10, levels=2, workers=1)
    assert result.indices.mu_star[0] == pytest.approx(np.ptp(norm(1, 2).interval(0.99)))


def test_seed_zero_is_a_seed(ishigami):
    first, again, other = (lampfit.morris(ishigami, samples=30, seed=seed, workers=1).indices for seed in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)


def test_a_few_trajectories_give_no_ranking(ishigami):
    assert not lampfit.morris(ishigami, samples=3, workers=1).verdict.sound
