"""Parameter estimation and uncertainty for ecological models.

Names are imported on first use, so that `import lampfit` and `lampfit --help` answer at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lampfit import datasets, engine, models
    from lampfit.common.errors import InputError, LampfitError, RunError
    from lampfit.engine import simulate
    from lampfit.fitting.result import FitResult
    from lampfit.workflows.fit import fit
    from lampfit.workflows.reopen import figures, load_run, report

_HOMES = {
    "common.errors": ("InputError", "LampfitError", "RunError"),
    "engine": ("simulate",),
    "fitting.result": ("FitResult",),
    "workflows.dynamics": ("control", "equilibria", "trace"),
    "workflows.fit": ("fit",),
    "workflows.follow_ups": ("calibrate", "compare", "predict", "profile"),
    "workflows.management": ("schedule",),
    "workflows.reproduce": ("reproduce",),
    "workflows.sensitivity": ("morris", "sobol", "sweep"),
    "workflows.reopen": ("figures", "load_run", "report"),
}
_FOLDERS = ("datasets", "engine", "models")

__all__ = [
    "FitResult",
    "InputError",
    "LampfitError",
    "RunError",
    "datasets",
    "engine",
    "figures",
    "fit",
    "load_run",
    "models",
    "report",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name in _FOLDERS:
        return importlib.import_module(f"lampfit.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("lampfit")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"lampfit.{home}"), name)
    raise AttributeError(f"module 'lampfit' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
