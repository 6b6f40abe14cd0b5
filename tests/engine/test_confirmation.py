import numpy as np
import pytest

from lampfit.engine.settings import Settings
from lampfit.engine.solver import solve
from lampfit.engine.system import System
from lampfit.models import loads, wrap

RELAXING = '[parameters]\nk = 1\n[states]\nx = { initial = 2, rate = "-k * (x - 2 - sin(t)) + cos(t)" }'


@pytest.mark.parametrize("as_python", [False, True])
def test_a_second_opinion_is_tighter_and_by_another_method(as_python):
    model = loads(RELAXING)
    if as_python:
        model = wrap(lambda t, y, p: -p.k * (y - 2 - np.sin(t)) + np.cos(t), parameters={"k": 1}, states={"x": 2})
    times, usual = np.array([3.0, 10]), Settings(1e-6)
    values = {"k": np.array([1, 2e3, 1e9])}
    stricter, second = (
        solve(System.of(model), values, 3, s, times) for s in (usual.stricter(), usual.second_opinion())
    )
    assert second.paths[0] == pytest.approx(np.tile(2 + np.sin(times), (3, 1)), rel=1e-7)
    assert (second.steps[:2] != stricter.steps[:2]).all()
