"""The unit of a state, or of time, changes neither the accuracy nor, by much, the work."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gamma

import lampfit
from lampfit.engine.settings import Settings
from lampfit.engine.solver import solve
from lampfit.engine.system import System
from lampfit.models import loads, wrap

pytestmark = pytest.mark.filterwarnings("error")
METHODS = pytest.mark.parametrize("other", [False, True])
UNITS = 10.0 ** np.array([0, -60, -18, -12, -7, -4, 6, 18])


def solved(model, times, other=False, **values):
    count = max([1, *map(np.size, values.values())])
    found = solve(System.of(model), model.values | values, count, Settings(other_method=other), np.array(times))
    assert not found.status.any()
    return found


def absorbed(t, y, p):
    return [-3 * y[0] / p.tick, (3e-6 * p.unit * y[0] - y[1]) / p.tick]


ABSORBED = """
[parameters]
unit = 1
tick = 1
[states]
gut = { initial = 1e6, rate = "-3 * gut / tick" }
blood = { initial = 0, rate = "(3e-6 * unit * gut - blood) / tick" }
"""


@METHODS
@pytest.mark.parametrize("as_python", [False, True])
@pytest.mark.parametrize("tick", [1, 1e-18, 1e18])
def test_a_state_that_starts_at_zero_beside_a_large_one(other, as_python, tick):
    model = wrap(absorbed, parameters={"unit": 1, "tick": 1}, states={"gut": 1e6, "blood": 0})
    times, units = np.array([0.01, 0.5, 3, 15]), UNITS[[0, 2, 7]] if as_python else UNITS
    found = solved(model if as_python else loads(ABSORBED), times * tick, other, unit=units, tick=tick)
    exact = 1.5 * (np.exp(-times) - np.exp(-3 * times))
    assert found.paths[1] / units[:, None] == pytest.approx(np.tile(exact, (len(units), 1)), rel=3e-7, abs=0)
    assert found.steps.max() < 2 * found.steps[0]


@METHODS
def test_a_chain_that_fills_after_a_late_pulse(other):
    links = [f'x{i} = {{ initial = 0, rate = "x{i - 1} - x{i}" }}' for i in range(1, 8)]
    first = 'x0 = { initial = 0, rate = "unit * pulse(50, 1) - x0" }'
    times = np.array([52.0, 58, 70])
    found = solved(loads("\n".join(["[parameters]\nunit = 1\n[states]", first, *links])), times, other, unit=UNITS)
    exact = gamma(8).cdf(times - 50) - gamma(8).cdf(times - 51)
    assert found.paths[-1] / UNITS[:, None] == pytest.approx(np.tile(exact, (len(UNITS), 1)), rel=1e-6, abs=0)
    assert found.steps.max() < 5 * found.steps[0]


@METHODS
def test_a_state_that_another_switches_on(other):
    model = loads(
        '[parameters]\nunit = 1\n[states]\nx = { initial = 1, rate = "x" }\n'
        'z = { initial = 0, rate = "where(x > 5, unit, 0)" }'
    )
    python = wrap(lambda t, y, p: [y[0], p.unit * (y[0] > 5)], parameters={"unit": 1}, states={"x": 1, "z": 0})
    for each, units in ((model, UNITS), (python, UNITS[[0, 2, 7]])):
        assert solved(each, [3.0], other, unit=units).paths[1, :, 0] / units == pytest.approx(3 - np.log(5), rel=1e-5)


def test_states_that_stay_at_zero_or_are_rounding_error_cost_nothing():
    def steps(rate):
        more = f'z = {{ initial = 0, rate = "{rate}" }}' * bool(rate)
        return solved(loads(f'[states]\nx = {{ initial = 2, rate = "cos(t)" }}\n{more}'), [30.0]).steps[0]

    plain = steps("")
    assert steps("z * x") <= plain
    assert steps("(x + 0.1) - x - 0.1") <= 1.2 * plain


def test_a_fit_in_moles():
    model = loads(
        """
        [parameters]
        uptake = { value = 1e-18, min = 0 }
        loss = { value = 1, min = 0 }
        sd = { value = 1e-18, min = 0 }
        [states]
        A = { initial = 0, rate = "uptake - loss * A" }
        [observe]
        mol = "normal(A, sd)"
        """
    )
    found = lampfit.simulate(model, [48], {"uptake": 3e-18, "loss": 0.4})["A"].item()
    assert found == pytest.approx(7.5e-18, rel=1e-7, abs=0)
    times = [0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24, 36, 48]
    moles = np.array([1.33, 2.52, 4.05, 5.36, 5.87, 6.95, 7.08, 7.61, 7.32, 7.66, 7.41, 7.55]) * 1e-18
    row = lampfit.fit(model, pd.DataFrame({"t": times, "mol": moles}), method="lsq", workers=1).table.iloc[1]
    assert list(row.iloc[1:3]) == pytest.approx([0.3986, 0.0112], abs=1e-4)
