"""The sampler: modes weighed by mass, vague priors, one-sided likelihoods, hierarchies and mixed models."""

import numpy as np
from scipy import stats

from ..answers import distribution, linear_posterior, marginals, noise, normal
from ..harness import problem
from ..judge_draws import Posterior


def logged(mean, variance):
    return stats.lognorm(np.sqrt(variance), scale=np.exp(mean)).cdf


@problem(ordinary=True, quick=True)
def rate_with_a_gamma_prior():
    model = """
    [parameters]
    rate = { value = 1, min = 0, prior = "gamma(2, 0.5 * $T)", unit = "1/T" }
    [observe]
    bites = "poisson(rate * x)"
    """
    data = {"x": [2.0, 3, 1, 4], "bites": [7, 12, 2, 15]}
    return Posterior(model, data, {"rate": stats.gamma(38, scale=1 / 10.5).cdf}, determined=("rate",))


@problem(ordinary=True, slow=True)
def vague_gamma_on_a_precision():
    model = """
    [parameters]
    mu = { value = 0, prior = "normal(0, 1000 * $Y)", unit = "Y" }
    tau = { value = 1, min = 0, prior = "gamma(0.001, 0.001 * $Y^2)", unit = "1/Y**2" }
    [observe]
    y = "normal(mu, 1 / sqrt(tau))"
    """
    y = 12 + noise(50, range(10), 2)
    # The prior on mu is flat where it matters, so these are the conjugate forms.
    shape, rate = 0.001 + 4.5, 0.001 + 5 * y.var()
    exact = {
        "mu": stats.t(2 * shape, y.mean(), np.sqrt(rate / shape / 10)).cdf,
        "tau": stats.gamma(shape, scale=1 / rate).cdf,
    }
    return Posterior(model, {"y": y}, exact, determined=("mu", "tau"))


def two_drifts(start):
    """The mode at a negative drift is 18 units higher, and has a quarter of the mass."""
    model = """
    [parameters]
    drift = { value = START, prior = "normal(0.3, 1)" }
    level = { value = 0, by = "plot", prior = "normal(0, 20 * $Y)", unit = "Y" }
    [observe]
    speed = "normal(abs(drift), 0.1)"
    y = "normal(level, where(drift > 0, 1, 0.05) * $Y)"
    """
    y, speed = noise(51, range(6), 1), 2 + noise(52, range(6), 0.1)

    def density(drift):
        spread = np.hypot(20, np.where(drift > 0, 1, 0.05))
        return normal(drift, 0.3, 1) + normal(speed, np.abs(drift), 0.1) + normal(y, 0, spread)

    exact = marginals(density, drift=np.linspace(-3, 3, 6001))
    data = {"plot": list("ABCDEF"), "speed": speed, "y": y}
    return Posterior(model.replace("START", str(start)), data, exact, loose=("drift",), divide=("drift", 0))


@problem
def start_in_the_narrow_mode():
    return two_drifts(-2)


@problem
def start_in_the_wide_mode():
    return two_drifts(1)


@problem
def swapped_rates_weighed_by_priors():
    model = """
    [parameters]
    a = { value = 1, min = 0, prior = "lognormal(log(0.6 / $T), 1)", unit = "1/T" }
    b = { value = 0.2, min = 0, prior = "lognormal(log(0.35 / $T), 1)", unit = "1/T" }
    [observe]
    y = "normal(50 * $Y * (exp(-a * t) + exp(-b * t)), 1.5 * $Y)"
    """
    t = np.array([0.3, 0.7, 1.2, 2, 4, 7, 11, 16])
    y = 50 * (np.exp(-1.5 * t) + np.exp(-0.12 * t)) + noise(53, t, 1.5)

    def density(a, b):
        priors = stats.lognorm.logpdf(a, 1, scale=0.6) + stats.lognorm.logpdf(b, 1, scale=0.35)
        return priors[..., 0] + normal(y, 50 * (np.exp(-a * t) + np.exp(-b * t)), 1.5)

    grid = np.geomspace(0.05, 5, 500)
    return Posterior(model, {"t": t, "y": y}, marginals(density, a=grid, b=grid), loose=("a", "b"), divide=("a", 0.5))


