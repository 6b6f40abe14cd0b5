"""Morris screening on SALib's trajectories (Campolongo et al. 2007, doi:10.1016/j.envsoft.2006.10.004).

An effect is the change in an output per whole range of a parameter. SALib gives limits for mu* alone, so the effects
are kept here and all three measures are resampled; the measures themselves equal SALib's.
"""

from functools import partial

import numpy as np
import pandas as pd
from SALib.sample import morris as trajectories

from ..common.errors import InputError
from ..common.randomness import generator
from ..common.types import Bools, Floats, Ints
from ..engine.workers import Arrays, Workers
from .accuracy import TOLERANCES, Accuracy, choose_accuracy
from .bootstrap import half_width, resampling_weights, with_limits
from .failures import evaluate_design, without_failures
from .options import checked_count
from .results import MorrisResult, study_fields
from .study import Study
from .verdicts import for_every_output, morris_negligible, morris_verdict

_TRAJECTORIES, _SLOW_TRAJECTORIES = 512, 32


def checked_design(study: Study, samples: int | None, levels: int) -> tuple[int, int]:
    if checked_count(levels, "--levels", 2, 1000) % 2:
        raise InputError(f"--levels is {levels}. Give an even number, or some levels are visited more than others.")
    default = _SLOW_TRAJECTORIES if study.subject.is_slow else _TRAJECTORIES
    return checked_count(default if samples is None else samples, "--samples", 2), int(levels)


def design(membership: Ints, count: int, levels: int, random: np.random.Generator) -> Floats:
    """(trajectory, point, factor) in the unit cube. From each point to the next, one group moves."""
    problem = {
        "num_vars": len(membership),
        "names": [f"x{index}" for index in range(len(membership))],
        "groups": [f"group {group}" for group in membership],
        "bounds": [[0.0, 1.0]] * len(membership),
    }
    points: Floats = trajectories.sample(problem, count, num_levels=levels, seed=random)
    return points.reshape(count, -1, len(membership))


def elementary_effects(points: Floats, values: Floats, membership: Ints) -> Floats:
    """(output, trajectory, group) from (output, trajectory, point). A group's sign is that of its first member."""
    moves = np.diff(points[:, :, np.unique(membership, return_index=True)[1]], axis=1)
    step = np.abs(moves).argmax(axis=1)
    lengths = np.take_along_axis(moves, step[:, None], axis=1)[:, 0]
    return np.asarray(np.take_along_axis(np.diff(values), step[None], axis=2) / lengths)


def measures(effects: Floats, single: Bools, weights: Floats) -> dict[str, Floats]:
    """From (trajectory, group). The members of a group move different ways, so it has mu* alone."""
    size = max(np.abs(effects).max(), 1e-300)
    scaled = effects / size
    centred = scaled - scaled.mean(axis=0)
    variances = np.maximum(weights @ centred**2 - (weights @ centred) ** 2, 0) * len(effects) / (len(effects) - 1)
    signed = np.where(single, size, np.nan)
    return (
        with_limits("mu", scaled.mean(axis=0) * signed, half_width(weights @ scaled) * signed)
        | with_limits("mu_star", np.abs(scaled).mean(axis=0) * size, half_width(weights @ np.abs(scaled)) * size, 0)
        | with_limits("sigma", scaled.std(axis=0, ddof=1) * signed, half_width(np.sqrt(variances)) * signed, 0)
    )


def run_morris(study: Study, samples: int, levels: int, workers: Workers) -> MorrisResult:
    tailed = [factor.name for factor in study.selection.factors if factor.has_tails]
    study = study.without_tails(tailed)
    # Effects are differences and are read to several digits, so the loosest tolerance is not tried.
    accuracy, groups = choose_accuracy(study, workers, TOLERANCES[1:]), study.groups
    block = max(study.subject.solves_per_job // (len(groups) + 1), 1)
    jobs = [
        partial(_block, study, accuracy, levels, start, min(block, samples - start))
        for start in range(0, samples, block)
    ]
    results = workers.map("trajectories", jobs, "Morris", threads=not study.subject.model.is_python)
    blocks = list(without_failures(study, results))
    accuracy = accuracy.after(blocks)
    values, effects = (np.concatenate([block[name] for block in blocks], axis=1) for name in ("values", "effects"))
    varies, weights = accuracy.varies(values), resampling_weights(samples, generator(study.seed, "bootstrap"))
    single = np.bincount(study.membership) == 1
    frames = [
        pd.DataFrame({"output": name, "parameter": groups, **measures(own if known else own * np.nan, single, weights)})
        for name, own, known in zip(study.outputs.names, effects, varies, strict=True)
    ]
    table, fields = pd.concat(frames, ignore_index=True), study_fields(study, accuracy, values, varies)
    verdict = morris_verdict(table, fields["outputs"], samples, fields["solves"], tailed)
    return MorrisResult(
        **fields,
        verdict=verdict,
        warnings=(*study.warnings, *accuracy.warnings),
        notes=study.notes,
        samples=samples,
        levels=levels,
        indices=table,
        negligible=for_every_output(morris_negligible(table)) if verdict.sound else (),
    )


def _block(study: Study, accuracy: Accuracy, levels: int, start: int, count: int) -> Arrays:
    points = design(study.membership, count, levels, generator(study.seed, "morris", start))
    arrays, _ = evaluate_design(study, points, accuracy)
    if not arrays["failed_samples"]:
        arrays["effects"] = elementary_effects(points, arrays["values"], study.membership)
    return arrays
