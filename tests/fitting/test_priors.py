"""Priors that are cut, far out or vague, against quadrature of SciPy's densities."""

import io

import numpy as np
import pytest
from scipy import integrate, special, stats

import lampfit
from lampfit.fitting.density.truncated import Truncated
from lampfit.models.distributions import DISTRIBUTIONS
from lampfit.reports.posterior_figures import marginals, prior_figure

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
INF = np.inf
# The family, its arguments, the bounds, SciPy's twin, and a range that holds all the mass if the bounds do not.
CUTS = [
    ("normal", (0, 1), (-1, 2), stats.norm(), None),
    ("normal", (0, 1), (50, INF), stats.norm(), (50, 51)),
    ("normal", (0, 1), (-INF, -300), stats.norm(), (-300.1, -300)),
    ("normal", (3, 1e20), (0, 1), stats.norm(3, 1e20), None),
    ("lognormal", (0, 0.1), (1e3, 1e4), stats.lognorm(0.1), (1e3, 1050)),
    ("lognormal", (0, 1e12), (1, 100), stats.lognorm(1e12), None),
    ("student_t", (3, 1, 2), (1e5, 1e6), stats.t(3, 1, 2), None),
    ("student_t", (2000, 0, 1), (-101, -100), stats.t(2000), None),
    ("cauchy", (1, 2), (-3, 20), stats.cauchy(1, 2), None),
    ("gamma", (2, 3), (400, INF), stats.gamma(2, scale=1 / 3), (400, 410)),
    ("gamma", (500, 1), (0, 10), stats.gamma(500), (9, 10)),
    ("gamma", (0.001, 0.001), (1, 100), stats.gamma(0.001, scale=1000), None),
    ("exponential", (2,), (1000, 1001), stats.expon(scale=0.5), None),
    ("beta", (2, 3), (0.1, 0.9), stats.beta(2, 3), None),
    ("beta", (2000, 3), (0, 0.2), stats.beta(2000, 3), (0.196, 0.2)),
    ("beta", (3, 2000), (0.6, 1), stats.beta(3, 2000), (0.6, 0.61)),
    ("laplace", (0, 2), (-1, 5), stats.laplace(0, 2), None),
    ("laplace", (0, 1), (600, 601), stats.laplace(), None),
    ("inv_gamma", (3, 2), (0.5, 4), stats.invgamma(3, scale=2), None),
    ("inv_gamma", (3, 2), (0, 0.002), stats.invgamma(3, scale=2), (0.00195, 0.002)),
    ("weibull", (1.5, 2), (1, 3), stats.weibull_min(1.5, scale=2), None),
    ("weibull", (2, 1), (40, INF), stats.weibull_min(2), (40, 40.3)),
    ("uniform", (0, 3), (1, INF), stats.uniform(0, 3), (1, 3)),
    ("loguniform", (1, 100), (0, 10), stats.loguniform(1, 100), (1, 10)),
]


@pytest.mark.parametrize(("name", "arguments", "bounds", "twin", "span"), CUTS)
def test_a_cut_prior_however_far_out_or_narrow(name, arguments, bounds, twin, span):
    grid, scores = np.linspace(*(span or bounds), 40_001), np.array([-2, -0.5, 0, 1, 2.5])
    top = twin.logpdf(grid).max()
    cumulative = integrate.cumulative_simpson(np.exp(twin.logpdf(grid) - top), x=grid, initial=0)
    with np.errstate(all="ignore"):
        cut = Truncated(DISTRIBUTIONS[name], [np.array([value], dtype=float) for value in arguments], *bounds)
        x = cut.value(scores)
        assert np.interp(x, grid, cumulative / cumulative[-1]) == pytest.approx(special.ndtr(scores), abs=1e-5)
        assert cut.log_density(x) == pytest.approx(twin.logpdf(x) - top - np.log(cumulative[-1]), abs=1e-4)
        assert cut.score(x) == pytest.approx(scores, abs=1e-5)


