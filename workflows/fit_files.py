"""A fit in its run folder, and back."""

from contextlib import suppress
from pathlib import Path

from .. import datasets
from ..common.errors import InputError
from ..common.records import from_plain, read_record, to_json
from ..fitting.density.problem import Problem, make_problem
from ..fitting.options import FitOptions
from ..fitting.result import PARTICLE_FILTER, FitResult, Fitted, Summary
from ..models import Model
from .folder import MODEL_FILE, Destination, read_manifest
from .result_files import saved_model
from .running import data_file, save_tables


def save_inputs(problem: Problem, folder: Path) -> None:
    (folder / MODEL_FILE).write_text(problem.model.text, encoding="utf-8")
    save_tables(problem.tables, folder)


def save_fit(result: FitResult, folder: Path) -> None:
    save_inputs(result._problem, folder)
    (folder / "summary.json").write_text(to_json(result.summary), encoding="utf-8")
    (folder / "fitted.json").write_text(to_json(result.fitted, indent=None), encoding="utf-8")
    if result._draws is not None:
        # Built in memory: HDF5 can crash the process when a write fails, as on a full disk.
        (folder / "posterior.nc").write_bytes(result._draws.to_netcdf(engine="h5netcdf"))


def load_fit(run: Destination, model: Model | None = None) -> FitResult:
    folder = Path(run).expanduser()
    manifest = read_manifest(folder)
    if manifest.kind != "fit":
        raise InputError(
            f"{folder} holds a {manifest.kind} run, but this needs a fit. Give a folder that lampfit fit wrote."
        )
    summary = read_record(Summary, folder / "summary.json")
    tables = [datasets.read(folder / data_file(index, source.name)) for index, source in enumerate(summary.data)]
    problem = make_problem(saved_model(folder, summary.model, model), tables, from_plain(FitOptions, manifest.request))
    if hidden := summary.hidden:
        problem = problem.integrated(hidden.method == PARTICLE_FILTER, hidden.step)
    if problem.vector.names != list(summary.parameters) or problem.likelihood.row_count != summary.observations:
        raise InputError(
            f"The model or the data in {folder} were changed after the fit. Restore them, or repeat the run."
        )
    draws = None
    if summary.sampling:
        import xarray as xr

        try:
            draws = xr.load_datatree(folder / "posterior.nc", engine="h5netcdf")
        except (OSError, ValueError) as error:
            raise InputError(
                f"{folder / 'posterior.nc'} cannot be read ({error}). Restore it, or repeat the run."
            ) from None
    return FitResult(summary, read_record(Fitted, folder / "fitted.json"), folder, _problem=problem, _draws=draws)


def as_fit(run: FitResult | Destination) -> FitResult:
    return run if isinstance(run, FitResult) else load_fit(run)


def own_folder(result: FitResult) -> Path | None:
    """The result's folder, unless that has since been removed or given to another fit."""
    with suppress(InputError):
        if result.folder and to_json(read_record(Summary, result.folder / "summary.json")) == to_json(result.summary):
            return result.folder
    return None
