"""How the draws divide between separate modes."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...common.types import Bools, Floats
from ..search.optimiser import Optimum

# Without priors, an optimum within this much log-likelihood of the best is one that the data do not rule out.
RIVAL_LOG_LIKELIHOOD = 3.0
# A draw on which two regions each have this much of a claim lies on their border.
_BORDER = 0.15


@dataclass(frozen=True)
class SampledMode:
    optimum: Optimum
    # Which of the flattened draws belong to it.
    members: Bools


def divide(optima: list[Optimum], claims: Floats, log_density: Floats) -> list[SampledMode]:
    """The modes that hold any draws, the heaviest first, from each region's optimum and its claim on each draw.

    Regions with no valley between them, such as stretches of one ridge, are one mode, with the heaviest one's optimum.
    """
    labels, log_probs = claims.argmax(axis=0), log_density.ravel()
    counts = np.bincount(labels, minlength=len(optima))
    order = [region for region in np.argsort(-counts, kind="stable").tolist() if counts[region]]
    leaders = np.arange(len(optima))
    for pair in combinations(order, 2):
        border = (claims[list(pair)] > _BORDER).all(axis=0)
        is_joined = border.sum() >= max(0.01 * counts[pair[1]], min(10, counts[pair[1]] / 4))
        if is_joined and log_probs[border].mean() > min(log_probs[labels == region].mean() for region in pair) - 1:
            heavier, lighter = sorted(leaders[list(pair)].tolist(), key=order.index)
            leaders[leaders == lighter] = heavier
    modes = [SampledMode(optima[region], leaders[labels] == region) for region in order if leaders[region] == region]
    return sorted(modes, key=lambda mode: -mode.members.sum())


def apart(first: Floats, second: Floats) -> bool:
    """Whether two modes' draws of one parameter hardly overlap."""
    (low_a, high_a), (low_b, high_b) = np.quantile(first, [0.1, 0.9]), np.quantile(second, [0.1, 0.9])
    return bool(high_a < low_b or high_b < low_a)
