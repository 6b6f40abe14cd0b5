"""Compare fits of different models to the same data: AIC and BIC from the true likelihood, and PSIS-LOO."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.notebook import Displayed
from ...common.types import Floats, Ints
from ...common.words import Verdict, counted, listed
from ...engine.workers import Workers
from ..assessment.integration import estimate
from ..assessment.verdict import NO_SCATTER, autocorrelation_warnings
from ..density.marginal import Marginal
from ..density.target import make_target
from ..result import FitResult
from ..sampling import arviz_adapter
from ..sampling.draws import variable_name
from .maximum import maximise

# Above this, importance sampling cannot stand in for refitting without the point (Vehtari et al. 2024, JMLR 25:72).
_WORST_PARETO_K = 0.7


@dataclass(frozen=True, repr=False)
class ComparisonResult(Displayed):
    """What `compare` gives.

    Attributes
    ----------
    verdict : Verdict
        Which run the data favour, if any.
    warnings : tuple of str
        Reasons for care.
    scores : DataFrame
        One row per run, best first: `run`, the number of `parameters`, `max_log_likelihood`, `aic`, `bic`; `elpd_loo`
        and its error `elpd_se`; its difference from the best, `elpd_diff`, and that one's error `diff_se`; `p_loo`; and
        `high_k`, the number of observations whose Pareto k is above 0.7. A score that a run lacks is NaN.
    folder : Path or None
        The run folder, if there is one.

    Examples
    --------
    >>> import lampfit
    >>> run = lampfit.fit("share_by_habitat", "johnson2017", method="lsq", starts=1)
    >>> list(lampfit.compare([run, run]).table.columns)
    ['run', 'parameters', 'max_log_likelihood', 'aic', 'bic']
    """

    kind: ClassVar[str] = "compare"

    verdict: Verdict
    warnings: tuple[str, ...]
    scores: pd.DataFrame
    folder: Path | None = None

    @property
    def table(self) -> pd.DataFrame:
        """The scores, without the columns that no run has."""
        return self.scores.dropna(axis=1, how="all")


def align(results: Mapping[str, FitResult]) -> dict[str, Ints]:
    """For each fit, the order of its observations that matches the others'. Fits of different data are refused."""
    frames = {
        name: [t.to_frame().rename(columns=str.casefold) for t in r._problem.tables] for name, r in results.items()
    }
    shared = sorted(set.intersection(*({str(column) for frame in own for column in frame} for own in frames.values())))
    keys = {name: _observation_keys(result, frames[name], shared) for name, result in results.items()}
    (first, reference), *others = keys.items()
    for name, own in others:
        if sorted(own) != sorted(reference):
            how = (
                "different values"
                if len(own) == len(reference)
                else f"{len(reference):,} and {len(own):,} observations"
            )
            raise InputError(
                f"{first} and {name} were fitted to different data ({how}), so their scores cannot be compared. Fit "
                "both to the same rows."
            )
    return {name: np.array(sorted(range(len(own)), key=own.__getitem__)) for name, own in keys.items()}


def _observation_keys(result: FitResult, frames: list[pd.DataFrame], shared: list[str]) -> list[str]:
    cells = [
        frame.loc[:, ~frame.columns.duplicated()].reindex(columns=shared).to_numpy(dtype=object).tolist()
        for frame in frames
    ]
    return [
        repr((float(s.edges[i]), bool(s.censored[i]), bool(s.above[i]), cells[s.table[i]][s.row[i]])).casefold()
        for s in result._problem.data.series
        for i in s.file_order
    ]


