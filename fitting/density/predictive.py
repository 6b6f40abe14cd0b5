"""What parameter sets say about data: the typical value at each row, its log-likelihood, and new data like it."""

from dataclasses import dataclass

import numpy as np

from ...common.types import Floats
from ...engine.settings import Settings
from ...models import Model
from ...models.distributions import Distribution
from ...models.graph import names_in
from ...models.model import Density
from .likelihood import Likelihood


@dataclass(frozen=True)
class Replicates:
    """For one series, as (set, row)."""

    centre: Floats
    new_data: Floats
    log_likelihood: Floats


def replicate(
    likelihood: Likelihood, values: Floats, settings: Settings, random: np.random.Generator
) -> list[Replicates]:
    found = [Replicates(*np.empty((3, len(values), series.rows.count))) for series in likelihood.series]
    first = 0
    for count, evaluation in likelihood.pieces(values, settings):
        sets = slice(first, first := first + count)
        pointwise = likelihood.pointwise(count, evaluation)
        for own, series, arguments, density in zip(found, likelihood.series, evaluation.values, pointwise, strict=True):
            own.centre[sets], own.new_data[sets] = centre_and_draw(series.family, arguments, density.shape, random)
            own.log_likelihood[sets] = density
    return found


def centre_and_draw(
    family: Distribution,
    arguments: list[Floats],
    shape: tuple[int, ...],
    random: np.random.Generator,
    for_band: bool = False,
) -> tuple[Floats, Floats]:
    """Both are (set, point), and NaN where the arguments are undefined or impossible.

    `for_band` gives each set one quantile at all its points, so that the band's edges are smooth. Quantiles of counts
    are too slow for that.
    """
    full = [np.broadcast_to(argument, shape) for argument in arguments]
    centre, drawn = np.full((2, *shape), np.nan)
    with np.errstate(all="ignore"):
        valid = np.array(family.accepts(*full))
        centre[valid] = family.centre(*(argument[valid] for argument in full))
        # NumPy cannot draw counts beyond about 1e18.
        valid &= np.abs(centre) < (1e15 if family.domain.whole else np.inf)
        if for_band and not family.domain.whole:
            shares = (random.permutation(shape[0])[:, None] + 0.5) / shape[0]
            drawn[valid] = family.from_shares(np.broadcast_to(shares, shape)[valid], *(own[valid] for own in full))
        elif valid.any():
            drawn[valid] = family.scipy(*(argument[valid] for argument in full)).rvs(
                size=int(valid.sum()), random_state=random
            )
    return centre, drawn


def sample_size(model: Model, density: Density) -> int | None:
    """The argument of which a count is shown as a share: its number of trials, unless that is a hidden state."""
    index = density.family.trials
    return (
        None
        if index is None or set(model.signals) & set(names_in(*model.expand([density.arguments[index]])))
        else index
    )


def quantiles(draws: Floats, shares: tuple[float, ...] = (0.5, 0.025, 0.975), whole: bool = False) -> Floats:
    """Over the first axis. A column with any undefined draw is unknown, since the rest would be a biased sample."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.quantile(draws, shares, axis=0, method="inverted_cdf" if whole else "linear"))
