"""The adaptive loop around either method. Lanes advance by selects, each with its own time, step and status."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from llvmlite import ir

from ...models.graph import TIME, symbol, walk
from ..barriers import TINY
from ..status import Status
from ..system import END, System
from .equations import Equations
from .events import Events
from .explicit import explicit_step
from .guards import Guards, Trial
from .history import History, has_breaks
from .lanes import POINTER, WHOLE, Routine, Value, polynomial
from .machine import register_lanes
from .rosenbrock import rosenbrock_step
from .scope import Scope
from .step import Curve, Step, shortened, sum_of_squares
from .tolerance import Tolerance
from .watchers import Watcher

_RUNNING = -1
# A lane goes to the stiff method after this many strained steps, if more lie ahead than it has patience for.
_STRAINED_STEPS = 30
# Rates that depend on time are looked at this often at least, so that a smooth bump is not stepped over.
_FEWEST_FORCED_STEPS = 40
# A step under this share of t is lost in its rounding. A thin layer takes some such steps; a blow-up, no end of them.
_RESOLUTION, _MOST_UNRESOLVED_STEPS = 4e-16, 600
# A size need not be exact, so peaks are looked for only so often. It is a power of two.
_STEPS_BETWEEN_PEAKS = 4
# The first step after an event, as a share of the time since the one before.
_AFTER_AN_EVENT = 1e-3


def build_module(system: System, stiff: bool, width: int) -> Any:
    """The module with `solve`, whose arguments `engine.kernel.Kernel.run` documents."""
    module = ir.Module("lampfit")
    routine = Routine(module, "solve", [POINTER] * 7 + [WHOLE] * 5, width)
    with routine.count(routine.argument(7), routine.argument(8), width) as first:
        _Block(routine, system, stiff, first).solve()
    routine.finish()
    return module


class _Block:
    """The solve of as many parameter sets as there are lanes."""

    def __init__(self, routine: Routine, system: System, stiff: bool, first: Value) -> None:
        self.routine, self.system, self.stiff, self.first = routine, system, stiff, first
        parameters, self.times, settings, self.paths, self.results, store = map(routine.memory, range(1, 7))
        self.stride, self.time_count, capacity = map(routine.argument, range(9, 12))
        rtol, atol, negligible, self.end, self.budget, self.patience = (routine.reals(settings[i]) for i in range(6))
        self.lockstep = routine.reals(settings[6]) > 0
        inputs = {symbol(name): parameters.lanes(self.stride * i + first) for i, name in enumerate(system.parameters)}
        constants = Scope(routine, inputs | {END: self.end})
        self.equations = equations = Equations(system, constants)
        if stiff:
            equations.compute_constants([*equations.jacobian.values(), *equations.time_slopes])
        initial = constants.within([(TIME, routine.reals(0))])(system.initial)
        self.first_size_row = 3 + len(system.watches)
        given = [self.results.lanes(self.stride * (self.first_size_row + i) + first) for i in range(system.sized)]
        self.tolerance = Tolerance(routine, system, (rtol, atol, negligible), initial, given)
        self.guards = Guards(equations, self.tolerance, initial)
        equations.layers = {name: self.tolerance.floors[index] for index, name in system.layers.items()}
        equations.mend_lag = self.guards.mended_lag
        self.forced = TIME in walk(system.rates, stop=equations.edges.switches.__contains__)
        is_watchful = self.forced or not all(jump.following for jump in system.jumps)
        self.longest = self.end / _FEWEST_FORCED_STEPS if is_watchful else self.end
        if system.delays:
            equations.history = History(system, constants, initial, store, capacity)
            self.longest = self.longest.at_most(equations.history.shortest_delay())
        self.breaks, self.echo = equations.history if has_breaks(system) else None, routine.setting(math.inf)
        self.states = [routine.variable(y) for y in initial]
        self.rates = [routine.variable(0) for _ in initial]
        self.t, self.h, self.edge, self.steps, self.strain = (routine.variable(0) for _ in range(5))
        self.unresolved_steps, self.unresolved_since = routine.setting(0), routine.setting(0)
        self.moved, self.turn = routine.setting(0), routine.variable(routine.whole(0))
        self.status = routine.variable(_RUNNING)
        self.next_index = routine.variable(routine.whole(0, in_lanes=True))
        self.next_time = routine.variable(routine.reals(self.times[0]))
        self.resets, self.reset_time = system.resets if system.recorded else (), routine.setting(0)
        self.events = Events(equations, initial) if system.jumps else None
        self._fire(self._running())
        self.watchers = [Watcher(watch, equations, [y.get() for y in self.states], rtol) for watch in system.watches]

    def solve(self) -> None:
        routine = self.routine
        self._begin_segment(self._running())
        self._first_step()
        with routine.loop() as go_on_while:
            running = self._running()
            go_on_while(running)
            self._advance(running)
        watched = [watcher.result for watcher in self.watchers]
        for row, result in enumerate(
            [self.status, self.t, self.steps, *watched, *self.tolerance.sizes, *self.tolerance.peaks]
        ):
            self.results[self.stride * row + self.first] = result.get()

    def _running(self) -> Value:
        return self.status.get() < 0

    def _stop(self, status: Status, where: Value) -> None:
        self.status.set(self.routine.reals(status), where & self._running())

    def _begin_segment(self, where: Value) -> None:
        t = self.t.get()
        self.edge.set(self.equations.begin_segment(t, where), where)
        if self.breaks:
            self.echo.set(self.breaks.next_echo(t), where)
            self.edge.set(self.edge.get().at_most(self.echo.get()), where)
        if self.resets:
            # Only at the start can a requested time be still unwritten.
            coming = (self.next_time.get() > t).choose(self.next_time.get(), self.routine.reals(self.times[1]))
            self.reset_time.set(coming, where)
            self.edge.set(self.edge.get().at_most(coming), where)
        rates = self.equations.rates(self.equations.at(t), [state.get() for state in self.states])
        for variable, rate in zip(self.rates, rates, strict=True):
            variable.set(rate, where)

    def _fire(self, where: Value) -> None:
        if self.events:
            gap, endless = self.events.fire(self.t.get(), self.states, where)
            self._stop(Status.ENDLESS_EVENTS, where & endless)
            states = [state.get() for state in self.states]
            self.guards.start_again(states, gap < math.inf)
            self.tolerance.follow(states, where)
            if self.events.conditions:
                # The next turn may come far sooner than the last, as with a bouncing ball.
                self.h.set(self.h.get().at_most((gap * _AFTER_AN_EVENT).at_least(self.t.get() * 1e-14 + TINY * 1e9)))

    def _first_step(self) -> None:
        states, rates = [state.get() for state in self.states], [rate.get() for rate in self.rates]
        self._stop(Status.UNDEFINED_START, ~(_or_nan(self.longest, states + rates) > 0))
        weights = self.tolerance.weights(states, rates, states)
        pace = (sum_of_squares(states, weights) / sum_of_squares(rates, weights)).intrinsic("sqrt") * 0.02
        if self.forced:
            # A run that starts at rest shows nothing of its pace, and the forcing may be as brief as it likes.
            pace = (pace < self.end).choose(pace, 0)
        self.h.set((pace > self.end * 1e-9).choose(pace, self.end * 1e-9).at_most(self.end * 1e-2))

    def _advance(self, running: Value) -> None:
        routine = self.routine
        t, edge, wished = self.t.get(), self.edge.get(), self.h.get().at_most(self.longest)
        # A follower takes its leader's step and error, unless the leader has stopped or something has set them apart.
        leaders = running.choose(wished, math.nan).of_leaders(register_lanes())
        follows = self.lockstep & (abs(wished - leaders) < leaders * 0.01)
        wished = follows.choose(leaders, wished)
        lands = t + wished >= edge
        h, t_new = lands.choose(edge - t, wished), lands.choose(edge, t + wished)
        states, rates = [state.get() for state in self.states], [rate.get() for rate in self.rates]
        step = (rosenbrock_step if self.stiff else explicit_step)(self.equations, t, h, states, rates)

        weights = self.tolerance.weights(states, rates, step.states)
        undefined = _or_nan(routine.reals(0), step.states + (step.rates if self.stiff else []))
        error = sum_of_squares(step.errors, weights).times_plus(1 / len(states), undefined)
        error = follows.choose(error.of_leaders(register_lanes()) + undefined, error)
        proposed = h * _step_factor(error)
        # A step that an edge cut short says nothing against the longer one.
        self.h.set(((error <= 1) & lands).choose(proposed.at_least(wished), proposed), running)
        self.steps.set(self.steps.get() + 1, running)

        ends, judged = [routine.variable(y) for y in step.states], routine.variable(error)
        resolved = wished - t.times_plus(_RESOLUTION, TINY)
        # One test finds all that is rare. A rate that is undefined beyond a barrier leaves NaN, which fails it too.
        room = _or_nan(resolved, [error]).at_most(self.budget - self.steps.get())
        doubtful, any_moved = (
            running & ~(self.guards.margin(step.states, room) >= 0),
            routine.variable(routine.whole(0)),
        )
        with routine.when(doubtful, likely=False):
            ruling = self.guards.rule(Trial(t, h, states, rates, step.states), running & (error <= 1), doubtful)
            for state, end, value in zip(self.states, ends, ruling.states, strict=True):
                state.set(value, ~ruling.stands)
                end.set(value)
            judged.set(ruling.stands.choose(0, math.inf))
            self.moved.set(ruling.moved.choose(1, 0))
            any_moved.set(ruling.moved.packed())
            self.h.set(self.h.get().at_most(h * ruling.share), ruling.share < 1)
            self.strain.set(self.strain.get() + 2, ruling.repelled)
            unresolved = running & ~(resolved >= 0)
            self.tolerance.widen(step.errors, unresolved & (error > 1))
            self._count_unresolved(t, wished, unresolved)
            self._stop(Status.OUT_OF_STEPS, self.steps.get() > self.budget)
        accepted = running & (judged.get() <= 1)

        if self.events and self.events.conditions:
            curves = step.curves()
            turned, fraction = self.events.first_turn(t, h, partial(self._states_at, curves), accepted)
            for end, value in zip(ends, self._states_at(curves, fraction), strict=True):
                end.set(value, turned)
            t_new = (fraction < 1).choose(h.times_plus(fraction, t).at_most(edge), t_new)
            step, h, lands = replace(step, curves=partial(shortened, curves, fraction)), h * fraction, lands | turned
            # What is asked for at the very end waits for the events there.
            self._observe(step, t, h, lands.choose(t_new * (1 - _RESOLUTION), t_new), accepted)
        else:
            self._observe(step, t, h, t_new, accepted)
        self.t.set(t_new, accepted)
        for variable, value in zip(self.states + self.rates, [end.get() for end in ends] + step.rates, strict=True):
            variable.set(value, accepted)
        self.turn.set(self.turn.get() + 1)
        arrived = accepted & lands
        at_edge = (arrived.packed() | any_moved.get()) > 0
        with routine.when((self.turn.get() & (_STEPS_BETWEEN_PEAKS - 1)).equals(0)):
            self.tolerance.follow([state.get() for state in self.states], running)
        with routine.when(at_edge, likely=False):
            self._reach_edge(arrived, self.moved.get() > 0)
            self.moved.set(routine.reals(0))
        if step.strained:
            strain = step.strained(weights).choose(self.strain.get() + 1, (self.strain.get() - 0.5).at_least(0))
            self.strain.set(strain, accepted)
            self._stop(Status.STIFF, (self.strain.get() > _STRAINED_STEPS) & (self.end - t > wished * self.patience))

    def _count_unresolved(self, t: Value, h: Value, where: Value) -> None:
        afresh = where & (t > self.unresolved_since.get() * (1 + 1e-9))
        self.unresolved_since.set(t, afresh)
        self.unresolved_steps.set(afresh.choose(0, self.unresolved_steps.get()) + 1, where)
        self._stop(Status.STALLED, where & ((self.unresolved_steps.get() > _MOST_UNRESOLVED_STEPS) | ~(h > TINY)))

    def _reach_edge(self, where: Value, moved: Value) -> None:
        """`moved` are the lanes in which a barrier has changed a state, so that its rates are out of date."""
        self.tolerance.follow([state.get() for state in self.states], where)
        self._fire(where)
        if self.breaks:
            t = self.t.get()
            is_new = (t < self.echo.get()) | (self.events.last.get() if self.events else -t).equals(t)
            self.breaks.add_break(t, where & is_new & self._running())
        if self.system.recorded and self.events and self.events.conditions:
            t = self.t.get()
            self._record([[state.get()] for state in self.states], t, self.routine.reals(1), t, where)
        for index in self.resets:
            self.states[index].set(self.routine.reals(0), where & (self.t.get() >= self.reset_time.get()))
        for watcher in self.watchers:
            watcher.at_edge(self.t.get(), [state.get() for state in self.states], where)
        self._stop(Status.SOLVED, where & (self.t.get() >= self.end))
        with self.routine.when(going_on := (where | moved) & self._running()):
            self._begin_segment(going_on)

    def _observe(self, step: Step, t: Value, h: Value, t_new: Value, accepted: Value) -> None:
        peaks = [watcher for watcher in self.watchers if watcher.watch.kind != "at"]
        curves = step.curves() if peaks or self.equations.history else None
        if self.system.recorded:
            with self.routine.when(accepted & (self.next_time.get() <= t_new)):
                self._record(curves or step.curves(), t, h, t_new, accepted)
        if curves:
            for watcher in peaks:
                watcher.after_step(t, h, curves, partial(self._states_at, curves), accepted)
            if self.equations.history:
                self._stop(Status.HISTORY_FULL, self.equations.history.append(t, h, curves, accepted))

    def _states_at(self, curves: list[Curve], fraction: Value) -> list[Value]:
        return self.guards.mended([polynomial(fraction, curve) for curve in curves], [curve[0] for curve in curves])

    def _record(self, curves: list[Curve], t: Value, h: Value, t_new: Value, accepted: Value) -> None:
        routine, inverse_h = self.routine, 1 / h
        with routine.loop() as go_on_while:
            time = self.next_time.get()
            due = accepted & (time <= t_new)
            go_on_while(due)
            states = self._states_at(curves, (time - t) * inverse_h)
            scope = self.equations.with_states(self.equations.at(due.choose(time, t)), states)
            values = [routine.variable(value) for value in scope(self.system.recorded)]
            with routine.each_lane(due) as lane:
                index = self.next_index[lane]
                for row, value in enumerate(values):
                    self.paths[(self.stride * row + self.first + lane) * self.time_count + index] = value[lane]
                self.next_index[lane] = index + 1
                self.next_time[lane] = self.times[index + 1]


def _or_nan(value: Value, others: list[Value]) -> Value:
    """`value` if all the others are finite."""
    for other in others:
        value = other.times_plus(0, value)
    return value


def _step_factor(squared_error: Value) -> Value:
    """About 0.9 / error^(1/5). A real's bits are nearly its logarithm, so shifts that sum to a tenth take the root."""

    def tenth(bits: Value) -> Value:
        return (bits >> 4) + (bits >> 5) + (bits >> 7)

    one = squared_error.like(1).bits()
    factor = (one + tenth(one) - tenth(abs(squared_error).bits())).bits() * 0.86
    return factor.at_least(0.1).at_most(8)
