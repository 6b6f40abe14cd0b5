"""Inputs, events, totals and equilibrium starts in continuous time, against closed forms and SciPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

import lampfit
from lampfit.common.errors import InputError
from lampfit.engine.outputs import Outputs
from lampfit.engine.settings import Settings
from lampfit.engine.solver import solve
from lampfit.engine.system import System
from lampfit.models import loads

KNOTS, LEVELS = np.array([-1, 0.7, 1.5, 4.0]), np.array([2, 5, -1, 3.0])
READINGS = {
    "step": lambda t: LEVELS[max(np.searchsorted(KNOTS, t, side="right") - 1, 0)],
    "linear": lambda t: np.interp(t, KNOTS, LEVELS),
}
BALL = """
states.h = { initial = 1, rate = "v" }
states.v = { initial = 0, rate = -2 }
events.bounce = { when = "h < 0", set = { v = "-0.5 * v" } }
"""


def integral(function, begin, end, breaks):
    return quad(function, begin, end, points=[b for b in breaks if begin < b < end] or None, epsabs=1e-12)[0]


@pytest.mark.parametrize(("between", "stiff"), [("step", False), ("linear", False), ("linear", True)])
def test_an_input_in_a_rate_an_initial_value_a_lag_and_an_event(driven, signals, between, stiff):
    text = f"""
    inputs.u = {{ between = "{between}" }}
    states.x = {{ initial = "u", rate = "u - x" }}
    states.y = {{ initial = 0, rate = "lag(u, 1.3)" }}
    states.z = {{ initial = 0, rate = 0 }}
    events.note = {{ at = 0.7, every = 1, set = {{ z = "z + u" }} }}
    """
    u, times = READINGS[between], [0, 0.7, 1, 2.8, 6]
    x, y, z = signals(driven(text, u=(KNOTS, LEVELS)), times, stiff)
    assert_allclose(x, [u(0) * np.exp(-t) + integral(lambda s, t=t: u(s) * np.exp(s - t), 0, t, KNOTS) for t in times])
    assert_allclose(y, [integral(u, -1.3, t - 1.3, KNOTS) for t in times])
    assert_allclose(z, [sum(u(s) for s in 0.7 + np.arange(6) if s <= t) for t in times])


@pytest.mark.parametrize("stiff", [False, True])
def test_timed_events_at_the_start_the_end_and_rounded_times(signals, stiff):
    model = loads("""
    parameters = { first = 0, gap = 0.1, doses = 100 }
    states.x = { initial = 0, rate = "-x" }
    events.dose = { at = "first", every = "gap", count = "doses", set = { x = "x + 1" } }
    """)
    for first, gap, doses in [(0, 0.1, 100), (0.1 * 3, 0.1, 3), (0.3, 0.7, 2), (1, 1, 1), (2, 1, 1), (0, 0.1, 0)]:
        times, given = np.array([0, 0.05, 0.3, 0.1 * 3, 0.6, 0.7, 1]), first + gap * np.arange(doses)
        expected = [np.exp(given[given <= t + 1e-9] - t).sum() for t in times]
        assert_allclose(signals(model, times, stiff, first=first, gap=gap, doses=doses)[0], expected, atol=1e-12)
    assert signals(model, [0], stiff)[0] == 1


def test_doses_from_a_table(driven, signals):
    text = """
    inputs.dose = { between = "linear" }
    states.x = { initial = 0, rate = "-x" }
    states.n = { initial = 0, rate = 0 }
    events.give = { on = "dose", set = { x = "x + dose", n = "n + 1" } }
    """
    when, doses, times = np.array([-1, 0, 0.1 * 3, 1, 2, 3]), np.array([9, 1, 2, 0, 2, 4]), [0, 0.3, 1.5, 2, 3]
    x, n = signals(driven(text, dose=(when, doses)), times)
    assert_allclose(x, [(doses * np.exp(when - t))[(when >= 0) & (when <= t + 1e-9)].sum() for t in times])
    assert n.tolist() == [1, 2, 2, 3, 4]
    assert signals(driven(text, dose=([2], [5])), times)[1].tolist() == [0, 0, 0, 1, 1]


@pytest.mark.parametrize("stiff", [False, True])
def test_a_threshold_fires_each_time_it_turns_true(signals, stiff):
    model = loads("""
    parameters.start = 1
    states.N = { initial = "start", rate = "N" }
    events.cull = { when = "N > 4", set = { N = "N / 4" } }
    """)
    times = np.linspace(0, 30, 14)
    assert_allclose(signals(model, times, stiff)[0], np.exp(times % np.log(4)), rtol=1e-7)
    assert_allclose(signals(model, [0, 1], stiff, start=5)[0], [5, 5 * np.e])


@pytest.mark.parametrize(
    ("condition", "fired"), [("t >= 2", [0, 1, 1, 1]), ("u > 1", [0, 1, 1, 2]), ("pulse(2, 0.01, 2)", [0, 1, 1, 2])]
)
def test_what_is_reported_when_time_sets_off_a_condition_is_after_it(driven, signals, condition, fired):
    text = f"""
    inputs.u = {{}}
    states.n = {{ initial = 0, rate = 0 }}
    events.count = {{ when = "{condition}", set = {{ n = "n + 1" }} }}
    """
    assert signals(driven(text, u=([0, 2, 2.001, 4], [0, 3, 0, 3])), [1, 2, 3, 4])[0].tolist() == fired


def test_a_state_that_has_run_out_is_refilled(signals):
    model = loads("""
    states.x = { initial = 1, rate = "-2 * sqrt(x)" }
    states.y = { initial = 1, rate = "where(y > 0, -1, 0)" }
    events.fill = { at = 2, every = 2, set = { x = "x + 1", y = "y + 1" } }
    """)
    times = np.array([0.5, 1.5, 2, 2.5, 3.5, 4.25])
    left = np.maximum(1 - times % 2, 0)
    assert_allclose(signals(model, times), [left**2, left], atol=1e-8)


def test_a_jump_comes_back_after_the_delay(signals):
    model = loads("""
    states.x = { initial = 0, rate = 0, history = "t" }
    states.y = { initial = 0, rate = "lag(x, 1)" }
    states.z = { initial = 0, rate = 1 }
    events.timed = { at = 0, every = 0.75, count = 2, set = { x = "x + 1" } }
    events.caused = { when = "z > 1.2", set = { x = "x + 1" } }
    """)
    times = np.array([0.5, 1, 1.5, 2, 5])
    expected = (np.minimum(times - 1, 0) ** 2 - 1) / 2 + sum(np.maximum(times - 1 - s, 0) for s in (0, 0.75, 1.2))
    assert_allclose(signals(model, times)[1], expected, atol=1e-8)


@pytest.mark.parametrize(
    ("rate", "events"),
    [
        ("0", "events = { up = { at = 7.3, set = { x = 5 } }, down = { at = 7.301, set = { x = 0 } } }"),
        ("-200 * x", 'events.up = { when = "z > 7.3", set = { x = "x + 1" } }'),
        ("u - 200 * x", ""),
    ],
)
def test_a_brief_bump_is_not_lost_in_a_delay(driven, signals, rate, events):
    text = f"""
    inputs.u = {{}}
    states.y = {{ initial = 0, rate = "200 * (lag(x, 5) + lag(x, 11.1))" }}
    states.x = {{ initial = 0, rate = "{rate}" }}
    states.z = {{ initial = 0, rate = 1 }}
    """
    model = driven(text + events, u=([0, 7.3, 7.301], [0, 1000, 0]))
    assert_allclose(signals(model, [12, 15, 30], stiff=rate != "0")[0], [0, 1, 2], rtol=1e-7)


def test_one_event_sets_off_another_at_once(signals):
    model = loads("""
    states.x = { initial = 0, rate = 0 }
    states.y = { initial = 0, rate = 0 }
    events.spill = { when = "x > 1.5", set = { x = 0, y = "y + x" } }
    events.pour = { at = 1, every = 1, set = { x = "x + 1" } }
    """)
    assert signals(model, [1, 2, 3, 4]).tolist() == [[1, 0, 1, 0], [0, 2, 2, 4]]


def test_a_ball_bounces_until_its_bounces_crowd(signals, cli, tmp_path):
    assert_allclose(signals(loads(BALL), [0.5, 1.5, 2.25])[0], [0.75, 0.25, 0.0625])
    (tmp_path / "ball.toml").write_text(BALL)
    run = cli("simulate", "--model", "ball.toml", "--until", 4)
    assert run.returncode == 2
    assert "events fire without end at t = 3" in run.stderr


@pytest.mark.parametrize(
    "text",
    [
        BALL,
        BALL.replace("0.5", "0.9"),
        BALL.replace("0.5", "0.05"),
        BALL.replace("0.5", "0.002"),
        BALL.replace("{ v =", "{ h = 0, v ="),
        """states.x = { initial = 0, rate = 1 }
        events.down = { when = "x > 1", set = { x = -2 } }
        events.up = { when = "x < -1", set = { x = 2 } }""",
        """states.x = { initial = 0, rate = "s" }
        states.s = { initial = 1, rate = 0 }
        events.off = { when = "x > 1", set = { s = -1 } }
        events.on = { when = "x < 1", set = { s = 1 } }""",
        """states.x = { initial = 0, rate = 1 }
        events.cap = { when = "x > 1", set = { x = 1 } }""",
    ],
)
def test_endless_events_are_refused(text):
    with pytest.raises(InputError, match="events fire without end"):
        lampfit.simulate(loads(text), [0, 40])


@pytest.mark.parametrize("times", [[0, 1, 2.5, 40, 41], [0.5, 1, 1.5], [0]])
def test_totals_are_gathered_between_the_requested_times(signals, times):
    model = loads("""
    states.x = { initial = 1, rate = "-x" }
    events.double = { at = 1, set = { x = "2 * x" } }
    observe.y = "poisson(total(3 * x))"
    """)
    spans = zip([0, *times], times, strict=False)
    expected = [quad(lambda t: 3 * np.exp(-t) * (1 + (t > 1)), a, b, epsabs=0)[0] for a, b in spans]
    assert_allclose(signals(model, times)[1], expected, rtol=1e-7, atol=1e-17)


def test_summaries_see_both_sides_of_a_jump():
    model = loads("""
    states.N = { initial = 1, rate = "N" }
    events.cull = { when = "N > 4", set = { N = "N / 8" } }
    events.stock = { at = 2, set = { N = "N + 3" } }
    [outputs]
    peak = "peak(N, 0, 1.9)"
    trough = "trough(N)"
    peak_time = "peak_time(N, 0, 1.9)"
    trough_time = "trough_time(N)"
    first = "first_time(N > 2)"
    at_once = "first_time(N > 0)"
    later = "first_time(N > 2, 1.5)"
    never = "first_time(N > 9)"
    final = "final(N)"
    mean = "mean(N)"
    """)
    found = Outputs(model, model.outputs, 2)(model.values, 1, Settings(1e-10)).values[:, 0]
    last, cull = np.exp(2) / 8, np.log(4)
    assert_allclose(found, [4, 0.5, cull, cull, np.log(2), 0, 2, np.inf, last + 3, (2.5 + last) / 2])


def test_a_start_at_rest_under_other_values(driven, signals):
    text = """
    parameters = { r = 0.5, K = 100 }
    inputs.effort = { between = "linear" }
    states.B = { initial = 1, rate = "r * B * (1 - lag(B, 0.5) / K) - (effort + pulse(0, 1)) * B" }
    """
    effort = [0, 5], [0.1, 0.3]
    assert_allclose(signals(driven("equilibrium = true" + text, effort=effort), [0])[0], 80)
    unfished = driven('equilibrium = { effort = 0, K = "2 * K" }' + text, effort=effort)
    assert_allclose(signals(unfished, [0, 0.5])[0], 200 * np.exp([0, -1.6 * 0.5 - 0.02 * 0.25]))


def test_a_start_at_rest_keeps_a_total_and_may_be_slow_or_empty(signals):
    model = loads("""
    equilibrium = true
    parameters.k = 1
    states.a = { initial = 6, rate = "k * (b - 2 * a)" }
    states.b = { initial = 0, rate = "k * (2 * a - b)" }
    states.c = { initial = 1, rate = "-k * c" }
    """)
    for k in (1e6, 1, 1e-5):
        run = lampfit.simulate(model, [0, 1], {"k": k}, confirm=False)
        assert_allclose([run[name][0, 0] for name in "abc"], [2, 4, 0], atol=1e-7)


def test_a_slow_drift_is_not_taken_for_rest():
    model = loads('equilibrium = true\nparameters.r = 1\nstates.B = { initial = 5, rate = "r * B * (1 - B / 9)" }')
    run = lampfit.simulate(model, [0], {"r": [1, 1e-5, 1e-9, 1e-13]}, confirm=False)
    assert_allclose(run.B[:, 0], [9, 9, np.nan, np.nan])


@pytest.mark.parametrize("rates", [("y", "-x"), ("y", "(1 - x^2) * y - x"), ("1", "0")])
def test_what_never_rests_has_no_start(rates):
    states = (f'states.{name} = {{ initial = 1, rate = "{rate}" }}' for name, rate in zip("xy", rates, strict=True))
    run = lampfit.simulate(loads("\n".join(["equilibrium = true", *states])), [0, 1])
    assert "never comes to rest" in run.failure.item()
    assert run.x.isnull().all()


def test_results_do_not_depend_on_the_batch_the_threads_or_a_pickle(driven):
    text = """
    equilibrium.u = 0.5
    parameters = { top = 3, first = 1 }
    inputs.u = {}
    states.x = { initial = 1, rate = "u + 2 - x" }
    events.cull = { when = "x > top", set = { x = "x / 2" } }
    events.add = { at = "first", every = 2, set = { x = "x + 0.1" } }
    """
    model, random, times = driven(text, u=(KNOTS, LEVELS)), np.random.default_rng(0), np.linspace(0, 6, 7)
    values = model.values | {"top": random.uniform(2.7, 6, 3000), "first": random.uniform(0, 3, 3000)}
    whole = solve(System.of(model), values, 3000, Settings(threads=2), times).paths
    some = {name: np.broadcast_to(value, 3000)[::-271] for name, value in values.items()}
    for system in (System.of(pickle.loads(pickle.dumps(model))), pickle.loads(pickle.dumps(System.of(model)))):
        assert np.array_equal(solve(system, some, 12, Settings(), times).paths, whole[:, ::-271])
    assert np.isfinite(whole).all()


def test_a_harvested_pair_agrees_with_scipy():
    model = loads("""
    states.H = { initial = 1, rate = "H * (1 - L)" }
    states.L = { initial = 0.5, rate = "L * (H - 1)" }
    events.cull = { when = "H > 1.5 and L < 5", set = { H = "L", L = "H / 2" } }
    """)

    def reached(t, y):
        return y[0] - 1.5

    reached.terminal, reached.direction, t, y = True, 1, 0, [1, 0.5]
    while t < 20:
        part = solve_ivp(lambda t, y: y * [1 - y[1], y[0] - 1], (t, 20), y, events=reached, rtol=1e-11, atol=1e-12)
        t, y = part.t[-1], [part.y[1, -1], part.y[0, -1] / 2] if part.status else part.y[:, -1]
    run = lampfit.simulate(model, [20])
    assert_allclose([run.H.item(), run.L.item()], y, rtol=1e-6)
