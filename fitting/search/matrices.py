"""Symmetric matrices whose rows differ in size by many orders of magnitude."""

import numpy as np

from ...common.types import Floats


def scaled_eigen(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """The roots of the diagonal, and the eigenvalues and vectors of the matrix scaled by them."""
    size = np.sqrt(np.abs(np.diag(matrix)))
    size = np.where(size > 1e-150, size, 1.0)
    values, vectors = np.linalg.eigh(matrix / size / size[:, None])
    return size, values, vectors


def root(matrix: Floats) -> Floats:
    """R with R'R equal to the matrix, less any negative part."""
    size, values, vectors = scaled_eigen(matrix)
    return np.asarray(np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * size)


def inverse(matrix: Floats, cutoff: float = 1e-14) -> Floats:
    """The inverse, leaving out directions whose scaled eigenvalue is below the cutoff."""
    size, values, vectors = scaled_eigen(matrix)
    kept = vectors[:, values > cutoff] / size[:, None]
    return np.asarray(kept / values[values > cutoff] @ kept.T)
