"""Simulation-based calibration (Talts et al. 2018, arXiv:1804.06788).

Draw parameters from the prior, simulate data with the real table's design, fit them, and rank the true values among
the posterior draws. If likelihood, solver and sampler are all right, the ranks are uniform. The log-likelihood is
ranked too, since it catches errors that no one parameter shows (Modrák et al. 2023, arXiv:2211.02383).
"""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import stats

from ...common.errors import InputError, LampfitError, RunError
from ...common.notebook import Displayed
from ...common.randomness import generator
from ...common.types import Floats
from ...common.words import Verdict, counted, listed
from ...engine.workers import Arrays, Workers
from ..density import carried_on
from ..density.likelihood import PRECISE, Likelihood
from ..density.marginal import Marginal, by_particles
from ..density.predictive import replicate
from ..density.target import Target
from ..sampling.posterior import sample_posterior
from ..search.maximum_likelihood import find_maximum

DRAWS = 99
LOG_LIKELIHOOD = "log-likelihood"
# The chance of failing a right model, over all quantities together.
_FALSE_ALARM = 0.01
_STARTS, _WALKERS = 16, 64
_MOST_REDRAWS = 100


@dataclass(frozen=True, repr=False)
class CalibrationResult(Displayed):
    """What `calibrate` gives.

    Attributes
    ----------
    verdict : Verdict
        Whether calibration passes, and if not, how it fails.
    warnings : tuple of str
        Reasons for care.
    passed : bool
        Whether no `p_value` is under 0.01, and at most 2% of the data sets could not be fitted.
    table : DataFrame
        For each parameter and the log-likelihood: `quantity`, `p_value` (allowing for all the tests made),
        `coverage_90`, `finding`.
    ranks : DataFrame
        One row per simulated data set: `fit converged`, then each true value's rank among 99 draws.
    folder : Path or None
        The run folder, if there is one.

    Examples
    --------
    >>> import lampfit
    >>> result = lampfit.calibrate("share_by_habitat", "johnson2017", sets=10, starts=1, max_steps=16)
    >>> result.table["quantity"].iloc[-1]
    'log-likelihood'
    """

    kind: ClassVar[str] = "calibrate"

    verdict: Verdict
    warnings: tuple[str, ...]
    passed: bool
    table: pd.DataFrame
    ranks: pd.DataFrame
    folder: Path | None = None


def check_simulator(target: Target, simulator: Target) -> None:
    mine, theirs = ([(s.name, s.rows.count) for s in own.likelihood.observed] for own in (target, simulator))
    for name in (name for name, _ in mine if name in target.likelihood.model.driven):
        raise InputError(
            f"{name} is both observed and an input, so new data cannot be simulated for it to calibrate on."
        )
    if mine != theirs:
        raise InputError("--simulate-with must observe the same columns as the model. Give it the same [observe] keys.")


def run_calibration(
    target: Target, simulator: Target, sets: int, starts: int | None, max_steps: int, seed: int, workers: Workers
) -> CalibrationResult:
    jobs = [partial(rank_one_set, target, simulator, starts or _STARTS, max_steps, seed, i) for i in range(sets)]
    found = list(workers.map("set", jobs, "Simulated data sets"))
    ranks = pd.DataFrame([own["ranks"] for own in found], columns=[*target.space.vector.names, LOG_LIKELIHOOD]).dropna(
        axis=1, how="all"
    )
    failed = int(ranks.isna().all(axis=1).sum())
    if failed > sets - 2 or not ranks.shape[1]:
        raise RunError("The simulated data sets could not be fitted. Try lampfit fit on one, and narrow the priors.")
    # A whole-number rank plus a uniform fraction is uniform on (0, 1), so continuous tests apply exactly.
    shares = (ranks + generator(seed, "ranks").random(ranks.shape)) / (DRAWS + 1)
    table = pd.DataFrame(
        [{"quantity": name, **_test(shares[name].dropna().to_numpy(), ranks.shape[1])} for name in ranks]
    )
    unconverged, redrawn = (
        sum(not own["converged"] for own in found) - failed,
        sum(int(own["redrawn"]) for own in found),
    )
    wrong = table[table["p_value"] < _FALSE_ALARM]
    passed = wrong.empty and failed <= 0.02 * sets
    warnings = [
        f"{counted(unconverged, 'fit')} of {sets} did not converge. Their ranks are kept. Try a larger --max-steps."
        * bool(unconverged),
        f"{counted(failed, 'data set')} could not be fitted at all, and gave no rank." * bool(failed),
        f"{counted(redrawn, 'draw')} of the prior gave no usable data, and were drawn again." * bool(redrawn),
        f"With only {sets} data sets, just a gross error would show. Use 200 or more." * (sets < 100),
    ]
    if passed:
        headline = (
            f"Calibration passes: on {sets} simulated data sets, the intervals hold the truth as often as they claim."
        )
    else:
        headline = (
            f"Calibration FAILS {f'for {listed(wrong.quantity)}' if len(wrong) else 'as too many fits failed'}, on "
            f"{sets} simulated data sets."
        )
    points = [f"{row['quantity']}: {row['finding']}." for row in wrong.to_dict("records")]
    coverage = table.loc[table["quantity"] != LOG_LIKELIHOOD, "coverage_90"]
    if len(coverage):
        points.append(
            f"The parameters' 90% intervals held the truth in {coverage.min():.0%} to {coverage.max():.0%} of the sets."
        )
    points.append("This tests the computation on simulated data. It does not show that the model suits the real ones.")
    ranks.insert(0, "fit converged", [bool(own["converged"]) for own in found])
    return CalibrationResult(
        Verdict(headline, passed, tuple(points)), tuple(filter(None, warnings)), passed, table, ranks
    )


