"""A system's expressions inside the solver: each term is computed as seldom as its inputs allow."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from ...models.derivatives import derivatives, tangents
from ...models.graph import ONE, TIME, ZERO, Node, depending_on, symbol, walk
from ..edges import find_edges
from ..system import System, direction
from .history import History
from .lanes import Value, Variable
from .scope import Scope


class Equations:
    def __init__(self, system: System, constants: Scope) -> None:
        self.system, self.constants = system, constants
        self.edges = find_edges(system)
        self.history: History | None = None
        # Takes a state's index and its interpolated past, and keeps that on its side of zero.
        self.mend_lag: Callable[[int, Value], Value] = lambda index, value: value
        self.layers: dict[Node, Variable] = {}
        self._switches = {node: constants.routine.variable(0) for node in self.edges.switches}
        self.compute_constants(system.expressions)
        with_states = depending_on(system.rates, system.states)
        before_states = walk(system.rates, stop=self._switches.__contains__)
        self._of_time_alone = [node for node in before_states if node not in with_states]

    def compute_constants(self, roots: Iterable[Node]) -> None:
        """Emit, ahead of the stepping loop, the terms that hold only parameters."""
        self.constants.hoist(roots, self._leaves)

    @cached_property
    def _leaves(self) -> list[Node]:
        signals = [*self.system.states, *self.system.delays]
        return [TIME, *self.system.layers.values(), *signals, *map(rate_of, signals)]

    @cached_property
    def jacobian(self) -> dict[tuple[int, int], Node]:
        return {
            (i, j): node
            for j, state in enumerate(self.system.states)
            for i, node in enumerate(derivatives(self.system.rates, state))
            if node is not ZERO
        }

    @cached_property
    def time_slopes(self) -> list[Node]:
        return tangents(self.system.rates, {TIME: ONE} | {lag: rate_of(lag) for lag in self.system.delays})

    def begin_segment(self, t: Value, where: Value) -> Value:
        """Set the switches for the stretch that starts at `t`, and give its end."""
        edge = self.constants.within([(TIME, t)]).one(self.edges.following)
        middle = self.constants.within([(TIME, (t + edge) * 0.5)])
        for node, variable in self._switches.items():
            variable.set(middle.one(node), where)
        return edge

    def at(self, t: Value, with_slopes: bool = False, with_switches: bool = True) -> Scope:
        """What is known at a time, whatever the states."""
        switches = [(node, variable.get()) for node, variable in self._switches.items() if with_switches]
        scope = self.constants.within([(TIME, t), *switches])
        scope.known |= {name: variable.get() for name, variable in self.layers.items()}
        for lag, (value, slope) in (self.history.look_back(t) if self.history else {}).items():
            scope.known[lag] = self.mend_lag(self.system.states.index(symbol(self.system.delays[lag].state)), value)
            if with_slopes:
                scope.known[rate_of(lag)] = slope
        return scope

    def with_states(self, moment: Scope, states: Sequence[Value]) -> Scope:
        return moment.within(zip(self.system.states, states, strict=True))

    def exactly_at(self, t: Value, states: Sequence[Value]) -> Scope:
        """With the switches as they are at that instant, and not as in the present stretch."""
        return self.with_states(self.at(t, with_switches=False), states)

    def rates(self, moment: Scope, states: Sequence[Value]) -> list[Value]:
        moment(self._of_time_alone)
        return self.with_states(moment, states)(self.system.rates)


def rate_of(signal: Node) -> Node:
    return symbol(direction(f"{signal.name} in time"))
