"""Laplace's approximation over a hidden path, and importance sampling from it, with one parameter set in each lane.

Newton's method first fits a few observations at a time, as a filter would, since a path that starts far from the data
may be stuck there. The samples follow its conditional distributions, with the model's own equations between them, so
their mean weight is an unbiased estimate of the likelihood whether or not the top was found.
"""

import math
from typing import Any

from llvmlite import ir

from ...models.special import LOG_ROOT_TWO_PI
from ..compiler import elementary
from ..compiler.draws import Stream, as_uniform, mixed
from ..compiler.lanes import POINTER, WHOLE, Memory, Routine, Value, Variable
from ..compiler.scope import Scope
from ..compiler.stepper import CLOCK
from .newton import Quadratic, Stage, grows_by_factors
from .particles import record_length
from .plan import PlanReader
from .state_space import StateSpace

# Newton's method converges quadratically, so the step that promises this little leaves no error but rounding.
_LAST_PROMISE, _SURE_PROMISE, _MOST_RETREATS = 1e-11, 1e-6, 12


def _draws(space: StateSpace) -> int:
    return max(len(space.chain.start.draws), len(space.chain.step.draws))


def _lengths(space: StateSpace) -> tuple[int, int]:
    """For one step: of a path's states, random values and unknowns; and of one unknown's conditional."""
    states, draws = len(space.chain.states), _draws(space)
    return states + 2 * draws, 2 + states + draws


def work_length(space: StateSpace, steps: int, width: int) -> int:
    path, conditional = _lengths(space)
    return steps * width * (2 * path + conditional * _draws(space))


def build_laplace(space: StateSpace, width: int) -> Any:
    """The module with `solve`, whose arguments `filters` documents."""
    module = ir.Module("lampfit")
    routine = Routine(module, "solve", [POINTER] * 8 + [WHOLE] * 6, width)
    with routine.count(0, routine.argument(9), width) as first:
        _Block(routine, space, first).run()
    routine.finish()
    return module


class _Fields:
    """Numbers in lanes, one after another."""

    def __init__(self, memory: Memory, offset: Value) -> None:
        self.width = memory.routine.width
        self.memory = memory + offset * self.width

    def __getitem__(self, field: int) -> Value:
        return self.memory.lanes(field * self.width)

    def __setitem__(self, field: int, value: Value) -> None:
        self.memory[field * self.width] = value


