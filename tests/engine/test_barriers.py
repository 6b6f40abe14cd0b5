"""States that run out stay out, and states that cross still cross. Every expected value is a closed form or SciPy's."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.special import wrightomega

import lampfit
from lampfit.engine.outputs import Outputs
from lampfit.engine.settings import Settings
from lampfit.engine.solver import solve
from lampfit.engine.system import System, direction
from lampfit.models import loads, wrap

pytestmark = pytest.mark.filterwarnings("error")
METHODS = pytest.mark.parametrize("other", [False, True])
TOLERANCES = (1e-4, 1e-6, 1e-8, 1e-10)


def equations(parameters="", more="", **states):
    lines = [f'{name} = {{ initial = "{initial}", rate = "{rate}" }}' for name, (initial, rate) in states.items()]
    return loads("\n".join(["[parameters]", parameters, "[states]", *lines, more]))


def solved(model, times, rtol=1e-8, other=False, **values):
    """(state, set, time), by one method and with no check."""
    count = max([1, *map(np.size, values.values())])
    settings = Settings(rtol, other_method=other)
    found = solve(System.of(model), model.values | values, count, settings, np.array(times, dtype=float))
    assert not found.status.any(), (rtol, found.status, found.reached)
    assert found.steps.max() < 20_000
    return found.paths


UPTAKE = "0.6 * food / (half + food) * algae"
NUTRIENT = equations("half = 0.01", algae=(0.05, UPTAKE), food=(30, f"-{UPTAKE} / 0.4"))
HALVES = 10.0 ** -np.arange(1, 15)


@METHODS
def test_food_runs_out_and_all_of_it_becomes_algae(other):
    for rtol in TOLERANCES:
        algae, food = solved(NUTRIENT, np.linspace(0, 30, 601), rtol, other, half=np.append(HALVES, 0))
        assert food.min() >= 0
        assert food[:, -1].max() < 1e-9
        assert algae + 0.4 * food == pytest.approx(np.full_like(algae, 12.05), rel=1e-9)


@METHODS
@pytest.mark.parametrize("rtol", [1e-4, 1e-10])
def test_food_runs_out_in_a_python_function(other, rtol):
    def rates(t, y, p):
        made = 0.6 * y[1] / (p.half + y[1]) * y[0]
        return [made, -made / 0.4]

    model = wrap(rates, parameters={"half": 1}, states={"algae": 0.05, "food": 30})
    algae, food = solved(model, np.linspace(0, 30, 61), rtol, other, half=np.array([1e-3, 1e-7, 1e-12]))
    assert food.min() >= 0
    assert algae[:, -1] == pytest.approx([12.05] * 3, rel=rtol)


@METHODS
def test_a_tank_runs_dry_and_stays_dry(other):
    powers, times = np.array([0.05, 0.3, 0.5, 0.7, 0.9]), np.linspace(0, 40, 161)
    exact = np.maximum(16 ** (1 - powers[:, None]) - (1 - powers[:, None]) * times, 0) ** (1 / (1 - powers[:, None]))
    for rtol in TOLERANCES:
        (depth,) = solved(equations("n = 0.5", h=(16, "-h^n")), times, rtol, other, n=powers)
        assert depth == pytest.approx(exact, abs=300 * rtol)
        assert depth.min() == depth[:, -1].max() == 0
    model = wrap(lambda t, y, p: [-math.sqrt(y[0])], parameters={}, states={"h": 16})
    assert solved(model, times, 1e-8, other)[0, 0] == pytest.approx(exact[2], abs=1e-6)


@METHODS
def test_saturated_elimination_follows_its_closed_form(other):
    times, km = np.linspace(0, 10, 38), HALVES[:, None]
    (found,) = solved(equations("Km = 1", x=(10, "-2 * x / (Km + x)")), times, 1e-8, other, Km=HALVES)
    assert found == pytest.approx(km * wrightomega(np.log(10 / km) + (10 - 2 * times) / km).real, abs=1e-6)
    assert found.min() >= 0


@METHODS
@pytest.mark.parametrize("outflow", ["where(x > 0, 1, 0)", "x / (1e-12 + x)"])
def test_what_has_run_out_can_be_refilled(other, outflow):
    model = equations(x=(2, f"4 * pulse(5, 1, 10) - {outflow}"), gone=(0, outflow))
    for rtol in TOLERANCES:
        x, gone = solved(model, [1, 3, 5.5, 7, 12, 96, 100], rtol, other)[:, 0]
        assert x == pytest.approx([1, 0, 1.5, 2, 0, 3, 0], abs=10 * rtol)
        assert gone[-1] == pytest.approx(42, rel=rtol)


@METHODS
def test_a_trickle_is_used_as_fast_as_it_comes(other):
    used = "3 * x / (Km + x)"
    model = equations("Km = 1", gut=(10, "-0.2 * gut"), x=(5, f"0.2 * gut - {used}"), gone=(0, used))
    for rtol in TOLERANCES:
        _, x, gone = solved(model, [20, 60], rtol, other, Km=HALVES[4:12])
        assert x.min() >= 0
        assert gone == pytest.approx(np.tile(15 - 10 * np.exp([-4, -12]), (8, 1)), rel=10 * rtol + 1e-7)


@METHODS
def test_tanks_in_a_row_and_what_is_dissolved_in_them(other):
    model = equations(
        top=(4, "-sqrt(top)"),
        salt=(1, "-sqrt(top) * (salt / top)"),
        low=(0, "sqrt(top) - 2 * sqrt(low)"),
        gone=(0, "2 * sqrt(low)"),
    )
    for rtol in TOLERANCES:
        top, salt, low, gone = solved(model, [2, 30], rtol, other)[:, 0]
        assert [*top, *salt, low[1], gone[1]] == pytest.approx([1, 0, 0.25, 0, 0, 4], abs=30 * rtol)


@METHODS
def test_ratio_dependent_predation_ends_with_neither(other):
    eaten = "x * y / (x + y)"
    model = equations(x=(0.3, f"x * (1 - x) - 3 * {eaten}"), y=(1, f"0.8 * {eaten} - 0.4 * y"))

    def logs(t, z):
        share = 1 / (1 + np.exp(z[0] - z[1]))
        return [1 - np.exp(z[0]) - 3 * share, 0.8 * (1 - share) - 0.4]

    times = [1, 5, 50, 500, 5000]
    exact = np.exp(solve_ivp(logs, (0, 5000), np.log([0.3, 1]), t_eval=times, rtol=1e-11, atol=1e-11).y)
    for rtol in TOLERANCES:
        found = solved(model, times, rtol, other)[:, 0]
        assert found == pytest.approx(exact, abs=10 * rtol)
        assert found.min() >= 0


@METHODS
@pytest.mark.parametrize(
    ("rate", "exact"),
    [
        ("sqrt(K - x)", lambda t: 3 - np.maximum(3**0.5 - t / 2, 0) ** 2),
        ("sqrt(3 * (1 - x / K))", lambda t: 3 - np.maximum(3**0.5 - t / 2, 0) ** 2),
        ("(K - x) / (1e-11 + K - x)", lambda t: np.minimum(t, 3)),
        ("(K / 0.7 - x / 0.7) / (1e-11 + (K / 0.7 - x / 0.7))", lambda t: np.minimum(t, 3)),
        ("where(x < K, 1, 0)", lambda t: np.minimum(t, 3)),
        ("1 / (1 + 1e-11 / (K - x))", lambda t: np.minimum(t, 3)),
    ],
)
def test_a_state_stops_at_its_capacity(other, rate, exact):
    times = np.linspace(0, 10, 58)
    for rtol in TOLERANCES:
        found = solved(equations("K = 3", x=(0, rate)), times, rtol, other)[0, 0]
        assert found == pytest.approx(exact(times), abs=100 * rtol)
        assert found.max() <= 3 + 1e-15


@METHODS
def test_joined_tanks_come_level(other):
    found = solved(equations(a=(5, "-sqrt(a - b)"), b=(1, "sqrt(a - b)")), [1, 9], other=other)[:, 0]
    assert found == pytest.approx(np.array([[3.5, 3], [2.5, 3]]), rel=1e-7)


@METHODS
@pytest.mark.parametrize(
    ("states", "function", "start"),
    [
        ({"x": (0, "v"), "v": (0, "-1 - x")}, lambda t, y, p=None: [y[1], -1 - y[0]], [0, 0]),
        (
            {"x": (1, "v"), "v": (0, "-x - 0.1 * v * abs(v)")},
            lambda t, y, p=None: [y[1], -y[0] - 0.1 * y[1] * abs(y[1])],
            [1, 0],
        ),
        ({"x": (1, "-0.3 - 0.2 * x / (5 + x)")}, lambda t, y, p=None: -0.3 - 0.2 * y / (5 + y), [1]),
        ({"x": (2, "-x / (exp(x) - 1) / 4")}, lambda t, y, p=None: -y / np.expm1(y) / 4, [2]),
        ({"x": (-1, "2 * cos(t) - sqrt(abs(x))")}, lambda t, y, p=None: 2 * np.cos(t) - np.sqrt(abs(y)), [-1]),
    ],
)
def test_states_that_cross_zero_still_do(other, states, function, start):
    times = np.linspace(0, 20, 81)
    exact = solve_ivp(function, (0, 20), start, "DOP853", times, rtol=1e-12, atol=1e-13).y
    assert exact.min() < -0.5
    for model in (equations(**states), wrap(function, parameters={}, states=dict(zip(states, start, strict=True)))):
        assert solved(model, times, 1e-10, other)[:, 0] == pytest.approx(exact, abs=2e-6, rel=1e-6)


@METHODS
def test_summaries_and_delays_see_no_negative_value(other):
    outputs = '[outputs]\nlow = "trough(h)"\nroot = "mean(sqrt(h))"\nlate = "final(z)"'
    model = equations(more=outputs, h=(16, "-sqrt(h)"), z=(0, "sqrt(lag(h, 1))"))
    for rtol in TOLERANCES:
        low, root, late = Outputs(model, model.outputs, 20)({}, 1, Settings(rtol, other_method=other)).values[:, 0]
        assert low == 0
        assert [root, late] == pytest.approx([0.8, 20], rel=100 * rtol)


@METHODS
@pytest.mark.parametrize("flow", ["k * sqrt(x)", "k * x^0.3", "k * x / (1e-12 + x)", "k * x / (1e-6 + x)"])
def test_sensitivities_pass_on_when_a_state_runs_out(other, flow):
    model = equations("k = 2\nx0 = 9", x=("x0", f"-{flow}"), gone=(0, flow))
    values = model.values | {direction("k"): np.array([1.0, 0]), direction("x0"): np.array([0.0, 1])}
    for rtol in (1e-6, 1e-10):
        found = solve(
            System.of(model).with_sensitivities(), values, 2, Settings(rtol, other_method=other), np.array([20.0])
        )
        assert found.paths[:, :, 0] == pytest.approx(np.array([[0, 0], [9, 9], [0, 0], [0, 1]]), abs=100 * rtol)


def test_a_fit_goes_past_the_time_of_running_dry():
    model = equations(
        "k = { value = 0.5, min = 0 }\nsd = { value = 0.3, min = 0 }",
        '[observe]\ndepth = "normal(h, sd)"',
        h=(16, "-k * sqrt(h)"),
    )
    data = pd.DataFrame({"t": range(11), "depth": [16.1, 12.2, 9.1, 6.2, 3.9, 2.3, 1.0, 0.3, 0, 0, 0]})
    row = lampfit.fit(model, data, method="lsq", workers=1).table.iloc[0]
    assert list(row.iloc[1:3]) == pytest.approx([1.0007, 0.0038], abs=1e-4)


@METHODS
def test_a_switch_at_zero_does_not_catch_a_state_that_is_passing(other):
    for rtol in TOLERANCES:
        found = solved(equations(x=(1.3, "-0.3 - where(x > 0, 1, 0)")), [11], rtol, other)
        assert found.item() == pytest.approx(-3, rel=30 * rtol)


def test_noise_that_fades_at_zero_does_not_cross_it():
    def paths(noise):
        model = loads(f'[states]\nx = {{ initial = 1, rate = "-0.5 * x", noise = "{noise}" }}')
        return lampfit.simulate(model, [2], paths=4000, step=0.004)["x"].values

    # Feller's diffusion, whose chance of having died out is known.
    feller = paths("sqrt(x)")
    assert feller.min() == 0
    assert (feller == 0).mean() == pytest.approx(math.exp(-1 / (math.e - 1)), abs=0.03)
    assert paths("1").min() < -1


@METHODS
def test_a_tank_whose_inflow_fades_away_and_returns(other):
    model = equations("n = 0.5", gut=(3, "5 * pulse(300, 1) - gut"), h=(0, "gut - 2 * h^n"), gone=(0, "2 * h^n"))
    for rtol in TOLERANCES:
        _, depth, gone = solved(model, [299, 1000], rtol, other, n=np.array([0.3, 0.5, 0.8]))
        assert gone == pytest.approx(np.tile([3, 8], (3, 1)), rel=10 * rtol)
        assert 0 <= depth.min() <= depth.max() < 1e-9


@METHODS
@pytest.mark.parametrize("outflow", ["where(x > 0, 3, 0)", "3 * (x > 0)"])
def test_an_empty_store_passes_on_what_it_gets(other, outflow):
    model = equations(x=(2, f"1 + 4 * pulse(5, 1) - {outflow}"), gone=(0, outflow))
    for rtol in TOLERANCES:
        found = solved(model, [4, 6, 10], rtol, other)[:, 0]
        assert found == pytest.approx(np.array([[0, 2, 0], [6, 10, 16]]), abs=10 * rtol)
