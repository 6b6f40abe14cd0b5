"""Expressions as a graph in which equal terms are one object, so that each is computed once.

Nothing here reorders or cancels terms: a formula written to avoid rounding error keeps its form.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """An operation on other nodes, or a leaf: a "number", a "name", a "table" or a user's Python "callable"."""

    op: str
    args: tuple[Node, ...] = ()
    value: float = 0.0
    name: str = ""
    function: Callable[..., Any] | None = None
    table: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Flat, so that a long sum does not exhaust the stack, and shared again on arrival.
        return _from_steps, (_steps([self])[0],)

    def __repr__(self) -> str:
        return self.name or (repr(self.value) if self.op == "number" else f"{self.op}(...)")

    # The operators drop exact zeros and ones, which keeps derivatives small. The parser does not use them.
    def __add__(self, other: Node | float) -> Node:
        other = _as_node(other)
        return other if self is ZERO else self if other is ZERO else call("add", self, other)

    def __sub__(self, other: Node | float) -> Node:
        other = _as_node(other)
        if self.op == other.op == "number":
            return number(self.value - other.value)
        return self if other is ZERO else -other if self is ZERO else call("sub", self, other)

    def __mul__(self, other: Node | float) -> Node:
        other = _as_node(other)
        if self is ZERO or other is ZERO:
            return ZERO
        return other if self is ONE else self if other is ONE else call("mul", self, other)

    def __truediv__(self, other: Node | float) -> Node:
        return ZERO if self is ZERO else call("div", self, other)

    def __neg__(self) -> Node:
        return number(0.0 - self.value) if self.op == "number" else call("neg", self)


_interned: WeakValueDictionary[tuple[object, ...], Node] = WeakValueDictionary()
_intern_lock = threading.Lock()


def _intern(
    op: str, args: tuple[Node, ...] = (), value: float = 0.0, label: str = "", function: Any = None, table: Any = None
) -> Node:
    with _intern_lock:
        key = (op, tuple(map(id, args)), value.hex(), label, id(function), id(table))
        return _interned.setdefault(key, Node(op, args, value, label, function, table))


def number(value: float) -> Node:
    return _intern("number", value=float(value))


def symbol(name: str) -> Node:
    return _intern("name", label=name)


def python_callable(function: Callable[..., Any]) -> Node:
    return _intern("callable", function=function)


def table_of(numbers: Any) -> Node:
    return _intern("table", table=numbers)


def call(op: str, *args: Node | float) -> Node:
    return _intern(op, tuple(map(_as_node, args)))


def _as_node(term: Node | float) -> Node:
    return term if isinstance(term, Node) else number(term)


ZERO, ONE, TIME = number(0), number(1), symbol("t")


def walk(roots: Iterable[Node], stop: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """Every node once, each after its arguments. The arguments of a node that `stop` accepts are not visited."""
    ordered: dict[Node, None] = {}
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, arguments_done = pending.pop()
        if node in ordered:
            continue
        if arguments_done or stop(node):
            ordered[node] = None
        else:
            pending.append((node, True))
            pending.extend((argument, False) for argument in reversed(node.args))
    return list(ordered)


def names_in(*roots: Node) -> list[str]:
    """The names that the expressions use, in order of appearance."""
    return [node.name for node in walk(roots) if node.op == "name"]


def rewrite(roots: Iterable[Node], rule: Callable[[Node], Node]) -> list[Node]:
    """Apply `rule` to every node, from the leaves up."""
    roots = list(roots)
    done: dict[Node, Node] = {}
    for node in walk(roots):
        done[node] = rule(call(node.op, *(done[argument] for argument in node.args)) if node.args else node)
    return [done[root] for root in roots]


def substitute(roots: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """Replace whole terms; the largest match wins."""
    roots = list(roots)
    done = dict(replacements)
    for node in walk(roots, stop=replacements.__contains__):
        if node not in done:
            done[node] = call(node.op, *(done[argument] for argument in node.args)) if node.args else node
    return [done[root] for root in roots]


def depending_on(roots: Iterable[Node], leaves: Iterable[Node]) -> set[Node]:
    """The nodes under `roots` whose value changes with any of `leaves`, and the leaves themselves."""
    found = set(leaves)
    for node in walk(roots):
        if any(argument in found for argument in node.args):
            found.add(node)
    return found


def fingerprint(roots: Iterable[Node]) -> str:
    """A text that is equal for equal expressions, in any process and whatever their table holds."""
    steps, places = _steps(list(roots))
    return repr(([step[:-1] for step in steps], places))


def _steps(roots: list[Node]) -> tuple[list[tuple[Any, ...]], list[int]]:
    position = {node: index for index, node in enumerate(walk(roots))}
    steps = [(n.op, [position[own] for own in n.args], n.value, n.name, n.function, n.table) for n in position]
    return steps, [position[root] for root in roots]


def _from_steps(steps: list[tuple[Any, ...]]) -> Node:
    nodes: list[Node] = []
    for op, arguments, *leaf in steps:
        nodes.append(_intern(op, tuple(nodes[index] for index in arguments), *leaf))
    return nodes[-1]


def where(test: Node, if_true: Node | float, if_false: Node | float) -> Node:
    return _as_node(if_true) if if_true is if_false else call("where", test, if_true, if_false)


def at_time(roots: Iterable[Node], time: Node) -> list[Node]:
    return substitute(roots, {TIME: time})
