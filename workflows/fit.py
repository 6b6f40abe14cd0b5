"""The main verb."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from .. import models
from ..common.randomness import check_seed
from ..common.words import several
from ..engine.tables.columns import DataSource, Given, TableKeywords
from ..fitting.density.problem import Problem, make_problem
from ..fitting.options import FitOptions
from ..models.reader import ModelSource
from .folder import MODEL_FILE, digest
from .running import Execution, RunKeywords, as_typed, command_line, data_flags, explains
from .saving import run_saved

if TYPE_CHECKING:
    from ..fitting.result import FitResult


class FitKeywords(RunKeywords, TableKeywords, total=False):
    """How a verb runs, and reads its tables."""


@explains(TableKeywords)
def fit(
    model: ModelSource,
    data: DataSource | Sequence[DataSource],
    *,
    method: str = "mcmc",
    seed: int = 0,
    values: Mapping[str, float] | None = None,
    free: str | Sequence[str] = (),
    scenario: str | None = None,
    starts: int | None = None,
    max_steps: int = FitOptions.max_steps,
    noise: bool = False,
    **keywords: Unpack[FitKeywords],
) -> FitResult:
    """Fit a model to one table or several: lmfit from many starts, then emcee until it has converged.

    Parameters
    ----------
    model : str, path or Model
        A catalogue name, a model file or a loaded model.
    data : str, path, DataFrame, Table, or a list of them
        A file, the name of a bundled table, or the data. Several tables are fitted together.
    method : {"mcmc", "lsq", "none"}
        "mcmc" samples the posterior. "lsq" stops at the maximum of the likelihood, with bounds on and priors off.
        "none" scores the model's own values against the data, and moves nothing.
    seed : int
        The seed of the starts and the sampler. The result does not depend on `workers`.
    values : mapping, optional
        Hold these parameters, or single copies such as "a[stream]", at these values. This is `--set`.
    free : str or sequence of str
        Estimate these parameters, which the model file holds.
    scenario : str, optional
        Hold the values of one of the model's scenarios.
    starts : int, optional
        The optimiser's starts. By default they go on until the best fit has been found repeatedly, within a budget.
    max_steps : int
        The sampler's budget, in steps of each walker. If it ends first, the result is kept but is not `converged`.
    noise : bool
        Fit the states' `noise` terms too, as Itô equations. Values in `[random]` are always integrated over.
    **keywords

    Returns
    -------
    FitResult
        The estimates, the posterior and the verdict.

    Raises
    ------
    InputError
        If the model, a table or an option is wrong, or `out` is taken.
    RunError
        If the input was sound, but there is no result.

    Examples
    --------
    >>> import lampfit
    >>> result = lampfit.fit("lotka_volterra", "hewitt1921", method="lsq", starts=1)
    >>> result.converged, round(result.summary.parameters["alpha"].estimate, 2)
    (True, 0.54)
    """
    options = FitOptions(method, seed, dict(values or {}), several(free), scenario, starts, max_steps, noise=noise)
    problem, flags, execution = prepare(model, data, options, keywords)
    execution.say(problem.notes)
    from ..fitting.density.target import make_target
    from ..fitting.fit import run_fit
    from ..fitting.result import FitResult

    command = command_line("fit", **flags, method=method if method != "mcmc" else None)
    compute = partial(run_fit, problem, make_target(problem))
    return run_saved(execution, FitResult, problem.model, request_of(problem), command, compute)


def prepare(
    model: ModelSource, data: DataSource | Sequence[DataSource], options: FitOptions, keywords: Mapping[str, Any]
) -> tuple[Problem, dict[str, Any], Execution]:
    """Read and check everything. Gives the problem, the flags that state it, and how to run it."""
    check_seed(options.seed)
    rest = dict(keywords)
    loaded, given = models.load(model), Given.of(data, rest)
    execution = Execution.of(rest, [*asdict(options), *FitKeywords.__annotations__])
    problem = make_problem(loaded, given.tables, replace(options, columns=given.columns))
    flags = {
        "model": as_typed(model, MODEL_FILE),
        **data_flags(given),
        "seed": options.seed,
        "scenario": options.scenario,
        "set": problem.options.values,
        "free": options.free,
        "starts": options.starts,
        "max_steps": options.max_steps if options.max_steps != FitOptions.max_steps else None,
        "noise": options.noise,
    }
    return problem, flags, execution


def request_of(problem: Problem) -> dict[str, Any]:
    # An option that earlier releases lacked is left out unless it is used, so that their runs can be resumed.
    options = {key: value for key, value in asdict(problem.options).items() if key != "noise" or value}
    return {"model": digest(problem.model.text), "data": problem.data_digest(), **options}
