"""Each parameter's estimate, its interval and its status."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.types import Floats
from ...common.words import listed
from ..density.target import Target
from ..density.vector import ParameterVector
from ..result import Estimate, Mode
from ..sampling.diagnostics import as_chains
from ..sampling.posterior import Posterior
from ..search.optimiser import Optimum
from .identifiability import IDENTIFIED, SEVERAL_MODES, Finding, examine, flatter_than_they_seem
from .rival_modes import rival_optima, sampled_modes


@dataclass(frozen=True)
class Estimates:
    best: Optimum
    # Of every slot.
    values: Floats
    kind: str
    parameters: dict[str, Estimate]
    modes: tuple[Mode, ...]
    warnings: list[str]


def estimate(target: Target, optima: list[Optimum], posterior: Posterior | None) -> Estimates:
    best, vector, warnings = optima[0], target.space.vector, []
    values, kind = _point_estimate(target, best, posterior)
    findings = examine(target, best, posterior)
    flat = [] if posterior else flatter_than_they_seem(target, best, findings)
    findings = [replace(finding, stderr=None) if index in flat else finding for index, finding in enumerate(findings)]
    modes, differing = sampled_modes(target, posterior) if posterior else rival_optima(target, optima, findings)
    findings = [
        Finding(SEVERAL_MODES, (), finding.stderr) if index in differing else finding
        for index, finding in enumerate(findings)
    ]
    parameters = {
        name: Estimate(
            float(value), f.stderr, f.status == IDENTIFIED, f.status, tuple(vector.names[i] for i in f.tied_to)
        )
        for name, value, f in zip(vector.names, values[vector.free], findings, strict=True)
    }
    if posterior:
        parameters = _with_posterior(parameters, posterior)
    if posterior and not best.converged and kind == "posterior mode":
        warnings.append(
            "The search for the posterior's mode did not come to rest. Use the median in place of the estimate."
        )
    if posterior and (beyond := _beyond_priors(vector, parameters, posterior.prior)):
        warnings.append(
            f"The data put {listed(beyond)} far outside the prior, which still pulls on the result. Check the prior's "
            "units; a lognormal takes the logarithm of the typical value, as in lognormal(log(300), 1)."
        )
    if misleading := [vector.names[index] for index in flat]:
        warnings.append(
            f"The likelihood is far flatter in {listed(misleading)} than its curvature says, so no standard error is "
            "given. Use lampfit profile."
        )
    return Estimates(best, values, kind, parameters, modes, warnings)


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


def _point_estimate(target: Target, best: Optimum, posterior: Posterior | None) -> tuple[Floats, str]:
    vector = target.space.vector
    if posterior and target.space.is_spread.any():
        # The joint mode of a hierarchical model lies at a spread of zero or of infinity, and says nothing.
        return vector.filled(np.median(as_chains(posterior.sample.values), axis=(0, 1))[None])[0], "posterior median"
    values = best.point.values.copy()
    for index in np.flatnonzero(best.diverging).tolist():
        on_bound = values.copy()
        on_bound[vector.free[index]] = target.space.transform.limit(index, best.diverging[index])
        if np.isfinite(on_bound).all() and abs(target.likelihood.at(on_bound)[0] - best.point.log_likelihood) < 1e-3:
            values = on_bound
    return values, "posterior mode" if posterior else "maximum likelihood"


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
