"""The run folder of a verb that needs only a model: the model's text, the result as JSON, its tables and its page."""

from __future__ import annotations

import importlib
import json
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from ..common.records import read_record, to_plain
from ..engine.workers import Workers
from ..models import Model
from .folder import digest, read_manifest
from .running import Execution, write_csv

Result = TypeVar("Result")
MODEL_FILE = "model.toml"


def json_text(value: Any) -> str:
    """A complex number is written as [real, imaginary]."""
    return json.dumps(to_plain(value), indent=2, allow_nan=False, default=lambda z: [z.real, z.imag]) + "\n"


def run_saved(
    execution: Execution,
    result_type: type[Result],
    model: Model | None,
    request: Mapping[str, Any],
    command: str,
    compute: Callable[[Workers], Result],
) -> Result:
    """The result's KIND_report module gives its `page`, and the `tables` that are also written as CSV."""
    kind: str = result_type.kind  # type: ignore[attr-defined]

    def save(result: Any, folder: Path) -> None:
        from ..reports.page import write_page

        report = importlib.import_module(f"{__package__}.{kind}_report")
        saved = {f.name: getattr(result, f.name) for f in fields(result) if f.name not in ("folder", "_model")}
        (folder / f"{kind}.json").write_text(json_text(saved), encoding="utf-8")
        if model:
            (folder / MODEL_FILE).write_text(model.text, encoding="utf-8")
        for name, table in report.tables(result).items():
            write_csv(table, folder / f"{name}.csv")
        write_page(report.page(result, command), folder)

    stated = {"model": digest(model.text), "name": model.name, "values": model.changed_values} if model else {}
    result, folder = execution.run(
        kind, {**stated, **request}, command, compute, save, lambda path: load_saved(result_type, path, model)
    )
    placed: Result = replace(result, folder=folder)
    return placed


def load_saved(result_type: type[Result], folder: Path, model: Model | None) -> Result:
    from .fit_files import saved_model

    manifest = read_manifest(folder)
    request = manifest.request
    model = saved_model(folder, request["name"], model).with_values(request["values"]) if "model" in request else None
    result = read_record(result_type, folder / f"{manifest.kind}.json")
    return replace(result, folder=folder, _model=model)  # type: ignore[type-var]
