"""The verbs on maps, and on models with inputs, events and random values, against closed forms."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lampfit
from lampfit import control, equilibria, trace
from lampfit.common.errors import InputError
from lampfit.models import loads
from lampfit.reports.equations import equations_section

RICKER, LOGISTIC, DELAYED = "x * exp(r * (1 - x / 50))", "r * x * (1 - x)", "r * x * (1 - lag(x, 0.5))"
HOSTS = """
step = 1
parameters = { R = 2, a = 0.05 }
states.H = { initial = 25, next = "R * H * exp(-a * P)" }
states.P = { initial = 10, next = "H * (1 - exp(-a * P))" }
"""
FISHERY = """
step = 1
equilibrium.catch = 0
inputs.catch = { value = 16 }
random.luck = "lognormal(0, 0.1)"
states.B = { initial = "90 * luck", next = "(B + B * (1 - lag(B, 1) / 100) - catch) * luck", history = "100 + t" }
events.spill = { at = 3, every = 5, count = 2, set = { B = "B / 2" } }
observe.y = "poisson(total(B))"
"""
TANK = """
inputs.u = { value = 2 }
states.x = { initial = "u", rate = "u - lag(x, 0.1)", history = "u + t" }
observe.y = "poisson(total(x))"
"""


def one(law, r=1):
    return loads(f'step = 0.5\nparameters.r = {r}\nstates.x = {{ initial = 0.3, next = "{law}" }}')


@pytest.mark.parametrize(
    ("law", "r", "x", "multipliers", "kind", "period"),
    [
        (RICKER, 0.5, 50, [0.5], "stable node", None),
        (RICKER, 1, 50, [0], "stable node", None),
        (RICKER, 1.5, 50, [-0.5], "stable alternating", 1),
        (RICKER, 2, 50, [-1], "undecided", 1),
        (LOGISTIC, 3.2, 1 - 1 / 3.2, [-1.2], "unstable alternating", 1),
        (DELAYED, 1.5, 1 / 3, [0.5 + 0.5j, 0.5 - 0.5j], "stable spiral", 4),
        (DELAYED, 2, 0.5, np.exp([1j * np.pi / 3, -1j * np.pi / 3]), "undecided", 3),
        (DELAYED, 4, 0.75, np.roots([1, -1, 3]), "unstable spiral", np.pi / np.arctan(11**0.5)),
    ],
)
def test_one_state(law, r, x, multipliers, kind, period):
    inside, empty = equilibria(one(law, r))
    assert (inside.kind, inside.stable) == (kind, kind.startswith("stable"))
    assert (inside.state["x"], inside.period) == pytest.approx((x, period))
    assert_allclose(inside.eigenvalues, multipliers, atol=1e-12)
    assert (empty.state["x"], empty.stable) == (0, False)
    assert empty.eigenvalues[0] == pytest.approx(np.exp(r) if law == RICKER else r)


def test_nicholson_bailey_and_its_saved_run(tmp_path):
    equilibria(loads(HOSTS), out=tmp_path / "run")
    found = lampfit.load_run(tmp_path / "run")
    assert [point.kind for point in found] == ["unstable spiral", "saddle"]
    assert_allclose(list(found[0].state.values()), np.array([40, 20]) * np.log(2))
    assert_allclose(found[0].eigenvalues, np.roots([1, -1 - np.log(2), 2 * np.log(2)]))
    assert found[0].step == 1 and "multipliers" in found.table
    assert "unit circle" in (tmp_path / "run" / "report.html").read_text()


def test_a_map_can_leap_to_a_negative_fixed_point():
    found = equilibria(one("1 - 1.4 * x^2 + 0.3 * lag(x, 0.5)"))
    assert_allclose([point.state["x"] for point in found], np.sort(np.roots([1.4, 0.7, -1])))
    assert [point.kind for point in found] == ["saddle", "saddle"]


@pytest.mark.parametrize("law", ["x + 1", "x + 1e-5", "x + 1 / (1 + x^2)", "max(x, 0) + 1"])
def test_a_change_that_is_lost_in_rounding_is_no_fixed_point(law):
    assert not equilibria(one(law)).points


def test_what_is_set_aside_is_said(cli, tmp_path):
    (tmp_path / "fishery.toml").write_text(FISHERY)
    run = cli("equilibria", "--model", "fishery.toml", "--json", "--out", "run")
    assert_allclose([point["state"]["B"] for point in json.loads(run.stdout)], [80, 20])
    assert "(luck)" in run.stderr and "(spill)" in run.stderr and "frozen" not in run.stderr
    with pytest.raises(InputError, match="no value and no table"):
        equilibria(loads(FISHERY.replace("value = 16", "")))


@pytest.mark.parametrize(
    ("law", "between", "expected"),
    [
        (RICKER, (0.5, 3), {("flip", 2, 1)}),
        (LOGISTIC, (0.5, 3.5), {("branch point", 1, None), ("flip", 3, 1)}),
        (DELAYED, (1.2, 2.5), {("Neimark-Sacker", 2, 3)}),
        ("x + x * (1 - x) - r", (0.1, 0.4), {("fold", 0.25, None)}),
    ],
)
def test_a_trace_marks_how_stability_is_lost(law, between, expected):
    changes = trace(one(law), "r", between).changes
    assert {(c.kind, round(c.value, 6), c.period and round(c.period, 6)) for c in changes} == expected


def test_a_delay_of_a_map_cannot_be_traced():
    with pytest.raises(InputError, match="whole number of steps"):
        trace(one("2 * x * (1 - lag(x, r))"), "r", (0.5, 2))


def test_control_moves_an_input_and_refuses_what_it_cannot_do():
    asked = {"input": "u", "output": "x", "pid": (1, 1, 0), "setpoint": 3, "until": 30}
    result = control(loads(TANK), **asked)
    assert (result.plant.steady_gain, result.loop.response["output"].iloc[-1]) == pytest.approx((1, 3))
    refused = {
        "goes in steps": FISHERY,
        "has events": TANK + "events.e = { at = 1, set = { x = 0 } }",
        "from its equilibrium": TANK + "equilibrium = true",
    }
    for words, text in refused.items():
        with pytest.raises(InputError, match=words):
            control(loads(text), **asked)
    with pytest.raises(InputError, match="cannot hold total"):
        control(loads(TANK), input="u", output="total(2 * x)")


def test_the_equations_show_all_that_the_file_says():
    equations, note = equations_section(loads(FISHERY)).blocks
    markup = "".join(equations.lines).replace("&#160;", " ")
    for part in ("<mi>t</mi><mo>+</mo><mn>1</mn>", "lognormal", "at rest before", "spill", "every", "&lt;</mo><mn>0"):
        assert part in markup
    assert "<mtext>d</mtext>" not in markup and "catch is an input" in note
