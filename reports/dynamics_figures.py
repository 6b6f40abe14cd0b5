"""Phase portraits, roots in the complex plane, and equilibria along a parameter."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..common.types import Floats
from ..dynamics.continuation import Span
from ..dynamics.equilibria import Equilibria, Equilibrium
from ..dynamics.portrait import Portrait
from ..dynamics.trace import Trace
from ..models import Model
from .style import BLUE, GREY, INK, PALETTE, VERMILION, few_ticks, labelled, legend_above, panels, shortened

MOST_STATES = 12
_ROOT_MARKS = "xo+s^vD"
_FILLS = {"stable": INK, "unstable": "white", "undecided": GREY}
_LINES = {"stable": (BLUE, "-"), "unstable": (VERMILION, "--"), "undecided": (GREY, ":")}
_MARKS = {"fold": "s", "Hopf": "o", "Neimark-Sacker": "o", "flip": "^", "branch point": "D", "other": "X"}


def state_label(model: Model, name: str) -> str:
    return labelled(name, shortened(model.states[name].unit, 28))


def portrait_figure(portrait: Portrait, found: Equilibria, model: Model) -> Figure:
    figure, (axes,) = panels(1, height=4.4 if len(portrait.names) == 2 or model.step else 3)
    if len(portrait.names) == 1 and model.step:
        _cobweb(axes, portrait)
    elif len(portrait.names) == 1:
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.plot(portrait.grids[0], portrait.rates[0], color=BLUE)
        axes.set_ylabel(f"rate of {portrait.names[0]}")
    else:
        _plane(axes, portrait, bool(model.step))
        axes.set_ylabel(state_label(model, portrait.names[1]))
    axes.set_xlabel(state_label(model, portrait.names[0]))
    for number, point in enumerate(found, 1):
        coordinates = [point.state[name] for name in portrait.names]
        place = (*coordinates, coordinates[0] if model.step else 0.0)[:2]
        in_plane = all(np.isclose(point.state[name], value, atol=0) for name, value in portrait.held.items())
        inside = all(
            grid[0] - np.ptp(grid) / 1e3 <= x <= grid[-1] for x, grid in zip(place, portrait.grids, strict=False)
        )
        if in_plane and inside:
            _mark(axes, place, number, point)
    legend_above(figure)
    return figure


def _mark(axes: Axes, place: tuple[float, ...], number: int, point: Equilibrium) -> None:
    word = "stable" if point.stable else "undecided" if point.kind == "undecided" else "unstable"
    axes.plot(*place, "o", color=INK, markerfacecolor=_FILLS[word], markersize=8, label=word, clip_on=False, zorder=5)
    axes.annotate(str(number), (place[0], place[1]), (7, 6), textcoords="offset points", annotation_clip=False)


def _cobweb(axes: Axes, portrait: Portrait) -> None:
    (name,), (x,) = portrait.names, portrait.grids
    axes.plot(x, x, "--", color=GREY, linewidth=0.8, label="no change")
    axes.plot(x, x + portrait.rates[0], color=BLUE, label="the map")
    axes.set(xlim=(x[0], x[-1]), ylim=np.clip(axes.get_ylim(), x[0], x[-1] + np.ptp(x)), ylabel=f"next {name}")
    if (corners := np.repeat(portrait.paths.ravel(), 2)).size:
        style: dict[str, Any] = {"color": INK, "linewidth": 0.7, "marker": "s", "markersize": 4, "markevery": [0]}
        axes.plot(corners[:-1], corners[1:], label="the model's run", **style)


def _plane(axes: Axes, portrait: Portrait, in_steps: bool) -> None:
    x, y = portrait.grids
    spans = np.array([np.ptp(x), np.ptp(y)])[:, None, None]
    coarse = np.nan_to_num(portrait.rates[:, 4::8, 4::8], posinf=0, neginf=0)
    lengths = np.hypot(*(coarse / spans))
    arrows = 0.028 * coarse / np.where(lengths > 0, lengths, np.inf)
    style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "mid", "width": 0.0022}
    axes.quiver(x[4::8], y[4::8], *arrows, color="#c4c4c4", **style)
    for name, rate, colour, dash in zip(portrait.names, portrait.rates, (BLUE, VERMILION), ("-", "--"), strict=True):
        rate = _without_poles(rate)
        if (rate > 0).any() and (rate < 0).any():
            axes.contour(x, y, np.ma.masked_invalid(rate), [0], colors=colour, linestyles=dash, linewidths=1.8)
            axes.plot([], [], dash, color=colour, linewidth=1.8, label=f"{name} does not change")
    # A map is nowhere between its steps.
    line = "." if in_steps else "-"
    axes.plot(portrait.paths[0, 1:].T, portrait.paths[1, 1:].T, line, color=GREY, linewidth=0.6, markersize=2.5)
    if in_steps:
        axes.plot(*portrait.paths[:, 0], line, color=INK, markersize=5)
    axes.plot(
        *portrait.paths[:, 0],
        color=INK,
        linewidth=0.3 if in_steps else 1,
        marker="s",
        markersize=4,
        markevery=[0],
        label="the model's run",
    )
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))


def _without_poles(rate: Floats) -> Floats:
    """A rate also changes sign by passing through infinity, and that is no nullcline."""
    kept = rate.copy()
    for values, marked in ((rate, kept), (rate.T, kept.T)):
        size = np.abs(values)
        flips = np.sign(values[1:-2]) * np.sign(values[2:-1]) < 0
        marked[1:-2][flips & (size[1:-2] > size[:-3]) & (size[2:-1] > size[3:])] = np.nan
    return kept


def _scatter(groups: Mapping[str, Sequence[complex]], markers: str) -> tuple[Figure, Axes]:
    figure, (axes,) = panels(1, height=3.2)
    for index, (name, roots) in enumerate(groups.items()):
        style: dict[str, Any] = {"color": PALETTE[index % len(PALETTE)], "markerfacecolor": "none", "markersize": 8}
        axes.plot(np.real(roots), np.imag(roots), markers[index % len(markers)], label=name, **style)
    return figure, axes


def multipliers_figure(groups: Mapping[str, Sequence[complex]]) -> Figure:
    figure, axes = _scatter(groups, _ROOT_MARKS)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    axes.set_facecolor((VERMILION, 0.07))
    axes.fill(circle.real, circle.imag, facecolor="white", edgecolor=INK, linewidth=0.8, zorder=0)
    axes.axhline(0, color=GREY, linewidth=0.6)
    if any(abs(root) > 8 for roots in groups.values() for root in roots):
        axes.margins(0.08)
        axes.set_xscale("symlog", linthresh=1)
        axes.set_yscale("symlog", linthresh=1)
    else:
        axes.set_aspect("equal", "datalim")
    axes.set(xlabel="real part", ylabel="imaginary part")
    legend_above(figure)
    return figure


def roots_figure(groups: Mapping[str, Sequence[complex]], unit: str, markers: str = _ROOT_MARKS) -> Figure:
    """Roots of very different sizes share one picture on axes that are logarithmic away from 0."""
    figure, axes = _scatter(groups, markers)
    everything = np.array([root for roots in groups.values() for root in roots], dtype=np.complex128)
    for name, parts in (("x", everything.real), ("y", everything.imag)):
        sizes = np.abs(parts[np.abs(parts) > 1e-9 * np.abs(everything)])
        if sizes.size and sizes.max() > 100 * sizes.min():
            axes.set(**{f"{name}margin": 0.08})
            getattr(axes, f"set_{name}scale")("symlog", linthresh=10 ** np.floor(np.log10(sizes.min())))
            getattr(axes, f"{name}axis").get_major_locator().set_params(numticks=9)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.plot([0], [0], alpha=0)
    left, right = axes.get_xlim()
    axes.axvspan(0, right, color=VERMILION, alpha=0.07, linewidth=0)
    axes.set(xlim=(left, right), xlabel=labelled("real part", unit), ylabel=labelled("imaginary part", unit))
    legend_above(figure)
    return figure


def trace_figure(result: Trace, model: Model) -> Figure:
    names = list(model.states)[:MOST_STATES]
    figure, all_axes = panels(len(names), 2 if len(names) in (2, 4) else 3, 3.2 if len(names) < 3 else 2.6)
    for axes, name in zip(all_axes, names, strict=True):
        for branch in result.branches:
            rows = zip(branch.values, branch.states[name], branch.stability, strict=True)
            for word, run in groupby(rows, key=lambda row: row[2]):
                x, y, _ = zip(*run, strict=True)
                colour, dash = _LINES[word]
                stable = word == "stable"
                axes.plot(x, y, dash, color=colour, linewidth=2.2 if stable else 1.2, zorder=2 + stable, label=word)
        for change in result.changes:
            style: dict[str, Any] = {"color": INK, "markerfacecolor": "white", "markersize": 6, "zorder": 5}
            axes.plot(change.value, change.state[name], _MARKS[change.kind], label=change.kind, **style)
        sizes = np.array([np.median(np.abs(branch.states[name])) for branch in result.branches])
        if sizes.any():
            smallest, values = sizes[sizes > 0].min(), np.concatenate([b.states[name] for b in result.branches])
            if np.abs(values).max() > 50 * smallest:
                axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(smallest)))
        if Span(result.parameter, *result.between).logarithmic:
            axes.set_xscale("log")
        unit = shortened(model.parameters[result.parameter].unit, 24)
        axes.set(xlabel=labelled(result.parameter, unit), ylabel=state_label(model, name))
        few_ticks(axes, 5)
    legend_above(figure, 6)
    return figure
