"""Symbolic derivatives, by the chain rule on the expression graph."""

import math
from collections.abc import Callable, Iterable, Mapping

from .functions import COMPARISONS
from .graph import ONE, ZERO, Node, call, number, walk

_STEPWISE = (*COMPARISONS, "and", "or", "floor", "pulse", "lookup")

# The slope of f at x, given x and f(x).
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "neg": lambda x, f: -ONE,
    "exp": lambda x, f: f,
    "log": lambda x, f: ONE / x,
    "log10": lambda x, f: ONE / (x * math.log(10)),
    "sqrt": lambda x, f: ONE / (f * 2),
    "sin": lambda x, f: call("cos", x),
    "cos": lambda x, f: -call("sin", x),
    "tan": lambda x, f: ONE + f * f,
    "atan": lambda x, f: ONE / (ONE + x * x),
    "tanh": lambda x, f: ONE - f * f,
    "abs": lambda x, f: call("where", call("lt", x, 0), -1, 1),
    "logistic": lambda x, f: f * call("logistic", -x),
    "logit": lambda x, f: ONE / (x * (ONE - x)),
}
_STEEP_AT_ZERO = ("sqrt", "log", "log10", "logit")


def tangents(roots: Iterable[Node], seeds: Mapping[Node, Node]) -> list[Node]:
    """The change of each expression when every key of `seeds` changes by its value."""
    roots = list(roots)
    change = dict(seeds)
    for node in walk(roots, stop=seeds.__contains__):
        if node not in change:
            constant = node.op in _STEPWISE or all(change[argument] is ZERO for argument in node.args)
            change[node] = ZERO if constant else _chain(node, change)
    return [change[root] for root in roots]


def derivatives(roots: Iterable[Node], variable: Node) -> list[Node]:
    return tangents(roots, {variable: ONE})


def _chain(node: Node, change: Mapping[Node, Node]) -> Node:
    inner = [change[argument] for argument in node.args]
    if node.op in _SLOPES:
        slope = _SLOPES[node.op](node.args[0], node)
        return _times(slope, inner[0]) if node.op in _STEEP_AT_ZERO else slope * inner[0]
    if node.op == "where":
        return call("where", node.args[0], inner[1], inner[2])
    if node.op == "python":
        return ONE  # A marker that something inside changes; each "item" of the result is differenced below.
    if node.op == "item":
        return _differenced(node, change)
    (a, b), (da, db) = node.args, inner
    match node.op:
        case "add":
            return da + db
        case "sub":
            return da - db
        case "mul":
            return da * b + a * db
        case "div":
            return (da - node * db) / b
        case "min":
            return call("where", call("le", a, b), da, db)
        case "max":
            return call("where", call("le", b, a), da, db)
        case "pow":
            return _times(b * call("pow", a, b - 1), da) + _times(call("log", a), node * db)
    raise ValueError(f"no derivative rule for {node.op}")


def _differenced(item: Node, change: Mapping[Node, Node]) -> Node:
    """A Python function has no formula, so take a central difference along the direction of change."""
    (function, *arguments), index = item.args[0].args, item.args[1]
    speed = number(1e-100)
    for x in arguments:
        if change[x] is not ZERO:
            speed = speed + call("abs", change[x]) / call("where", call("eq", x, 0), 1, call("abs", x))
    step = number(5e-6) / speed
    ahead, behind = (
        call("item", call("python", function, *(x + change[x] * signed for x in arguments)), index)
        for signed in (step, -step)
    )
    return (ahead - behind) / (step * 2)


def _times(slope: Node, change: Node) -> Node:
    """Their product, but zero where the change is zero, even if the slope is infinite there."""
    if change.op == "number":
        return slope * change
    return call("where", call("eq", change, 0), 0, slope * change)
