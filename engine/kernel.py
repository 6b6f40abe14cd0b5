"""A compiled solver for one system and one method, and the arrays that it reads and writes."""

import ctypes
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..common.types import Floats
from ..models.graph import walk
from .cache import cached
from .compiler import machine
from .compiler.driver import build_module
from .compiler.history import record_length
from .compiler.stepper import build_stepper
from .settings import Settings
from .solution import Solution
from .system import System

# Batches go to threads in pieces of this many sets: small enough to balance, large enough to hide the hand-over.
_PIECES_PER_THREAD, _SMALLEST_PIECE = 8, 128
# With so many short explicit steps ahead, starting again with the stiff method pays. A check is worth more of them.
_STEPS_AHEAD, _STEPS_AHEAD_IN_A_CHECK = 1500, 20_000

_functions: dict[Hashable, Any] = {}


def lane_count(system: System, stiff: bool) -> int:
    """Small systems take more lanes than one register holds, which hides the wait between dependent operations."""
    size = len(walk(system.rates)) * (3 if stiff else 1)
    return machine.register_lanes() * (2 if size <= 150 else 1)


def source(system: System, stiff: bool, as_assembly: bool) -> str:
    width = lane_count(system, stiff)
    module = build_stepper(system, width) if system.stepping else build_module(system.guarded, stiff, width)
    return machine.assembly(module) if as_assembly else str(module)


def compiled(key: Hashable, build: Callable[[], Any], pointers: int, wholes: int) -> Any:
    """The function `solve` of the module that `build` gives, from memory or disk if it was built before."""
    if key not in _functions:
        with machine.LOCK:
            if key not in _functions:
                code = cached(repr((key, machine.description())), lambda: machine.object_code(build()))
                _functions[key] = machine.link(code, "solve", [ctypes.c_void_p] * pointers + [ctypes.c_int64] * wholes)
    return _functions[key]


@lru_cache(maxsize=64)
def kernel_for(system: System, stiff: bool) -> "Kernel":
    return Kernel(system, stiff)


class Kernel:
    def __init__(self, system: System, stiff: bool) -> None:
        self.system, self.stiff, self.width = system, stiff, lane_count(system, stiff)
        build = partial(build_module, system, stiff, self.width)
        self._solve = compiled((system.identity, stiff, self.width), build, 7, 5)

    def run(
        self, inputs: Floats, sizes: Floats | None, times: Floats, end: float, settings: Settings, capacity: int
    ) -> Solution:
        """Solve for each column of `inputs`. `capacity` is how many steps of history a delayed state may keep.

        The machine code takes: the table; parameters (name, set); times, closed by infinity; the seven settings; paths
        (recorded value, set, time); results (status, time reached, steps, the watches, each state's size, each state's
        peak; set), in which sizes may be given; room for history; the first set and the one after the last; the number
        of sets, a multiple of the lanes; of times; and `capacity`.
        """
        system, count = self.system, inputs.shape[1]
        stride = -(-count // self.width) * self.width
        parameters = np.empty((len(inputs), stride))
        parameters[:, :count], parameters[:, count:] = inputs, inputs[:, -1:]
        closed_times = np.append(times, [np.inf, np.inf])
        # The looser the tolerance, the fewer steps the stiff method needs.
        patience = (
            _STEPS_AHEAD_IN_A_CHECK if settings.other_method else _STEPS_AHEAD * min(1e-8 / settings.rtol, 1) ** 0.2
        )
        numbers = np.array([settings.rtol, *settings.absolute, end, settings.max_steps, patience, settings.lockstep])
        paths = np.empty((len(system.recorded), stride, len(times)))
        first_size, first_peak = 3 + len(system.watches), 3 + len(system.watches) + system.sized
        results = np.zeros((first_peak + system.sized, stride))
        if sizes is not None:
            results[first_size:first_peak, :count], results[first_size:first_peak, count:] = sizes, sizes[:, -1:]
        shared = [array.ctypes.data for array in (system.table, parameters, closed_times, numbers, paths, results)]

        def solve(first: int, stop: int) -> None:
            history = np.empty(self.width * capacity * record_length(system)) if system.delays else None
            address = None if history is None else history.ctypes.data
            self._solve(*shared, address, first, min(stop, stride), stride, len(times), capacity)

        piece = max(_SMALLEST_PIECE, -(-stride // (settings.threads * _PIECES_PER_THREAD * self.width)) * self.width)
        if settings.threads == 1 or stride <= piece:
            solve(0, stride)
        else:
            with ThreadPoolExecutor(settings.threads) as pool:
                list(pool.map(lambda first: solve(first, first + piece), range(0, stride, piece)))
        found = results[:, :count]
        return Solution(
            paths=paths[:, :count],
            watched=found[3:first_size],
            status=found[0].astype(np.int64),
            reached=found[1],
            steps=found[2],
            sizes=found[first_size:first_peak],
            peaks=found[first_peak:],
            stiff=np.full(count, self.stiff),
        )
