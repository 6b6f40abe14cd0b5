"""Eigenvalues, poles and zeros: their type, their order and how they are written."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.words import figure

Complexes = NDArray[np.complex128]


def exponent(root: complex, step: float | None) -> complex:
    """The rate of growth and of turning that an eigenvalue stands for, or a multiplier over one step."""
    if not step:
        return root
    # Without the sign of a zero, which would turn a negative multiplier the other way.
    return complex(math.log(abs(root)) / step, math.atan2(root.imag + 0.0, root.real) / step) if root else -math.inf


def rightmost_first(roots: Iterable[Any], step: float | None = None) -> tuple[complex, ...]:
    """Each may be a number, or the [real, imaginary] pair that a saved result holds. Multipliers go largest first."""
    numbers = (complex(*root) if isinstance(root, list) else complex(root) for root in roots)
    return tuple(sorted(numbers, key=lambda root: (-exponent(root, step).real, -root.imag)))


def written(roots: Iterable[complex], most: int = 6) -> str:
    """Such as "-0.0367 ± 0.6803i, -35.24"."""
    words = [
        # A real part that is only rounding error would hide that the pair lies on the axis.
        f"{figure(0.0 if abs(root.real) < 1e-12 * root.imag else root.real)} ± {figure(root.imag)}i"
        if root.imag
        else figure(root.real)
        for root in roots
        if root.imag >= 0
    ]
    return ", ".join(words if len(words) <= most else [*words[:most], "..."]) or "none"
