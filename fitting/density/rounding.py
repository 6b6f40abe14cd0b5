"""How far rounding can move an expression: a running error bound (Higham 2002, doi:10.1137/1.9780898718027, 3.3)."""

from collections.abc import Collection, Sequence

import numpy as np

from ...models.derivatives import tangents
from ...models.graph import ZERO, Node, call, walk

_UNIT_ROUNDOFF = float(np.finfo(float).eps) / 2


def rounding_errors(roots: Sequence[Node], inexact: Collection[str]) -> list[Node]:
    """Each operation rounds its result, and passes on its arguments' errors. Of the names, only `inexact` have one."""
    errors: dict[Node, Node] = {}
    for node in walk(roots, stop=lambda node: node.op == "item"):
        errors[node] = call("abs", node) if node.args or node.name in inexact else ZERO
        # A Python function's inner steps cannot be seen.
        for argument in dict.fromkeys(node.args) if node.op != "item" else ():
            (passed_on,) = tangents([node], dict.fromkeys(node.args, ZERO) | {argument: errors[argument]})
            errors[node] += ZERO if passed_on is ZERO else call("abs", passed_on)
    return [errors[root] * _UNIT_ROUNDOFF for root in roots]
