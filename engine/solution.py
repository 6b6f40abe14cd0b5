"""What a batch of solves gives."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ..common.types import Floats, Ints
from .status import Status
from .system import System


@dataclass(frozen=True)
class Solution:
    # (recorded value, set, time); NaN from where a solve failed.
    paths: Floats
    # (watch, set)
    watched: Floats
    status: Ints
    reached: Floats
    steps: Floats

    @staticmethod
    def blank(system: System, count: int, times: int) -> Solution:
        paths, watched = (
            np.full((len(system.recorded), count, times), np.nan),
            np.full((len(system.watches), count), np.nan),
        )
        return Solution(paths, watched, np.zeros(count, dtype=np.int64), np.zeros(count), np.zeros(count))

    def overwrite(self, sets: Ints, retried: Solution) -> None:
        for field in fields(self):
            ours = getattr(self, field.name)
            ours[(slice(None), sets) if ours.ndim > 1 else sets] = getattr(retried, field.name)

    def failure(self, index: int) -> str:
        status = Status(self.status[index])
        return status.reason if status <= Status.UNDEFINED_START else f"{status.reason} at t = {self.reached[index]:g}"
