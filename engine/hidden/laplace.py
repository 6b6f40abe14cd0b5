"""Laplace's approximation over a hidden path, with one parameter set in each lane.

Newton's method first fits a few observations at a time, as a filter would, since a path that starts far from the data
may be stuck there. Each of its steps runs the model's own equations, with the feedback that the backward pass gave, so
an unstable model does no harm.
"""

import math
from typing import Any

from llvmlite import ir

from ...models.graph import Node, symbol, where
from ...models.special import LOG_ROOT_TWO_PI
from ..compiler import elementary
from ..compiler.lanes import POINTER, WHOLE, Routine, Value, Variable
from ..compiler.scope import Scope
from ..compiler.stepper import CLOCK
from .guide import Guide, field, fields_in
from .newton import Quadratic, Stage
from .plan import PlanReader

# Newton's method converges quadratically, so the step that promises this little leaves no error but rounding.
_LAST_PROMISE, _SURE_PROMISE, _MOST_RETREATS = 1e-11, 1e-6, 12
# Of Newton's step.
_SHARE = symbol("share of step")


def build_laplace(guide: Guide, width: int) -> Any:
    """The module with `solve`, whose arguments `filters` documents."""
    module = ir.Module("lampfit")
    routine = Routine(module, "solve", [POINTER] * 6 + [WHOLE] * 4, width)
    with routine.count(0, routine.argument(6), width) as first:
        _Block(routine, guide, first).run()
    routine.finish()
    return module


