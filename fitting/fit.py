"""A whole fit, from a checked problem to its result."""

from dataclasses import replace

from ..engine.workers import Workers
from .assessment.checks import check_fit
from .assessment.estimates import from_likelihood, from_posterior
from .assessment.integration import can_start, improved
from .assessment.summary import summarise
from .density.problem import Problem
from .density.target import Target, make_target
from .result import FitResult
from .sampling.posterior import sample_posterior
from .search.maximum_likelihood import find_maximum, quick_profiles

# How often a noisy model's search is repeated with a better way of integrating it.
_MOST_IMPROVEMENTS = 3


def run_fit(problem: Problem, target: Target, workers: Workers) -> FitResult:
    options, posterior = problem.options, None
    if (possible := can_start(problem)) is not problem:
        problem, target = possible, make_target(possible)
    target, found = find_maximum(target, options.starts, options.seed, workers)
    for _ in range(_MOST_IMPROVEMENTS):
        if not (better := improved(problem, found.optima[0].point.values)):
            break
        problem, (target, found) = (
            better,
            find_maximum(make_target(better), options.starts, options.seed, workers.again()),
        )
    if target.space.with_priors:
        posterior = sample_posterior(target, found.optima, options.max_steps, options.seed, workers)
        estimates = from_posterior(target, posterior, options.seed, workers)
    else:
        estimates = from_likelihood(target, found, quick_profiles(target, found, workers))
    if estimates.complaint and estimates.complaint.blames_solver and not problem.strict:
        strict = replace(problem, strict=True)
        return run_fit(strict, make_target(strict), workers.again())
    fitted, checks, draws = check_fit(problem, estimates.values, posterior)
    summary = summarise(problem, found, posterior, estimates, checks)
    return FitResult(summary, fitted, _problem=problem, _draws=draws)
