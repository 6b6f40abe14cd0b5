"""The error that each state is allowed, in its own unit. `engine.sizes` checks afterwards what was guessed here."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import or_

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
        # A state that starts at a plain number other than 0 needs none of the code for those that may.
        self.from_zero = {
            index: start.equals(0)
            for index, (start, node) in enumerate(zip(starts, system.initial, strict=False))
            if not node.value
        }
        self._share = self.rtol * self.negligible
        self.peaks = [routine.setting(start) for start in starts]
        self.sizes = [
            routine.setting((start > 0).choose(start, (size > 0).choose(size, guess)))
            for start, size in zip(starts, given, strict=True)
        ]
        self.floors = [routine.setting(self._floor(size.get())) for size in self.sizes]
        self._risen_above = {
            index: routine.setting(from_zero.choose(self.sizes[index].get() * self.negligible, math.inf))
            for index, from_zero in self.from_zero.items()
        }
        self._any_from_zero = reduce(or_, self.from_zero.values(), routine.reals(0) > 0).any()

    def _floor(self, size: Value) -> Value:
        return self._share.times_plus(size, self.atol)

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

    def follow(self, states: list[Value], where: Value) -> None:
        """A state that starts at zero is measured against its own peak, once that is no longer negligible."""
        with self.routine.when(self._any_from_zero):
            for index, threshold in self._risen_above.items():
                self.peaks[index].set(
                    self.peaks[index].get().at_least(abs(states[index])), where & self.from_zero[index]
                )
                peak = self.peaks[index].get()
                self.floors[index].set(self._floor(peak), peak > threshold.get())

    def widen(self, errors: list[Value], where: Value) -> None:
        """Where the shortest step fails on a state that has yet to rise, the guess of its size was too small."""
        for index, threshold in self._risen_above.items():
            wanted = abs(errors[index]) * 2 / self._share
            small = where & self.from_zero[index] & (self.peaks[index].get() <= threshold.get())
            small &= (wanted > self.sizes[index].get()) & (wanted < math.inf)
            self.sizes[index].set(wanted, small)
            self.floors[index].set(self._floor(wanted), small)
            threshold.set(wanted * self.negligible, small)
