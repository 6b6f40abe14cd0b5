"""Compound distributions, kinks and limits on either side, in whole fits. All data are simulated or made up."""

import hashlib
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import lampfit
from lampfit.common.errors import InputError
from lampfit.reports.data_figures import data_figure


@pytest.fixture
def fit(model_of):
    def run(parameters, observe, method="lsq", **columns):
        model, starts = model_of(parameters, f'y = "{observe}"'), None if method == "none" else 8
        return lampfit.fit(model, pd.DataFrame(columns), method=method, starts=starts, workers=1)

    return run


@pytest.fixture
def family_of(model_of):
    return lambda text: model_of("a = 1", f'y = "{text}"').observations["y"].family


def column(result, name):
    return [getattr(own, name) for own in result.summary.parameters.values()]


def test_laplace_noise_gives_least_absolute_deviations(fit):
    random, n = np.random.default_rng(2), 41
    design = np.column_stack([np.ones(n), random.normal(1, 1, n)])
    y = design @ [1, 2] + random.laplace(0, 0.5, n)
    bounds, costs = [(None, None)] * 2 + [(0, None)] * 2 * n, np.r_[0, 0, np.ones(2 * n)]
    best = optimize.linprog(costs, A_eq=np.c_[design, np.eye(n), -np.eye(n)], b_eq=y, bounds=bounds)
    parameters = "a = { value = 0 }\nb = { value = 0 }\ns = { value = 1 }"
    result, scale = fit(parameters, "laplace(a + b * x, s)", x=design[:, 1], y=y), best.fun / n
    assert result.converged
    assert column(result, "estimate") == pytest.approx([*best.x[:2], scale], abs=1e-4)
    errors = scale * np.sqrt([*np.diag(np.linalg.inv(design.T @ design)), 1 / n])
    assert column(result, "stderr") == pytest.approx(errors, rel=1e-3)


def test_weibull_lifetimes_with_limits_on_both_sides_match_scipy(fit):
    y = 3 * np.random.default_rng(0).weibull(1.5, 60)
    data = stats.CensoredData(y[(y > 0.7) & (y < 4)], left=[0.7] * sum(y < 0.7), right=[4] * sum(y > 4))
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    cells = [">4" if own > 4 else "<0.7" if own < 0.7 else str(own) for own in y]
    result = fit("k = { value = 1 }\ns = { value = 1 }", "weibull(k, s)", y=cells)
    assert result.converged
    assert column(result, "estimate") == pytest.approx([shape, scale], rel=1e-3)
    marks = {own.get_label(): len(own.get_offsets()) for own in data_figure(result, "y").axes[0].collections}
    assert (marks["above this limit"], marks["below this limit"]) == (sum(y > 4), sum(y < 0.7))


@pytest.mark.parametrize(("observe", "zero"), [("poisson(4)", 0), ("zero_inflated(0.2, poisson(4))", 0.2)])
def test_each_sign_on_a_count(fit, observe, zero):
    mass = (1 - zero) * stats.poisson.pmf(np.arange(60), 4) + zero * (np.arange(60) == 0)
    sums = {"<3": mass[:3], "≤3": mass[:4], "<=3": mass[:4], "≤0": mass[:1], ">5": mass[6:], "≥5": mass[5:]}
    for cell, own in (sums | {">= 5": mass[5:], ">4.5": mass[5:], ">0": mass[1:]}).items():
        assert fit("a = 1", observe, "none", y=[cell, "2"]).log_likelihood == pytest.approx(np.log(own.sum() * mass[2]))


@pytest.mark.parametrize(
    ("observe", "cell"),
    [("beta(1, 2)", ">1"), ("binomial(5, 0.5)", ">5"), ("bernoulli(0.5)", "≥2"), ("poisson(1)", "<0")],
)
def test_a_limit_that_nothing_can_pass_is_refused(fit, observe, cell):
    with pytest.raises(InputError, match="can lie"):
        fit("a = 1", observe, "none", y=[cell])


def test_the_digest_is_as_released_unless_there_are_upper_limits(fit):
    def digest(cell):
        return fit("a = 1", "poisson(4)", "none", y=[cell, "2"])._problem.data_digest()

    released = hashlib.sha256(b"('y', [])" + np.array([2.0, 3.0]).tobytes() + b"\0\1").hexdigest()
    assert digest("<3") == digest("≤3") == released
    assert len({released, digest(">3"), digest("≥3")}) == 3


