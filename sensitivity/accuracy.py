"""How closely to solve, and which outputs vary by no more than the solver's own error.

A few points are solved very closely, and again at looser tolerances. The loosest whose error is lost in the spread of
every output is used for the run. An output whose spread shrinks with the tolerance was solver noise all along.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..common.randomness import generator
from ..common.types import Bools, Floats
from ..common.words import listed
from ..engine.workers import Arrays, Workers
from .study import Study

_TOLERANCES, _REFERENCE = (1e-5, 1e-7, 1e-9), 1e-10
_POINTS, _SLOW_POINTS = 64, 16
# A solve's error can be this many times its tolerance.
ERROR_GROWTH = 100
_ROUNDING = 16 * np.finfo(float).eps
# Errors as shares of an output's standard deviation.
_WANTED_ERROR, _HARMFUL_ERROR = 1e-3, 0.05


@dataclass(frozen=True)
class Accuracy:
    rtol: float
    # For each output, the standard deviation that the solver's error alone could give it.
    noise: Floats
    # (state, time): typical values, about which sums of squares keep their digits.
    centres: Floats
    warnings: tuple[str, ...]

    def varies(self, values: Floats) -> Bools:
        """For each row of (output, solve)."""
        return np.array([_varies(row, noise) for row, noise in zip(values, self.noise, strict=True)])


def choose_accuracy(study: Study, workers: Workers) -> Accuracy:
    (found,) = workers.map("accuracy", [partial(_trial, study)])
    rough = [name for name, flag in zip(study.outputs.names, found["rough"], strict=True) if flag]
    warning = (
        f"Even at the closest tolerance the solver's error is over {_HARMFUL_ERROR:.0%} of the spread of "
        f"{listed(rough)}, as happens with chaos. Those indices may rank noise: try a shorter --until, or a mean."
    )
    return Accuracy(float(found["rtol"]), found["noise"], found["centres"], (warning,) if rough else ())


def _varies(values: Floats, noise: float) -> bool:
    size = np.abs(values).max()
    return bool(size > 0 and (values / size).std() > max(noise / size, _ROUNDING))


def _trial(study: Study) -> Arrays:
    none = np.zeros(len(study.outputs.names))
    found: Arrays = {
        "rtol": np.array(_TOLERANCES[1]),
        "noise": none,
        "rough": none > 0,
        "centres": np.zeros((len(study.states), len(study.times))),
    }
    if not study.outputs.needs_solve:
        return found
    count = _SLOW_POINTS if study.subject.is_slow else _POINTS
    points = generator(study.seed, "accuracy").random((count, len(study.selection.factors)))
    reference = study.evaluate(points, _REFERENCE)
    # Failures are left to the run itself, which has enough points to say where they lie.
    solved = np.isfinite(reference.values).all(axis=0)
    if solved.sum() < 2 or reference.solution is None:
        return found
    found["centres"] = reference.solution.paths[:, solved].mean(axis=1)
    points, exact = points[solved], reference.values[:, solved]
    # In units of each output's largest value, so that no square overflows or vanishes.
    unit = np.maximum(np.abs(exact).max(axis=1, keepdims=True), 1e-100)
    spread, size = (exact / unit).std(axis=1), np.nan_to_num(reference.sizes[:, solved] / unit).mean(axis=1)
    for rtol in _TOLERANCES:
        error = np.sqrt((((study.evaluate(points, rtol).values - exact) / unit) ** 2).mean(axis=1))
        # Noise is a tenth as large at a tenth of the tolerance. A real effect, however small, stays as it is.
        noisy = (error > 3 * spread) if rtol == _TOLERANCES[-1] else False
        flat = (spread <= ERROR_GROWTH * _REFERENCE * size) | noisy
        if np.isfinite(error).all() and (flat | (error <= _WANTED_ERROR * spread)).all():
            break
    noise = np.where(flat, np.fmax(ERROR_GROWTH * rtol * size, 10 * error), 0)
    return found | {
        "rtol": np.array(rtol),
        "noise": noise * unit[:, 0],
        "rough": ~flat & (error > _HARMFUL_ERROR * spread),
    }
