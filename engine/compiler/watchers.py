"""Summaries that are kept up as the solve goes, so that they need no grid of times and no memory."""

import math
from collections.abc import Callable

from ...models.derivatives import tangents
from ...models.graph import ONE, TIME
from ..system import Watch
from .equations import Equations, rate_of
from .lanes import Value
from .step import Curve, slope

_MOST_REFINEMENTS = 40


class Watcher:
    def __init__(self, watch: Watch, equations: Equations, initial: list[Value], rtol: Value) -> None:
        self.watch, self.equations, self.rtol = watch, equations, rtol
        self.routine = equations.constants.routine
        self.begin, self.end = equations.constants([watch.begin, watch.end])
        signals = (*equations.system.states, *equations.system.delays)
        self.rate = tangents([watch.node], {TIME: ONE} | {signal: rate_of(signal) for signal in signals})[0]
        equations.compute_constants([self.rate])
        at_start = self._exactly_at(self.routine.reals(0), initial)
        unseen = math.nan if watch.kind == "at" else -math.inf
        self.best = self.result = self.routine.variable(self.end.equals(0).choose(at_start, unseen))
        if watch.kind == "peak time":
            # A top is flat, so its time takes twice the digits that its height does.
            self.result, self.rtol = self.routine.variable(0), self.routine.reals(1e-15)

    def _exactly_at(self, t: Value, states: list[Value]) -> Value:
        return self.equations.exactly_at(t, states).one(self.watch.node)

    def at_edge(self, t: Value, states: list[Value], where: Value) -> None:
        if self.watch.kind == "at":
            self.result.set(self._exactly_at(t, states), where & t.equals(self.end))

    def after_step(
        self, t: Value, h: Value, curves: list[Curve], states_at: Callable[[Value], list[Value]], where: Value
    ) -> None:
        """Raise the peak to the step's ends, and to the turning point inside it if there is one."""
        inside = where & (t >= self.begin) & (t < self.end)
        inverse_h = 1 / h

        def visit(fraction: Value, lanes: Value) -> Value:
            moment = self.equations.at(h.times_plus(fraction, t), with_slopes=True)
            scope = self.equations.with_states(moment, states_at(fraction))
            for state, curve in zip(self.equations.system.states, curves, strict=True):
                scope.known[rate_of(state)] = slope(curve, fraction) * inverse_h
            value, rate = scope([self.watch.node, self.rate])
            best = self.best.get()
            self.best.set(value.equals(value).choose(best.at_least(value), value), lanes)
            if self.result is not self.best:
                self.result.set(h.times_plus(fraction, t) + value * 0, lanes & ~(value <= best))
            return rate * h

        routine = self.routine
        with routine.when(inside):
            low, high = routine.variable(0), routine.variable(1)
            rise, fall = routine.variable(visit(low.get(), inside)), routine.variable(visit(high.get(), inside))
            tries = routine.variable(routine.whole(0))
            with routine.loop() as go_on_while:
                # A curve that bends one way can gain no more than its gentler slope across the bracket.
                width = high.get() - low.get()
                room = rise.get().at_most(-fall.get()) * width
                turning = inside & (room > abs(self.best.get()) * self.rtol * 0.1)
                go_on_while(turning.any() & (tries.get() < _MOST_REFINEMENTS))
                share = (rise.get() / (rise.get() - fall.get())).at_least(0.02).at_most(0.98)
                middle = width.times_plus(share.equals(share).choose(share, 0.5), low.get())
                gradient = visit(middle, turning)
                for end, end_slope, side in ((low, rise, gradient > 0), (high, fall, ~(gradient > 0))):
                    end.set(middle, turning & side)
                    end_slope.set(gradient, turning & side)
                tries.set(tries.get() + 1)
