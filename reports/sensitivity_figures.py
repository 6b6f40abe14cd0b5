"""The figures of a Sobol analysis, a Morris screening and a sweep."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator
from matplotlib.transforms import offset_copy

from ..common.types import Floats
from ..common.words import figure as number
from .style import (
    BLUE,
    DASHES,
    GREY,
    HEAT,
    INK,
    ORANGE,
    PALETTE,
    WIDTH,
    few_ticks,
    labelled,
    legend_above,
    panels,
    shortened,
)

MOST_PANELS, MOST_ROWS = 12, 40
_ROW_HEIGHT = 0.185
_MEASURES = {"ST": "total (ST)", "S1": "alone (S1)", "mu_star": "mu*"}
_MOST_LINES, _MOST_LABELS, _MOST_WRITTEN_CELLS = 4, 6, 10


def ranked_bars(indices: pd.DataFrame, measure: str, inner: str | None, units: dict[str, str]) -> Figure:
    """`measure` for each output, largest first, with `inner` as a thinner bar inside it."""
    count = min(indices["parameter"].nunique(), MOST_ROWS)
    figure, each = _panels_by(indices, "output", _ROW_HEIGHT * count + 0.9)
    for axes, name, rows in each:
        rows, places = rows.nlargest(count, measure), np.arange(count, dtype=np.float64)
        bars = (
            [(measure, 0.8, BLUE, 0.0)]
            if inner is None
            else [(measure, 0.42, BLUE, -0.21), (inner, 0.42, ORANGE, 0.21)]
        )
        for column, height, colour, shift in bars:
            _bars(axes, places + shift, rows[column].to_numpy(), height, facecolor=colour, label=_MEASURES[column])
            axes.hlines(places + shift, rows[f"{column}_lower"], rows[f"{column}_upper"], color=INK, linewidth=0.9)
        _name_rows(axes, rows["parameter"], 22)
        axes.set_ylim(count - 0.4, -0.6)
        axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(_compact)
        axes.set_xlabel(units.get(name, ""))
    if inner:
        figure.supxlabel("share of the output's variance", fontsize=10)
        legend_above(figure)
    return figure


def parameter_map(indices: pd.DataFrame, values: "pd.Series[float]", label: str) -> Figure:
    """Parameters down and outputs across, the most influential first."""
    table = indices.assign(shown=values).pivot(index="parameter", columns="output", values="shown")
    order = table.max(axis=1).sort_values(ascending=False, kind="stable").index[:MOST_ROWS]
    table = table.loc[order, indices["output"].unique()[:MOST_PANELS]]
    figure = Figure(figsize=(min(WIDTH, 3.6 + 0.8 * table.shape[1]), 0.23 * len(table) + 1.6), layout="constrained")
    axes = figure.add_subplot()
    cells = table.to_numpy()
    _heat(axes, cells, label, "{:.2f}".format, 0, max(np.nanmax(cells), 0.05))
    _name_rows(axes, table.index, 28)
    axes.set_xticks(range(table.shape[1]), [shortened(name, 24) for name in table.columns], rotation=25, ha="left")
    axes.xaxis.tick_top()
    return figure


def strongest_pairs(interactions: pd.DataFrame, most: int = 8) -> Figure:
    named = interactions.assign(
        parameter=[
            f"{shortened(a, 10)} × {shortened(b, 10)}"
            for a, b in zip(interactions["parameter"], interactions["other"], strict=True)
        ]
    )
    figure, each = _panels_by(named, "output", 2.3)
    for axes, _, rows in each:
        rows = rows.nlargest(most, "S2")
        places = np.arange(len(rows))
        axes.barh(places, rows["S2"], color=BLUE, tick_label=rows["parameter"])
        axes.hlines(places, rows["S2_lower"], rows["S2_upper"], color=INK, linewidth=0.9)
        axes.invert_yaxis()
        axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    return figure


def indices_over_time(over_time: pd.DataFrame, time_unit: str, meanings: dict[str, str]) -> Figure:
    figure, each = _panels_by(over_time, "state", 2.9)
    styles = _Styles()
    for axes, name, rows in each:
        table = rows.pivot(index="time", columns="parameter", values="ST")
        # Those that lead throughout, and those that lead in the end.
        ending = table.dropna().iloc[-1]
        for parameter in pd.concat([table.mean(), ending], axis=1).max(axis=1).nlargest(_MOST_LINES).index:
            axes.plot(table.index, table[parameter], label=shortened(parameter, 14), **styles[parameter])
        _legend_on_top(axes, max(np.nanmax(table.to_numpy()), 0.1))
        axes.set(title=shortened(labelled(name, meanings[name]), 34), xlabel=labelled("t", time_unit), ylabel="ST")
    return figure


def convergence(steps: pd.DataFrame) -> Figure:
    figure, each = _panels_by(steps, "output", 2.3)
    styles = _Styles()
    for axes, _, rows in each:
        last = rows[rows["samples"] == rows["samples"].max()].nlargest(_MOST_LINES, "ST")
        for parameter in last["parameter"]:
            own, style = rows[rows["parameter"] == parameter], styles[parameter]
            powers = np.log2(own["samples"])
            axes.fill_between(powers, own["ST_lower"], own["ST_upper"], color=style["color"], alpha=0.15, linewidth=0)
            axes.plot(powers, own["ST"], marker=".", label=shortened(parameter, 14), **style)
        _legend_on_top(axes, min(rows["ST"].max() * 1.15, 1.3))
        sizes = np.unique(rows["samples"])[::-1]
        sizes = sizes[:: math.ceil(len(sizes) / 4)]
        axes.set_xticks(np.log2(sizes), [f"{size:,}" for size in sizes])
        axes.set(xlabel="N", ylabel="ST")
    return figure


def effect_plane(indices: pd.DataFrame, units: dict[str, str]) -> Figure:
    """mu* against sigma. The leaders are named in a column beside the points, so that no two names collide."""
    figure, each = _panels_by(indices, "output", 2.9)
    for axes, name, rows in each:
        reach = 1.05 * max(rows["mu_star_upper"].max(), 1e-300)
        top = max(1.05 * rows["sigma_upper"].max(), 0.5 * reach)
        axes.plot([0, reach], [0, reach], color=GREY, linestyle=":", linewidth=1)
        axes.hlines(rows["sigma"], rows["mu_star_lower"], rows["mu_star_upper"], color=BLUE, linewidth=0.7)
        axes.vlines(rows["mu_star"], rows["sigma_lower"], rows["sigma_upper"], color=BLUE, linewidth=0.7)
        axes.plot(rows["mu_star"], rows["sigma"], "o", color=BLUE, markersize=3.5, clip_on=False)
        leaders = rows.nlargest(_MOST_LABELS, "mu_star").sort_values("sigma", ascending=False)
        ceiling = 1.05
        for rank, (_, row) in enumerate(leaders.iterrows()):
            ceiling = max(min(row["sigma"] / top, ceiling - 0.085), 0.085 * (len(leaders) - rank) - 0.05)
            axes.annotate(
                shortened(row["parameter"], 12),
                (row["mu_star"], row["sigma"]),
                (0.8, ceiling),
                textcoords="axes fraction",
                fontsize=9,
                va="center",
                arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (0, 0.5)},
            )
        axes.set(xlim=(0, reach / 0.75), ylim=(0, top), xlabel=labelled("mu*", units[name]), ylabel="sigma")
        few_ticks(axes, 3)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(_compact)
    return figure


def sweep_curves(grid: pd.DataFrame, swept: str, label: str, units: dict[str, str]) -> Figure:
    names = list(units)[:MOST_PANELS]
    figure, every = panels(len(names))
    steps = np.diff(grid[swept])
    for axes, name in zip(every, names, strict=True):
        axes.plot(grid[swept], grid[name], color=BLUE, marker="o" if len(grid) <= 40 else "", markersize=4)
        if grid[swept].iloc[0] > 0 and steps[-1] > 20 * steps[0]:
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
        axes.set(title=shortened(name, 32), xlabel=shortened(label, 34), ylabel=units[name])
        few_ticks(axes)
    return figure


def sweep_map(table: pd.DataFrame, label: str, axis_labels: Sequence[str]) -> Figure:
    """One output, laid out as its table is."""
    figure, (axes,) = panels(1, height=3.4)
    cells = table.to_numpy()
    _heat(
        axes,
        cells,
        label,
        number if max(cells.shape) <= _MOST_WRITTEN_CELLS else None,
        np.nanmin(cells),
        np.nanmax(cells),
    )
    for axis, values in ((axes.yaxis, table.index), (axes.xaxis, table.columns)):
        places = range(0, len(values), math.ceil(len(values) / 9))
        axis.set_ticks(places, [number(float(values[place])) for place in places])
    axes.set(ylabel=shortened(axis_labels[0]), xlabel=shortened(axis_labels[1], 70))
    return figure


class _Styles(dict[str, dict[str, Any]]):
    """A parameter keeps its line from panel to panel."""

    def __missing__(self, name: str) -> dict[str, Any]:
        turn, colour = divmod(len(self), len(PALETTE))
        self[name] = {"color": PALETTE[colour], "linestyle": DASHES[turn % len(DASHES)]}
        return self[name]


def _panels_by(
    table: pd.DataFrame, column: str, height: float
) -> tuple[Figure, Iterator[tuple[Axes, str, pd.DataFrame]]]:
    names = table[column].unique()[:MOST_PANELS]
    figure, every = panels(len(names), 2 if len(names) == 4 else 4 if len(names) in (7, 8) else 3, height)
    for axes, name in zip(every, names, strict=True):
        axes.set_title(shortened(name, 24))
    return figure, ((axes, name, table[table[column] == name]) for axes, name in zip(every, names, strict=True))


def _compact(value: float, position: object) -> str:
    """A tick that carries its own exponent, since a shared one would run into the label of a narrow panel."""
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.4g}")


def _name_rows(axes: Axes, names: Iterable[str], longest: int) -> None:
    """Plain text, as tick labels take several times as long to draw."""
    axes.set_yticks([])
    beside = offset_copy(axes.get_yaxis_transform(), cast(Figure, axes.figure), x=-4, units="points")
    for row, name in enumerate(names):
        axes.text(0, row, shortened(name, longest), transform=beside, ha="right", va="center", fontsize=9)


def _bars(axes: Axes, places: Floats, lengths: Floats, height: float, **style: Any) -> None:
    """One shape for all the bars, for speed again."""
    edges = (places[:, None] + np.array([-0.5, -0.5, 0.5, 0.5]) * height).ravel()
    axes.fill((lengths[:, None] * np.array([0, 1, 1, 0])).ravel(), edges, linewidth=0, **style)


def _legend_on_top(axes: Axes, highest: float) -> None:
    axes.set_ylim(0, 1.4 * highest)
    axes.set_yticks(
        [tick for tick in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, highest) if tick <= 1.1 * highest]
    )
    axes.legend(
        loc="upper center",
        ncols=2,
        columnspacing=0.8,
        handlelength=1.4,
        handletextpad=0.4,
        borderaxespad=0,
        labelspacing=0.2,
    )


def _heat(axes: Axes, cells: Floats, label: str, text: Any, low: float, high: float) -> None:
    image = axes.imshow(cells, cmap=HEAT, vmin=low, vmax=high, aspect="auto", interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, label=shortened(label, 44), aspect=30)
    for (row, column), value in np.ndenumerate(cells) if text else ():
        if not math.isnan(value):
            colour = INK if value - low > 0.55 * (high - low) else "white"
            axes.text(column, row, text(value), ha="center", va="center", fontsize=8, color=colour, in_layout=False)
