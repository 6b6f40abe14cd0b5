"""Distributions as expressions, for compiled code: the log density, a random draw, and a smooth standard form.

The primitive draws are operations of a key and a stream number, and equal keys give equal draws.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

from .distributions import Distribution
from .distributions.base import Domain
from .graph import ONE, ZERO, Node, call, number, symbol, where
from .special import LOG_ROOT_TWO_PI, exp, log, log1p, log_gamma, log_normal_below, log_rising, times_log

KEY = symbol("random key")
DRAWS = ("draw uniform", "draw normal", "draw gamma", "draw poisson", "draw binomial")
Draw = Callable[..., Node]


def _sqrt(x: Node) -> Node:
    return call("sqrt", x)


def _normal(x: Node, mu: Node, sigma: Node) -> Node:
    z = (x - mu) * (ONE / sigma)
    return z * z * -0.5 - (log(sigma) + LOG_ROOT_TWO_PI)


def _student_t(x: Node, nu: Node, mu: Node, sigma: Node) -> Node:
    z = (x - mu) / sigma
    constant = log_rising(nu / 2, number(0.5)) - log(nu * math.pi) / 2 - log(sigma)
    return constant - (nu + 1) / 2 * log1p(z * z / nu)


def _gamma(x: Node, shape: Node, rate: Node) -> Node:
    return shape * log(rate) - log_gamma(shape) + (shape - 1) * log(x) - rate * x


def _choose(n: Node, x: Node) -> Node:
    return log_rising(n - x + 1, x) - log_gamma(x + 1)


def _between(x: Node, lower: Node, upper: Node, value: Node) -> Node:
    return where(call("and", call("le", lower, x), call("le", x, upper)), value, -math.inf)


_LOG_DENSITIES: dict[str, Callable[..., Node]] = {
    "normal": _normal,
    "lognormal": lambda x, mu, sigma: _normal(log(x), mu, sigma) - log(x),
    "student_t": _student_t,
    "cauchy": lambda x, mu, sigma: _student_t(x, ONE, mu, sigma),
    "laplace": lambda x, mu, sigma: -call("abs", x - mu) / sigma - log(sigma * 2),
    "uniform": lambda x, lower, upper: _between(x, lower, upper, -log(upper - lower)),
    "loguniform": lambda x, lower, upper: _between(x, lower, upper, -log(x * log(upper / lower))),
    "exponential": lambda x, rate: log(rate) - rate * x,
    "gamma": _gamma,
    "inv_gamma": lambda x, shape, scale: _gamma(ONE / x, shape, scale) - log(x) * 2,
    "weibull": lambda x, shape, scale: log(shape / x) + shape * log(x / scale) - exp(shape * log(x / scale)),
    "beta": lambda x, a, b: (a - 1) * log(x) + (b - 1) * log1p(-x) + log_rising(a, b) - log_gamma(b),
    "bernoulli": lambda x, p: where(x, log(p), log1p(-p)),
    "binomial": lambda x, n, p: _between(
        x, ZERO, n, _choose(n, x) + times_log(x, log(p)) + times_log(n - x, log1p(-p))
    ),
    "beta_binomial": lambda x, n, a, b: _between(
        x, ZERO, n, _choose(n, x) + log_rising(a, x) + log_rising(b, n - x) - log_rising(a + b, n)
    ),
    "poisson": lambda x, mean: times_log(x, log(mean)) - mean - log_gamma(x + 1),
    "neg_binomial": lambda x, mean, k: (
        log_rising(k, x) - log_gamma(x + 1) + times_log(x, log(mean / (mean + k))) - k * log1p(mean / k)
    ),
}


def _share(draw: Draw, a: Node, b: Node) -> Node:
    """From the logarithms of two gamma draws, since with small shapes both would round to 0."""
    first, second = (log(draw("gamma", shape + 1)) + log(draw("uniform")) / shape for shape in (a, b))
    return call("logistic", first - second)


def _student_draw(draw: Draw, nu: Node, mu: Node, sigma: Node) -> Node:
    return mu + sigma * draw("normal") * _sqrt(nu / (draw("gamma", nu / 2) * 2))


_DRAWS: dict[str, Callable[..., Node]] = {
    "normal": lambda draw, mu, sigma: mu + sigma * draw("normal"),
    "lognormal": lambda draw, mu, sigma: exp(mu + sigma * draw("normal")),
    "student_t": _student_draw,
    "cauchy": lambda draw, mu, sigma: mu + sigma * draw("normal") / draw("normal"),
    "laplace": lambda draw, mu, sigma: mu + sigma * log(draw("uniform") / draw("uniform")),
    "uniform": lambda draw, lower, upper: lower + (upper - lower) * draw("uniform"),
    "loguniform": lambda draw, lower, upper: lower * exp(log(upper / lower) * draw("uniform")),
    "exponential": lambda draw, rate: -log(draw("uniform")) / rate,
    "gamma": lambda draw, shape, rate: draw("gamma", shape) / rate,
    "inv_gamma": lambda draw, shape, scale: scale / draw("gamma", shape),
    "weibull": lambda draw, shape, scale: scale * exp(log(-log(draw("uniform"))) / shape),
    "beta": _share,
    "bernoulli": lambda draw, p: call("lt", draw("uniform"), p),
    "binomial": lambda draw, n, p: draw("binomial", n, p),
    "beta_binomial": lambda draw, n, a, b: draw("binomial", n, _share(draw, a, b)),
    "poisson": lambda draw, mean: draw("poisson", mean),
    "neg_binomial": lambda draw, mean, k: draw("poisson", mean * draw("gamma", k) / k),
}
_CENTRES: dict[str, Callable[..., Node]] = {
    "lognormal": lambda mu, sigma: exp(mu),
    "uniform": lambda lower, upper: (lower + upper) / 2,
    "loguniform": lambda lower, upper: _sqrt(lower * upper),
    "exponential": lambda rate: ONE / rate,
    "gamma": lambda shape, rate: shape / rate,
    "inv_gamma": lambda shape, scale: scale / shape,
    "weibull": lambda shape, scale: scale * exp(log_gamma(ONE / shape + 1)),
    "beta": lambda a, b: a / (a + b),
    "binomial": lambda n, p: n * p,
    "beta_binomial": lambda n, a, b: n * a / (a + b),
}


def components(family: Distribution, arguments: Sequence[Node]) -> list[tuple[Distribution, Sequence[Node]]]:
    """The components of a compound family, whose weight is its first argument."""
    found, first = [], 1
    for component in getattr(family, "components", ()):
        found.append((component, arguments[first : (first := first + len(component.arguments))]))
    return found


def _inside(x: Node, domain: Domain, closed: bool) -> list[Node]:
    test = "le" if closed else "lt"
    tests = [call(test, domain.lower, x) if domain.lower > -math.inf else call("lt", domain.lower, x)]
    tests += [call(test, x, domain.upper)] * (domain.upper < math.inf)
    return tests + [call("eq", x, call("floor", x))] * domain.whole


def _if_valid(family: Distribution, arguments: Sequence[Node], value: Node, otherwise: float, flat: bool) -> Node:
    """With `flat`, for a draw, a scale may be 0."""
    tests = [
        test
        for x, (name, domain) in zip(arguments, family.arguments.items(), strict=True)
        for test in _inside(x, domain, domain.closed or (flat and name == "sigma"))
    ]
    if flat:
        tests += [call("lt", x, math.inf) for x in arguments]
        tests += [call("le", *arguments)] if "lower" in family.arguments else []
    return where(reduce(lambda a, b: call("and", a, b), tests), value, otherwise)


def log_density(family: Distribution, x: Node, arguments: Sequence[Node]) -> Node:
    """For an x that the family allows. Minus infinity, or NaN, where the arguments are impossible."""
    if parts := components(family, arguments):
        terms = [log_density(own, x, given) for own, given in parts]
        first, second = terms if len(parts) > 1 else (where(x, -math.inf, 0), *terms)
        top = call("max", first, second)
        value = top + log(arguments[0] * exp(first - top) + (ONE - arguments[0]) * exp(second - top))
        if len(parts) == 1:
            # Spelled out for a count above 0, where the derivatives of minus infinity would be undefined.
            value = where(x, log1p(-arguments[0]) + second, value)
    else:
        value = _LOG_DENSITIES[family.name](x, *arguments)
    return _if_valid(family, arguments, value, -math.inf, flat=False)


def log_tail(family: Distribution, limit: Node, side: Node, arguments: Sequence[Node]) -> Node | None:
    """The log probability above the limit for a side of 1, or below it for -1; None if it has no formula."""
    if family.name not in ("normal", "lognormal"):
        return None
    (mu, sigma), edge = arguments, limit if family.name == "normal" else log(call("max", limit, 0))
    return log_normal_below(side * (mu - edge) / sigma)


def drawn(family: Distribution, arguments: Sequence[Node], streams: Iterator[int]) -> Node:
    """A random value, or NaN where the arguments are impossible. Each primitive draw takes one of the `streams`."""

    def draw(kind: str, *given: Node) -> Node:
        return call(f"draw {kind}", KEY, next(streams), *given)

    if parts := components(family, arguments):
        values = [drawn(own, given, streams) for own, given in parts]
        value = where(call("lt", draw("uniform"), arguments[0]), *[ZERO, *values][-2:])
    else:
        value = _DRAWS[family.name](draw, *arguments)
    return _if_valid(family, arguments, value, math.nan, flat=True)


def centre(family: Distribution, arguments: Sequence[Node]) -> Node:
    """The mean; or, of a skewed or heavy-tailed family, the median or the harmonic mean."""
    if parts := components(family, arguments):
        first, second = [ZERO, *(centre(own, given) for own, given in parts)][-2:]
        return arguments[0] * first + (ONE - arguments[0]) * second
    return _CENTRES[family.name](*arguments) if family.name in _CENTRES else arguments[family.location or 0]


def standardised(family: Distribution, arguments: Sequence[Node], u: Node) -> tuple[Node, Node] | None:
    """The value as a smooth function of a nearly standard normal `u`, and the log density of `u`.

    None for a family that is too far from normal on every scale, for Laplace's approximation.
    """
    match family.name, arguments:
        case "normal" | "lognormal", (mu, sigma):
            value = mu + sigma * u if family.name == "normal" else exp(mu + sigma * u)
            density = _normal(u, ZERO, ONE)
        case "gamma" | "inv_gamma", (shape, other):
            y = u / _sqrt(shape)
            value = shape / other * exp(y) if family.name == "gamma" else other / shape * exp(-y)
            density = (shape - 0.5) * log(shape) - log_gamma(shape) + shape * (y - exp(y))
        case "beta", (a, b):
            width = _sqrt(ONE / a + ONE / b)
            odds = log(a / b) + width * u
            value = call("logistic", odds)
            density = a * odds - (a + b) * log1p(exp(odds)) + log_rising(a, b) - log_gamma(b) + log(width)
        case _:
            return None
    return _if_valid(family, arguments, value, math.nan, flat=True), density
