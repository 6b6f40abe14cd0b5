"""What a fit gives. `Summary` is also the form of summary.json."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from ..common.notebook import Displayed
from ..common.words import Verdict
from .density.problem import Problem
from .sampling import arviz_adapter

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1


@dataclass(frozen=True)
class Estimate:
    estimate: float
    stderr: float | None
    identifiable: bool
    status: str
    tied_to: tuple[str, ...] = ()
    mean: float | None = None
    sd: float | None = None
    median: float | None = None
    # The central 95% of the posterior.
    lower: float | None = None
    upper: float | None = None
    r_hat: float | None = None
    ess_bulk: float | None = None
    ess_tail: float | None = None


@dataclass(frozen=True)
class Mode:
    log_likelihood: float
    estimates: Mapping[str, float]
    # After sampling: its share of the draws, and their 95% intervals.
    share: float | None = None
    lower: Mapping[str, float] | None = None
    upper: Mapping[str, float] | None = None


@dataclass(frozen=True)
class Starts:
    count: int
    reached_best: int
    # How far below the best each one ended, in log density, best first.
    shortfalls: tuple[float, ...]


@dataclass(frozen=True)
class Sampling:
    ensembles: int
    walkers: int
    steps: int
    kept_steps: int
    max_steps: int
    draws: int
    failed_share: float


@dataclass(frozen=True)
class Check:
    """How well the fit predicts one observed column."""

    # Those that are not censored.
    rows: int
    # The shares of the rows that lie inside their central predictive intervals.
    coverage_50: float | None
    coverage_95: float | None
    # Of the residuals, from one time to the next within each group.
    autocorrelation: float | None
    x_label: str
    y_label: str


@dataclass(frozen=True)
class Source:
    name: str
    rows: int
    credit: str = ""
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Summary:
    format: int
    converged: bool
    verdict: Verdict
    warnings: tuple[str, ...]
    model: str
    method: str
    seed: int
    # "maximum likelihood", "posterior mode" or, for a hierarchical model, "posterior median".
    estimate_kind: str
    log_likelihood: float
    observations: int
    parameters: Mapping[str, Estimate]
    held: Mapping[str, float]
    # Empty unless there are several.
    modes: tuple[Mode, ...]
    starts: Starts
    sampling: Sampling | None
    checks: Mapping[str, Check]
    data: tuple[Source, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Fitted:
    """The fit beside the data, as figures show it: the table's own time, and shares for counts of trials."""

    # Per data row: observation, group, x, observed, trials, censored, expected, lower, upper, residual, table, row.
    points: pd.DataFrame
    # On a fine grid: observation, group, x, median, lower, upper, new_lower, new_upper.
    curves: pd.DataFrame


@dataclass(frozen=True, repr=False)
class FitResult(Displayed):
    kind: ClassVar[str] = "fit"

    summary: Summary
    fitted: Fitted
    folder: Path | None = None
    _problem: Problem = field(kw_only=True)
    _draws: xr.DataTree | None = field(kw_only=True)

    @property
    def converged(self) -> bool:
        return self.summary.converged

    @property
    def log_likelihood(self) -> float:
        return self.summary.log_likelihood

    @property
    def verdict(self) -> Verdict:
        return self.summary.verdict

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.summary.warnings

    @property
    def parameters(self) -> pd.DataFrame:
        """One row per estimated parameter, with the fields of summary.json."""
        rows = {name: asdict(estimate) for name, estimate in self.summary.parameters.items()}
        frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
        numeric = [name for name in frame if name not in ("identifiable", "status", "tied_to")]
        return frame.astype(dict.fromkeys(numeric, float))

    @property
    def posterior(self) -> Any:
        """The draws in ArviZ's own type (InferenceData, or DataTree from ArviZ 1); None for a least-squares fit."""
        return None if self._draws is None else arviz_adapter.native(self._draws)

    @property
    def table(self) -> pd.DataFrame:
        """The short table that the terminal and a notebook show."""
        frame = self.parameters
        sampled = ["median", "lower", "upper", "r_hat", "ess_bulk"] if self.summary.sampling else ["stderr"]
        words = [describe(estimate) for estimate in self.summary.parameters.values()]
        return frame[[name for name in ("estimate", *sampled) if name in frame]].assign(status=words).reset_index()


def describe(estimate: Estimate) -> str:
    return f"tied to {', '.join(estimate.tied_to)}" if estimate.tied_to else estimate.status
