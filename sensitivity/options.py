"""What the user asks of an analysis, and what a fit hands to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from ..common.errors import InputError
from ..common.types import Floats

MOST_SAMPLES = 2**22


@dataclass(frozen=True)
class Options:
    seed: int = 0
    until: float | None = None
    scenario: str | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    free: tuple[str, ...] = ()
    ranges: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()
    states: tuple[str, ...] = ()
    # Whether the states' noise terms are followed.
    noise: bool = False
    # From the reading of the inputs' tables.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Posterior:
    """A fit, with one copy of each parameter."""

    # The estimates, and the values that the fit held.
    values: Mapping[str, float]
    draws: Mapping[str, Floats]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def checked_count(count: int, flag: str, least: int, most: int = MOST_SAMPLES) -> int:
    if not isinstance(count, Integral) or not least <= count <= most:
        raise InputError(f"{flag} is {count!r}. Give a whole number from {least} to {most:,}.")
    return int(count)
