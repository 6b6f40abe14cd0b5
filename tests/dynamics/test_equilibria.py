import json

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

import lampfit
from lampfit import InputError, equilibria
from lampfit.dynamics.field import Field
from lampfit.dynamics.portrait import portraits


def states(found):
    return sorted(tuple(point.state.values()) for point in found)


def test_the_food_chain_has_its_four_equilibria_and_its_period(cli):
    run = cli("equilibria", "--model", "food_chain", "--json")
    inside, *boundary = json.loads(run.stdout)
    assert inside["state"] == approx({"P": 7.0618e6, "C": 9.7333e8, "A": 3.1727e6}, rel=3e-5)
    assert inside["stable"] is True
    assert np.array(inside["eigenvalues"]) == approx(
        np.array([[-0.0367, 0.6803], [-0.0367, -0.6803], [-35.24, 0]]), 1e-3
    )
    no_apex = {"P": 0.57 / 5.3e-7, "C": (36 - 5e-6 * 0.57 / 5.3e-7) / 7.1e-10, "A": 0}
    expected = [no_apex, {"P": 7.2e6, "C": 0, "A": 0}, {"P": 0, "C": 0, "A": 0}]
    assert [point["state"] for point in boundary] == [approx(state, rel=1e-10, abs=0) for state in expected]
    assert not any(point["stable"] for point in boundary)
    assert equilibria("food_chain")[0].period == approx(9.24, abs=0.005)


@pytest.mark.parametrize(("scenario", "rest"), [("scarce", (683.9648, 25.5113)), ("abundant", (968.7193, 644.0291))])
def test_the_resource_model_rests_where_its_study_says(scenario, rest):
    first = equilibria("resource_logistic", scenario=scenario)[0]
    assert first.stable and tuple(first.state.values()) == approx(rest, abs=5e-5)


@pytest.mark.parametrize("seed", range(3))
def test_roots_twelve_decades_apart_are_found_from_a_start_that_hints_at_neither(system, seed):
    found = equilibria(system(x=(1, "x * (x / 1e-6 - 1) * (1 - x / 1e6)"), y=(1, "1e10 * x - y")), seed=seed)
    assert states(found) == [(0, 0), approx((1e-6, 1e4), rel=1e-10), approx((1e6, 1e16), rel=1e-10)]
    assert [point.kind for point in found] == ["stable node", "stable node", "saddle"]


def test_every_face_of_a_community_is_found(system):
    rates = {
        f"x{i}": (1, f"x{i} * (1 - x{i} / 1e{2 * i} - 0.1 * x{(i + 1) % 5} / 1e{2 * ((i + 1) % 5)})") for i in range(5)
    }
    found = equilibria(system(**rates))
    assert len({tuple(value > 0 for value in point.state.values()) for point in found}) == len(found) == 2**5
    assert [point.stable for point in found] == [True] + [False] * 31


def test_the_lamprey_ecosystem_lists_no_root_twice():
    found = equilibria("kinetic_ecosystem")
    assert len({tuple(np.round(state, 3)) for state in states(found)}) == len(found)
    assert sum(point.stable for point in found) == 2


def test_states_that_can_go_negative_do(system):
    found = equilibria(system(x=(1, "10 * (y - x)"), y=(1, "x * (28 - z) - y"), z=(1, "x * y - 8 / 3 * z")))
    side = np.sqrt(72)
    assert states(found) == [approx((-side, -side, 27)), (0, 0, 0), approx((side, side, 27))]


def test_unreachable_negative_roots_are_mentioned_and_can_be_listed(system):
    model = system(x=(0.5, "x - x^3"))
    assert states(equilibria(model)) == [(0,), (1,)]
    assert "--negative" in str(equilibria(model).verdict)
    assert states(equilibria(model, negative=True)) == [(-1,), (0,), (1,)]


@pytest.mark.parametrize(
    ("rate", "roots"), [("1 + x^2", []), ("x * exp(-x)", [(0,)]), ("1 - tanh(x)", []), ("1 / x", [])]
)
def test_a_rate_that_only_tends_to_zero_has_no_root_there(system, rate, roots):
    assert states(equilibria(system(x=(1, rate)))) == roots


