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
from ..engine.simulation import checked_times
from ..fitting.analyses import calibration, comparison, prediction
from ..fitting.analyses import profile as profiles
from ..fitting.analyses.maximum import without_priors
from ..fitting.density.problem import make_problem
from ..fitting.density.target import make_target
from ..fitting.options import FitOptions
from ..fitting.result import FitResult
from ..models import load
from ..models.reader import ModelSource
from .fit import DataSource, FitKeywords, prepare, request_of
from .fit_files import as_fit, own_folder, save_inputs
from .folder import Destination, NewFolder, add_to_manifest, digest, locked, read_manifest
from .kinds import KINDS
from .result_files import Result
from .running import Execution, RunKeywords, as_typed, command_line, several
from .saving import run_saved

Run = FitResult | Destination


def profile(
    run: Run,
    *,
    parameters: str | Sequence[str] = (),
    outputs: str | Sequence[str] = (),
    until: float | None = None,
    level: float = 0.95,
    **keywords: Unpack[RunKeywords],
) -> profiles.ProfileResult:
    """Profile-likelihood intervals for the named parameters and outputs, or for all of them."""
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
    **keywords: Unpack[RunKeywords],
) -> prediction.PredictionResult:
    """Predict from the posterior, or from the `prior`, at `times` in the model's unit.

    Each of `scenarios`, or else `values`, is laid beside the fitted case, with the differences draw by draw. `at` gives
    the data columns that the model reads. A threshold such as "peak_hares>80" gives that event's probability.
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
    planned = prediction.plan(fit, options)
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
    )
    result = run_saved(
        _inside(fit, "predict", keywords),
        prediction.PredictionResult,
        None,
        {"fit": _identity(fit), **asdict(options)},
        command,
        lambda workers: prediction.run_prediction(fit, options, planned, workers.count),
    )
    return _joined(fit, result)


def compare(runs: Sequence[Run] | Mapping[str, Run], **keywords: Unpack[RunKeywords]) -> comparison.ComparisonResult:
    """Rank fits of the same data by PSIS-LOO, AIC and BIC. A mapping gives the runs your own names."""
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
    **keywords: Unpack[FitKeywords],
) -> calibration.CalibrationResult:
    """Simulate `sets` tables from the prior, with the times and groups of `data`; fit each; and test the ranks.

    A fit's result stands for its model, data and held values. `simulate_with` makes the data with another model, which
    shows what a wrong likelihood would do.
    """
    if not 10 <= sets <= 100_000:
        raise InputError(f"--sets is {sets}. Give a number from 10 to 100,000.")
    options = FitOptions("mcmc", seed, dict(values or {}), several(free), scenario, starts, max_steps)
    flags: dict[str, Any]
    fit = model if isinstance(model, FitResult) else None
    if isinstance(model, FitResult):
        if len(data) or values or free or scenario:  # type: ignore[arg-type]
            raise InputError(
                "A run fixes the model, the data and the held values. To change them, give --model and --data."
            )
        problem = model._problem
        problem = make_problem(
            problem.model,
            problem.tables,
            replace(problem.options, method="mcmc", seed=seed, starts=starts, max_steps=max_steps),
        )
        flags, execution = (
            {"seed": seed, "starts": starts, "max_steps": max_steps},
            _inside(model, "calibrate", keywords),
        )
    else:
        problem, flags, execution = prepare(model, data, options, keywords)
    other = problem if simulate_with is None else make_problem(load(simulate_with), problem.tables, problem.options)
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
