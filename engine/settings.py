"""How closely and how hard to solve."""

import math
import os
from dataclasses import dataclass, replace

from ..common.errors import InputError

# A check is this many times tighter than what it checks, down to where rounding error takes over.
TIGHTER, TIGHTEST = 100, 1e-13
# The share of its size down to which a state is followed, once it seems that a negligible one has come back.
DEEPEST = 1e-72


@dataclass(frozen=True)
class Settings:
    rtol: float = 1e-8
    atol: float | None = None
    max_steps: int = 1_000_000
    threads: int = 1
    # With no atol, a state keeps its relative accuracy until it has fallen to this share of its size: its starting
    # value or, if that is 0, its peak.
    negligible: float = 1e-8
    # Whether each set goes to the method that it would not have used.
    other_method: bool = False
    # Whether the sets come in teams that take the same steps, as `engine.lockstep` lays them out.
    lockstep: bool = False
    # For a likelihood with hidden paths, how many samples estimate it. With 0, its smooth approximation stands in.
    samples: int = 0

    def __post_init__(self) -> None:
        if not 1e-14 <= self.rtol <= 0.1:
            raise InputError(f"rtol is {self.rtol:g}. Give a value from 1e-14 to 0.1.")
        if self.atol is not None and not 0 <= self.atol < math.inf:
            raise InputError(f"atol is {self.atol:g}. Give a finite value, 0 or more.")

    @property
    def absolute(self) -> tuple[float, float]:
        """The absolute tolerance: a constant, and the share of each state's size to which rtol applies."""
        return (1e-290, self.negligible) if self.atol is None else (max(self.atol, 1e-100), 0.0)

    def stricter(self) -> "Settings":
        """A clearly tighter tolerance, with the further steps that it takes."""
        rtol = min(self.rtol, max(self.rtol / TIGHTER, TIGHTEST))
        atol = None if self.atol is None else self.atol / TIGHTER
        return replace(self, rtol=rtol, atol=atol, max_steps=self.max_steps * 3)

    def second_opinion(self) -> "Settings":
        """Stricter, and by the other method. A set that the other method cannot finish goes to its usual one."""
        return replace(self.stricter(), other_method=True)


def check_until(until: float | None) -> None:
    if until is not None and not 0 < until < math.inf:
        raise InputError(f"--until is {until:g}. Give a time after 0.")


def worker_count(workers: int | None) -> int:
    """The number asked for, or else every core that this process may use."""
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more, or leave it out to use every core.")
    return workers
