"""Solve a batch of parameter sets, choosing the method for each."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.types import Bools, Floats, Ints
from ..models.evaluate import Values
from .kernel import kernel_for
from .lockstep import as_leaders
from .settings import TIGHTER, Settings
from .sizes import better_sizes, in_doubt
from .solution import Solution
from .status import Status
from .steps import run_steps
from .system import System, resting

_HISTORY_STEPS = (2048, 65536)
NO_TIMES = np.empty(0)
# An equilibrium is looked for over so many times the run's own length, within this many steps.
_RUNS_TO_REST, _STEPS_TO_REST = (1e2, 1e4, 1e7), 20_000
# Each repeat finds a size smaller by about the whole precision, so these reach the smallest numbers.
_MOST_RESIZINGS = 24
# Beyond this many states the stiff method takes too long to compile for the sake of a check alone.
_MOST_STATES_FOR_A_STIFF_CHECK = 24


def solve(
    system: System,
    values: Values,
    count: int,
    settings: Settings,
    times: Floats = NO_TIMES,
    end: float | None = None,
    was_stiff: Bools | None = None,
) -> Solution:
    """Solve from t = 0 to `end`, or to the last of the ascending `times`. Each value is one number or `count` of them.

    The method depends on the parameter set alone, so a result is the same in any batch and on any number of threads.
    For a second opinion, `was_stiff` saves finding out again which method each set would have used.
    """
    end = max(float(times[-1]) if end is None else end, 1e-100)
    if system.rest:
        at_rest, restless = equilibrium(system.rest, values, count, settings, end)
        solution = solve(system.after_rest, {**values, **at_rest}, count, settings, times, end, was_stiff)
        solution.status[restless], solution.reached[restless] = Status.NO_REST, 0
        solution.blank_failures(times)
        return solution
    system = system if system.stepping else system.guarded
    inputs = np.empty((len(system.parameters), count))
    for row, name in zip(inputs, system.parameters, strict=True):
        row[:] = values[name]
    batch = _Batch(system, inputs, None, times, end, settings)
    if system.stepping:
        solution = run_steps(system, inputs, times, end, settings.threads)
    elif not settings.other_method:
        solution = batch.sized(False)
    elif system.is_python:
        solution = batch.sized(True)
    else:
        if was_stiff is None:
            usual = replace(settings, rtol=min(settings.rtol * TIGHTER, 0.1), other_method=False)
            was_stiff = replace(batch, times=NO_TIMES, settings=usual).by(False).status > Status.UNDEFINED_START
        solution = _by_the_other_method(batch, was_stiff)
    solution.blank_failures(times)
    return solution


def equilibrium(rest: System, values: Values, count: int, settings: Settings, end: float) -> tuple[Values, Bools]:
    """Where the states come to rest, by the names under which a run takes that; and the sets in which they do not."""
    found, waiting = np.full((len(rest.states), count), np.nan), np.arange(count)
    settings = replace(settings, max_steps=_STEPS_TO_REST, other_method=False)
    for length in _RUNS_TO_REST:
        given = {name: np.broadcast_to(values[name], count)[waiting] for name in rest.parameters}
        solution = solve(rest, given, len(waiting), settings, np.array([0.37, 0.58, 1]) * length * max(end, 1))
        earlier, middle, later = np.moveaxis(solution.paths, 2, 0)
        sizes = np.abs(later[: rest.sized]) + solution.peaks * settings.negligible
        still = (np.abs(later - earlier)[: rest.sized] <= 100 * max(settings.rtol, 1e-10) * sizes).all(axis=0)
        # However slow, a state that moves twice as far in twice the time is still on its way.
        still &= ~(np.abs(later - middle - 2 * (middle - earlier)) < 0.01 * np.abs(later - middle))[: rest.sized].any(0)
        found[:, waiting[still]] = later[:, still]
        again = ~still & (solution.status == Status.SOLVED)
        if not (waiting := waiting[as_leaders(again) if settings.lockstep else again]).size:
            break
    return {resting(state).name: row for state, row in zip(rest.states, found, strict=True)}, np.isnan(found[0])


@dataclass(frozen=True)
class _Batch:
    system: System
    # (parameter, set) and (state, set)
    inputs: Floats
    sizes: Floats | None
    times: Floats
    end: float
    settings: Settings

    def only(self, sets: Ints) -> "_Batch":
        return replace(self, inputs=self.inputs[:, sets], sizes=None if self.sizes is None else self.sizes[:, sets])

    def in_teams(self, chosen: Bools) -> Bools:
        """In lockstep, a team is solved again as a whole, or not at all."""
        return as_leaders(chosen) if self.settings.lockstep else chosen

    def sized(self, other_first: bool) -> Solution:
        """Solve, and again wherever a state turns out far from the size that was assumed."""
        solution = self.in_turn(other_first)
        if self.settings.atol is not None:
            return solution
        doubtful = self.in_teams(in_doubt(solution, self.settings))
        for _ in range(_MOST_RESIZINGS):
            if not doubtful.any():
                break
            sets = np.flatnonzero(doubtful)
            sizes, off = better_sizes(
                self.system,
                self.inputs[:, sets],
                solution.sizes[:, sets],
                solution.peaks[:, sets],
                self.end,
                self.settings,
            )
            solution.sizes[:, sets], doubtful[sets] = sizes, False
            if (off := self.in_teams(off)).any():
                again = replace(self.only(sets[off]), sizes=sizes[:, off]).in_turn(other_first)
                solution.overwrite(sets[off], again)
                doubtful[sets[off]] = self.in_teams(in_doubt(again, self.settings))
        return solution

    def in_turn(self, other_first: bool) -> Solution:
        """By one method, and then by the other for the sets that the first could not finish."""
        solution = self.by(other_first)
        if (
            solution.status.any()
            and (again := np.flatnonzero(self.in_teams(solution.status > Status.UNDEFINED_START))).size
        ):
            retried = self.only(again).by(not other_first)
            # To be too stiff for the explicit method is no reason for failing.
            if (told := retried.status == Status.STIFF).any():
                retried.status[told] = solution.status[again[told]]
            solution.overwrite(again, retried)
        return solution

    def by(self, other: bool) -> Solution:
        """By the method that every set starts with, or by the other: the stiff one, or SciPy's second solver."""
        if self.system.is_python:
            from .interpreted import solve_with_scipy

            return solve_with_scipy(self.system, self.inputs, self.sizes, self.times, self.end, self.settings, other)
        kernel = kernel_for(self.system, other)
        solution = kernel.run(self.inputs, self.sizes, self.times, self.end, self.settings, _HISTORY_STEPS[0])
        if self.system.delays and (again := np.flatnonzero(self.in_teams(solution.status == Status.HISTORY_FULL))).size:
            rest = self.only(again)
            solution.overwrite(
                again, kernel.run(rest.inputs, rest.sizes, self.times, self.end, self.settings, _HISTORY_STEPS[1])
            )
        return solution


def _by_the_other_method(batch: _Batch, was_stiff: Bools) -> Solution:
    stiff = ~was_stiff & (batch.system.sized <= _MOST_STATES_FOR_A_STIFF_CHECK)
    if stiff.all() or not stiff.any():
        return batch.sized(bool(stiff[0]))
    solution = Solution.blank(batch.system, len(stiff), len(batch.times))
    for method in (False, True):
        sets = np.flatnonzero(stiff == method)
        solution.overwrite(sets, batch.only(sets).sized(method))
    return solution
