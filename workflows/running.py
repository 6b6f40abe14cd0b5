"""What every verb shares: where it runs, where it writes, and the command that repeats it."""

from __future__ import annotations

import os
import shlex
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

from ..common.docstrings import Function, documented
from ..common.errors import suggest
from ..datasets.text_marks import protect
from ..engine.settings import worker_count
from .folder import Destination, NewFolder, digest, safe_name

if TYPE_CHECKING:
    import pandas as pd

    from ..datasets import Table
    from ..engine.tables.columns import Given
    from ..models import Model


class RunKeywords(TypedDict, total=False):
    """The keywords that say how a verb runs. None of them changes its result.

    Attributes
    ----------
    out : str or path, optional
        The run folder, which gets the results and `report.html`. With None, nothing is written.
    resume : bool, default False
        Carry on the run in `out`, or give its result if it has finished. What decides the result must be unchanged.
    overwrite : bool, default False
        Replace a run that is already in `out`.
    workers : int, optional
        The number of cores to use. By default, all.
    scheduler : str or distributed.Client, optional
        A Dask cluster, or its address, for the work that is split into jobs.
    progress : bool, default False
        Show notes and progress bars on stderr.
    """

    out: Destination | NewFolder | None
    resume: bool
    overwrite: bool
    workers: int | None
    scheduler: Any
    progress: bool


def explains(*groups: type) -> Callable[[Function], Function]:
    """As `documented`, with `RunKeywords` last."""
    return documented(*groups, RunKeywords)


@dataclass(frozen=True)
class Execution:
    out: Destination | NewFolder | None = None
    resume: bool = False
    overwrite: bool = False
    workers: int | None = None
    scheduler: Any = None
    progress: bool = False

    @classmethod
    def of(cls, keywords: Mapping[str, Any], verb_keywords: Iterable[str] = ()) -> Execution:
        for name in keywords.keys() - RunKeywords.__annotations__.keys():
            raise TypeError(
                f"unexpected keyword argument '{name}'. {suggest(name, [*verb_keywords, *RunKeywords.__annotations__])}"
            )
        return cls(**keywords)

    @property
    def cores(self) -> int:
        return worker_count(self.workers)

    def say(self, lines: Iterable[str]) -> None:
        for line in lines if self.progress else ():
            print(line, file=sys.stderr)


def command_line(verb: str, *arguments: str, **flags: Any) -> str:
    """A list repeats its flag, a mapping gives NAME=VALUE for each entry, and None or False leaves the flag out."""
    words = ["lampfit", verb, *arguments]
    for name, value in flags.items():
        flag = "--" + name.replace("_", "-")
        entries = [f"{key}={item}" for key, item in value.items()] if isinstance(value, Mapping) else value
        for entry in entries if isinstance(entries, list | tuple) else [entries]:
            if entry is not None and entry is not False:
                words += [flag] if entry is True else [flag, str(entry)]
    return shlex.join(words)


def as_typed(source: object, copy: str) -> str:
    """How a command names a model or a table: as it was given, or else by its copy in the run folder."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else copy


def data_file(index: int, name: str) -> str:
    return f"data/{index + 1}-{safe_name(Path(name).stem)}.csv"


def data_flags(given: Given) -> dict[str, Any]:
    copies = (data_file(index, table.name) for index, table in enumerate(given.tables))
    return {"data": list(map(as_typed, given.sources, copies)), **given.flags} if given.tables else {}


def inputs_digest(model: Model, given: Given) -> dict[str, str]:
    """For a request."""
    return {"inputs": digest(model._table.table.tobytes())} if given.tables and model._table else {}


def save_tables(tables: Sequence[Table], folder: Path) -> None:
    for index, table in enumerate(tables):
        (folder / "data").mkdir(exist_ok=True)
        table.to_csv(folder / data_file(index, table.name))


def csv_text(frame: pd.DataFrame) -> str:
    """Unknown values are empty cells, and text that a spreadsheet would run as a formula is defused."""
    safe = frame.rename(columns=lambda name: protect(str(name), values_too=False))
    for name in (name for name in safe.columns if safe[name].dtype.kind not in "fiub"):
        safe[name] = safe[name].map(
            lambda cell: protect(cell, values_too=False) if isinstance(cell, str) and cell else cell
        )
    return safe.to_csv(index=False, lineterminator="\n")


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    path.write_text(csv_text(frame), encoding="utf-8")
