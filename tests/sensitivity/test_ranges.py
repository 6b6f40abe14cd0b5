"""What is varied, and over what."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lampfit
from lampfit.models import loads, wrap


def screened(model, **keywords):
    return lampfit.morris(model, samples=10, workers=1, **keywords)


def ends(result):
    return {row.parameter: (row.low, row.high) for row in result.ranges.itertuples()}


def test_flags_then_the_file_then_the_prior_then_the_default(formula):
    both = '{ value = 1, range = [0, 2], prior = "uniform(0, 9)" }'
    model = formula(
        "a + b + c + d + e",
        a=both,
        b=both,
        c='{ value = 1, prior = "uniform(0, 9)" }',
        d="{ value = -10 }",
        e="{ value = 1, max = 1 }",
    )
    result = screened(model, ranges={"a": (5, 6)})
    assert ends(result) == {"a": (5, 6), "b": (0, 2), "c": (0, 9), "d": (-12, -8), "e": (0.8, 1)}
    assert "20% either way: d and e" in result.warnings[0]


@pytest.mark.parametrize(
    ("entry", "distribution", "shares"),
    [
        ('value = 1, min = 0, prior = "normal(0, 2)"', stats.halfnorm(0, 2), [0, 0.995]),
        ('value = 1, min = 0, prior = "lognormal(0, 1)"', stats.lognorm(1), [0.005, 0.995]),
        ('value = 11, min = 10, prior = "normal(0, 1)"', stats.truncnorm(10, np.inf), [0, 0.995]),
        ('value = 1, min = -1, max = 2, prior = "normal(0, 1)"', stats.truncnorm(-1, 2), [0, 1]),
    ],
)
def test_a_prior_is_cut_at_its_bounds_and_keeps_its_open_tails(formula, entry, distribution, shares):
    result = lampfit.sobol(formula("a", a=f"{{ {entry} }}"), samples=1024, workers=1)
    low, high = distribution.ppf(shares)
    assert_allclose(ends(result)["a"], [low, high], atol=1e-9)
    assert result.outputs["mean"][0] == pytest.approx(distribution.mean(), rel=1e-3)


def test_a_log_range_is_even_in_the_logarithm(formula):
    model = formula("log10(a) + b", a='{ value = 1, range = [1, 100], scale = "log" }', b=(0, 1))
    assert_allclose(lampfit.sobol(model, samples=1024, workers=1).indices.S1, [0.8, 0.2], atol=0.01)


def test_held_and_unused_parameters_are_listed_and_not_ranked(formula):
    model = formula(
        "a + bare + setting + ranged + zero",
        a=(0, 1),
        bare="2",
        setting="{ value = 1, fixed = true }",
        ranged="{ value = 1, fixed = true, range = [0, 2] }",
        zero="{ value = 0 }",
        unused=(0, 1),
    )
    result = screened(model)
    assert list(ends(result)) == ["a", "ranged"]
    assert result.held.parameter.tolist() == ["bare", "setting", "zero", "unused"]
    assert "bare and setting" in result.notes[0]
    assert "unused" in result.notes[1]
    assert "zero" in result.warnings[0]
    assert list(ends(screened(model, free="bare", values={"ranged": 1}))) == ["a", "bare"]


def test_a_scenario_holds_its_values_unless_they_are_freed(formula):
    model = loads(formula("a * b", a=(0, 1), b=(0, 9)).text + "\n[scenarios.high]\nb = 7")
    assert screened(model, scenario="high").indices.mu.tolist() == pytest.approx([7])
    assert list(ends(screened(model, scenario="high", free="b"))) == ["a", "b"]


def test_groups_come_from_the_file(formula):
    member = '{ value = 1, range = [0, 2], group = "pair" }'
    assert screened(formula("a + b + c", a=member, b=(0, 1), c=member)).indices.parameter.tolist() == ["pair", "b"]


def test_lag_noise_and_by_are_handled():
    model = loads(
        """
        until = 2
        [parameters]
        a = { value = 1, range = [1, 3], by = "lake" }
        s = { value = 0, range = [0, 1] }
        [states]
        x = { initial = "a", rate = "lag(x, 1)" }
        z = { initial = 0, rate = "s", noise = "s" }
        """
    )
    result = screened(model)
    # By steps, x(2) = 3.5 a.
    assert_allclose(result.indices.mu, [7, 0, 0, 2], atol=1e-4)
    assert "drift alone" in result.warnings[0]
    assert "One copy" in result.notes[-1]


def test_a_wrapped_right_hand_side_agrees_with_its_model_file(ramp):
    unit = {"value": 0.5, "range": [0, 1]}
    model = wrap(lambda t, y, p: [p.b], parameters={"a": unit, "b": unit}, states={"x": "a"}, until=2)
    wrapped, compiled = (lampfit.sobol(each, samples=16, workers=1) for each in (model, ramp))
    pd.testing.assert_frame_equal(wrapped.indices, compiled.indices, atol=1e-6)
    pd.testing.assert_frame_equal(wrapped.over_time, compiled.over_time, atol=1e-6)


def test_an_output_beyond_the_run_is_left_out_with_a_warning(ramp):
    model = loads(ramp.text + '\n[outputs]\nlate = "at(x, 2)"\nlast = "final(x)"')
    result = screened(model, until=1)
    assert_allclose(result.indices.mu, [1, 1])
    assert "late" in result.warnings[0]
    with pytest.raises(lampfit.InputError, match="later --until"):
        screened(model, until=1, outputs="late")


def test_a_fit_gives_its_posterior_and_a_warning_of_correlation(cli):
    Path("line.toml").write_text(
        """
        [parameters]
        a = { value = 1, prior = "normal(0, 1000)", range = [-50, 50] }
        b = { value = 1, prior = "normal(0, 1000)" }
        [observe]
        y = "normal(a + b * x, 1)"
        [outputs]
        ahead = "a + 10 * b"
        """
    )
    x = np.arange(1.0, 9)
    fit = lampfit.fit("line.toml", pd.DataFrame({"x": x, "y": 2 + 3 * x}), out="fit", workers=1)
    result = screened("fit")
    design = np.c_[np.ones(8), x]
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    for name, centre, error in zip("ab", (2, 3), errors, strict=True):
        assert_allclose(ends(result)[name], stats.norm(centre, error).interval(0.99), atol=0.4 * error)
    assert "a with b (-0.8" in result.warnings[0]
    assert result.indices.equals(screened(fit).indices)
    assert lampfit.sweep(fit, {"b": [0, 1]}, workers=1).grid.ahead.tolist() == pytest.approx([2, 12], abs=1e-3)


def test_a_fit_by_group_gives_one_copy_and_least_squares_gives_no_posterior():
    model = loads(
        """
        [parameters]
        a = { value = 1, prior = "normal(0, 1000)", by = "lake" }
        [observe]
        y = "normal(a, 1)"
        [outputs]
        level = "a"
        """
    )
    data = pd.DataFrame({"lake": ["Erie"] * 4 + ["Huron"] * 4, "y": [1.0] * 4 + [9.0] * 4})
    fit = lampfit.fit(model, data, workers=1)
    assert_allclose(ends(screened(fit))["a"], stats.norm(1, 0.5).interval(0.99), atol=0.2)
    assert_allclose(ends(screened(fit, free="a[Huron]"))["a"], stats.norm(9, 0.5).interval(0.99), atol=0.2)
    with pytest.raises(lampfit.InputError, match="no posterior"):
        screened(lampfit.fit(model, data, method="lsq", workers=1))
