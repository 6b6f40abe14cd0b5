"""Run a system that goes in steps: a map, or an Itô equation on a grid of times."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ..common.errors import InputError, RunError
from ..common.types import Floats, Ints
from ..models.checks import MAX_LAG
from ..models.evaluate import Formulas, Values
from ..models.graph import substitute, symbol
from ..models.model import grid_times
from ..models.variants import SEED
from .chain import NEXT_TIME, chain_of
from .compiler import machine
from .compiler.stepper import build_stepper
from .edges import find_edges
from .kernel import compiled
from .solution import Solution
from .status import Status
from .system import END, STEP, System

MOST_STEPS = 5_000_000
_SETS_IN_A_PIECE = 1024


def grid_for(system: System, values: Values, times: Floats, end: float) -> tuple[Floats, Ints]:
    """The times of all steps, with one beyond the end; and the step in which each of `times` lies."""
    assert system.stepping
    step = system.stepping.step
    if end / step > MOST_STEPS:
        raise InputError(f"A run to t = {end:g} takes over {MOST_STEPS:,} steps of {step:g}. Shorten it, or the steps.")
    if system.is_map:
        return grid_times(np.arange(int(end / step + 1e-6) + 2.0), step), (times / step + 1e-6).astype(np.int64)
    stops, edges, following = np.unique([0, *times, end]), [0.0], Formulas([find_edges(system).following])
    while edges[-1] < end and len(edges) < MOST_STEPS:
        edges.append(float(following({**values, END.name: end, "t": edges[-1]})[0].min()))
        if not edges[-1] > edges[-2]:
            raise RunError("The time of a pulse is not a valid number.")
    # An event's edge is just before its time, and it is made at the first step that ends there or later.
    later = np.array(edges) * (1 + 1e-12)
    apart = stops[np.maximum(np.searchsorted(stops, later, side="right") - 1, 0)] < np.array(edges) * (1 - 1e-12)
    stops = np.union1d(stops, np.array(edges)[apart])
    pieces = np.ceil(np.diff(stops) / step * (1 - 1e-9)).astype(np.int64)
    starts = np.append(0, np.cumsum(pieces))
    grid = np.interp(np.arange(starts[-1] + 1), starts, stops)
    grid = np.append(grid, grid[-1] + (grid[-1] - grid[-2] if len(grid) > 1 else step))
    return grid, starts[np.searchsorted(stops, times)]


def run_steps(system: System, inputs: Floats, times: Floats, end: float, threads: int) -> Solution:
    """For each column of `inputs`.

    The machine code takes: the table; parameters (name, set); the grid's points, and then the end of the run; paths
    (recorded value, time, set); results (status, time of failure, the watches; set); the length of a row of sets; the
    number of points, of times and of sets.
    """
    count, known = inputs.shape[1], dict(zip(system.parameters, inputs, strict=True))
    grid, steps = grid_for(system, known, times, end)
    if system.is_python:
        return _interpreted(system, known, count, grid, steps)
    system = _deep_enough(system, known)
    width = 2 * machine.register_lanes()
    stride = -(-count // width) * width
    written, slot = np.unique(steps, return_inverse=True)
    slots = np.full(len(grid) - 1, -1.0)
    slots[written] = np.arange(len(written))
    points = np.append(np.column_stack([grid[:-1], grid[1:], slots]), end)
    parameters = np.pad(inputs, ((0, 0), (0, stride - count)), mode="edge") if len(inputs) else np.empty(0)
    paths, results = np.empty((len(system.recorded), len(written), stride)), np.empty((2 + len(system.watches), stride))
    solve = compiled(("steps", system.identity, width), lambda: build_stepper(system, width), 5, 4)

    def run(first: int, size: int = _SETS_IN_A_PIECE) -> None:
        parameter, path, result = (array.ctypes.data + 8 * first for array in (parameters, paths, results))
        shape = stride, len(slots), len(written), min(size, stride - first)
        solve(system.table.ctypes.data, parameter, points.ctypes.data, path, result, *shape)

    if threads == 1 or stride <= _SETS_IN_A_PIECE:
        run(0, stride)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(run, range(0, stride, _SETS_IN_A_PIECE)))
    found = paths[:, slot, :count].swapaxes(1, 2)
    return _solution(system, found, results[2:, :count], results[0, :count], results[1, :count], len(slots))


def _deep_enough(system: System, values: Values) -> System:
    """With room for the longest delay of any set, which may exceed the model's own."""
    stepping = system.stepping
    assert stepping
    depths = dict(stepping.depths)
    for lag, delay in zip(system.delays, Formulas(own.time for own in system.delays.values())(values), strict=True):
        steps = np.round(delay / stepping.step)
        depths[lag] = int(np.max(steps, initial=depths[lag], where=steps <= MAX_LAG))
    return system if depths == stepping.depths else replace(system, stepping=replace(stepping, depths=depths))


def _solution(system: System, paths: Floats, watched: Floats, status: Floats, reached: Floats, steps: int) -> Solution:
    count = len(status)
    sizes, stiff = np.zeros((system.sized, count)), np.zeros(count, dtype=np.bool_)
    return Solution(paths, watched, status.astype(np.int64), reached, np.full(count, float(steps)), sizes, sizes, stiff)


def _interpreted(system: System, known: Values, count: int, grid: Floats, steps: Ints) -> Solution:
    """The noisy paths of a wrapped Python function, in NumPy."""
    if system.watches:
        raise InputError("Summaries of noisy paths need a model file, and not a Python function.")
    chain, random = chain_of(system), np.random.default_rng(np.ravel(known[SEED]).view(np.uint64)[0])
    move, values = Formulas(substitute(chain.step.states, {NEXT_TIME: symbol("t") + STEP})), dict(known)
    states, reached = (
        np.array(np.broadcast_arrays(*Formulas(chain.start.states)(values), np.empty(count))[:-1]),
        np.full(count, math.inf),
    )
    paths = np.empty((len(system.recorded), count, len(steps)))
    for index, t in enumerate(grid[:-1]):
        reached = np.where(np.isfinite(states).all(axis=0), reached, np.minimum(reached, t))
        paths[:, :, steps == index] = states[: len(paths), :, None]
        values |= {name.name: random.standard_normal(count) for name in chain.step.draws}
        values |= {name.name: row for name, row in zip(chain.states, states, strict=True)}
        states = np.array(np.broadcast_arrays(*move(values | {"t": t, STEP.name: grid[index + 1] - t}), reached)[:-1])
    status = np.where(reached < math.inf, Status.STALLED, Status.SOLVED)
    return _solution(system, paths, np.empty((0, count)), status, reached, len(grid))
