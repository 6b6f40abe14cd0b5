"""Keep each state on its side of a barrier, unless the rates on that barrier carry it across."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

from ...models.derivatives import tangents
from ...models.graph import ZERO, Node
from ..barriers import GONE, INSTANT, SOON, TINY, Barrier
from .equations import Equations, rate_of
from .lanes import Value, Variable
from .tolerance import Tolerance

# Between steps, a path may be wrong by this many tolerances.
_DIP = 10


@dataclass(frozen=True)
class Trial:
    """A step that has not been accepted yet."""

    t: Value
    h: Value
    start: list[Value]
    start_rates: list[Value]
    end: list[Value]


@dataclass(frozen=True)
class Ruling:
    """For each lane. The states are those to go on from, whether or not the step stands."""

    stands: Value
    # The share of the step to try next, where it ran through a barrier that holds; elsewhere 1.
    share: Value
    # Whether that barrier pushes back, as it does on a state that is used as fast as it is supplied.
    repelled: Value
    moved: Value
    states: list[Value]


@dataclass(frozen=True)
class _Guard:
    barrier: Barrier
    # 1 above the level and -1 below it; 0 once a smooth state has shown that it crosses.
    side: Variable
    # The change of the level, in terms of the rates of the states.
    drift: Node


class Guards:
    def __init__(self, equations: Equations, tolerance: Tolerance, initial: list[Value]) -> None:
        self.equations, self.tolerance, self.system = equations, tolerance, equations.system
        self.routine, self.guards = equations.constants.routine, []
        for barrier in self.system.barriers or ():
            drift = tangents([barrier.level], {state: rate_of(state) for state in self.system.states})[0]
            equations.compute_constants([barrier.level, drift])
            self.guards.append(_Guard(barrier, self.routine.setting(self._side(barrier, initial)), drift))
        self._never = self.routine.reals(0) > 0

    def _side(self, barrier: Barrier, states: Sequence[Value]) -> Value:
        state, level = states[barrier.index], self._level(barrier, states)
        # A state that starts on a barrier is taken to be on the side of zero, or above zero itself.
        above = (state > level) | (state.equals(level) & (level <= 0))
        return level.is_finite().choose(above.choose(1, -1), 0)

    def start_again(self, states: Sequence[Value], where: Value) -> None:
        """An event may put a state on either side."""
        for guard in self.guards:
            guard.side.set(self._side(guard.barrier, states), where)

    def _level(self, barrier: Barrier, states: Sequence[Value]) -> Value:
        return self.equations.with_states(self.equations.constants, states).one(barrier.level)

    def _gap(self, guard: _Guard, states: Sequence[Value]) -> Value:
        state = states[guard.barrier.index]
        return guard.side.get() * (state if guard.barrier.level is ZERO else state - self._level(guard.barrier, states))

    def _opening(self, guard: _Guard, states: Sequence[Value], rates: Sequence[Value]) -> Value:
        """How fast the gap grows."""
        scope = self.equations.with_states(self.equations.constants, states)
        drift = scope.within(zip(map(rate_of, self.system.states), rates, strict=True)).one(guard.drift)
        return guard.side.get() * (rates[guard.barrier.index] - drift)

    def margin(self, states: list[Value], least: Value) -> Value:
        """The smallest of `least` and the gaps: below 0 if the step needs a ruling. It is all that most steps pay."""
        for guard in self.guards:
            gap = self._gap(guard, states)
            least = least.at_most(gap.equals(0).choose(0, gap - self._gone(guard)) if guard.barrier.in_ratio else gap)
        return least

    def _gone(self, guard: _Guard) -> Value:
        return self.tolerance.sizes[guard.barrier.index].get() * GONE

    def rule(self, trial: Trial, accurate: Value, where: Value) -> Ruling:
        """Ask the rates on the barriers that the step has crossed, or on the one that a state is about to reach."""
        closing = self._closing(trial, where)
        closes = reduce(or_, closing, self._never)
        crossed = [where & ~closes & (self._gap(guard, trial.end) < 0) for guard in self.guards]
        point = [closes.choose(old, new) for old, new in zip(trial.start, trial.end, strict=True)]
        for guard, close, cross in zip(self.guards, closing, crossed, strict=True):
            index = guard.barrier.index
            point[index] = (close | cross).choose(self._level(guard.barrier, point), point[index])
        rates = self.equations.rates(self.equations.at(closes.choose(trial.t, trial.t + trial.h)), point)
        pushes = [self._opening(guard, point, rates) for guard in self.guards]

        share, repelled, ran_out = self.routine.reals(1), self._never, self._never
        end, landed, reflections, passes = list(trial.end), list(point), self._never, []
        for guard, close, push in zip(self.guards, closing, pushes, strict=True):
            index, before, after = guard.barrier.index, self._gap(guard, trial.start), self._gap(guard, trial.end)
            # Where another barrier was asked, this one's answer is not known, and a shorter step will ask it.
            held = where & (after < 0) & ((push >= 0) | (closes & ~close))
            passes.append(where & (after < 0) & ~held)
            # Zero could never be left again, so an overshoot within tolerance is mirrored.
            mirrored = held & (-after <= self._slack(guard, trial.end))
            if guard.barrier.abrupt:
                mirrored &= before >= -self._opening(guard, trial.start, trial.start_rates) * trial.t * SOON
            end[index] = mirrored.choose(self._level(guard.barrier, end) - after * guard.side.get(), end[index])
            reflections |= mirrored
            share = (held & ~mirrored).choose(share.at_most((before / (before - after) * 0.9).at_least(0.1)), share)
            repelled |= held & ~mirrored & (push > 0)
            ran_out |= close & push.equals(0)
            if self.system.yardsticks:
                landed = self._with_jumps(guard, trial, landed, rates, close)
        stands = accurate & (share >= 1) & ~ran_out
        for guard, passed in zip(self.guards, passes, strict=True):
            guard.side.set(guard.side.get() * (-1 if guard.barrier.abrupt else 0), stands & passed)
        choices = zip(end, landed, trial.start, strict=True)
        states = [stands.choose(new, ran_out.choose(out, old)) for new, out, old in choices]
        return Ruling(stands, share, repelled, ran_out | (stands & reflections), states)

    def _slack(self, guard: _Guard, states: Sequence[Value]) -> Value:
        return self.tolerance.allowed(guard.barrier.index, abs(self._level(guard.barrier, states)))

    def _closing(self, trial: Trial, where: Value) -> list[Value]:
        """For each barrier, the lanes in which its gap is as good as closed. A lane has one at most."""
        found = []
        for guard in self.guards:
            gap, reach = self._gap(guard, trial.start), -self._opening(guard, trial.start, trial.start_rates) * trial.t
            within = (reach * SOON).at_most(self._slack(guard, trial.start)).at_least(reach * INSTANT)
            within = within.at_least(self._gone(guard) if guard.barrier.in_ratio else TINY)
            found.append(where & (gap > 0) & (gap <= within) & (reach > 0) & ~(self._gap(guard, trial.end) >= gap))
            where &= ~found[-1]
        return found

    def _with_jumps(
        self, guard: _Guard, trial: Trial, states: list[Value], rates: list[Value], where: Value
    ) -> list[Value]:
        """A parameter moves the moment of running out, so sensitivities jump with the rates (the saltation matrix)."""
        count, index = len(self.system.yardsticks), guard.barrier.index
        level_change = tangents([guard.barrier.level], self.system.directions)[0]

        def change_of_level(at: list[Value]) -> Value:
            return self.equations.with_states(self.equations.constants, at).one(level_change)

        widening = guard.side.get() * (trial.start[count + index] - change_of_level(trial.start))
        sooner = widening / self._opening(guard, trial.start, trial.start_rates)
        jumps = zip(trial.start[count:], rates, trial.start_rates, strict=False)
        jumped = [change + (after - before) * sooner for change, after, before in jumps]
        jumped[index] = change_of_level([*states[:count], *jumped])
        return [*states[:count], *(where.choose(new, old) for new, old in zip(jumped, states[count:], strict=True))]

    def mended(self, states: list[Value], ends: list[Value]) -> list[Value]:
        """Interpolated states, without the dips through a barrier that are within the error of a step from `ends`."""
        mended = [self.routine.variable(state) for state in states]
        with self.routine.when(self.margin(states, self.routine.reals(0)) < 0, likely=False):
            for guard in self.guards:
                index, now = guard.barrier.index, [state.get() for state in mended]
                gap, depth = self._gap(guard, now), self.tolerance.allowed(index, abs(ends[index])) * -_DIP
                mended[index].set(self._level(guard.barrier, now), (gap < 0) & (gap > depth))
        return [state.get() for state in mended]

    def mended_lag(self, index: int, value: Value) -> Value:
        """The same for a state's past, at zero."""
        guard = next(guard for guard in self.guards if guard.barrier.index == index)
        gap = guard.side.get() * value
        return ((gap < 0) & (gap > self.tolerance.allowed(index, abs(value)) * -_DIP)).choose(0, value)
