"""Parameter estimation and uncertainty for ecological models.

Names are imported on first use, so that `import lampfit` and `lampfit --help` answer at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lampfit import datasets as datasets
    from lampfit import engine as engine
    from lampfit import models as models
    from lampfit.common.errors import InputError as InputError
    from lampfit.common.errors import LampfitError as LampfitError
    from lampfit.common.errors import RunError as RunError
    from lampfit.engine import simulate as simulate
    from lampfit.fitting.result import FitResult as FitResult
    from lampfit.workflows.dynamics import control as control
    from lampfit.workflows.dynamics import equilibria as equilibria
    from lampfit.workflows.dynamics import trace as trace
    from lampfit.workflows.fit import fit as fit
    from lampfit.workflows.follow_ups import calibrate as calibrate
    from lampfit.workflows.follow_ups import compare as compare
    from lampfit.workflows.follow_ups import predict as predict
    from lampfit.workflows.follow_ups import profile as profile
    from lampfit.workflows.management import schedule as schedule
    from lampfit.workflows.reopen import figures as figures
    from lampfit.workflows.reopen import load_run as load_run
    from lampfit.workflows.reopen import report as report
    from lampfit.workflows.reproduce import reproduce as reproduce
    from lampfit.workflows.sensitivity import morris as morris
    from lampfit.workflows.sensitivity import sobol as sobol
    from lampfit.workflows.sensitivity import sweep as sweep

_HOMES = {
    "common.errors": ("InputError", "LampfitError", "RunError"),
    "engine": ("simulate",),
    "fitting.result": ("FitResult",),
    "workflows.dynamics": ("control", "equilibria", "trace"),
    "workflows.fit": ("fit",),
    "workflows.follow_ups": ("calibrate", "compare", "predict", "profile"),
    "workflows.management": ("schedule",),
    "workflows.reopen": ("figures", "load_run", "report"),
    "workflows.reproduce": ("reproduce",),
    "workflows.sensitivity": ("morris", "sobol", "sweep"),
}
_FOLDERS = ("datasets", "engine", "models")

__all__ = sorted([*_FOLDERS, *(name for names in _HOMES.values() for name in names)])


def __getattr__(name: str) -> Any:
    if name in _FOLDERS:
        return importlib.import_module(f"lampfit.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("lampfit")
    for home, names in _HOMES.items():
        if name in names:
            # Kept, so that the next use skips this search.
            globals()[name] = getattr(importlib.import_module(f"lampfit.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'lampfit' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
