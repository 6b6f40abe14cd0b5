"""A whole fit, from a checked problem to its result."""

from dataclasses import replace

import numpy as np

from ..common.randomness import generator
from ..common.types import Floats
from ..common.words import listed
from ..engine.workers import Workers
from . import modes as mode_tools
from .checks import check_fit
from .diagnostics import LEAST_ESS, LEAST_PER_WALKER, MOST_R_HAT, as_chains
from .draws import build_tree, pointwise_draws
from .estimation import Posterior, estimate
from .identifiability import IDENTIFIED, SEVERAL_MODES, Finding, Learning, examine, flatter_than_they_seem
from .layout import Layout
from .likelihood import PRECISE
from .multistart import SAME_HEIGHT, default_starts
from .optimiser import Optimum
from .predictive import replicate
from .problem import Problem
from .result import FORMAT, Estimate, FitResult, Mode, Sampling, Source, Starts, Summary
from .target import Target
from .verdict import fit_warnings, judge

_SMALLEST_SHARE = 0.01


def run_fit(problem: Problem, target: Target, workers: Workers) -> FitResult:
    options, layout = problem.options, problem.layout
    search, posterior = estimate(
        target, options.starts or default_starts(target), options.max_steps, options.seed, workers
    )
    optima = posterior.optima if posterior else search.optima
    best, random = optima[0], generator(options.seed, "predictive")
    values, kind = _point_estimate(target, best, posterior)
    findings = examine(target, best, _learning(target, posterior) if posterior else None)
    flat = [] if posterior else flatter_than_they_seem(target, best, findings)
    findings = [replace(finding, stderr=None) if index in flat else finding for index, finding in enumerate(findings)]
    misleading = [layout.names[index] for index in flat]
    modes, differing = _sampled_modes(target, posterior) if posterior else _rival_optima(target, optima, findings)
    findings = [
        Finding(SEVERAL_MODES, (), finding.stderr) if index in differing else finding
        for index, finding in enumerate(findings)
    ]
    parameters = {
        name: Estimate(
            float(value), f.stderr, f.status == IDENTIFIED, f.status, tuple(layout.names[i] for i in f.tied_to)
        )
        for name, value, f in zip(layout.names, values[layout.free], findings, strict=True)
    }
    tree = sampling = None
    if posterior:
        drawn, settings = posterior.sample, posterior.settings
        free = as_chains(drawn.values)
        chains = layout.filled(free.reshape(-1, len(layout.free))).reshape(*free.shape[:2], -1)
        kept = pointwise_draws(len(free), free.shape[1], problem.likelihood.row_count)
        draws = chains[:, kept].reshape(-1, len(layout.slots))
        parameters = _with_posterior(parameters, free, posterior)
        ensembles, _, walkers = drawn.log_density.shape
        sampling = Sampling(
            ensembles, walkers, drawn.steps, drawn.kept_steps, options.max_steps, free[..., 0].size, drawn.failed_share
        )
    else:
        draws, settings = values[None], PRECISE
    replicates = replicate(problem.likelihood, draws, settings, random)
    if posterior:
        tree = build_tree(problem, chains, as_chains(drawn.log_density), posterior.prior, kept, replicates)
    fitted, checks = check_fit(problem, values, draws, replicates, settings, random)

    shortfalls = np.sort(np.maximum(best.point.log_density - search.heights, 0))
    starts = Starts(len(shortfalls), int(np.sum(shortfalls < SAME_HEIGHT)), tuple(shortfalls.tolist()))
    complaint = (
        _sampler_complaint(layout.names, posterior) if posterior else None if best.converged else _OPTIMISER_COMPLAINT
    )
    warnings = [*filter(None, [complaint and f"Not converged. {complaint}"]), *problem.warnings]
    if posterior and not best.converged and kind == "posterior mode":
        warnings.append(
            "The search for the posterior's mode did not come to rest. Use the median in place of the estimate."
        )
    if posterior and (beyond := _beyond_priors(layout, parameters, posterior.prior)):
        warnings.append(
            f"The data put {listed(beyond)} far outside the prior, which still pulls on the result. Check the prior's "
            "units; a lognormal takes the logarithm of the typical value, as in lognormal(log(300), 1)."
        )
    if misleading:
        warnings.append(
            f"The likelihood is far flatter in {listed(misleading)} than its curvature says, so no standard error is "
            "given. Use lampfit profile."
        )
    summary = Summary(
        format=FORMAT,
        converged=complaint is None,
        verdict=judge(complaint, parameters, modes, starts, sampling, checks),
        warnings=(*warnings, *fit_warnings(parameters, modes, starts, sampling, checks)),
        model=problem.model.name,
        method=options.method,
        seed=options.seed,
        estimate_kind=kind,
        log_likelihood=problem.likelihood.at(values)[0],
        observations=problem.likelihood.row_count,
        parameters=parameters,
        held={slot.name: slot.value for slot in layout.slots if slot.held},
        modes=modes,
        starts=starts,
        sampling=sampling,
        checks=checks,
        data=tuple(
            Source(t.name, len(t), *((t.about.source, t.about.cautions) if t.about else ())) for t in problem.tables
        ),
        notes=tuple(problem.notes),
    )
    return FitResult(summary, fitted, _problem=problem, _draws=tree)


