"""What a batch of solves gives."""

from __future__ import annotations

from dataclasses import dataclass, fields

from ..common.types import Floats, Ints
from .status import Status


@dataclass(frozen=True)
class Solution:
    # (recorded value, set, time); NaN from where a solve failed.
    paths: Floats
    # (watch, set)
    watched: Floats
    status: Ints
    reached: Floats
    steps: Floats

    def overwrite(self, sets: Ints, retried: Solution) -> None:
        for field in fields(self):
            ours = getattr(self, field.name)
            ours[(slice(None), sets) if ours.ndim > 1 else sets] = getattr(retried, field.name)

    def failure(self, index: int) -> str:
        status = Status(self.status[index])
        return status.reason if status <= Status.UNDEFINED_START else f"{status.reason} at t = {self.reached[index]:g}"