@problem(quick=True)
def log_uniform_prior_on_a_flat_side():
    model = """
    [parameters]
    ec50 = { value = 1, prior = "loguniform(1e-6 * $T, 1e3 * $T)", min = 1e-6, max = 1e3, unit = "T" }
    [observe]
    y = "normal(10 * $Y * x / (ec50 + x), 0.5 * $Y)"
    """
    x, y = np.array([2.0, 4, 8, 16]), np.array([9.8, 10.2, 9.7, 10.1])

    def density(ec50):
        return normal(y, 10 * x / (ec50 + x), 0.5) - np.log(ec50[..., 0])

    return Posterior(model, {"x": x, "y": y}, marginals(density, ec50=np.geomspace(1e-6, 1e3, 4000)), loose=("ec50",))


@problem(slow=True)
def vague_gamma_and_no_events():
    model = """
    [parameters]
    rate = { value = 1, min = 0, prior = "gamma(0.05, 0.05 * $T)", unit = "1/T" }
    [observe]
    events = "poisson(rate * x)"
    """
    data = {"x": [20.0, 30, 50], "events": 0}
    return Posterior(model, data, {"rate": stats.gamma(0.05, scale=1 / 100.05).cdf}, loose=("rate",))


@problem
def all_recovered_by_the_first_visit():
    """The data give a lower limit, and only the prior gives an upper one."""
    model = """
    [parameters]
    k = { value = 0.3, min = 0, prior = "lognormal(log(0.1 / $T), 1.5)", unit = "1/T" }
    [observe]
    well = "binomial(n, 1 - exp(-k * x))"
    """
    x = np.array([7.0, 14])

    def density(k):
        return stats.lognorm.logpdf(k[..., 0], 1.5, scale=0.1) + 40 * np.log(-np.expm1(-k * x)).sum(axis=-1)

    exact = marginals(density, k=np.geomspace(0.01, 1e4, 4000))
    return Posterior(model, {"x": x, "n": 40, "well": 40}, exact, loose=("k",))


@problem
def product_split_by_priors():
    model = """
    [parameters]
    seen = { value = 0.1, min = 0, prior = "lognormal(log(0.1), 0.5)" }
    N = { value = 500, min = 0, prior = "lognormal(log(500 * $Y), 2)", unit = "Y" }
    [observe]
    y = "lognormal(log(seen * N), 0.2)"
    """
    logs = np.log(90) + noise(54, range(6), 0.2)
    mean, spread, _ = linear_posterior(logs, np.ones((6, 2)), 0.04 * np.eye(6), np.log([0.1, 500]), np.diag([0.25, 4]))
    exact = {name: logged(mean[i], spread[i, i]) for i, name in enumerate(("seen", "N"))}
    return Posterior(model, {"y": np.exp(logs)}, exact, loose=("seen", "N"))


@problem(quick=True)
def clearance_by_ward_and_patient():
    """Three nested lognormal levels, which are jointly normal in their logarithms."""
    model = """
    [parameters]
    typical = { value = 5, min = 0, prior = "lognormal(log(5 * $Y), 1)", unit = "Y" }
    usual = { value = 5, min = 0, by = "ward", prior = "lognormal(log(typical), 2)", unit = "Y" }
    own = { value = 5, min = 0, by = "patient", prior = "lognormal(log(usual), 2.5)", unit = "Y" }
    [observe]
    y = "lognormal(log(own), 0.4)"
    """
    y, wards = np.array([2.1, 9.5, 30.0]), np.array([[1, 0], [1, 0], [0, 1]])
    levels = np.block([[np.ones((1, 1)), np.zeros((1, 2))], [np.ones((2, 1)), np.eye(2)]])
    prior = levels @ np.diag([1, 4, 4]) @ levels.T
    design = np.column_stack([np.zeros(3), wards])
    mean, spread, _ = linear_posterior(np.log(y), design, (2.5**2 + 0.4**2) * np.eye(3), np.full(3, np.log(5)), prior)
    exact = {name: logged(mean[i], spread[i, i]) for i, name in enumerate(("typical", "usual[A]", "usual[B]"))}
    return Posterior(model, {"ward": list("AAB"), "patient": ["p1", "p2", "p3"], "y": y}, exact)


