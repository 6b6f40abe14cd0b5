"""Results go to stdout, and warnings to stderr."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..common.notebook import table_text

if TYPE_CHECKING:
    from ..common.notebook import Displayed


def paragraph(text: str, first: str = "", err: bool = False) -> None:
    width = min(shutil.get_terminal_size((10_000, 0)).columns, 10_000)
    click.echo(
        textwrap.fill(text, width, initial_indent=first, subsequent_indent="  " * bool(first), break_long_words=False),
        err=err,
    )


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        paragraph(warning, "Warning: ", err=True)


def show(result: Displayed, folder: Path | None = None, footer: str = "") -> None:
    paragraph(result.verdict.headline)
    for point in result.verdict.points:
        paragraph(point, "- ")
    if len(result.table):
        click.echo(f"\n{table_text(result.table)}\n")
    if footer:
        click.echo(footer)
    warn(result.warnings)
    if folder:
        click.echo(f"Report: {folder / 'report.html'}")


def with_folder(keywords: dict[str, Any], model: str, verb: str) -> dict[str, Any]:
    """On the command line a run always gets a folder."""
    from ..workflows.folder import NewFolder

    return keywords | {"out": keywords["out"] or NewFolder(f"{Path(model).stem}-{verb}")}
