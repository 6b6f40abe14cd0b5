import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import lampfit
from lampfit.engine import simulate
from lampfit.engine.outputs import Outputs
from lampfit.engine.settings import Settings
from lampfit.models import loads, wrap


def one_state(rate, initial=0, parameters="", more=""):
    return loads(f'[parameters]\n{parameters}\n[states]\nx = {{ initial = {initial}, rate = "{rate}"{more} }}')


def paths(result):
    return np.array([result[name].values[0] for name in result.data_vars])


def test_lotka_volterra_matches_scipy():
    times = np.linspace(0, 20, 41)
    reference = solve_ivp(
        lambda t, y: [(0.55 - 0.028 * y[1]) * y[0], (0.024 * y[0] - 0.8) * y[1]],
        (0, 20),
        [34, 5.9],
        "DOP853",
        times,
        rtol=1e-13,
        atol=1e-13,
    )
    result = simulate("lotka_volterra", times, rtol=1e-11, atol=1e-11)
    assert result["H"].dims == ("draw", "time")
    np.testing.assert_allclose(paths(result), reference.y, rtol=1e-8)


def test_times_may_come_in_any_order_and_repeat():
    found = simulate(one_state("-x", 1), [3, 0, 1, 3])["x"].values[0]
    assert found == pytest.approx(np.exp([-3, 0, -1, -3]), rel=1e-7)
    assert simulate(one_state("-x", 2), [0])["x"].item() == 2


@pytest.mark.parametrize("size", [1e-15, 1, 1e15])
def test_accuracy_does_not_depend_on_the_units(size):
    assert simulate(one_state("-x", size), [15])["x"].item() == pytest.approx(size * math.exp(-15), rel=1e-6, abs=0)


ROBERTSON = """
[states]
a = { initial = 1, rate = "-0.04 * a + 1e4 * b * c" }
b = { initial = 0, rate = "0.04 * a - 1e4 * b * c - 3e7 * b^2" }
c = { initial = 0, rate = "3e7 * b^2" }
"""


def test_robertson_matches_radau():
    def rates(t, y):
        a, b, c = y
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    times = np.logspace(-4, 5, 19)
    reference = solve_ivp(rates, (0, 1e5), [1, 0, 0], "Radau", times, rtol=1e-9, atol=1e-16)
    np.testing.assert_allclose(paths(simulate(loads(ROBERTSON), times)), reference.y, rtol=1e-6)


def test_van_der_pol_matches_radau():
    model = loads('[states]\nx = { initial = 2, rate = "v" }\nv = { initial = 0, rate = "1000 * (1 - x^2) * v - x" }')
    times = np.linspace(0, 2000, 11)
    reference = solve_ivp(
        lambda t, y: [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]],
        (0, 2000),
        [2, 0],
        "Radau",
        times,
        rtol=1e-8,
        atol=1e-10,
    )
    np.testing.assert_allclose(paths(simulate(model, times)), reference.y, rtol=1e-5)


def test_a_very_stiff_state_is_right_between_steps():
    times = np.linspace(0, 100, 1001)
    found = simulate(one_state("-1e8 * (x - 2 - sin(t)) + cos(t)", 2), times)["x"].values[0]
    assert found == pytest.approx(2 + np.sin(times), rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("1e4 * pulse(37.3, 1e-4)", 1),
        ("pulse(0.1, 0.1, 0.3, 200)", 20),
        ("pulse(-1, 3) + pulse(99, 5)", 3),
        ("where(t > 50 and t <= 50.0001, 1e4, 0)", 1),
        ("where(2 * t - 100 > 0 and 50.0001 - t > 0, 1e4, 0)", 1),
        ("exp(-(t - 61)^2)", math.sqrt(math.pi)),
    ],
)
def test_short_events_are_not_stepped_over(rate, area):
    assert simulate(one_state(rate), [100])["x"].item() == pytest.approx(area, rel=1e-6)


def test_a_brief_forcing_is_seen_by_a_run_that_starts_at_rest():
    model = loads('states.x = { initial = 1, rate = "1e10 * t * exp(-1e5 * t)" }')
    assert simulate(model, [10], confirm=False).x.item() == pytest.approx(2, rel=1e-6)


