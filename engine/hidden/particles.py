"""The bootstrap particle filter, with one particle in each lane (Gordon, Salmond and Smith 1993).

Its estimate of the likelihood is unbiased for any number of particles. They are resampled systematically at every
observed step.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from ...models.graph import Node
from ...models.symbolic import KEY
from ..chain import Move
from ..compiler import elementary
from ..compiler.draws import as_uniform, mixed
from ..compiler.lanes import POINTER, WHOLE, Memory, Routine, Value
from ..compiler.scope import Scope
from .plan import PlanReader
from .state_space import StateSpace


def record_length(space: StateSpace) -> int:
    """Of a particle: its states, and the random values that led to them."""
    return len(space.chain.states) + len(space.chain.step.draws)


def work_length(space: StateSpace, particles: int, kept_steps: int) -> int:
    """The weights; the resampled states; and for each kept step, the particles and their ancestors."""
    return particles * (1 + len(space.chain.states) + kept_steps * (record_length(space) + 2))


def build_filter(space: StateSpace, width: int) -> Any:
    """The module with `solve`, whose arguments `filters` documents."""
    module = ir.Module("lampfit")
    routine = Routine(module, "solve", [POINTER] * 7 + [WHOLE] * 5, width)
    with routine.count(0, routine.argument(8)) as index:
        _Filter(routine, space, index).run()
    routine.finish()
    return module


class _Filter:
    def __init__(self, routine: Routine, space: StateSpace, index: Value) -> None:
        self.routine, self.space, self.index, self.states = routine, space, index, space.chain.states
        values, keys, plan, self.weights, self.paths, self.results = (
            Memory(routine, routine.function.args[i]) for i in range(1, 7)
        )
        self.stride, _, self.steps, self.size, self.keep = map(routine.argument, range(7, 12))
        self.plan = PlanReader(routine, space, plan, lambda slot: routine.reals(values[slot * self.stride + index]))
        self.resampled, self.key = self.weights + self.size, keys[index].bits()
        lanes = routine.variable(0)
        with routine.count(0, routine.width) as lane:
            lanes[lane] = lane.as_real()
        self.lanes = lanes.get()

    def _kept(self, step: Value) -> Value:
        """The offset of a step's particles from the resampled ones."""
        return self.size * (step * self.keep.at_most(1) * (record_length(self.space) + 2) + len(self.states))

    def _ancestors(self, step: Value) -> Memory:
        return self.resampled + (self._kept(step) + self.size * record_length(self.space))

    @contextmanager
    def _each_block(self, scope: Scope, roots: list[Node], source: Memory) -> Iterator[tuple[Value, Scope]]:
        scope.hoist(roots, [KEY, *self.states])
        with self.routine.count(0, self.size, self.routine.width) as first:
            yield first, scope.within((name, source.lanes(self.size * i + first)) for i, name in enumerate(self.states))

    def run(self) -> None:
        routine, chain = self.routine, self.space.chain
        total, lost = routine.variable(0), routine.variable(routine.whole(-1))
        source = routine.variable(routine.whole(0))
        self._move(chain.start, self.plan.constants.within([]), routine.whole(0), source.get())
        with routine.count(0, self.steps) as step:
            with routine.when(step > 0):
                self._move(chain.step, self.plan.leaving(step - 1), step, source.get())
            source.set(self._kept(step))
            with routine.when(self.plan.is_observed(step)):
                log_mean = self._resample(step, self._weigh(step))
                total.set(total.get() + log_mean)
                lost.set(step, (lost.get() < 0) & ~log_mean.is_finite().any())
                source.set(routine.whole(0))
        self.results[self.index] = total[routine.whole(0)]
        self.results[self.stride + self.index] = lost.get().as_real()
        with routine.count(0, self.keep) as number:
            self._trace_back(number)

    def _move(self, move: Move, scope: Scope, step: Value, source: Value) -> None:
        draws, states = move.drawn()
        roots = [*states, *draws.values()] if move is self.space.chain.step else states
        target, key = self.resampled + self._kept(step), self.routine.reals(mixed(self.key, step * 2).bits()).bits()
        with self._each_block(scope, roots, self.resampled + source) as (first, own):
            own.known[KEY] = mixed(key, (self.lanes + self.routine.reals(first.as_real())).bits() >> 20).bits()
            for field, value in enumerate(own(roots)):
                target[self.size * field + first] = value

    def _weigh(self, step: Value) -> Value:
        """Leaves the log weights, and gives the highest of each lane."""
        routine = self.routine
        with routine.count(0, self.size, routine.width) as first:
            self.weights[first] = routine.reals(0)
        for column, observation in enumerate(self.space.observations):
            with (
                self.plan.each_row(step, column) as row,
                self._each_block(row, [observation.log_density], self.resampled + self._kept(step)) as (first, own),
            ):
                value = own.one(observation.log_density)
                self.weights[first] = self.weights.lanes(first) + (value < math.inf).choose(value, -math.inf)
        top = routine.variable(-math.inf)
        with routine.count(0, self.size, routine.width) as first:
            top.set(top.get().at_least(self.weights.lanes(first)))
        return top.get()

    def _over_lanes(self, value: Value, largest: bool) -> Value:
        lanes = self.routine.variable(value)
        found = lanes[self.routine.whole(0)]
        for own in (lanes[self.routine.whole(lane)] for lane in range(1, self.routine.width)):
            found = found.at_least(own) if largest else found + own
        return found

    def _resample(self, step: Value, tops: Value) -> Value:
        """Gives the log of the mean weight. Where all are 0, the particles carry on as they are."""
        routine, size, ancestors = self.routine, self.size, self._ancestors(step)
        top, sums = routine.reals(self._over_lanes(tops, largest=True)), routine.variable(0)
        with routine.count(0, size, routine.width) as first:
            self.weights[first] = weight = (top > -math.inf).choose(elementary.exp(self.weights.lanes(first) - top), 1)
            sums.set(sums.get() + weight)
            ancestors[first] = routine.reals(0)
        mean = self._over_lanes(sums.get(), largest=False) / size.as_real()
        # Each particle signs the place where its offspring begin. One that has none is overwritten by the next.
        reached, scale = routine.variable(as_uniform(mixed(self.key, step * 2 + 1))), 1 / mean
        with routine.count(0, size) as particle:
            ancestors[reached.get().truncated()] = particle.bits()
            reached.set(reached.get() + self.weights[particle] * scale)
        parent, moved = routine.variable(routine.whole(0)), self.resampled + self._kept(step)
        with routine.count(0, size) as particle:
            parent.set(parent.get().at_least(ancestors[particle].bits()))
            ancestors[particle] = parent.get().bits()
            for field in range(len(self.states)):
                self.resampled[size * field + particle] = moved[size * field + parent.get()]
        return top + elementary.log(routine.reals(mean))

    def _trace_back(self, number: Value) -> None:
        routine, length = self.routine, record_length(self.space)
        particle = routine.variable((as_uniform(mixed(self.key, -1 - number)) * self.size.as_real()).truncated())
        with routine.count(self.steps - 1, -1, -1) as step:
            with routine.when(self.plan.is_observed(step)):
                particle.set(self._ancestors(step)[particle.get()].bits())
            for field in range(length):
                value = self.resampled[self._kept(step) + self.size * field + particle.get()]
                self.paths[(step * length + field) * self.stride * self.keep + self.index * self.keep + number] = value
