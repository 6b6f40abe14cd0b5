"""A mixture of Student t distributions that mimics a posterior, and so makes good proposals for it."""

from __future__ import annotations

from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ...common.types import Floats
from .warp import Warp, fit_powers, fit_warp, no_warp

_FREEDOM = 10.0
# One wide Cauchy component bounds the ratio of posterior to proposal, so that no walker sticks in a heavy tail.
_SAFETY_WEIGHT, _SAFETY_WIDTH = 0.08, 1.3
_SIZES = (2, 4, 8, 16)
_ITERATIONS, _WORTH_DOUBLING = 10, 0.03
# Powers cut one tail short, so they must gain this much log density. They may lose as much to quantiles, since only
# they follow a ridge on beyond the draws.
_WORTH_POWERS = 0.5
_FITS, _THOROUGH = 4, 25


@dataclass(frozen=True)
class Mixture:
    weights: Floats
    means: Floats
    # Lower-triangular roots of the scale matrices.
    roots: Floats
    freedoms: Floats

    @cached_property
    def _whitening(self) -> tuple[Floats, Floats]:
        size, nu = self.means.shape[1], self.freedoms
        volumes = np.log(np.einsum("kii->ki", self.roots)).sum(axis=1)
        constants = (
            np.log(self.weights) + gammaln((nu + size) / 2) - gammaln(nu / 2) - size / 2 * np.log(nu * np.pi) - volumes
        )
        return np.asarray(np.linalg.inv(self.roots), dtype=np.float64), constants[:, None]

    def assess(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The log density at each point; and by (component, point), its share of that and the squared distance."""
        whiten, constants = self._whitening
        # With the points along the last axis, NumPy's inner loops are long.
        scaled = whiten @ (np.ascontiguousarray(points.T) - self.means[:, :, None])
        distances, nu = np.einsum("kin,kin->kn", scaled, scaled), self.freedoms[:, None]
        terms = constants - (nu + points.shape[1]) / 2 * np.log1p(distances / nu)
        top = terms.max(axis=0)
        shares = np.exp(terms - top)
        total = shares.sum(axis=0)
        return top + np.log(total), shares / total, distances

    def with_safety(self) -> Mixture:
        centre = self.weights @ self.means
        apart = self.means - centre
        spread = np.einsum("k,kij,klj->il", self.weights, self.roots, self.roots) + (self.weights * apart.T) @ apart
        return Mixture(
            np.append(self.weights * (1 - _SAFETY_WEIGHT), _SAFETY_WEIGHT),
            np.vstack([self.means, centre]),
            np.concatenate([self.roots, [cholesky(spread) * _SAFETY_WIDTH]]),
            np.append(self.freedoms, 1.0),
        )


def robust_spread(draws: Floats) -> Floats:
    """Half the width of the central 68%: the standard deviation, for a normal distribution."""
    return np.asarray(np.maximum(np.subtract(*np.nanquantile(draws, [0.84, 0.16], axis=0)) / 2, 1e-120))


def cholesky(matrix: Floats) -> Floats:
    """Of one matrix or a stack, with just enough added to the diagonal where rounding has left one singular."""
    diagonal = np.maximum(matrix, 1e-250) * np.eye(matrix.shape[-1])
    for jitter in (1e-14, 1e-10, 1e-6):
        try:
            return np.asarray(np.linalg.cholesky(matrix + jitter * diagonal), dtype=np.float64)
        except np.linalg.LinAlgError:
            continue
    return np.asarray(np.sqrt(diagonal))


def of_normals(weights: Floats, means: Floats, covariances: Floats) -> Mixture:
    return Mixture(weights / weights.sum(), means, cholesky(covariances), np.full(len(means), _FREEDOM))


def fit_mixture(
    training: Floats, held_out: Floats, before: int, random: np.random.Generator
) -> tuple[float, Warp, Mixture]:
    """Fit (draw, coordinate) points. The held-out ones choose whether to warp, and how far the number of components
    grows from what it was `before`. Their mean log density comes first in the result."""

    size = training.shape[1]

    def candidate(warp: Warp, count: int) -> tuple[float, Warp, Mixture]:
        points = warp.forward(training)[0]
        mixture = _improve(_seeded(points, count, size, random), points, size, _ITERATIONS if count > 1 else 3)
        scores, log_jacobian = warp.forward(held_out)
        return float(np.mean(mixture.with_safety().assess(scores)[0] + log_jacobian)), warp, mixture

    plain, skewed, powered = (candidate(warp, 1) for warp in (no_warp(size), fit_warp(training), fit_powers(training)))
    is_ridge = powered[0] > max(plain[0] + _WORTH_POWERS, skewed[0] - _WORTH_POWERS)
    best = powered if is_ridge else skewed if skewed[0] > plain[0] else plain
    for count in (count for count in _SIZES if count >= before):
        larger = candidate(best[1], count)
        if larger[0] < best[0] + _WORTH_DOUBLING:
            break
        best = larger
    score, warp, mixture = best
    return score, warp, _improve(mixture, warp.forward(np.vstack([training, held_out]))[0], size, 2).with_safety()


def averaged_mixture(points: Floats, count: int, informed: int, random: np.random.Generator) -> Mixture:
    """Several thorough fits as one, for where a proposal is dear. Each fills gaps between the others' components."""
    fits = [_improve(_seeded(points, count, informed, random), points, informed, _THOROUGH) for _ in range(_FITS)]
    weights, *rest = (np.concatenate(own) for own in zip(*map(astuple, fits), strict=True))
    return Mixture(weights / _FITS, *rest).with_safety()


def _seeded(points: Floats, count: int, informed: int, random: np.random.Generator) -> Mixture:
    spread, centres = robust_spread(points), points[random.choice(len(points), count, replace=False)]
    points_scaled, scaled = (((own - centres[0]) / spread)[:, :informed] for own in (points, centres))
    nearest = np.argmin((scaled**2).sum(axis=1) - 2 * points_scaled @ scaled.T, axis=1)
    return _maximise(
        points, (nearest == np.arange(count)[:, None]).astype(np.float64), np.ones((count, len(points))), informed
    )


def _improve(mixture: Mixture, points: Floats, informed: int, iterations: int) -> Mixture:
    """Expectation-maximisation (Peel and McLachlan 2000, Stat. Comput. 10:339)."""
    points = np.asfortranarray(points)
    for _ in range(iterations):
        _, shares, distances = mixture.assess(points)
        mixture = _maximise(points, shares, (_FREEDOM + points.shape[1]) / (_FREEDOM + distances), informed)
    return mixture


def _maximise(points: Floats, shares: Floats, pulls: Floats, informed: int) -> Mixture:
    """Beyond the first `informed`, the coordinates are independent, and alike in all components."""
    size, counts = points.shape[1], shares.sum(axis=1)
    kept = counts >= min(4, counts.max())
    weights, counts = (shares * pulls)[kept], counts[kept]
    means = weights @ points / weights.sum(axis=1, keepdims=True)
    gaps = (points.T - mean[:, None] for mean in means)
    scatters = np.array([(w * gap) @ gap.T / w.sum() for w, gap in zip(weights, gaps, strict=True)])
    # A component with few points borrows the shape of the rest, at its own size.
    pooled = np.tensordot(counts / counts.sum(), scatters, 1)
    pooled[np.diag_indices(size)] = np.maximum(np.diag(pooled), 1e-30 * np.abs(means).max(axis=0) ** 2 + 1e-250)
    sizes = np.clip(np.median(np.einsum("kii->ki", scatters) / np.diag(pooled), axis=1), 1e-6, 1)
    borrowed = (2 * size / (2 * size + counts))[:, None, None]
    scatters = (1 - borrowed) * scatters + borrowed * sizes[:, None, None] * pooled
    if informed < size:
        rest = np.arange(informed, size)
        scatters[:, informed:], scatters[:, :, informed:] = 0, 0
        means[:, rest], scatters[:, rest, rest] = (
            points[:, rest].mean(axis=0),
            0.9 * points[:, rest].var(axis=0) + 1e-250,
        )
    return of_normals(counts + 0.002 * counts.sum(), means, scatters)
