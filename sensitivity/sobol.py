"""Sobol indices, with the sample doubled until their limits are tight or the budget ends."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.randomness import generator
from ..common.types import Bools, Floats
from ..engine.workers import Arrays, Workers
from . import saltelli
from .accuracy import Accuracy, choose_accuracy
from .bootstrap import resampling_weights, with_limits
from .failures import FailedRunsError, evaluate_design, without_failures
from .options import checked_count
from .outliers import with_outliers
from .over_time import SUMS, block_sums, over_time_table
from .results import SobolResult, study_fields
from .study import Study
from .tails import Tails, follow_tails
from .verdicts import TIGHT, for_every_output, sobol_negligible, sobol_verdict, widest_limit

# The first sample and the default budget in solves: for a model file, and for a Python right-hand side.
_FIRST, _BUDGET = 1024, 500_000
_SLOW_FIRST, _SLOW_BUDGET = 64, 10_000
_FEWEST, _FEWEST_PLOTTED = 4, 64


@dataclass(frozen=True)
class Plan:
    first: int
    last: int
    second_order: bool
    # Whether the user set the sample size.
    exact: bool
    notes: tuple[str, ...]


def make_plan(study: Study, samples: int | None, max_samples: int | None, second_order: bool) -> Plan:
    if second_order and len(study.groups) < 2:
        raise InputError("--second-order needs two parameters or groups, and only one is varied. Leave it out.")
    if samples is not None:
        if max_samples is not None:
            raise InputError("--samples fixes the sample and --max-samples lets it grow. Give one of them.")
        size = _power_below(2 * checked_count(samples, "--samples", _FEWEST) - 1)
        note = (
            f"--samples {samples:,} is rounded up to {size:,}, as a Sobol sequence is balanced only at a power of two."
        )
        return Plan(size, size, second_order, True, (note,) if size != samples else ())
    first, budget = (_SLOW_FIRST, _SLOW_BUDGET) if study.subject.is_slow else (_FIRST, _BUDGET)
    affordable = max(budget // saltelli.rows_per_sample(len(study.groups), second_order), first)
    last = _power_below(affordable if max_samples is None else checked_count(max_samples, "--max-samples", _FEWEST))
    return Plan(min(first, last), last, second_order, False, ())


def run_sobol(study: Study, plan: Plan, workers: Workers) -> SobolResult:
    tails = follow_tails(study, workers)
    try:
        return _run(study, plan, workers, tails, "whole")
    except FailedRunsError as error:
        if tails.cut.all():
            raise
        return _run(study, plan, workers, tails.all_cut(f"With them, {error.summary}"), "cut")


def _run(study: Study, plan: Plan, workers: Workers, tails: Tails, key: str) -> SobolResult:
    study = tails.applied(study)
    accuracy, checks = choose_accuracy(study, workers, key=f"-{key}"), []
    rows = saltelli.rows_per_sample(len(study.groups), plan.second_order)
    block = min(plan.first, _power_below(max(study.subject.solves_per_job // rows, 1)))
    values, sums = np.empty((len(study.outputs.names), 0, rows)), dict.fromkeys(SUMS, np.zeros(()))
    tables: dict[int, pd.DataFrame] = {}
    size = plan.first
    while True:
        done = values.shape[1]
        values = np.pad(values, ((0, 0), (0, size - done), (0, 0)))
        starts = range(done, size, block)
        jobs = [partial(_block, study, accuracy, plan.second_order, start, block) for start in starts]
        results = workers.map(
            f"sobol-{key}-{size}", jobs, f"Sobol, N = {size:,}", threads=not study.subject.model.is_python
        )
        for index, result in enumerate(without_failures(study, results, done * rows)):
            values[:, starts[index] : starts[index] + block] = result["values"]
            with np.errstate(all="ignore"):
                sums = {name: sums[name] + result[name] for name in SUMS if study.states}
            checks.append({name: result[name] for name in ("rtol", "warning")})
        tables[size] = _table(study, accuracy, tails, values)
        varies = accuracy.varies(values)
        converged = widest_limit(tables[size], np.repeat(varies, len(study.groups))) <= TIGHT
        if converged or size >= plan.last:
            break
        size *= 2
    for smaller in (2**power for power in range(plan.first.bit_length() - 1)):
        if smaller >= _FEWEST_PLOTTED:
            tables[smaller] = _table(study, accuracy, tails, values[:, :smaller])
    accuracy = accuracy.after(checks)
    fields = study_fields(study, accuracy, values, varies)
    verdict = sobol_verdict(tables[size], fields["outputs"], size, fields["solves"], plan.exact)
    verdict = with_outliers(verdict, study, tables[size], values, lambda i: _design(study, plan.second_order, i, 1)[0])
    verdict = tails.qualify(verdict, study, tables[size])
    return SobolResult(
        **fields,
        verdict=verdict,
        warnings=(*study.warnings, *accuracy.warnings),
        notes=(*plan.notes, *study.notes),
        samples=size,
        converged=converged,
        indices=tables[size],
        negligible=for_every_output(sobol_negligible(tables[size])) if verdict.sound else (),
        interactions=_pair_table(study, values, varies, plan.second_order),
        over_time=over_time_table(study, accuracy, sums, size),
        convergence=pd.concat(dict(sorted(tables.items())), names=["samples"])
        .reset_index(level=0)
        .reset_index(drop=True),
    )


def _design(study: Study, second_order: bool, start: int, count: int) -> Floats:
    return saltelli.design(study.membership, second_order, generator(study.seed, "sobol"), start, count)


def _block(study: Study, accuracy: Accuracy, second_order: bool, start: int, count: int) -> Arrays:
    design = _design(study, second_order, start, count)
    arrays, found = evaluate_design(study, design, accuracy)
    if study.states and found.solution is not None and not arrays["failed_samples"]:
        paths = found.solution.paths.reshape(len(study.states), *design.shape[:2], -1)
        arrays |= block_sums(paths, accuracy.centres, len(study.groups))
    return arrays


def _table(study: Study, accuracy: Accuracy, tails: Tails, values: Floats) -> pd.DataFrame:
    groups, weights = study.groups, _weights(study, values)
    unknown = saltelli.Indices(*np.full((4, len(groups)), np.nan))
    frames = []
    # The variance that is shared out is that of the two independent samples.
    varying, unseen = accuracy.varies(values[:, :, [0, -1]]), tails.unseen(values.shape[1])
    for name, output, varies, missed in zip(study.outputs.names, values, varying, unseen, strict=True):
        found = saltelli.indices(output, len(groups), weights) if varies else unknown
        # Resampling knows nothing of the variance that the sample missed, which could move any index by its share.
        columns = with_limits("S1", found.first, found.first_error + missed)
        columns |= with_limits("ST", found.total, found.total_error + missed, 0)
        frames.append(pd.DataFrame({"output": name, "parameter": groups, **columns}))
    return pd.concat(frames, ignore_index=True)


def _pair_table(study: Study, values: Floats, varies: Bools, wanted: bool) -> pd.DataFrame:
    if not wanted:
        return pd.DataFrame({name: [] for name in ("output", "parameter", "other", "S2", "S2_lower", "S2_upper")})
    one, other = zip(*combinations(study.groups, 2), strict=True)
    weights, unknown = _weights(study, values), np.full(len(one), np.nan)
    frames = []
    for name, output, known in zip(study.outputs.names, values, varies, strict=True):
        found = saltelli.pair_indices(output, len(study.groups), weights) if known else (unknown, unknown)
        frames.append(pd.DataFrame({"output": name, "parameter": one, "other": other, **with_limits("S2", *found)}))
    return pd.concat(frames, ignore_index=True)


def _weights(study: Study, values: Floats) -> Floats:
    return resampling_weights(values.shape[1], generator(study.seed, "bootstrap"))


def _power_below(count: int) -> int:
    return 1 << (count.bit_length() - 1)
