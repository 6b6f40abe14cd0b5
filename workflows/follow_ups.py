"""The verbs that work on a finished fit, given as its result or as its run folder."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..common.errors import InputError
from ..common.files import write_atomically
from ..common.records import to_json
from ..common.words import several
from ..engine.noise import has_noise
from ..engine.simulation import checked_times
from ..engine.tables.columns import DataSource, Given, TableKeywords
from ..fitting.analyses import calibration, comparison, prediction
from ..fitting.analyses import profile as profiles
from ..fitting.analyses.maximum import without_priors
from ..fitting.density.problem import make_problem
from ..fitting.density.target import make_target
from ..fitting.options import FitOptions
from ..fitting.result import FitResult
from ..models import load
from ..models.reader import ModelSource
from .fit import FitKeywords, prepare, request_of
from .fit_files import as_fit, own_folder, save_inputs
from .folder import Destination, NewFolder, add_to_manifest, digest, locked, read_manifest
from .kinds import KINDS
from .result_files import Result
from .running import Execution, RunKeywords, as_typed, command_line, data_flags, explains, inputs_digest, save_tables
from .saving import run_saved

Run = FitResult | Destination


@explains()
def profile(
    run: Run,
    *,
    parameters: str | Sequence[str] = (),
    outputs: str | Sequence[str] = (),
    until: float | None = None,
    level: float = 0.95,
    **keywords: Unpack[RunKeywords],
) -> profiles.ProfileResult:
    """Give profile-likelihood intervals: pin one quantity and refit the rest, with bounds on and priors off.

    If the fit has a folder, `out` is by default a new folder inside it, and the work joins the fit's report.

    Parameters
    ----------
    run : FitResult, str or path
        A fit, or its folder.
    parameters : str or sequence of str
        The parameters to profile. With neither this nor `outputs`, every estimated parameter and every output.
    outputs : str or sequence of str
        The model's outputs to profile.
    until : float, optional
        When the run ends, for the outputs. By default the model's `until`, or else the data's last time.
    level : float
        The confidence level, from 0.5 to below 1.
    **keywords

    Returns
    -------
    ProfileResult
        The intervals, and how each side ends.

    Raises
    ------
    InputError
        If a name is unknown, or the parameter is held or acts only through priors.

    Examples
    --------
    >>> import lampfit
    >>> run = lampfit.fit("lotka_volterra", "hewitt1921", method="lsq", starts=1)
    >>> interval = lampfit.profile(run, parameters="alpha").intervals.iloc[0]
    >>> print(f"{interval.lower:.1f} to {interval.upper:.1f}")
    0.4 to 0.7
    """
    if not 0.5 <= level < 1:
        raise InputError(f"--level is {level:g}. Give a share from 0.5 to below 1, such as 0.95.")
    fit = as_fit(run)
    flags = {"parameter": several(parameters), "output": several(outputs), "until": until, "level": level}
    subjects, warnings = profiles.choose_subjects(
        fit._problem, without_priors(fit), several(parameters), several(outputs), until
    )
    result = run_saved(
        _inside(fit, "profile", keywords),
        profiles.ProfileResult,
        None,
        {"fit": _identity(fit), **flags},
        command_line("profile", _name(fit), **flags),
        lambda workers: profiles.run_profiles(fit, subjects, warnings, level, workers),
    )
    return _joined(fit, result)


@explains(TableKeywords)
def predict(
    run: Run,
    *,
    times: ArrayLike | None = None,
    until: float | None = None,
    at: Mapping[str, ArrayLike] | None = None,
    scenarios: str | Sequence[str] = (),
    values: Mapping[str, float] | None = None,
    thresholds: str | Sequence[str] = (),
    prior: bool = False,
    draws: int = 2000,
    seed: int = 0,
    data: DataSource | Sequence[DataSource] | None = None,
    **keywords: Unpack[FitKeywords],
) -> prediction.PredictionResult:
    """Predict from a fit, at new times or under other values, with the differences between cases draw by draw.

    With process noise, each run follows a hidden path that was drawn given the data, and carries on from its end with
    fresh noise. Other values then act only from there on.

    If the fit has a folder, `out` is by default a new folder inside it, and the work joins the fit's report.

    Parameters
    ----------
    run : FitResult, str or path
        A fit, or its folder. An "lsq" fit has no draws, so it gives no bands for the model's own values.
    times : array_like, optional
        When to predict, in the model's unit from t = 0. By default, a fine grid up to `until`.
    until : float, optional
        When the run ends. By default the last of `times`, or else the model's `until`, or else the data's last time.
    at : mapping, optional
        One value or several for each data column that the model reads. By default, their medians.
    scenarios : str or sequence of str
        The model's scenarios to lay beside the fitted case.
    values : mapping, optional
        Parameter values to set in each of `scenarios`, or else in one further case. This is `--set`. An input takes
        its value once its rows have ended.
    thresholds : str or sequence of str
        Events such as "peak_hares>80", whose probability is given for each case. Each side is a number, an output or
        an expression. One that changes with time, as in "B<50" or "B/K<=0.2", stands for any time after the last row.
    prior : bool
        Draw from the prior in place of the posterior.
    draws : int
        The most draws to use, from 100 to 100,000.
    seed : int
        The seed of the choice of draws, and of new observations.
    data : str, path, DataFrame, Table, or a list of them, optional
        Tables of the model's inputs. Each is a scenario, which takes over from the fitted inputs at its first row.
    **keywords

    Returns
    -------
    PredictionResult
        Medians and 95% limits of the states, defined values, observations and outputs.

    Raises
    ------
    InputError
        If a name is unknown, or an "lsq" fit is asked for `prior`, or for `thresholds` with no process noise.

    Examples
    --------
    >>> import lampfit
    >>> run = lampfit.fit("lotka_volterra", "hewitt1921", method="lsq", starts=1)
    >>> result = lampfit.predict(run, times=[21, 22], values={"alpha": 0.3})
    >>> result.outputs["scenario"].unique().tolist()
    ['as fitted', 'alpha = 0.3', 'alpha = 0.3 - as fitted']
    """
    fit = as_fit(run)
    columns = {
        name: tuple(np.atleast_1d(np.asarray(given, dtype=np.float64)).tolist())
        for name, given in ({} if at is None else at).items()
    }
    grid = None if times is None else tuple(checked_times(times).tolist())
    options = prediction.PredictionOptions(
        grid, until, columns, several(scenarios), dict(values or {}), several(thresholds), prior, draws, seed
    )
    rest: dict[str, Any] = dict(keywords)
    given = Given.of(data, rest)
    planned = prediction.plan(fit, options, given)
    lists = {name: ",".join(f"{value:.12g}" for value in given) for name, given in {"": grid or (), **columns}.items()}
    command = command_line(
        "predict",
        _name(fit),
        times=lists.pop("") or None,
        until=until,
        at=lists,
        scenario=options.scenarios,
        set=options.values,
        threshold=options.thresholds,
        prior=prior,
        draws=draws,
        seed=seed,
        **data_flags(given),
    )
    result = run_saved(
        _inside(fit, "predict", rest),
        prediction.PredictionResult,
        None,
        {"fit": _identity(fit), **asdict(options), **inputs_digest(planned.problem.model, given)},
        command,
        lambda workers: prediction.run_prediction(fit, options, planned, workers.count),
        partial(save_tables, given.tables),
    )
    return _joined(fit, result)


@explains()
def compare(runs: Sequence[Run] | Mapping[str, Run], **keywords: Unpack[RunKeywords]) -> comparison.ComparisonResult:
    """Rank fits of the same data by PSIS-LOO, or by AIC if one of them has no posterior. BIC is given too.

    If the first fit has a folder, `out` is by default a new folder inside it, and the work joins that fit's report.

    Parameters
    ----------
    runs : sequence or mapping
        Two fits or more, each a `FitResult` or a folder. A mapping gives them your own names.
    **keywords

    Returns
    -------
    ComparisonResult
        The scores, and whether any lead is clear.

    Raises
    ------
    InputError
        If there are fewer than two runs, or their data differ.

    References
    ----------
    - Vehtari et al. 2024, JMLR 25:72, for the limit on Pareto k.
    - Sivula et al. 2020, arXiv:2008.10296, for when a difference is small.

    Examples
    --------
    >>> import lampfit
    >>> free = lampfit.fit("lotka_volterra", "hewitt1921", method="lsq", starts=1)
    >>> held = lampfit.fit("lotka_volterra", "hewitt1921", method="lsq", starts=1, values={"hare0": 15})
    >>> lampfit.compare({"free": free, "held": held}).verdict.headline
    'The data favour free.'
    """
    if isinstance(runs, str) or len(runs) < 2:
        raise InputError("compare needs two runs or more. Give each one's folder.")
    fits = [as_fit(run) for run in (runs.values() if isinstance(runs, Mapping) else runs)]
    choices = [
        [fit.summary.model for fit in fits],
        [_name(fit) for fit in fits],
        [f"{i + 1}: {f.summary.model}" for i, f in enumerate(fits)],
    ]
    names = (
        list(runs) if isinstance(runs, Mapping) else next(names for names in choices if len(set(names)) == len(fits))
    )
    results = dict(zip(names, fits, strict=True))
    orders = comparison.align(results)
    result = run_saved(
        _inside(fits[0], "compare", keywords),
        comparison.ComparisonResult,
        None,
        {"fits": [_identity(fit) for fit in fits]},
        command_line("compare", *map(_name, fits)),
        lambda workers: comparison.run_comparison(results, orders, workers),
    )
    return _joined(fits[0], result)


@explains(TableKeywords)
def calibrate(
    model: ModelSource | FitResult,
    data: DataSource | Sequence[DataSource] = (),
    *,
    sets: int = 200,
    simulate_with: ModelSource | None = None,
    seed: int = 0,
    values: Mapping[str, float] | None = None,
    free: str | Sequence[str] = (),
    scenario: str | None = None,
    starts: int | None = None,
    max_steps: int = 4096,
    noise: bool = False,
    **keywords: Unpack[FitKeywords],
) -> calibration.CalibrationResult:
    """Simulate tables from the prior, fit each, and test that the ranks of the true values are uniform.

    Given a fit that has a folder, `out` is by default a new folder inside it, and the work joins the fit's report.

    Parameters
    ----------
    model : str, path, Model or FitResult
        A catalogue name, a model file or a loaded model. A fit's result stands for its model, data and held values,
        and then `data`, `values`, `free`, `scenario` and the keywords that read tables cannot be given.
    data : str, path, DataFrame, Table, or a list of them
        The tables whose times and groups the simulated ones take.
    sets : int
        The number of simulated data sets, from 10 to 100,000. With under 100, only a gross error shows.
    simulate_with : str, path or Model, optional
        Make the data with this other model, to see what a wrong likelihood would do.
    seed : int
        The seed of the simulated data and of their fits.
    values : mapping, optional
        Hold these parameters at these values. This is `--set`.
    free : str or sequence of str
        Estimate these parameters, which the model file holds.
    scenario : str, optional
        Hold the values of one of the model's scenarios.
    starts : int, optional
        The optimiser's starts in each fit. By default, half as many as in `fit`.
    max_steps : int
        The sampler's budget in each fit, in steps of each walker.
    noise : bool
        Simulate and fit the states' `noise` terms too. Those of `simulate_with` are always simulated.
    **keywords

    Returns
    -------
    CalibrationResult
        The ranks and their tests.

    Raises
    ------
    RunError
        If the prior gives no usable data, or the simulated data cannot be fitted.

    References
    ----------
    - Talts et al. 2018, arXiv:1804.06788.
    - Modrák et al. 2023, arXiv:2211.02383, for ranking the log-likelihood.

    Examples
    --------
    This is far too short to be a real test.

    >>> import lampfit
    >>> len(lampfit.calibrate("share_by_habitat", "johnson2017", sets=10, starts=1, max_steps=16).ranks)
    10
    """
    if not 10 <= sets <= 100_000:
        raise InputError(f"--sets is {sets}. Give a number from 10 to 100,000.")
    options = FitOptions("mcmc", seed, dict(values or {}), several(free), scenario, starts, max_steps, noise=noise)
    flags: dict[str, Any]
    fit = model if isinstance(model, FitResult) else None
    if isinstance(model, FitResult):
        if len(data) or values or free or scenario or noise:  # type: ignore[arg-type]
            raise InputError(
                "A run fixes the model, the data and the held values. To change them, give --model and --data."
            )
        problem = model._problem.with_options(method="mcmc", seed=seed, starts=starts, max_steps=max_steps)
        flags, execution = (
            {"seed": seed, "starts": starts, "max_steps": max_steps},
            _inside(model, "calibrate", keywords),
        )
    else:
        problem, flags, execution = prepare(model, data, options, keywords)
    other = problem
    if simulate_with is not None:
        maker = load(simulate_with)
        other = make_problem(maker, problem.tables, replace(problem.options, noise=has_noise(maker, maker.values)))
    target, simulator = make_target(problem), make_target(other)
    calibration.check_simulator(target, simulator)
    execution.say(problem.notes)
    flags |= {"sets": sets, "simulate_with": simulate_with and as_typed(simulate_with, "OTHER_MODEL")}
    result = run_saved(
        execution,
        calibration.CalibrationResult,
        None,
        {**request_of(problem), "sets": sets, "simulating model": None if other is problem else other.model.text},
        command_line("calibrate", *([_name(fit)] if fit else []), **flags),
        lambda workers: calibration.run_calibration(target, simulator, sets, starts, max_steps, seed, workers),
        partial(save_inputs, problem),
    )
    return _joined(fit, result)


def _inside(fit: FitResult, kind: str, keywords: Mapping[str, Any]) -> Execution:
    """Unless `out` says otherwise, the work goes into the fit's folder if it has one."""
    return Execution.of({"out": NewFolder(kind, home) if (home := own_folder(fit)) else None, **keywords})


def _joined(fit: FitResult | None, result: Result) -> Result:
    """Add work that was saved inside the fit's folder to the fit's report."""
    folder = result.folder
    if fit and (home := own_folder(fit)) and folder and folder.resolve().parent == home.resolve():
        from ..reports.page import write_page

        with locked(home, seconds_to_wait=120):
            # The fit's page shows these figures under the work's name, and they need not be drawn twice.
            copies = {f"figures/{folder.name}_{path.name}": path for path in (folder / "figures").glob("*.png")}
            add_to_manifest(home, [folder.name, *copies])
            (home / "figures").mkdir(exist_ok=True)
            for name, path in copies.items():
                write_atomically(home / name, path.read_bytes())
            write_page(KINDS["fit"]().page(fit, read_manifest(home).command), home, redraw=False)
    return result


def _name(fit: FitResult) -> str:
    return str(fit.folder or "RUN")


def _identity(fit: FitResult) -> str:
    return digest(to_json(fit.summary))
