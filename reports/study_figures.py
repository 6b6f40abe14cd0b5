"""Draws the figures that the studies' checks give as plain numbers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..common.types import Floats
from ..studies.findings import Panel, Plot, Series
from .style import DASHES, INK, PALETTE, few_ticks, legend_above, panels


def plot_figure(plot: Plot) -> Figure:
    rows = max(len(panel.names) for panel in plot.panels)
    figure, all_axes = panels(len(plot.panels), height=0.24 * rows + 0.6 if rows else 2.5)
    for axes, panel in zip(all_axes, plot.panels, strict=True):
        (_rows if panel.names else _curves)(axes, panel)
        axes.set_title(panel.title)
    labels = {series.label for panel in plot.panels for series in panel.series}
    legend_above(figure, 2 if len(plot.panels) == 1 and sum(map(len, labels)) > 70 else 4)
    return figure


def _bars(series: Series) -> Floats | None:
    return np.abs(np.subtract([series.lower, series.upper], series.y)) if series.lower else None


def _curves(axes: Axes, panel: Panel) -> None:
    for index, series in enumerate(panel.series):
        colour = PALETTE[index % len(PALETTE)]
        if series.points:
            axes.errorbar(series.x, series.y, _bars(series), fmt="o", color=INK, ms=2.5, lw=0.7, label=series.label)
            continue
        axes.plot(series.x, series.y, DASHES[index % len(DASHES)], color=colour, linewidth=1.5, label=series.label)
        if series.lower:
            axes.fill_between(series.x, series.lower, series.upper, color=colour, alpha=0.2, linewidth=0)
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    few_ticks(axes, 5)


def _rows(axes: Axes, panel: Panel) -> None:
    for series, colour, marker in zip(panel.series, PALETTE, "os^v", strict=False):
        axes.errorbar(
            series.y, series.x, xerr=_bars(series), fmt=marker, color=colour, ms=3, lw=1.3, label=series.label
        )
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_yticks(range(len(panel.names)), panel.names)
    axes.set(xlabel=panel.y_label, ylim=(len(panel.names) - 0.4, -0.6))
