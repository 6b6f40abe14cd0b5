"""What a user can choose about a fit. A run folder keeps these, and they are all that a repeat needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..common.errors import InputError
from ..engine.tables.columns import Columns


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
    noise: bool = False

    def __post_init__(self) -> None:
        if self.method not in ("mcmc", "lsq", "none"):
            raise InputError(f"--method is '{self.method}'. Choose mcmc, lsq or none.")
        if self.starts is not None and not 1 <= self.starts <= 10_000:
            raise InputError(f"--starts is {self.starts}. Give a number from 1 to 10,000.")
        if self.max_steps < 16:
            raise InputError(f"--max-steps is {self.max_steps}. Give 16 or more.")
