"""A whole fit, from a checked problem to its result."""

from ..engine.workers import Workers
from .assessment.checks import check_fit
from .assessment.estimates import estimate
from .assessment.summary import summarise
from .density.problem import Problem
from .density.target import Target
from .result import FitResult
from .sampling.posterior import sample_posterior
from .search.multistart import default_starts, search


def run_fit(problem: Problem, target: Target, workers: Workers) -> FitResult:
    options, posterior = problem.options, None
    found = search(target, options.starts or default_starts(target), options.seed, workers)
    if target.space.with_priors:
        posterior = sample_posterior(target, found.optima, options.max_steps, options.seed, workers)
    estimates = estimate(target, (posterior or found).optima, posterior)
    fitted, checks, draws = check_fit(problem, estimates.values, posterior)
    summary = summarise(problem, found, posterior, estimates, checks)
    return FitResult(summary, fitted, _problem=problem, _draws=draws)
