"""The equations that a solver integrates: a model's own, or those with sensitivities or running summaries added."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from ..models.derivatives import tangents
from ..models.graph import TIME, ZERO, Node, call, fingerprint, names_in, symbol, walk
from ..models.model import Delay, Model
from .barriers import Barrier, find_barriers, layer

# The time at which the run ends. No model file can spell this name.
END = symbol("end of run")


@dataclass(frozen=True)
class Watch:
    """A number kept up to date during the solve: the value "at" `end`, or the "peak" between `begin` and `end`."""

    kind: str
    node: Node
    begin: Node
    end: Node


@dataclass(frozen=True, eq=False)
class System:
    states: tuple[Node, ...]
    initial: tuple[Node, ...]
    rates: tuple[Node, ...]
    delays: Mapping[Node, Delay] = field(default_factory=dict)
    # What is written at each requested time.
    recorded: tuple[Node, ...] = ()
    watches: tuple[Watch, ...] = ()
    # A sensitivity's error is judged against the size of its own state: index to index.
    yardsticks: Mapping[int, int] = field(default_factory=dict)
    # Each state and parameter, and its change along the direction that the sensitivities follow.
    directions: Mapping[Node, Node] = field(default_factory=dict)
    # How many of the last states only integrate an output.
    integrals: int = 0
    # None until `guarded` has looked for them.
    barriers: tuple[Barrier, ...] | None = None

    @staticmethod
    @lru_cache(maxsize=32)
    def of(model: Model) -> System:
        return System(
            states=tuple(map(symbol, model.states)),
            initial=tuple(model.expand(state.initial.node for state in model.states.values())),
            rates=tuple(model.expand(state.rate.node for state in model.states.values())),
            delays={symbol(name): delay for name, delay in model.delays.items()},
            recorded=tuple(map(symbol, model.signals)),
        )

    @cached_property
    def guarded(self) -> System:
        """The system as the solvers take it: with its barriers, and with rates that have a value on them."""
        if self.barriers is not None:
            return self
        own = len(self.states) - self.integrals
        barriers, rates = find_barriers(self.states[:own], self.rates[:own], self.delays)
        return replace(self, rates=rates + self.rates[own:], barriers=barriers)

    @property
    def layers(self) -> dict[int, Node]:
        """For each state whose outflow is steep at 0, the name of the depth over which it is smoothed."""
        return {barrier.index: layer(barrier.index) for barrier in self.barriers or () if barrier.steep}

    @property
    def no_layers(self) -> dict[str, float]:
        """Values with which the rates are as written."""
        return {name.name: 0.0 for name in self.layers.values()}

    @property
    def sized(self) -> int:
        """How many states have a size of their own: all but the sensitivities, which come last."""
        return len(self.states) - len(self.yardsticks)

    @cached_property
    def expressions(self) -> list[Node]:
        watched = [node for watch in self.watches for node in (watch.node, watch.begin, watch.end)]
        return [*self.initial, *self.rates, *self.recorded, *watched, *(delay.time for delay in self.delays.values())]

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        own = {node.name for node in (TIME, END, *self.states, *self.delays, *self.layers.values())}
        return tuple(name for name in names_in(*self.expressions) if name not in own)

    @cached_property
    def is_python(self) -> bool:
        return any(node.function for node in walk(self.expressions))

    @cached_property
    def identity(self) -> str:
        """A text that is equal for systems that compile to the same code."""
        shape = (
            len(self.states),
            len(self.recorded),
            [watch.kind for watch in self.watches],
            [(name.name, delay.state) for name, delay in self.delays.items()],
            dict(self.yardsticks),
            [(barrier.index, barrier.abrupt, barrier.in_ratio) for barrier in self.barriers or ()],
        )
        return repr(shape) + fingerprint([*self.states, *self.expressions])

    def with_integral(self, rate: Node) -> tuple[System, Node]:
        """The system with one more state, which integrates `rate` from zero, and that state."""
        state = symbol(f"integral {len(self.states)}")
        grown = replace(self, states=(*self.states, state), initial=(*self.initial, ZERO), rates=(*self.rates, rate))
        return replace(grown, integrals=self.integrals + 1), state

    def with_sensitivities(self) -> System:
        """Adds each state's derivative along one direction in parameter space, which `direction(name)` inputs give.

        Each lane follows its own direction, so the code is no larger for many parameters than for one.
        """
        changes = tuple(symbol(direction(state.name)) for state in self.states)
        seeds = {symbol(name): symbol(direction(name)) for name in self.parameters}
        seeds |= zip(self.states, changes, strict=True)
        count = len(self.states)
        return System(
            states=self.states + changes,
            initial=(*self.initial, *tangents(self.initial, seeds)),
            rates=(*self.guarded.rates, *tangents(self.guarded.rates, seeds)),
            recorded=self.states + changes,
            yardsticks={count + index: index for index in range(count)},
            directions=seeds,
            barriers=self.guarded.barriers,
        )

    def is_smooth_in(self, parameters: Sequence[str]) -> bool:
        """Whether sensitivity equations hold. They miss the jump when a parameter moves a switch or a delay."""
        if self.delays or self.is_python:
            return False
        moving = {*parameters, *(state.name for state in self.states)}
        for node in walk(self.rates):
            if node.op in ("pulse", "lt", "le"):
                names = set(names_in(node))
                if names & moving and (names - set(self.parameters)):
                    return False
        return True


def direction(name: str) -> str:
    return f"change of {name}"


def between(begin: Node, end: Node) -> Node:
    return call("and", call("le", begin, TIME), call("lt", TIME, end))
