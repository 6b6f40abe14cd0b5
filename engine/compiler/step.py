"""What one step of either method gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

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


def sum_of_squares(terms: Sequence[Value], weights: Sequence[Value]) -> Value:
    total = terms[0].like(0)
    for term, weight in zip(terms, weights, strict=True):
        scaled = term * weight
        total = scaled.times_plus(scaled, total)
    return total
