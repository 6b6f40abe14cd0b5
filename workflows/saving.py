"""The one way in which a verb runs: compute with checkpoints, then write the result, its tables and its page."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..engine.workers import Workers
from ..models import Model
from .folder import claim, digest
from .kinds import KINDS
from .result_files import Result
from .running import Execution, write_csv


# What cannot be computed is NaN or infinite, and each verb reports that in its own words.
@np.errstate(all="ignore")
def run_saved(
    execution: Execution,
    result_type: type[Result],
    model: Model | None,
    request: Mapping[str, Any],
    command: str,
    compute: Callable[[Workers], Result],
    also_save: Callable[[Path], None] = lambda folder: None,
) -> Result:
    """`request` holds everything that decides the result. The model is added to it, unless it is there."""
    if execution.out is None:
        if execution.resume:
            raise InputError("resume needs the run folder: give out too.")
        with Workers(execution.workers, execution.scheduler, None, execution.progress) as workers:
            return compute(workers)
    if model and "model" not in request:
        request = {"model": digest(model.text), "name": model.name, "values": model.changed_values, **request}
    with claim(execution.out, result_type.kind, request, command, execution.resume, execution.overwrite) as run:
        if run.finished:
            return KINDS[result_type.kind]().load(result_type, run.path, model)  # type: ignore[no-any-return]
        with Workers(execution.workers, execution.scheduler, run.checkpoints, execution.progress) as workers:
            result = compute(workers)
        from ..reports.page import write_page

        kind = KINDS[result.kind]()
        with run.publishing() as staging:
            kind.save(result, staging)
            for name, table in kind.tables(result).items():
                if len(table):
                    write_csv(table, staging / f"{name}.csv")
            also_save(staging)
            write_page(kind.page(result, command), staging, workers=execution.cores)
        return replace(result, folder=run.path)