@pytest.mark.parametrize("text", ["x;y\n1;>5,5\n2;≤3\n3;>= 1.000,5\n4;2\n", "x,y\n1,>5.5\n2,≤3\n3,≥1000.5\n4,2\n"])
def test_a_copy_of_the_table_keeps_limits_and_labels(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    table = lampfit.datasets.read(tmp_path / "a.csv")
    table.to_csv(tmp_path / "b.csv")
    for own in (table, lampfit.datasets.read(tmp_path / "b.csv")):
        assert [list(part) for part in own._with_signs("y")] == [[5.5, 3, 1000.5, 2], [">", "≤", "≥", ""]]
        assert own.labels("y") == [line[2:] for line in text.splitlines()[1:]]
        with pytest.raises(InputError, match="is a limit"):
            own.measurements("y")


def normals(x, w, m1, s1, m2, s2):
    return w * stats.norm.pdf(x, m1, s1) + (1 - w) * stats.norm.pdf(x, m2, s2)


COMPOUNDS = [
    ("mixture(a, normal(a, a), normal(a, a))", (0.3, -1, 0.5, 2, 1.5), normals),
    (
        "mixture(a, lognormal(a, a), laplace(a, a))",
        (0.6, 0.5, 0.4, -1.003, 1),
        lambda x, w, m, s, mu, b: w * stats.lognorm.pdf(x, s, scale=np.exp(m)) + (1 - w) * stats.laplace.pdf(x, mu, b),
    ),
    (
        "zero_inflated(a, binomial(n, a))",
        (0.3, 8, 0.4),
        lambda x, w, n, p: w * (x == 0) + (1 - w) * stats.binom.pmf(x, n, p),
    ),
    (
        "mixture(a, poisson(a), zero_inflated(a, poisson(a)))",
        (0.4, 9, 0.3, 2),
        lambda x, w, m, p, mu: (
            w * stats.poisson.pmf(x, m) + (1 - w) * (p * (x == 0) + (1 - p) * stats.poisson.pmf(x, mu))
        ),
    ),
]


@pytest.mark.parametrize(("text", "arguments", "density"), COMPOUNDS)
def test_a_compound_against_its_written_out_density(family_of, text, arguments, density):
    family, arguments = pickle.loads(pickle.dumps(family_of(text))), np.array(arguments)
    x, step = (np.arange(50.0), 1) if family.domain.whole else (np.arange(-15, 20, 0.002) + 0.0005, 0.002)
    x = x[density(x, *arguments) > 0]
    mass, free = density(x, *arguments) * step, [i for i in range(len(arguments)) if i != family.trials]
    nudges, shares = 1e-6 * np.eye(len(arguments)), np.array([0.02, 0.35, 0.9])
    scores = {i: np.log(density(x, *arguments + nudges[i]) / density(x, *arguments - nudges[i])) / 2e-6 for i in free}
    with np.errstate(all="ignore"):
        score, information = family.score(x, *arguments), family.information(x, *arguments)
    assert family.log_density(x, *arguments) == pytest.approx(np.log(mass / step))
    for i in free:
        assert score[i] == pytest.approx(scores[i], rel=1e-5, abs=1e-6)
        for j in free[free.index(i) :]:
            assert mass @ information[i, j] == pytest.approx(mass @ (scores[i] * scores[j]), abs=2e-3)
    frozen = family.scipy(*arguments)
    assert frozen.ppf(shares) == pytest.approx(x[np.searchsorted(np.cumsum(mass), shares)], abs=0.003)
    even = family.from_shares((np.arange(4000) + 0.5) / 4000, *arguments)
    for draws in (even, frozen.rvs(size=20_000, random_state=np.random.default_rng(0))):
        assert np.mean(draws <= 1) == pytest.approx(mass[x <= 1].sum(), abs=0.012)


def test_extra_zeros_have_the_closed_form_estimates(fit):
    random = np.random.default_rng(1)
    y = random.poisson(3, 200) * (random.random(200) > 0.3)
    positive = y[y > 0].mean()
    mean = positive + special.lambertw(-positive * np.exp(-positive)).real
    result = fit("p = { value = 0.5 }\nm = { value = 1 }", "zero_inflated(p, poisson(m))", y=y)
    assert result.converged
    assert column(result, "estimate") == pytest.approx([1 - y.mean() / mean, mean], rel=1e-6)
    # The information of a Poisson count that is known not to be 0.
    variance = positive * (1 + mean - positive)
    assert column(result, "stderr")[1] == pytest.approx(mean / np.sqrt(sum(y > 0) * variance), rel=1e-4)


def test_a_censored_mixture_matches_a_direct_maximum(fit):
    random = np.random.default_rng(3)
    y = np.where(random.random(150) < 0.4, random.normal(-2, 0.7, 150), random.normal(2, 1, 150))

    def cost(p):
        above = p[0] * stats.norm.sf(3, *p[1:3]) + (1 - p[0]) * stats.norm.sf(3, *p[3:])
        return -np.log(normals(y[y < 3], *p)).sum() - sum(y > 3) * np.log(above)

    best = optimize.minimize(cost, [0.4, -2, 0.7, 2, 1], bounds=[(0.1, 0.9), (-3, 0), (0.3, 2), (0, 3), (0.3, 2)])
    parameters = 'w = {value = 0.5}\na = {value = -1}\ns = {value = 1}\nb = {value = 1, min = "a"}\nr = {value = 1}'
    result = fit(parameters, "mixture(w, normal(a, s), normal(b, r))", y=[">3" if v > 3 else str(v) for v in y])
    assert result.converged
    assert column(result, "estimate") == pytest.approx(best.x, abs=1e-3)
    assert set(column(result, "status")) == {"identified"}


def test_a_component_that_closes_in_on_one_value_is_no_fit(fit):
    parameters = "m = { value = 5 }\ns = { value = 0.1 }"
    result = fit(parameters, "mixture(0.9, normal(0, 1), normal(m, s))", y=[-1, 0.3, 0.5, -0.2, 5.1])
    assert not result.converged


@pytest.mark.parametrize(
    ("parameter", "observe", "message"),
    [
        ("1", "zero_inflated(0.1, normal(0, 1))", "is for counts"),
        ("1", "mixture(0.1, normal(0, 1), poisson(2))", "cannot be mixed"),
        ("1", "mixture(0.1, normal(0, 1))", r"Write mixture\(weight"),
        ("1", "zero_inflated(poisson(2), 0.1)", "cannot stand here"),
        ("1", "zero_inflated(0.1, 2)", "expected a distribution"),
        ('{ value = 1, prior = "mixture(0.5, normal(0, 1), normal(1, 1))" }', "normal(a, 1)", "cannot be a prior"),
    ],
)
def test_a_compound_that_is_written_wrongly(model_of, parameter, observe, message):
    with pytest.raises(InputError, match=message):
        model_of(f"a = {parameter}", f'y = "{observe}"')
