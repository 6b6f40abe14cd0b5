import numpy as np
import pytest
from numpy.testing import assert_allclose

import lampfit


def test_two_parameters_give_the_whole_grid(ramp):
    result = lampfit.sweep(ramp, {"a": [0, 1, 5], "b": [1, 3]}, workers=1)
    assert_allclose(result.grid, [[a, b, a + 2 * b] for a in (0, 1, 5) for b in (1, 3)])
    assert result.verdict.points == ("final_x goes from 2 (a = 0, b = 1) to 11 (a = 5, b = 3).",)


def test_a_name_alone_takes_its_range_on_its_scale(formula):
    model = formula("a * b", a='{ value = 1, range = [1, 256], scale = "log" }', b="3")
    assert_allclose(lampfit.sweep(model, "a", workers=1).grid.y, 3 * 2.0 ** np.arange(9))


def test_failed_points_stay_as_empty_cells(formula):
    model = formula("log(a)", a=(-2, 2))
    result = lampfit.sweep(model, {"a": [-1, 0, 1]}, workers=1)
    assert_allclose(result.grid.y, [np.nan, np.nan, 0])
    assert not result.verdict.sound
    assert "a from -1 to 0" in result.verdict.headline
    with pytest.raises(lampfit.RunError, match="2 of 2 points"):
        lampfit.sweep(model, {"a": [-2, -1]}, workers=1)


def test_a_parameter_that_does_nothing_is_named(formula):
    result = lampfit.sweep(formula("a", a=(0, 1), b=(0, 1)), "b", workers=1)
    assert result.warnings == ("No output depends on b.",)
    assert "y does not vary" in result.verdict.points[0]
