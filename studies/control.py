"""The section on control in the Fourier and game-theory study."""

from functools import cache

from ..common.words import figure
from ..dynamics.control import Control, Plant
from ..dynamics.control_analysis import checked_output, control_transfer, nonlinear_loop
from ..dynamics.feedback import Pid
from ..dynamics.field import Field
from ..dynamics.roots import written
from .claims import ROUGHLY, Reading, about, judge
from .findings import Findings
from .runs import model

_PLANT = "19.98^2 / (s^2 - 34.16*s + 400)"
TRANSFERS = {
    14: _PLANT,
    15: f"{_PLANT} * 6.19e-3 * (6.44e3*s + 1)^2 / ((-0.33*s + 1) * (-2.33e2*s + 1))",
    16: f"{_PLANT} * 1.72e-4 * (-0.39*s + 1) * (-2.82e2*s + 1) / ((3.59e4*s + 1) * (0.61*s + 1))",
}
# Assumed gains. The share stays below the best one, 0.5, where fewer females always means fewer lamprey.
_GAINS, _LIMITS, _SETPOINT = (0.5, 0.01, 0.5), (0.0, 0.5), 1.5


def printed_plant(equation: int) -> Plant:
    plant = control_transfer(TRANSFERS[equation], None, 1.0, None).plant
    assert plant
    return plant


@cache
def closed_loop() -> Control:
    """PID on the female share of the nonlinear model."""
    held = model("three_species").with_values({"hold": 1})
    output = checked_output(held, "held_share", "P1")
    loop, _ = nonlinear_loop(Field(held), "held_share", output, Pid(*_GAINS), _SETPOINT, _LIMITS, held.until or 0, 0)
    return Control("held_share", "P1", None, loop, _model=held)


def check(seed: int) -> Findings:
    plant, coexisting, reduced = map(printed_plant, TRANSFERS)
    loop = closed_loop().loop
    assert loop

    def poles(printed: str, system: Plant, holds: bool, rule: str) -> Reading:
        return Reading(printed, f"poles {written(system.poles)}", holds, rule)

    rightmost = plant.poles[0].real
    in_series = "A compensator in series leaves the plant's unstable poles where they are."
    held = Reading(
        "lamprey can be held steady",
        f"within {figure(loop.late_error, 2)} of a setpoint of {_SETPOINT:g} over the last 5 years",
        loop.late_error < ROUGHLY * _SETPOINT,
        f"within {ROUGHLY:.0%} of the setpoint",
    )
    claims = [
        judge(
            "plant",
            "The plant is unstable (equation 14)",
            poles("both poles on the right", plant, plant.poles[-1].real > 0, "every pole has a positive real part"),
            remark="The fraction in its denominator is taken for a scanning fault.",
        ),
        judge(
            "coexistence",
            "The first compensator makes it more stable (equation 15)",
            poles(
                "more stable", coexisting, coexisting.poles[0].real < 0.999 * rightmost, "the rightmost pole moves left"
            ),
            if_not=in_series,
        ),
        judge(
            "steady_state",
            "The second brings it to a steady state (equation 16)",
            poles("stable", reduced, reduced.stability == "stable", "every pole has a negative real part"),
            if_not=in_series,
        ),
        judge(
            "phase",
            "The phase at which equation 16 levels off (3.4.2)",
            about(-160, reduced.bode["phase_degrees"].iloc[-1], "°"),
            if_not="The phase of a rational function levels off at a multiple of 90°.",
        ),
        judge(
            "feedback",
            "Steering the female share controls the lamprey (3.4.2)",
            None,
            held,
            correction="A PID loop around three_species, with assumed gains, replaces the compensators in series.",
        ),
    ]
    return Findings(claims)
