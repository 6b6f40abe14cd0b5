"""Poles, zeros and frequency response of a plant, and what a PID loop around it does."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import pandas as pd

from ..common.notebook import Displayed
from ..common.words import Verdict, figure
from ..models.model import Model
from .feedback import Pid
from .roots import rightmost_first, written
from .stability import UNDECIDED


@dataclass(frozen=True)
class Plant:
    """The linear system with no controller."""

    # "stable", "unstable" or "undecided".
    stability: str
    # With a delay, the rightmost poles only, and the zeros are None.
    poles: tuple[complex, ...]
    zeros: tuple[complex, ...] | None
    # The change of the output at rest, per unit change of the input; None if there is a pole at 0.
    steady_gain: float | None
    # frequency, gain_db, phase_degrees
    bode: pd.DataFrame
    # Where a model was linearised.
    state: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "poles", rightmost_first(self.poles))
        object.__setattr__(self, "zeros", None if self.zeros is None else rightmost_first(self.zeros))


@dataclass(frozen=True)
class Loop:
    """The plant under PID control."""

    pid: Pid
    setpoint: float
    # Of the loop at rest: "stable", "unstable", "undecided", or "unreachable" if no input holds the setpoint.
    stability: str
    poles: tuple[complex, ...]
    # t and output; for a model, also input, and the output without control as uncontrolled.
    response: pd.DataFrame
    # The largest distance from the setpoint over the last fifth of the run.
    late_error: float
    # The share of the run for which the input is at a limit.
    saturated: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "poles", rightmost_first(self.poles))


@dataclass(frozen=True, repr=False)
class Control(Displayed):
    kind: ClassVar[str] = "control"

    # For a transfer function, `input` is empty and `output` is its text.
    input: str
    output: str
    # None if the model has no equilibrium at which it can be linearised.
    plant: Plant | None
    loop: Loop | None
    cautions: tuple[str, ...] = ()
    folder: Path | None = None
    _model: Model | None = field(default=None, kw_only=True)

    @property
    def verdict(self) -> Verdict:
        sentences, points = [], []
        if plant := self.plant:
            sentences.append(f"{'Without control the' if self.loop else 'The'} plant {_IS[plant.stability]}.")
            if plant.state:
                place = ", ".join(f"{name} = {figure(value)}" for name, value in plant.state.items())
                points.append(f"From {self.input} to {self.output}, linearised at {place}.")
            if plant.stability == "stable" and plant.steady_gain is not None:
                points.append(f"At rest the output moves by {figure(plant.steady_gain)} per unit of input.")
            elif plant.stability == "unstable":
                points.append(
                    "Only feedback can move an unstable pole: a compensator in series leaves it in place. "
                    "The Bode plot of an unstable plant is no response that it settles to."
                )
        if loop := self.loop:
            sentences.append(f"The closed loop {_IS[loop.stability]}.")
            points.append(
                f"Over the last fifth of the run, which ends at t = {figure(loop.response['t'].iloc[-1])}, the output "
                f"is up to {figure(loop.late_error, 3)} from the setpoint of {figure(loop.setpoint)}."
            )
            if loop.saturated:
                points.append(f"{self.input} is at a limit for {figure(100 * loop.saturated, 2)}% of the run.")
        sound = self.loop is None or self.loop.stability in ("stable", UNDECIDED)
        return Verdict(" ".join(sentences), sound, tuple(points))

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.cautions

    @property
    def table(self) -> pd.DataFrame:
        rows = {
            "poles": self.plant.poles if self.plant else None,
            "zeros": self.plant.zeros if self.plant else None,
            "closed-loop poles": (self.loop.poles or None) if self.loop else None,
        }
        cells = [(name, written(roots, 12)) for name, roots in rows.items() if roots is not None]
        return pd.DataFrame(cells, columns=["roots", "values"])


_IS = {
    "stable": "is stable",
    "unstable": "is unstable",
    UNDECIDED: "is not shown to be stable or unstable",
    "unreachable": "has no resting point at the setpoint",
}
