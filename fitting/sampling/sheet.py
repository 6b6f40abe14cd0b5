"""Proposals for a posterior that lies along a thin, curved sheet, as it does near a tipping point of the model.

The likelihood's curvature shows which way the sheet faces, and the few directions along which that changes (an active
subspace: Constantine 2015, https://doi.org/10.1137/1.9781611973860). A mixture proposes a place along the sheet. No
fitted surface is exact enough to hit the sheet from there, so a polynomial only aims, and the model's own density is
traced across it.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from itertools import combinations_with_replacement

import numpy as np

from ...common.types import Floats, Ints
from ...engine.workers import Arrays
from ..density.slopes import Slopes
from ..density.target import Target
from ..search.ascent import rough
from ..search.laplace import prior_widths
from .mixture import averaged_mixture, of_normals, robust_spread
from .proposal import Part, Proposal, weighted
from .section import Sections, trace
from .tolerance import with_loosest_safe_settings
from .warp import no_warp

# For each degree from 2 up, how many of the leading directions its terms draw on.
_DIRECTIONS = (10, 5, 5, 3, 3)
_CURVATURES, _REWEIGHTINGS, _RIDGE = 128, 4, 1e-3
# A sheet is so many times thinner than the posterior is in any other direction, and its traces find most draws.
_THINNER, _FOUND = 8, 0.85
# The directions beyond so many are taken to be independent.
_INFORMED, _DRAWS_PER_COMPONENT, _MOST_COMPONENTS = 14, 70, 10
_PRIOR_MARGIN = 15


@dataclass(frozen=True)
class Surface:
    # The rows of `axes` are directions. The first crosses the sheet, and is about as long as the polynomial is out.
    centre: Floats
    axes: Floats
    # The polynomial's coefficients, and the box beyond which it stays level.
    heights: Floats
    box: Floats

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.axes), dtype=np.float64)

    def split(self, z: Floats) -> tuple[Floats, Floats]:
        """Each point's place along the surface, and its offset from it."""
        x = (z - self.centre) @ self._inverse
        return x[:, 1:], x[:, 0] - self.heights @ _terms(x[:, 1:], self.box)

    def at(self, places: Floats) -> Floats:
        return np.asarray(self.centre + np.column_stack([self.heights @ _terms(places, self.box), places]) @ self.axes)


