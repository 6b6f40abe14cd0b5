"""Gather what a fit found into the record that summary.json holds."""

import numpy as np

from ...common.words import listed
from ..density.problem import Problem
from ..result import FORMAT, Check, Sampling, Source, Starts, Summary
from ..sampling.diagnostics import LEAST_ESS, LEAST_PER_WALKER, MOST_R_HAT, as_chains
from ..sampling.posterior import Posterior
from ..search.multistart import SAME_OPTIMUM, Search
from .estimates import Estimates
from .verdict import fit_warnings, judge

_OPTIMISER_COMPLAINT = "The optimiser did not come to rest at a best fit. Try better starting values, or more --starts."


def summarise(
    problem: Problem, search: Search, posterior: Posterior | None, estimates: Estimates, checks: dict[str, Check]
) -> Summary:
    options, vector = problem.options, problem.vector
    shortfalls = np.sort(np.maximum(estimates.best.point.log_density - search.log_densities, 0))
    starts = Starts(len(shortfalls), int(np.sum(shortfalls < SAME_OPTIMUM)), tuple(shortfalls.tolist()))
    sampling, complaint = None, None if estimates.best.converged else _OPTIMISER_COMPLAINT
    if posterior:
        drawn, complaint = posterior.sample, _sampler_complaint(vector.names, posterior)
        (ensembles, _, walkers), count = drawn.log_density.shape, as_chains(drawn.log_density).size
        sampling = Sampling(
            ensembles, walkers, drawn.steps, drawn.kept_steps, options.max_steps, count, drawn.failed_share
        )
    evidence = estimates.parameters, estimates.modes, starts, sampling, checks
    warnings = [*filter(None, [complaint and f"Not converged. {complaint}"]), *problem.warnings, *estimates.warnings]
    return Summary(
        format=FORMAT,
        converged=complaint is None,
        verdict=judge(complaint, *evidence),
        warnings=(*warnings, *fit_warnings(*evidence)),
        model=problem.model.name,
        method=options.method,
        seed=options.seed,
        estimate_kind=estimates.kind,
        log_likelihood=problem.likelihood.at(estimates.values)[0],
        observations=problem.likelihood.row_count,
        parameters=estimates.parameters,
        held={slot.name: slot.value for slot in vector.slots if slot.held},
        modes=estimates.modes,
        starts=starts,
        sampling=sampling,
        checks=checks,
        data=tuple(
            Source(t.name, len(t), *((t.about.source, t.about.cautions) if t.about else ())) for t in problem.tables
        ),
        notes=tuple(problem.notes),
    )


def _sampler_complaint(names: list[str], posterior: Posterior) -> str | None:
    drawn = posterior.sample
    faults = [f"{name} ({d.complaint})" for name, d in zip(names, drawn.diagnostics, strict=True) if d.complaint]
    if not faults:
        return None
    disagree = " The ensembles disagree, so there may be several modes: see the traces." * any(
        d.r_hat > 1.1 for d in drawn.diagnostics
    )
    return (
        f"The budget ended after {drawn.steps:,} steps, short on {listed(faults, 3)}. It takes R-hat at most "
        f"{MOST_R_HAT}, an effective sample size of {LEAST_ESS}, and {LEAST_PER_WALKER} effective draws per "
        f"walker.{disagree} Raise --max-steps, or hold parameters that the data cannot tell apart."
    )
