"""Distributions as expressions, and their compiled draws, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import lampfit
from lampfit.models import loads
from lampfit.models import special as own
from lampfit.models.distributions import DISTRIBUTIONS
from lampfit.models.evaluate import evaluate
from lampfit.models.graph import number, symbol
from lampfit.models.symbolic import log_density, log_tail, standardised

X = symbol("x")
TWINS = {
    "normal": (stats.norm, [(1, 2), (-1e6, 1e-3)]),
    "lognormal": (lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)), [(1, 0.5), (-20, 5)]),
    "student_t": (stats.t, [(3, 1, 2), (0.5, 0, 1), (1e7, 0, 1)]),
    "cauchy": (stats.cauchy, [(1, 2)]),
    "uniform": (lambda a, b: stats.uniform(a, b - a), [(-1, 3)]),
    "loguniform": (stats.loguniform, [(1e-8, 1e3)]),
    "exponential": (lambda rate: stats.expon(scale=1 / rate), [(3,), (1e-9,)]),
    "gamma": (lambda a, rate: stats.gamma(a, scale=1 / rate), [(0.05, 2), (0.999, 1), (1, 1), (7, 3), (1e6, 1)]),
    "beta": (stats.beta, [(0.3, 0.5), (2, 5), (1e5, 3), (1e4, 1e4)]),
    "bernoulli": (stats.bernoulli, [(0.3,), (0.999,)]),
    "binomial": (stats.binom, [(1, 0.5), (31, 0.5), (32, 0.5), (50, 0.97), (1e3, 0.016), (1e7, 1e-6), (1e6, 0.7)]),
    "beta_binomial": (stats.betabinom, [(20, 2, 3), (500, 0.5, 0.5), (10, 1e5, 1e5), (10, 0.001, 0.002)]),
    "poisson": (stats.poisson, [(0.01,), (3,), (15.99,), (16,), (400,), (1e6,)]),
    "neg_binomial": (lambda mean, k: stats.nbinom(k, k / (k + mean)), [(4, 0.1), (300, 5), (20, 1e6)]),
}
FAMILIES = [name for name in TWINS if name in DISTRIBUTIONS]


def draws(name, arguments, count):
    names = "abc"[: len(arguments)]
    model = loads(f"""
    step = 1
    parameters = {{ a = 1, b = 1, c = 1 }}
    random.z = "{name}({", ".join(names)})"
    states.x = {{ initial = 0, next = "z" }}
    """)
    run = lampfit.simulate(model, np.arange(1, 21), dict(zip(names, arguments, strict=True)), paths=count // 20)
    return run.x.values.ravel()


def assert_drawn_from(twin, sample):
    edges = np.unique(twin.ppf([0.001, 0.01, *np.linspace(0.05, 0.95, 19), 0.99, 0.999]))
    expected = np.diff([0, *twin.cdf(edges), 1]) * len(sample)
    counts, possible = np.bincount(np.searchsorted(edges, sample), minlength=len(expected)), expected > 1e-3
    assert np.isfinite(sample).all()
    assert stats.chisquare(counts[possible], expected[possible]).pvalue > 1e-4


@pytest.mark.parametrize("name", FAMILIES)
def test_draws_and_densities(name):
    make, cases = TWINS[name]
    for arguments in cases:
        twin, sample = make(*arguments), draws(name, arguments, 200_000)
        assert_drawn_from(twin, sample)
        density = twin.logpmf if hasattr(twin.dist, "pmf") else twin.logpdf
        found = evaluate(log_density(DISTRIBUTIONS[name], X, list(map(number, arguments))), {"x": sample[:200]})
        assert_allclose(found, density(sample[:200]), atol=1e-7)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("poisson", (1e12,)),
        ("poisson", (9e12,)),
        ("poisson", (1e15,)),
        ("binomial", (1e13, 0.5)),
        ("binomial", (1e15, 1e-3)),
        ("binomial", (1e16, 1e-14)),
        ("gamma", (1e11, 1)),
        ("gamma", (1e14, 1)),
    ],
)
def test_huge_draws(name, arguments):
    mean, variance = TWINS[name][0](*arguments).stats()
    assert_drawn_from(
        stats.norm(mean, variance**0.5) if mean > 1e6 else stats.poisson(mean), draws(name, arguments, 200_000)
    )


def test_certain_and_impossible_draws():
    certain = [("poisson", (0,), 0), ("binomial", (0, 0.5), 0), ("binomial", (7, 0), 0), ("binomial", (7, 1), 7)]
    certain += [("bernoulli", (1,), 1), ("normal", (3, 0), 3), ("neg_binomial", (0, 2), 0)]
    for name, arguments, value in certain:
        assert (draws(name, arguments, 100) == value).all()
        if name != "normal":
            assert evaluate(
                log_density(DISTRIBUTIONS[name], X, list(map(number, arguments))), {"x": value}
            ) == pytest.approx(0, abs=1e-13)
    for name, arguments in [
        ("poisson", (-1,)),
        ("poisson", (np.inf,)),
        ("binomial", (2.5, 0.5)),
        ("binomial", (3, 1.1)),
        ("uniform", (2, 1)),
    ]:
        assert np.isnan(draws(name, arguments, 100)).all()


@pytest.mark.parametrize("name", ["normal", "lognormal"])
def test_tails(name):
    twin, x = TWINS[name][0](1, 0.1), np.array([-1, 0, 1e-3, 0.5, 1, 1.3, 2.7, 4, 50])
    for side, expected in ((1, twin.logsf(x)), (-1, twin.logcdf(x))):
        tail = log_tail(DISTRIBUTIONS[name], X, number(side), [number(1), number(0.1)])
        assert_allclose(evaluate(tail, {"x": x}), expected, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize("name", ["normal", "lognormal", "gamma", "beta"])
def test_a_standard_form_is_a_change_of_variable(name):
    make, cases = TWINS[name]
    for arguments in cases:
        value, density = standardised(DISTRIBUTIONS[name], list(map(number, arguments)), X)
        u = np.linspace(-2, 2, 9)
        low, middle, high = (evaluate(value, {"x": u + shift}) for shift in (-1e-3, 0, 1e-3))
        expected = make(*arguments).logpdf(middle) + np.log((high - low) / 2e-3)
        assert_allclose(evaluate(density, {"x": u}), expected, atol=1e-4)


def test_special_functions():
    x = np.geomspace(1e-12, 1e12, 300)
    small = np.concatenate([-x[x < 1], x[x < 100]])
    assert_allclose(evaluate(own.log_gamma(X), {"x": x}), special.gammaln(x), rtol=1e-13, atol=1e-13)
    assert_allclose(evaluate(own.log1p(X), {"x": small}), np.log1p(small), rtol=1e-12)
    assert_allclose(evaluate(own.expm1_over(X), {"x": small}), special.exprel(small), rtol=1e-13)
    assert_allclose(evaluate(own.expm1_over(X, 2), {"x": small}), special.hyp1f1(1, 3, small) / 2, rtol=1e-12)
    for count in (0, 1, 7, 40):
        expected = np.log(x[:, None] + np.arange(count)).sum(axis=1)
        assert_allclose(evaluate(own.log_rising(X, number(count)), {"x": x}), expected, rtol=1e-12, atol=1e-12)
