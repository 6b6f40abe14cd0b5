"""The report of a control analysis."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from ..common.words import figure
from ..dynamics.control import Control, Loop
from .dynamics_figures import roots_figure
from .dynamics_pages import closing_sections, per_time
from .page import Block, Chart, Page, Section, Table
from .style import BLUE, GREY, INK, VERMILION, labelled, legend_above, panels, shortened


def control_tables(result: Control) -> dict[str, pd.DataFrame]:
    found = {"bode": result.plant.bode} if result.plant else {}
    return found | ({"response": result.loop.response} if result.loop else {})


def control_page(result: Control, command: str) -> Page:
    model, plant, loop = result._model, result.plant, result.loop
    unit = model.time_unit if model else ""
    roots = {"poles": plant.poles, "zeros": plant.zeros or ()} if plant else {}
    roots = {
        name: found for name, found in (roots | {"closed-loop poles": loop.poles if loop else ()}).items() if found
    }
    linear: list[Block] = []
    if roots:
        markers = "".join({"poles": "x", "zeros": "o"}.get(name, "s") for name in roots)
        caption = "A pole in the shaded half grows. No pole is cancelled against a zero."
        linear += [Table(result.table), Chart("poles", caption, partial(roots_figure, roots, per_time(model), markers))]
    if plant:
        caption = (
            "The Bode plot without control: how much a small wave in the input is magnified, and how it is shifted."
        )
        linear.append(Chart("bode", caption, partial(bode_figure, plant.bode, unit)))
    closed: list[Block] = []
    if loop:
        caption = (
            f"PID control with KP = {figure(loop.pid.kp)}, KI = {figure(loop.pid.ki)} and KD = {figure(loop.pid.kd)}"
        )
        caption += ", on the nonlinear model from its initial state." if model else ", after a step in the setpoint."
        closed.append(Chart("response", caption, partial(response_figure, result, loop, unit)))
    return Page(
        f"Control of {result.output} by {result.input} in {model.name}" if model else "A transfer function",
        model.description if model else result.output,
        result.verdict,
        result.warnings,
        [Section("The closed loop", closed), Section("Poles and zeros", linear), *closing_sections(model, command)],
    )


def bode_figure(bode: pd.DataFrame, unit: str) -> Figure:
    drawn, (gain, phase) = panels(2, 1, 2.0, sharex=True)
    for axes, column, label in ((gain, "gain_db", "gain (dB)"), (phase, "phase_degrees", "phase (degrees)")):
        axes.semilogx(bode["frequency"], bode[column], color=BLUE)
        axes.set_ylabel(label)
        axes.grid(color="#e6e6e6")
    phase.set_xlabel(f"frequency (radians per {unit or 'unit of time'})")
    return drawn


def response_figure(result: Control, loop: Loop, unit: str) -> Figure:
    response, model = loop.response, result._model
    drawn, axes = panels(2 if model else 1, 1, 2.4, sharex=True)
    axes[0].axhline(loop.setpoint, color=INK, linestyle=":", linewidth=1, label="setpoint")
    axes[0].plot(response["t"], response["output"], color=BLUE, label="with control")
    axes[0].set_ylabel(shortened(result.output, 28) if model else "output")
    if model:
        axes[0].plot(response["t"], response["uncontrolled"], "--", color=GREY, label="without control")
        axes[1].plot(response["t"], response["input"], color=VERMILION)
        axes[1].set_ylabel(labelled(result.input, shortened(model.parameters[result.input].unit, 20)))
    axes[-1].set_xlabel(labelled("t", unit))
    legend_above(drawn)
    return drawn
