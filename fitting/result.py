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
LAPLACE, PARTICLE_FILTER = "Laplace", "particle filter"
STATE_COLUMNS = ["state", "group", "x", "median", "lower", "upper"]


@dataclass(frozen=True)
class Estimate:
    """What a fit says of one parameter. The fields from `mean` to `ess_tail` are None without sampling.

    Attributes
    ----------
    estimate : float
        The point estimate, of the kind that `Summary.estimate_kind` names.
    stderr : float or None
        Its standard error, from the likelihood's information without priors. None where that means nothing.
    identifiable : bool
        Whether `status` is "identified".
    status : str
        What the data can tell of it, such as "identified" or "on a bound".
    tied_to : tuple of str
        The parameters with which the data fix only a combination.
    mean, sd, median : float or None
        Of the posterior.
    lower, upper : float or None
        The central 95% of the posterior.
    r_hat : float or None
        R-hat, across the ensembles and the two halves of the kept steps.
    ess_bulk, ess_tail : float or None
        The bulk and tail effective sample sizes.
    detail : str
        "only an upper limit", "only a lower limit", "runs off without limit", or empty.
    """

    estimate: float
    stderr: float | None
    identifiable: bool
    status: str
    tied_to: tuple[str, ...] = ()
    mean: float | None = None
    sd: float | None = None
    median: float | None = None
    lower: float | None = None
    upper: float | None = None
    r_hat: float | None = None
    ess_bulk: float | None = None
    ess_tail: float | None = None
    detail: str = ""


@dataclass(frozen=True)
class Mode:
    """One of several separate optima that fit about equally well.

    Attributes
    ----------
    log_likelihood : float
        At this optimum.
    estimates : mapping
        Each estimated parameter's value there.
    share : float or None
        After sampling, its share of the draws.
    lower, upper : mapping or None
        After sampling, the central 95% of those draws, by parameter.
    """

    log_likelihood: float
    estimates: Mapping[str, float]
    share: float | None = None
    lower: Mapping[str, float] | None = None
    upper: Mapping[str, float] | None = None


@dataclass(frozen=True)
class Starts:
    """How the optimiser's starts ended.

    Attributes
    ----------
    count : int
        The number of starts.
    reached_best : int
        How many reached the best optimum.
    shortfalls : tuple of float
        How far below the best each one ended, in log density, best first.
    independent : int or None
        The same, where a start that began near an earlier one's end counts as one with it.
    settled : bool or None
        True if the search ended because the best had been found repeatedly and new optima had stopped coming, and
        False if its budget ended first. None if the number of starts was given, or a profile found the best.
    """

    count: int
    reached_best: int
    shortfalls: tuple[float, ...]
    independent: int | None = None
    settled: bool | None = None


@dataclass(frozen=True)
class Sampling:
    """The sampler's effort.

    Attributes
    ----------
    ensembles : int
        The number of ensembles. Each is one chain of the posterior.
    walkers : int
        The number in each ensemble.
    steps : int
        The steps of each walker, in all rounds.
    kept_steps : int
        Those of the last round, from which the draws come.
    max_steps : int
        The budget for `steps`.
    draws : int
        The number of posterior draws, in all chains.
    failed_share : float
        The share of the last round's proposals at which the model could not be solved.
    """

    ensembles: int
    walkers: int
    steps: int
    kept_steps: int
    max_steps: int
    draws: int
    failed_share: float


@dataclass(frozen=True)
class Hidden:
    """How the hidden states of a model with process noise were integrated out.

    Attributes
    ----------
    method : str
        "Laplace" or "particle filter".
    laplace_error : float or None
        Laplace's approximation less the log-likelihood, at the estimate, as a guided particle filter found it.
    samples : int or None
        The particles in each of the sampler's estimates. None without sampling.
    step : float or None
        The longest step of an Itô equation.
    """

    method: str
    laplace_error: float | None
    samples: int | None
    step: float | None


@dataclass(frozen=True)
class Check:
    """How well the fit predicts one observed column.

    Attributes
    ----------
    rows : int
        The number of rows that are not censored.
    coverage_50, coverage_95 : float or None
        The shares of those that lie inside their central predictive intervals.
    autocorrelation : float or None
        Of the residuals, from one time to the next within each group.
    x_label, y_label : str
        The labels of its figure.
    """

    rows: int
    coverage_50: float | None
    coverage_95: float | None
    autocorrelation: float | None
    x_label: str
    y_label: str


