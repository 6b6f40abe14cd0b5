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
from .running import Execution, RunKeywords, as_typed, command_line, several
from .saving import run_saved

if TYPE_CHECKING:
    import pandas as pd

    from ..fitting.result import FitResult

DataSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | datasets.Table"


class FitKeywords(RunKeywords, total=False):
    """How the tables are read and mapped to the model. Each is the flag of the same name."""

    rename: Mapping[str, str]
    time: str | None
    time_unit: str | None
    where: str | Sequence[str]
    long: Sequence[str]
    decimal: str | None
    date_order: str | None
    encoding: str | None
    sheet: str | None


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

    `method="lsq"` stops at the maximum of the likelihood, with bounds on and priors off. `values` holds parameters, as
    --set does, and `free` estimates ones that the file holds. With `out`, the run folder and its report are written.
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
