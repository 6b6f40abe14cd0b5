"""The report of a search for a schedule."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from ..dynamics.schedule import Schedule
from .dynamics_pages import closing_sections
from .page import Block, Chart, Page, Section, Table
from .style import BLUE, INK, VERMILION, few_ticks, labelled, legend_above, panels, shortened


def schedule_page(result: Schedule, command: str) -> Page:
    model = result._model
    assert model
    caption = "The probability of reaching the target as one decision moves and the others stay, on a few fresh draws."
    blocks: list[Block] = [Table(result.table), Chart("decisions", caption, partial(decisions_figure, result))]
    if result.percentiles:
        caption = f"The quantity in {result.target} under the chosen schedule, over the fresh draws that were solved."
        blocks.append(Chart("outcomes", caption, partial(outcomes_figure, result)))
    uncertain = pd.DataFrame({"parameter": list(result.uncertain), "drawn from": list(result.uncertain.values())})
    caveat = "The probability covers these parameters only. It takes the model's equations to be right."
    sections = [
        Section("The schedule", blocks),
        Section("What is uncertain", [caveat, Table(uncertain)] if result.uncertain else []),
        *closing_sections(model, command),
    ]
    return Page(f"A schedule for {model.name}", model.description, result.verdict, result.warnings, sections)


def decisions_figure(result: Schedule) -> Figure:
    figure, all_axes = panels(len(result.decisions), sharey=True)
    for axes, (name, chosen) in zip(all_axes, result.decisions.items(), strict=True):
        own = result.curves[result.curves["decision"] == name]
        axes.plot(own["value"], own["probability"], "o-", color=BLUE, markersize=4)
        axes.axhline(result.required, color=INK, linestyle=":", linewidth=1, label="asked for")
        axes.axvline(chosen, color=VERMILION, linestyle="--", linewidth=1, label="chosen")
        unit = result._model.parameters[name].unit if result._model else ""
        axes.set(xlabel=labelled(name, shortened(unit, 20)), ylabel="probability", ylim=(-0.03, 1.03))
        few_ticks(axes)
    legend_above(figure)
    return figure


def outcomes_figure(result: Schedule) -> Figure:
    figure, (axes,) = panels(1)
    # The extremes of a long tail would squeeze the rest into a line.
    axes.plot(result.percentiles[1:-1], range(1, 100), color=BLUE)
    axes.set(xlabel=f"the quantity in {shortened(result.target, 60)}", ylabel="% of draws below", ylim=(0, 100))
    axes.grid(color="#e6e6e6")
    return figure
