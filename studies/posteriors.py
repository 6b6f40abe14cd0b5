"""Comparing draws with a published posterior, whose figures carry Monte Carlo error as ours do."""

from collections.abc import Sequence

import numpy as np

from ..common.types import Floats
from ..fitting.result import FitResult
from .claims import Reading

# In posterior standard deviations. With 1,600 effective draws, each is three or four Monte Carlo errors.
CENTRE, TAIL = 0.1, 0.3


def draws_of(result: FitResult, name: str, **level: str) -> Floats:
    assert result._draws is not None
    return np.ravel(result._draws["posterior"].to_dataset()[name].sel(level).values)


def shortest_interval(draws: Floats) -> tuple[float, float]:
    """The 95% interval of highest posterior density."""
    ordered, width = np.sort(draws), int(0.95 * len(draws))
    first = int(np.argmin(ordered[width:] - ordered[:-width]))
    return float(ordered[first]), float(ordered[first + width])


def within(form: str, printed: Sequence[float], found: Sequence[float], limits: Sequence[float], rule: str) -> Reading:
    holds = bool((np.abs(np.subtract(found, printed)) <= limits).all())
    return Reading(form.format(*printed), form.format(*found), holds, rule)


def poorly_sampled(result: FitResult, names: Sequence[str]) -> tuple[str, ...]:
    """A warning if the draws of these parameters are too few to judge by."""
    rows = result.parameters.loc[list(names)]
    r_hat, size = rows["r_hat"].max(), rows["ess_bulk"].min()
    if r_hat <= 1.01 and size >= 1000:
        return ()
    return (
        f"{result.summary.model} has R-hat {r_hat:.3f} and {size:.0f} effective draws, so its verdicts may be chance.",
    )
