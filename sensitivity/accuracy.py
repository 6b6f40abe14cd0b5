"""How closely to solve, and which outputs vary by no more than the solver's own error.

A few points are solved very closely, and again at looser tolerances. The loosest whose error is lost in the spread of
every output is used for the run. An output whose spread shrinks with the tolerance was solver noise all along.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..common.randomness import generator
from ..common.types import Bools, Floats
from ..common.words import listed
from ..engine.outputs import OutputValues
from ..engine.settings import Settings
from ..engine.workers import Arrays, Workers
from .study import Study

TOLERANCES, _REFERENCE = (1e-4, 1e-6, 1e-9), 1e-10
_POINTS, _SLOW_POINTS = 64, 16
# A spread counts as real when it is this many times the solver's error.
MARGIN = 10
_ROUNDING, _NUDGE = 16 * np.finfo(float).eps, 1e-13
# Errors as shares of an output's standard deviation.
_WANTED_ERROR, _HARMFUL_ERROR = 1e-3, 0.05


@dataclass(frozen=True)
class Accuracy:
    settings: Settings
    # For each output, the standard deviation that the solver's error alone could give it.
    noise: Floats
    # (state, time): typical values, about which sums of squares keep their digits, and the noise in them.
    centres: Floats
    path_noise: Floats
    warnings: tuple[str, ...]

    def after(self, blocks: Sequence[Arrays]) -> "Accuracy":
        """With what the checks of a run's blocks found: the closest tolerance that one needed, and any doubt."""
        doubts = [str(block["warning"]) for block in blocks if str(block["warning"])]
        rtol = min(float(block["rtol"]) for block in blocks)
        return replace(self, settings=replace(self.settings, rtol=rtol), warnings=(*self.warnings, *doubts[:1]))

    def varies(self, values: Floats) -> Bools:
        """For each output of (output, ...)."""
        return np.array([_varies(output, noise) for output, noise in zip(values, self.noise, strict=True)])


def choose_accuracy(
    study: Study, workers: Workers, tolerances: Sequence[float] = TOLERANCES, key: str = ""
) -> Accuracy:
    (found,) = workers.map(f"accuracy{key}", [partial(_trial, study, tolerances)])
    rough = [name for name, flag in zip(study.outputs.names, found["rough"], strict=True) if flag]
    warning = (
        f"Even at the closest tolerance the solver's error is over {_HARMFUL_ERROR:.0%} of the spread of "
        f"{listed(rough)}, as happens with chaos. Those indices may rank noise: try a shorter --until, or a mean."
    )
    warnings = (warning,) if rough else ()
    settings = Settings(float(found["rtol"]), negligible=float(found["negligible"]))
    return Accuracy(settings, found["noise"], found["centres"], found["path_noise"], warnings)


def _varies(values: Floats, noise: float) -> bool:
    size = np.abs(values).max()
    return bool(size > 0 and (values / size).std() > max(noise / size, _ROUNDING))


# Infinite outputs are the run's to report.
@np.errstate(all="ignore")
def _trial(study: Study, tolerances: Sequence[float]) -> Arrays:
    none, no_paths = np.zeros(len(study.outputs.names)), np.zeros((len(study.states), len(study.times)))
    count = _SLOW_POINTS if study.subject.is_slow else _POINTS
    points = generator(study.seed, "accuracy").random((count, len(study.selection.factors)))
    reference = study.evaluate(points, Settings(_REFERENCE), confirm=True)
    untried = {
        "rtol": np.array(_REFERENCE),
        # If the check had to follow small states further down, so must the run.
        "negligible": np.array(reference.settings.negligible),
        "noise": none,
        "rough": none > 0,
        "centres": no_paths,
        "path_noise": no_paths,
    }
    if not study.outputs.needs_solve:
        return untried | {"noise": _rounding_noise(study, points, reference.values)}
    # Failures are left to the run itself, which has enough points to say where they lie.
    solved = np.isfinite(reference.values).all(axis=0)
    if solved.sum() < 2:
        return untried | {"rtol": np.array(TOLERANCES[1])}
    exact, paths = reference.values[:, solved], _paths(reference)[:, solved]
    # In units of each output's largest value, so that no square overflows or vanishes.
    unit = np.maximum(np.abs(exact).max(axis=1, keepdims=True), 1e-100)
    spread, size = (exact / unit).std(axis=1), np.nan_to_num(reference.sizes[:, solved] / unit).mean(axis=1)
    flat = spread <= MARGIN * _REFERENCE * size
    for rtol in tolerances:
        found = study.evaluate(points[solved], Settings(rtol, negligible=reference.settings.negligible))
        error = _root_mean_square((found.values - exact) / unit)
        if rtol == tolerances[-1]:
            # Noise falls with the tolerance. A real effect, however small, stays as it is.
            flat |= error > 3 * spread
        # An output that is flat here may move in a rare run, which the loosest tolerance could drown.
        excused = flat & (rtol < TOLERANCES[0])
        if np.isfinite(error).all() and (excused | (error <= _WANTED_ERROR * spread)).all():
            break
    least = MARGIN * _REFERENCE * np.abs(paths).mean(axis=1)
    return untried | {
        "rtol": np.array(rtol),
        "noise": np.where(flat, MARGIN * np.fmax(rtol * size, error), 0) * unit[:, 0],
        "rough": ~flat & (error > _HARMFUL_ERROR * spread),
        "centres": paths.mean(axis=1),
        "path_noise": MARGIN * np.fmax(_root_mean_square(_paths(found) - paths), least),
    }


def _rounding_noise(study: Study, points: Floats, values: Floats) -> Floats:
    """What a nudge does to each output. If that is as large as its spread, terms cancel and leave only rounding."""
    error = _root_mean_square(
        np.nan_to_num(study.evaluate(points * (1 - _NUDGE), Settings(_REFERENCE)).values - values)
    )
    largest = max(max(abs(factor.low), abs(factor.high)) for factor in study.selection.factors)
    return np.asarray(np.minimum(MARGIN * error, _NUDGE * largest))


def _paths(found: OutputValues) -> Floats:
    assert found.solution is not None
    return found.solution.paths


def _root_mean_square(errors: Floats) -> Floats:
    return np.asarray(np.hypot.reduce(errors, axis=1) / np.sqrt(errors.shape[1]))
