"""A wrong step, input, random value, event or start is refused with its file, its line and a cure."""

import pytest

from lampfit.common.errors import InputError
from lampfit.models import loads

FLOW = 'parameters.k = 1\nstates.x = { initial = 1, rate = "-x" }\n'
MAP = 'step = 1\nstates.x = { initial = 1, next = "x / 2" }\n'


@pytest.mark.parametrize(
    ("start", "line", "cure"),
    [
        (MAP, "states.y = { initial = 1, rate = 1 }", "rate cannot be mixed with next"),
        (MAP, "states.y = { initial = 1 }", "Add next ="),
        (MAP, "states.y = { initial = 1, next = 1, noise = 1 }", "name a value from"),
        (MAP, 'states.y = { initial = 1, next = "lag(x, 0.5)" }', "Give a whole number of steps"),
        (MAP, 'states.y = { initial = 1, next = "x +" }', "expected a number"),
        (MAP, 'random.z = "normals(0, 1)"', "normal"),
        (MAP, 'random.z = "normal(q, 1)"', "list it under"),
        (MAP, "events.e = { at = 1.5, set = { x = 1 } }", "Give a whole number of steps"),
        (FLOW, "step = 0", "Write step = 1"),
        (FLOW, "events.e = { set = { x = 1 } }", "one trigger"),
        (FLOW, 'events.e = { on = "", set = { x = 1 } }', "one trigger"),
        (FLOW, 'events.e = { on = "dose", set = { x = 1 } }', "Add it there"),
        (FLOW, "events.e = { at = 1, set = { y = 1 } }", "Choose from: x"),
        (FLOW, "events.e = { at = 1, every = 0, set = { x = 1 } }", "without end"),
        (FLOW, 'events.e = { at = "x", set = { x = 1 } }', "Time an event with parameters"),
        (FLOW, 'events.e = { when = "x == 1", set = { x = 1 } }', "compare with < or >"),
        (FLOW, 'inputs.u = { between = "cubic" }', '"step" or "linear"'),
        (FLOW, 'equilibrium.k = "x"', "in terms of parameters"),
        (FLOW, 'states.y = { initial = 1, rate = 1, history = "lag(x, 1)" }', "Give a history in terms of t"),
        (FLOW, 'outputs.y = "final(total(x))"', "add a state"),
        (FLOW, 'observe.y = "poisson(total(x, -1))"', "a number above 0"),
    ],
)
def test_the_message(start, line, cure):
    with pytest.raises(InputError, match=f"^pond, line 3, .*{cure}"):
        loads(start + line, "pond")
