"""The gradient and curvature of the log density at many points at once, for the search and for Hamiltonian moves.

They come from differences between solves in lockstep, which cost one lane for each parameter, need no more compiling,
and hold across switches and delays. A row of data depends on one copy of each parameter, so all copies move together:
300 groups take no more variants than one. They are good to about six digits; exact ones finish a fit.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ...models.graph import walk
from .likelihood import CELLS_AT_ONCE, beyond_residual
from .marginal import Marginal
from .target import Target

# SciPy's solves of a Python function are not in lockstep, so they need a longer step and a tighter tolerance.
_STEP, _PYTHON_STEP, _PYTHON_RTOL = 1e-7, 1e-4, 1e-8
_PRIOR_STEP = 1e-3


@dataclass(frozen=True)
class Quadratic:
    log_density: Floats
    gradient: Floats
    # Gauss-Newton's approximation to minus the Hessian; empty if it was not asked for.
    precision: Floats
    # Operations for each point: a measure of time that is the same on every machine.
    work: Floats


class Slopes:
    def __init__(self, target: Target, with_jacobian: bool) -> None:
        self.space, self.likelihood, self.with_jacobian = target.space, target.likelihood, with_jacobian
        model, vector, ancestors = self.likelihood.model, self.space.vector, self.space.ancestors
        self.settings, self._step = target.settings, _STEP
        if model.is_python and model.states:
            self.settings, self._step = replace(self.settings, rtol=min(self.settings.rtol, _PYTHON_RTOL)), _PYTHON_STEP
        own = ancestors[:, vector.free]
        # (variant, coordinate): the first variant moves nothing, and each other one moves one parameter's copies.
        self._moved = np.pad(own == np.arange(self.space.size), ((1, 0), (0, 0)))
        self._owners = [
            np.max(
                [np.full((len(own), series.rows.count), -1)]
                + [ancestors[:, np.resize(vector.columns_for(name, series.rows), series.rows.count)] for name in names],
                axis=0,
            )
            for series, names in zip(self.likelihood.series, self.likelihood.parameters, strict=True)
        ]
        self._sums = [_summing(owners, self.space.size) for owners in (*self._owners, own)]
        evaluator = self.likelihood.evaluator
        per_variant = evaluator.operations + 10 * self.likelihood.row_count + 30 * self.space.size
        self._formula_work = 8 * len(self._moved) * per_variant
        self._step_work = len(walk(evaluator.system.rates)) + 10 * len(model.states)
        if model.is_python:
            self._formula_work, self._step_work = 30 * self._formula_work, 10_000 * self._step_work

    @np.errstate(all="ignore")
    def __call__(self, z: Floats, with_precision: bool = True) -> Quadratic:
        width = max(self.cost - 4, self.space.size * with_precision)
        size = max(CELLS_AT_ONCE // (width * (self.likelihood.evaluator.cells + self.space.size)), 1)
        pieces = [self._piece(z[first : first + size], with_precision) for first in range(0, len(z), size)]
        return Quadratic(*map(np.concatenate, zip(*pieces, strict=True)))

    @property
    def cost(self) -> int:
        """About how many plain log densities cost as much as one gradient."""
        return (self.likelihood.variants if isinstance(self.likelihood, Marginal) else len(self._moved)) + 4

    def _prior(self, z: Floats) -> tuple[Floats, Floats]:
        values, log_prior, log_jacobian = self.space.terms(z.reshape(-1, z.shape[-1]))
        terms = log_prior + log_jacobian if self.with_jacobian else log_prior
        return values.reshape(*z.shape[:2], -1), terms.reshape(z.shape)

    def _piece(self, z: Floats, with_precision: bool) -> tuple[Floats, Floats, Floats, Floats]:
        (count, size), sizes = z.shape, self.space.sizes(z)
        values, prior = self._prior(z[:, None] + (self._step * sizes)[:, None] * self._moved)
        log_density = prior[:, 0].sum(axis=1)
        gradient = _finite(prior[:, 1:] - prior[:, :1]).reshape(count, -1) @ self._sums[-1]
        precision = np.zeros((count, size * with_precision, size * with_precision))
        add = self._add_marginal if isinstance(self.likelihood, Marginal) else self._add_series
        work = add(values, log_density, gradient, precision) + self._formula_work
        gradient /= self._step * sizes
        if with_precision:
            precision /= self._step**2 * sizes[:, None] * sizes[:, :, None]
            if self.space.with_priors:
                around = self._prior(z[:, None] + _PRIOR_STEP * sizes[:, None] * np.array([[1], [-1]]))[1]
                bend = _finite(2 * prior[:, 0] - around.sum(axis=1)) / (_PRIOR_STEP * sizes) ** 2
                precision[:, np.arange(size), np.arange(size)] += np.maximum(bend, 0)
        return np.where(np.isfinite(log_density), log_density, -np.inf), _finite(gradient), _finite(precision), work

    def _add_series(self, values: Floats, log_density: Floats, gradient: Floats, precision: Floats) -> Floats:
        """Add the likelihood's part, per step of each coordinate, and give the work of the solves."""
        (count, size), (found, steps) = gradient.shape, self.likelihood.nearby(values, self.settings)
        for series, arguments, owners, sums in zip(
            self.likelihood.series, found, self._owners, self._sums, strict=False
        ):
            centre = [own[:, 0] if own.ndim == 3 else own for own in arguments]
            centre[-1] = np.broadcast_to(centre[-1], (count, series.rows.count))
            log_density += series.log_density(centre).sum(axis=1)
            changes = {i: _finite(own[:, 1:] - own[:, :1]) for i, own in enumerate(arguments) if own.ndim == 3}
            if not changes:
                continue
            by_argument, score, information = map(_finite, series.derivatives(centre))
            terms = reduce(np.add, (change * score[i][:, None] for i, change in changes.items()))
            gradient += terms.reshape(count, -1) @ sums
            if precision.size:
                missed = beyond_residual(series, information)
                for i, change in changes.items():
                    weighted = change * np.sqrt(np.maximum(by_argument[i] ** 2 + missed[i, i], 0))[:, None]
                    jacobian = np.zeros((count, size + 1, series.rows.count))
                    jacobian[:, owners, np.arange(series.rows.count)] = weighted
                    precision += jacobian[:, :-1] @ jacobian[:, :-1].swapaxes(1, 2)
        return steps * self._step_work

    def _add_marginal(self, values: Floats, log_density: Floats, gradient: Floats, precision: Floats) -> Floats:
        assert isinstance(self.likelihood, Marginal)
        value, steps, slope, bend = self.likelihood.quadratic(values[:, 0])
        free, (count, size) = self.space.vector.free, gradient.shape
        along = np.zeros((count, size + 1, size))
        along[:, self.space.ancestors[:, free], range(size)] = (values[:, 1:] - values[:, :1])[..., free] / steps[
            :, None
        ]
        along = _finite(along[:, :-1])
        log_density += value
        gradient += (along @ slope[..., None])[..., 0]
        if precision.size:
            precision += along @ bend @ along.mT
        return np.full(count, float(self.likelihood.work * self.likelihood.variants))


def _summing(owners: Ints, size: int) -> sparse.csr_array:
    """The matrix that adds flattened (parameter, term) changes up by the coordinate that caused each."""
    terms = np.flatnonzero(owners >= 0)
    return sparse.csr_array((np.ones(len(terms)), (terms, owners.ravel()[terms])), shape=(owners.size, size))


def _finite(array: Floats) -> Floats:
    return np.where(np.abs(array) < 1e300, array, 0)
