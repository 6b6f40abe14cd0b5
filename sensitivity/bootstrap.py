"""SALib's 95% limits: 1.96 standard deviations of an estimate over resamples, each of which is a row of weights."""

from statistics import NormalDist

import numpy as np

from ..common.types import Floats

RESAMPLES = 100
_Z = NormalDist().inv_cdf(0.975)


def resampling_weights(samples: int, random: np.random.Generator) -> Floats:
    """(resample, sample): how often each sample is drawn, as a share. A resample's mean is then a matrix product."""
    drawn = random.integers(samples, size=(samples, RESAMPLES), dtype=np.int32)
    weights = np.empty((RESAMPLES, samples))
    for row, column in zip(weights, drawn.T, strict=True):
        row[:] = np.bincount(column, minlength=samples) / samples
    return weights


def half_width(resampled: Floats) -> Floats:
    return np.asarray(_Z * resampled.std(axis=0, ddof=1))


def with_limits(name: str, estimate: Floats, error: Floats, least: float = -np.inf) -> dict[str, Floats]:
    """The three columns of a table."""
    return {name: estimate, f"{name}_lower": np.maximum(estimate - error, least), f"{name}_upper": estimate + error}
