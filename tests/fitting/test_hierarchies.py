"""Hierarchical posteriors against closed forms and quadrature. benchmarks/hierarchies.py runs many more."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

sys.path.append(str(Path(__file__).resolve().parents[2] / "benchmarks"))

from hierarchies import MOST_GAP, cut_hierarchy, normal_hierarchy

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_nested_lognormal_priors(fit_case):
    """The logarithms are jointly normal."""
    result = fit_case("nested_lognormal", method="mcmc", starts=2)
    covariance, shared = 1 + 9 * np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]]) + 9.25 * np.eye(3), np.array([10, 10, 1])
    slopes = np.linalg.solve(covariance, shared)
    exact = stats.norm(slopes @ [0.3, 1.1, -0.5], np.sqrt(10 - slopes @ shared))
    assert result.converged
    assert (
        stats.kstest(np.log(result.posterior["posterior"]["K_lake"].values[..., 0].ravel()), exact.cdf).statistic
        < 0.025
    )


def test_a_parent_keeps_its_prior_where_its_child_is_cut_far_out(fit_case):
    result = fit_case("cut_prior", method="mcmc", starts=2)
    assert result.converged
    assert stats.kstest(result.posterior["posterior"]["mu"].values.ravel(), "norm").statistic < 0.025


@pytest.mark.parametrize(
    ("make", "seed"), [(normal_hierarchy, 48), (normal_hierarchy, 46), (cut_hierarchy, 35), (cut_hierarchy, 47)]
)
def test_random_hierarchies(make, seed):
    converged, gap = make(seed).gap(starts=2)
    assert converged
    assert gap < MOST_GAP