def _test(shares: Floats, quantities: int) -> dict[str, float | str]:
    """Two tests for each quantity: of the ranks, for bias, and of their distance from the middle, for width."""
    folded = np.abs(2 * shares - 1)
    bias, width = (float(stats.kstest(values, "uniform").pvalue) for values in (shares, folded))
    p_value = min(1.0, 2 * quantities * min(bias, width))
    if p_value >= _FALSE_ALARM:
        finding = "uniform ranks"
    elif width < bias:
        finding = f"the posterior is too {'narrow' if folded.mean() > 0.5 else 'wide'}"
    else:
        finding = f"the posterior lies too {'low' if shares.mean() > 0.5 else 'high'}"
    return {"p_value": p_value, "coverage_90": float(np.mean(folded < 0.9)), "finding": finding}


def rank_one_set(target: Target, simulator: Target, starts: int, max_steps: int, seed: int, index: int) -> Arrays:
    """The fit starts from the model file's values and the prior, as a real one does, and knows nothing of the truth."""
    random, vector = generator(seed, "calibration", index), target.space.vector
    drawn, likelihood, redrawn = _simulate(target, simulator, random)
    known = {slot.name: value for slot, value in zip(simulator.space.vector.slots, drawn, strict=True)}
    truth = vector.filled(np.array([[known.get(name, np.nan) for name in vector.names]]))
    own = Target(likelihood, target.space)
    seed = int(random.integers(2**32))
    try:
        own, search = find_maximum(own, 1 if by_particles(likelihood) else starts, seed, Workers())
        posterior = sample_posterior(own, search.optima, max_steps, seed, Workers(), _WALKERS, look_again=False)
    except LampfitError:
        return {
            "ranks": np.full(len(vector.free) + 1, np.nan),
            "converged": np.array(False),
            "redrawn": np.array(redrawn),
        }
    # Different walkers at one step are independent draws.
    draws = random.permutation(posterior.sample.values[:, -1].reshape(-1, len(vector.free)))[:DRAWS]
    # Each of the sampler's own estimates owes something to luck, so the ranks take fresh ones.
    fresh = likelihood.with_series(likelihood.observed, seed) if isinstance(likelihood, Marginal) else likelihood
    settings = replace(PRECISE, samples=posterior.settings.samples * by_particles(likelihood))
    log_densities = fresh.total(np.vstack([truth, vector.filled(draws)]), settings)[0]
    true, found = (
        np.append(truth[0, vector.free], np.nan if np.isnan(truth).any() else log_densities[0]),
        np.column_stack([draws, log_densities[1:]]),
    )
    ranks = np.where(np.isnan(true), np.nan, (found < true).sum(axis=0))
    return {"ranks": ranks, "converged": np.array(posterior.sample.converged), "redrawn": np.array(redrawn)}


def _simulate(target: Target, simulator: Target, random: np.random.Generator) -> tuple[Floats, Likelihood, int]:
    """Dropping unusable data is harmless: any rule that looks only at the data leaves the ranks uniform."""
    likelihood = target.likelihood
    for redrawn in range(_MOST_REDRAWS):
        truth, series = simulator.space.draw_prior(1, random), []
        source, values = simulator.likelihood, truth
        if isinstance(source, Marginal):
            source, values = carried_on.simulator(source, truth, random)
        simulated = replicate(source, values, replace(PRECISE, negligible=1e-60), random)
        for ours, theirs, own in zip(likelihood.observed, source.series, simulated, strict=True):
            observed = np.empty(ours.rows.count)
            observed[ours.file_order] = own.new_data[0, theirs.file_order]
            series.append(replace(ours, observed=observed, signs=np.full(len(observed), "")))
        if all(one.family.domain.holds(one.observed).all() for one in series):
            return truth[0], likelihood.with_series(series), redrawn
    raise RunError(f"{_MOST_REDRAWS} draws of the prior in a row gave no usable data. Narrow the priors.")
