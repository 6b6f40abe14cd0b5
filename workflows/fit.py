"""The main verb."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack

from .. import datasets, models
from ..common.randomness import check_seed
from ..fitting.density.problem import Problem, make_problem
from ..fitting.options import Columns, FitOptions
from ..models.reader import ModelSource
from .folder import MODEL_FILE, digest
from .running import Execution, RunKeywords, as_typed, command_line, explains, several
from .saving import run_saved

if TYPE_CHECKING:
    import pandas as pd

    from ..fitting.result import FitResult

DataSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | datasets.Table"


class FitKeywords(RunKeywords, total=False):
    """How the tables are read and mapped to the model.

    Attributes
    ----------
    rename : mapping, optional
        A header in the table to the model's name for that column.
    time : str, optional
        The header of the time column. By default it is found by its name, such as "t", "days", "year" or "date".
    time_unit : str, optional
        That column's unit: "second", "minute", "hour", "day", "week", "month", "year", "calendar-year" or "date".
    where : str or sequence of str, optional
        Keep only the rows that meet every condition, such as "water=Erie,Huron", "water!=Erie" or "year>=1990".
    long : sequence of str, optional
        The two headers of a long table, if they are not "variable" and "value".
    decimal : {"point", "comma"}, optional
        The decimal mark, where a table leaves it open.
    date_order : {"dmy", "mdy"}, optional
        The order in dates such as 03/04/2010, where a table leaves it open.
    encoding : str, optional
        That of a text file. By default UTF-8 or UTF-16, or else Windows-1252 with a note.
    sheet : str, optional
        The sheet of a workbook that has several.
    """

    rename: Mapping[str, str]
    time: str | None
    time_unit: str | None
    where: str | Sequence[str]
    long: Sequence[str]
    decimal: str | None
    date_order: str | None
    encoding: str | None
    sheet: str | None


@explains(FitKeywords)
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
    options = FitOptions(method, seed, dict(values or {}), several(free), scenario, starts, max_steps)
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
    reading = {name: rest.pop(name, None) for name in ("decimal", "date_order", "encoding", "sheet")}
    columns = Columns(
        dict(rest.pop("rename", None) or {}),
        rest.pop("time", None),
        rest.pop("time_unit", None),
        several(rest.pop("where", ())),
        tuple(header for given in several(rest.pop("long", ())) for header in given.split(",")),
    )
    execution = Execution.of(rest, [*asdict(options), *FitKeywords.__annotations__])
    sources: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    loaded = models.load(model)
    problem = make_problem(
        loaded, [datasets.read(source, **reading) for source in sources], replace(options, columns=columns)
    )
    from .fit_files import data_file

    flags = {
        "model": as_typed(model, MODEL_FILE),
        "data": [
            as_typed(s, data_file(i, table.name))
            for i, (s, table) in enumerate(zip(sources, problem.tables, strict=True))
        ],
        "seed": options.seed,
        "scenario": options.scenario,
        "set": problem.options.values,
        "free": options.free,
        "starts": options.starts,
        "max_steps": options.max_steps if options.max_steps != FitOptions.max_steps else None,
        **asdict(columns),
        "long": ",".join(columns.long) or None,
        **reading,
    }
    return problem, flags, execution


def request_of(problem: Problem) -> dict[str, Any]:
    return {"model": digest(problem.model.text), "data": problem.data_digest(), **asdict(problem.options)}
