"""Discrete time against plain loops, and Itô paths against their moments."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lampfit
from lampfit.engine.outputs import Outputs
from lampfit.engine.settings import Settings
from lampfit.engine.solver import solve
from lampfit.engine.system import System
from lampfit.models import loads
from lampfit.models.variants import SEED


@pytest.mark.parametrize("step", [1, 0.1, 1 / 12, 1 / 3, 0.7])
def test_lags_history_inputs_and_pulses_in_steps_of_any_length(driven, signals, step):
    text = f"""
    step = {step}
    parameters = {{ d = {step}, back = {3 * step} }}
    inputs.u = {{}}
    states.x = {{ initial = "u", next = "0.5 * x + 0.3 * lag(x, back) + lag(u, d)", history = "t / d + u" }}
    states.y = {{ initial = 2, next = "lag(y + lag(y, d), d) / 3 + pulse(3 * d, 2 * d, 7 * d)" }}
    states.z = {{ initial = 0, next = "z + (t >= 7 * d) + (t > 3 * d) + (t == 6 * d) + lag(pulse(3 * d, d), 4 * d)" }}
    """
    u = dict(zip(range(-3, 60), np.random.default_rng(1).random(63), strict=True))
    model = driven(text, u=(np.array(list(u)) * step, list(u.values())))
    for back in (3, 1):
        x, y, z = {n: n + u[n] for n in range(-3, 1)}, {-2: 2, -1: 2, 0: 2}, {0: 0}
        for n in range(59):
            x[n + 1] = 0.5 * x[n] + 0.3 * x[n - back] + u[n - 1]
            y[n + 1] = (y[n - 1] + y[n - 2]) / 3 + (n % 7 in (3, 4))
            z[n + 1] = z[n] + (n >= 7) + (n > 3) + (n == 6) + (n == 7)
        found = signals(model, np.arange(60) * step, back=back * step)[:3]
        assert_allclose(found, [[own[n] for n in range(60)] for own in (x, y, z)], rtol=1e-9)


def test_a_delay_may_differ_between_draws():
    model = loads('step = 1\nparameters.d = 1\nstates.x = { initial = 1, next = "x + lag(x, d)" }')
    assert lampfit.simulate(model, [6], {"d": [1, 2, 4]}).x.values.ravel().tolist() == [21, 13, 8]
    assert lampfit.simulate(model, [6], {"d": 1.5}).failure.item()


@pytest.mark.parametrize("step", [1, 0.1, 1 / 3])
def test_events_and_totals_in_steps(driven, signals, step):
    text = f"""
    step = {step}
    parameters.d = {step}
    inputs.dose = {{}}
    states.x = {{ initial = 1, next = "1.5 * x" }}
    states.n = {{ initial = 0, next = "n" }}
    events.add = {{ at = 0, every = "3 * d", count = 8, set = {{ x = "x + 1" }} }}
    events.give = {{ on = "dose", set = {{ x = "x + dose" }} }}
    events.cull = {{ when = "x > 9", set = {{ x = "x / 8" }} }}
    events.once = {{ when = "t >= 7 * d", set = {{ n = "n + t / d" }} }}
    observe.y = "poisson(total(x))"
    """
    doses, x, path = {0: 0.5, 3: 2, 4: 0, 7: 1, 30: 2}, 1, []
    for n in range(31):
        x += (n % 3 == 0 and n < 24) + doses.get(n, 0)
        path.append(x := x / 8 if x > 9 else x)
        x *= 1.5
    asked = [0, 3, 6, 7, 20, 30]
    found = signals(driven(text, dose=(np.array(list(doses)) * step, list(doses.values()))), np.array(asked) * step)
    totals = [sum(path[a:b]) for a, b in zip([0, *asked], asked, strict=False)]
    assert_allclose(found, [np.array(path)[asked], [0, 0, 0, 7, 7, 7], totals], rtol=1e-9)


def test_an_event_that_a_later_one_sets_off_waits_for_the_next_step(signals):
    model = loads("""
    step = 1
    states.x = { initial = 0, next = "x + 2" }
    events.down = { when = "x > 1", set = { x = -2 } }
    events.up = { when = "x < -1", set = { x = 3 } }
    """)
    assert signals(model, range(4))[0].tolist() == [0, 3, 3, 3]


def test_every_summary_of_a_map():
    x = [0.2]
    for _ in range(20):
        x.append(3.7 * x[-1] * (1 - x[-1]))
    x = np.array(x)
    expected = {
        "final(x)": x[20],
        "at(x, 0.3)": x[3],
        "at(lag(x, 0.2), -0.3)": x[15],
        "mean(x)": x.mean(),
        "mean(x, 0.3, 0.7)": x[3:8].mean(),
        "peak(x)": x.max(),
        "trough(x, 0.1)": x[1:].min(),
        "amplitude(x, -0.7)": np.ptp(x[13:]) / 2,
        "peak_time(x)": x.argmax() / 10,
        "trough_time(x, 0.3)": 0.3 + x[3:].argmin() / 10,
        "first_time(x > 0.9)": (x > 0.9).argmax() / 10,
        "first_time(x > 0)": 0,
        "first_time(x > 0, 0.1 * 3)": 0.3,
        "first_time(x > 0, -0.7)": 1.3,
        "first_time(x > 1)": np.inf,
    }
    outputs = "\n".join(f'outputs.o{index} = "{text}"' for index, text in enumerate(expected))
    model = loads('step = 0.1\nstates.x = { initial = 0.2, next = "3.7 * x * (1 - x)" }\n' + outputs)
    assert_allclose(Outputs(model, model.outputs, 2)({}, 1, Settings()).values[:, 0], list(expected.values()))


def test_a_map_starts_at_its_fixed_point(signals):
    model = loads("""
    step = 1
    parameters = { r = 0.5, h = 0.1 }
    equilibrium.h = 0
    states.N = { initial = 1, next = "N * exp(r * (1 - lag(N, 1) / 50) - h)" }
    """)
    for r in (0.5, 2.5):
        assert_allclose(signals(model, [0, 1, 2], r=r)[0], 50 * np.exp([0, -0.1, -0.2]))


def test_a_random_walk_with_a_random_start_has_its_moments_in_any_batch():
    model = loads("""
    step = 1
    random = { births = "poisson(survivors / 2)", survivors = "binomial(N, 0.6)", luck = "normal(1, 2)" }
    states.N = { initial = 40, next = "survivors + births" }
    states.x = { initial = "luck", next = "x + luck" }
    """)
    seeds, times = np.random.default_rng(0).random(40_000), np.arange(4.0)
    paths = solve(System.of(model), {SEED: seeds}, len(seeds), Settings(threads=2), times).paths
    assert_allclose(paths[:2].mean(axis=1), [40 * 0.9**times, 1 + times], atol=0.1)
    assert_allclose(paths[1].var(axis=0), 4 + 4 * times, rtol=0.03)
    assert_allclose(paths[0, :, 1].var(), 40 * 0.24 * 1.5**2 + 12, rtol=0.03)
    copy = pickle.loads(pickle.dumps(System.of(model)))
    assert np.array_equal(solve(copy, {SEED: seeds[::-9999]}, 5, Settings(), times[2:]).paths, paths[:, ::-9999, 2:])
    assert_allclose(lampfit.simulate(model, times, noise=False).N[0], 40 * 0.9**times)


def test_noise_with_events_an_input_and_a_start_at_rest(driven):
    text = """
    equilibrium = true
    parameters.first = 0.3
    inputs.u = {}
    states.x = { initial = 0, rate = "u - x", noise = 0.5 }
    states.n = { initial = 0, rate = 0 }
    events.add = { at = "first", every = 1, set = { x = "x + 1", n = "n + 1" } }
    """
    times, model = np.array([0, 0.1 * 3, 1, 1.3, 2]), driven(text, u=([0, 0.77], [2, 4]))
    for first in (0.3, np.tile([0.3, 0.55], 10_000)):
        run = lampfit.simulate(model, times, {"first": first}, paths=20_000, step=0.25).isel(draw=slice(0, None, 2))
        doses = sum(np.exp(s - times) * (times >= s) for s in (0.3, 1.3))
        assert_allclose(run.x.mean("draw"), 4 - 2 * np.exp(np.minimum(0.77 - times, 0)) + doses, atol=0.012)
        assert_allclose(run.x.var("draw"), 0.125 * (1 - np.exp(-2 * times)), rtol=0.05, atol=1e-12)
        assert (run.n == [0, 1, 1, 2, 2]).all()


def test_noise_on_a_python_function():
    states = {"x": {"initial": 1, "noise": 0.5}}
    model = lampfit.models.wrap(lambda t, y, p: [-p["k"] * y[0]], parameters={"k": 1}, states=states)
    run = lampfit.simulate(model, [0, 1], paths=1000, step=0.1)
    assert_allclose([run.x[:, 1].mean(), run.x[:, 1].var()], [np.exp(-1), 0.125 * (1 - np.exp(-2))], rtol=0.12)
