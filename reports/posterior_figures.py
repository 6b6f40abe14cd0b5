"""The posterior and the search that led to it."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ..common.types import Floats
from ..common.words import figure as as_text
from ..fitting.result import FitResult
from ..fitting.sampling.draws import slot_draws
from ..fitting.search.multistart import REACHED
from .style import BLUE, DASHES, GREY, INK, PALETTE, VERMILION, WIDTH, few_ticks, legend_above, panels, shortened

MOST_SHOWN, MOST_PAIRED = 32, 7
_MOST_DECADES = 12


@dataclass(frozen=True)
class Marginal:
    name: str
    unit: str
    estimate: float
    prior: Floats
    # (chain, draw)
    draws: Floats

    @property
    def logarithmic(self) -> bool:
        low, middle, high = np.quantile(self.draws, [0.025, 0.5, 0.975])
        return bool(self.draws.min() > 0 and high - middle > 2.5 * (middle - low) and high > 8 * low)

    def scaled(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.log10(values) if self.logarithmic else values

    def span(self) -> tuple[float, float]:
        """The bulk of the draws, on the scale of the axis."""
        low, high = np.quantile(self.scaled(self.draws), [0.003, 0.997])
        return (low, high) if high > low else (low - 1, high + 1)

    def label(self, separator: str = " ") -> str:
        return shortened(self.name, 26) + (f"{separator}({shortened(self.unit, 28)})" if self.unit else "")

    def tick(self, axis: Axis, most: int = 4) -> None:
        """Logarithms are drawn on a plain axis, which is far quicker than matplotlib's own, and labelled as values."""
        low, high = axis.get_view_interval()
        if self.logarithmic and high - low > _MOST_DECADES:
            # A vague prior can span more than floating point does, so the powers of ten are never formed.
            axis.set_major_locator(MaxNLocator(most - 1, steps=[1, 2, 3, 5, 10], integer=True))
            axis.set_major_formatter(FuncFormatter(lambda tick, _: f"1e{tick:.0f}" if tick else "1"))
        elif self.logarithmic:
            candidates = (
                LogLocator(subs=subs, numticks=99).tick_values(10**low, 10**high) for subs in ((1, 2, 5), (1, 3), (1,))
            )
            for ticks in candidates:
                inside = [tick for tick in np.log10(ticks) if low <= tick <= high]
                if len(inside) <= most:
                    break
            axis.set_ticks(inside[:: -(-len(inside) // most) or 1])
            axis.set_major_formatter(FuncFormatter(lambda tick, _: as_text(10**tick, 2)))
        else:
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 4, 5, 10], min_n_ticks=2))


def marginals(result: FitResult) -> list[Marginal]:
    assert result._draws is not None
    vector = result._problem.vector
    posterior, prior = (slot_draws(vector, result._draws[group]) for group in ("posterior", "prior"))
    return [
        Marginal(
            name,
            vector.slots[slot].parameter.unit,
            result.summary.parameters[name].estimate,
            prior[0, :, slot],
            posterior[:, :, slot],
        )
        for name, slot in zip(vector.names, vector.free, strict=True)
    ]


def prior_figure(shown: list[Marginal]) -> Figure:
    figure, axes = panels(len(shown), 4, 1.75)
    for panel, own in zip(axes, shown, strict=True):
        (low, high), prior = own.span(), own.scaled(own.prior)
        # As much of the prior as fits without squeezing the posterior flat.
        reach = np.nanquantile(prior, [0.01, 0.99]) if np.isfinite(prior).any() else (low, high)
        edges = np.linspace(
            np.clip(reach[0], low - (high - low), low), np.clip(reach[1], high, high + (high - low)), 46
        )
        panel.stairs(_density(prior, edges[::3]), edges[::3], color=GREY, alpha=0.35, fill=True, label="prior")
        heights = _density(own.scaled(own.draws.ravel()), edges)
        panel.stairs(heights, edges, color=BLUE, lw=1.6, label="posterior")
        # A vague prior piles up at 0, and would dwarf the posterior.
        panel.set_ylim(0, min(panel.get_ylim()[1], 1.6 * heights.max()))
        if edges[0] <= (estimate := float(own.scaled(np.array(own.estimate)))) <= edges[-1]:
            panel.axvline(estimate, color=VERMILION, lw=1.2, ls="--", label="estimate")
        panel.set_xlabel(own.label("\n"), fontsize=9)
        panel.yaxis.set_major_locator(NullLocator())
        panel.spines["left"].set_visible(False)
        own.tick(panel.xaxis)
    figure.supylabel("density", fontsize=10)
    legend_above(figure)
    return figure


