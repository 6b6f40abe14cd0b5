import numpy as np
import pytest
from pytest import approx
from scipy import signal
from scipy.integrate import solve_ivp

import lampfit
from lampfit import InputError, RunError, control

PLANT = "19.98^2 / (s^2 - 34.16*s + 400)"
COMPENSATORS = [
    "6.19e-3 * (6.44e3*s + 1)^2 / (-0.33*s + 1) / (-233*s + 1)",
    "1.72e-4 * (-0.39*s + 1) / (3.59e4*s + 1) * (-282*s + 1) / (0.61*s + 1)",
]


def ordered(roots):
    return sorted(roots, key=lambda root: (-root.real, -root.imag))


@pytest.mark.parametrize("compensator", ["1", *COMPENSATORS, "(s^2 - 34.16*s + 400) / (s + 1)^2"])
def test_no_series_compensator_moves_the_unstable_poles(compensator):
    plant = control(transfer=f"{PLANT} * {compensator}").plant
    assert plant.stability == "unstable"
    assert plant.poles[:2] == approx((17.08 + 10.405j, 17.08 - 10.405j), abs=1e-3)


def test_feedback_does_move_them():
    loop = control(transfer=PLANT, pid=(5, 20, 0.3)).loop
    s = np.polynomial.Polynomial([0, 1])
    lag = 0.006 * s + 1
    exact = (s * lag * (s**2 - 34.16 * s + 400) + 19.98**2 * ((5 * s + 20) * lag + 0.3 * s**2)).roots()
    assert loop.stability == "stable" and list(loop.poles) == approx(ordered(exact))
    assert loop.response["output"].iloc[-1] == approx(1, abs=1e-3)
    assert not control(transfer=PLANT, pid=(5, 0, 0)).verdict.sound


def test_a_sum_of_fractions_has_the_bode_plot_that_scipy_gives():
    plant = control(transfer="1 / (s + 1) + 2 / (s + 3) - 1 / (s + 1) / (s + 3)").plant
    _, gain, phase = signal.bode(([3, 4], [1, 4, 3]), plant.bode["frequency"])
    assert plant.bode["gain_db"].to_numpy() == approx(gain) and plant.bode["phase_degrees"].to_numpy() == approx(phase)
    assert (plant.poles, plant.zeros, plant.steady_gain) == (approx((-1, -3)), approx((-4 / 3,)), approx(4 / 3))


@pytest.mark.parametrize("text", ["1 / s", "1 / (s^2 + 4)"])
def test_a_pole_on_the_axis_is_not_stable(text):
    assert control(transfer=text).plant.stability == "undecided"


def test_the_food_chain_is_linearised_across_its_orders_of_magnitude():
    c = 0.146 / 1.5e-10
    p = (36 - 7.1e-10 * c) / 5e-6
    apex = control("food_chain", input="h_f", output="A").plant
    assert list(apex.zeros) == approx(ordered(np.roots([1, 5e-6 * p, 7.1e-10 * p * 5.3e-7 * c])))
    assert apex.steady_gain == approx(-5.3e-7 * 7.1e-10 / (5e-6 * 1.5e-10 * 1e-6))
    assert control("food_chain", input="h_f", output="P").plant.zeros == ()
    assert len(control("food_chain", input="h_f", output="h_f * A").plant.zeros) == 3


def test_a_delay_enters_the_frequency_response_exactly(system):
    plant = control(system({"u": 1}, x=(0, "u - lag(x, 0.8)")), input="u", output="2 * x").plant
    s = 1j * plant.bode["frequency"].to_numpy()
    assert plant.bode["gain_db"].to_numpy() == approx(20 * np.log10(np.abs(2 / (s + np.exp(-0.8 * s)))))
    assert plant.zeros is None and plant.stability == "stable"


def test_the_nonlinear_loop_matches_an_independent_solve_through_saturation(system):
    model = system({"u": 0.2}, x=(0.1, "u - x^2"))
    loop = control(model, input="u", output="x", pid=(3, 2, 0.6), setpoint=0.9, limits=(0, 1), until=30).loop

    def rates(t, y):
        x, integral, smoothed = y
        slope = (x - smoothed) / 0.02
        demand = 0.2 + 3 * (0.9 - x) + integral - 0.6 * slope
        u = np.clip(demand, 0, 1)
        return [u - x**2, 2 * (0.9 - x) + 2 / 3 * (u - demand), slope]

    times = loop.response["t"].to_numpy()
    exact = solve_ivp(rates, (0, 30), [0.1, 0, 0.1], "LSODA", times, rtol=1e-10, atol=1e-12).y[0]
    assert loop.response["output"].to_numpy() == approx(exact, abs=1e-6)
    assert loop.response["input"].iloc[-1] == approx(0.81, abs=1e-4) and loop.saturated > 0
    assert loop.response["uncontrolled"].iloc[-1] == approx(0.2**0.5)
    assert loop.poles == approx(control(transfer="1 / (s + 1.8)", pid=(3, 2, 0.6)).loop.poles)
    beyond = control(model, input="u", output="x", pid=(3, 2, 0.6), setpoint=2, limits=(0, 1), until=30)
    assert beyond.loop.stability == "unreachable" and not beyond.verdict.sound


def test_pid_holds_the_female_share_and_the_run_opens_again(cli):
    arguments = "--model fourier_game --input food_scale --output x --pid 40,4,0 --setpoint 0.4 --out run"
    run = cli("control", *arguments.split())
    assert "The closed loop is stable" in run.stdout and "frozen at t = 108" in run.stderr
    again = lampfit.load_run("run")
    last_year = again.loop.response.query("t >= 96")
    assert last_year["output"].mean() == approx(0.4, abs=1e-3) and last_year["uncontrolled"].max() < 0.32
    assert str(again.verdict).splitlines()[0] == run.stdout.splitlines()[0]
    assert set(lampfit.figures(again)) == {"response", "poles", "bode"}


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({}, "either --model"),
        ({"transfer": "1 / (z + 1)"}, "write it with s"),
        ({"transfer": "1 / s^0.5"}, "whole powers"),
        ({"transfer": "1 / (s - s)"}, "divides by 0"),
        ({"transfer": "s^2 / (s + 1)"}, "more zeros than poles"),
        ({"transfer": "1 / s", "pid": (1, 2)}, "Give three"),
        ({"transfer": "1 / s", "setpoint": 1}, "Give --pid"),
        ({"model": "fourier_game", "input": "x0", "output": "x"}, "does not act"),
        ({"model": "fourier_game", "input": "g0", "output": "male_shar"}, "mean 'male_share'"),
        ({"model": "fourier_game", "input": "g0", "output": "x", "equilibrium": 9}, "Give 1 to 3"),
        ({"model": "fourier_game", "input": "g0", "output": "x", "pid": (1, 0, 0)}, "needs --setpoint"),
        ({"model": "fourier_game", "input": "g0", "output": "G", "pid": (1, 0, 0), "setpoint": 1}, "at once"),
        ({"model": "kinetic_ecosystem", "input": "treat_start", "output": "N"}, "times a pulse"),
    ],
)
def test_bad_input_names_its_cure(keywords, words):
    with pytest.raises(InputError, match=words):
        control(**keywords)


def test_an_input_with_no_effect_at_rest_is_no_result():
    with pytest.raises(RunError, match="does not move"):
        control("food_chain", input="h_f", output="A", equilibrium=4)
