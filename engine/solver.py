"""Solve a batch of parameter sets, choosing the method for each."""

from dataclasses import replace

import numpy as np

from ..common.types import Floats
from ..models.evaluate import Values
from .kernel import kernel_for
from .settings import TIGHTER, Settings
from .solution import Solution
from .status import Status
from .system import System

_HISTORY_STEPS = (2048, 65536)
_NO_TIMES = np.empty(0)


def solve(
    system: System, values: Values, count: int, settings: Settings, times: Floats = _NO_TIMES, end: float | None = None
) -> Solution:
    """Solve from t = 0 to `end`, or to the last of the ascending `times`. Each value is one number or `count` of them.

    The method depends on the parameter set alone, so a result is the same in any batch and on any number of threads.
    """
    end = max(float(times[-1]) if end is None else end, 1e-100)
    inputs = np.empty((len(system.parameters), count))
    for row, name in zip(inputs, system.parameters, strict=True):
        row[:] = values[name]
    if system.is_python:
        from .interpreted import solve_with_scipy

        solution = solve_with_scipy(system, inputs, times, end, settings)
    elif settings.other_method:
        usual = replace(settings, rtol=min(settings.rtol * TIGHTER, 0.1), other_method=False)
        was_stiff = _compiled(system, False, inputs, _NO_TIMES, end, usual).status > Status.UNDEFINED_START
        solution = Solution.blank(system, count, len(times))
        for stiff in (False, True):
            if (sets := np.flatnonzero(was_stiff != stiff)).size:
                solution.overwrite(sets, _in_turn(system, stiff, inputs[:, sets], times, end, settings))
    else:
        solution = _in_turn(system, False, inputs, times, end, settings)
    if solution.status.any():
        failed = solution.status != Status.SOLVED
        solution.paths[:, failed[:, None] & (times >= solution.reached[:, None])] = np.nan
        solution.watched[:, failed] = np.nan
    return solution


def _in_turn(system: System, stiff: bool, inputs: Floats, times: Floats, end: float, settings: Settings) -> Solution:
    """By one method, and then by the other for the sets that the first could not finish."""
    solution = _compiled(system, stiff, inputs, times, end, settings)
    if solution.status.any() and (again := np.flatnonzero(solution.status > Status.UNDEFINED_START)).size:
        solution.overwrite(again, _compiled(system, not stiff, inputs[:, again], times, end, settings))
    return solution


def _compiled(system: System, stiff: bool, inputs: Floats, times: Floats, end: float, settings: Settings) -> Solution:
    kernel = kernel_for(system, stiff)
    solution = kernel.run(inputs, times, end, settings, _HISTORY_STEPS[0])
    if system.delays and (again := np.flatnonzero(solution.status == Status.HISTORY_FULL)).size:
        solution.overwrite(again, kernel.run(inputs[:, again], times, end, settings, _HISTORY_STEPS[1]))
    return solution
