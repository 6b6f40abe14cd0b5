"""Trajectories over time, with scenarios side by side and the bands of an ensemble."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..common.errors import InputError
from ..common.files import replacing
from ..common.types import Floats
from ..dynamics.scenarios import Course
from ..models import Model
from .page import Chart
from .style import DASHES, PALETTE, STYLE, few_ticks, labelled, legend_above, panels, shortened

_MOST_PANELS = 18


def trajectory_figure(model: Model, times: Floats, courses: Sequence[Course]) -> Figure:
    """The states, and then the defined values that change with time."""
    moving = [n for n in courses[0].values if n in model.states or any(np.ptp(c.values[n]) != 0 for c in courses)]
    names, order = (moving or list(courses[0].values))[:_MOST_PANELS], np.argsort(times)
    figure, all_axes = panels(len(names), 2 if len(names) in (2, 4) else 3, 3 if len(names) < 3 else 2.1)
    for axes, name in zip(all_axes, names, strict=True):
        for index, course in enumerate(courses):
            colour, dash = PALETTE[index % len(PALETTE)], DASHES[(index + index // len(PALETTE)) % len(DASHES)]
            label = shortened(course.scenario) if len(courses) > 1 else "median" if course.bands else None
            marker = "o" if len(times) < 20 else ""
            axes.plot(times[order], course.values[name][order], dash, color=colour, marker=marker, label=label)
            if course.bands:
                lower, upper = course.bands[name][:, order]
                shown = "95% of paths" if index == 0 else None
                axes.fill_between(times[order], lower, upper, color=colour, alpha=0.2, linewidth=0, label=shown)
        about = model.states.get(name) or model.definitions[name]
        axes.set_title(shortened(f"{name}: {about.description}" if about.description else name, 34))
        axes.set(xlabel=labelled("t", model.time_unit), ylabel=shortened(about.unit, 24))
        few_ticks(axes, 5)
    legend_above(figure)
    return figure


def save_trajectories(path: Path, model: Model, times: Floats, courses: Sequence[Course]) -> None:
    chart = Chart("trajectories", "", partial(trajectory_figure, model, times, courses))
    try:
        with replacing(path) as unfinished, matplotlib.rc_context(STYLE):
            if path.suffix.lower() == ".png":
                unfinished.write_bytes(chart.png())
            else:
                chart.figure().savefig(unfinished)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror or error}). Give --plot a file in a folder that you can write "
            "to."
        ) from None