@pytest.mark.parametrize(
    "prior",
    [
        'prior = "gamma(0.001, 0.001)"',
        'prior = "inv_gamma(0.001, 0.001)"',
        'prior = "weibull(0.01, 2)"',
        'min = 0.2, prior = "laplace(0, 3)"',
        'prior = "lognormal(0, 1000)"',
        'prior = "beta(0.01, 0.02)"',
        'min = 0.2, prior = "loguniform(0.1, 1e6)"',
        'max = 0.7, prior = "normal(60, 1)"',
        "min = -2, max = 5",
    ],
)
def test_the_coordinates_prior_has_mass_1_even_where_values_under_or_overflow(target_of, prior):
    space = target_of(f"x = {{ value = 0.5, {prior} }}", 'y = "normal(x, 1)"', {"y": [0]}).space
    z = np.sinh(np.linspace(-11, 11, 20_001))
    values, log_prior, log_jacobian = space.evaluate(z[:, None])
    assert integrate.simpson(np.exp(log_prior + log_jacobian - space.log_normaliser), x=z) == pytest.approx(1, abs=1e-4)
    assert np.isfinite(values).all()
    assert np.isfinite(space.coordinates(space.draw_prior(1000, np.random.default_rng(0)))).all()


@pytest.mark.parametrize("parent", [1e-3, 1, 1e20])
@pytest.mark.parametrize(
    "prior",
    [
        "gamma(a, 2)",
        "beta(a, 3 * a)",
        "beta(2, a)",
        "exponential(a)",
        "lognormal(0, a)",
        "inv_gamma(a, 2)",
        "weibull(a, 2)",
        "laplace(0, a)",
    ],
)
def test_a_childs_coordinate_has_mass_1_whatever_its_parent(target_of, prior, parent):
    parameters = f'a = {{ value = 1, prior = "lognormal(0, 50)" }}\nx = {{ value = 0.5, prior = "{prior}" }}'
    space, z = target_of(parameters, 'y = "normal(x, 1)"', {"y": [0]}).space, np.linspace(-30, 30, 120_001)
    _, log_prior, log_jacobian = space.evaluate(np.column_stack([np.full(len(z), np.log(parent)), z]))
    marginal = integrate.trapezoid(np.exp(log_prior + log_jacobian - space.log_normaliser), z)
    assert marginal == pytest.approx(stats.norm.pdf(np.log(parent), 0, 50), rel=1e-3)


def test_prior_draws_far_in_either_tail_of_their_parent(target_of):
    parameters = (
        'mu = { value = 0, prior = "normal(0, 100)" }\nx = { value = 0, min = -1, max = 1, prior = "normal(mu, 1)" }'
    )
    mu, x = target_of(parameters, 'y = "normal(x, 1)"', {"y": [0]}).space.draw_prior(3000, np.random.default_rng(0)).T
    assert stats.kstest(stats.truncnorm(-1 - mu, 1 - mu, mu).cdf(x), "uniform").pvalue > 0.001


def test_limits_in_the_wrong_order_are_drawn_again(target_of):
    parameters = "\n".join(
        [
            "a = { value = 0.2, min = 0, max = 1 }",
            "b = { value = 0.8, min = 0, max = 1 }",
            'x = { value = 0.5, prior = "uniform(a, b)" }',
        ]
    )
    a, b, x = target_of(parameters, 'y = "normal(x, 1)"', {"y": [0]}).space.draw_prior(3000, np.random.default_rng(0)).T
    assert ((a <= x) & (x <= b)).all()
    assert stats.kstest(a, stats.beta(1, 2).cdf).pvalue > 0.001


def test_a_vague_gamma_prior_on_a_precision_and_on_a_rate_that_the_data_leave_at_0(model_of, line_data):
    parameters = "\n".join(f'{name} = {{ value = 1, prior = "gamma(0.001, 0.001)" }}' for name in ("tau", "rate"))
    model = model_of(parameters, 'y = "normal(1 + 2 * x, 1 / sqrt(tau))"\nk = "poisson(rate)"')
    result = lampfit.fit(model, line_data.assign(k=0), starts=4, workers=1)
    tau, rate = (result.posterior["posterior"][name].values.ravel() for name in ("tau", "rate"))
    squares = ((line_data.y - 1 - 2 * line_data.x) ** 2).sum()
    assert result.converged
    assert stats.kstest(tau, stats.gamma(7.001, scale=1 / (0.001 + squares / 2)).cdf).statistic < 0.03
    assert np.mean(rate > 1e-100) == pytest.approx(stats.gamma(0.001, scale=1 / 14.001).sf(1e-100), abs=0.025)
    prior_figure(marginals(result)).savefig(io.BytesIO())