_OPTIMISER_COMPLAINT = "The optimiser did not come to rest at a best fit. Try better starting values, or more --starts."


def _beyond_priors(layout: Layout, parameters: dict[str, Estimate], prior: Floats) -> list[str]:
    """The parameters whose whole 95% interval lies beyond every draw of an open-ended prior."""
    return [
        name
        for (name, own), slot in zip(parameters.items(), layout.free, strict=True)
        if (density := layout.slots[slot].parameter.prior) and density.family.name in ("normal", "lognormal")
        if own.lower is not None and own.upper is not None
        if own.lower > prior[:, slot].max()
        or (
            own.upper < prior[:, slot].min()
            and (density.family.name == "lognormal" or layout.slots[slot].parameter.min < 0)
        )
    ]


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


def _point_estimate(target: Target, best: Optimum, posterior: Posterior | None) -> tuple[Floats, str]:
    layout = target.space.layout
    if posterior and target.space.is_spread.any():
        # The joint mode of a hierarchical model lies at a spread of zero or of infinity, and says nothing.
        return layout.filled(np.median(as_chains(posterior.sample.values), axis=(0, 1))[None])[0], "posterior median"
    values = best.point.values.copy()
    for index in np.flatnonzero(best.adrift).tolist():
        on_bound = values.copy()
        on_bound[layout.free[index]] = target.space.transform.limit(index, best.adrift[index])
        if np.isfinite(on_bound).all() and abs(target.likelihood.at(on_bound)[0] - best.point.log_likelihood) < 1e-3:
            values = on_bound
    return values, "posterior mode" if posterior else "maximum likelihood"


def _learning(target: Target, posterior: Posterior) -> Learning:
    transform, free = target.space.transform, target.space.layout.free
    return Learning(
        transform.inverse(posterior.prior[:, free]), transform.inverse(posterior.sample.values.reshape(-1, len(free)))
    )


def _with_posterior(parameters: dict[str, Estimate], free: Floats, posterior: Posterior) -> dict[str, Estimate]:
    found = {}
    for index, (name, own) in enumerate(parameters.items()):
        draws, diagnostics = free[..., index].ravel(), posterior.sample.diagnostics[index]
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
        with np.errstate(over="ignore"):
            figures = {"mean": draws.mean(), "sd": draws.std(ddof=1), "r_hat": diagnostics.r_hat}
        figures |= {"ess_bulk": diagnostics.ess_bulk, "ess_tail": diagnostics.ess_tail}
        known = {key: float(value) if np.isfinite(value) else None for key, value in figures.items()}
        found[name] = replace(own, median=median, lower=lower, upper=upper, **known)  # type: ignore[arg-type]
    return found


def _mode(target: Target, optimum: Optimum) -> Mode:
    layout = target.space.layout
    return Mode(
        optimum.point.log_likelihood, dict(zip(layout.names, optimum.point.values[layout.free].tolist(), strict=True))
    )


def _rival_optima(target: Target, optima: list[Optimum], findings: list[Finding]) -> tuple[tuple[Mode, ...], set[int]]:
    """The optima that the data do not rule out, and the parameters on which they differ by more than their errors."""
    best, free = optima[0].point, target.space.layout.free
    errors = np.array([finding.stderr or np.inf for finding in findings])
    rivals, differing = [], set()
    for optimum in optima[1:]:
        apart = np.flatnonzero(np.abs(optimum.point.values - best.values)[free] > 2.5 * errors)
        if apart.size and optimum.point.log_likelihood > best.log_likelihood - mode_tools.RIVAL_LOG_LIKELIHOOD:
            rivals.append(optimum)
            differing.update(apart.tolist())
    return tuple(_mode(target, optimum) for optimum in [optima[0], *rivals]) if rivals else (), differing


def _sampled_modes(target: Target, posterior: Posterior) -> tuple[tuple[Mode, ...], set[int]]:
    names = target.space.layout.names
    values = posterior.sample.values.reshape(-1, len(names))
    member = mode_tools.assign(posterior.approximation, posterior.sample.z.reshape(values.shape))
    parts = [(optimum, values[member == index]) for index, optimum in enumerate(posterior.approximation.optima)]
    parts = [(optimum, draws) for optimum, draws in parts if len(draws) >= _SMALLEST_SHARE * len(values)]
    kept, differing = parts[:1], set()
    for optimum, draws in parts[1:]:
        if apart := {i for i in range(len(names)) if mode_tools.apart(parts[0][1][:, i], draws[:, i])}:
            kept.append((optimum, draws))
            differing |= apart
    modes = []
    for optimum, draws in kept if differing else ():
        lower, upper = (
            dict(zip(names, row.tolist(), strict=True)) for row in np.quantile(draws, [0.025, 0.975], axis=0)
        )
        modes.append(replace(_mode(target, optimum), share=len(draws) / len(values), lower=lower, upper=upper))
    return tuple(modes), differing
