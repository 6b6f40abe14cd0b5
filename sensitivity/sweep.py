"""Outputs on a grid of one or two parameters, with the others held."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common.errors import InputError, RunError
from ..common.types import Floats
from ..common.words import Verdict, counted, figure, listed
from ..engine.outputs import Outputs
from ..engine.settings import Settings
from ..engine.workers import Arrays, Workers
from ..models import Model
from ..models.bounds import beyond_bounds
from ..models.variants import require_inputs
from .factors import from_draws, from_model
from .failures import why_failed
from .options import Options, Posterior
from .results import SweepResult, subject_fields
from .study import Subject, make_subject

DEFAULT_POINTS, MOST_POINTS = 9, 1_000_000
# A solve's error can be this many times its tolerance.
_ERROR_GROWTH = 100


@dataclass(frozen=True)
class Sweep:
    subject: Subject
    axes: dict[str, Floats]
    warnings: tuple[str, ...]


def make_sweep(
    model: Model, vary: Mapping[str, ArrayLike | None], options: Options, posterior: Posterior | None
) -> Sweep:
    if len(vary) not in (1, 2):
        raise InputError(f"A sweep takes one or two parameters, not {len(vary)}. Give --vary NAME once or twice.")
    subject = make_subject(model, options, posterior)
    axes = {name: _axis(subject.model, name, given, posterior) for name, given in vary.items()}
    require_inputs(subject.model, axes)
    for name in axes:
        if name in options.values:
            raise InputError(f"{name} is given to both --set and --vary. Choose one.")
        if name in subject.formulas:
            raise InputError(
                f"{name} is both a parameter and an output, so the table cannot hold it. Rename the output."
            )
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise InputError(f"This sweep has {count:,} points. Give at most {MOST_POINTS:,}.")
    idle = [f"No output depends on {name}." for name in axes if name not in subject.parameters_in_play()]
    drift = subject.drift_warnings({name: float(axis[np.abs(axis).argmax()]) for name, axis in axes.items()})
    beyond = beyond_bounds(subject.model, dict(zip(axes, np.meshgrid(*axes.values()), strict=True)))
    return Sweep(subject, axes, (*subject.warnings, *idle, *drift, *beyond))


def run_sweep(sweep: Sweep, workers: Workers) -> SweepResult:
    subject, model = sweep.subject, sweep.subject.model
    points = pd.DataFrame(
        {
            name: axis.ravel()
            for name, axis in zip(sweep.axes, np.meshgrid(*sweep.axes.values(), indexing="ij"), strict=True)
        }
    )
    outputs, size = Outputs(model, subject.formulas, subject.until), subject.solves_per_job
    jobs = [
        partial(
            _block, outputs, model.values, {name: points[name].to_numpy()[start : start + size] for name in sweep.axes}
        )
        for start in range(0, len(points), size)
    ]
    blocks = list(workers.map("grid", jobs, "Sweep", threads=not model.is_python))
    values, sizes = (np.concatenate([block[name] for block in blocks], axis=1) for name in ("values", "sizes"))
    values[~np.isfinite(values)] = np.nan
    grid = pd.concat([points, pd.DataFrame(values.T, columns=list(outputs.names))], axis=1)
    failed = points[np.isnan(values).any(axis=0)]
    headline = f"Swept {listed(sweep.axes)} over {counted(len(grid), 'point')}."
    if len(failed):
        reason = next(str(block["reason"]) for block in blocks if str(block["reason"]))
        spans = listed(
            f"{name} from {figure(failed[name].min())} to {figure(failed[name].max())}" for name in sweep.axes
        )
        headline = (
            f"{len(failed):,} of {counted(len(grid), 'point')} gave no result, at {spans}: in the first, {reason}."
        )
        if np.isnan(values).all():
            raise RunError(f"{headline} Give other values, or change the model so that it is defined there.")
        headline += " Their cells are empty."
    varies = [_varies(*output) for output in zip(values, sizes, strict=True)]
    extremes = tuple(_extremes(grid, list(sweep.axes), *output) for output in zip(outputs.names, varies, strict=True))
    held = {
        name: "not swept" for name, own in model.parameters.items() if name not in sweep.axes and not own.is_internal
    }
    fields = subject_fields(subject, held)
    fields["outputs"]["varies"] = varies
    return SweepResult(
        **fields,
        verdict=Verdict(headline, failed.empty, extremes),
        warnings=(*sweep.warnings, *[str(block["warning"]) for block in blocks if str(block["warning"])][:1]),
        notes=subject.notes,
        rtol=min(float(block["rtol"]) for block in blocks),
        solves=len(grid),
        axes={name: tuple(axis.tolist()) for name, axis in sweep.axes.items()},
        grid=grid,
    )


def _axis(model: Model, name: str, given: ArrayLike | None, posterior: Posterior | None) -> Floats:
    parameter = model.parameter(name)
    if given is None:
        fitted = posterior and name in posterior.draws
        factor = from_draws(name, posterior.draws[name]) if posterior and fitted else from_model(model, parameter)
        if factor is None:
            raise InputError(f"--vary {name}: its value is 0, so it has no default range. Give {name}=LOW:HIGH:COUNT.")
        return (np.geomspace if factor.spacing == "log" else np.linspace)(factor.low, factor.high, DEFAULT_POINTS)
    try:
        axis = np.unique(np.asarray(given, dtype=np.float64))
    except (TypeError, ValueError):
        raise InputError(f"--vary {name}: expected a list of numbers, but got {given!r}.") from None
    if len(axis) < 2:
        raise InputError(f"--vary {name}: give two or more different values. To hold it at one, use --set.")
    for end in axis[[0, -1]]:
        parameter.check(end, "--vary")
    return axis


def _block(outputs: Outputs, held: Mapping[str, float], points: Mapping[str, Floats]) -> Arrays:
    found = outputs({**held, **points}, len(next(iter(points.values()))), Settings(), confirm=True)
    first_failed = int(np.isfinite(found.values).all(axis=0).argmin())
    return {
        "values": found.values,
        "sizes": found.sizes,
        "rtol": np.array(found.settings.rtol),
        "warning": np.array(found.warning),
        "reason": np.array(why_failed(outputs.names, found, first_failed)),
    }


def _varies(values: Floats, sizes: Floats) -> bool:
    known = np.isfinite(values)
    noise = _ERROR_GROWTH * Settings.rtol * np.nan_to_num(sizes[known]) + 1e-14 * np.abs(values[known])
    return bool(known.any() and np.ptp(values[known]) > noise.max())


def _extremes(grid: pd.DataFrame, swept: list[str], name: str, varies: bool) -> str:
    values = grid[name].to_numpy()
    if np.isnan(values).all():
        return f"{name} has no value at any point."
    low, high = int(np.nanargmin(values)), int(np.nanargmax(values))
    if not varies:
        return f"{name} does not vary: it stays at {figure(values[low])} within numerical error."

    def at(row: int) -> str:
        return f"{figure(values[row])} ({', '.join(f'{axis} = {figure(grid[axis].iloc[row])}' for axis in swept)})"

    return f"{name} goes from {at(low)} to {at(high)}."
