"""The look of every figure. Nothing here touches matplotlib's global state or needs a screen."""

import math
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator, NullFormatter, ScalarFormatter

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
INK, GREY = "#222222", "#8a8a8a"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK, GREY)
DASHES = ("-", "--", "-.", ":")
# Even in lightness, and safe for colour blindness.
HEAT = "cividis"
WIDTH = 9.0

STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.labelsize": 10,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.titley": 1.0,
    "text.usetex": False,
    "figure.facecolor": "white",
}


def panels(count: int, columns: int = 3, height: float = 2.6, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A figure of the page's width with `count` axes, laid out to fit their labels."""
    columns = max(1, min(columns, count))
    rows = math.ceil(count / columns)
    width = WIDTH if columns > 1 else WIDTH * 0.8
    figure = Figure(figsize=(width, rows * height + 0.4), layout="constrained")
    axes: list[Axes] = []
    for index in range(count):
        shared = {key: axes[0] for key, wanted in sharing.items() if wanted and axes}
        axes.append(figure.add_subplot(rows, columns, index + 1, **shared))
    return figure, axes


def few_ticks(axes: Axes, most: int = 4) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "linear":
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))


def legend_above(figure: Figure, columns: int = 4) -> None:
    """One legend for all the axes, with each label once."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=min(columns, len(entries)))


def labelled(name: str, unit: str, separator: str = " ") -> str:
    return f"{name}{separator}({unit})" if unit else name


def shortened(text: str, most: int = 40) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def keep_text_plain(figure: Figure) -> Figure:
    """A $ in a user's name for something is a dollar sign, and not the start of a formula."""
    pending: list[Artist] = [figure]
    while pending:
        artist = pending.pop()
        if isinstance(artist, Text):
            if "$" in artist.get_text() and not artist.get_text().startswith("$\\mathdefault"):
                artist.set_parse_math(False)
        elif isinstance(artist, Axis) and not (artist.get_visible() and _has_named_ticks(artist)):
            # Asked for its children, an axis would build them all, which is slow.
            pending.append(artist.label)
        else:
            pending += artist.get_children()
    return figure


def _has_named_ticks(axis: Axis) -> bool:
    return not isinstance(axis.get_major_formatter(), ScalarFormatter | NullFormatter)
