"""The likelihood of a noisy model, with its hidden paths integrated out.

It has two forms. The search, the profiles and the statuses use a smooth approximation: Laplace's, or a quadratic that
was fitted to the particle filter's values. The sampler asks for `Settings.samples`, and gets an unbiased estimate.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from itertools import combinations
from typing import Any, ClassVar

import numpy as np

from ...common.types import Floats, Ints
from ...engine.hidden.particles import LANES
from ...engine.settings import Settings
from ...models import Model
from ...models.distributions.base import REAL, Distribution, Domain, Numbers
from ...models.graph import ZERO, walk
from ...models.model import Density
from ..data.series import Rows, Series
from .evaluator import Evaluation
from .hidden import HiddenPaths, is_hidden
from .likelihood import QUICK, Likelihood, Linearised
from .space import natural_bounds
from .vector import ParameterVector

_STEP = 2e-4
# The variance of the log of an estimate that the sampler is given. About 1 is best for a particle filter (Doucet et al.
# 2015, doi:10.1093/biomet/asu075); guided ones are few, and cheap beside the guide.
_VARIANCE = {True: 1.0, False: 0.3}
FEWEST_SAMPLES = {True: 8 * LANES, False: LANES}
# In samples times steps, for one estimate.
_MOST_WORK = 4_000_000


def log_mean(estimates: Floats) -> Floats:
    """Pool the logs of unbiased estimates along the last axis."""
    return np.asarray(np.logaddexp.reduce(estimates, axis=-1) - np.log(estimates.shape[-1]))


def by_particles(likelihood: Likelihood) -> bool:
    return isinstance(likelihood, Marginal) and likelihood.with_particles


class _Term(Distribution):
    """Stands in for a distribution: its one argument is its log density."""

    name, domain = "marginal", REAL
    arguments: ClassVar[dict[str, Domain]] = {"log-likelihood": REAL}

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        return args[0] + x

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        return (1.0,)

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        return {}

    def scipy(self, *args: Numbers) -> Any:
        raise NotImplementedError


class Marginal(Likelihood):
    """To the search it is one series with one row. `observed` are the real ones."""

    def __init__(
        self, model: Model, vector: ParameterVector, series: Sequence[Series], with_particles: bool, seed: int
    ) -> None:
        one, nowhere = np.zeros(1), np.zeros(1, dtype=np.int64)
        whole = Series(
            "the data", Density("", _Term(), (ZERO,)), Rows(1, {}, {}), one, np.array([""]), nowhere, nowhere, None
        )
        super().__init__(model, vector, [whole])
        self.observed, self.seed, self.row_count = tuple(series), seed, sum(one.rows.count for one in series)
        self.paths = HiddenPaths(model, vector, [one for one in series if is_hidden(model, one)])
        self.with_particles = with_particles or bool(self.paths.space.why_not_laplace)
        others = [one for one in series if not is_hidden(model, one)]
        self._others = Likelihood(model, vector, others) if others else None
        self.parameters = [model.parameters_behind(node for one in series for node in one.density.arguments)]
        self.parameters[0] |= set(self.paths.system.parameters) & model.parameters.keys()
        self.steps = sum(len(group.plan.times) for group in self.paths.groups)
        # For the particle filter: its smooth form, and the particles that its surroundings called for.
        self.surrogate: Callable[[Floats], Floats] | None = None
        self.particles = FEWEST_SAMPLES[self.with_particles]

    def with_series(self, series: Sequence[Series], seed: int | None = None) -> Marginal:
        return Marginal(self.model, self.vector, series, self.with_particles, self.seed if seed is None else seed)

    def smoothed(self, surrogate: Callable[[Floats], Floats], particles: int) -> Marginal:
        found = copy(self)
        found.surrogate, found.particles = surrogate, particles
        return found

    @property
    def salt(self) -> int:
        """That of the sampler's estimates."""
        return self.seed % 2**40 << 20

    @cached_property
    def work(self) -> int:
        """Operations for one smooth value."""
        size = len(self.paths.space.chain.states) + 2
        return 0 if self.with_particles else 10 * self.steps * (len(walk(self.paths.space.moves)) + 40 + size**2) // 2

    def terms(self, values: Floats, samples: int, salts: Ints | int = 0) -> Floats:
        """(set, term): each group's log-likelihood, and then that of the rows which no hidden state reaches."""
        if self.with_particles and not samples and self.surrogate:
            return self.surrogate(values)[:, None]
        samples, salts = samples or self.particles * self.with_particles, salts + self.salt
        found = [
            self.paths.run(index, values, self.with_particles, samples, salts).log_likelihood
            if samples
            else self.paths.approximate(index, values)
            for index in range(len(self.paths.groups))
        ]
        table = np.column_stack(found + ([self._others.total(values, QUICK)[0]] if self._others else []))
        return np.where(table < np.inf, table, -np.inf)

    def evaluate(self, values: Floats, settings: Settings) -> Evaluation:
        return Evaluation([[self.terms(values, settings.samples).sum(axis=1, keepdims=True)]], {}, [{}], [])

    def why_impossible(self, values: Floats) -> str:
        if self._others and self._others.total(values[None], QUICK)[0][0] == -np.inf:
            return "a row that no hidden state reaches cannot occur. Check [observe] and the starting values."
        for index, group in enumerate(self.paths.groups):
            lost = self.paths.run(index, values[None], True, 4096).lost
            if lost[0] >= 0:
                return (
                    f"no path of the model can give what was observed at t = {group.plan.times[lost[0]]:g}. Look at "
                    "lampfit simulate --paths 100, and check the starting values and that a count's n is whole."
                )
        return "no hidden path could be found that gives them. Check the starting values."

    def replicates(self, values: Floats, samples: int, count: int, first_salt: int = 1) -> Floats:
        """(set, replicate): independent estimates."""
        salts = np.tile(np.arange(count) + first_salt, len(values))
        return np.asarray(self.terms(np.repeat(values, count, axis=0), samples, salts).sum(axis=1).reshape(-1, count))

    def enough_samples(self, values: Floats, least: int = 0, variance: float | None = None) -> int:
        """For estimates of that variance at most of the (set, slot) values; by default, for the sampler."""
        samples, wanted = max(least, self.particles), variance or _VARIANCE[self.with_particles]
        most = max(_MOST_WORK // self.steps, samples)
        values = values[np.unique(np.linspace(0, len(values) - 1, 16).astype(np.int64))]
        while samples < most:
            with np.errstate(invalid="ignore"):
                spreads = np.nan_to_num(
                    self.replicates(values, samples, -(-32 // len(values))).var(axis=1, ddof=1), nan=1e9
                )
            if (ratio := float(np.quantile(spreads, 0.6)) / wanted) < 1.5:
                break
            samples = -(-min(int(samples * min(ratio, 4)), most) // LANES) * LANES
        return samples

    @cached_property
    def _colours(self) -> tuple[Ints, list[Ints]]:
        """Estimated slots that share no term move together: each one's colour, and each term's estimated slots."""
        free = self.vector.free
        reaches = [np.flatnonzero(np.isin(free, group.reach)) for group in self.paths.groups]
        if self.surrogate or self._others:
            reaches = [*([] if self.surrogate else reaches), np.arange(len(free))]
        colours = np.full(len(free), -1)
        for position in range(len(free)):
            taken = {colour for own in reaches if position in own for colour in colours[own].tolist()}
            colours[position] = min(set(range(len(free) + 1)) - taken)
        return colours, reaches

    @cached_property
    def _pattern(self) -> Floats:
        """(variant, colour): no move; each colour up; each pair up; and then the same down."""
        unit = np.eye(self._colours[0].max(initial=-1) + 1)
        up = np.vstack([unit, *(a + b for a, b in combinations(unit, 2))])
        return np.vstack([np.zeros(len(unit)), up, -up])

    @property
    def variants(self) -> int:
        return len(self._pattern)

    @np.errstate(all="ignore")
    def quadratic(self, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Of the smooth form at (set, slot) values, by central differences: its value; the step of each estimated
        slot; and per step, the gradient and minus the Hessian, with every curvature taken as downward."""
        vector, (colours, reaches), count = self.vector, self._colours, self._pattern.shape[1]
        lower, upper = (
            np.array([natural_bounds(self.model, vector.slots[i].parameter) for i in vector.free]).reshape(-1, 2).T
        )
        free, typical = values[:, vector.free], np.where(vector.initial == 0, 1, np.abs(vector.initial))[vector.free]
        steps = _STEP * np.minimum(np.maximum(np.abs(free), typical), np.minimum(free - lower, upper - free))
        moved = np.repeat(values[:, None], self.variants, axis=1)
        moved[:, :, vector.free] += self._pattern[:, colours] * steps[:, None]
        terms = self.terms(moved.reshape(-1, values.shape[1]), 0).reshape(len(values), self.variants, -1)
        up, down = np.split(terms[:, 1:] - terms[:, :1], 2, axis=1)
        slopes, bends = (up - down)[:, :count] / 2, up + down
        hessians, (first, second) = np.empty((len(values), count, count, len(reaches))), np.triu_indices(count, 1)
        hessians[:, range(count), range(count)] = bends[:, :count]
        hessians[:, first, second] = hessians[:, second, first] = (
            bends[:, count:] - bends[:, first] - bends[:, second]
        ) / 2
        gradient, hessian = np.zeros(free.shape), np.zeros((*free.shape, free.shape[1]))
        for term, own in enumerate(reaches):
            gradient[:, own] += slopes[:, colours[own], term]
            hessian[:, own[:, None], own] += hessians[:, colours[own, None], colours[own], term]
        gradient, hessian = (np.where(np.abs(own) < 1e150, own, 0) for own in (gradient, hessian))
        sizes = np.sqrt(np.maximum(np.abs(np.einsum("nii->ni", hessian)), 1e-13))[:, :, None]
        curvatures, axes = np.linalg.eigh(hessian / sizes / sizes.mT)
        precision = (axes * np.abs(curvatures)[:, None] @ axes.mT) * sizes * sizes.mT
        return terms[:, 0].sum(axis=1), np.where(steps > 0, steps, np.inf), gradient, precision

    def linearise(
        self, values: Floats, arguments: list[list[Floats]], scales: Floats, directions: Floats, settings: Settings
    ) -> list[Linearised]:
        _, (steps,), (gradient,), (precision,) = self.quadratic(values[None])
        along, size = directions / steps, len(directions)
        information = along @ precision @ along.T
        return [
            Linearised(
                np.zeros(1),
                np.zeros((1, size)),
                along @ gradient,
                information,
                information,
                np.ones(size),
                np.zeros(size),
            )
        ]
