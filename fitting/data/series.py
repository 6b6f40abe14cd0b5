"""The rows of one observed column, and their likelihood given the distribution's arguments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...common.types import Bools, Floats, Ints
from ...datasets.numerals import UPPER_SIGNS, Signs
from ...engine.tables.timing import Clock
from ...models.distributions import Distribution
from ...models.distributions.base import POSITIVE
from ...models.distributions.compound import Mixture
from ...models.model import Density


@dataclass(frozen=True)
class Rows:
    """Where to evaluate a model: for each row a time, a level of each grouping column, and other columns' values."""

    count: int
    # "t" is among them when time matters.
    numbers: Mapping[str, Floats]
    levels: Mapping[str, Ints]

    def take(self, index: Ints | Bools) -> Rows:
        numbers = {name: values[index] for name, values in self.numbers.items()}
        return Rows(len(np.arange(self.count)[index]), numbers, {name: at[index] for name, at in self.levels.items()})


@dataclass(frozen=True)
class Series:
    """Rows are sorted by group, time and value, so that the order of a file cannot change a result."""

    name: str
    density: Density
    rows: Rows
    observed: Floats
    # One of < ≤ > ≥ where `observed` is a limit, with the true value somewhere beyond it; else empty.
    signs: Signs
    # Each row's table and its row there, both counted from 0.
    table: Ints
    row: Ints
    clock: Clock | None

    @property
    def family(self) -> Distribution:
        return self.density.family

    @cached_property
    def censored(self) -> Bools:
        return np.asarray(self.signs != "")

    @cached_property
    def above(self) -> Bools:
        return np.isin(self.signs, UPPER_SIGNS)

    @cached_property
    def edges(self) -> Floats:
        return edges(self.family, self.observed, self.signs)

    @property
    def has_relative_errors(self) -> bool:
        return any(
            one.domain == POSITIVE and one.location is not None for one in (self.family, *self.family.components)
        )

    @property
    def file_order(self) -> Ints:
        return np.lexsort((self.row, self.table))

    def take(self, kept: Bools) -> Series:
        own = {name: getattr(self, name)[kept] for name in ("observed", "signs", "table", "row")}
        return replace(self, rows=self.rows.take(kept), **own)

    def log_density(self, arguments: list[Floats]) -> Floats:
        exact = self.family.log_density(self.observed, *arguments)
        if not self.censored.any():
            return exact
        exact[..., self.censored] = self._log_beyond([_take(value, exact.shape, self.censored) for value in arguments])
        return exact

    def residuals(self, arguments: list[Floats]) -> Floats:
        """Deviance residuals; zero for censored rows, which have none."""
        with np.errstate(all="ignore"):
            return np.where(self.censored, 0.0, self.family.residual(self.observed, *arguments))

    @np.errstate(all="ignore")
    def rounding(self, arguments: list[Floats], errors: list[Floats], log_density: Floats) -> Floats:
        """How far each row's log density moves when the arguments move by their errors, whichever way they can."""
        moved = [
            argument if domain.whole else np.where(argument + error <= domain.upper, argument + error, argument - error)
            for argument, error, domain in zip(arguments, errors, self.family.arguments.values(), strict=True)
        ]
        moved[-1] = np.broadcast_to(moved[-1], log_density.shape)
        change = np.abs(self.log_density(moved) - log_density)
        return np.where(np.isfinite(change), change, 0)

    def is_exact(self, arguments: list[Floats], share: float, everywhere: bool = True) -> Bools:
        """For each set, whether the scatter is under this share of the values: at every row, or else at some."""
        return self._is_exact(self.family, arguments, share, everywhere)

    def _is_exact(self, family: Distribution, arguments: list[Floats], share: float, everywhere: bool) -> Bools:
        if isinstance(family, Mixture) and not everywhere:
            # One component can close in on a single value, while the other takes the rest.
            first, second = (self._is_exact(*part, share, everywhere) for part in family.parts(*arguments))
            return first | second
        if "sigma" not in family.arguments:
            return np.asarray(False)
        sizes = np.ones(1) if family.name == "lognormal" else np.abs(self.observed)
        if everywhere:
            return np.asarray(np.atleast_1d(arguments[-1]).max(axis=-1) < share * (sizes.max() or 1e-20))
        return np.asarray(((arguments[-1] < share * sizes) & ~self.censored).any(axis=-1))

    def derivatives(self, arguments: list[Floats]) -> tuple[Floats, Floats, Floats]:
        """By argument, then as the arguments broadcast: the residual's slope, the score, and (by argument twice) the
        information."""
        size, shape = len(arguments), np.broadcast(self.observed, *arguments).shape
        slopes, score = np.zeros((2, size, *shape))
        information = np.zeros((size, size, *shape))
        with np.errstate(all="ignore"):
            for row, value in zip(slopes, self.family.residual_slopes(self.observed, *arguments), strict=True):
                row[:] = value
            for row, value in zip(score, self.family.score(self.observed, *arguments), strict=True):
                row[:] = value
            for (i, j), value in self.family.information(self.observed, *arguments).items():
                information[i, j] = information[j, i] = value
            if self.censored.any():
                slopes[..., self.censored] = 0
                self._difference_censored(arguments, score, information)
        return slopes, score, information

    def _log_beyond(self, arguments: list[Floats]) -> Any:
        limits, above = self.edges[self.censored], self.above[self.censored]
        # A scatter of 0 is no valid distribution, but is surely on one side of the limit.
        arguments = [
            np.where(value == 0, 1e-300, np.clip(value, -1e300, 1e300)) if not domain.closed else value
            for value, domain in zip(arguments, self.family.arguments.values(), strict=True)
        ]
        fine, value = self.family.accepts(*arguments), np.empty(arguments[0].shape)
        with np.errstate(all="ignore"):
            for side in set(above.tolist()):
                rows = above == side
                value[..., rows] = self.family.log_tail(limits[rows], side, *(own[..., rows] for own in arguments))
        return np.where(fine & (value == value), value, -np.inf)

    def _difference_censored(self, arguments: list[Floats], score: Floats, information: Floats) -> None:
        """The distribution function has no common closed-form derivative; steps are sized by the information."""
        where, size = self.censored, len(arguments)
        centre = np.array([_take(value, score.shape[1:], where) for value in arguments])
        spread = np.array(np.broadcast_arrays(centre[0], *self.family.spreads(self.observed[where], *centre))[1:])
        lengths = np.where(np.isfinite(spread), 1e-3 * np.minimum(spread, np.abs(centre) + spread / 100), 0)
        steps = np.einsum("ij,j...->ij...", np.eye(size), lengths)
        moved = [i for i in range(size) if lengths[i].any()]
        score[..., where], information[..., where] = 0, 0
        for i in moved:
            later = [j for j in moved if j >= i]
            corners = [a * steps[i] + b * steps[j] for j in later for a in (1, -1) for b in (1, -1)]
            # All in one call, since SciPy takes longer to set a distribution up than to evaluate it.
            offsets = np.stack([steps[i], -steps[i], *corners], axis=1)
            found = self._log_beyond(list(centre[:, None] + offsets))
            score[i][..., where] = (found[0] - found[1]) / (2 * lengths[i])
            for j, (both, one, other, neither) in zip(later, np.split(found[2:], len(later)), strict=True):
                bend = (one - both + other - neither) / (4 * lengths[i] * lengths[j])
                information[i, j][..., where] = information[j, i][..., where] = bend


def edges(family: Distribution, observed: Floats, signs: Signs) -> Floats:
    """A censored value is above its edge, or else no more than it. So for counts, <3 and ≥3 have the edge 2."""
    if not family.domain.whole:
        return observed
    return np.where(np.isin(signs, ("<", "≥")), np.ceil(observed) - 1, np.floor(observed))


def _take(value: Floats, shape: tuple[int, ...], where: Bools) -> Floats:
    return np.broadcast_to(value, shape)[..., where]
