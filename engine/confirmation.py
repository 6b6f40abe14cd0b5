"""Solve a batch, and confirm a sample of it more tightly and by the other method.

Where the two disagree the batch is solved again, as tightly as it takes. If no tolerance is enough, either the paths
part but stay alike, as chaotic ones do, which earns a warning; or the set counts as failed.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..common.types import Bools, Floats, Ints
from ..common.words import figure, listed
from ..models.evaluate import Formulas, Values
from .settings import DEEPEST, Settings
from .solution import Solution
from .solver import NO_TIMES, solve
from .status import Status
from .system import END, System

# Sets that are checked: at least so many, compiled and in Python, and one in so many.
_SAMPLE, _PYTHON_SAMPLE, _ONE_IN = 8, 4, 512
# Errors add up over a run, to this many tolerances without anything being wrong.
_GROWTH, _CLOSEST = 1000, 1e-9
_PYTHON_RTOL = 1e-10
_TIGHTEST = 2e-12
_TIMES_IN_A_DIAGNOSIS = 257


@dataclass(frozen=True)
class Confirmed:
    solution: Solution
    # Those that were asked for, or the tighter ones that proved necessary.
    settings: Settings
    # What could not be confirmed, or else empty.
    warning: str = ""


def confirmed_solve(
    system: System, values: Values, count: int, settings: Settings, times: Floats = NO_TIMES, end: float | None = None
) -> Confirmed:
    """As `solve`. The sample depends on the batch alone, so the result is the same on any number of threads."""
    # A loose tolerance is a wish for speed, and still not for a wrong answer.
    share = max(min(_GROWTH * settings.rtol, math.sqrt(settings.rtol)), _CLOSEST)
    end = float(times[-1]) if end is None else end
    if system.stepping:
        return Confirmed(solve(system, values, count, settings, times, end), settings)
    batch = _Sets(system, values, count, times, end, share, _GROWTH * (settings.atol or 0))
    while True:
        solution = batch.solve(settings)
        sets = _sample(solution, _PYTHON_SAMPLE if system.is_python else _SAMPLE)
        if not sets.size:
            return Confirmed(solution, settings)
        sample, first, enough = batch.only(sets), solution.only(sets), settings
        while True:
            second = sample.second_opinion(first, enough)
            if not (wrong := sample.disagree(first, second)).any() or not (tighter := _tighter(enough)):
                break
            first, enough = sample.solve(tighter), tighter
        if enough is not settings:
            settings = enough
        elif wrong.any():
            return _unsettled(batch, solution, settings, sets[wrong])
        elif (second.status > Status.STALLED).any():
            return Confirmed(solution, settings, "The solution is not confirmed: a tighter solve ran out of steps.")
        else:
            return Confirmed(solution, settings)


def _tighter(settings: Settings) -> Settings | None:
    """A state that was taken to be negligible may come back, so each round follows it further down as well."""
    if settings.rtol <= _TIGHTEST and settings.negligible <= DEEPEST:
        return None
    tighter = settings.stricter() if settings.rtol > _TIGHTEST else settings
    negligible = min(settings.negligible, max(settings.negligible**3, DEEPEST))
    return replace(tighter, negligible=negligible, max_steps=settings.max_steps)


def _sample(solution: Solution, least: int) -> Ints:
    """Of the solved sets: those with the most and the fewest steps, the furthest out, and some from all through."""
    if solution.status.any():
        solved = np.flatnonzero(solution.status == Status.SOLVED)
        return solved[_sample(solution.only(solved), least)]
    count = len(solution.status)
    if count <= (size := max(least, count // _ONE_IN)):
        return np.arange(count)
    reaches = []
    for result in (*(path[:, -1].copy() for path in solution.paths if path.size), *solution.watched):
        low, high = int(result.argmin()), int(result.argmax())
        lowest, usual, highest = result[[low, count // 2, high]].tolist()
        if highest > lowest:
            reaches += [((usual - lowest) / (highest - lowest), low), ((highest - usual) / (highest - lowest), high)]
    furthest = [index for _, index in sorted(reaches, reverse=True)[: size // 2]]
    extreme = [int(solution.steps.argmax()), *furthest, int(solution.steps.argmin())][: size - 1]
    rest = size - len(set(extreme))
    return np.array(sorted({*extreme, *((2 * index + 1) * count // (2 * rest) for index in range(rest))}))


@dataclass(frozen=True)
class _Sets:
    system: System
    values: Values
    count: int
    times: Floats
    end: float
    # Two solves agree if they differ by no more than this share of a value's size, plus this amount.
    share: float
    amount: float

    def only(self, sets: Ints) -> "_Sets":
        given = ((name, np.asarray(self.values[name])) for name in self.system.parameters)
        return replace(self, values={name: own[sets] if own.size > 1 else own for name, own in given}, count=len(sets))

    def solve(self, settings: Settings) -> Solution:
        return solve(self.system, self.values, self.count, settings, self.times, self.end)

    def second_opinion(self, first: Solution, settings: Settings) -> Solution:
        other = settings.second_opinion()
        if self.system.is_python:
            # Its barriers, but for zero, are hidden, and only a tight solve feels a thin one.
            other = replace(other, rtol=min(other.rtol, _PYTHON_RTOL))
        # A check must not take for ever over what was solved with ease.
        other = replace(other, max_steps=min(other.max_steps, 30_000 + 50 * int(first.steps.max())))
        return solve(self.system, self.values, self.count, other, self.times, self.end, first.stiff)

    @np.errstate(all="ignore")
    def disagree(self, first: Solution, second: Solution) -> Bools:
        """A second solve that ran out of steps has no opinion."""
        # Most agree even with no allowance for values near 0, which takes time to work out.
        if not (first.status.any() or second.status.any()) and all(
            (np.abs(one - other) <= self.share * np.abs(other)).all()
            for one, other in ((first.paths, second.paths), (first.watched, second.watched))
        ):
            return np.zeros(self.count, dtype=np.bool_)
        paths, watched = self.differences(first, second)
        failed, stalled = first.status != Status.SOLVED, second.status != Status.SOLVED
        differ = np.where(failed | stalled, failed != stalled, paths.any(axis=(0, 2)) | watched.any(axis=0))
        return differ & (second.status <= Status.STALLED)

    @np.errstate(all="ignore")
    def differences(self, first: Solution, second: Solution) -> tuple[Bools, Bools]:
        """Where the paths differ, and where the watches do. A value near 0 is judged by the sizes of its states."""
        system, rows = self.system, len(self.system.recorded)
        sizes = np.maximum(second.peaks, second.sizes * Settings.negligible)[:, None] * [[1], [0.5]]
        known = {**self.values, "t": self.end, END.name: self.end}
        known |= zip((state.name for state in system.states), sizes, strict=False)
        known |= {lag.name: known[delay.state] for lag, delay in system.delays.items()}
        at_sizes = np.empty((rows + len(system.watches), 2, self.count))
        for row, value in zip(at_sizes, _results(system)(known), strict=True):
            row[:] = value
        scales = 2 * np.abs(at_sizes[:, 0] - at_sizes[:, 1])
        scales[~np.isfinite(scales)] = 0
        largest = np.fmax(np.fmax.reduce(np.abs(second.paths), axis=2, initial=0), scales[:rows])[:, :, None]
        return (
            self._apart(first.paths, second.paths, largest),
            self._apart(first.watched, second.watched, np.fmax(np.abs(second.watched), scales[rows:])),
        )

    def _apart(self, one: Floats, other: Floats, size: Floats) -> Bools:
        return np.asarray((np.abs(one - other) > self.share * size + self.amount) | (np.isnan(one) != np.isnan(other)))


@lru_cache(maxsize=16)
def _results(system: System) -> Formulas:
    return Formulas([*system.recorded, *(watch.node for watch in system.watches)])


def _unsettled(batch: _Sets, solution: Solution, settings: Settings, sets: Ints) -> Confirmed:
    """What to make of sets on which the methods disagree even at the closest tolerance."""
    parted, names, alike = _diagnosis(batch.only(sets), settings)
    if not alike.all():
        # The sample speaks for the rest no longer.
        wrong = batch.disagree(solution, batch.second_opinion(solution, settings)) & (solution.status == Status.SOLVED)
        sets = np.union1d(sets, np.flatnonzero(wrong))
        parted, names, alike = _diagnosis(batch.only(sets), settings)
        solution.status[sets[~alike]], solution.reached[sets[~alike]] = Status.DISPUTED, parted[~alike]
        solution.blank_failures(batch.times)
    if not alike.any():
        return Confirmed(solution, settings)
    warning = (
        f"From about t = {figure(float(parted[alike].min()), 3)}, two methods give different paths for {listed(names)} "
        "even at the closest tolerance, as happens with chaos. Later values show how the model behaves, but not "
        "where it is at a given time."
    )
    return Confirmed(solution, settings, warning)


def _diagnosis(sets: _Sets, settings: Settings) -> tuple[Floats, list[str], Bools]:
    """When each set's paths part, which states do so, and whether both paths keep to much the same range."""
    states = sets.system.states[: len(sets.system.states) - sets.system.integrals]
    times = np.linspace(0, sets.end, _TIMES_IN_A_DIAGNOSIS)
    sets = replace(sets, system=replace(sets.system, recorded=states), times=times)
    first = sets.solve(settings)
    second = sets.second_opinion(first, settings)
    apart = sets.differences(first, second)[0]
    last_agreed = np.where(apart.any(axis=(0, 2)), apart.any(axis=0).argmax(axis=1), len(times)) - 1
    with np.errstate(all="ignore"):
        ranges = np.array([[path.min(axis=2), path.max(axis=2)] for path in (first.paths, second.paths)])
        alike = np.abs(ranges[0] - ranges[1]).max(axis=0) <= 0.5 * (ranges[:, 1] - ranges[:, 0]).min(axis=0)
    names = [state.name for state, differs in zip(states, apart, strict=True) if differs.any()]
    return times[np.maximum(last_agreed, 0)], names or ["the outputs"], (alike | ~apart.any(axis=2)).all(axis=0)