@dataclass(frozen=True)
class Source:
    """A table that was given to the fit.

    Attributes
    ----------
    name : str
        How messages name it.
    rows : int
        Its number of rows, used or not.
    credit : str
        Where a bundled table was published.
    cautions : tuple of str
        What to know before trusting a bundled table.
    """

    name: str
    rows: int
    credit: str = ""
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Summary:
    """The numbers and words of a fit. This is `summary.json`.

    Attributes
    ----------
    format : int
        The version of the layout: 1.
    converged : bool
        Whether the sampler passed its diagnostics, or with "lsq" whether the optimiser came to rest.
    verdict : Verdict
        What the data can and cannot tell.
    warnings : tuple of str
        Reasons for care.
    model : str
        The model's name.
    method : str
        As given to `fit`.
    seed : int
        As given to `fit`.
    estimate_kind : str
        "maximum likelihood"; "values as given" if nothing was estimated; or after sampling, the first of "posterior
        mode", "posterior median" and "most central draw" that lies inside every interval and fits the data.
    log_likelihood : float
        At the estimate, with all constants. With process noise it is the marginal one.
    observations : int
        The number of values that were fitted.
    parameters : mapping
        Name to `Estimate`. A group's copy is named as in "a[stream]".
    held : mapping
        The other parameters' values.
    modes : tuple of Mode
        Empty unless there are several.
    starts : Starts
        How the optimiser's starts ended.
    sampling : Sampling or None
        None without sampling.
    checks : mapping
        Each observed column's `Check`.
    data : tuple of Source
        The tables.
    notes : tuple of str
        How the data were read, and which parameters were held and why.
    log_likelihood_se : float or None
        Its standard error, where `log_likelihood` is a Monte Carlo estimate.
    hidden : Hidden or None
        None without process noise.
    """

    format: int
    converged: bool
    verdict: Verdict
    warnings: tuple[str, ...]
    model: str
    method: str
    seed: int
    estimate_kind: str
    log_likelihood: float
    observations: int
    parameters: Mapping[str, Estimate]
    held: Mapping[str, float]
    modes: tuple[Mode, ...]
    starts: Starts
    sampling: Sampling | None
    checks: Mapping[str, Check]
    data: tuple[Source, ...]
    notes: tuple[str, ...]
    log_likelihood_se: float | None = None
    hidden: Hidden | None = None


@dataclass(frozen=True)
class Fitted:
    """The fit beside the data, as figures show it: in the table's own time, and as shares for counts of trials.

    Attributes
    ----------
    points : DataFrame
        One row per fitted value: `observation`, `group`, `x`, `observed`, `trials`, `censored`, `expected`, the 95%
        predictive limits `lower` and `upper`, `residual`, and its `table` and `row`, both counted from 0. A
        censored value lies below `observed`, unless `above` is true.
    curves : DataFrame
        On a fine grid: `observation`, `group`, `x`, `median`, then 95% limits: `lower` and `upper` for the model's own
        value, and `new_lower` and `new_upper` for a new observation.
    states : DataFrame
        With process noise, the hidden states given all the data: `state`, `group`, `x`, `median`, and 95% limits
        `lower` and `upper`. Then `curves` follow those too, and `points` are forecasts from one step before.
    """

    points: pd.DataFrame
    curves: pd.DataFrame
    states: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=STATE_COLUMNS))

    def __post_init__(self) -> None:
        # Earlier run folders have no such column.
        if "above" not in self.points:
            self.points["above"] = False


@dataclass(frozen=True, repr=False)
class FitResult(Displayed):
    """What `fit` gives.

    Attributes
    ----------
    summary : Summary
        The fields of `summary.json`.
    fitted : Fitted
        What the data figures show.
    folder : Path or None
        The run folder, if there is one.

    Examples
    --------
    >>> import lampfit
    >>> result = lampfit.fit("share_by_habitat", "johnson2017", method="lsq", starts=1)
    >>> round(result.log_likelihood, 2), result.summary.observations
    (-54.23, 31)
    """

    kind: ClassVar[str] = "fit"

    summary: Summary
    fitted: Fitted
    folder: Path | None = None
    _problem: Problem = field(kw_only=True)
    _draws: xr.DataTree | None = field(kw_only=True)

    @property
    def converged(self) -> bool:
        """Whether the sampler passed its diagnostics, or with "lsq" whether the optimiser came to rest."""
        return self.summary.converged

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood at the estimate, with all constants."""
        return self.summary.log_likelihood

    @property
    def log_likelihood_se(self) -> float | None:
        """Its standard error, where it is a Monte Carlo estimate."""
        return self.summary.log_likelihood_se

    @property
    def verdict(self) -> Verdict:
        """What the data can and cannot tell."""
        return self.summary.verdict

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for care."""
        return self.summary.warnings

    @property
    def parameters(self) -> pd.DataFrame:
        """One row per estimated parameter, with the fields of `Estimate`."""
        rows = {name: asdict(estimate) for name, estimate in self.summary.parameters.items()}
        frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
        numeric = [name for name in frame if name not in ("identifiable", "status", "tied_to", "detail")]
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


def log_likelihood_text(summary: Summary) -> str:
    return f"{summary.log_likelihood:.3f}" + (f" ± {error:.3f}" if (error := summary.log_likelihood_se) else "")


def describe(estimate: Estimate) -> str:
    status = f"tied to {', '.join(estimate.tied_to)}" if estimate.tied_to else estimate.status
    return f"{status}: {estimate.detail}" if estimate.detail else status
