"""Run either method on one group's plan, for many parameter sets.

The machine code of both takes: the table; values (slot, set); a key for each set; the plan; room to work; paths (step,
field, set); results (kind, set); for Laplace's method its windows; the length of a row of sets; the number of sets, of
steps, of samples, and of paths to give for each set, which for Laplace's method is 0 or 1; and the number of windows.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.types import Bools, Floats, Ints
from ..compiler.machine import register_lanes
from ..kernel import compiled
from . import laplace, particles
from .plan import Plan
from .state_space import StateSpace

# Newton's method first takes so many observed steps at a time, moves on by so many, and stays for so many iterations.
_WINDOW, _ADVANCE, _ITERATIONS_IN_A_WINDOW, _ITERATIONS = 3, 2, 2, 60
# The numbers of samples are multiples of this, which no number of lanes exceeds.
SAMPLE_GRAIN = 16


@dataclass(frozen=True)
class Filtered:
    """For each set."""

    log_likelihood: Floats
    # (step, field, set and path): paths given the data, with the states and then the random values that led to them.
    paths: Floats
    # For Laplace's method, whether Newton's came to rest. For the particle filter, the first step that no particle
    # could explain, or -1.
    settled: Bools | None = None
    lost: Ints | None = None
    # (step, field, particle): the last set's particles as they were before each step's observations.
    particles: Floats | None = None


def _call(space: StateSpace, solve: Any, arrays: list[Floats], *wholes: int) -> None:
    table = space.table.table if space.table else arrays[0]
    solve(*(array.ctypes.data for array in (table, *arrays)), *wholes)


def by_laplace(space: StateSpace, plan: Plan, values: Floats, keys: Floats, samples: int, keep: int) -> Filtered:
    """With no `samples` it is the approximation, and else an unbiased estimate."""
    count, steps = len(keys), len(plan.times)
    width = register_lanes() * (2 if len(space.chain.states) <= 3 else 1)
    stride = -(-count // width) * width
    lanes = np.minimum(np.arange(stride), count - 1)
    solve = compiled(("laplace", space.identity, width), lambda: laplace.build_laplace(space, width), 8, 6)
    ends = np.append(0, plan.observed_steps + 1)
    firsts = np.arange(0, max(len(ends) - _WINDOW + _ADVANCE - 1, 0), _ADVANCE)
    stretches = [ends[firsts], ends[np.minimum(firsts + _WINDOW, len(ends) - 1)], firsts * 0 + _ITERATIONS_IN_A_WINDOW]
    windows = np.append(np.column_stack(stretches), [0.0, steps, _ITERATIONS])
    paths, results = np.full((steps * keep, particles.record_length(space), stride), np.nan), np.empty((3, stride))
    work = np.empty(laplace.work_length(space, steps, width))
    arrays = [np.ascontiguousarray(values[:, lanes]), keys[lanes], plan.numbers, work, paths, results, windows]
    _call(space, solve, arrays, stride, stride, steps, samples, keep, len(windows) // 3)
    return Filtered(results[int(samples > 0), :count], paths[..., :count], settled=results[2, :count] > 0)


def by_particles(space: StateSpace, plan: Plan, values: Floats, keys: Floats, samples: int, keep: int) -> Filtered:
    count, steps, width, length = len(keys), len(plan.times), 2 * register_lanes(), particles.record_length(space)
    solve = compiled(("particles", space.identity, width), lambda: particles.build_filter(space, width), 7, 5)
    paths, results = np.empty((steps, length, count * keep)), np.empty((2, count))
    work = np.zeros(particles.work_length(space, samples, steps if keep else 1))
    arrays = [np.ascontiguousarray(values), np.ascontiguousarray(keys), plan.numbers, work, paths, results]
    _call(space, solve, arrays, count, count, steps, samples, keep)
    kept = work[samples * (1 + len(space.chain.states)) :].reshape(-1, length + 2, samples)[:, :length]
    return Filtered(results[0], paths, lost=results[1].astype(np.int64), particles=kept)