def test_each_lane_has_its_own_pulse_even_when_stiff():
    model = loads(
        '[parameters]\nstart = 1\n[states]\nfast = { initial = 0, rate = "1e4 * pulse(start, 1e-4) - 1e6 * fast" }\n'
        'sink = { initial = 0, rate = "1e6 * fast" }\nother = { initial = 2, rate = "-1e6 * (other - 1)" }'
    )
    found = simulate(model, [50, 100], {"start": [10, 70, 200]})["sink"].values
    assert found == pytest.approx(np.array([[1, 1], [0, 1], [0, 0]]), abs=1e-6)


def test_results_do_not_depend_on_lane_batch_or_workers():
    model = one_state("-k * (x - 2 - sin(t)) - 0.1 * x^1.5", 1, "k = 1")
    rates = 10 ** np.random.default_rng(0).uniform(-1, 5, 700)
    whole = simulate(model, [1, 7, 30], {"k": rates}, workers=1)["x"].values
    assert np.array_equal(whole[::-1], simulate(model, [1, 7, 30], {"k": rates[::-1]}, workers=3)["x"].values)
    for index in (0, 33, 699):
        assert np.array_equal(whole[index], simulate(model, [1, 7, 30], {"k": rates[index]})["x"].values[0])


def test_a_bad_draw_neither_hangs_nor_spoils_its_neighbours():
    result = simulate(one_state("k * x^2", 1, "k = 1"), [0.25, 2], {"k": [-1, 1, np.nan, 0.1]})
    np.testing.assert_allclose(
        result["x"], [[0.8, 1 / 3], [4 / 3, np.nan], [np.nan, np.nan], [1 / 0.975, 1.25]], rtol=1e-6
    )
    assert [bool(reason) for reason in result["failure"].values] == [False, True, True, False]
    assert "blows up" in result["failure"].values[1]


def test_the_step_budget_ends_a_chattering_solve():
    result = simulate(one_state("where(x > 0, -1, 1)", 1), [0.5, 1000])
    assert result["x"].values[0, 0] == pytest.approx(0.5)
    assert np.isnan(result["x"].values[0, 1])
    assert result["failure"].item()


def delayed_decay(t, delay):
    """The solution of x' = -x(t - delay) with x = 1 before 0, by the method of steps."""
    return sum((-1) ** k * (t - (k - 1) * delay) ** k / math.factorial(k) for k in range(int(t / delay) + 2))


def test_linear_delay_equation_matches_its_exact_solution():
    model = loads(
        '[parameters]\nd = 1\n[define]\nthen = "lag(2 * x + t, d)"\n[states]\nx = { initial = 1, rate = "-lag(x, d)" }'
    )
    times, delays = np.linspace(0, 8, 33), [1.0, 0.37, 1.5]
    result = simulate(model, times, {"d": delays}, defined=True)
    for draw, delay in enumerate(delays):
        assert result["x"].values[draw] == pytest.approx([delayed_decay(t, delay) for t in times], abs=1e-7)
        earlier = np.maximum(times - delay, 0)
        assert result["then"].values[draw] == pytest.approx(
            [2 * delayed_decay(t, delay) + t for t in earlier], abs=1e-6
        )


def test_delays_with_stiffness_pulses_and_long_histories():
    stiff = loads('[states]\nx = { initial = 1, rate = "-lag(y, 1)" }\ny = { initial = 1, rate = "1e9 * (x - y)" }')
    assert simulate(stiff, [6])["x"].item() == pytest.approx(delayed_decay(6, 1), abs=1e-6)
    assert simulate(one_state("lag(1e4 * pulse(3, 1e-4), 5)"), [7.9, 100])["x"].values[0] == pytest.approx(
        [0, 1], abs=1e-6
    )
    # With a short delay d, the decay rate r solves r = exp(r d).
    rate = 1.001001502671886
    found = simulate(one_state("-lag(x, 0.001)", 1), [4, 5])["x"].values[0]
    assert found[1] / found[0] == pytest.approx(math.exp(-rate), rel=1e-6)