class _Block:
    def __init__(self, routine: Routine, space: StateSpace, first: Value) -> None:
        self.routine, self.space, self.first, self.states = routine, space, first, space.chain.states
        values, keys, plan, self.work, self.paths, self.results, self.windows = map(routine.memory, range(1, 8))
        self.stride, _, self.steps, self.samples, self.keep, self.window_count = map(routine.argument, range(8, 14))
        self.plan = PlanReader(routine, space, plan, lambda slot: values.lanes(slot * self.stride + first))
        self.key, self.draws = keys.lanes(first).bits(), _draws(space)
        self.start, self.step = Stage(space.chain.start, ()), Stage(space.chain.step, self.states)
        self.after, self.bends = (
            Quadratic.named(len(self.states)),
            [Quadratic.of(-own.log_density, self.states) for own in space.observations],
        )
        varying = [*CLOCK, *space.resets, *self.states, *self.step.unknowns, *self.after.entries]
        self.plan.constants.hoist([*self.step.states, self.step.cost, *self.step.cost_to_go.entries], varying)
        self.path_length, self.conditional_length = _lengths(space)
        self.step_length = 2 * self.path_length + self.conditional_length * self.draws

    def _path(self, step: Value, is_trial: bool = False) -> _Fields:
        return _Fields(self.work, step * self.step_length + self.path_length * is_trial)

    def _conditional(self, step: Value, index: int) -> _Fields:
        return _Fields(self.work, step * self.step_length + (2 * self.path_length + index * self.conditional_length))

    def _unknown(self, index: int) -> int:
        return len(self.states) + self.draws + index

    def run(self) -> None:
        routine = self.routine
        with routine.count(0, self.steps * self.step_length) as index:
            self.work[index * routine.width] = routine.reals(0)
        cost, settled = routine.variable(0), routine.variable(0)
        with routine.count(0, self.window_count) as index:
            begin, stop, iterations = ((self.windows + index * 3)[i].truncated() for i in range(3))
            settled.set(self._climb(begin, stop, iterations, cost).choose(1, 0))
        laplace = routine.variable(-cost.get())
        for stage, first, last in ((self.start, 0, routine.whole(1)), (self.step, 1, self.steps)):
            with routine.count(first, last) as step:
                for unknown in range(len(stage.unknowns)):
                    laplace.set(
                        laplace.get() + (LOG_ROOT_TWO_PI - elementary.log(self._conditional(step, unknown)[1]) * 0.5)
                    )
        for row, result in enumerate([laplace.get(), self._sample(laplace.get() + cost.get()), settled.get()]):
            self.results[self.stride * row + self.first] = result

    def _climb(self, begin: Value, stop: Value, iterations: Value, cost: Variable) -> Value:
        """Newton's method on a stretch of the path, with steps that are shortened until they gain. Gives the lanes
        that have come to rest."""
        routine, everywhere = self.routine, self.routine.everywhere()
        going, promise, turn = (
            routine.variable(everywhere),
            routine.variable(math.inf),
            routine.variable(routine.whole(0)),
        )
        with routine.loop() as go_on_while:
            # The first turn only runs the path as it stands.
            waiting, share = (
                routine.variable(going.get()),
                routine.variable(routine.reals((turn.get() > 0).choose(1, 0))),
            )
            with routine.loop() as retreat_while:
                retreat_while(waiting.get())
                trial = self._roll_out(begin, stop, share.get(), None)
                is_sure = share.get().equals(0) | (
                    (promise.get() < _SURE_PROMISE) & (trial < cost.get() + _SURE_PROMISE)
                )
                taken = waiting.get() & (is_sure | (trial < cost.get() - promise.get() * share.get() * 0.05))
                cost.set(trial, taken)
                with routine.count(begin, stop) as step:
                    path, tried = self._path(step), self._path(step, is_trial=True)
                    for field in range(self.path_length):
                        path[field] = taken.choose(tried[field], path[field])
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
        return promise.get() < _SURE_PROMISE

    def _roll_out(self, begin: Value, stop: Value, share: Value, noise: tuple[Value, Value] | None) -> Value:
        """Write the trial path, and give its cost. `noise` is a key and a sign; then the cost is less that of the
        sample under its own distribution."""
        routine, cost = self.routine, self.routine.variable(0)
        earlier = self._path((begin - 1).at_least(0))
        states = [routine.variable(earlier[field]) for field in range(len(self.states))]
        in_ratios = list(map(grows_by_factors, self.step.states))

        def move(stage: Stage, scope: Scope, step: Value, changes: list[Value]) -> None:
            path, trial = self._path(step), self._path(step, is_trial=True)
            for index, unknown in enumerate(stage.unknowns):
                own = self._conditional(step, index)
                change = own[0] * share
                for position, (other, gain) in enumerate(zip(changes, stage.conditionals[index].gains, strict=True)):
                    change = (
                        change
                        if gain.op == "number" and not gain.value
                        else other.times_plus(own[2 + position], change)
                    )
                if noise:
                    normal = Stream(routine, mixed(noise[0], routine.reals(step.bits()).bits()).bits(), index).normal()
                    change += normal * noise[1] / own[1].intrinsic("sqrt")
                    cost.set(cost.get() - normal * normal * 0.5)
                else:
                    change = share.equals(0).choose(0, change)
                changes.append(change)
                trial[self._unknown(index)] = scope.known[unknown] = path[self._unknown(index)] + change
            *values, own_cost = scope([*stage.states, *stage.draws, stage.cost])
            cost.set(cost.get() + own_cost)
            for field, value in enumerate(values):
                trial[field] = value
            for state, value in zip(states, values, strict=False):
                state.set(value)

        with routine.count(begin, stop) as step:
            with routine.when(step.equals(0), likely=False):
                move(self.start, self.plan.constants.within([]), step, [])
            with routine.when(step > 0, likely=True):
                now, before = [state.get() for state in states], self._path(step - 1)
                changes = [_change(before[field], own, in_ratios[field]) for field, own in enumerate(now)]
                move(self.step, self.plan.leaving(step - 1).within(zip(self.states, now, strict=True)), step, changes)
            for column, observation in enumerate(self.space.observations):
                with self.plan.each_row(step, column) as row:
                    scope = row.within(zip(self.states, (state.get() for state in states), strict=True))
                    cost.set(cost.get() - scope.one(observation.log_density))
        return (cost.get() > -math.inf).choose(cost.get(), math.inf)

    def _pass_back(self, begin: Value, stop: Value) -> Value:
        """Write the conditionals, and give twice the gain that Newton's step promises."""
        routine, promise = self.routine, self.routine.variable(0)
        to_go = [routine.variable(0) for _ in self.after.entries]

        def eliminate(stage: Stage, scope: Scope, step: Value) -> None:
            path = self._path(step)
            scope.known |= {name: own.get() for name, own in zip(self.after.entries, to_go, strict=True)}
            scope.known |= {name: path[self._unknown(index)] for index, name in enumerate(stage.unknowns)}
            for index, own in enumerate(stage.conditionals):
                values, target = scope([own.offset, own.curvature, *own.gains]), self._conditional(step, index)
                promise.set(promise.get() + values[0] * values[0] * values[1])
                for field, value in enumerate(values):
                    target[field] = value
            for variable, value in zip(to_go, scope(stage.cost_to_go.entries), strict=False):
                variable.set(value)

        with routine.count(stop - 1, begin - 1, -1) as step:
            for column, bend in enumerate(self.bends):
                with self.plan.each_row(step, column) as row:
                    path = self._path(step)
                    scope = row.within((name, path[field]) for field, name in enumerate(self.states))
                    for variable, value in zip(to_go, scope(bend.entries), strict=True):
                        variable.set(variable.get() + value)
            with routine.when(step > 0, likely=True):
                before = self._path(step - 1)
                known = ((name, before[field]) for field, name in enumerate(self.states))
                eliminate(self.step, self.plan.leaving(step - 1).within(known), step)
            with routine.when(step.equals(0), likely=False):
                eliminate(self.start, self.plan.constants.within([]), step)
        return promise.get()

    def _sample(self, log_volume: Value) -> Value:
        """The log of the mean weight of paths that come in mirrored pairs. One of them is kept, by its weight."""
        routine, length = self.routine, record_length(self.space)
        top, total = routine.variable(-1e300), routine.variable(0)
        with routine.count(0, self.samples) as index:
            key = mixed(self.key, routine.reals((index >> 1).bits()).bits())
            sign = routine.reals(1 - (index & 1).as_real() * 2)
            log_weight = log_volume - self._roll_out(routine.whole(0), self.steps, routine.reals(0), (key, sign))
            highest = top.get().at_least(log_weight)
            weight = elementary.exp(log_weight - highest)
            total.set(total.get() * elementary.exp(top.get() - highest) + weight)
            top.set(highest)
            chosen = as_uniform(mixed(key, routine.reals((-1 - (index & 1)).bits()).bits())) * total.get() <= weight
            with routine.when(self.keep > 0), routine.count(0, self.steps) as step:
                for field in range(length):
                    place = (step * length + field) * self.stride + self.first
                    self.paths[place] = chosen.choose(self._path(step, is_trial=True)[field], self.paths.lanes(place))
        return top.get() + elementary.log(total.get() / routine.reals(self.samples.as_real()))


def _change(old: Value, new: Value, as_ratio: bool) -> Value:
    """To first order these are the same."""
    if not as_ratio:
        return new - old
    scaled = old * elementary.log(new / old)
    return scaled.is_finite().choose(scaled, new - old)
