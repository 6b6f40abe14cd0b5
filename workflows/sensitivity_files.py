"""A sensitivity analysis in its run folder, and back."""

from dataclasses import fields, replace
from pathlib import Path
from typing import TypeVar

from ..common.records import read_record, to_json
from ..models import Model
from ..sensitivity.results import Analysis
from .fit_files import MODEL_FILE, saved_model
from .folder import FORMAT
from .running import write_csv

Result = TypeVar("Result", bound=Analysis)

_RECORD = "result.json"
_TABLES = {
    "indices": "indices.csv",
    "interactions": "interactions.csv",
    "over_time": "over_time.csv",
    "grid": "sweep.csv",
}


def save_analysis(result: Analysis, model: Model, folder: Path) -> None:
    (folder / MODEL_FILE).write_text(model.text, encoding="utf-8")
    record = {
        field.name: getattr(result, field.name) for field in fields(result) if field.name not in ("folder", "_model")
    }
    (folder / _RECORD).write_text(to_json({"format": FORMAT, **record}, indent=None), encoding="utf-8")
    for name, file in _TABLES.items():
        if len(record.get(name, ())):
            write_csv(record[name], folder / file)


def load_analysis(kind: type[Result], folder: Path, model: Model | None = None) -> Result:
    result = read_record(kind, folder / _RECORD)
    return replace(result, folder=folder, _model=saved_model(folder, result.model, model))
