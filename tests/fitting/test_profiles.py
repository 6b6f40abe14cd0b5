import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lampfit


def profile(model, data, starts=2, **options):
    fitted = lampfit.fit(model, pd.DataFrame(data), method="lsq", starts=starts, workers=1)
    return lampfit.profile(fitted, workers=1, **options)


def ends(result, name):
    row = result.intervals.set_index("quantity").loc[name]
    return [row[side] if row[f"{side}_end"] == "limit" else row[f"{side}_end"] for side in ("lower", "upper")]


@pytest.mark.parametrize("sigma", ["0.5", "{ value = 1, min = 0 }"])
def test_a_linear_model_gets_its_exact_intervals(model_of, line_data, sigma):
    model = model_of(
        f"a = {{ value = 0 }}\nb = {{ value = 1 }}\nsigma = {sigma}",
        'y = "normal(a + b * x, sigma)"',
        '[outputs]\nat_five = "a + 5 * b"',
    )
    result = profile(model, line_data)
    design = np.column_stack([np.ones(14), line_data.x])
    best, squares = np.linalg.lstsq(design, line_data.y)[:2]
    reach = 0.5 * stats.norm.ppf(0.975) if sigma == "0.5" else np.sqrt(squares[0] / 12) * stats.t.ppf(0.975, 12)
    for name, weights in {"a": [1, 0], "b": [0, 1], "at_five": [1, 5]}.items():
        half = reach * np.sqrt(weights @ np.linalg.inv(design.T @ design) @ weights)
        assert ends(result, name) == pytest.approx([best @ weights - half, best @ weights + half], abs=1e-3 * half)


def test_an_output_through_the_solver(model_of):
    """With one parameter, the output's interval is the image of the parameter's."""
    more = '[states]\nx = { initial = 10, rate = "-k * x" }\n[outputs]\nleft = "final(x)"'
    result = profile(
        model_of("k = { value = 1, min = 0 }", 'y = "poisson(x)"', more), {"t": [1, 2, 3], "y": [7, 3, 2]}, until=6
    )
    assert ends(result, "left") == pytest.approx(10 * np.exp(-6 * np.array(ends(result, "k")[::-1])), rel=1e-3)


def test_lopsided_bounds_neither_crop_nor_prolong_a_profile(model_of):
    result = profile(
        model_of(
            "m = { value = -1, min = -1e6, max = 0 }\nr = { value = -1, max = 0 }",
            'y = "poisson(-m)"\nz = "poisson(-r)"',
        ),
        {"y": [2], "z": [2]},
    )
    exact = [
        -optimize.brentq(lambda m: 2 * (m - 2 - 2 * np.log(m / 2)) - stats.chi2.ppf(0.95, 1), *side)
        for side in ((2, 20), (1e-3, 2))
    ]
    assert ends(result, "m") == pytest.approx(exact, rel=1e-3)
    assert ends(result, "r") == pytest.approx(exact, rel=1e-3)


def test_ends_stay_open_where_the_data_set_no_limit(model_of, line_data):
    parameters = "a = { value = 1 }\nb = { value = 1, min = 0 }\nc = { value = 1, min = 0 }\nidle = { value = 1 }"
    model = model_of(
        parameters, 'y = "normal(a + b * c * x + 0 * idle, 0.5)"', '[outputs]\nslope = "b * c"\nratio = "b / c"'
    )
    result = profile(model, line_data)
    assert [ends(result, name) for name in ("b", "idle")] == [["bound", "open"], ["open", "open"]]
    assert ends(result, "ratio")[1] == "open"
    assert np.diff(ends(result, "slope")) == pytest.approx(
        2 * 1.96 * 0.5 / (line_data.x.std(ddof=0) * np.sqrt(14)), rel=1e-3
    )
    assert len(result.points) < 6 * 2 * 70


def test_an_estimate_on_its_bound_has_one_limit(model_of):
    result = profile(model_of("m = { value = 1, min = 0 }", 'y = "poisson(m)"'), {"y": [0, 0]})
    assert ends(result, "m") == ["bound", pytest.approx(stats.chi2.ppf(0.95, 1) / 4, rel=1e-3)]


def test_a_failed_refit_leaves_the_limit_unknown(model_of):
    result = profile(model_of("c = { value = 0 }", 'y = "normal(c + 0 * sqrt(1 - c), 1)"'), {"y": [0.0]})
    assert ends(result, "c") == [pytest.approx(-1.96, abs=1e-3), "unknown"]
    assert not result.verdict.sound


def test_a_better_optimum_becomes_the_anchor(model_of):
    model = model_of("b = { value = 1 }", 'y = "normal(b^2, 1)"\nz = "normal(b, 2)"')
    stuck = lampfit.fit(model, pd.DataFrame({"y": [1.0], "z": [-1.0]}), method="lsq", starts=1, workers=1)
    assert stuck.parameters["estimate"]["b"] > 0
    result = lampfit.profile(stuck, workers=1)
    assert result.intervals["estimate"][0] == pytest.approx(-1)
    assert any("better optimum" in warning for warning in result.warnings)
