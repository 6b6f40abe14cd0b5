"""Flatten a posterior that lies along a thin, curved sheet, as it does near a tipping point of the model.

The likelihood's curvature shows which way the sheet faces, and the few directions along which that changes (an active
subspace: Constantine 2015, https://doi.org/10.1137/1.9781611973860). Its height is a polynomial in those, and is
taken off. That is a shear, so it changes no volume.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement

import numpy as np

from ...common.types import Floats, Ints
from ..density.slopes import Slopes
from ..density.target import Target
from ..search.laplace import prior_widths

# For each degree from 2 up, how many of the leading directions its terms draw on.
_DIRECTIONS = (10, 5, 5, 3, 3)
_CURVATURES, _REWEIGHTINGS, _RIDGE = 128, 4, 1e-3


@dataclass(frozen=True)
class Bend:
    # The rows of `axes` are the new coordinates' directions. The first crosses the sheet.
    centre: Floats
    axes: Floats
    # The polynomial's coefficients, and the box beyond which it stays level. With none, nothing is changed.
    heights: Floats
    box: Floats

    @cached_property
    def _inverse(self) -> tuple[Floats, float]:
        return np.asarray(np.linalg.inv(self.axes), dtype=np.float64), -float(np.linalg.slogdet(self.axes)[1])

    def forward(self, z: Floats) -> tuple[Floats, float]:
        """The flattened points, and the log Jacobian."""
        if not self.heights.size:
            return z, 0.0
        x = (z - self.centre) @ self._inverse[0]
        x[:, 0] -= self.heights @ _terms(x[:, 1:], self.box)
        return x, self._inverse[1]

    def backward(self, x: Floats) -> Floats:
        if not self.heights.size:
            return x
        heights = self.heights @ _terms(x[:, 1:], self.box)
        return np.asarray(self.centre + x @ self.axes + np.outer(heights, self.axes[0]))


NO_BEND = Bend(*np.empty((4, 0)))


def fit_bend(target: Target, points: Floats, random: np.random.Generator) -> Bend:
    # In the prior's widths, the directions of which the data say nothing come last, and are uncorrelated.
    widths = prior_widths(target.space)
    precisions = (
        Slopes(target, with_jacobian=True)(random.choice(points, _CURVATURES)).precision * widths * widths[:, None]
    )
    shapes = np.nan_to_num(precisions / np.einsum("nii->n", precisions)[:, None, None], posinf=0, neginf=0)
    directions, centre = np.linalg.eigh(shapes.mean(axis=0))[1][:, ::-1], np.median(points, axis=0)
    x = (np.unique(points, axis=0) - centre) / widths @ directions
    box = np.array([x[:, 1:].min(axis=0), x[:, 1:].max(axis=0)])
    terms, weights = _terms(x[:, 1:], box), np.ones(len(x))
    # The draws nearest the sheet count most, since there it is thinnest.
    for _ in range(_REWEIGHTINGS):
        heights = np.linalg.solve(terms * weights @ terms.T + _RIDGE * np.eye(len(terms)), terms * weights @ x[:, 0])
        misses = np.abs(x[:, 0] - heights @ terms)
        weights = 1 / (1 + (misses / max(3 * np.median(misses), 1e-300)) ** 2)
    return Bend(centre, directions.T * widths, heights, box)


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
