"""The maximum of a finished fit's likelihood, with its priors off: what profiles, AIC and BIC rest on."""

from dataclasses import dataclass

import numpy as np

from ...common.errors import InputError
from ...engine.workers import Workers
from ..density.marginal import by_particles
from ..density.problem import Problem
from ..density.target import Target, make_target
from ..result import FitResult
from ..search.maximum_likelihood import find_maximum
from ..search.multistart import distinct_optima, ends_from
from ..search.optimiser import Optimum
from ..search.rescaling import rescaled


@dataclass(frozen=True)
class Maximum:
    problem: Problem
    target: Target
    # The best first.
    optima: list[Optimum]


def without_priors(result: FitResult) -> Problem:
    problem = result._problem
    if problem.options.method == "none":
        raise InputError("This run used --method none, so nothing was estimated. Fit again without it.")
    return problem.with_options(method="lsq")


def maximise(result: FitResult, workers: Workers, key: str = "start") -> Maximum:
    problem = without_priors(result)
    target, vector, summary = make_target(problem), problem.vector, result.summary
    rows = [
        {name: own.estimate for name, own in summary.parameters.items()},
        *(mode.estimates for mode in summary.modes),
    ]
    known = vector.filled(np.array([[row[name] for name in vector.names] for row in rows]))
    optima = []
    if summary.sampling:
        target, found = find_maximum(target, None, summary.seed, workers, key)
        optima = found.optima
        if by_particles(target.likelihood):
            return Maximum(problem, target, optima)
    else:
        target = rescaled(target, known[0]) or target
    space, free = target.space, known[:, vector.free]
    # An estimate on a bound has no finite coordinate.
    starts, outside = space.coordinates(known), (free <= space.transform.lower) | (free >= space.transform.upper)
    outside |= space.is_relative
    ends = ends_from(target, np.where(outside, np.clip(starts, -25, 25), starts), workers, f"{key}-again")
    return Maximum(problem, target, distinct_optima(target, ends, optima, workers, f"{key}-known"))
