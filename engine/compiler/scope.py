"""Emit the code of expressions."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping

from ...models.functions import written_out
from ...models.graph import Node, depending_on, walk
from ...models.symbolic import DRAWS
from . import elementary
from .draws import Stream
from .lanes import TRUTH, Routine, Value
from .lookup import look_up


def _real(value: Value) -> Value:
    return value.choose(1, 0) if value.element == TRUTH else value


def _truth(value: Value) -> Value:
    return value if value.element == TRUTH else ~value.equals(0)


_ON_REALS: dict[str, Callable[..., Value]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs", "lt", "le")},
    **{name: getattr(elementary, name) for name in ("exp", "log", "tanh", "logistic")},
    "div": operator.truediv,
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "floor": lambda x: x.intrinsic("floor"),
    # A NaN on either side wins, as in NumPy.
    "min": lambda a, b: b.equals(b).choose(a.at_most(b), b),
    "max": lambda a, b: b.equals(b).choose(a.at_least(b), b),
    "eq": lambda a, b: a.equals(b),
    "ne": lambda a, b: ~a.equals(b),
}


class Scope:
    """The values that are known at one place in the code."""

    def __init__(self, routine: Routine, known: Mapping[Node, Value]) -> None:
        self.routine, self.known = routine, dict(known)

    def within(self, more: Iterable[tuple[Node, Value]]) -> Scope:
        return Scope(self.routine, self.known | dict(more))

    def __call__(self, roots: Iterable[Node]) -> list[Value]:
        """The expressions' values. Terms that this scope has already computed are used again."""
        roots = list(roots)
        for node in walk(roots, stop=self.known.__contains__):
            if node not in self.known:
                self.known[node] = self._emit(node, [self.known[argument] for argument in node.args])
        return [_real(self.known[root]) for root in roots]

    def hoist(self, roots: Iterable[Node], varying: Iterable[Node]) -> None:
        """Emit, ahead of a loop, the terms that do not change with what it varies."""
        roots = list(roots)
        changing = depending_on(roots, varying)
        self(node for node in walk(roots) if node not in changing)

    def one(self, root: Node) -> Value:
        return self([root])[0]

    def _emit(self, node: Node, arguments: list[Value]) -> Value:
        match node.op:
            case "number" | "table":
                return self.routine.reals(node.value)
            case "lookup":
                return look_up(self.routine, _real(arguments[1]), _real(arguments[2]), int(node.args[3].value))
            case kind if kind in DRAWS:
                stream = Stream(self.routine, arguments[0], int(node.args[1].value))
                drawn: Value = getattr(stream, kind.removeprefix("draw "))(*map(_real, arguments[2:]))
                return drawn
            case "and":
                return _truth(arguments[0]) & _truth(arguments[1])
            case "or":
                return _truth(arguments[0]) | _truth(arguments[1])
            case "where":
                return _truth(arguments[0]).choose(_real(arguments[1]), _real(arguments[2]))
            case "sin" | "cos":
                return elementary.sine(self.routine, _real(arguments[0]), cosine=node.op == "cos")
            case "atan":
                return elementary.arctangent(self.routine, _real(arguments[0]))
            case "pow":
                return self._power(_real(arguments[0]), _real(arguments[1]), node.args[1])
            case "log10" | "tan" | "logit" | "pulse":
                return self.one(written_out(node))
        return _ON_REALS[node.op](*map(_real, arguments))

    def _power(self, base: Value, exponent: Value, written: Node) -> Value:
        match written.value if written.op == "number" else None:
            case 0.5:
                return base.intrinsic("sqrt")
            case 1:
                return base
            case 2:
                return base * base
            case 3:
                return base * base * base
            case 4:
                return (base * base) * (base * base)
            case -1:
                return 1 / base
        return elementary.power(self.routine, base, exponent)
