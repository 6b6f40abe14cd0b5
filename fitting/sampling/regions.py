"""Where the posterior may hold mass: around the optima, and wherever draws of the prior find some that they miss."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.randomness import generator
from ...common.types import Floats
from ...engine.workers import Workers
from ..density.target import Target
from ..search.laplace import Laplace, laplace_at, laplaces_near, least_log_mass
from ..search.matrices import inverse
from ..search.optimiser import Optimum
from ..search.selection import one_for_each_mode, tops, unfinished
from .mixture import of_normals
from .proposal import Part
from .sampler import Sample
from .warp import no_warp

_PROBES, _MOST_FOLLOWED = 1024, 8
# Where the posterior is e^7 times denser than the proposals, walkers would seldom be sent.
_UNEXPLAINED = 7
# Less of the mass than this is not worth sampling again for.
_LEAST_SHARE = 0.002


@dataclass(frozen=True)
class Region:
    optimum: Optimum
    laplace: Laplace

    @cached_property
    def part(self) -> Part:
        centre, covariance = self.laplace.centre, inverse(self.laplace.precision)
        return Part(no_warp(len(centre)), of_normals(np.ones(1), centre[None], covariance[None]).with_safety())


def around_optima(target: Target, optima: list[Optimum], widths: Floats, workers: Workers, key: str) -> list[Region]:
    modes = laplaces_near(target, np.array([optimum.point.z for optimum in optima]), widths, workers, key)
    least, solvable = least_log_mass(target.space, modes), target.log_density(np.array([m.centre for m in modes]))[0]
    places = {
        index: (optimum.point.z, optimum.point.log_density, mode)
        for index, (optimum, mode) in enumerate(zip(optima, modes, strict=True))
        if mode.most_log_mass > least and solvable[index] > -np.inf
    }
    return [Region(optima[index], modes[index]) for index in one_for_each_mode(target, places) or [0]]


def overlooked(
    target: Target,
    drawn: Sample,
    regions: list[Region],
    late: list[Region],
    prior: Floats,
    widths: Floats,
    seed: int,
    workers: Workers,
    key: str,
) -> list[Region]:
    """The regions that a finished run should have known of: of the `late` ones, and of those that probes lead to.

    Mass need have no top for a search to find: a low plateau can outweigh the sharp peak that it leads up to. So
    follow up the probes that could stand for much mass, where the run's proposals fall far short of the density.
    """

    def log_proposal(z: Floats) -> Floats:
        return np.max([proposal.log_density(z) for proposal in drawn.proposals], axis=0) if len(z) else np.empty(0)

    total = float(np.mean(drawn.log_density[:, -1].ravel() - log_proposal(np.vstack(list(drawn.z[:, -1])))))
    least, found, random = total + np.log(_LEAST_SHARE), list[Region](), generator(seed, key)

    def consider(region: Region) -> None:
        if region.laplace.log_mass > least and not any(region.laplace.coincides(r.laplace) for r in regions + found):
            found.append(region)

    def unexplained_log_mass(part: Part) -> float:
        """By importance sampling."""
        z = part.draw(_PROBES, random)
        log_probs = target.log_density(z)[0]
        masses = log_probs - part.log_density(z) - np.log(_PROBES)
        z, log_probs, masses = (own[masses > least - np.log(_PROBES)] for own in (z, log_probs, masses))
        return float(np.logaddexp.reduce(masses[log_probs >= total + log_proposal(z) + _UNEXPLAINED]))

    # A sheet has a top in every fold, and needs no region for each.
    for region in late:
        if not drawn.is_on_sheet or unexplained_log_mass(region.part) > least:
            consider(region)
    z, log_probs, promise = _probes(target, drawn, regions, total, prior, widths, random)
    z, log_probs, promise = (array[promise > least] for array in (z, log_probs, promise))
    explained = total + log_proposal(z)
    for number in range(_MOST_FOLLOWED):
        if not (unexplained := log_probs > explained + _UNEXPLAINED).any():
            break
        best, known = int(np.where(unexplained, promise, -np.inf).argmax()), [r.laplace for r in regions + found]
        region, is_top = _follow(target, z[best], widths, known, workers, f"{key}-{number}")
        explained, log_probs[best] = (
            np.logaddexp(explained, region.part.log_density(z) + region.laplace.log_mass),
            -np.inf,
        )
        # Away from a top, curvature says little about mass, and a second run is dear.
        if (is_top and not drawn.is_on_sheet) or unexplained_log_mass(region.part) > least:
            consider(region)
    return found


def _probes(
    target: Target,
    drawn: Sample,
    regions: list[Region],
    total: float,
    prior: Floats,
    widths: Floats,
    random: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Draws with one, some or all coordinates redrawn from the prior; their log densities; and the log mass that each
    would stand for if the density stayed level over the prior's width in those coordinates."""
    space, likelihood = target.space, target.likelihood
    count = _PROBES // 4 if likelihood.model.is_python or likelihood.row_count > 5000 else _PROBES
    origins, fresh = random.integers(drawn.log_density.size, size=count), space.coordinates(random.choice(prior, count))
    redrawn = (random.random(fresh.shape) < space.size ** -random.random((count, 1))) & np.isfinite(fresh)
    z = np.where(redrawn, fresh, drawn.z.reshape(-1, space.size)[origins])
    log_probs = target.log_density(z)[0]
    precisions = np.array([np.diag(regions[index].laplace.precision) for index in drawn.regions])
    widening = np.log(np.maximum(widths * np.sqrt(precisions), 1))[drawn.claims[:, origins].argmax(axis=0)]
    return z, log_probs, total + log_probs - drawn.log_density.ravel()[origins] + (widening * redrawn).sum(axis=1)


def _follow(
    target: Target, z: Floats, widths: Floats, known: list[Laplace], workers: Workers, key: str
) -> tuple[Region, bool]:
    """The mode that a point leads up to, and whether it has an optimum; or if that mode is known, the point itself."""
    (found,) = laplaces_near(target, z[None], widths, workers, key)
    if any(found.coincides(mode) for mode in known):
        return Region(unfinished(target, z), laplace_at(target, z, widths)), False
    (top,) = tops(target, found.centre[None], workers, f"{key}-top")
    is_own = laplaces_near(target, top.point.z[None], widths, workers, f"{key}-back")[0].coincides(found)
    return Region(top if is_own else unfinished(target, found.centre), found), is_own
