import numpy as np
import pytest
from scipy import stats

from lampfit.models.distributions import DISTRIBUTIONS

# Name: arguments in Stan's order, and the same distribution written independently in SciPy's terms.
CASES = {
    "normal": ((1.5, 0.7), lambda mu, s: stats.norm(loc=mu, scale=s)),
    "lognormal": ((0.4, 0.6), lambda mu, s: stats.lognorm(s=s, scale=np.exp(mu))),
    "student_t": ((4.5, 1.0, 2.0), lambda nu, mu, s: stats.t(df=nu, loc=mu, scale=s)),
    "cauchy": ((-1.0, 0.5), lambda mu, s: stats.cauchy(loc=mu, scale=s)),
    "laplace": ((-1.0, 0.5), lambda mu, s: stats.laplace(loc=mu, scale=s)),
    "inv_gamma": ((3.0, 2.0), lambda shape, scale: stats.invgamma(a=shape, scale=scale)),
    "weibull": ((1.7, 2.5), lambda shape, scale: stats.weibull_min(c=shape, scale=scale)),
    "uniform": ((2.0, 5.0), lambda a, b: stats.uniform(loc=a, scale=b - a)),
    "loguniform": ((0.1, 30.0), lambda a, b: stats.loguniform(a=a, b=b)),
    "exponential": ((2.5,), lambda rate: stats.expon(scale=1 / rate)),
    "gamma": ((3.0, 2.0), lambda shape, rate: stats.gamma(a=shape, scale=1 / rate)),
    "beta": ((2.5, 4.0), lambda a, b: stats.beta(a=a, b=b)),
    "bernoulli": ((0.3,), lambda p: stats.bernoulli(p=p)),
    "binomial": ((12, 0.35), lambda n, p: stats.binom(n=n, p=p)),
    "beta_binomial": ((12, 2.0, 3.5), lambda n, a, b: stats.betabinom(n=n, a=a, b=b)),
    "poisson": ((3.2,), lambda mean: stats.poisson(mu=mean)),
    "neg_binomial": ((6.0, 2.5), lambda mean, k: stats.nbinom(n=k, p=k / (k + mean))),
}
SHARES = np.array([0.01, 0.2, 0.45, 0.8, 0.99])


def log_density(frozen, x):
    return frozen.logpmf(x) if hasattr(frozen.dist, "pmf") else frozen.logpdf(x)


def nudged(name, function, index, step=1e-6):
    """The central difference of `function` in one argument."""
    arguments = CASES[name][0]
    ahead, behind = ([a + sign * step * (i == index) for i, a in enumerate(arguments)] for sign in (1, -1))
    return (function(*ahead) - function(*behind)) / (2 * step)


def estimable(name):
    return [index for index in range(len(CASES[name][0])) if index != DISTRIBUTIONS[name].trials]


def test_every_distribution_has_a_case():
    assert DISTRIBUTIONS.keys() == CASES.keys()


@pytest.mark.parametrize("name", CASES)
def test_density_and_quantiles_match_scipy(name):
    arguments, reference = CASES[name]
    x = np.append(reference(*arguments).ppf(SHARES), [-3.5, 0.5, 40.0])
    assert DISTRIBUTIONS[name].log_density(x, *arguments) == pytest.approx(
        log_density(reference(*arguments), x), rel=1e-11
    )
    assert DISTRIBUTIONS[name].scipy(*arguments).ppf(SHARES) == pytest.approx(x[:5])


@pytest.mark.parametrize("name", CASES)
def test_centre_is_the_mean_or_the_median(name):
    arguments, reference = CASES[name]
    frozen = reference(*arguments)
    expected = (
        frozen.median() if name in ("lognormal", "loguniform", "cauchy", "inv_gamma", "weibull") else frozen.mean()
    )
    assert DISTRIBUTIONS[name].centre(*arguments) == pytest.approx(expected)


@pytest.mark.parametrize("name", CASES)
def test_score_is_the_slope_of_scipys_density(name):
    arguments, reference = CASES[name]
    x = reference(*arguments).ppf(SHARES)
    for index in estimable(name):
        expected = nudged(name, lambda *a: log_density(reference(*a), x), index)
        assert np.broadcast_to(DISTRIBUTIONS[name].score(x, *arguments)[index], 5) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"uniform", "loguniform"}))
def test_information_is_the_variance_of_the_score(name):
    arguments, reference = CASES[name]
    frozen = reference(*arguments)
    x = (
        frozen.ppf((np.arange(40_000) + 0.5) / 40_000)
        if not hasattr(frozen.dist, "pmf")
        else np.arange(min(frozen.support()[1], 200) + 1)
    )
    weights = frozen.pmf(x) if hasattr(frozen.dist, "pmf") else np.full(len(x), 1 / len(x))
    scores = {i: nudged(name, lambda *a: log_density(reference(*a), x), i) for i in estimable(name)}
    information = DISTRIBUTIONS[name].information(x, *arguments)
    for i, j in ((i, j) for i in scores for j in scores if i <= j):
        assert np.sum(weights * information.get((i, j), 0)) == pytest.approx(
            weights @ (scores[i] * scores[j]), rel=0.01, abs=1e-5
        )


@pytest.mark.parametrize("name", [name for name in CASES if DISTRIBUTIONS[name].location is not None])
def test_residual_slopes_match_differences(name):
    family, (arguments, reference) = DISTRIBUTIONS[name], CASES[name]
    x = reference(*arguments).ppf(SHARES)
    for index in estimable(name):
        expected = nudged(name, lambda *a: family.residual(x, *a), index)
        assert np.broadcast_to(family.residual_slopes(x, *arguments)[index], 5) == pytest.approx(expected, abs=1e-5)


def test_count_residuals_are_the_textbook_deviances():
    assert DISTRIBUTIONS["poisson"].residual(7.0, 4.0) == pytest.approx(np.sqrt(2 * (7 * np.log(7 / 4) - 3)))
    assert DISTRIBUTIONS["poisson"].residual(0.0, 4.0) == pytest.approx(-np.sqrt(8))
    assert DISTRIBUTIONS["binomial"].residual(5.0, 5.0, 0.8) == pytest.approx(np.sqrt(-10 * np.log(0.8)))


def test_negative_binomial_tends_to_poisson():
    found = DISTRIBUTIONS["neg_binomial"].log_density(np.arange(9.0), 3.0, 1e15)
    assert found == pytest.approx(stats.poisson(3).logpmf(np.arange(9)), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "arguments"), [("normal", (0, -1)), ("normal", (np.nan, 1)), ("binomial", (3, 1.2)), ("poisson", (-1,))]
)
def test_impossible_arguments_give_minus_infinity(name, arguments):
    assert DISTRIBUTIONS[name].log_density(1.0, *np.array(arguments, dtype=float)) == -np.inf