class _Block:
    def __init__(self, routine: Routine, guide: Guide, first: Value) -> None:
        self.routine, self.guide, self.first, self.states = routine, guide, first, guide.states
        values, plan, work, self.results, self.windows = map(routine.memory, range(1, 6))
        self.stride, self.steps, keep, self.window_count = map(routine.argument, range(6, 10))
        self.work, self.space = work + first * keep * self.steps * guide.length, guide.space
        self.plan = PlanReader(routine, self.space, plan, lambda slot: values.lanes(slot * self.stride + first))
        self.after, step = Quadratic.named(len(self.states)), guide.step
        varying = [*CLOCK, *self.space.resets, *self.states, *step.unknowns, *self.after.entries]
        self.plan.constants.hoist([*step.states, step.cost, *step.cost_to_go.entries], varying)

    def _get(self, step: Value, index: int) -> Value:
        return self.work.lanes((step * self.guide.length + index) * self.routine.width)

    def _put(self, step: Value, index: int, value: Value) -> None:
        self.work[(step * self.guide.length + index) * self.routine.width] = value

    def _states_at(self, step: Value) -> list[tuple[Node, Value]]:
        return [(name, self._get(step, index)) for index, name in enumerate(self.states)]

    def run(self) -> None:
        routine, guide = self.routine, self.guide
        with routine.count(0, self.steps * guide.length) as index:
            self.work[index * routine.width] = routine.reals(0)
        cost = routine.variable(0)
        with routine.count(0, self.window_count) as index:
            begin, stop, iterations = ((self.windows + index * 3)[i].truncated() for i in range(3))
            self._climb(begin, stop, iterations, cost)
        for stage, first, last in ((guide.start, 0, routine.whole(1)), (guide.step, 1, self.steps)):
            with routine.count(first, last) as step:
                for unknown in range(len(stage.unknowns)):
                    curvature = self._get(step, guide.conditional(unknown) + 1)
                    cost.set(cost.get() + (elementary.log(curvature) * 0.5 - LOG_ROOT_TWO_PI))
        self.results[self.first] = -cost.get()

    def _climb(self, begin: Value, stop: Value, iterations: Value, cost: Variable) -> None:
        """Newton's method on a stretch of the path, with steps that are shortened until they gain."""
        routine, length = self.routine, self.guide.path_length
        going, promise = routine.variable(routine.everywhere()), routine.variable(math.inf)
        turn = routine.variable(routine.whole(0))
        with routine.loop() as go_on_while:
            # The first turn only runs the path as it stands.
            waiting, share = (
                routine.variable(going.get()),
                routine.variable(routine.reals((turn.get() > 0).choose(1, 0))),
            )
            with routine.loop() as retreat_while:
                retreat_while(waiting.get())
                trial, last = self._roll_out(begin, stop, share.get()), cost.get()
                is_sure = share.get().equals(0) | ((promise.get() < _SURE_PROMISE) & (trial < last + _SURE_PROMISE))
                taken = waiting.get() & (is_sure | (trial < last - promise.get() * share.get() * 0.05))
                cost.set(trial, taken)
                with routine.count(begin, stop) as step:
                    for index in range(length):
                        self._put(step, index, taken.choose(self._get(step, length + index), self._get(step, index)))
                share.set(share.get() * 0.3)
                is_stuck = waiting.get() & ~taken & (share.get() < 0.3**_MOST_RETREATS)
                going.set(going.get() & ~is_stuck)
                waiting.set(waiting.get() & ~taken & ~is_stuck)
            going.set(going.get() & (promise.get() > _LAST_PROMISE))
            # Only the last stretch, which is the whole path, needs the curvature where it ends.
            go_on_while((turn.get() < iterations) | (stop - begin).equals(self.steps))
            promise.set(self._pass_back(begin, stop))
            going.set(going.get() & (promise.get() > _LAST_PROMISE**2))
            go_on_while(going.get().any() & (turn.get() < iterations))
            turn.set(turn.get() + 1)

    def _roll_out(self, begin: Value, stop: Value, share: Value) -> Value:
        """Write the trial path, and give its cost."""
        routine, guide, cost = self.routine, self.guide, self.routine.variable(0)
        states = [routine.variable(value) for _, value in self._states_at((begin - 1).at_least(0))]

        def move(stage: Stage, scope: Scope, step: Value) -> None:
            offsets = [field(guide.conditional(index)) * _SHARE for index in range(len(stage.unknowns))]
            unknowns = [
                where(_SHARE, own, field(guide.unknown(i))) for i, own in enumerate(guide.unknowns(stage, offsets))
            ]
            scope.known |= {name: self._get(step - back, index) for name, back, index in fields_in(unknowns)}
            scope.known[_SHARE] = share
            scope.known |= zip(stage.unknowns, scope(unknowns), strict=True)
            *values, own_cost = scope([*stage.states, *stage.unknowns, stage.cost])
            cost.set(cost.get() + own_cost)
            for index, value in enumerate(values):
                self._put(step, guide.path_length + index, value)
            for state, value in zip(states, values, strict=False):
                state.set(value)

        def now() -> list[tuple[Node, Value]]:
            return [(name, state.get()) for name, state in zip(self.states, states, strict=True)]

        with routine.count(begin, stop) as step:
            with routine.when(step.equals(0), likely=False):
                move(guide.start, self.plan.constants.within([]), step)
            with routine.when(step > 0, likely=True):
                move(guide.step, self.plan.leaving(step - 1).within(now()), step)
            for column, observation in enumerate(self.space.observations):
                with self.plan.each_row(step, column) as row:
                    cost.set(cost.get() - row.within(now()).one(observation.log_density))
        return (cost.get() > -math.inf).choose(cost.get(), math.inf)

    def _pass_back(self, begin: Value, stop: Value) -> Value:
        """Write the conditionals and the costs to go, and give twice the gain that Newton's step promises."""
        routine, guide, promise = self.routine, self.guide, self.routine.variable(0)
        to_go = [routine.variable(0) for _ in self.after.entries]

        def eliminate(stage: Stage, scope: Scope, step: Value) -> None:
            scope.known |= {name: own.get() for name, own in zip(self.after.entries, to_go, strict=True)}
            scope.known |= {name: self._get(step, guide.unknown(index)) for index, name in enumerate(stage.unknowns)}
            for index, own in enumerate(stage.conditionals):
                values = scope([own.offset, own.curvature, *own.gains])
                promise.set(promise.get() + values[0] * values[0] * values[1])
                for position, value in enumerate(values, guide.conditional(index)):
                    self._put(step, position, value)
            for variable, value in zip(to_go, scope(stage.cost_to_go.entries), strict=False):
                variable.set(value)

        with routine.count(stop - 1, begin - 1, -1) as step:
            for index, variable in enumerate(to_go, guide.to_go):
                self._put(step, index, variable.get())
            for column, observation in enumerate(self.space.observations):
                with self.plan.each_row(step, column) as row:
                    bend = Quadratic.of(-observation.log_density, self.states)
                    for variable, value in zip(to_go, row.within(self._states_at(step))(bend.entries), strict=True):
                        variable.set(variable.get() + value)
            with routine.when(step > 0, likely=True):
                eliminate(guide.step, self.plan.leaving(step - 1).within(self._states_at(step - 1)), step)
            with routine.when(step.equals(0), likely=False):
                eliminate(guide.start, self.plan.constants.within([]), step)
        return promise.get()
