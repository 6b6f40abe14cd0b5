import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_design

import lampfit
from lampfit.common.randomness import generator
from lampfit.sensitivity import saltelli


def test_ishigami_is_within_a_hundredth_of_its_exact_indices(ishigami, tmp_path):
    (tmp_path / "ishigami.toml").write_text(ishigami.text)
    result = lampfit.sobol(tmp_path / "ishigami.toml", second_order=True, workers=1)
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    variance = v1 + v2 + v13
    assert_allclose(result.indices.S1, np.array([v1, v2, 0]) / variance, atol=0.01)
    assert_allclose(result.indices.ST, np.array([v1 + v13, v2, v13]) / variance, atol=0.01)
    assert_allclose(result.interactions.S2, [0, v13 / variance, 0], atol=0.01)
    assert result.converged
    assert "limits are tight" in result.verdict.points[0]


def test_sobol_g_is_within_a_hundredth_of_its_exact_indices(formula):
    weights = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    product = " * ".join(f"(abs(4 * x{i} - 2) + {a}) / {1 + a}" for i, a in enumerate(weights))
    result = lampfit.sobol(formula(product, **{f"x{i}": (0, 1) for i in range(8)}), workers=1)
    parts = 1 / (3 * (1 + weights) ** 2)
    variance = np.prod(1 + parts) - 1
    assert_allclose(result.indices.S1, parts / variance, atol=0.01)
    assert_allclose(result.indices.ST, parts * np.prod(1 + parts) / (1 + parts) / variance, atol=0.01)
    assert result.negligible == ("x4", "x5", "x6", "x7")


@pytest.mark.parametrize("second_order", [False, True])
@pytest.mark.parametrize("membership", [[0, 1, 2, 3], [0, 1, 0, 2]])
def test_the_design_is_salibs_in_any_blocks(membership, second_order):
    problem = {"num_vars": 4, "names": list("abcd"), "bounds": [[0, 1]] * 4, "groups": [f"g{i}" for i in membership]}
    expected = salib_design.sample(problem, 32, calc_second_order=second_order, seed=np.random.default_rng(5))
    blocks = [
        saltelli.design(np.array(membership), second_order, np.random.default_rng(5), i, 8) for i in (0, 8, 16, 24)
    ]
    assert_array_equal(np.concatenate(blocks).reshape(-1, 4), expected)


def test_indices_and_limits_are_salibs(ishigami):
    problem = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[-np.pi, np.pi]] * 3}
    x1, x2, x3 = salib_design.sample(problem, 256, seed=generator(3, "sobol")).T
    values = np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)
    expected = salib_analysis.analyze(problem, values, seed=generator(3, "bootstrap"))
    result = lampfit.sobol(ishigami, samples=256, second_order=True, seed=3, workers=1)
    for name, table, part in (
        ("S1", result.indices, ...),
        ("ST", result.indices, ...),
        ("S2", result.interactions, np.triu_indices(3, 1)),
    ):
        estimate, half_width = expected[name][part], expected[f"{name}_conf"][part]
        assert_allclose(
            table[[name, f"{name}_lower", f"{name}_upper"]].T,
            [estimate, estimate - half_width, estimate + half_width],
            atol=1e-10,
        )


def test_a_negative_index_is_kept_with_limits_that_reach_zero(ishigami):
    rows = [lampfit.sobol(ishigami, samples=64, seed=seed, workers=1).indices.iloc[2] for seed in range(6)]
    lowest = min(rows, key=lambda row: row.S1)
    assert lowest.S1_lower < lowest.S1 < 0 < lowest.S1_upper


def test_doubling_keeps_earlier_runs_and_says_that_the_budget_ended():
    calls = []

    def spike(p):
        calls.append(p.a)
        return np.exp(8 * p.a * p.b)

    unit = {"value": 0.5, "range": [0, 1]}
    model = lampfit.models.wrap(spike, parameters={"a": unit, "b": unit}, returns=["y"])
    grown = lampfit.sobol(model, max_samples=2048, workers=1)
    assert grown.solves == 2048 * 4 <= len(calls) < 2048 * 4 + 200
    assert not grown.converged
    assert "budget ended at N = 2,048" in grown.verdict.points[0]
    assert grown.convergence.samples.unique().tolist() == [64, 128, 256, 512, 1024, 2048]
    pd.testing.assert_frame_equal(grown.indices, lampfit.sobol(model, samples=2048, workers=1).indices)


def test_samples_round_up_to_a_power_of_two(ishigami):
    result = lampfit.sobol(ishigami, samples=100, workers=1)
    assert (result.samples, result.solves) == (128, 128 * 5)
    assert "rounded up to 128" in result.notes[0]
    assert not result.verdict.sound


def test_seed_zero_is_a_seed(ishigami):
    first, again, other = (lampfit.sobol(ishigami, samples=64, seed=seed, workers=1).indices for seed in (0, 0, 1))
    assert first.equals(again)
    assert not np.isclose(first.ST_upper, other.ST_upper).any()


def test_a_group_takes_its_members_interaction(formula):
    model = formula("a * b + c / 3", a=(-1, 1), b=(-1, 1), c=(-1, 1))
    result = lampfit.sobol(model, samples=2048, groups={"pair": ["a", "b"]}, workers=1)
    assert result.indices.parameter.tolist() == ["pair", "c"]
    assert_allclose(result.indices[["S1", "ST"]], [[0.75, 0.75], [0.25, 0.25]], atol=0.01)


def test_indices_over_time_follow_the_closed_form(ramp):
    result = lampfit.sobol(ramp, samples=2048, workers=1)
    start = result.over_time.query("parameter == 'a'")
    for name in ("S1", "ST"):
        assert_allclose(start[name], 1 / (1 + start.time**2), atol=0.01)
        assert_allclose(result.over_time.query("time == 2")[name], result.indices[name], atol=1e-9)


def test_a_state_has_no_index_while_it_does_not_vary(ramp):
    table = lampfit.sobol(ramp, samples=64, values={"a": 0.3}, workers=1).over_time
    assert table.ST.isna().tolist() == [True] + [False] * 50


@pytest.mark.parametrize("scale", ["1e-200 *", "1e200 *", "1e9 +"])
def test_an_outputs_size_and_offset_do_not_matter(formula, scale):
    result = lampfit.sobol(formula(f"{scale} (a + 2 * b)", a=(0, 1), b=(0, 1)), samples=1024, workers=1)
    assert_allclose(result.indices.ST, [0.2, 0.8], atol=0.01)
