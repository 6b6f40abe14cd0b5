"""The error that each state is allowed, in its own unit. `engine.sizes` checks afterwards what was guessed here."""

import math
from collections.abc import Sequence

from ..barriers import ROUGHLY, TINY
from ..system import System
from .lanes import Routine, Value


class Tolerance:
    def __init__(
        self, routine: Routine, system: System, numbers: Sequence[Value], initial: list[Value], given: list[Value]
    ) -> None:
        """`numbers` are rtol, atol and the negligible share of a size. `given` are sizes, or 0 for none."""
        self.routine, self.yardsticks = routine, system.yardsticks
        self.in_ratios = [barrier.index for barrier in system.barriers or () if barrier.in_ratio]
        self.rtol, self.atol, self.negligible = numbers
        starts = [abs(value) for value in initial[: len(given)]]
        guess = routine.reals(1)
        for start in starts:
            guess = (start > 0).choose(guess.at_most(start), guess)
        self.from_zero = [start.equals(0) for start in starts]
        self.peaks = [routine.variable(start) for start in starts]
        self.sizes = [
            routine.variable((start > 0).choose(start, (size > 0).choose(size, guess)))
            for start, size in zip(starts, given, strict=True)
        ]
        self.floors = [routine.variable(self._floor(size.get())) for size in self.sizes]
        self._any_from_zero = self.from_zero[0]
        for from_zero in self.from_zero[1:]:
            self._any_from_zero |= from_zero

    def _floor(self, size: Value) -> Value:
        return (self.rtol * self.negligible).times_plus(size, self.atol)

    def allowed(self, index: int, size: Value) -> Value:
        return self.rtol.times_plus(size, self.floors[self.yardsticks.get(index, index)].get())

    def weights(self, before: list[Value], rates: list[Value], after: list[Value]) -> list[Value]:
        """One over each state's allowed error."""
        sizes = [abs(new).at_least(abs(old)) for old, new in zip(before, after, strict=True)]
        for index, yardstick in self.yardsticks.items():
            sizes[index] = sizes[index].at_least(sizes[yardstick])
        allowed = [self.allowed(index, size) for index, size in enumerate(sizes)]
        for index in self.in_ratios:
            rough = before[index].times_plus(self.rtol.at_least(ROUGHLY), TINY)
            falling = (rates[index] < 0) & (after[index] > 0) & (before[index] > 0)
            allowed[index] = falling.choose(allowed[index].at_most(rough), allowed[index])
        return [1 / error for error in allowed]

    def follow(self, states: list[Value]) -> None:
        """A state that starts at zero is measured against its own peak, once that is no longer negligible."""
        with self.routine.when(self._any_from_zero):
            for index, peak in enumerate(self.peaks):
                peak.set(peak.get().at_least(abs(states[index])))
                self.floors[index].set(self._floor(peak.get()), self.from_zero[index] & ~self._unrisen(index))

    def _unrisen(self, index: int) -> Value:
        return self.peaks[index].get() <= self.sizes[index].get() * self.negligible

    def widen(self, errors: list[Value], where: Value) -> None:
        """Where the shortest step fails on a state that has yet to rise, the guess of its size was too small."""
        for index, size in enumerate(self.sizes):
            wanted = abs(errors[index]) * 2 / (self.rtol * self.negligible)
            small = where & self.from_zero[index] & self._unrisen(index) & (wanted > size.get()) & (wanted < math.inf)
            size.set(wanted, small)
            self.floors[index].set(self._floor(wanted), small)