def run_comparison(results: Mapping[str, FitResult], orders: Mapping[str, Ints], workers: Workers) -> ComparisonResult:
    rows: list[dict[str, Any]] = []
    warnings, pointwise, errors = [], {}, dict.fromkeys(results, 0.0)
    noisy = [name for name, result in results.items() if result.summary.hidden]
    for index, (name, result) in enumerate(results.items()):
        row = {
            "run": name,
            "parameters": len(result.summary.parameters),
            **_information_criteria(result, workers, index),
        }
        if not result.converged:
            warnings.append(f"{name} has not converged, so its scores cannot be trusted.")
        warnings += [
            f"{name}: {warning}" for warning in autocorrelation_warnings(result._problem.model, result.summary.checks)
        ]
        if result.summary.method == "none":
            warnings.append(f"{name} was scored and not fitted, so AIC and BIC count none of its parameters.")
        if _is_hierarchical(result):
            warnings.append(f"{name} is hierarchical: its parameters cannot be counted, so it has no AIC or BIC.")
        elif not all(own.identifiable for own in result.summary.parameters.values()):
            warnings.append(
                f"The data do not determine every parameter of {name}, so AIC and BIC overstate its complexity."
            )
        if error := result.log_likelihood_se:
            errors[name] = 2 * error
        if result._draws is not None and not noisy:
            draws = _pointwise(result)
            elpd, pareto_k = arviz_adapter.leave_one_out(draws)
            pointwise[name], peak = elpd[orders[name]], draws.max(axis=(0, 1))
            in_sample = np.sum(peak + np.log(np.exp(draws - peak).mean(axis=(0, 1))))
            high = int(np.sum(~(pareto_k <= _WORST_PARETO_K) & (np.ptp(draws, axis=(0, 1)) > 0)))
            row |= {
                "elpd_loo": elpd.sum(),
                "elpd_se": _error_of_sum(elpd),
                "p_loo": in_sample - elpd.sum(),
                "high_k": high,
            }
            if high:
                warnings.append(
                    f"{name}: Pareto k is above {_WORST_PARETO_K} for {counted(high, 'observation')} (at most "
                    f"{np.nanmax(pareto_k):.2f}). They sway the fit too much for PSIS-LOO, whose score may be too good."
                )
        rows.append(row)
    if len({tuple(sorted({s.family.domain.whole for s in r._problem.data.series})) for r in results.values()}) > 1:
        warnings.append(
            "One model takes the data as counts and another as continuous, so their likelihoods only roughly compare."
        )
    columns = [
        "run",
        "parameters",
        "max_log_likelihood",
        "aic",
        "bic",
        "elpd_loo",
        "elpd_se",
        "elpd_diff",
        "diff_se",
        "p_loo",
        "high_k",
    ]
    scores = pd.DataFrame(rows).reindex(columns=columns)
    by_loo = len(pointwise) == len(results)
    if by_loo:
        scores = scores.sort_values("elpd_loo", ascending=False, kind="stable", ignore_index=True)
        gaps = [pointwise[name] - pointwise[scores["run"][0]] for name in scores["run"]]
        scores["elpd_diff"], scores["diff_se"] = [gap.sum() for gap in gaps], [_error_of_sum(gap) for gap in gaps]
    else:
        scores = scores.sort_values("aic", kind="stable", ignore_index=True)
    verdict = _verdict(scores, by_loo, all(r.converged for r in results.values()), noisy, errors)
    if exact := [name for name, result in results.items() if NO_SCATTER in result.warnings]:
        verdict = Verdict(f"These runs cannot be ranked. For {listed(exact)}: {NO_SCATTER}", False)
    return ComparisonResult(verdict, tuple(warnings), scores)


def _is_hierarchical(result: FitResult) -> bool:
    return bool(make_target(result._problem).space.is_spread.any())


def _information_criteria(result: FitResult, workers: Workers, index: int) -> dict[str, float]:
    summary = result.summary
    if _is_hierarchical(result):
        return {}
    top = result.log_likelihood
    if summary.sampling:
        found = maximise(result, workers, f"start-{index}")
        point, likelihood = found.optima[0].point, found.problem.likelihood
        top = max(
            top,
            estimate(likelihood, point.values, 1e8).value if isinstance(likelihood, Marginal) else point.log_likelihood,
        )
    count = len(summary.parameters)
    return {
        "max_log_likelihood": top,
        "aic": 2 * count - 2 * top,
        "bic": count * np.log(summary.observations) - 2 * top,
    }


def _pointwise(result: FitResult) -> Floats:
    assert result._draws is not None
    group = result._draws["log_likelihood"]
    return np.concatenate([group[variable_name(series.name)].values for series in result._problem.data.series], axis=2)


def _error_of_sum(terms: Floats) -> float:
    return float(np.sqrt(len(terms) * terms.var()))


def _verdict(
    scores: pd.DataFrame, by_loo: bool, converged: bool, noisy: list[str], errors: Mapping[str, float]
) -> Verdict:
    best, second = scores.iloc[0], scores.iloc[1]
    points = []
    if by_loo:
        # A gap under 4 is small whatever its error (Sivula et al. 2020, arXiv:2008.10296).
        clear = -second["elpd_diff"] > max(4, 2 * second["diff_se"])
        points.append(
            f"By leave-one-out prediction, {best['run']} leads {second['run']} by {-second['elpd_diff'] + 0:.1f} ± "
            f"{second['diff_se']:.1f}. A clear lead is over 4, and over twice its error."
        )
    else:
        error = float(np.hypot(errors[best["run"]], errors[second["run"]]))
        clear = second["aic"] - best["aic"] > 4 + 2 * error
        why = "A run has no posterior, so the runs are ranked by AIC."
        if noisy:
            why = (
                f"With process noise, as in {listed(noisy)}, rows cannot be left out one at a time. So the runs are "
                "ranked by AIC, from the likelihood with the hidden states integrated out."
            )
        points.append(
            f"{why} A clear lead is over 4{f', plus twice its Monte Carlo error of {error:.2f}' * bool(error)}."
        )
    for criterion in ("aic", "bic"):
        if len(ranked := scores.dropna(subset=criterion).sort_values(criterion)) > 1:
            gap = ranked[criterion].iloc[1] - ranked[criterion].iloc[0]
            points.append(f"{criterion.upper()} prefers {ranked['run'].iloc[0]}, by {gap:.1f}.")
    headline = (
        f"The data favour {best['run']}."
        if clear
        else f"The data do not choose between {best['run']} and {second['run']}."
    )
    if not by_loo and scores["aic"].isna().any():
        return Verdict(
            f"These runs share no score, so they cannot be ranked.{' Sample them all.' * (not noisy)}", False
        )
    return Verdict(
        headline if converged else f"NOT CONVERGED: do not rely on this. {headline}", converged, tuple(points)
    )
