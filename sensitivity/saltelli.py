"""Saltelli's design and its estimators, on plain arrays (Saltelli et al. 2010, doi:10.1016/j.cpc.2009.09.018).

The first-order and total estimates are SALib's. Its sampler and its bootstrap loop in Python and hold the whole
design, so they are restated here as array operations that give the same numbers.
"""

from dataclasses import dataclass

import numpy as np
from SALib.analyze.sobol import first_order, total_order
from scipy.stats import qmc

from ..common.types import Floats, Ints
from .bootstrap import half_width


@dataclass(frozen=True)
class Indices:
    """Estimates for each group, or each pair of groups, and the half-widths of their 95% limits."""

    first: Floats
    first_error: Floats
    total: Floats
    total_error: Floats


def rows_per_sample(groups: int, second_order: bool) -> int:
    return groups * (2 if second_order else 1) + 2


def design(membership: Ints, second_order: bool, random: np.random.Generator, start: int, count: int) -> Floats:
    """(sample, row, factor) from sample `start` on. The rows are A; A with each group from B; the reverse; and B."""
    sequence = qmc.Sobol(2 * len(membership), seed=random)
    if start:
        sequence.fast_forward(start)
    a, b = np.split(sequence.random(count)[:, None, :], 2, axis=2)
    swapped = np.arange(membership.max() + 1)[:, None] == membership
    reverse = [np.where(swapped, a, b)] if second_order else []
    return np.concatenate([a, np.where(swapped, b, a), *reverse, b], axis=1)


def indices(values: Floats, groups: int, weights: Floats) -> Indices:
    """From one output's (sample, row), and the bootstrap's (resample, sample)."""
    values = _standardised(values)
    a, b, crossed = values[:, 0], values[:, -1], values[:, 1 : groups + 1]
    change, variance = crossed - a[:, None], _resampled_variance(a, b, weights)
    return Indices(
        np.array([first_order(a, column, b) for column in crossed.T], dtype=float),
        half_width(weights @ (b[:, None] * change) / variance),
        np.array([total_order(a, column, b) for column in crossed.T], dtype=float),
        half_width(weights @ change**2 / (2 * variance)),
    )


def pair_indices(values: Floats, groups: int, weights: Floats) -> tuple[Floats, Floats]:
    """Second-order indices and their half-widths, in the order of itertools.combinations."""
    values = _standardised(values)
    a, b, crossed, reverse = values[:, 0], values[:, -1], values[:, 1 : groups + 1], values[:, groups + 1 : -1]
    # The estimate itself is the resample that takes every sample once.
    weights = np.vstack([np.full(len(a), 1 / len(a)), weights])
    alone = weights @ (b[:, None] * (crossed - a[:, None]))
    one, other = np.triu_indices(groups, 1)
    together = np.array([((reverse.T * row) @ crossed)[one, other] for row in weights]) - (weights @ (a * b))[:, None]
    pairs = (together - alone[:, one] - alone[:, other]) / _resampled_variance(a, b, weights)
    return pairs[0], half_width(pairs[1:])


def _standardised(values: Floats) -> Floats:
    values = values / np.abs(values).max()
    return np.asarray((values - values.mean()) / values.std())


def _resampled_variance(a: Floats, b: Floats, weights: Floats) -> Floats:
    """NaN for a resample that has missed a rare event, and so has no variance to share out."""
    square = weights @ (a**2 + b**2) / 2
    variance = square - (weights @ (a + b) / 2) ** 2
    return np.where(variance > 1e-10 * square, variance, np.nan)[:, None]
