"""What a user can choose about a fit. A run folder keeps these, and they are all that a repeat needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..common.errors import InputError


@dataclass(frozen=True)
class Columns:
    """How a table's columns map to the model's names."""

    # Header in the file: name in the model.
    rename: Mapping[str, str] = field(default_factory=dict)
    time: str | None = None
    time_unit: str | None = None
    # Conditions such as "water=Superior" or "year>=1990"; a row must meet them all.
    where: tuple[str, ...] = ()
    # The two headers of a long table: the one that names the variable, and the one that holds its value.
    long: tuple[str, ...] = ()


@dataclass(frozen=True)
class FitOptions:
    method: str = "mcmc"
    seed: int = 0
    values: Mapping[str, float] = field(default_factory=dict)
    free: tuple[str, ...] = ()
    scenario: str | None = None
    starts: int | None = None
    max_steps: int = 16_384
    columns: Columns = field(default_factory=Columns)

    def __post_init__(self) -> None:
        if self.method not in ("mcmc", "lsq", "none"):
            raise InputError(f"--method is '{self.method}'. Choose mcmc, lsq or none.")
        if self.starts is not None and not 1 <= self.starts <= 10_000:
            raise InputError(f"--starts is {self.starts}. Give a number from 1 to 10,000.")
        if self.max_steps < 16:
            raise InputError(f"--max-steps is {self.max_steps}. Give 16 or more.")
