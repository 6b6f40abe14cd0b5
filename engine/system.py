"""The equations that a solver integrates: a model's own, or those with sensitivities or running summaries added."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from ..common.types import Floats
from ..models.checks import random_order
from ..models.derivatives import tangents
from ..models.evaluate import evaluate
from ..models.graph import TIME, ZERO, Node, call, fingerprint, names_in, number, symbol, walk
from ..models.model import Delay, Density, Model
from ..models.variants import PAST, SEED
from .barriers import Barrier, find_barriers, layer
from .jumps import Jump, have_tangents, jumps_of, with_tangents
from .resting import approach

# The time at which the run ends. No model file can spell this name.
END = symbol("end of run")
# The length of the step from t, where time goes in steps.
STEP = symbol("length of step")


@dataclass(frozen=True)
class Watch:
    """A number kept up to date during the solve: the value "at" `end`; or from `begin` to `end`, the "peak", the
    "peak time", or in steps the "sum"."""

    kind: str
    node: Node
    begin: Node
    end: Node


@dataclass(frozen=True)
class Stepping:
    """How a system goes in steps: a map, whose `rates` are its next values, or an Itô equation."""

    # For an Itô equation, the longest.
    step: float
    # The noise term of each of the model's states, for an Itô equation.
    noises: tuple[Node, ...] = ()
    # The random values, each after those that it names.
    draws: Mapping[Node, Density] = field(default_factory=dict)
    # How many steps back each lag can reach.
    depths: Mapping[Node, int] = field(default_factory=dict)
    # The table of hidden paths, and what each row of one holds.
    past: Node | None = None
    remembered: tuple[Node, ...] = ()

    @staticmethod
    def of(model: Model) -> Stepping | None:
        if not (step := model.step or model._noise_step):
            return None
        noises = model.expand(own.noise.node if own.noise else ZERO for own in model.states.values())
        draws = {
            symbol(name): replace(model.random[name], arguments=tuple(model.expand(model.random[name].arguments)))
            for name in random_order(model)
        }
        delays = {symbol(name): float(evaluate(own.time, model.values)) for name, own in model.delays.items()}
        return Stepping(
            step,
            () if model.step else tuple(noises),
            draws,
            {lag: max(round(delay / step), 1) for lag, delay in delays.items()},
            model._table if model._has_past else None,
            tuple(symbol(name) for name in model.signals if name in model.states or name in model.random),
        )

    @property
    def expressions(self) -> list[Node]:
        found = [*self.noises, *(node for density in self.draws.values() for node in density.arguments)]
        found += [symbol(SEED)] * bool(self.noises or self.draws)
        return found + ([self.past, symbol(PAST)] if self.past else [])

    @property
    def shape(self) -> object:
        """What decides the compiled code, besides the expressions."""
        families = [(name, own.text) for name, own in self.draws.items()]
        return bool(self.noises) or self.step, families, dict(self.depths), self.remembered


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
    jumps: tuple[Jump, ...] = ()
    # The states that return to 0 at each requested time, once they have been written.
    resets: tuple[int, ...] = ()
    # The system at whose equilibrium the states of the same names start.
    rest: System | None = None
    stepping: Stepping | None = None

    @staticmethod
    @lru_cache(maxsize=32)
    def of(model: Model) -> System:
        states, rest = tuple(map(symbol, model.states)), None
        initial = model.expand(state.initial.node for state in model.states.values())
        if model.equilibrium is not None and not model._has_past:
            guesses, rates = approach(model)
            rest, initial = System(states, tuple(guesses), tuple(rates), recorded=states), list(map(resting, states))
        system = System(
            states=states,
            initial=tuple(initial),
            rates=tuple(model.expand(state.law.node for state in model.states.values())),
            delays={symbol(name): delay for name, delay in model.delays.items()},
            recorded=tuple(map(symbol, model.signals)),
            jumps=jumps_of(model),
            resets=tuple(range(len(states), len(states) + len(model.totals))),
            rest=rest,
            stepping=Stepping.of(model),
        )
        for name, total in model.totals.items():
            system = system.with_integral(total.node, symbol(name))[0]
        return system

    @property
    def is_map(self) -> bool:
        return bool(self.stepping and not self.stepping.noises)

    @cached_property
    def guarded(self) -> System:
        """The system as the solvers take it: with its barriers, and with rates that have a value on them."""
        if self.barriers is not None or self.is_map:
            return self
        own = len(self.states) - self.integrals
        barriers, rates = find_barriers(self.states[:own], self.rates[:own], self.delays)
        return replace(self, rates=rates + self.rates[own:], barriers=barriers)

    @cached_property
    def after_rest(self) -> System:
        """It takes the equilibrium as parameters."""
        return replace(self, rest=None)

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
        found = [*self.initial, *self.rates, *self.recorded, *watched, *(delay.time for delay in self.delays.values())]
        found += [node for jump in self.jumps for node in jump.expressions]
        return found + (self.stepping.expressions if self.stepping else [])

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        own = [TIME, END, STEP, *self.states, *self.delays, *self.layers.values()]
        own += [*(self.stepping.draws if self.stepping else ()), *map(resting, self.rest.states if self.rest else ())]
        names = [*names_in(*self.expressions), *(self.rest.parameters if self.rest else ())]
        return tuple(dict.fromkeys(name for name in names if symbol(name) not in own))

    @cached_property
    def table(self) -> Floats:
        """What the expressions look up."""
        return next((node.table for node in walk(self.expressions) if node.op == "table"), np.zeros(1))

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
            [(len(jump.changes), bool(jump.before), bool(jump.following)) for jump in self.jumps],
            self.resets,
            self.stepping and self.stepping.shape,
        )
        return repr(shape) + fingerprint([*self.states, *self.expressions])

    def with_integral(self, rate: Node, state: Node | None = None, initial: Node = ZERO) -> tuple[System, Node]:
        """The system with one more state, which integrates `rate` or adds it up over steps, and that state."""
        state = state or symbol(f"integral {len(self.states)}")
        rates = (*self.rates, state + rate if self.is_map else rate)
        grown = replace(self, states=(*self.states, state), initial=(*self.initial, initial), rates=rates)
        return replace(grown, integrals=self.integrals + 1), state

    def with_first_time(self, condition: Node) -> tuple[System, Node]:
        """The system with a state that notes when the condition first holds, and that time; infinite until then."""
        system, noted = self.with_integral(ZERO, initial=number(-1))
        jump = Jump(call("and", condition, call("lt", noted, 0)), {noted: TIME}, ZERO)
        return replace(system, jumps=(*self.jumps, jump)), noted

    def with_sensitivities(self) -> System:
        """Adds each state's derivative along one direction in parameter space, which `direction(name)` inputs give.

        Each lane follows its own direction, so the code is no larger for many parameters than for one.
        """
        rates, count = self.guarded.rates, len(self.states)
        moving = [*map(symbol, self.parameters), *self.states, *self.delays]
        seeds = {node: symbol(direction(node.name)) for node in moving}
        seeds |= {resting(state): resting(seeds[state]) for state in self.states}
        changes = tuple(seeds[state] for state in self.states)
        flow = None if self.is_map else dict(zip(self.states, rates, strict=True))
        lags = {seeds[lag]: Delay(direction(own.state), own.time) for lag, own in self.delays.items()}
        stepping = self.stepping
        if stepping:
            stepping = replace(
                stepping, depths={**stepping.depths, **{seeds[k]: n for k, n in stepping.depths.items()}}
            )
        return System(
            states=self.states + changes,
            initial=(*self.initial, *tangents(self.initial, seeds)),
            rates=(*rates, *tangents(rates, seeds)),
            delays={**self.delays, **lags},
            recorded=self.recorded + tuple(seeds[node] for node in self.recorded),
            yardsticks={count + index: index for index in range(count)},
            directions=seeds,
            barriers=self.guarded.barriers,
            jumps=tuple(with_tangents(jump, seeds, flow) for jump in self.jumps),
            resets=self.resets + tuple(count + index for index in self.resets),
            rest=self.rest and self.rest.with_sensitivities(),
            stepping=stepping,
        )

    def is_smooth_in(self, parameters: Sequence[str]) -> bool:
        """Whether sensitivity equations hold. They miss the jump when a parameter moves a switch or a delay."""
        if self.is_python or self.is_map:
            return not self.is_python
        if self.delays or not have_tangents(self.jumps):
            return False
        moving = {*parameters, *(state.name for state in self.states)}
        for node in walk(self.rates):
            if node.op in ("pulse", "lt", "le"):
                names = set(names_in(node))
                if names & moving and (names - set(self.parameters)):
                    return False
        return True


def resting(state: Node) -> Node:
    return symbol(f"{state.name} at rest")


def direction(name: str) -> str:
    return f"change of {name}"


def between(begin: Node, end: Node) -> Node:
    return call("and", call("le", begin, TIME), call("lt", TIME, end))