@pytest.mark.parametrize("step", [5, 0.5, 0.02])
def test_ornstein_uhlenbeck_has_its_exact_moments_whatever_the_step(step):
    found = simulate(one_state("2 * (1 - x)", 3, more=", noise = 0.6"), [0.5, 5], paths=20_000, step=step, seed=1)[
        "x"
    ].values
    times = np.array([0.5, 5])
    assert found.mean(axis=0) == pytest.approx(1 + 2 * np.exp(-2 * times), abs=0.008)
    assert found.var(axis=0) == pytest.approx(0.36 / 4 * (1 - np.exp(-4 * times)), rel=0.035)


def test_noise_is_ito_and_seeded():
    model = one_state("0.1 * x", 1, more=', noise = "0.5 * x"')
    first, again, other = (simulate(model, [1], paths=20_000, step=0.01, seed=seed)["x"].values for seed in (0, 0, 1))
    assert np.log(first).mean() == pytest.approx(0.1 - 0.5**2 / 2, abs=0.012)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert simulate(model, [1], noise=False)["x"].item() == pytest.approx(math.exp(0.1))


SUMMARIES = {
    "final(x)": math.sin(10),
    "at(x, 1) + at(v, 0)": math.sin(1) + 1,
    "mean(x)": (1 - math.cos(10)) / 10,
    "mean(x^2, 0, pi)": 0.5,
    "peak(x)": 1,
    "peak(x, 2, 3)": math.sin(2),
    "trough(x + v)": -math.sqrt(2),
    "amplitude(3 * x, -7)": 3,
    "peak(sin(7.3 * t) * exp(-t))": math.exp(-math.atan(7.3) / 7.3) * math.sin(math.atan(7.3)),
    "mean(pulse(1, 2))": 0.2,
}


@pytest.mark.parametrize("as_python", [False, True])
def test_outputs_need_no_grid(as_python):
    outputs = {f"o{index}": text for index, text in enumerate(SUMMARIES)}
    model = loads(
        '[states]\nx = { initial = 0, rate = "v" }\nv = { initial = 1, rate = "-x" }\n[outputs]\n'
        + "".join(f'{k} = "{v}"\n' for k, v in outputs.items())
    )
    if as_python:
        model = wrap(lambda t, y, p: [y[1], -y[0]], parameters={}, states={"x": 0, "v": 1}, outputs=outputs)
    found = Outputs(model, model.outputs, 10)({}, 1, Settings()).values[:, 0]
    assert found == pytest.approx(list(SUMMARIES.values()), abs=2e-7)


def test_an_output_beyond_the_run_is_unknown():
    model = loads('[states]\nx = { initial = 1, rate = "-x" }\n[outputs]\nlate = "mean(x, 5, 20)"\nearly = "at(x, 1)"')
    outputs = Outputs(model, model.outputs, 10)
    assert outputs.outside_run({}) == ["late"]
    np.testing.assert_allclose(outputs({}, 1, Settings()).values[:, 0], [np.nan, math.exp(-1)], rtol=1e-7)


def test_a_wrapped_function_is_solved_like_a_file():
    model = wrap(lambda t, y, p: p.r * y * (1 - y / p["K"]), parameters={"r": 0.5, "K": 10}, states={"N": 1})
    found = simulate(model, [2, 9], {"r": [0.5, 1]})["N"].values
    assert found == pytest.approx(10 / (1 + 9 * np.exp(-np.outer([0.5, 1], [2, 9]))), rel=1e-6)
    with pytest.raises(lampfit.InputError, match="one number for each"):
        wrap(lambda t, y, p: [1, 2], parameters={}, states={"N": 1})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"times": [-1]}, "0 or more"),
        ({"times": []}, "times"),
        ({"times": [1], "parameters": {"alfa": 1}}, "Did you mean 'alpha'"),
        ({"times": [1], "parameters": {"alpha": [1, 2], "beta": [1, 2, 3]}}, "shape"),
        ({"times": [1], "rtol": 0}, "rtol"),
        ({"times": [1], "workers": 0}, "workers"),
    ],
)
def test_bad_requests_are_refused(arguments, words):
    with pytest.raises(lampfit.InputError, match=words):
        simulate("lotka_volterra", **arguments)


def test_the_generated_code_is_in_vector_form():
    assert "x double>" in lampfit.engine.source("fourier_game", stiff=True)
