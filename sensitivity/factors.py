"""A varied parameter, and the map from the unit interval to its values. Every design is drawn in the unit cube."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.types import Floats
from ..models import Model
from ..models.evaluate import Formulas
from ..models.model import Density, Parameter

# What an open end loses where a finite one is needed: Morris and sweeps visit the ends themselves.
TAIL = 0.005
DEFAULT_SPREAD = 0.2
# A design may hold an exact 0, which at an open end stands for infinity.
_RAREST = 1e-13


@dataclass(frozen=True)
class Factor:
    name: str
    # Without the tails.
    low: float
    high: float
    # "linear", "log", or the distribution that the values follow.
    spacing: str
    # Where the range comes from.
    origin: str
    at: Callable[[Floats], Floats] = field(repr=False)
    # The share of the distribution that lies below `low`, and above `high`.
    tails: tuple[float, float] = (0, 0)

    @property
    def has_tails(self) -> bool:
        return any(self.tails)

    def without_tails(self) -> "Factor":
        return replace(self, at=partial(_within, self.at, *self.tails), tails=(0, 0))


def between(name: str, low: float, high: float, scale: str, origin: str) -> Factor:
    return Factor(name, low, high, scale, origin, partial(_logarithmic if scale == "log" else _linear, low, high))


def from_flag(parameter: Parameter, given: Sequence[Any]) -> Factor:
    """(low, high), on the file's scale where that is possible, or (low, high, scale)."""
    place = f"--range {parameter.name}"
    try:
        low, high, *rest = () if isinstance(given, str) else given
        low, high = float(low), float(high)
    except (TypeError, ValueError):
        raise InputError(f"{place}: expected a low end and a high end, but got {given!r}.") from None
    if rest not in ([], ["log"], ["linear"]):
        raise InputError(f"{place}: only log or linear may follow the two ends.")
    for end in (low, high):
        parameter.check(end, place)
    if low >= high:
        raise InputError(f"{place}: the first number must be below the second. To hold the parameter, use --set.")
    scale = rest[0] if rest else parameter.scale if low > 0 else "linear"
    if scale == "log" and low <= 0:
        raise InputError(f"{place}: a log range must lie above 0. Raise its low end, or leave out log.")
    return between(parameter.name, low, high, scale, "--range")


def from_draws(name: str, draws: Floats) -> Factor:
    at: Callable[..., Any] = partial(np.interp, xp=(np.arange(len(draws)) + 0.5) / len(draws), fp=np.sort(draws))
    low, high = at([TAIL, 1 - TAIL])
    return Factor(name, float(low), float(high), "posterior", "the fit", at, (TAIL, TAIL))


def from_model(model: Model, parameter: Parameter) -> Factor | None:
    """The file's range, else its prior, else the default. None if that leaves no room, as around a value of 0."""
    if parameter.range:
        return between(parameter.name, *parameter.range, parameter.scale, "the model file")
    if parameter.prior:
        return _from_prior(model, parameter, parameter.prior)
    reach = DEFAULT_SPREAD * abs(parameter.value)
    low, high = max(parameter.value - reach, parameter.min), min(parameter.value + reach, parameter.max)
    if low == high:
        return None
    return between(parameter.name, low, high, parameter.scale if low > 0 else "linear", "the default")


@np.errstate(all="ignore")
def _from_prior(model: Model, parameter: Parameter, prior: Density) -> Factor:
    arguments = [float(value) for value in Formulas(model.expand(prior.arguments))(model.values)]
    lower, upper = prior.family.support(*arguments)
    ends = max(lower, parameter.min), min(upper, parameter.max)
    distribution = prior.family.scipy(*arguments)
    # Far out in the upper tail, only the survival function keeps its digits.
    upper_tail = distribution.cdf(ends[0]) > 0.5
    share, inverse = (distribution.sf, distribution.isf) if upper_tail else (distribution.cdf, distribution.ppf)
    first, last = map(float, share(ends))
    below, above = (0 if math.isfinite(prior.family.log_density(end, *arguments)) else TAIL for end in ends)
    at = partial(_quantile, inverse, first, last, ends)
    low, high = at(np.array([below, 1 - above]))
    at = partial(_within, at, _RAREST * bool(below), _RAREST * bool(above))
    if not -math.inf < low < high < math.inf:
        raise InputError(
            f"{model.origin}, parameters.{parameter.name}: the prior {prior.text} gives no range within the bounds. "
            f"Give --range {parameter.name}=LOW:HIGH."
        )
    return Factor(parameter.name, float(low), float(high), prior.text, "the prior", at, (below, above))


def _linear(low: float, high: float, unit: Floats) -> Floats:
    return np.clip(low * (1 - unit) + high * unit, low, high)


def _logarithmic(low: float, high: float, unit: Floats) -> Floats:
    return np.clip(np.exp(_linear(math.log(low), math.log(high), unit)), low, high)


def _within(at: Callable[[Floats], Floats], below: float, above: float, unit: Floats) -> Floats:
    return at(below * (1 - unit) + (1 - above) * unit)


@np.errstate(all="ignore")
def _quantile(
    inverse: Callable[[Floats], Floats], first: float, last: float, ends: tuple[float, float], unit: Floats
) -> Floats:
    return np.clip(inverse(first * (1 - unit) + last * unit), *ends)
