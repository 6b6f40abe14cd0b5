"""The files that most kinds of run keep: the result as JSON, and the model's text."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any, ClassVar, Protocol, TypeVar

from .. import models
from ..common.errors import InputError
from ..common.records import read_record, to_json
from ..models import Model
from ..models.wrapped import PYTHON_MARK
from .folder import MODEL_FILE, read_manifest

_RECORD = "result.json"


class Saved(Protocol):
    """A verb's result: a dataclass that names its kind."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    kind: ClassVar[str]

    @property
    def folder(self) -> Path | None: ...


Result = TypeVar("Result", bound=Saved)


def save_result(result: Saved, folder: Path) -> None:
    saved = {f.name: getattr(result, f.name) for f in fields(result) if f.name not in ("folder", "_model")}
    (folder / _RECORD).write_text(to_json(saved, indent=None), encoding="utf-8")
    if model := getattr(result, "_model", None):
        (folder / MODEL_FILE).write_text(model.text, encoding="utf-8")


def load_result(result_type: type[Result], folder: Path, model: Model | None) -> Result:
    request, result = read_manifest(folder).request, read_record(result_type, folder / _RECORD)
    if "name" in request:
        result = replace(result, _model=saved_model(folder, request["name"], model).with_values(request["values"]))
    return replace(result, folder=folder)


def saved_model(folder: Path, name: str, model: Model | None) -> Model:
    """The folder's model. A wrapped Python function cannot be saved, so it must be handed in again."""
    try:
        text = (folder / MODEL_FILE).read_text(encoding="utf-8")
    except (OSError, ValueError) as error:
        raise InputError(f"{folder / MODEL_FILE} cannot be read ({error}). Restore it, or repeat the run.") from None
    if model is not None:
        if model.text != text:
            raise InputError(f"The model given is not the one that made {folder}, which {MODEL_FILE} there describes.")
        return model
    if text.startswith(PYTHON_MARK):
        raise InputError(
            f"{folder} was made with a Python function. Open it from Python: lampfit.load_run(folder, model)."
        )
    return models.loads(text, name)
