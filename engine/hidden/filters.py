"""Run Laplace's method or a particle filter on one group's plan, for many parameter sets.

The machine code of Laplace's method takes: the table; values (slot, set); the plan; room for the guides; results; the
windows; and the number of sets, of steps, whether to keep every set's guide, and the number of windows.

The filter's takes: the table; values; a key for each set; the plan; room to work; paths (step, field, set and path);
results (the log-likelihood and the step at which it was lost; set); the guides; and the number of sets, of steps, of
particles, and of paths for each set.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.types import Floats, Ints
from ..compiler.machine import register_lanes
from ..kernel import compiled
from .guide import Guide
from .laplace import build_laplace
from .particles import build_filter, record_length
from .plan import Plan
from .state_space import StateSpace

# Newton's method first takes so many observed steps at a time, moves on by so many, and stays for so many iterations.
_WINDOW, _ADVANCE, _ITERATIONS_IN_A_WINDOW, _ITERATIONS = 3, 2, 2, 60
# Guides are kept for as many sets at a time as have this many numbers.
_MOST_NUMBERS = 1_000_000


@dataclass(frozen=True)
class Filtered:
    """For each set."""

    log_likelihood: Floats
    # The first step that no particle could explain, or -1.
    lost: Ints
    # (step, field, set and path): paths given the data, with the states and then the random values that led to them.
    paths: Floats
    # (step, field, particle): the last set's particles as they were before each step's observations.
    particles: Floats


def _call(space: StateSpace, solve: Any, arrays: list[Floats], *wholes: int) -> None:
    table = space.table.table if space.table else arrays[0]
    solve(*(array.ctypes.data for array in (table, *arrays)), *wholes)


def _width(space: StateSpace) -> int:
    return register_lanes() * (2 if len(space.chain.states) <= 3 else 1)


def approximate(space: StateSpace, plan: Plan, values: Floats, keep: bool = False) -> tuple[Floats, Floats]:
    """Laplace's approximation for each column of `values`; and with `keep`, their guides."""
    count, steps, width, guide = values.shape[1], len(plan.times), _width(space), Guide(space)
    stride = -(-count // width) * width
    solve = compiled(("laplace", space.identity, width), lambda: build_laplace(guide, width), 6, 4)
    ends = np.append(0, plan.observed_steps + 1)
    firsts = np.arange(0, max(len(ends) - _WINDOW + _ADVANCE - 1, 0), _ADVANCE)
    stretches = [ends[firsts], ends[np.minimum(firsts + _WINDOW, len(ends) - 1)], firsts * 0 + _ITERATIONS_IN_A_WINDOW]
    windows = np.append(np.column_stack(stretches), [0.0, steps, _ITERATIONS])
    guides, results = np.empty(steps * guide.length * (stride if keep else width)), np.empty(stride)
    padded = np.ascontiguousarray(values[:, np.minimum(np.arange(stride), count - 1)])
    _call(space, solve, [padded, plan.numbers, guides, results, windows], stride, steps, keep, len(windows) // 3)
    return results[:count], guides


def run_filter(
    space: StateSpace, plan: Plan, values: Floats, keys: Floats, size: int, keep: int, is_guided: bool
) -> Filtered:
    """With `size` particles, and `keep` paths for each set."""
    steps, width, guide = len(plan.times), _width(space), Guide(space) if is_guided else None
    solve = compiled(("filter", space.identity, is_guided and width), lambda: build_filter(space, guide, width), 8, 4)
    length, first = record_length(space, is_guided), 1 + len(space.chain.states) + is_guided
    work, parts = np.zeros(size * (first + (steps if keep else 1) * (length + 2))), []
    piece = max(_MOST_NUMBERS // (steps * guide.length * width), 1) * width if guide else len(keys)
    for sets in (slice(start, start + piece) for start in range(0, len(keys), piece)):
        given, count = np.ascontiguousarray(values[:, sets]), len(keys[sets])
        guides = approximate(space, plan, given, keep=True)[1] if guide else np.empty(1)
        paths, results = np.empty((steps, length, count * keep)), np.empty((2, count))
        arrays = [given, np.ascontiguousarray(keys[sets]), plan.numbers, work, paths, results, guides]
        _call(space, solve, arrays, count, steps, size, keep)
        parts.append((results, np.delete(paths, [len(space.chain.states)] * is_guided, axis=1)))
    results, paths = (np.concatenate(own, axis=-1) for own in zip(*parts, strict=True))
    particles = work[size * first :].reshape(-1, length + 2, size)[:, :length]
    return Filtered(results[0], results[1].astype(np.int64), paths, particles)
