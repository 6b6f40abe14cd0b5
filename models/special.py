"""Special functions as expressions of elementary ones, so that they compile and can be differentiated."""

import math
from typing import Any

from .graph import ONE, Node, call, number, where

# Stirling's series, in odd powers of 1 / x. From 10 on it is right to rounding.
_STIRLING, _LARGE = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360), 10
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def log(x: Node) -> Node:
    if x.op == "exp":
        return x.args[0]
    return number(math.log(x.value)) if x.op == "number" and x.value > 0 else call("log", x)


def exp(x: Node) -> Node:
    return call("exp", x)


def polynomial(x: Node, coefficients: tuple[float, ...]) -> Node:
    total = number(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def log1p(x: Node) -> Node:
    series = x * polynomial(x, (1, -1 / 2, 1 / 3, -1 / 4, 1 / 5))
    return where(call("lt", call("abs", x), 1e-3), series, log(x + 1))


def expm1_over(x: Node, order: int = 1) -> Node:
    """(exp(x) - 1) / x, or for order 2, (exp(x) - 1 - x) / x²."""
    if x.op == "number" and not x.value:
        return number(1 / order)
    series = polynomial(x, tuple(1 / math.factorial(order + n) for n in range(9)))
    closed = (exp(x) - 1) / x if order == 1 else (exp(x) - 1 - x) / (x * x)
    return where(call("lt", call("abs", x), 0.1), series, closed)


def times_log(count: Node, logarithm: Node) -> Node:
    """Zero for a count of zero, whatever the logarithm."""
    return where(call("eq", count, 0), 0, count * logarithm)


def _tail(x: Node) -> Node:
    inverse = ONE / x
    return inverse * polynomial(inverse * inverse, _STIRLING)


def _raised(x: Node) -> tuple[Node, Node]:
    """A large enough x, and the factor by which that has raised its gamma function."""
    product, small = x, call("lt", x, _LARGE)
    for shift in range(1, _LARGE):
        product = product * (x + shift)
    return where(small, x + _LARGE, x), where(small, product, 1)


def log_gamma(x: Node) -> Node:
    large, factor = _raised(x)
    return (large - 0.5) * log(large) - large + LOG_ROOT_TWO_PI + _tail(large) - log(factor)


def log_rising(a: Node, count: Node) -> Node:
    """log(a (a + 1) ... (a + count - 1)), without the cancellation of two log gammas when `a` is huge."""
    (start, below), (end, above) = _raised(a), _raised(a + count)
    gap = where(call("lt", a, _LARGE), end - start, count)
    main = (start - 0.5) * log1p(gap / start) + gap * (log(end) - 1)
    return main + _tail(end) - _tail(start) + log(below / above)


def log_normal_below(z: Node) -> Node:
    """The log of the standard normal distribution function, from a polynomial that is fitted to erfcx here."""
    from numpy.polynomial import Chebyshev, Polynomial
    from scipy.special import erfcx

    def smooth(s: Any) -> Any:
        return erfcx(6 / (s + 1) - 3) * 2 / (s + 1)

    size = call("abs", z)
    share = number(3) / (size * math.sqrt(0.5) + 3)
    coefficients = tuple(Chebyshev.interpolate(smooth, 18).convert(kind=Polynomial).coef.astype(float))
    outer = log(share * polynomial(share * 2 - 1, coefficients) / 2) - z * z / 2
    return where(call("lt", z, 0), outer, log1p(-exp(outer)))
