"""Work on a finished fit: each piece gets a folder of its own inside the run's, and joins the run's report."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from ..common.files import write_atomically
from ..engine.workers import Workers
from ..fitting.analyses.calibration import CalibrationResult
from ..fitting.analyses.comparison import ComparisonResult
from ..fitting.analyses.prediction import PredictionResult
from ..fitting.analyses.profile import ProfileResult
from ..fitting.result import FitResult
from ..reports import follow_up_pages as pages
from ..reports.fit_page import fit_page
from ..reports.page import Block, Chart, Code, Page, Section, repeating, write_page
from .fit_files import own_folder
from .folder import MANIFEST, NewFolder, add_to_manifest, locked, read_manifest
from .running import Execution
from .saving import load_saved, run_saved

Result = TypeVar("Result", ProfileResult, PredictionResult, ComparisonResult, CalibrationResult)


@dataclass(frozen=True)
class Kind(Generic[Result]):
    result: type[Result]
    title: str
    blocks: Callable[[Result], list[Block]]
    # File name: the field of the result that it holds.
    files: Mapping[str, str]

    def load(self, folder: Path, model: object = None) -> Result:
        return load_saved(self.result, folder)

    def tables(self, result: Result) -> dict[str, Any]:
        return {name: getattr(result, field) for name, field in self.files.items()}

    def page(self, result: Result, command: str) -> Page:
        return Page(
            self.title,
            "",
            result.verdict,
            result.warnings,
            [Section("Results", self.blocks(result)), repeating(command)],
        )

    def run(
        self,
        execution: Execution,
        fit: FitResult | None,
        request: Mapping[str, Any],
        command: str,
        compute: Callable[[Workers], Result],
        also_save: Callable[[Path], None] = lambda folder: None,
    ) -> Result:
        result = run_saved(execution, self.result, None, request, command, compute, also_save)
        folder = result.folder
        if fit and (home := own_folder(fit)) and folder and folder.resolve().parent == home.resolve():
            with locked(home, seconds_to_wait=120):
                # The fit's page shows these figures under the work's name, and they need not be drawn twice.
                copies: dict[str, Path] = {
                    f"figures/{folder.name}_{path.name}": path for path in (folder / "figures").glob("*.png")
                }
                add_to_manifest(home, [folder.name, *copies])
                (home / "figures").mkdir(exist_ok=True)
                for name, path in copies.items():
                    write_atomically(home / name, path.read_bytes())
                write_page(full_fit_page(fit, read_manifest(home).command), home, redraw=False)
        return result


PROFILE = Kind(
    ProfileResult, "Profile likelihoods", pages.profile_blocks, {"intervals": "intervals", "profiles": "points"}
)
PREDICTION = Kind(
    PredictionResult,
    "Predictions",
    pages.prediction_blocks,
    {"predictions": "curves", "outputs": "outputs", "probabilities": "probabilities"},
)
COMPARISON = Kind(ComparisonResult, "Model comparison", pages.comparison_blocks, {"comparison": "scores"})
CALIBRATION = Kind(
    CalibrationResult, "Calibration", pages.calibration_blocks, {"calibration": "table", "ranks": "ranks"}
)
KINDS: dict[str, Kind[Any]] = {
    "profile": PROFILE,
    "predict": PREDICTION,
    "compare": COMPARISON,
    "calibrate": CALIBRATION,
}


def inside(fit: FitResult, kind: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Unless `out` says otherwise, the work goes into the fit's folder if it has one."""
    return {"out": NewFolder(kind, home) if (home := own_folder(fit)) else None, **keywords}


def full_fit_page(fit: FitResult, command: str) -> Page:
    sections = []
    for name in read_manifest(fit.folder).files if fit.folder else ():
        if fit.folder and (fit.folder / name / MANIFEST).is_file():
            manifest = read_manifest(fit.folder / name)
            kind = KINDS[manifest.kind]
            result = kind.load(fit.folder / name)
            blocks = [replace(b, name=f"{name}_{b.name}") if isinstance(b, Chart) else b for b in kind.blocks(result)]
            warnings = [f"Warning: {warning}" for warning in result.warnings if warning not in fit.warnings]
            title = kind.title if name == manifest.kind else f"{kind.title} ({name})"
            sections.append(Section(title, [result.verdict, *warnings, *blocks, Code(manifest.command)]))
    return fit_page(fit, command, sections)
