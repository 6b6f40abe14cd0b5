"""What the three analyses give."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..common.notebook import Displayed
from ..common.types import Bools, Floats
from ..common.words import Verdict
from ..models import Model
from .accuracy import Accuracy
from .study import Study, Subject

_LEADERS_SHOWN, _POINTS_SHOWN = 5, 100


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Analysis(Displayed):
    kind: ClassVar[str]

    verdict: Verdict
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    # The model's name.
    model: str
    until: float | None
    rtol: float
    solves: int
    # parameter, value, reason
    held: pd.DataFrame
    # output, formula, unit, varies; and for a ranking, mean and sd.
    outputs: pd.DataFrame
    folder: Path | None = None
    _model: Model | None = field(default=None)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Ranking(Analysis):
    seed: int
    samples: int
    # parameter, group, low, high, spacing, origin
    ranges: pd.DataFrame
    # The layout of indices.csv.
    indices: pd.DataFrame
    # The parameters and groups that matter to no output.
    negligible: tuple[str, ...]

    def _leaders(self, measure: str) -> pd.DataFrame:
        known = self.indices.dropna(subset=measure)
        ranked = [rows.nlargest(_LEADERS_SHOWN, measure) for _, rows in known.groupby("output", sort=False)]
        return pd.concat(ranked or [known], ignore_index=True)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SobolResult(Ranking):
    kind: ClassVar[str] = "sobol"

    # Whether every index has tight limits.
    converged: bool
    # output, parameter, other, S2 and its limits; empty unless second-order indices were asked for.
    interactions: pd.DataFrame
    # state, time, parameter, S1, ST
    over_time: pd.DataFrame
    # samples, then the columns of `indices`, at each power of two on the way.
    convergence: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The leading parameters of each output."""
        return self._leaders("ST").round(3)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MorrisResult(Ranking):
    kind: ClassVar[str] = "morris"

    levels: int

    @property
    def table(self) -> pd.DataFrame:
        """The leading parameters of each output."""
        columns = ["output", "parameter", "mu", "mu_star", "mu_star_lower", "mu_star_upper", "sigma"]
        return self._leaders("mu_star")[columns]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SweepResult(Analysis):
    kind: ClassVar[str] = "sweep"

    # Each swept parameter's values.
    axes: Mapping[str, tuple[float, ...]]
    # One row per point: the parameters, then the outputs. The last parameter changes fastest.
    grid: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The start of the grid."""
        return self.grid.head(_POINTS_SHOWN)


def subject_fields(subject: Subject, held: Mapping[str, str]) -> dict[str, Any]:
    """The fields of an `Analysis` that describe the model."""
    model, formulas = subject.model, subject.formulas
    return {
        "model": model.name,
        "_model": model,
        "until": subject.until,
        "held": pd.DataFrame(
            {
                "parameter": list(held),
                "value": [model.parameters[name].value for name in held],
                "reason": list(held.values()),
            }
        ),
        "outputs": pd.DataFrame(
            [(name, formula.text, formula.unit) for name, formula in formulas.items()],
            columns=["output", "formula", "unit"],
        ),
    }


def study_fields(study: Study, accuracy: Accuracy, values: Floats, varies: Bools) -> dict[str, Any]:
    """The fields that every `Ranking` fills in the same way, from (output, sample, row)."""
    fields = subject_fields(study.subject, study.selection.held)
    ranges = [
        (factor.name, "" if label == factor.name else label, factor.low, factor.high, factor.spacing, factor.origin)
        for factor, label in zip(study.selection.factors, study.selection.labels, strict=True)
    ]
    sizes = [max(np.abs(output).max(), 1e-300) for output in values]
    return fields | {
        "outputs": fields["outputs"].assign(
            mean=[output.mean() for output in values],
            sd=[(output / size).std() * size for output, size in zip(values, sizes, strict=True)],
            varies=varies,
        ),
        "ranges": pd.DataFrame(ranges, columns=["parameter", "group", "low", "high", "spacing", "origin"]),
        "seed": study.seed,
        "rtol": accuracy.rtol,
        "solves": values[0].size,
    }