@dataclass(frozen=True)
class Sheet:
    surface: Surface
    # For the place along the surface.
    proposal: Proposal
    # A trace only proposes. So rough solves serve, and none is made where the log prior is below its least.
    rough: Target
    least_prior: float
    least_density: float

    @staticmethod
    def of(target: Target, arrays: Arrays) -> Sheet:
        surface = Surface(*(arrays[field.name] for field in fields(Surface)))
        return Sheet(surface, Proposal.of(arrays), rough(target, float(arrays["rtol"])), *arrays["least"].tolist())

    def log_density(self, z: Floats) -> Floats:
        places, offsets = self.surface.split(z)
        return self._log_density(places, self._trace(self.surface.at(places)), offsets)

    def draw_at(self, places: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
        """A point on the sheet at each place, and its log density."""
        feet = self.surface.at(places)
        sections = self._trace(feet)
        offsets = sections.draw(random)
        return feet + np.outer(offsets, self.surface.axes[0]), self._log_density(places, sections, offsets)

    def share_found(self, z: Floats, random: np.random.Generator) -> float:
        """Of these points, those on the peak that is traced. A ring, or a second sheet, would leave many off it."""
        places, offsets = self.surface.split(z)
        sections = self._trace(self.surface.at(places))
        return float(np.mean(sections.log_density(offsets) > sections.log_density(sections.draw(random)) - 4))

    def _log_density(self, places: Floats, sections: Sections, offsets: Floats) -> Floats:
        log_volume = float(np.linalg.slogdet(self.surface.axes)[1])
        return self.proposal.log_density(places) + sections.log_density(offsets) - log_volume

    def _trace(self, feet: Floats) -> Sections:
        def log_density(lines: Ints, offsets: Floats) -> Floats:
            values, log_prior = self.rough.prior(feet[lines] + np.outer(offsets, self.surface.axes[0]))
            return self.rough.add_likelihood(values, np.where(log_prior > self.least_prior, log_prior, -np.inf))[0]

        return trace(log_density, len(feet), self.least_density)


def is_thin(target: Target, points: Floats) -> bool:
    """Whether at most of these points the posterior is far thinner in one direction than in any other."""
    stiffness = np.linalg.eigvalsh(_shapes(target, points))
    return bool(np.mean(stiffness[:, -1] > _THINNER**2 * stiffness[:, -2]) > 0.5)


def _shapes(target: Target, points: Floats) -> Floats:
    """The curvatures, each of size 1. They are in the prior's widths, where uninformed directions are uncorrelated."""
    widths = prior_widths(target.space)
    precisions = Slopes(target, with_jacobian=True)(points).precision * widths * widths[:, None]
    return np.asarray(np.nan_to_num(precisions / np.einsum("nii->n", precisions)[:, None, None], posinf=0, neginf=0))


def fit_sheet(target: Target, chain: Floats, draws: float, regions: Proposal, random: np.random.Generator) -> Arrays:
    """From a (step, walker, coordinate) chain with so many effective draws. `is_sheet` says if it serves."""
    points, size = chain.reshape(-1, chain.shape[2]), chain.shape[2]
    some = random.choice(points, _CURVATURES)
    held_out = np.tile(np.arange(chain.shape[1]) % 4 == 0, len(chain))
    axes = np.linalg.eigh(_shapes(target, some).mean(axis=0))[1][:, ::-1].T * prior_widths(target.space)
    axes[0] *= 2 * robust_spread(_surface(points[~held_out], axes).split(points[held_out])[1])
    surface = _surface(points, axes)
    places = surface.split(points)[0]
    count = int(np.clip(draws / _DRAWS_PER_COMPONENT, 1, _MOST_COMPONENTS))
    parts = [Part(no_warp(size - 1), averaged_mixture(places, count, min(_INFORMED, size - 1), random))]
    # A region that has lost its walkers can still win them back.
    for part in regions.parts if len(regions.parts) > 1 else ():
        mixture = part.mixture
        known = surface.split(Part(part.warp, replace(mixture, freedoms=mixture.freedoms + 30)).draw(1000, random))[0]
        known = known[np.isfinite(known).all(axis=1)]
        spread = np.cov(known.T).reshape(1, size - 1, size - 1)
        parts.append(Part(no_warp(size - 1), of_normals(np.ones(1), known.mean(axis=0)[None], spread)))
    found = {
        **{field.name: getattr(surface, field.name) for field in fields(Surface)},
        **weighted(np.eye(len(parts))[0], parts).arrays(),
        "rtol": np.array(10 * with_loosest_safe_settings(target, points, exempt_share=0.5).settings.rtol),
        "least": np.array([target.prior(points)[1].min() - _PRIOR_MARGIN, target.log_density(some)[0].min()]),
    }
    return found | {"is_sheet": np.array(Sheet.of(target, found).share_found(some, random) > _FOUND)}


def _surface(points: Floats, axes: Floats) -> Surface:
    centre: Floats = np.median(points, axis=0)
    x: Floats = (np.unique(points, axis=0) - centre) @ np.linalg.inv(axes)
    box = np.array([x[:, 1:].min(axis=0), x[:, 1:].max(axis=0)])
    terms, weights = _terms(x[:, 1:], box), np.ones(len(x))
    # The draws nearest the sheet count most, since there it is thinnest.
    for _ in range(_REWEIGHTINGS):
        heights = np.linalg.solve(terms * weights @ terms.T + _RIDGE * np.eye(len(terms)), terms * weights @ x[:, 0])
        misses = np.abs(x[:, 0] - heights @ terms)
        weights = 1 / (1 + (misses / max(3 * np.median(misses), 1e-300)) ** 2)
    return Surface(centre, axes, np.asarray(heights, dtype=np.float64), box)


def _terms(x: Floats, box: Floats) -> Floats:
    """(term, point). The linear terms are not held within the box."""
    scale = np.maximum(np.abs(box).max(axis=0), 1e-300) / 2
    inside = np.ascontiguousarray((np.clip(x, *box) / scale).T)
    rows, last = [np.ones((1, len(x))), (x / scale).T], inside
    for earlier, factor in _products(x.shape[1]):
        rows.append(last := last[earlier] * inside[factor])
    return np.concatenate(rows)


@cache
def _products(size: int) -> list[tuple[Ints, Ints]]:
    """For each degree, each term as one of the degree before, times a direction."""
    found, before = [], list[tuple[int, ...]](zip(range(size)))
    for degree, most in enumerate(_DIRECTIONS, 2):
        terms = list(combinations_with_replacement(range(min(most, size)), degree))
        found.append((np.array([before.index(term[:-1]) for term in terms]), np.array([term[-1] for term in terms])))
        before = terms
    return found
