"""Why a fit has not converged, if it has not."""

import numpy as np

from ...common.types import Floats
from ...common.words import figure, listed
from ..density.confirmation import disagreement, sample_and_extremes
from ..density.likelihood import PRECISE
from ..density.target import Target
from ..sampling.diagnostics import LEAST_ESS, LEAST_PER_WALKER, MOST_R_HAT
from ..sampling.posterior import Posterior
from ..search.objective import Objective, Point
from ..search.optimiser import Optimum
from ..search.profiles import Profiles
from ..search.walls import wall_beside
from .status import RUNS_OFF, Finding


def optimiser_complaint(
    target: Target, best: Optimum, profiles: Profiles | None, findings: list[Finding]
) -> tuple[str | None, bool]:
    """Also whether the fit rests against a wall, so that nothing can be said of its parameters."""
    names = target.space.vector.names
    # One that runs off alone leaves a simpler model, whose fit has converged. Along a ridge, the end is never reached.
    running = [names[i] for i, own in enumerate(findings) if own.detail == RUNS_OFF and not best.diverging[i]]
    if running:
        return (
            f"There is no best fit: {listed(running)} {RUNS_OFF if len(running) == 1 else 'run off without limit'}, as "
            "the fit keeps improving a little. Use the simpler model that this tends to, or give bounds or priors.",
            False,
        )
    if wall := wall_beside(Objective(target), best.point):
        return f"The fit, at {_place(target, best.point)}, is no optimum, but rests against {wall}", True
    if profiles and profiles.beaten:
        return "A profile found a better fit than the one given. Try more --starts.", False
    if not best.converged:
        return "The optimiser did not come to rest at a best fit. Try better starting values, or more --starts.", False
    return None, False


def solver_complaint(target: Target, estimate: Floats, posterior: Posterior | None) -> str | None:
    """Confirm the solves at the estimate, and at a sample of the draws with the extreme ones."""
    if posterior is None:
        return disagreement(target.likelihood, estimate[None], PRECISE)
    draws = target.space.vector.filled(posterior.sample.values.reshape(-1, target.space.size))
    return disagreement(target.likelihood, np.vstack([estimate, sample_and_extremes(draws)]), posterior.settings)


def _place(target: Target, point: Point) -> str:
    vector = target.space.vector
    return listed((f"{name} = {figure(x)}" for name, x in zip(vector.names, point.values[vector.free], strict=True)), 4)


def sampler_complaint(target: Target, posterior: Posterior) -> str | None:
    drawn, names, top = posterior.sample, target.space.vector.names, posterior.modes[0].optimum.point
    # Where the model itself is undefined, the posterior rightly ends.
    if (wall := wall_beside(Objective(target), top)) and wall.is_numerical:
        return f"The posterior, at {_place(target, top)}, is cut off by {wall}"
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
