"""Frozen dataclasses to plain JSON and back. What is unknown is written as null, never as NaN."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from .errors import InputError

Record = TypeVar("Record")


def to_plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): to_plain(item) for key, item in value.items()}
    if type(value).__name__ == "DataFrame":
        return {str(name): to_plain(value[name].tolist()) for name in value.columns}
    if isinstance(value, np.ndarray | np.generic):
        return to_plain(value.tolist())
    if isinstance(value, complex):
        return to_plain([value.real, value.imag])
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any, indent: int | None = 2) -> str:
    return json.dumps(to_plain(value), indent=indent, allow_nan=False) + "\n"


def from_plain(kind: Any, data: Any) -> Any:
    """Rebuild a value of the annotated type. Keys that the type does not know are passed over."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return None if data is None else from_plain(next(k for k in inner if k is not NoneType), data)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{f.name: from_plain(hints[f.name], data[f.name]) for f in fields(kind) if f.name in data})
    if origin in (dict, Mapping):
        return {key: from_plain(inner[1], item) for key, item in data.items()}
    if origin in (tuple, list, Sequence):
        return (list if origin is list else tuple)(from_plain(inner[0], item) for item in data)
    if getattr(kind, "__name__", "") == "DataFrame":
        return kind({name: [math.nan if cell is None else cell for cell in cells] for name, cells in data.items()})
    return math.nan if kind is float and data is None else data


def read_record(kind: type[Record], path: Path) -> Record:
    try:
        record: Record = from_plain(kind, json.loads(path.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is missing or damaged ({error}). Restore it, or repeat the run.") from None
    return record
