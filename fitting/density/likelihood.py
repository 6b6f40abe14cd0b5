"""Model and data as a log-likelihood, with its derivatives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from ...common.types import Bools, Floats
from ...engine.settings import DEEPEST, Settings
from ...models import Model
from ..data.series import Series
from .evaluator import Evaluation, Evaluator
from .vector import ParameterVector

# The optimiser needs a surface smooth to many digits; the sampler, an error far below one unit of log density.
PRECISE = Settings(rtol=1e-10, max_steps=200_000)
QUICK = Settings(rtol=1e-6, max_steps=50_000)
CELLS_AT_ONCE = 1_000_000
# A solved state has been rounded several times, where the bound counts once.
ROUNDINGS = 16


def thorough(settings: Settings) -> Settings:
    """With every state followed as far down as it goes, however many steps that takes."""
    return replace(settings, max_steps=Settings.max_steps, negligible=DEEPEST)


class Score(NamedTuple):
    log_likelihood: float
    # By series, the distribution's arguments at each row.
    arguments: list[list[Floats]]
    evaluation: Evaluation
    pointwise: list[Floats]


@dataclass(frozen=True)
class Linearised:
    """One series at one parameter set. Derivatives are along the directions that were asked for."""

    residuals: Floats
    # (row, slot)
    jacobian: Floats
    gradient: Floats
    # Fisher's information, and the part of it that the residuals' Jacobian misses.
    information: Floats
    curvature: Floats
    # Which slots move the distribution's location, and which its other arguments.
    moves_location: Floats
    moves_others: Floats


class Likelihood:
    def __init__(self, model: Model, vector: ParameterVector, series: Sequence[Series], strict: bool = False) -> None:
        """A `strict` one solves more closely than it is asked to, and never gives up early."""
        self.model, self.vector, self.series, self.strict = model, vector, tuple(series), strict
        self.observed = self.series
        self.evaluator = Evaluator(model, vector, [(one.rows, one.density.arguments) for one in series])
        self.row_count = sum(one.rows.count for one in series)
        self._exact = 1e-9 if model.states else 1e-12
        # Where errors are relative, the smallest observation counts as much as the largest.
        relative = [one.observed for one in series if one.has_relative_errors]
        self._negligible = max(min([1e-8, *(1e-3 * values.min() / values.max() for values in relative)]), 1e-100)

    @property
    def has_exact_slopes(self) -> bool:
        return self.evaluator.exact and not self.model.is_stochastic

    def with_series(self, series: Sequence[Series]) -> "Likelihood":
        return Likelihood(self.model, self.vector, series)

    def _deep_enough(self, settings: Settings) -> Settings:
        settings = thorough(settings.stricter()) if self.strict else settings
        return settings if settings.negligible <= self._negligible else replace(settings, negligible=self._negligible)

    @cached_property
    def parameters(self) -> list[set[str]]:
        """For each series, those that can change it."""
        return [self.model.parameters_behind(series.density.arguments) for series in self.series]

    def of_early_rows(self, until: float) -> "Likelihood":
        early = [s.take(s.rows.numbers["t"] <= until) if "t" in s.rows.numbers else s for s in self.series]
        part = Likelihood(self.model, self.vector, [series for series in early if series.rows.count], self.strict)
        part.parameters = [names for names, series in zip(self.parameters, early, strict=True) if series.rows.count]
        return part

    @cached_property
    def step_budget(self) -> int:
        """Far more steps than the file's values take. A search must not spend minutes where the model runs wild."""
        usual = self.evaluator.steps(self.vector.initial, self._deep_enough(PRECISE))
        return PRECISE.max_steps if usual is None else int(np.clip(25 * usual, 10_000, PRECISE.max_steps))

    def pieces(self, values: Floats, settings: Settings) -> Iterator[tuple[int, Evaluation]]:
        """The distributions' arguments for as many sets at a time as keeps memory small, with that number."""
        size = max(1, CELLS_AT_ONCE // self.evaluator.cells)
        for first in range(0, len(values), size):
            yield len(values[first : first + size]), self.evaluate(values[first : first + size], settings)

    def evaluate(self, values: Floats, settings: Settings) -> Evaluation:
        """An argument that only rounding has put outside its range, as a mean of -1e-17, is moved to the edge."""
        evaluation, errors = self.evaluator(values, self._deep_enough(settings)), None
        for i, (series, arguments) in enumerate(zip(self.series, evaluation.values, strict=True)):
            for j, domain in enumerate(series.family.arguments.values()):
                if domain.closed and ((arguments[j] < domain.lower) | (arguments[j] > domain.upper)).any():
                    errors = errors or self.evaluator.rounding(evaluation)
                    edge = np.clip(arguments[j], domain.lower, domain.upper)
                    arguments[j] = np.where(np.abs(edge - arguments[j]) <= ROUNDINGS * errors[i][j], edge, arguments[j])
        return evaluation

    def nearby(self, variants: Floats, settings: Settings) -> tuple[list[list[Floats]], Floats]:
        """As `Evaluator.nearby`."""
        return self.evaluator.nearby(variants, self._deep_enough(settings))

    def pointwise(self, count: int, evaluation: Evaluation) -> list[Floats]:
        """(set, row) for each series; minus infinity for a set that could not be solved."""
        found = []
        for series, arguments in zip(self.series, evaluation.values, strict=True):
            first = np.broadcast_to(arguments[-1], (count, series.rows.count)) if _is_flat(arguments) else arguments[-1]
            found.append(series.log_density([*arguments[:-1], first]))
            if evaluation.failures:
                found[-1][list(evaluation.failures)] = -np.inf
        return found

    def total(self, values: Floats, settings: Settings) -> tuple[Floats, int]:
        """The log-likelihood of each set, and how many could not be solved."""
        totals, failures = [], 0
        for count, evaluation in self.pieces(values, settings):
            totals.append(sum(part.sum(axis=1) for part in self.pointwise(count, evaluation)))
            failures += len(evaluation.failures)
        return np.concatenate(totals), failures

    def rounding(self, evaluation: Evaluation, pointwise: list[Floats]) -> list[Floats]:
        """(set, row) for each series: how far rounding can move its log-likelihood."""
        parts = zip(self.series, evaluation.values, self.evaluator.rounding(evaluation), pointwise, strict=True)
        return [series.rounding(arguments, errors, density) for series, arguments, errors, density in parts]

    def is_exact(self, arguments: list[list[Floats]]) -> bool:
        """Whether the scatter is so near the arithmetic's own error that no deviance means anything."""
        return bool(self.exact_sets(arguments).all())

    def exact_sets(self, arguments: list[list[Floats]]) -> Bools:
        pairs = zip(self.series, arguments, strict=True)
        return reduce(np.logical_and, (series.is_exact(own, self._exact) for series, own in pairs))

    def is_noise_free(self, arguments: list[list[Floats]]) -> bool:
        """Whether the scatter is that error and nothing else."""
        share = self._exact if self.model.states else 1e-14
        return all(series.is_exact(own, share) for series, own in zip(self.series, arguments, strict=True))

    def collapsed(self, arguments: list[list[Floats]]) -> list[str]:
        """The series whose scatter has fallen to nothing at some rows, though the fit as a whole is not exact."""
        pairs = () if self.is_exact(arguments) else zip(self.series, arguments, strict=True)
        return [series.name for series, own in pairs if series.is_exact(own, self._exact, everywhere=False)]

    def leeway(self, log_likelihood: Any) -> Any:
        """A factor on any tolerance: far from every fit, the log-likelihood's last digits do not matter."""
        return 1 + np.clip(-log_likelihood - 100 * self.row_count, 0, 1e300)

    def at(self, values: Floats, settings: Settings = PRECISE) -> Score:
        """For one set."""
        evaluation = self.evaluate(values[None], settings)
        arguments = [
            [np.broadcast_to(argument, (1, series.rows.count))[0] for argument in found]
            for series, found in zip(self.series, evaluation.values, strict=True)
        ]
        pointwise = self.pointwise(1, evaluation)
        return Score(float(sum(part.sum() for part in pointwise)), arguments, evaluation, pointwise)

    def linearise(
        self, values: Floats, arguments: list[list[Floats]], scales: Floats, directions: Floats, settings: Settings
    ) -> list[Linearised]:
        """`directions` is (direction, estimated slot). Per unit of a value such as 1e-200, squares would overflow."""
        slopes = self.evaluator.slopes(values, scales, self._deep_enough(settings))
        with np.errstate(all="ignore"):
            along = [[(directions / scales) @ slope for slope in own] for own in slopes]
            return [_linearise(*parts) for parts in zip(self.series, arguments, along, strict=True)]


def _is_flat(arguments: list[Floats]) -> bool:
    """Whether no argument depends on the parameters."""
    return all(argument.ndim < 2 for argument in arguments)


def beyond_residual(series: Series, information: Floats) -> Floats:
    """A residual carries the location's information, and about half of what is left for a scale."""
    if (location := series.family.location) is None:
        return information
    explained = information[:, location, None] * information[None, location] / information[location, location]
    return np.where(series.censored, information, (information - np.nan_to_num(explained)) / 2)


def _linearise(series: Series, arguments: list[Floats], slopes: list[Floats]) -> Linearised:
    by_argument, score, information = (np.where(np.isfinite(x), x, 0) for x in series.derivatives(arguments))
    moving = [index for index, slope in enumerate(slopes) if slope.any()]
    size, location = len(slopes[0]), series.family.location
    jacobian, gradient = np.zeros((series.rows.count, size)), np.zeros(size)
    total, missed = np.zeros((2, size, size))
    unexplained = beyond_residual(series, information)
    for i in moving:
        jacobian += (slopes[i] * by_argument[i]).T
        gradient += slopes[i] @ score[i]
        for j in moving:
            for matrix, weights in ((total, information[i, j]), (missed, unexplained[i, j])):
                if weights.any():
                    matrix += (slopes[i] * weights) @ slopes[j].T
    moves = np.array([np.abs(slope).sum(axis=1) for slope in slopes])
    own = moves[location] if location is not None else np.zeros(size)
    others = np.delete(moves, [] if location is None else location, axis=0).sum(axis=0)
    return Linearised(series.residuals(arguments), jacobian, gradient, total, missed, own, others)
