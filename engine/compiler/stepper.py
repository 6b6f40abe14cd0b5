"""Runs of a system that goes in steps. All lanes are at the same time, and each has its own random values."""

import math
from typing import Any

from llvmlite import ir

from ...models.graph import TIME, Node, substitute, symbol
from ...models.series import at_steps
from ...models.symbolic import KEY
from ...models.variants import SEED
from ..chain import NEXT_TIME, run_of
from ..status import Status
from ..system import END, STEP, System, Watch
from .draws import mixed
from .lanes import POINTER, WHOLE, Memory, Routine, Value, Variable
from .scope import Scope

# Each point of the grid: its time, the next one's, and where it is written, or -1.
POINT_LENGTH = 3
CLOCK = (TIME, NEXT_TIME, STEP)


def clock_at(routine: Routine, point: Memory) -> list[tuple[Node, Value]]:
    return list(zip(CLOCK, map(routine.reals, (point[0], point[1], point[1] - point[0])), strict=True))


def build_stepper(system: System, width: int) -> Any:
    """The module with `solve`, whose arguments `engine.steps` documents."""
    module = ir.Module("lampfit")
    routine = Routine(module, "solve", [POINTER] * 5 + [WHOLE] * 4, width)
    parameters, grid, paths, results = map(routine.memory, range(1, 5))
    stride, points, slots, count = map(routine.argument, range(5, 9))
    chain, initial, following, readings = run_of(system)
    recorded = substitute(system.recorded, readings)
    watched = substitute(at_steps(watch.node for watch in system.watches), readings)
    with routine.count(0, count, width) as first:
        inputs = {symbol(name): parameters.lanes(stride * i + first) for i, name in enumerate(system.parameters)}
        constants = Scope(routine, inputs | {END: routine.reals(grid[points * POINT_LENGTH])})
        constants.hoist([*following, *recorded, *watched], [*CLOCK, KEY, *chain.states])
        key = routine.variable(mixed(inputs.get(symbol(SEED), routine.reals(0)).bits(), 1))
        states = list(map(routine.variable, constants.within([(KEY, key.get().bits())])(initial)))
        summaries = [_Summary(watch, constants) for watch in system.watches]
        reached = routine.variable(math.inf)
        with routine.count(0, points) as index:
            point = grid + index * POINT_LENGTH
            key.set(mixed(key.get(), 1))
            scope = constants.within([*clock_at(routine, point), (KEY, key.get().bits())])
            scope.known |= {name: state.get() for name, state in zip(chain.states, states, strict=True)}
            zero = sum((state.get() * 0 for state in states[: system.sized]), routine.reals(0))
            reached.set(reached.get().at_most(scope.one(TIME)), ~zero.equals(0))
            values, slot = scope(recorded), point[2].truncated()
            with routine.when(slot >= 0):
                for row, value in enumerate(values):
                    paths[(slots * row + slot) * stride + first] = value
            for summary, value in zip(summaries, scope(watched), strict=True):
                summary.add(scope, value)
            for reset in system.resets:
                scope.known[chain.states[reset]] = (routine.reals(point[2]) >= 0).choose(0, states[reset].get())
            for state, value in zip(states, scope(following), strict=True):
                state.set(value)
        status = (
            reached.get().equals(0).choose(Status.UNDEFINED_START, (reached.get() < math.inf).choose(Status.STALLED, 0))
        )
        for row, result in enumerate([status, reached.get(), *(summary.result.get() for summary in summaries)]):
            results[stride * row + first] = result
    routine.finish()
    return module


class _Summary:
    def __init__(self, watch: Watch, constants: Scope) -> None:
        self.kind, (self.begin, self.end) = watch.kind, constants([watch.begin, watch.end])
        self.best: Variable = constants.routine.variable(-math.inf)
        self.result = (
            self.best if watch.kind == "peak" else constants.routine.variable(0 if self.kind == "sum" else math.nan)
        )

    def add(self, scope: Scope, value: Value) -> None:
        t, slack = scope.one(TIME), scope.one(STEP) * 1e-6
        inside = (t <= self.end + slack) & (t >= (-math.inf if self.kind == "at" else self.begin - slack))
        if self.kind in ("at", "sum"):
            self.result.set(value if self.kind == "at" else self.result.get() + value, inside)
        else:
            higher = inside & ~(value <= self.best.get()) & self.best.get().equals(self.best.get())
            self.result.set(t + value * 0, higher)
            self.best.set(value, higher)
