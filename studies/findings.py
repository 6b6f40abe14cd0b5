"""What checking one study gives: claims, tables, and figures as plain numbers that a report can draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .claims import Claim


@dataclass(frozen=True)
class Series:
    label: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    # A band around a line, or bars through points.
    lower: tuple[float, ...] = ()
    upper: tuple[float, ...] = ()
    points: bool = False


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    # With names, x counts rows down the side, and y runs across.
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    panels: Sequence[Panel]


@dataclass(frozen=True)
class Listing:
    caption: str
    frame: pd.DataFrame


@dataclass(frozen=True)
class Findings:
    claims: Sequence[Claim]
    plots: Sequence[Plot] = ()
    listings: Mapping[str, Listing] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def series(label: str, *columns: ArrayLike, points: bool = False) -> Series:
    """The columns are x and y, and then perhaps lower and upper. Six digits are more than a figure shows."""
    x, y, *band = (tuple(float(f"{value:.6g}") for value in np.ravel(column).astype(float)) for column in columns)
    lower, upper = band or ((), ())
    return Series(label, x, y, lower, upper, points)


def banded(label: str, x: ArrayLike, draws: ArrayLike) -> Series:
    """The median and the central 95% of (draw, x)."""
    return series(label, x, *np.quantile(np.asarray(draws, dtype=float), [0.5, 0.025, 0.975], axis=0))
