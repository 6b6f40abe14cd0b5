"""Every kind of run, with its files, its tables and its page. A new verb adds an entry to `KINDS`.

An entry is a function that imports what it needs, so that no verb waits for another's libraries.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic

from ..models import Model
from .folder import MANIFEST, read_manifest
from .result_files import Result, load_result, save_result

if TYPE_CHECKING:
    import pandas as pd

    from ..dynamics.control import Control
    from ..dynamics.equilibria import Equilibria
    from ..dynamics.schedule import Schedule
    from ..dynamics.trace import Trace
    from ..fitting.analyses.calibration import CalibrationResult
    from ..fitting.analyses.comparison import ComparisonResult
    from ..fitting.analyses.prediction import PredictionResult
    from ..fitting.analyses.profile import ProfileResult
    from ..fitting.result import FitResult
    from ..reports.page import Page
    from ..sensitivity.results import MorrisResult, SobolResult, SweepResult
    from ..studies.reproduction import Reproduction


@dataclass(frozen=True)
class Kind(Generic[Result]):
    result: type[Result]
    # From the result and the command that repeats it.
    page: Callable[[Result, str], Page]
    # Each is written as NAME.csv, unless it is empty.
    tables: Callable[[Result], Mapping[str, pd.DataFrame]] = lambda result: {}
    save: Callable[[Result, Path], None] = save_result
    load: Callable[[type[Result], Path, Model | None], Result] = load_result


def _fit() -> Kind[FitResult]:
    from ..fitting.result import FitResult
    from .fit_files import load_fit, save_fit

    return Kind(
        FitResult,
        _fit_page,
        lambda r: {"states": r.fitted.states},
        save_fit,
        lambda _, folder, model: load_fit(folder, model),
    )


def _fit_page(fit: FitResult, command: str) -> Page:
    """With whatever has been added to the fit's folder since."""
    from ..reports.fit_page import fit_page, follow_up_section
    from .fit_files import own_folder

    sections = []
    for folder in [home / name for name in read_manifest(home).files] if (home := own_folder(fit)) else ():
        if (folder / MANIFEST).is_file():
            manifest = read_manifest(folder)
            kind = KINDS[manifest.kind]()
            page = kind.page(kind.load(kind.result, folder, None), "")
            page = page if folder.name == manifest.kind else replace(page, title=f"{page.title} ({folder.name})")
            sections.append(follow_up_section(fit, page, folder.name, manifest.command))
    return fit_page(fit, command, sections)


def _profile() -> Kind[ProfileResult]:
    from ..fitting.analyses.profile import ProfileResult
    from ..reports.follow_up_pages import profile_page

    return Kind(ProfileResult, profile_page, lambda r: {"intervals": r.intervals, "profiles": r.points})


def _predict() -> Kind[PredictionResult]:
    from ..fitting.analyses.prediction import PredictionResult
    from ..reports.follow_up_pages import prediction_page

    return Kind(
        PredictionResult,
        prediction_page,
        lambda r: {"predictions": r.curves, "outputs": r.outputs, "probabilities": r.probabilities},
    )


def _compare() -> Kind[ComparisonResult]:
    from ..fitting.analyses.comparison import ComparisonResult
    from ..reports.follow_up_pages import comparison_page

    return Kind(ComparisonResult, comparison_page, lambda r: {"comparison": r.scores})


def _calibrate() -> Kind[CalibrationResult]:
    from ..fitting.analyses.calibration import CalibrationResult
    from ..reports.follow_up_pages import calibration_page

    return Kind(CalibrationResult, calibration_page, lambda r: {"calibration": r.table, "ranks": r.ranks})


def _sobol() -> Kind[SobolResult]:
    from ..reports.sensitivity_pages import sobol_page
    from ..sensitivity.results import SobolResult

    return Kind(
        SobolResult,
        sobol_page,
        lambda r: {"indices": r.indices, "interactions": r.interactions, "over_time": r.over_time},
    )


def _morris() -> Kind[MorrisResult]:
    from ..reports.sensitivity_pages import morris_page
    from ..sensitivity.results import MorrisResult

    return Kind(MorrisResult, morris_page, lambda r: {"indices": r.indices})


def _sweep() -> Kind[SweepResult]:
    from ..reports.sensitivity_pages import sweep_page
    from ..sensitivity.results import SweepResult

    return Kind(SweepResult, sweep_page, lambda r: {"sweep": r.grid})


def _equilibria() -> Kind[Equilibria]:
    from ..dynamics.equilibria import Equilibria
    from ..reports.dynamics_pages import equilibria_page

    return Kind(Equilibria, equilibria_page)


def _trace() -> Kind[Trace]:
    from ..dynamics.trace import Trace
    from ..reports.dynamics_pages import trace_page

    return Kind(Trace, trace_page, lambda r: {"branches": r.points})


def _control() -> Kind[Control]:
    from ..dynamics.control import Control
    from ..reports.control_page import control_page, control_tables

    return Kind(Control, control_page, control_tables)


def _schedule() -> Kind[Schedule]:
    from ..dynamics.schedule import Schedule
    from ..reports.schedule_page import schedule_page

    return Kind(Schedule, schedule_page, lambda r: {"curves": r.curves})


def _reproduce() -> Kind[Reproduction]:
    from ..reports.reproduction_page import reproduction_page, reproduction_tables
    from ..studies.reproduction import Reproduction

    return Kind(Reproduction, reproduction_page, reproduction_tables)


KINDS: Mapping[str, Callable[[], Kind[Any]]] = {
    "fit": _fit, "profile": _profile, "predict": _predict, "compare": _compare, "calibrate": _calibrate,
    "sobol": _sobol, "morris": _morris, "sweep": _sweep,
    "equilibria": _equilibria, "trace": _trace, "control": _control, "schedule": _schedule, "reproduce": _reproduce,
}  # fmt: skip
