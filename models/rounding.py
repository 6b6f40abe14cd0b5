"""How much rounding error an expression can hold."""

from collections.abc import Collection, Sequence

from .derivatives import tangents
from .graph import ZERO, Node, call, walk

_UNIT_ROUNDOFF = 2.0**-53


def term_sizes(roots: Sequence[Node]) -> list[Node]:
    """Each expression with no term allowed to cancel another: the size against which its rounding is judged."""
    size: dict[Node, Node] = {}
    for node in walk(roots):
        inner = [size[argument] for argument in node.args]
        match node.op:
            case "add" | "sub":
                size[node] = inner[0] + inner[1]
            case "mul":
                size[node] = inner[0] * inner[1]
            case "div":
                size[node] = inner[0] / call("abs", node.args[1])
            case "neg":
                size[node] = inner[0]
            case "where":
                size[node] = call("where", node.args[0], inner[1], inner[2])
            case _:
                size[node] = ZERO if node is ZERO else call("abs", node)
    return [size[root] for root in roots]


def rounding_errors(roots: Sequence[Node], inexact: Collection[str]) -> list[Node]:
    """A running error bound for each expression (Higham 2002, Accuracy and Stability of Numerical Algorithms).

    Each operation rounds its result, and passes on its arguments' errors. Of the names, only `inexact` have one.
    """
    errors: dict[Node, Node] = {}
    for node in walk(roots, stop=lambda node: node.op == "item"):
        errors[node] = call("abs", node) if node.args or node.name in inexact else ZERO
        # A Python function's inner steps cannot be seen.
        for argument in dict.fromkeys(node.args) if node.op != "item" else ():
            (passed_on,) = tangents([node], dict.fromkeys(node.args, ZERO) | {argument: errors[argument]})
            errors[node] += ZERO if passed_on is ZERO else call("abs", passed_on)
    return [errors[root] * _UNIT_ROUNDOFF for root in roots]
