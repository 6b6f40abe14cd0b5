"""What a batch of solves gives."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ..common.types import Bools, Floats, Ints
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
    # (state, set): the size that its error was measured against at the start, and the size that it proved
    # to have: its peak if it starts at 0, and else its start.
    sizes: Floats
    peaks: Floats
    # Whether the stiff method solved it.
    stiff: Bools

    @staticmethod
    def blank(system: System, count: int, times: int) -> Solution:
        return Solution(
            paths=np.full((len(system.recorded), count, times), np.nan),
            watched=np.full((len(system.watches), count), np.nan),
            status=np.zeros(count, dtype=np.int64),
            reached=np.zeros(count),
            steps=np.zeros(count),
            sizes=np.zeros((system.sized, count)),
            peaks=np.zeros((system.sized, count)),
            stiff=np.zeros(count, dtype=np.bool_),
        )

    def only(self, sets: Ints) -> Solution:
        return Solution(*(ours[:, sets] if ours.ndim > 1 else ours[sets] for ours in vars(self).values()))

    def blank_failures(self, times: Floats) -> None:
        if self.status.any():
            failed = self.status != Status.SOLVED
            self.paths[:, failed[:, None] & (times >= self.reached[:, None])] = np.nan
            self.watched[:, failed] = np.nan

    def overwrite(self, sets: Ints, retried: Solution) -> None:
        for field in fields(self):
            ours = getattr(self, field.name)
            ours[(slice(None), sets) if ours.ndim > 1 else sets] = getattr(retried, field.name)

    def failure(self, index: int) -> str:
        status = Status(self.status[index])
        timeless = status <= Status.UNDEFINED_START or status == Status.NO_REST
        return status.reason if timeless else f"{status.reason} at t = {self.reached[index]:g}"
