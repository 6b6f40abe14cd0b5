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
    """What the results of `sobol`, `morris` and `sweep` share.

    Attributes
    ----------
    verdict : Verdict
        The finding, and whether it can be used.
    warnings : tuple of str
        Reasons for care.
    notes : tuple of str
        Choices that were made for you.
    model : str
        The model's name.
    until : float or None
        When each solve ends. None if nothing had to be solved.
    rtol : float
        The solver's relative tolerance.
    solves : int
        The number of parameter sets in the design.
    held : DataFrame
        What was not varied: `parameter`, `value`, `reason`.
    outputs : DataFrame
        `output`, `formula`, `unit`, `varies`; and for a ranking, `mean` and `sd`.
    folder : Path or None
        The run folder, if there is one.
    """

    kind: ClassVar[str]

    verdict: Verdict
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    model: str
    until: float | None
    rtol: float
    solves: int
    held: pd.DataFrame
    outputs: pd.DataFrame
    folder: Path | None = None
    _model: Model | None = field(default=None)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Ranking(Analysis):
    """What the results of `sobol` and `morris` share, besides the attributes of `Analysis`.

    Attributes
    ----------
    seed : int
        The seed of the design and of the bootstrap.
    samples : int
        Sobol's base sample, or the number of Morris trajectories.
    ranges : DataFrame
        What was varied: `parameter`, `group`, `low`, `high`, `spacing`, `origin`, and `tails`, which says whether
        values beyond `low` and `high` were drawn too.
    indices : DataFrame
        `output`, `parameter`, then `S1` and `ST`, or `mu`, `mu_star` and `sigma`. Each measure is followed by its 95%
        limits, `_lower` and `_upper`. This is `indices.csv`.
    negligible : tuple of str
        The parameters and groups that matter to no output. Empty if the verdict is not sound.
    """

    seed: int
    samples: int
    ranges: pd.DataFrame
    indices: pd.DataFrame
    negligible: tuple[str, ...]

    def _leaders(self, measure: str) -> pd.DataFrame:
        known = self.indices.dropna(subset=measure)
        ranked = [rows.nlargest(_LEADERS_SHOWN, measure) for _, rows in known.groupby("output", sort=False)]
        return pd.concat(ranked or [known], ignore_index=True)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SobolResult(Ranking):
    """What `sobol` gives. It also has the attributes of `Ranking` and `Analysis`.

    Attributes
    ----------
    converged : bool
        Whether the limits of every `S1` and `ST` are within 0.02 of it.
    interactions : DataFrame
        `output`, `parameter`, `other`, `S2`, `S2_lower`, `S2_upper`. Empty without `second_order`.
    over_time : DataFrame
        The indices of the states that were followed: `state`, `time`, `parameter`, `S1`, `ST`.
    convergence : DataFrame
        `samples`, then the columns of `indices`, at each power of two on the way.

    Examples
    --------
    >>> import lampfit
    >>> result = lampfit.sobol("lotka_volterra", samples=64, outputs="peak_hares")
    >>> list(result.indices.columns)
    ['output', 'parameter', 'S1', 'S1_lower', 'S1_upper', 'ST', 'ST_lower', 'ST_upper']
    """

    kind: ClassVar[str] = "sobol"

    converged: bool
    interactions: pd.DataFrame
    over_time: pd.DataFrame
    convergence: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The leading parameters of each output."""
        return self._leaders("ST").round(3)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MorrisResult(Ranking):
    """What `morris` gives. It also has the attributes of `Ranking` and `Analysis`.

    Attributes
    ----------
    levels : int
        The number of grid points in each range.

    Examples
    --------
    >>> import lampfit
    >>> result = lampfit.morris("lotka_volterra", samples=16)
    >>> result.samples, result.levels
    (16, 4)
    """

    kind: ClassVar[str] = "morris"

    levels: int

    @property
    def table(self) -> pd.DataFrame:
        """The leading parameters of each output."""
        columns = ["output", "parameter", "mu", "mu_star", "mu_star_lower", "mu_star_upper", "sigma"]
        return self._leaders("mu_star")[columns]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SweepResult(Analysis):
    """What `sweep` gives. It also has the attributes of `Analysis`.

    Attributes
    ----------
    axes : mapping
        Each swept parameter's values, in ascending order.
    grid : DataFrame
        One row per point: the parameters, then the outputs, which are NaN where a solve failed. The last parameter
        changes fastest. This is `sweep.csv`.

    Examples
    --------
    >>> import lampfit
    >>> lampfit.sweep("lotka_volterra", {"alpha": [0.6, 0.5]}).axes
    {'alpha': (0.5, 0.6)}
    """

    kind: ClassVar[str] = "sweep"

    axes: Mapping[str, tuple[float, ...]]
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
        (
            factor.name,
            "" if label == factor.name else label,
            factor.low,
            factor.high,
            factor.spacing,
            factor.origin,
            "varied too" * factor.has_tails,
        )
        for factor, label in zip(study.selection.factors, study.selection.labels, strict=True)
    ]
    sizes = [max(np.abs(output).max(), 1e-300) for output in values]
    return fields | {
        "outputs": fields["outputs"].assign(
            mean=[(output / size).mean() * size for output, size in zip(values, sizes, strict=True)],
            sd=[(output / size).std() * size for output, size in zip(values, sizes, strict=True)],
            varies=varies,
        ),
        "ranges": pd.DataFrame(ranges, columns=["parameter", "group", "low", "high", "spacing", "origin", "tails"]),
        "seed": study.seed,
        "rtol": accuracy.settings.rtol,
        "solves": values[0].size,
    }
