"""The public way to solve a model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..common.docstrings import documented
from ..common.errors import InputError
from ..common.randomness import generator
from ..common.types import Floats
from ..models.evaluate import Formulas
from ..models.graph import symbol
from ..models.model import Model
from ..models.reader import ModelSource, load
from ..models.variants import SEED, require_inputs, with_noise, without_noise
from . import kernel
from .confirmation import Confirmed, confirmed_solve
from .noise import has_noise
from .settings import Settings, worker_count
from .solver import solve
from .status import ENDLESS_CURE, Status
from .steps import MOST_STEPS
from .system import System
from .tables.columns import DataSource, Given, TableKeywords

if TYPE_CHECKING:
    import xarray as xr


NOISE_STEPS = 2000


@dataclass(frozen=True)
class Trajectories:
    # Name to (draw, time).
    values: dict[str, Floats]
    # Why each failed draw failed.
    failures: dict[int, str]
    count: int
    noisy: bool
    # The tolerance that proved necessary, and what could not be confirmed.
    rtol: float
    warning: str


@documented(TableKeywords)
def simulate(
    model: ModelSource,
    times: ArrayLike,
    parameters: Mapping[str, ArrayLike] | None = None,
    *,
    rtol: float = 1e-8,
    atol: float | None = None,
    workers: int | None = None,
    scenario: str | None = None,
    defined: bool = False,
    noise: bool = True,
    paths: int | None = None,
    step: float | None = None,
    seed: int = 0,
    confirm: bool = True,
    data: DataSource | Sequence[DataSource] | None = None,
    **keywords: Unpack[TableKeywords],
) -> xr.Dataset:
    """Solve a model from t = 0, for one set of parameter values or for many at once.

    Parameters
    ----------
    model : str, path or Model
        A catalogue name, a model file or a loaded model.
    times : array_like
        When to report the states: finite, 0 or more, in any order.
    parameters : mapping, optional
        Name to one value, or to one value per draw. The rest keep the model's values. Bounds are not checked.
    rtol : float
        The solver's relative tolerance, from 1e-14 to 0.1.
    atol : float, optional
        Its absolute tolerance. Without one, each state keeps its relative accuracy down to 1e-8 of its starting
        value or, if that is 0, of its peak.
    workers : int, optional
        Threads to use. By default, one for each core.
    scenario : str, optional
        One of the model's scenarios, applied before `parameters`.
    defined : bool
        Also give the defined values that need no data column. A model with no states always gives them.
    noise : bool
        Whether a model with a noise term or random values gives random paths. If false, its drift alone is solved, with
        each random value at its typical one.
    paths : int, optional
        The number of draws. It must match any list in `parameters`.
    step : float, optional
        The longest step of an Itô path. By default, the last time divided by 2,000.
    seed : int
        The seed of the noise.
    confirm : bool
        Solve a few draws again, the extreme ones among them, more tightly and by the other method. If they disagree,
        all are solved as tightly as it takes. Turn it off in a loop of small calls, whose time it multiplies.
    data : str, path, DataFrame, Table, or a list of them, optional
        Tables of the model's inputs. If those go by group, choose one with `where`.
    **keywords

    Returns
    -------
    xarray.Dataset
        One variable for each state, over (`draw`, `time`). A draw that cannot be solved is NaN from there on, and its
        `failure` coordinate says why. The attribute `rtol` is the tolerance that was used in the end.

    Warns
    -----
    UserWarning
        If the paths cannot be confirmed beyond some time, as with chaos. The attribute `warning` has the same text.

    Raises
    ------
    InputError
        If the model, a name, a time or the lengths in `parameters` are wrong.

    Examples
    --------
    >>> import lampfit
    >>> paths = lampfit.simulate("lotka_volterra", [0, 10, 20], {"alpha": [0.5, 0.6]})
    >>> paths["H"].shape
    (2, 3)
    """
    model = load(model)
    model = model.with_values(scenario=scenario) if scenario else model
    times = checked_times(times)
    if data is not None or keywords:
        model = _driven(model, data, dict(keywords), {*(parameters or ()), *model.changed_values}, float(times.max()))
    settings = Settings(rtol, atol, threads=worker_count(workers))
    found = trajectories(model, times, parameters or {}, settings, defined, noise, paths, step, seed, confirm)
    names = {f"{name}_" if name in ("draw", "time", "failure") else name: name for name in found.values}
    frame = _empty_dataset(model, tuple(names.items()), found.count, times.tobytes())
    dataset = frame.copy(data={key: found.values[name] for key, name in names.items()})
    dataset.attrs = {"rtol": found.rtol}
    if found.warning:
        dataset.attrs["warning"] = found.warning
        warnings.warn(found.warning, stacklevel=2)
    if found.failures:
        dataset.coords["failure"] = (
            "draw",
            np.array([found.failures.get(i, "") for i in range(found.count)], dtype=object),
        )
    return dataset


def _driven(model: Model, data: Any, keywords: dict[str, Any], held: set[str], end: float) -> Model:
    from .tables.inputs import beyond_the_rows, drive, only_group

    given = Given.of(data, keywords)
    for name in keywords:
        raise TypeError(f"simulate() got an unexpected keyword argument '{name}'")
    models, _, doubts = drive(model, given.tables, given.columns, held)
    for doubt in (*doubts, *beyond_the_rows(only_group(models), end)):
        warnings.warn(doubt, stacklevel=3)
    return only_group(models)


@lru_cache(maxsize=8)
def _empty_dataset(model: Model, names: tuple[tuple[str, str], ...], count: int, times: bytes) -> xr.Dataset:
    """The labels of a result. xarray takes longer to build them than the solver takes for hundreds of draws."""
    import xarray as xr

    grid, variables = np.frombuffer(times), {}
    for key, name in names:
        about = model.states.get(name) or model.definitions.get(name)
        unit = about.unit if about else None
        variables[key] = (
            ("draw", "time"),
            np.broadcast_to(np.nan, (count, len(grid))),
            {"units": unit} if unit else {},
        )
    time = ("time", grid, {"units": model.time_unit} if model.time_unit else {})
    failure = ("draw", np.broadcast_to(np.array("", dtype=object), count))
    return xr.Dataset(variables, {"draw": np.arange(count), "time": time, "failure": failure})


def source(model: ModelSource, *, stiff: bool = False, assembly: bool = False) -> str:
    """Give the solver that is generated for a model.

    Parameters
    ----------
    model : str, path or Model
        A catalogue name, a model file or a loaded model.
    stiff : bool
        Give the stiff method, Rodas5P, in place of Dormand-Prince 5(4).
    assembly : bool
        Give this processor's assembly in place of LLVM code.

    Returns
    -------
    str
        The code.

    Raises
    ------
    InputError
        If the model has no states, or wraps a Python function.

    Examples
    --------
    >>> import lampfit
    >>> "define" in lampfit.engine.source("lotka_volterra")
    True
    """
    model = load(model)
    if not model.states or model.is_python:
        raise InputError(
            f"{model.origin} has no compiled solver: it has no states, or its rates are a Python function."
        )
    return kernel.source(System.of(model), stiff, assembly)


def checked_times(times: ArrayLike) -> Floats:
    checked = np.atleast_1d(_numbers(times, "times"))
    if checked.ndim != 1 or not checked.size or not (checked.min() >= 0 and checked.max() < np.inf):
        raise InputError("times must be a list of finite numbers, 0 or more: every model starts at t = 0.")
    return checked


def trajectories(
    model: Model,
    times: Floats,
    parameters: Mapping[str, ArrayLike],
    settings: Settings,
    defined: bool = True,
    noise: bool = True,
    paths: int | None = None,
    step: float | None = None,
    seed: int = 0,
    confirm: bool = True,
) -> Trajectories:
    """`simulate` in plain arrays. The times may come in any order."""
    values, count = _parameter_sets(model, parameters, paths)
    check_steps(model, times)
    times = model.on_grid(times) if model.step else times
    ordered = bool((times[1:] > times[:-1]).all())
    ascending, position = (times, slice(None)) if ordered else np.unique(times, return_inverse=True)
    require_inputs(model, parameters)
    if not noise:
        model = without_noise(model)
    elif not model.step and (
        model.random or (any(s.noise for s in model.states.values()) and has_noise(model, values))
    ):
        model = with_noise(model, _noise_step(step, float(ascending[-1])))
    signals: Floats = np.empty((0, count, len(ascending)))
    failures, warning = {}, ""
    if model.signals:
        seeds = {SEED: generator(seed, "noise").random(count)} if model.is_stochastic else {}
        request = System.of(model), values | seeds, count, settings, ascending
        run = confirmed_solve(*request) if confirm else Confirmed(solve(*request), settings)
        solution, settings, warning = run.solution, run.settings, run.warning
        signals, failures = solution.paths, {i: solution.failure(i) for i in np.flatnonzero(solution.status).tolist()}
        if failures and (solution.status == Status.ENDLESS_EVENTS).all():
            raise InputError(f"{model.place('events')}: {failures[0]}. {ENDLESS_CURE}")
    known = {name: signal[:, position] for name, signal in zip(model.signals, signals, strict=True)}
    found = {name: known[name] for name in model.states}
    if defined or not model.states:
        names = [name for name in model.definitions if not model.needs_rows([symbol(name)])]
        known |= {"t": times} | {name: np.reshape(value, (-1, 1)) for name, value in values.items()}
        for name, value in zip(names, Formulas(model.expand(map(symbol, names)))(known), strict=True):
            found[name] = np.broadcast_to(value, (count, len(times))).copy()
            if failures:
                found[name][np.isnan(signals[0][:, position])] = np.nan
    return Trajectories(found, failures, count, model.is_stochastic, settings.rtol, warning)


def check_steps(model: Model, times: Floats) -> None:
    if model.step and (between := np.abs(model.on_grid(times) - times) > 1e-4 * model.step).any():
        raise InputError(
            f"t = {times[between][0]:g} lies between two steps of {model.origin}, which are {model.step:g} apart. Give "
            "times that are whole steps."
        )


def default_times(model: Model, end: float, count: int) -> Floats:
    """Evenly spaced from 0 to `end`: so many, or in discrete time every step, up to ten times as many."""
    if not model.step:
        return np.linspace(0, end, count)
    steps = int(end / model.step + 1e-6)
    return model.on_grid(np.union1d(np.arange(0, steps, -(-steps // (10 * count)) or 1), steps) * model.step)


def _noise_step(step: float | None, end: float) -> float:
    step = max(end, 1e-100) / NOISE_STEPS if step is None else step
    if not step > 0 or end / step > MOST_STEPS:
        raise InputError(f"--step is {step:g}. Give a step above {end / MOST_STEPS:g}.")
    return step


def _numbers(given: ArrayLike, name: str) -> Floats:
    try:
        return np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers.") from None


def _parameter_sets(
    model: Model, parameters: Mapping[str, ArrayLike], paths: int | None
) -> tuple[dict[str, Floats | float], int]:
    given = {model.parameter(name).name: _numbers(value, f"parameter '{name}'") for name, value in parameters.items()}
    sizes = {value.size for value in given.values()} | {1 if paths is None else paths}
    if len(sizes - {1}) > 1 or min(sizes) < 1 or any(value.ndim > 1 for value in given.values()):
        shapes = ", ".join([*(f"{name} has shape {value.shape}" for name, value in given.items()), f"paths is {paths}"])
        raise InputError(f"Give each parameter one value, or one list with a value for every draw: {shapes}.")
    return {**model.values, **given}, max(sizes)
