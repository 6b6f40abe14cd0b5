"""Bounds that name other parameters. All data are simulated or made up."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lampfit
from lampfit.common.errors import InputError
from lampfit.fitting.density.slopes import Slopes

TRIANGLE = 'a = { value = 0.3, min = 0, max = 1 }\nb = { value = 0.3, min = 0, max = "1 - a" }'
ORDERED = 'a = { value = -1, prior = "normal(0, 1)" }\nb = { value = 1, min = "a", prior = "normal(0, 1)" }'
BOTH = 'x = "normal(a, 0.1)"\ny = "normal(b, 0.1)"'
CUTOFF = stats.chi2.ppf(0.95, 1)


@pytest.fixture
def fit(model_of):
    def run(parameters, x, y, observe=BOTH, method="lsq", **options):
        data = pd.DataFrame({"x": x, "y": y, "g": ["p", "q"][: len(x)]})
        starts = 4 if method != "none" else None
        return lampfit.fit(model_of(parameters, observe), data, method=method, starts=starts, workers=1, **options)

    return run


def estimates(result):
    return [own.estimate for own in result.summary.parameters.values()]


def test_an_optimum_on_the_bound_is_the_projection_onto_it(fit):
    result = fit(TRIANGLE, [0.7], [0.5])
    a, b = result.summary.parameters.values()
    assert result.converged
    assert (a.estimate, b.estimate) == pytest.approx((0.6, 0.4), abs=1e-6)
    assert (a.status, b.status) == ("identified", "on a bound")
    assert a.stderr == pytest.approx(0.1 / np.sqrt(2), rel=1e-4)

    def deviance(b):
        return ((b - 0.5) ** 2 + max(0.7 - (1 - b), 0) ** 2 - 0.02) / 0.01 - CUTOFF

    limits = [optimize.brentq(deviance, *span) for span in ((0, 0.4), (0.4, 1))]
    found = lampfit.profile(result, workers=1).intervals[["lower", "upper"]].to_numpy()
    assert found == pytest.approx(np.array([np.add(limits, 0.2), limits]), abs=1e-3)


def test_a_bound_that_is_not_reached_changes_nothing(fit):
    result = fit(TRIANGLE, [0.25], [0.3])
    assert estimates(result) == pytest.approx([0.25, 0.3], abs=1e-7)
    assert [own.stderr for own in result.summary.parameters.values()] == pytest.approx([0.1, 0.1])
    b = lampfit.profile(result, parameters="b", workers=1).intervals.iloc[0]
    assert (b.lower, b.upper) == pytest.approx((0.3 - 0.196, 0.3 + 0.196), abs=1e-3)


def test_the_corner_where_no_room_is_left(fit):
    result = fit(TRIANGLE.replace(", max = 1 }", " }"), [1.4], [0.1])
    assert result.converged
    assert estimates(result) == [1, 0]
    b = lampfit.profile(result, parameters="b", workers=1).intervals.iloc[0]
    assert (b.lower, b.lower_end) == (0, "bound")
    assert b.upper == pytest.approx(max(np.roots([2, 0.6, -CUTOFF / 100])), abs=1e-3)


def test_ordered_means_are_pooled_within_each_group(fit):
    parameters = 'a = { value = 0, by = "g" }\nb = { value = 1, min = "a", by = "g" }'
    result = fit(parameters, [1.0, 3.0], [2.0, 2.0])
    assert estimates(result) == pytest.approx([1, 2.5, 2, 2.5], abs=1e-6)
    assert [own.status == "on a bound" for own in result.summary.parameters.values()] == [False, False, False, True]


def test_held_values_turn_the_bound_into_a_constant(fit):
    for values, expected in (({"a": 0.8}, 0.2), ({"b": 0.6}, 0.4)):
        (own,) = fit(TRIANGLE, [0.7], [0.5], values=values).summary.parameters.values()
        assert (own.estimate, own.status) == (pytest.approx(expected, abs=1e-12), "on a bound")


@pytest.mark.parametrize(
    ("parameters", "values", "message"),
    [
        (TRIANGLE, {"a": 0.8, "b": 0.5}, "held at 0.5, beyond its bound 1 - a"),
        (TRIANGLE, {"a": 1}, "b has no room"),
        (TRIANGLE, {"b": 1.5}, "leaves no room for a"),
        (TRIANGLE.replace("1 - a", "1 - a^2"), {"b": 0.5}, "only if it is linear"),
    ],
)
def test_held_values_that_break_a_bound_are_refused(fit, parameters, values, message):
    with pytest.raises(InputError, match=message):
        fit(parameters, [0.7], [0.5], values=values)


def test_a_search_that_ends_where_room_runs_out_says_so(fit):
    result = fit('a = { value = 0.3 }\nb = { value = 0.3, min = 0, max = "1 - a^2" }', [1.4], [0.1])
    assert not result.converged
    assert "no room for b" in result.warnings[0]


@pytest.mark.parametrize(
    ("parameters", "of_a", "of_b"),
    [
        (TRIANGLE, stats.beta(1, 2).cdf, stats.beta(1, 2).cdf),
        (ORDERED, lambda a: 1 - stats.norm.sf(a) ** 2, lambda b: stats.norm.cdf(b) ** 2),
        (
            'a = { value = 1, prior = "exponential(1)" }\nb = { value = 0.5, min = 0, max = "a" }',
            stats.gamma(2).cdf,
            stats.expon.cdf,
        ),
    ],
)
def test_draws_follow_the_joint_prior(target_of, parameters, of_a, of_b):
    # Only the bound names a.
    space = target_of(parameters, 'y = "normal(b, 1)"', {"y": [0]}).space
    a, b = space.draw_prior(4000, np.random.default_rng(0)).T
    assert min(stats.kstest(a, of_a).pvalue, stats.kstest(b, of_b).pvalue) > 0.001


def test_many_groups_are_drawn_apart(target_of):
    data = {"y": np.zeros(40), "g": np.arange(40)}
    space = target_of(TRIANGLE.replace(" }", ', by = "g" }'), 'y = "normal(b, 1)"', data).space
    a, b = np.hsplit(space.draw_prior(200, np.random.default_rng(0)), 2)
    assert (a + b <= 1).all()
    assert stats.kstest(a.ravel(), stats.beta(1, 2).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("child", "density"),
    [
        ('min = 0, max = "a"', lambda a, b: 1),
        ('max = "a", prior = "gamma(0.5, 2)"', lambda a, b: stats.gamma.pdf(b, 0.5, scale=0.5)),
        ('max = "a", prior = "normal(0, 2)"', lambda a, b: stats.norm.pdf(b, 0, 2)),
        ('max = "a", prior = "normal(a / 2, 2)"', lambda a, b: stats.norm.pdf(b, a / 2, 2)),
    ],
)
def test_the_density_is_not_scaled_up_to_make_good_the_cut(target_of, child, density):
    parameters = f'a = {{ value = 1, prior = "exponential(1)" }}\nb = {{ value = 0.5, {child} }}'
    target = target_of(parameters, 'y = "normal(b, 1)"', {"y": [0]})
    z = np.random.default_rng(0).normal(size=(6, 2))
    values, found = target.prior(z)
    slopes = np.stack([target.prior(z + h)[0] - target.prior(z - h)[0] for h in 1e-6 * np.eye(2)], axis=1)
    expected = np.log(np.exp(-values[:, 0]) * density(*values.T) * np.abs(np.linalg.det(slopes)))
    assert np.ptp(found - expected) < 1e-6
    assert target.space.coordinates(values) == pytest.approx(z)
    gradient = [(target.log_density(z + h)[0] - target.log_density(z - h)[0]) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert Slopes(target, True)(z).gradient == pytest.approx(np.transpose(gradient), abs=1e-4)


def test_the_posterior_of_ordered_means_matches_quadrature(fit):
    result = fit(ORDERED, [0.3], [0.2], BOTH.replace("0.1", "0.3"), "mcmc")
    grid = np.linspace(-2, 2, 801)
    a, b = np.meshgrid(grid, grid)
    weights = np.exp(-(a**2 + b**2) / 2 - ((a - 0.3) ** 2 + (b - 0.2) ** 2) / 0.18) * (np.sign(b - a) + 1)
    assert result.converged
    for own, values in zip(result.summary.parameters.values(), (a, b), strict=True):
        mean = integrate.trapezoid(weights * values).sum() / integrate.trapezoid(weights).sum()
        assert own.mean == pytest.approx(mean, abs=0.1 * own.sd)


def test_studies_warn_of_sets_beyond_the_bound(model_of):
    model = model_of(TRIANGLE.replace(" }", ", range = [0, 1] }"), BOTH, '[outputs]\nsum = "a + 2 * b"')
    warning = "b is beyond its max, 1 - a, in"
    assert any(f"{warning} 5" in own or f"{warning} 49" in own for own in lampfit.morris(model, workers=1).warnings)
    assert any(f"{warning} 50%" in own for own in lampfit.sweep(model, {"a": [0.5, 0.9]}, workers=1).warnings)
    assert not lampfit.sweep(model, {"a": [0.5, 0.7]}, workers=1).warnings


def test_equilibria_warn_of_a_value_beyond_the_bound():
    model = lampfit.models.loads(f'[parameters]\n{TRIANGLE}\n[states]\nN = {{ initial = 1, rate = "a - b * N" }}')
    assert not lampfit.equilibria(model).warnings
    assert "b is beyond its max, 1 - a." in lampfit.equilibria(model, values={"a": 0.9}).warnings[0]
