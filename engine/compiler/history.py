"""The past of delayed states: the interpolant of every accepted step, kept per lane."""

import math

from ...models.graph import Node, walk
from ..system import System
from .lanes import Memory, Value, polynomial
from .scope import Scope
from .step import Curve, slope

_TERMS = 5
# A break returns within this share of the time at which it is due, however the delay is rounded.
_BLUR = 2e-15


def has_breaks(system: System) -> bool:
    """Whether events or inputs break a state's course at times that no formula gives."""
    return bool(system.jumps) or any(node.op == "lookup" for node in walk(system.rates))


def record_length(system: System) -> int:
    """Reals per step: its start, one over its length, and a curve for each delayed state.

    A last column lists the breaks, of which there are no more than steps.
    """
    return 2 + _TERMS * len({delay.state for delay in system.delays.values()}) + has_breaks(system)


class History:
    def __init__(self, system: System, constants: Scope, initial: list[Value], store: Memory, capacity: Value) -> None:
        self.routine = routine = constants.routine
        self.store, self.capacity, self.length = store, capacity, record_length(system)
        index = {state.name: i for i, state in enumerate(system.states)}
        self.kept = list(dict.fromkeys(index[delay.state] for delay in system.delays.values()))
        self.lags = {lag: (index[delay.state], delay.time) for lag, delay in system.delays.items()}
        self.delays = {time: constants.one(time) for _, time in self.lags.values()}
        self.cursors = {time: routine.variable(routine.whole(0, in_lanes=True)) for time in self.delays}
        self.count = routine.variable(routine.whole(0, in_lanes=True))
        self.breaks, *self.returned = (routine.variable(self.count.get()) for _ in range(1 + len(self.delays)))
        self.everywhere = routine.reals(0).equals(0)
        # The first record is the time before the start, when each state rests at its initial value.
        zero = routine.reals(0)
        self.append(zero, routine.reals(math.inf), [[y, *[zero] * (_TERMS - 1)] for y in initial], self.everywhere)

    def shortest_delay(self) -> Value:
        """No step may be longer, or it would need its own result."""
        shortest = self.routine.reals(math.inf)
        for delay in self.delays.values():
            shortest = (delay > 0).choose(shortest.at_most(delay), 0)
        return shortest

    def _record(self, lane: Value, index: Value) -> Memory:
        return self.store + (lane * self.capacity + index) * self.length

    def append(self, t: Value, h: Value, curves: list[Curve], where: Value) -> Value:
        """Keep a step, and give the lanes that have no room for another."""
        fields = [self.routine.variable(x) for x in (t, 1 / h, *(term for i in self.kept for term in curves[i]))]
        full = self.routine.variable(0)
        with self.routine.each_lane(where) as lane:
            record = self._record(lane, self.count[lane])
            for position, field in enumerate(fields):
                record[position] = field[lane]
            self.count[lane] = self.count[lane] + 1
            full[lane] = (self.count[lane] >= self.capacity).choose(1, 0)
        return full.get() > 0

    def add_break(self, t: Value, where: Value) -> None:
        times = self.routine.variable(t)
        with self.routine.each_lane(where) as lane:
            self._record(lane, self.breaks[lane])[self.length - 1] = times[lane]
            self.breaks[lane] = self.breaks[lane] + 1

    def next_echo(self, t: Value) -> Value:
        """Just before a break next returns through a delay, or just after. A long step could miss what it caused."""
        routine, soonest = self.routine, self.routine.reals(math.inf)
        for delay, cursor in zip(self.delays.values(), self.returned, strict=True):
            now, wait, due = routine.variable(t), routine.variable(delay), routine.variable(math.inf)
            with routine.each_lane(self.everywhere) as lane, routine.loop() as go_on_while:
                due[lane] = now[lane].like(math.inf)
                go_on_while(cursor[lane] < self.breaks[lane])
                due[lane] = self._record(lane, cursor[lane])[self.length - 1] + wait[lane]
                go_on_while(due[lane] * (1 + _BLUR) <= now[lane])
                cursor[lane] = cursor[lane] + 1
            early = due.get() * (1 - _BLUR)
            soonest = soonest.at_most((early > t).choose(early, due.get() * (1 + _BLUR)))
        return soonest

    def look_back(self, t: Value) -> dict[Node, tuple[Value, Value]]:
        """Each lagged value at time `t`, with its slope."""
        found = {}
        for time, delay in self.delays.items():
            start, inverse_h, *terms = self._fetch(time, t - delay)
            fraction = (t - delay - start) * inverse_h
            for lag, (state, lag_time) in self.lags.items():
                if lag_time is time:
                    curve = terms[_TERMS * self.kept.index(state) :][:_TERMS]
                    found[lag] = polynomial(fraction, curve), slope(curve, fraction) * inverse_h
        return found

    def _fetch(self, time: Node, then: Value) -> list[Value]:
        """The record of the step that holds `then`. Each lane's cursor moves little between calls."""
        routine, cursor = self.routine, self.cursors[time]
        wanted = routine.variable(then)
        fields = [routine.variable(0) for _ in range(self.length)]
        with routine.each_lane(self.everywhere) as lane:
            with routine.loop() as go_on_while:
                go_on_while(cursor[lane] + 1 < self.count[lane])
                go_on_while(self._record(lane, cursor[lane] + 1)[0] <= wanted[lane])
                cursor[lane] = cursor[lane] + 1
            with routine.loop() as go_on_while:
                go_on_while((cursor[lane] > 0) & (self._record(lane, cursor[lane])[0] > wanted[lane]))
                cursor[lane] = cursor[lane] - 1
            record = self._record(lane, cursor[lane])
            for position, field in enumerate(fields):
                field[lane] = record[position]
        return [field.get() for field in fields]
