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
    """The linear system with no controller.

    Attributes
    ----------
    stability : str
        "stable", "unstable" or "undecided".
    poles : tuple of complex
        Rightmost first. With a delay, the rightmost only.
    zeros : tuple of complex or None
        Rightmost first. None with a delay.
    steady_gain : float or None
        The change of the output at rest, per unit change of the input. None if there is a pole at 0.
    bode : DataFrame
        `frequency` in radians per unit of time, `gain_db`, `phase_degrees`.
    state : mapping or None
        Where a model was linearised.
    """

    stability: str
    poles: tuple[complex, ...]
    zeros: tuple[complex, ...] | None
    steady_gain: float | None
    bode: pd.DataFrame
    state: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "poles", rightmost_first(self.poles))
        object.__setattr__(self, "zeros", None if self.zeros is None else rightmost_first(self.zeros))


@dataclass(frozen=True)
class Loop:
    """The plant under PID control.

    Attributes
    ----------
    pid : Pid
        The gains.
    setpoint : float
        The output that was asked for.
    stability : str
        Of the loop at rest: "stable", "unstable", "undecided", or "unreachable" if no input holds the setpoint.
    poles : tuple of complex
        Of the loop at rest, rightmost first.
    response : DataFrame
        `t` and `output`. For a model, also `input`, and the output without control as `uncontrolled`.
    late_error : float
        The largest distance from the setpoint over the last fifth of the run.
    saturated : float
        The share of the run for which the input is at a limit.
    """

    pid: Pid
    setpoint: float
    stability: str
    poles: tuple[complex, ...]
    response: pd.DataFrame
    late_error: float
    saturated: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "poles", rightmost_first(self.poles))


@dataclass(frozen=True, repr=False)
class Control(Displayed):
    """What `control` gives.

    Attributes
    ----------
    input : str
        The parameter that is moved. Empty for a transfer function.
    output : str
        The expression that is watched, or the transfer function's text.
    plant : Plant or None
        None if the model has no equilibrium at which it can be linearised.
    loop : Loop or None
        None without `pid`.
    cautions : tuple of str
        The same as `warnings`.
    folder : Path or None
        The run folder, if there is one.

    Examples
    --------
    >>> import lampfit
    >>> lampfit.control(transfer="1 / (s + 2)").plant.steady_gain
    0.5
    """

    kind: ClassVar[str] = "control"

    input: str
    output: str
    plant: Plant | None
    loop: Loop | None
    cautions: tuple[str, ...] = ()
    folder: Path | None = None
    _model: Model | None = field(default=None, kw_only=True)

    @property
    def verdict(self) -> Verdict:
        """Whether the plant and the loop are stable. It is not sound if the loop is unstable or unreachable."""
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
        """Reasons for care."""
        return self.cautions

    @property
    def table(self) -> pd.DataFrame:
        """The poles, the zeros and the closed loop's poles, as text."""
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
