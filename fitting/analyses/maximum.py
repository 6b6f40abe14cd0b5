"""The maximum of a finished fit's likelihood, with its priors off: what profiles, AIC and BIC rest on."""

from dataclasses import dataclass, replace

import numpy as np

from ...engine.workers import Workers
from ..density.problem import Problem, make_problem
from ..density.target import Target, make_target
from ..result import FitResult
from ..search.multistart import default_starts, distinct_optima, run_start, search
from ..search.optimiser import Optimum


@dataclass(frozen=True)
class Maximum:
    problem: Problem
    target: Target
    # The best first.
    optima: list[Optimum]


def without_priors(result: FitResult) -> Problem:
    problem = result._problem
    return make_problem(problem.model, problem.tables, replace(problem.options, method="lsq"))


def maximise(result: FitResult, workers: Workers, key: str = "start") -> Maximum:
    problem = without_priors(result)
    target, vector, summary = make_target(problem), problem.vector, result.summary
    rows = [
        {name: own.estimate for name, own in summary.parameters.items()},
        *(mode.estimates for mode in summary.modes),
    ]
    known = target.space.coordinates(vector.filled(np.array([[row[name] for name in vector.names] for row in rows])))
    # An estimate on a bound has no finite coordinate.
    starts = np.where(
        np.isfinite(target.space.transform.lower) | np.isfinite(target.space.transform.upper),
        np.clip(known, -25, 25),
        known,
    )
    ends = [run_start(target, start) for start in starts]
    found = search(target, default_starts(target), summary.seed, workers, key).optima if summary.sampling else []
    return Maximum(problem, target, distinct_optima(target, ends, found, workers, f"{key}-known"))
