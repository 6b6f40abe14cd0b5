"""The rightmost characteristic roots of x'(t) = sum of A_k x(t - delay_k).

The history is held at Chebyshev points, which turns the equation into a large matrix (Breda, Maset and Vermiglio 2005,
SIAM J. Sci. Comput. 27:482). Its eigenvalues are kept only if Newton's method on the exact equation confirms them.
"""

from collections.abc import Mapping

import numpy as np

from ..common.types import Floats
from .roots import Complexes

_LARGEST_MATRIX = 700
_SPARE_POINTS = 14


def characteristic_roots(matrices: Mapping[float, Floats]) -> tuple[Complexes, bool]:
    """The roots, and whether the grid was fine enough to hold every root to the right of the imaginary axis."""
    size = len(matrices[0.0])
    matrices = {delay: matrix for delay, matrix in matrices.items() if delay == 0 or matrix.any()}
    longest = max(matrices)
    if longest == 0:
        return np.linalg.eigvals(matrices[0.0]).astype(np.complex128), True
    needed = int(_largest_unstable_root(matrices) * longest * 0.75) + _SPARE_POINTS
    points = min(needed, max(4, _LARGEST_MATRIX // size - 1))
    guesses = np.linalg.eigvals(_generator(matrices, points)).astype(np.complex128)
    guesses = guesses[np.argsort(-guesses.real)][: 4 * size + 20]
    roots = [root for guess in guesses if (root := _confirmed(matrices, complex(guess), longest)) is not None]
    return np.array(roots, dtype=np.complex128), points == needed and bool(roots)


def _largest_unstable_root(matrices: Mapping[float, Floats]) -> float:
    """A bound on |s| for Re s >= 0. There a state's own decay only moves s away, so it need not be counted."""
    bound = sum(np.abs(matrix) for matrix in matrices.values())
    decay = np.diag(np.maximum(-np.diag(matrices[0.0]), 0))
    return float(np.abs(np.linalg.eigvals(bound - decay)).max())


def _generator(matrices: Mapping[float, Floats], points: int) -> Floats:
    size, index = len(matrices[0.0]), np.arange(points + 1)
    times = max(matrices) * (np.cos(np.pi * index / points) - 1) / 2
    weights = (-1.0) ** index * np.where((index == 0) | (index == points), 0.5, 1)
    slope = weights / weights[:, None] / (times[:, None] - times + np.eye(points + 1))
    slope -= np.diag(slope.sum(axis=1))
    whole = np.kron(slope, np.eye(size))
    whole[:size] = 0
    for delay, matrix in matrices.items():
        gaps = -delay - times
        shares = (gaps == 0).astype(np.float64) if (gaps == 0).any() else weights / gaps
        whole[:size] += np.kron(shares / shares.sum(), matrix)
    return whole.astype(np.float64)


def _confirmed(matrices: Mapping[float, Floats], guess: complex, longest: float) -> complex | None:
    root, identity = guess, np.eye(len(matrices[0.0]))
    reach = abs(guess) + 1 / longest
    for _ in range(30):
        with np.errstate(all="ignore"):
            terms = {delay: matrix * np.exp(-root * delay) for delay, matrix in matrices.items()}
            slope = identity + sum(delay * term for delay, term in terms.items())
            try:
                step = 1 / np.trace(np.linalg.solve(root * identity - sum(terms.values()), slope))
            except np.linalg.LinAlgError:
                return root
        root -= complex(step)
        if not abs(root - guess) < 1e-2 * reach:
            return None
        if abs(step) < 1e-9 * reach:
            return root
    return None
