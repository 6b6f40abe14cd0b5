import numpy as np
import pytest

from lampfit import models
from lampfit.engine.settings import Settings
from lampfit.engine.solver import solve
from lampfit.engine.system import System
from lampfit.models.variants import driven_by


@pytest.fixture
def driven():
    """A model from its text, and from (times, values) for each input."""

    def build(text, **series):
        drivers = {name: {"": tuple(np.array(part, dtype=float) for part in own)} for name, own in series.items()}
        return driven_by(models.loads(text), drivers)

    return build


@pytest.fixture
def signals():
    """(signal, time) from one solve, which must succeed."""

    def run(model, times, stiff=False, **values):
        settings = Settings(1e-10, other_method=stiff)
        was_stiff = np.zeros(1, dtype=bool)
        solution = solve(System.of(model), model.values | values, 1, settings, np.array(times, float), None, was_stiff)
        assert not solution.status.any(), solution.failure(0)
        assert solution.stiff.all() == stiff
        return solution.paths[:, 0]

    return run
