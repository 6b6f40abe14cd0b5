"""Has the sampler converged? Walkers of one ensemble are not independent chains, so each ensemble counts as one."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import ndtri

from ...common.types import Floats, Ints
from . import arviz_adapter

MOST_R_HAT, LEAST_ESS = 1.01, 400
# Pooling many walkers makes R-hat and ESS look good long before any one of them has crossed the posterior.
LEAST_PER_WALKER = 8
# With this many effective draws of its mode in a round, a walker has forgotten in the warm-up where it was started.
LEAST_BETWEEN_MODES = 4
LEAST_IN_TAILS = 6
# Under this many effective draws a walker has hardly moved, and the figure says nothing of how long it needs.
STUCK = 2.5


@dataclass(frozen=True)
class Diagnostics:
    r_hat: float
    ess_bulk: float
    ess_tail: float
    # Effective draws in the path of one walker.
    per_walker: float
    # The same for which mode a walker is in, if this is the parameter that tells a mode from the rest.
    between_modes: float = np.inf
    # The same for being in its lowest or its highest 1%.
    in_tails: float = np.inf

    @property
    def complaint(self) -> str | None:
        if not self.between_modes >= LEAST_BETWEEN_MODES:
            return "walkers seldom move between its modes, so their shares are not known"
        if not self.r_hat <= MOST_R_HAT:
            return f"R-hat {self.r_hat:.3f}"
        if not min(self.ess_bulk, self.ess_tail) >= LEAST_ESS:
            return f"effective sample size {min(self.ess_bulk, self.ess_tail):.0f}"
        if not self.per_walker >= LEAST_PER_WALKER:
            return f"{self.per_walker:.1f} effective draws per walker"
        if not self.in_tails >= LEAST_IN_TAILS:
            return "walkers are slow to enter and leave a tail, so part of it may be missing"
        return None


@dataclass(frozen=True)
class Mixing:
    """By coordinate, one walker's effective draws in a round: of that coordinate, of its modes and of its tails."""

    per_walker: Floats
    between_modes: Floats
    in_tails: Floats

    @property
    def shortfalls(self) -> Floats:
        """How many times as long a round would need to be. A walker that stands still has one effective draw."""
        wanted = np.array([[LEAST_PER_WALKER], [LEAST_BETWEEN_MODES], [LEAST_IN_TAILS]])
        return np.asarray(((wanted - 1) / np.maximum(np.array(astuple(self)) - 1, 1e-9)).max(axis=0))


def as_chains(draws: Floats) -> Floats:
    """(ensemble, step, walker, ...) as ArviZ's (chain, draw, ...): every second step, one walker after another, so
    that the dependence along each walker's path shows as autocorrelation."""
    kept = draws[:, 1::2].swapaxes(1, 2)
    return kept.reshape(len(draws), -1, *draws.shape[3:])


def walker_ess(draws: Floats) -> Floats:
    """Effective draws per walker for each coordinate of (ensemble, step, walker, coordinate), from ranks."""
    scores = _normal_scores(draws.reshape(-1, draws.shape[-1])).reshape(draws.shape)
    # The mean of a walker's path varies as one draw does, over the number of effective draws in it.
    return np.asarray(np.minimum(1 / np.maximum(scores.mean(axis=1).var(axis=(0, 1)), 1e-12), draws.shape[1]))


def tail_ess(draws: Floats) -> Floats:
    """The same for being in the outer 1% of each coordinate, on its slower side.

    The moves are reversible, so a tail that walkers are slow to leave is one that they are slow to reach. Coming from
    the centre, every ensemble then has too little of it, and they agree.
    """
    return np.asarray(_ess_by_side(draws).min(axis=0))


def _ess_by_side(draws: Floats) -> Floats:
    low, high = np.quantile(draws, [0.01, 0.99], axis=(0, 1, 2))
    inside = np.array([draws < low, draws > high])
    share = inside.mean(axis=(1, 2, 3))
    between = inside.mean(axis=2).var(axis=(1, 2))
    return np.where(between > 0, share * (1 - share) / np.maximum(between, 1e-300), np.inf)


def slowest_tails(draws: Floats) -> list[Ints]:
    """The slowest tail, and both of the slowest coordinate: for each, the flattened draws in order from its far end."""
    points, by_side, slowest = draws.reshape(-1, draws.shape[-1]), _ess_by_side(draws), walker_ess(draws).argmin()
    tails = dict.fromkeys([(0, slowest), (1, slowest), np.unravel_index(by_side.argmin(), by_side.shape)])
    return [np.argsort(points[:, coordinate] * (1 - 2 * side), kind="stable") for side, coordinate in tails]


def mode_ess(draws: Floats, labels: Ints) -> Floats:
    """Effective draws per walker of being in each mode, charged to the coordinate that most sets that mode apart.

    Walkers that stay where they started give 1. In a small mode they hardly show in any parameter's own figures.
    """
    found = np.full(draws.shape[-1], np.inf)
    for label in np.unique(labels):
        inside = labels == label
        # One brief visit says nothing either way: ask for half of one walker's path on each side.
        if min(inside.sum(), (~inside).sum()) >= labels.shape[1] / 2:
            scores = _normal_scores(draws.reshape(-1, draws.shape[-1]))[inside.ravel()]
            index = np.argmax(scores.mean(axis=0) ** 2 + (scores.std(axis=0) - 1) ** 2)
            found[index] = min(found[index], inside.var() / max(inside.mean(axis=1).var(), 1e-300))
    return found


def diagnose(draws: Floats, per_walker: float, between_modes: float = np.inf, in_tails: float = np.inf) -> Diagnostics:
    """For one parameter's (ensemble, step, walker) draws. Each figure is the worse of two.

    One is what ArviZ finds in the saved file. The other is an R-hat that splits each ensemble in time, and an ESS from
    the wandering of the ensemble's mean, which allows for any dependence between walkers.
    """
    if not np.ptp(draws) > 0:
        return Diagnostics(np.nan, np.nan, np.nan, 0.0)
    saved = as_chains(draws)
    scores = _normal_scores(draws.reshape(-1, 1)).reshape(draws.shape)
    tails = [(scores < ndtri(0.05)).astype(np.float64), (scores > ndtri(0.95)).astype(np.float64)]
    return Diagnostics(
        max(arviz_adapter.r_hat(saved), arviz_adapter.r_hat(draws[:, 1::2].reshape(len(draws), -1))),
        min(arviz_adapter.ess(saved, "bulk"), _pooled_ess(scores)),
        min(arviz_adapter.ess(saved, "tail"), *map(_pooled_ess, tails)),
        per_walker,
        between_modes,
        in_tails,
    )


def _normal_scores(columns: Floats) -> Floats:
    ranks = np.empty(columns.shape)
    np.put_along_axis(
        ranks, np.argsort(columns, axis=0), ndtri((np.arange(len(columns)) + 0.5) / len(columns))[:, None], 0
    )
    return ranks


def _pooled_ess(draws: Floats) -> float:
    means = draws.mean(axis=2)
    return float(draws.var() / max(means.var(), 1e-300) * arviz_adapter.ess(means, "mean"))
