"""The allow-list: every function that an expression may call."""

import math
from collections.abc import Callable

from .graph import ONE, Node, call, number

MANY = 100

# Name: the least and the most arguments.
FUNCTIONS: dict[str, tuple[int, int]] = {
    **dict.fromkeys(
        ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "atan", "tanh", "abs", "logistic", "logit"), (1, 1)
    ),
    "min": (2, MANY),
    "max": (2, MANY),
    "where": (3, 3),
    "pulse": (2, 4),
    "lag": (2, 2),
    "total": (1, 2),
}

# These turn a trajectory into one number. Further arguments are times: at(H, 5), or a window, as in peak(H, 10, 20).
REDUCTIONS: dict[str, tuple[int, int]] = {
    "final": (1, 1),
    "at": (2, 2),
    **dict.fromkeys(("mean", "peak", "trough", "amplitude", "peak_time", "trough_time", "first_time"), (1, 3)),
}

COMPARISONS = ("lt", "le", "eq", "ne")


def pulse_window(t: Node, start: Node, every: Node, count: Node, shift: int = 0) -> Node:
    """The opening time of the last window that opened by `t`, or of the one `shift` windows later."""
    if count is ONE:
        return start
    index = call("floor", (t - start) / every) + shift
    return start + call("max", call("min", index, call("floor", count) - 1), 0) * every


def _pulse(t: Node, start: Node, length: Node, every: Node, count: Node) -> Node:
    opens = pulse_window(t, start, every, count)
    inside = call("and", call("le", opens, t), call("lt", t, opens + length))
    return inside if count is ONE else call("and", inside, call("le", 1, count))


_COMPOSITES: dict[str, Callable[..., Node]] = {
    "log10": lambda x: call("log", x) / math.log(10),
    "tan": lambda x: call("sin", x) / call("cos", x),
    "logit": lambda x: call("log", x / (number(1) - x)),
    "pulse": _pulse,
}


def written_out(node: Node) -> Node:
    """A call of a function that is built from others, in terms of those; any other node as it is."""
    return _COMPOSITES[node.op](*node.args) if node.op in _COMPOSITES else node
