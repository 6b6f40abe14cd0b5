"""The sections for work on a finished fit. Each has a page of its own, and also joins the fit's report."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from ..common.notebook import Displayed
from ..fitting.analyses.calibration import DRAWS, CalibrationResult
from ..fitting.analyses.comparison import ComparisonResult
from ..fitting.analyses.prediction import PredictionResult
from ..fitting.analyses.profile import ProfileResult
from .page import Block, Chart, Page, Section, Table, repeating
from .style import (
    BLUE,
    DASHES,
    GREY,
    INK,
    PALETTE,
    SKY,
    VERMILION,
    few_ticks,
    labelled,
    legend_above,
    panels,
    shortened,
)

_MOST_PANELS = 24


Result = TypeVar("Result", bound=Displayed)


def _page(title: str, blocks: Callable[[Result], list[Block]]) -> Callable[[Result, str], Page]:
    return lambda result, command: Page(
        title, "", result.verdict, result.warnings, [Section("Results", blocks(result)), repeating(command)]
    )


def profile_blocks(result: ProfileResult) -> list[Block]:
    caption = (
        "How much worse the best possible fit is with each quantity pinned. Values under the dashed line are inside "
        f"the {result.level:.0%} interval; a curve that never rises above it has no limit on that side."
    )
    return [
        Table(result.table.assign(unit=result.intervals["unit"])),
        Chart("profiles", caption, partial(_profile_figure, result)),
    ]


def _profile_figure(result: ProfileResult) -> Figure:
    rows = result.intervals.head(_MOST_PANELS).to_dict("records")
    figure, axes = panels(len(rows), 3, 2.1)
    for panel, row in zip(axes, rows, strict=True):
        points = result.points[result.points["quantity"] == row["quantity"]]
        doubtful, values = points[~points["sound"].astype(bool)], points["value"].to_numpy()
        panel.plot(values, points["deviance"], ".-", color=BLUE, label="profile")
        panel.axhline(row["threshold"], color=GREY, ls="--", label=f"{result.level:.0%} limit")
        if len(doubtful):
            panel.plot(doubtful["value"], doubtful["deviance"], "x", color=VERMILION, label="refit not at rest")
        sizes = np.abs(values[values != 0])
        if "open" in (row["lower_end"], row["upper_end"]) and sizes.size and sizes.max() > 1000 * sizes.min():
            panel.set_xscale("log") if values.min() > 0 else panel.set_xscale(
                "symlog", linthresh=max(sizes.min(), sizes.max() * 1e-9)
            )
            panel.xaxis.get_major_locator().set_params(numticks=4)  # type: ignore[call-arg]
        panel.set(
            xlabel=labelled(shortened(row["quantity"], 30), row["unit"], "\n"),
            ylim=(-0.05 * row["threshold"], 1.5 * row["threshold"]),
        )
        few_ticks(panel)
    figure.supylabel("deviance above the best", fontsize=10)
    legend_above(figure)
    return figure


def prediction_blocks(result: PredictionResult) -> list[Block]:
    curves, blocks = result.curves, list[Block]()
    cases = list(dict.fromkeys(curves["scenario"]))
    # n cases are followed by their n (n - 1) / 2 differences.
    count = round((np.sqrt(8 * len(cases) + 1) - 1) / 2)
    if curves[result.axis].nunique() > 1:
        caption = (
            "Medians, with 95% bands for the model's own value. Dotted lines are the 95% limits for a new observation."
        )
        blocks.append(Chart("predictions", caption, partial(_curve_figure, result, cases[:count], False)))
        if cases[count:]:
            caption = "Differences between scenarios, taken draw by draw, so that the uncertainty they share cancels."
            blocks.append(Chart("differences", caption, partial(_curve_figure, result, cases[count:], True)))
    else:
        blocks.append(Table(curves.head(200).dropna(axis=1, how="all"), "Medians and 95% limits."))
    if len(result.outputs):
        blocks.append(Table(result.outputs.dropna(axis=1, how="all"), "Each output's median and 95% limits."))
    if len(result.probabilities):
        blocks.append(Table(result.probabilities, "The error is the Monte Carlo standard error."))
    return blocks


def _curve_figure(result: PredictionResult, cases: Sequence[str], differences: bool) -> Figure:
    curves = result.curves[result.curves["scenario"].isin(cases)]
    parts = list(curves.groupby(["variable", "group"], sort=False))
    moving = [
        part for part in parts if not differences or part[1][["median", "lower", "upper"]].fillna(0).to_numpy().any()
    ]
    shown = (moving or parts)[:12]
    figure, axes = panels(len(shown), 2 if len(shown) <= 4 else 3, 2.6)
    for panel, ((variable, group), own) in zip(axes, shown, strict=True):
        for index, case in enumerate(cases):
            curve, colour = own[own["scenario"] == case].sort_values(result.axis), PALETTE[index % len(PALETTE)]
            x = curve[result.axis]
            panel.fill_between(x, curve["lower"], curve["upper"], color=colour, alpha=0.22, lw=0)
            panel.plot(
                x,
                curve["median"],
                color=colour,
                ls=DASHES[index % 3],
                marker="o" if len(x) < 15 else "",
                ms=3,
                label=shortened(case),
            )
            panel.plot(x, curve[["new_lower", "new_upper"]], color=colour, ls=":", lw=1)
        if result.last_row is not None and result.last_row >= own[result.axis].min():
            panel.axvline(result.last_row, color=GREY, lw=0.8, ls="-.", label="last observation")
        if differences:
            panel.axhline(0, color=GREY, lw=0.8)
        panel.set(
            title=shortened(str(group)),
            xlabel=result.labels[result.axis],
            ylabel=shortened(result.labels[str(variable)], 34),
        )
        few_ticks(panel, 5)
    legend_above(figure, 3)
    return figure


def comparison_blocks(result: ComparisonResult) -> list[Block]:
    caption = (
        "Lower AIC and BIC are better; they use the maximum of the likelihood, with priors off. Higher elpd_loo is "
        "better: it is the log density of each observation, predicted from all the others. high_k counts the "
        "unreliable ones."
    )
    return [Table(result.table, caption)]


def calibration_blocks(result: CalibrationResult) -> list[Block]:
    ranks = result.ranks.iloc[:, 1 : _MOST_PANELS + 1]
    histogram = (
        "Where the true values rank among the posterior draws. A U means intervals too narrow, a hump too wide, and "
        "a slope a bias."
    )
    ecdf = "The ranks' distribution function less the uniform one. A right model stays inside the band 99 times in 100."
    return [
        Table(result.table, "The p-values allow for all the tests made; one below 0.01 fails."),
        Chart("ranks", histogram, partial(_rank_figure, ranks)),
        Chart("rank_differences", ecdf, partial(_ecdf_figure, ranks)),
    ]


def _rank_figure(ranks: pd.DataFrame) -> Figure:
    figure, axes = panels(ranks.shape[1], 4, 1.8, sharey=True)
    edges = np.linspace(0, DRAWS + 1, 11)
    for panel, name in zip(axes, ranks, strict=True):
        own = ranks[name].dropna()
        panel.stairs(np.histogram(own, edges)[0], edges, fill=True, color=SKY, label="ranks")
        for limit in stats.binom.interval(0.99, len(own), 0.1):
            panel.axhline(limit, color=INK, ls="--", lw=0.8, label="99% range of one bar")
        panel.set_title(shortened(str(name), 26))
    figure.supxlabel(f"rank of the true value among {DRAWS} draws", fontsize=10)
    figure.supylabel("simulated data sets", fontsize=10)
    legend_above(figure)
    return figure


def _ecdf_figure(ranks: pd.DataFrame) -> Figure:
    figure, axes = panels(ranks.shape[1], 4, 1.8, sharey=True)
    shares = np.arange(DRAWS + 2) / (DRAWS + 1)
    for panel, name in zip(axes, ranks, strict=True):
        own = np.sort(ranks[name].dropna())
        reach = stats.kstwo.ppf(0.99, len(own))
        panel.axhspan(-reach, reach, color=GREY, alpha=0.2, lw=0, label="99% band")
        panel.plot(shares, np.searchsorted(own, np.arange(DRAWS + 2)) / len(own) - shares, color=BLUE, label="ranks")
        panel.set_title(shortened(str(name), 26))
    figure.supxlabel("rank, as a share of the draws", fontsize=10)
    figure.supylabel("difference from uniform", fontsize=10)
    legend_above(figure)
    return figure


profile_page = _page("Profile likelihoods", profile_blocks)
prediction_page = _page("Predictions", prediction_blocks)
comparison_page = _page("Model comparison", comparison_blocks)
calibration_page = _page("Calibration", calibration_blocks)