def test_a_centre_is_undecided():
    found = equilibria("lotka_volterra")
    assert (found[0].kind, found[0].stable, found[1].kind) == ("undecided", False, "saddle")
    assert found[0].eigenvalues[0] == approx(1j * np.sqrt(0.55 * 0.8))
    assert "centre" in found.warnings[0]


@pytest.mark.parametrize("rate", ["-x^3", "x * x - 2 * x + 1", "-(x - 1)^2", "max(x - 1, 2 * (1 - x))", "abs(x + 1)"])
def test_a_flat_or_kinked_root_is_undecided(system, rate):
    assert [point.kind for point in equilibria(system(x=(-2, rate)))] == ["undecided"]


def test_a_guard_at_zero_is_judged_from_the_living_side(system):
    found = equilibria(system(x=(0.5, "2 * max(0, x) - x - x^2")))
    assert (found[1].state, found[1].eigenvalues) == ({"x": 0}, (1,))


def test_a_line_of_equilibria_is_given_by_the_point_that_the_start_leads_to(system):
    found = equilibria(system(a=(5, "b - 2 * a"), b=(1, "2 * a - b")))
    assert states(found) == [approx((2, 4))]
    assert not found[0].stable and "line or surface" in found.warnings[0]


@pytest.mark.parametrize(("delay", "stable"), [(0.2, True), (1.55, True), (1.59, False), (30, False)])
def test_a_delay_changes_stability_as_the_exact_root_says(system, delay, stable):
    point = equilibria(system(x=(0.5, f"x * (1 - lag(x, {delay}))")))[0]
    assert (point.state, point.stable) == ({"x": 1}, stable)
    assert point.eigenvalues[0] == approx(lambertw(-delay) / delay, rel=1e-8)


def test_a_delay_too_long_to_resolve_is_never_called_stable(system):
    found = equilibria(system(x=(1, "-2000 * x + 1000 * lag(x, 1)")))
    assert found[0].kind == "undecided" and "delay is too long" in found.warnings[0]


def test_time_is_frozen_where_the_result_says(system):
    found = equilibria(system(x=(0, "t - x")), at=3)
    assert states(found) == [approx((3,))] and found.time == 3
    assert "frozen at t = 3" in found.warnings[0]
    assert equilibria(system(x=(0, "1 - x"))).warnings == ()


def test_a_python_function_has_the_same_equilibria():
    def rates(t, y, p):
        return [y[0] * (1 - y[0] / p.K - y[1]), y[1] * (y[0] - 1)]

    found = equilibria(lampfit.models.wrap(rates, parameters={"K": 2}, states={"x": 0.7, "y": 0.2}))
    assert states(found) == [(0, 0), approx((1, 0.5)), approx((2, 0))]
    assert found[0].stable and found[0].eigenvalues[0] == approx(-0.25 + 1j * np.sqrt(0.5 - 1 / 16), rel=1e-6)


def test_the_portrait_holds_the_rates_and_paths_of_the_model(system):
    model = system(x=(3, "1 - x"), y=(2, "x - 2 * y"))
    (portrait,) = portraits(Field(model), equilibria(model))
    x, y = np.meshgrid(*portrait.grids)
    assert portrait.rates == approx(np.array([1 - x, x - 2 * y]))
    assert portrait.paths[:, 0, 0] == approx([3, 2])
    assert approx(np.tile([1, 0.5], (7, 1)), abs=0.01) == portrait.paths[:, :, -1].T


def test_a_saved_run_opens_again_and_redraws(cli, tmp_path):
    assert cli("equilibria", "--model", "resource_logistic", "--set", "m=0.002", "--out", "run").returncode == 0
    again = lampfit.load_run("run")
    assert again.points == equilibria("resource_logistic", values={"m": 0.002}).points
    assert (tmp_path / "run/figures/portrait_N_R.png").exists()
    nullcline = lampfit.figures(again)["portrait_N_R"].axes[0].collections[-1].get_paths()[0].vertices
    assert nullcline[:, 1] == approx(200 / (1 + 0.01 * nullcline[:, 0]), rel=1e-3)


def test_bad_input_names_its_cure():
    with pytest.raises(InputError, match=r"has no \[states"):
        equilibria("johnson_logistic")
    with pytest.raises(InputError, match="0 or more"):
        equilibria("food_chain", at=-1)
