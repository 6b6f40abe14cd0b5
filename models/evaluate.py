"""Evaluate expressions on NumPy arrays."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..common.types import Floats
from .functions import written_out
from .graph import Node, rewrite, walk
from .series import look_up

Values = Mapping[str, Floats | float]


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: test(a, b).astype(np.float64)


def _logistic(x: Any) -> Any:
    small = np.exp(-np.abs(x))
    return np.where(x >= 0, 1.0, small) / (1 + small)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "floor", "add")},
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "atan": np.arctan,
    "min": np.minimum,
    "max": np.maximum,
    "logistic": _logistic,
    "where": lambda test, a, b: np.where(test != 0, a, b),
    "lt": _truth(np.less),
    "le": _truth(np.less_equal),
    "eq": _truth(np.equal),
    "ne": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "lookup": look_up,
    "python": lambda function, *arguments: function(*arguments),
    "item": lambda results, index: results[int(index)],
}


class Formulas:
    """Expressions prepared for repeated evaluation. Inputs broadcast; an undefined value is NaN, without a warning."""

    def __init__(self, roots: Iterable[Node]) -> None:
        self._roots = roots = rewrite(roots, written_out)
        slot = {node: index for index, node in enumerate(walk(roots))}
        self._constants: list[Any] = [
            node.table if node.op == "table" else node.function or np.float64(node.value) for node in slot
        ]
        self._inputs = [(index, node.name) for node, index in slot.items() if node.op == "name"]
        self._steps = [
            (index, _OPERATIONS[node.op], [slot[argument] for argument in node.args])
            for node, index in slot.items()
            if node.args
        ]
        self._results = [slot[root] for root in roots]
        self.names = tuple(name for _, name in self._inputs)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formulas, (self._roots,)

    def __call__(self, values: Values) -> list[Floats]:
        slots = self._constants.copy()
        for index, name in self._inputs:
            slots[index] = np.asarray(values[name], dtype=np.float64)
        if self._steps:
            with np.errstate(all="ignore"):
                for index, operation, arguments in self._steps:
                    slots[index] = operation(*[slots[argument] for argument in arguments])
        return [slots[index] for index in self._results]


def evaluate(node: Node, values: Values) -> Floats:
    return Formulas([node])(values)[0]
