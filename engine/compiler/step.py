"""What one step of either method gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from operator import mul

from .lanes import Value, polynomial

# Coefficients of a polynomial in the fraction of the step, constant term first.
Curve = list[Value]


@dataclass(frozen=True)
class Step:
    states: list[Value]
    rates: list[Value]
    errors: list[Value]
    # Emits each state's path across the step. It is a function, so that its code runs only where it is needed.
    curves: Callable[[], list[Curve]]
    # Emits whether stability, not accuracy, held the step down. It takes the weights of the error norm.
    strained: Callable[[Sequence[Value]], Value] | None = None


def slope(curve: Curve, fraction: Value) -> Value:
    return polynomial(fraction, [coefficient * order for order, coefficient in enumerate(curve) if order])


def shortened(curves: list[Curve], fraction: Value) -> list[Curve]:
    """The curves of the first part of the step."""
    powers = list(accumulate([fraction] * (len(curves[0]) - 1), mul, initial=fraction.like(1)))
    return [list(map(mul, curve, powers)) for curve in curves]


def sum_of_squares(terms: Sequence[Value], weights: Sequence[Value]) -> Value:
    total = terms[0].like(0)
    for term, weight in zip(terms, weights, strict=True):
        scaled = term * weight
        total = scaled.times_plus(scaled, total)
    return total
