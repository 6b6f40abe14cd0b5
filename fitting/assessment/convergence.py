"""Why a fit has not converged, if it has not."""

from dataclasses import dataclass

import numpy as np

from ...common.types import Floats
from ...common.words import listed
from ...engine.workers import Arrays
from ..density.confirmation import disagreement, sample_and_extremes
from ..density.likelihood import PRECISE
from ..density.obstacles import FAILED_SOLVES, lost_in_rounding
from ..density.target import Target
from ..sampling.diagnostics import LEAST_ESS, LEAST_PER_WALKER, MOST_R_HAT, STUCK
from ..sampling.posterior import Posterior
from ..search.objective import Objective
from ..search.optimiser import Optimum
from ..search.profiles import Profiles
from ..search.walls import wall_beside
from .status import RUNS_OFF, Finding

# A round of so many steps would have crossed any ordinary posterior.
_LONG = 2048


@dataclass(frozen=True)
class Complaint:
    text: str
    # Whether the likelihood itself is wrong or missing there, so that nothing can be said of any parameter.
    is_numerical: bool = False
    # Whether solving more closely, with more steps, may cure it.
    blames_solver: bool = False


def optimiser_complaint(
    target: Target, best: Optimum, profiles: Profiles | None, findings: list[Finding]
) -> Complaint | None:
    vector, values = target.space.vector, best.point.values
    if names := target.likelihood.collapsed(best.point.arguments):
        return Complaint(
            f"The likelihood has no maximum: the model can pass through some values of {listed(names)}, whose scatter "
            "then falls to 0. Hold that scatter, give it a min, or share it with other rows.",
            True,
        )
    running = [index for index, own in enumerate(findings) if own.detail == RUNS_OFF]
    for index in running:
        if profiles and _ends_in_rounding(target, profiles.sides[index], index):
            return Complaint(
                f"There is no best fit: {vector.names[index]} {RUNS_OFF}, until rounding error hides the last small "
                "gains. Use the simpler model that this tends to, or give bounds or priors."
            )
    if wall := wall_beside(Objective(target), best.point):
        text = f"The fit{vector.place(values)} is no optimum, but rests against {wall}"
        return Complaint(text, True, wall.kind == FAILED_SOLVES)
    if doubt := disagreement(target.likelihood, values[None], PRECISE):
        return Complaint(doubt, True, True)
    if profiles and profiles.beaten:
        return Complaint("A profile found a better fit than the one given. Try more --starts.")
    # Where a value runs off, or a scatter falls to 0, the search never rests, though the other values have settled.
    if not (best.converged or running or target.likelihood.is_noise_free(best.point.arguments)):
        return Complaint(
            "The optimiser did not come to rest at a best fit. Try better starting values, or more --starts."
        )
    return None


def _ends_in_rounding(target: Target, sides: tuple[Arrays, Arrays], index: int) -> bool:
    """Whether the digits run out some orders of magnitude further along the ridge on which a parameter runs off."""
    z = np.concatenate([side["z"] for side in sides])
    z = z[np.unique(z[:, index], return_index=True)[1]]
    near, far = z[np.argsort(z[:, index] * np.sign(sides[0]["z"][0, index]))[-2:]]
    further = far + 30 * (far - near) / abs(far[index] - near[index])
    return lost_in_rounding(target.likelihood, target.likelihood.at(target.space.evaluate(further[None])[0][0]))


def sampler_complaint(target: Target, posterior: Posterior, estimate: Floats) -> Complaint | None:
    drawn, vector, top = posterior.sample, target.space.vector, posterior.modes[0].optimum.point
    # Where the model itself is undefined, the posterior rightly ends.
    if (wall := wall_beside(Objective(target), top)) and wall.is_numerical:
        text = f"The posterior{vector.place(top.values)} is cut off by {wall}"
        return Complaint(text, True, wall.kind == FAILED_SOLVES)
    draws = sample_and_extremes(vector.filled(drawn.values.reshape(-1, target.space.size)))
    likelihood = target.likelihood
    if doubt := disagreement(likelihood, estimate[None], PRECISE) or disagreement(
        likelihood, draws, posterior.settings
    ):
        return Complaint(doubt, True, bool(likelihood.model.states))
    faults = [f"{name} ({d.complaint})" for name, d in zip(vector.names, drawn.diagnostics, strict=True) if d.complaint]
    if not faults:
        return None
    drifting = [name for name, d in zip(vector.names, drawn.diagnostics, strict=True) if d.per_walker < STUCK]
    cause = (
        f" Walkers hardly moved along {listed(drifting, 3)}: the posterior is a narrow, curved ridge or has separate "
        "modes, and narrower priors would help more than a longer run."
    ) * bool(drifting and drawn.kept_steps >= _LONG)
    disagree = " The ensembles disagree, so there may be several modes: see the traces." * any(
        d.r_hat > 1.1 for d in drawn.diagnostics
    )
    return Complaint(
        f"The budget ended after {drawn.steps:,} steps, short on {listed(faults, 3)}. It takes R-hat at most "
        f"{MOST_R_HAT}, an effective sample size of {LEAST_ESS}, and {LEAST_PER_WALKER} effective draws per "
        f"walker.{cause or disagree} Raise --max-steps, or hold parameters that the data cannot tell apart."
    )
