"""How much rounding error an expression can hold."""

from collections.abc import Sequence

from .graph import ZERO, Node, call, walk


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
