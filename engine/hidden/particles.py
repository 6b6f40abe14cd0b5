"""The particle filter, with one particle in each lane: plain (Gordon, Salmond and Smith 1993), or with a `Guide`.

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
from ..compiler import elementary
from ..compiler.draws import apart, as_uniform, mixed
from ..compiler.lanes import POINTER, WHOLE, Memory, Routine, Value
from ..compiler.scope import Scope
from .guide import CARRIED, Guide, fields_in
from .plan import PlanReader
from .state_space import StateSpace

# Particles come in multiples of this on every processor, so that it cannot change an estimate.
LANES = 16


def record_length(space: StateSpace, is_guided: bool) -> int:
    """Of a particle: its states, any carried weight, and the random values that led to them."""
    return len(space.chain.states) + is_guided + len(space.chain.step.draws)


def build_filter(space: StateSpace, guide: Guide | None, guide_width: int) -> Any:
    """The module with `solve`, whose arguments `filters` documents. `guide_width` is the lanes of Laplace's method."""
    module = ir.Module("lampfit")
    routine = Routine(module, "solve", [POINTER] * 8 + [WHOLE] * 4, LANES)
    with routine.count(0, routine.argument(8)) as index:
        _Filter(routine, space, guide, guide_width, index).run()
    routine.finish()
    return module


class _Filter:
    """It works in: the weights; the resampled states; and for each kept step, the particles and their ancestors."""

    def __init__(self, routine: Routine, space: StateSpace, guide: Guide | None, width: int, index: Value) -> None:
        self.routine, self.space, self.guide, self.guide_width, self.index = routine, space, guide, width, index
        self.states, self.length = (*space.chain.states, *[CARRIED] * bool(guide)), record_length(space, bool(guide))
        values, keys, plan, self.weights, self.paths, self.results, guides = map(routine.memory, range(1, 8))
        self.stride, self.steps, self.size, self.keep = map(routine.argument, range(8, 12))
        self.plan = PlanReader(routine, space, plan, lambda slot: routine.reals(values[slot * self.stride + index]))
        self.resampled, self.key = self.weights + self.size, keys[index].bits()
        self.guides = guides + ((index & -width) * self.steps * (guide.length if guide else 0) + (index & (width - 1)))
        lanes = routine.variable(routine.whole(0, in_lanes=True))
        with routine.count(0, routine.width) as lane:
            lanes[lane] = apart(lane)
        self.lanes = lanes.get()

    def _kept(self, step: Value) -> Value:
        """The offset of a step's particles from the resampled ones."""
        return self.size * (step * self.keep.at_most(1) * (self.length + 2) + len(self.states))

    def _ancestors(self, step: Value) -> Memory:
        return self.resampled + (self._kept(step) + self.size * self.length)

    @contextmanager
    def _each_block(self, scope: Scope, roots: list[Node], step: Value, source: Value) -> Iterator[tuple[Value, Scope]]:
        for name, back, index in fields_in(roots):
            assert self.guide
            scope.known[name] = self.routine.reals(
                self.guides[((step - back) * self.guide.length + index) * self.guide_width]
            )
        scope.hoist(roots, [KEY, *self.states])
        particles = self.resampled + source
        with self.routine.count(0, self.size, self.routine.width) as first:
            yield (
                first,
                scope.within((name, particles.lanes(self.size * i + first)) for i, name in enumerate(self.states)),
            )

    def run(self) -> None:
        routine, chain, guide = self.routine, self.space.chain, self.guide
        total, lost = routine.variable(0), routine.variable(routine.whole(-1))
        source, (draws, states) = routine.variable(routine.whole(0)), chain.step.drawn()
        start = guide.drawn(guide.start)[: len(self.states)] if guide else chain.start.drawn()[1]
        self._move(start, self.plan.constants.within([]), routine.whole(0), source.get())
        with routine.count(0, self.steps) as step:
            with routine.when(step > 0):
                roots = guide.drawn(guide.step) if guide else [*states, *draws.values()]
                self._move(roots, self.plan.leaving(step - 1), step, source.get())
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

    def _move(self, roots: list[Node], scope: Scope, step: Value, source: Value) -> None:
        target, key = self.resampled + self._kept(step), mixed(self.key, step * 2)
        with self._each_block(scope, roots, step, source) as (first, own):
            own.known[KEY] = (self.lanes + self.routine.reals((key + apart(first)).bits()).bits()).bits()
            for field, value in enumerate(own(roots)):
                target[self.size * field + first] = value

    def _weigh(self, step: Value) -> Value:
        """Leaves the log weights, and gives the highest of each lane."""
        routine, here = self.routine, self._kept(step)
        twists = [self.guide.cost_to_go] if self.guide else []
        with self._each_block(Scope(routine, {}), twists, step, here) as (first, own):
            self.weights[first] = own.one(CARRIED) - own.one(twists[0]) if twists else routine.reals(0)
            for twist in twists:
                self.resampled[here + self.size * (len(self.states) - 1) + first] = own.one(twist)
        for column, observation in enumerate(self.space.observations):
            with (
                self.plan.each_row(step, column) as row,
                self._each_block(row, [observation.log_density], step, here) as (first, own),
            ):
                self.weights[first] = self.weights.lanes(first) + own.one(observation.log_density)
        top = routine.variable(-math.inf)
        with routine.count(0, self.size, routine.width) as first:
            weight = self.weights.lanes(first)
            self.weights[first] = weight = (weight < math.inf).choose(weight, -math.inf)
            top.set(top.get().at_least(weight))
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
        routine, length = self.routine, self.length
        particle = routine.variable((as_uniform(mixed(self.key, -1 - number)) * self.size.as_real()).truncated())
        with routine.count(self.steps - 1, -1, -1) as step:
            with routine.when(self.plan.is_observed(step)):
                particle.set(self._ancestors(step)[particle.get()].bits())
            for field in range(length):
                value = self.resampled[self._kept(step) + self.size * field + particle.get()]
                self.paths[(step * length + field) * self.stride * self.keep + self.index * self.keep + number] = value
