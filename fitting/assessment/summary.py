"""Gather what a fit found into the record that summary.json holds."""

from dataclasses import replace

import numpy as np

from ..density.marginal import Marginal
from ..density.problem import Problem
from ..result import FORMAT, Check, Sampling, Source, Starts, Summary
from ..sampling.diagnostics import as_chains
from ..sampling.posterior import Posterior
from ..search.multistart import REACHED, Search
from .estimates import Estimates
from .integration import integrate
from .verdict import autocorrelation_warnings, fit_warnings, judge


def summarise(
    problem: Problem, search: Search, posterior: Posterior | None, estimates: Estimates, checks: dict[str, Check]
) -> Summary:
    options, vector = problem.options, problem.vector
    shortfalls = np.maximum(estimates.best.point.log_density - search.log_densities, 0)
    reached, independent = int(np.sum(shortfalls < REACHED)), len(set(search.founders[shortfalls < REACHED]))
    # A profile may have found a better fit than the one on which the search had settled.
    settled = None if search.settled and independent < 2 else search.settled
    starts = Starts(len(shortfalls), reached, tuple(np.sort(shortfalls).tolist()), independent, settled)
    sampling, complaint = None, estimates.complaint.text if estimates.complaint else None
    if posterior:
        drawn = posterior.sample
        (ensembles, _, walkers), count = drawn.log_density.shape, as_chains(drawn.log_density).size
        sampling = Sampling(
            ensembles, walkers, drawn.steps, drawn.kept_steps, options.max_steps, count, drawn.failed_share
        )
    evidence = estimates.parameters, estimates.modes, starts, sampling, checks
    warnings = [*filter(None, [complaint and f"Not converged. {complaint}"]), *problem.warnings, *estimates.warnings]
    summary = Summary(
        format=FORMAT,
        converged=complaint is None,
        verdict=judge(complaint, *evidence),
        warnings=(*warnings, *fit_warnings(*evidence), *autocorrelation_warnings(problem.model, checks)),
        model=problem.model.name,
        method=options.method,
        seed=options.seed,
        estimate_kind=estimates.kind,
        log_likelihood=problem.likelihood.at(estimates.values).log_likelihood,
        observations=problem.likelihood.row_count,
        parameters=estimates.parameters,
        held={slot.name: slot.value for slot in vector.shown if slot.held},
        modes=estimates.modes,
        starts=starts,
        sampling=sampling,
        checks=checks,
        data=tuple(
            Source(t.name, len(t), *((t.about.source, t.about.cautions) if t.about else ())) for t in problem.tables
        ),
        notes=tuple(problem.notes),
    )
    if not isinstance(problem.likelihood, Marginal):
        return summary
    found = integrate(
        problem, estimates.values, estimates.parameters, posterior.settings.samples if posterior else None
    )
    return replace(
        summary,
        verdict=replace(summary.verdict, points=(*summary.verdict.points, found.sentence)),
        warnings=(*summary.warnings, *found.warnings),
        log_likelihood=found.log_likelihood,
        log_likelihood_se=found.error,
        hidden=found.hidden,
    )