@problem(slow=True)
def hierarchy_cut_on_both_sides():
    """Most of the parent's prior lies many of the child's deviations outside the child's bounds."""
    model = """
    [parameters]
    mu = { value = 0.5, prior = "normal(0.5 * $Y, $Y)", unit = "Y" }
    cover = { value = 0.5, min = 0, max = 1, prior = "normal(mu, 0.1 * $Y)", unit = "Y" }
    [observe]
    y = "normal(cover, 0.8 * $Y)"
    """
    mu, shares = np.linspace(-5, 6, 551)[:, None], (np.arange(100) + 0.5) / 100
    cover = stats.truncnorm.ppf(shares, -mu / 0.1, (1 - mu) / 0.1, mu, 0.1)
    density = stats.norm.pdf(mu[:, 0], 0.5, 1) * stats.norm.pdf(0.3, cover, 0.8).mean(axis=1)
    return Posterior(model, {"y": [0.3]}, {"mu": distribution(mu[:, 0], density)}, loose=("mu",))


def random_intercepts(parameter, spread, name, grid, prior, to_spread):
    """Eight plots, a slope within them and a treatment between them. The effects are integrated out on `grid`."""
    model = f"""
    [parameters]
    base = {{ value = 0, prior = "normal(0, 30 * $Y)", unit = "Y" }}
    slope = {{ value = 0, prior = "normal(0, 30 * $Y / $T)", unit = "Y/T" }}
    effect = {{ value = 0, prior = "normal(0, 30 * $Y)", unit = "Y" }}
    {name} = {parameter}
    u = {{ value = 0, by = "plot", prior = "normal(0, {spread})", unit = "Y" }}
    [observe]
    y = "normal(base + slope * x + effect * treated + u, 0.5 * $Y)"
    """
    plot, x = np.repeat(np.arange(8), 3), np.tile([0.0, 1, 2], 8)
    design, same = np.column_stack([np.ones(24), x, plot % 2]), plot[:, None] == plot
    y = design @ [10, 0.8, 4] + noise(55, range(8), 1.2)[plot] + noise(56, x, 0.5)
    scatters = [0.25 * np.eye(24) + to_spread(at) ** 2 * same for at in grid]
    fits = [linear_posterior(y, design, scatter, np.zeros(3), 900 * np.eye(3)) for scatter in scatters]
    means, spreads, evidence = map(np.array, zip(*fits, strict=True))
    density = np.exp(evidence - evidence.max()) * prior.pdf(grid)

    def mixture(i):
        weights, errors = density * np.gradient(grid), np.sqrt(spreads[:, i, i])
        return lambda value: np.average(stats.norm.cdf(value, means[:, i], errors), weights=weights)

    fixed = ("base", "slope", "effect")
    exact = {name: distribution(grid, density)} | {own: mixture(i) for i, own in enumerate(fixed)}
    data = {"plot": [f"p{i}" for i in plot], "x": x, "treated": plot % 2, "y": y}
    return Posterior(model, data, exact, determined=fixed)


@problem(slow=True)
def mixed_model():
    parameter = '{ value = 1, min = 0, prior = "normal(0, 3 * $Y)", unit = "Y" }'
    return random_intercepts(parameter, "sd", "sd", np.geomspace(0.02, 20, 400), stats.halfnorm(0, 3), lambda sd: sd)


@problem(slow=True)
def mixed_model_with_a_vague_precision():
    parameter = '{ value = 1, min = 0, prior = "gamma(0.001, 0.001 * $Y^2)", unit = "1/Y**2" }'
    grid, prior = np.geomspace(1e-3, 1e4, 600), stats.gamma(0.001, scale=1000)
    return random_intercepts(parameter, "1 / sqrt(tau)", "tau", grid, prior, lambda tau: tau**-0.5)
