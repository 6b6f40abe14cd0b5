"""Each parameter's estimate, its interval and its status."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.types import Floats
from ...common.words import listed
from ...engine.workers import Workers
from ..density.target import Target
from ..density.vector import ParameterVector
from ..result import Estimate, Mode
from ..sampling.diagnostics import as_chains
from ..sampling.posterior import Posterior
from ..search.multistart import Search
from ..search.optimiser import Optimum
from ..search.profiles import Profiles
from . import likelihood_status, posterior_status
from .convergence import Complaint, optimiser_complaint, sampler_complaint
from .point_estimate import maximum_likelihood, posterior_estimate
from .rival_modes import rival_optima, sampled_modes
from .status import IDENTIFIED, SEVERAL_MODES, UNKNOWN, Finding
from .verdict import NO_SCATTER


@dataclass(frozen=True)
class Estimates:
    best: Optimum
    # Of every slot.
    values: Floats
    kind: str
    parameters: dict[str, Estimate]
    modes: tuple[Mode, ...]
    complaint: Complaint | None
    warnings: list[str]


def from_likelihood(target: Target, search: Search, profiles: Profiles | None) -> Estimates:
    optima, size = (profiles or search).optima, target.space.size
    values = maximum_likelihood(target, optima[0])
    findings, limits = likelihood_status.examine(target, values, search, profiles) if size else ([], np.empty((2, 0)))
    complaint = optimiser_complaint(target, optima[0], profiles, findings)
    modes, differing = rival_optima(target, optima[:1] if complaint and complaint.is_numerical else optima, limits)
    warnings = [NO_SCATTER] * target.likelihood.is_noise_free(optima[0].point.arguments)
    parameters, kind = _table(target, values, findings, differing, complaint), "maximum likelihood"
    return Estimates(optima[0], values, kind if size else "values as given", parameters, modes, complaint, warnings)


def from_posterior(target: Target, posterior: Posterior, seed: int, workers: Workers) -> Estimates:
    values, kind = posterior_estimate(target, posterior)
    findings = posterior_status.examine(target, values, posterior, seed, workers)
    modes, differing = sampled_modes(target, posterior)
    complaint = sampler_complaint(target, posterior, values)
    parameters, warnings = _with_posterior(_table(target, values, findings, differing, complaint), posterior), []
    if beyond := _beyond_priors(target.space.vector, parameters, posterior.prior):
        warnings.append(
            f"The data put {listed(beyond)} far outside the prior, which still pulls on the result. Check the prior's "
            "units; a lognormal takes the logarithm of the typical value, as in lognormal(log(300), 1)."
        )
    if merged := posterior.sample.merged:
        warnings.append(
            f"The surroundings of {merged} optima could not be told apart, and were sampled as one mode. An interval "
            "may span a gap between them: look at the figures of the posterior before quoting it."
        )
    best = max(posterior.optima, key=lambda optimum: optimum.point.log_density)
    return Estimates(best, values, kind, parameters, modes, complaint, warnings)


def _table(
    target: Target, values: Floats, findings: list[Finding], differing: set[int], complaint: Complaint | None
) -> dict[str, Estimate]:
    names, table = target.space.vector.names, {}
    for index, (value, found) in enumerate(zip(values[target.space.vector.free].tolist(), findings, strict=True)):
        own = Finding(SEVERAL_MODES, (), found.stderr) if index in differing else found
        own = Finding(UNKNOWN) if complaint and complaint.is_numerical else own
        tied_to = tuple(names[i] for i in own.tied_to)
        table[names[index]] = Estimate(
            value, own.stderr, own.status == IDENTIFIED, own.status, tied_to, detail=own.detail
        )
    return table


def _beyond_priors(vector: ParameterVector, parameters: dict[str, Estimate], prior: Floats) -> list[str]:
    """The parameters whose whole 95% interval lies beyond every draw of an open-ended prior."""
    return [
        name
        for (name, own), slot in zip(parameters.items(), vector.free, strict=True)
        if (density := vector.slots[slot].parameter.prior) and density.family.name in ("normal", "lognormal")
        if own.lower is not None and own.upper is not None
        if own.lower > prior[:, slot].max()
        or (
            own.upper < prior[:, slot].min()
            and (density.family.name == "lognormal" or vector.slots[slot].parameter.min < 0)
        )
    ]


def _with_posterior(parameters: dict[str, Estimate], posterior: Posterior) -> dict[str, Estimate]:
    found, free = {}, as_chains(posterior.sample.values)
    for index, (name, own) in enumerate(parameters.items()):
        draws, diagnostics = free[..., index].ravel(), posterior.sample.diagnostics[index]
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
        with np.errstate(over="ignore"):
            figures = {"mean": draws.mean(), "sd": draws.std(ddof=1), "r_hat": diagnostics.r_hat}
        figures |= {"ess_bulk": diagnostics.ess_bulk, "ess_tail": diagnostics.ess_tail}
        known = {key: float(value) if np.isfinite(value) else None for key, value in figures.items()}
        found[name] = replace(own, median=median, lower=lower, upper=upper, **known)  # type: ignore[arg-type]
    return found
