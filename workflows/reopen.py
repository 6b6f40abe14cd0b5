"""Open a finished run, and draw its report again."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..common.errors import InputError
from ..models import Model
from .folder import Destination, locked, read_manifest
from .kinds import KINDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..reports.page import Page


def load_run(folder: Destination, model: Model | None = None) -> Any:
    """Open a finished run of any kind.

    Parameters
    ----------
    folder : str or path
        The run folder.
    model : Model, optional
        For a run of a wrapped Python function, which a folder cannot hold: that model again.

    Returns
    -------
    result
        Of the class that the run's verb gives.

    Raises
    ------
    InputError
        If the folder is not a finished run, is damaged, or is from a newer lampfit.

    Examples
    --------
    >>> import lampfit
    >>> result = lampfit.control(transfer="1 / (s + 2)", out="plant")
    >>> lampfit.load_run("plant").plant.stability
    'stable'
    """
    path = Path(folder).expanduser()
    kind = read_manifest(path).kind
    if kind not in KINDS:
        raise InputError(f"{path} holds a {kind} run, which this lampfit cannot open. Upgrade lampfit.")
    described = KINDS[kind]()
    return described.load(described.result, path, model)


def _page(run: Any) -> tuple[Page, Path | None]:
    result = load_run(run) if isinstance(run, str | os.PathLike) else run
    if getattr(result, "kind", None) not in KINDS:
        raise InputError(f"Expected a run folder or the result of a lampfit verb, but got {type(run).__name__}.")
    if result.kind == "fit":
        from .fit_files import own_folder

        result = replace(result, folder=own_folder(result))
    command = read_manifest(result.folder).command if result.folder else ""
    return KINDS[result.kind]().page(result, command), result.folder


def report(run: Any, out: Destination | None = None) -> Path:
    """Write `report.html` and the figures of a run.

    Parameters
    ----------
    run : result, str or path
        The result of an analysis, or its folder.
    out : str or path, optional
        The folder to write to. By default, the run's own.

    Returns
    -------
    Path
        The page.

    Raises
    ------
    InputError
        If the result has no folder, and `out` is not given.

    Examples
    --------
    >>> import lampfit
    >>> lampfit.report(lampfit.control(transfer="1 / (s + 2)"), "page").as_posix()
    'page/report.html'
    """
    from ..reports.page import write_page

    page, folder = _page(run)
    if out is not None:
        folder = Path(out).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
    if folder is None:
        raise InputError("This result has no run folder. Give out, the folder for the report.")
    with locked(folder):
        return write_page(page, folder)


def figures(run: Any) -> dict[str, Figure]:
    """Draw the figures of a run's report.

    Parameters
    ----------
    run : result, str or path
        The result of an analysis, or its folder.

    Returns
    -------
    dict
        Name to matplotlib `Figure`.

    Examples
    --------
    >>> import lampfit
    >>> "bode" in lampfit.figures(lampfit.control(transfer="1 / (s + 2)"))
    True
    """
    return {chart.name: chart.figure() for chart in _page(run)[0].charts}
