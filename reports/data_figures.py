"""The data beside the fit, and the residuals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from ..common.types import Floats
from ..fitting.assessment.checks import MOST_PANELS
from ..fitting.result import Check, FitResult
from .style import BLUE, GREY, INK, PALETTE, SKY, few_ticks, labelled, legend_above, panels, shortened

_MOST_POINTS, _MOST_LABELLED = 4000, 30
_MARKERS = "os^Dv<>P"


def data_figure(result: FitResult, name: str) -> Figure:
    points, curves = (frame[frame["observation"] == name] for frame in (result.fitted.points, result.fitted.curves))
    points = points.sort_values(["table", "row"], kind="stable")
    if is_yes_or_no(result, name):
        points, curves = _as_shares(points), curves.assign(new_lower=np.nan)
    groups = list(dict.fromkeys(result.fitted.points.loc[result.fitted.points["observation"] == name, "group"]))[
        :MOST_PANELS
    ]
    columns = 2 if len(groups) <= 4 else 3
    figure, axes = panels(
        len(groups), columns, 3.5 if len(groups) <= 2 else 2.6, sharey=bool(points["trials"].notna().any())
    )
    check = result.summary.checks[name]
    for index, (panel, group) in enumerate(zip(axes, groups, strict=True)):
        _data_panel(panel, _thinned(points[points["group"] == group]), curves[curves["group"] == group])
        panel.set_title(shortened(group))
        panel.set_xlabel(check.x_label if index >= len(groups) - columns else "")
        few_ticks(panel, 6)
    if len(groups) > columns:
        figure.supylabel(check.y_label, fontsize=10)
    else:
        axes[0].set_ylabel(check.y_label)
    legend_above(figure)
    return figure


def state_figure(result: FitResult) -> Figure:
    parts = list(result.fitted.states.groupby(["state", "group"], sort=False))[:MOST_PANELS]
    figure, axes = panels(len(parts), 2 if len(parts) <= 4 else 3, 3.2 if len(parts) <= 2 else 2.4)
    model = result._problem.model
    time = next(series.clock.label for series in result._problem.data.series if series.clock)
    for panel, ((state, group), own) in zip(axes, parts, strict=True):
        panel.fill_between(own["x"], own["lower"], own["upper"], color=BLUE, alpha=0.3, lw=0)
        panel.plot(own["x"], own["median"], color=BLUE, lw=1.8)
        about = model.states[str(state)]
        name = shortened(f"{state}, {about.description}" if about.description else about.name, 30)
        panel.set(title=shortened(str(group)), xlabel=time, ylabel=labelled(name, about.unit, "\n"))
        few_ticks(panel, 6)
    return figure


def is_yes_or_no(result: FitResult, name: str) -> bool:
    return result._problem.model.observations[name].family.name == "bernoulli"


def _as_shares(points: pd.DataFrame) -> pd.DataFrame:
    """Single outcomes say nothing to the eye, so pool those of one x, or of one tenth of its values."""
    pools = points["x"] if points["x"].nunique() <= 20 else pd.qcut(points["x"], 10, labels=False, duplicates="drop")
    grouped = points.groupby([points["group"], pools.rename("pool")], sort=False)
    pooled = grouped[["x", "observed", "expected"]].mean().assign(trials=grouped.size()).reset_index()
    pooled = pooled.assign(censored=False, above=False)
    lower, upper = stats.binom.interval(0.95, pooled["trials"], pooled["expected"])
    return pooled.assign(lower=lower / pooled["trials"], upper=upper / pooled["trials"])


def _thinned(points: pd.DataFrame) -> pd.DataFrame:
    return points.iloc[:: -(-len(points) // _MOST_POINTS)]


def _data_panel(axes: Axes, points: pd.DataFrame, curve: pd.DataFrame) -> None:
    has_band = bool(len(curve)) and curve["new_lower"].notna().any()
    if has_band:
        axes.fill_between(
            curve["x"], curve["new_lower"], curve["new_upper"], color=SKY, alpha=0.25, lw=0, label="new data, 95%"
        )
    if curve["lower"].notna().any():
        axes.fill_between(curve["x"], curve["lower"], curve["upper"], color=BLUE, alpha=0.3, lw=0, label="model, 95%")
    x, shares = points["x"].to_numpy(), points["trials"].notna().any()
    x = _spread_out(x) if shares else x
    if len(curve):
        axes.plot(curve["x"], curve["median"], color=BLUE, lw=1.8, label="model")
    else:
        axes.plot(x, points["expected"], "_", color=BLUE, ms=9, mew=1.8, label="model")
    if not has_band:
        width = 5 if len(points) <= 60 else 1
        axes.vlines(
            x,
            points["lower"],
            points["upper"],
            color=SKY,
            alpha=0.45,
            lw=width,
            zorder=0.5,
            label="new sample like it, 95%",
        )
    size = 10 + 70 * points["trials"] / points["trials"].max() if shares else np.full(len(x), 16 if len(x) < 200 else 3)
    limit, above, y = (points[column].to_numpy() for column in ("censored", "above", "observed"))
    axes.scatter(x[~limit], y[~limit], s=np.asarray(size)[~limit], color=INK, lw=0, zorder=3, label="data")
    for own, marker, label in ((limit & ~above, "v", "below this limit"), (above, "^", "above this limit")):
        if own.any():
            axes.scatter(x[own], y[own], marker=marker, facecolor="white", edgecolor=INK, zorder=3, label=label)
    if shares:
        axes.set_ylim(-0.04, 1.22 if len(points) <= _MOST_LABELLED else 1.04)
        axes.spines["left"].set_bounds(0, 1)
        for at, share, trials in (
            zip(x, points["observed"], points["trials"], strict=True) if len(x) <= _MOST_LABELLED else ()
        ):
            if trials:
                axes.text(
                    at,
                    1.04,
                    f"{share * trials:.0f}/{trials:.0f}",
                    rotation=90,
                    ha="center",
                    va="bottom",
                    fontsize=7.5,
                    color="#444444",
                )


def _spread_out(x: Floats) -> Floats:
    """Set samples of one time side by side, if there are few enough to tell apart."""
    times, member, size = np.unique(x, return_inverse=True, return_counts=True)
    if len(x) > 2 * _MOST_LABELLED or len(times) < 2:
        return x
    rank = np.array([np.sum(member[:index] == own) for index, own in enumerate(member)])
    gap = min(np.diff(times).min() * 0.85 / size.max(), np.ptp(times) / 28)
    return np.asarray(x + (rank - (size[member] - 1) / 2) * gap)


def residual_figure(result: FitResult) -> Figure:
    checks = list(result.summary.checks.items())[:12]
    figure, axes = panels(2 * len(checks), 2, 2.5)
    for (name, check), along, against in zip(checks, axes[::2], axes[1::2], strict=True):
        points = _thinned(result.fitted.points[result.fitted.points["observation"] == name])
        _residual_panels(points, name, check, along, against)
    legend_above(figure, 6)
    return figure


def _residual_panels(points: pd.DataFrame, name: str, check: Check, along: Axes, against: Axes) -> None:
    groups = list(dict.fromkeys(points["group"]))
    parts = [(g, points[points["group"] == g]) for g in groups] if len(groups) <= len(PALETTE) else [("", points)]
    for axes, column, label in ((along, "x", check.x_label), (against, "expected", f"fitted {check.y_label}")):
        axes.axhspan(-2, 2, color=GREY, alpha=0.12, lw=0)
        axes.axhline(0, color=GREY, lw=0.8)
        for (group, own), colour, marker in zip(parts, PALETTE, _MARKERS, strict=False):
            axes.plot(
                own[column],
                own["residual"],
                marker,
                color=colour,
                ms=4.5 if len(points) < 200 else 1.5,
                label=shortened(group, 20) or None,
            )
        axes.set_xlabel(label)
        few_ticks(axes, 6)
    along.set_ylabel(f"residual of {shortened(name, 20)} (sd)")
