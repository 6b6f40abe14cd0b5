"""A varied parameter, and the map from the unit interval to its values. Every design is drawn in the unit cube."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.types import Floats
from ..models import Model
from ..models.evaluate import Formulas
from ..models.model import Density, Parameter

# An open end is cut here: Morris visits the ends themselves, and a heavy tail would have no variance to share out.
TAIL = 0.005
DEFAULT_SPREAD = 0.2
_POSTERIOR_QUANTILES = 513


@dataclass(frozen=True)
class Factor:
    name: str
    low: float
    high: float
    # "linear", "log", or the distribution that the values follow.
    spacing: str
    # Where the range comes from.
    origin: str
    at: Callable[[Floats], Floats] = field(repr=False)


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
    quantiles = np.quantile(draws, np.linspace(TAIL, 1 - TAIL, _POSTERIOR_QUANTILES))
    at: Callable[..., Any] = partial(np.interp, xp=np.linspace(0, 1, _POSTERIOR_QUANTILES), fp=quantiles)
    return Factor(name, float(quantiles[0]), float(quantiles[-1]), "posterior", "the fit", at)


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


def _from_prior(model: Model, parameter: Parameter, prior: Density) -> Factor:
    arguments = [float(value) for value in Formulas(model.expand(prior.arguments))(model.values)]
    lower, upper = prior.family.support(*arguments)
    ends = max(lower, parameter.min), min(upper, parameter.max)
    distribution = prior.family.scipy(*arguments)
    # Far out in the upper tail, only the survival function keeps its digits.
    upper_tail = distribution.cdf(ends[0]) > 0.5
    share, inverse = (distribution.sf, distribution.isf) if upper_tail else (distribution.cdf, distribution.ppf)
    first, last = map(float, share(ends))
    cuts = [0 if math.isfinite(prior.family.log_density(end, *arguments)) else TAIL * (last - first) for end in ends]
    at = partial(_quantile, inverse, first + cuts[0], last - cuts[1], ends)
    low, high = at(np.array([0.0, 1.0]))
    if not -math.inf < low < high < math.inf:
        raise InputError(
            f"{model.origin}, parameters.{parameter.name}: the prior {prior.text} gives no range within the bounds. "
            f"Give --range {parameter.name}=LOW:HIGH."
        )
    return Factor(parameter.name, float(low), float(high), prior.text, "the prior", at)


def _linear(low: float, high: float, unit: Floats) -> Floats:
    return np.clip(low * (1 - unit) + high * unit, low, high)


def _logarithmic(low: float, high: float, unit: Floats) -> Floats:
    return np.clip(np.exp(_linear(math.log(low), math.log(high), unit)), low, high)


def _quantile(
    inverse: Callable[[Floats], Floats], first: float, last: float, ends: tuple[float, float], unit: Floats
) -> Floats:
    return np.clip(inverse(first * (1 - unit) + last * unit), *ends)
