"""What proposals are drawn from: one part for each region of the posterior, none of which is ever dropped."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...common.types import Floats, Ints
from ...engine.workers import Arrays
from .mixture import Mixture, fit_mixture
from .warp import Warp

# Shared equally between the parts, so that a region which has lost its walkers can win them back.
_EVEN_WEIGHT = 0.1
_DRAWS_PER_COORDINATE = 20


@dataclass(frozen=True)
class Part:
    """A mixture in warped coordinates."""

    warp: Warp
    mixture: Mixture

    def log_density(self, z: Floats) -> Floats:
        scores, log_jacobian = self.warp.forward(z)
        return np.asarray(self.mixture.assess(scores)[0] + log_jacobian)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """In the order of the components."""
        mixture, counts = self.mixture, random.multinomial(count, self.mixture.weights)
        scores = [
            mean + random.standard_normal((n, len(mean))) @ root.T * np.sqrt(nu / random.chisquare(nu, (n, 1)))
            for n, mean, root, nu in zip(counts, mixture.means, mixture.roots, mixture.freedoms, strict=True)
        ]
        return self.warp.backward(np.vstack(scores))

    def step(self, z: Floats, stride: Floats, random: np.random.Generator) -> Floats:
        """A Crank-Nicolson step within one Student t component, which is reversible for this distribution.

        See Cotter et al. 2013, https://doi.org/10.1214/13-STS421, and for the t form, Kamatani 2018,
        https://doi.org/10.3150/17-BEJ976.
        """
        mixture, scores, (count, size) = self.mixture, self.warp.forward(z)[0], z.shape
        _, shares, distances = mixture.assess(scores)
        chosen = _choose(shares, random)
        nu, centre = mixture.freedoms[chosen], mixture.means[chosen]
        spread = (nu + distances[chosen, np.arange(count)]) / random.chisquare(nu + size)
        kick = np.einsum("nij,nj->ni", mixture.roots[chosen], random.standard_normal((count, size)))
        kept = np.sqrt(1 - stride**2)[:, None] * (scores - centre)
        return self.warp.backward(centre + kept + (stride * np.sqrt(spread))[:, None] * kick)


@dataclass(frozen=True)
class Proposal:
    weights: Floats
    parts: tuple[Part, ...]

    def assess(self, z: Floats) -> tuple[Floats, Floats]:
        """The log density at each point; and by (part, point), its share of that."""
        terms = np.array([part.log_density(z) for part in self.parts]) + np.log(self.weights)[:, None]
        if len(terms) == 1:
            return terms[0], np.ones(terms.shape)
        top = terms.max(axis=0)
        shares = np.exp(terms - top)
        total = shares.sum(axis=0)
        return top + np.log(total), shares / total

    def log_density(self, z: Floats) -> Floats:
        return self.assess(z)[0]

    def labels(self, z: Floats) -> Ints:
        return np.asarray(self.assess(z)[1].argmax(axis=0))

    def centres(self) -> Floats:
        return np.vstack([part.warp.backward(part.mixture.means) for part in self.parts])

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        counts = random.multinomial(count, self.weights / self.weights.sum())
        return random.permutation(np.vstack([part.draw(n, random) for part, n in zip(self.parts, counts, strict=True)]))

    def step(self, z: Floats, stride: Floats, random: np.random.Generator) -> Floats:
        """Points one reversible step on."""
        if len(self.parts) == 1:
            return self.parts[0].step(z, stride, random)
        chosen = _choose(self.assess(z)[1], random)
        moved = np.empty(z.shape)
        for index in np.unique(chosen):
            own = chosen == index
            moved[own] = self.parts[index].step(z[own], stride[own], random)
        return moved

    def refitted(self, chain: Floats, random: np.random.Generator) -> Proposal:
        """Fit each part to its own share of (step, walker, coordinate) draws.

        A part stays as it is if it has too few draws, or if it suits held-out walkers better than the new fit does.
        """
        points, parts = chain.reshape(-1, chain.shape[2]), list(self.parts)
        held_out = np.tile(np.arange(chain.shape[1]) % 4 == 0, len(chain))
        labels = _choose(self.assess(points)[1], random)
        for index, part in enumerate(self.parts):
            training, test = points[(labels == index) & ~held_out], points[(labels == index) & held_out]
            least = (_DRAWS_PER_COORDINATE if len(parts) > 1 else 4) * (chain.shape[2] + 1)
            if min(len(training), 4 * len(test)) >= least:
                score, warp, mixture = fit_mixture(training, test, len(part.mixture.weights) - 1, random)
                parts[index] = Part(warp, mixture) if score > part.log_density(test).mean() - 0.1 else part
        return weighted(np.bincount(labels, minlength=len(parts)) / len(labels), parts)

    def arrays(self) -> Arrays:
        found = {"part_weights": self.weights}
        for index, part in enumerate(self.parts):
            for own in (part.warp, part.mixture):
                found |= {f"{field.name}_{index}": getattr(own, field.name) for field in fields(own)}
        return found

    @staticmethod
    def of(arrays: Arrays) -> Proposal:
        def own(kind: type, index: int) -> Any:
            return kind(*(arrays[f"{field.name}_{index}"] for field in fields(kind)))

        parts = [Part(own(Warp, i), own(Mixture, i)) for i in range(len(arrays["part_weights"]))]
        return Proposal(arrays["part_weights"], tuple(parts))


def weighted(masses: Floats, parts: list[Part]) -> Proposal:
    return Proposal((1 - _EVEN_WEIGHT) * masses / masses.sum() + _EVEN_WEIGHT / len(parts), tuple(parts))


def _choose(odds: Floats, random: np.random.Generator) -> Ints:
    """One row for each column of probabilities."""
    return np.asarray((np.cumsum(odds[:-1], axis=0) < random.random(odds.shape[1])).sum(axis=0))
