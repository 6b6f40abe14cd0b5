"""The run folder of every verb but `fit`: the result as JSON, its tables as CSV, the model's text and the page."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from ..common.records import read_record, to_json
from ..engine.workers import Workers
from ..models import Model
from .folder import MODEL_FILE, digest, read_manifest
from .running import Execution, write_csv

Result = TypeVar("Result")
_RECORD = "result.json"


def presenter(kind: object) -> Any:
    """What has `load(folder, model)`, `page(result, command)` and `tables(result)` for a kind of run, or None.

    That is its module KIND_report here, imported only now since it brings in matplotlib.
    """
    name = f"{__package__}.{kind}_report"
    if str(kind).isidentifier() and importlib.util.find_spec(name):
        return importlib.import_module(name)
    from .follow_up_files import KINDS

    return KINDS.get(str(kind))


def run_saved(
    execution: Execution,
    result_type: type[Result],
    model: Model | None,
    request: Mapping[str, Any],
    command: str,
    compute: Callable[[Workers], Result],
    also_save: Callable[[Path], None] = lambda folder: None,
) -> Result:
    kind: str = result_type.kind  # type: ignore[attr-defined]

    def save(result: Any, folder: Path) -> None:
        from ..reports.page import write_page

        saved = {f.name: getattr(result, f.name) for f in fields(result) if f.name not in ("folder", "_model")}
        (folder / _RECORD).write_text(to_json(saved, indent=None), encoding="utf-8")
        if model:
            (folder / MODEL_FILE).write_text(model.text, encoding="utf-8")
        for name, table in presenter(kind).tables(result).items():
            if len(table):
                write_csv(table, folder / f"{name}.csv")
        also_save(folder)
        write_page(presenter(kind).page(result, command), folder, workers=execution.cores)

    stated = {"model": digest(model.text), "name": model.name, "values": model.changed_values} if model else {}
    result, folder = execution.run(
        kind, {**stated, **request}, command, compute, save, lambda path: load_saved(result_type, path, model)
    )
    placed: Result = replace(result, folder=folder)
    return placed


def load_saved(result_type: type[Result], folder: Path, model: Model | None = None) -> Result:
    from .fit_files import saved_model

    request, result = read_manifest(folder).request, read_record(result_type, folder / _RECORD)
    own = (
        {"_model": saved_model(folder, request["name"], model).with_values(request["values"])}
        if "name" in request
        else {}
    )
    return replace(result, folder=folder, **own)  # type: ignore[type-var]