def _density(values: Floats, edges: Floats) -> Floats:
    return np.asarray(np.histogram(values[np.isfinite(values)], edges)[0] / len(values) / np.diff(edges))


def most_correlated(every: list[Marginal]) -> list[Marginal]:
    if len(every) <= MOST_PAIRED:
        return every
    strength = np.sort(np.abs(np.nan_to_num(_rank_correlations(every))), axis=1)[:, -2]
    return [every[index] for index in sorted(np.argsort(-strength, kind="stable")[:MOST_PAIRED])]


def _rank_correlations(shown: list[Marginal]) -> Floats:
    return np.asarray(np.corrcoef([own.draws.ravel().argsort().argsort() for own in shown]))


def pairs_figure(shown: list[Marginal]) -> Figure:
    size, correlations = len(shown) - 1, _rank_correlations(shown)
    side = min(WIDTH, 2.2 * size + 1.6)
    figure = Figure(figsize=(side, side))
    margin = 1.15 / side
    grid = figure.add_gridspec(
        size, size, left=margin, bottom=margin * 0.8, right=0.98, top=0.985, wspace=0.1, hspace=0.1
    )
    for row, up in enumerate(shown[1:]):
        for column, across in enumerate(shown[: row + 1]):
            axes = figure.add_subplot(grid[row, column])
            counts = np.histogram2d(
                across.scaled(across.draws.ravel()), up.scaled(up.draws.ravel()), 28, [across.span(), up.span()]
            )[0]
            axes.imshow(
                np.sqrt(counts.T),
                origin="lower",
                extent=(*across.span(), *up.span()),
                aspect="auto",
                cmap="Blues",
                interpolation="nearest",
            )
            correlation = correlations[row + 1, column]
            axes.text(
                0.97,
                0.97,
                f"{correlation:+.2f}",
                transform=axes.transAxes,
                ha="right",
                va="top",
                fontsize=8.5,
                color=INK,
                bbox={"color": "white", "alpha": 0.75, "pad": 1, "lw": 0},
                weight="bold" if abs(correlation) > 0.5 else "normal",
            )
            for axis, own, outer in ((axes.xaxis, across, row == size - 1), (axes.yaxis, up, column == 0)):
                if outer:
                    own.tick(axis, 3)
                    axis.set_label_text(own.label("\n"), fontsize=8)
                else:
                    axis.set_visible(False)
            axes.tick_params(labelsize=8)
    return figure


def trace_figure(shown: list[Marginal], result: FitResult) -> Figure:
    sampling = result.summary.sampling
    assert sampling is not None
    figure, axes = panels(len(shown), 4, 1.75)
    for panel, own in zip(axes, shown, strict=True):
        paths = own.scaled(own.draws).reshape(sampling.ensembles, sampling.walkers, -1)
        steps = sampling.steps - sampling.kept_steps * np.linspace(1, 0, paths.shape[2] + 1)[1:]
        for index, (ensemble, colour, dashes) in enumerate(zip(paths, PALETTE, DASHES, strict=False)):
            lines = panel.plot(steps, np.quantile(ensemble, [0.1, 0.5, 0.9], axis=0).T, color=colour, ls=dashes, lw=0.8)
            lines[1].set(linewidth=1.5, label=f"ensemble {index + 1}")
        panel.set_ylabel(own.label("\n"), fontsize=8)
        few_ticks(panel, 3)
        own.tick(panel.yaxis)
    figure.supxlabel("step, after warm-up", fontsize=10)
    legend_above(figure)
    return figure


def waterfall_figure(result: FitResult) -> Figure:
    figure, (axes,) = panels(1, height=2.5)
    shortfalls = np.array(result.summary.starts.shortfalls)
    rank, reached = np.arange(1, len(shortfalls) + 1), shortfalls < REACHED
    for chosen, colour, marker, label in (
        (reached, BLUE, "o", "reached the best"),
        (~reached, VERMILION, "s", "ended lower"),
    ):
        if chosen.any():
            axes.plot(rank[chosen], shortfalls[chosen], marker, color=colour, ms=5, label=label)
    axes.set_yscale("symlog", linthresh=1)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:g}"))
    axes.set(
        xlabel="start, from best to worst",
        ylabel="log density below the best",
        ylim=(-0.15, max(1.5, shortfalls.max(initial=0, where=np.isfinite(shortfalls)) * 2)),
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(figure)
    return figure
