"""Events in continuous time: find where a condition turns true within a step, and make the changes."""

from collections.abc import Callable
from functools import reduce
from operator import or_

from .equations import Equations
from .lanes import Value, Variable

# A condition is looked at so often in each step, and its turn is then placed to the last digit.
_LOOKS, _BISECTIONS = 4, 50
# Events fire without end if they set each other off so often, come so often in all, or one returns this soon.
_MOST_ROUNDS, _MOST_FIRINGS, _CROWDED = 100, 100_000, 1e-9


class Events:
    def __init__(self, equations: Equations, initial: list[Value]) -> None:
        self.equations, self.routine, self.jumps = equations, equations.constants.routine, equations.system.jumps
        routine = self.routine
        start = equations.exactly_at(routine.reals(0), initial)
        self.marks = [routine.variable(start.one(jump.before or jump.mark)) for jump in self.jumps]
        self.conditions = [
            (own.mark, mark) for own, mark in zip(self.jumps, self.marks, strict=True) if not own.following
        ]
        self.last, self.firings = routine.setting(0), routine.setting(0)
        self.moments = [routine.setting(-1) for _ in self.jumps]

    def fire(self, t: Value, states: list[Variable], where: Value) -> tuple[Value, Value]:
        """In the file's order, and again for those that others have set off. Gives the time since the last events in
        the lanes that had any, or else infinity; and the lanes in which they have no end."""
        routine, index = self.routine, {state: i for i, state in enumerate(self.equations.system.states)}
        pending, fired, rounds = routine.variable(where), routine.variable(~routine.everywhere()), routine.variable(0)
        earlier = [moment.get() for moment in self.moments]
        with routine.loop() as go_on_while:
            lanes = pending.get() & (rounds.get() < _MOST_ROUNDS)
            go_on_while(lanes)
            rises = []
            for jump, mark, moment in zip(self.jumps, self.marks, self.moments, strict=True):
                scope = self.equations.exactly_at(t, [state.get() for state in states])
                now = scope.one(jump.mark)
                rises.append(lanes & (now > mark.get()))
                mark.set(now, lanes)
                with routine.when(rises[-1]):
                    for state, value in zip(jump.changes, scope(jump.changes.values()), strict=True):
                        states[index[state]].set(value, rises[-1])
                    moment.set(t, rises[-1])
                    # If it has undone its own condition, the next event may turn that true again.
                    mark.set(self.equations.exactly_at(t, [state.get() for state in states]).one(jump.mark), rises[-1])
            pending.set(reduce(or_, rises), lanes)
            fired.set(fired.get() | pending.get())
            rounds.set(rounds.get() + 1)
        gap = fired.get().choose(t - self.last.get(), float("inf"))
        self.last.set(t, fired.get())
        self.firings.set(self.firings.get() + 1, fired.get())
        crowded = [
            (moment.get() > before) & (t - before < t * _CROWDED)
            for moment, before in zip(self.moments, earlier, strict=True)
        ]
        return gap, reduce(or_, crowded, pending.get() | (self.firings.get() > _MOST_FIRINGS))

    def first_turn(
        self, t: Value, h: Value, states_at: Callable[[Value], list[Value]], where: Value
    ) -> tuple[Value, Value]:
        """The lanes in which a condition turns true during the step, and the fraction of it at which one has."""
        routine = self.routine

        def look(fraction: Value) -> tuple[list[Value], Value]:
            scope = self.equations.exactly_at(h.times_plus(fraction, t), states_at(fraction))
            truths = scope(node for node, _ in self.conditions)
            return truths, reduce(
                or_, (now > mark.get() for now, (_, mark) in zip(truths, self.conditions, strict=True))
            )

        low, high, clear = routine.variable(0), routine.variable(1), routine.variable(where)
        with routine.count(1, _LOOKS + 1) as number:
            fraction = routine.reals(number.as_real() / _LOOKS)
            truths, turned = look(fraction)
            high.set(fraction, clear.get() & turned)
            clear.set(clear.get() & ~turned)
            low.set(fraction, clear.get())
            for now, (_, mark) in zip(truths, self.conditions, strict=True):
                mark.set(now, clear.get())
        found = where & ~clear.get()
        with routine.when(found), routine.count(0, _BISECTIONS):
            middle = (low.get() + high.get()) * 0.5
            turned = look(middle)[1]
            high.set(middle, found & turned)
            low.set(middle, found & ~turned)
        return found, high.get()
