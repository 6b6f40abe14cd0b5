"""Distributions made of others: a value comes from the first with the given weight, and else from the second."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, ClassVar

import numpy as np

from ...common.types import Bools, Floats
from .base import COUNT, PROBABILITY, Distribution, Domain, Numbers, stats

_BISECTIONS = 60


class Mixture(Distribution):
    """The arguments are the weight, and then each component's in order."""

    name = "mixture"

    def __init__(self, first: Distribution, second: Distribution, same_trials: bool = False) -> None:
        """With `same_trials`, both count out of one sample, of which an observation is then a share."""
        self.components, self._pair = (first, second), (first, second)
        own = {f"{name}_{i}": domain for i, one in enumerate(self._pair, 1) for name, domain in one.arguments.items()}
        # What other families state once for the class depends here on the components.
        vars(self).update(
            arguments={"weight": PROBABILITY, **own},
            domain=max(first.domain, second.domain, key=lambda domain: (-domain.lower, domain.upper, domain.closed)),
            trials=1 + first.trials if same_trials and first.trials is not None else None,
        )

    def parts(self, *args: Numbers) -> list[tuple[Distribution, list[Numbers]]]:
        """The two distributions that a value may come from, each with its arguments."""
        cut = 1 + len(self._pair[0].arguments)
        parts = list(zip(self._pair, (list(args[1:cut]), list(args[cut:])), strict=True))
        for family, own in parts:
            if self.trials is not None and family.trials is not None:
                own[family.trials] = args[self.trials]
        return parts

    def accepts(self, *args: Numbers) -> Bools:
        first, second = (family.accepts(*own) for family, own in self.parts(*args))
        return np.asarray(PROBABILITY.holds(args[0]) & first & second)

    def contains(self, x: Numbers, *args: Numbers) -> Bools:
        first, second = (family.contains(x, *own) for family, own in self.parts(*args))
        return first | second

    def centre(self, *args: Numbers) -> Numbers:
        first, second = (family.centre(*own) for family, own in self.parts(*args))
        return args[0] * first + (1 - args[0]) * second

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        return _log_blend(args[0], *(family.log_density(x, *own) for family, own in self.parts(*args)))

    def log_tail(self, x: Numbers, above: bool, *args: Numbers) -> Numbers:
        return _log_blend(args[0], *(family.log_tail(x, above, *own) for family, own in self.parts(*args)))

    def _ratios_and_scores(self, x: Numbers, *args: Numbers) -> list[tuple[Numbers, list[Numbers]]]:
        """Each component's density over the mixture's, and its own score, which is 0 where it cannot give `x`."""
        parts = self.parts(*args)
        logs = [family.log_density(x, *own) for family, own in parts]
        ratios = np.exp(np.broadcast_arrays(*logs, args[0])[:2] - _log_blend(args[0], *logs))
        return [
            (ratio, [np.where(ratio > 0, score, 0) for score in family.score(x, *own)])
            for ratio, (family, own) in zip(ratios, parts, strict=True)
        ]

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        (first, of_first), (second, of_second) = self._ratios_and_scores(x, *args)
        return (
            first - second,
            *(args[0] * first * s for s in of_first),
            *((1 - args[0]) * second * s for s in of_second),
        )

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        """What there would be if each value's component were known, less what is lost by not knowing it.

        See Louis 1982, https://doi.org/10.1111/j.2517-6161.1982.tb01203.x.
        """
        score, start = self.score(x, *args), 1
        found = {(i, j): score[i] * score[j] for i, j in combinations_with_replacement(range(len(args)), 2)}
        for sign, weight, (family, own), (ratio, scores) in zip(
            (1, -1), (args[0], 1 - args[0]), self.parts(*args), self._ratios_and_scores(x, *args), strict=True
        ):
            known = family.information(x, *own)
            for i, j in combinations_with_replacement(range(len(own)), 2):
                gain = np.where(ratio > 0, known.get((i, j), 0) - scores[i] * scores[j], 0)
                found[start + i, start + j] += weight * ratio * gain
            for i in range(len(own)):
                found[0, start + i] -= sign * ratio * scores[i]
            start += len(own)
        return found

    def spreads(self, x: Numbers, *args: Numbers) -> list[Numbers]:
        own = (spread for family, own in self.parts(*args) for spread in family.spreads(x, *own))
        return [np.minimum(args[0], 1 - args[0]), *own]

    def from_shares(self, shares: Numbers, *args: Numbers) -> Numbers:
        weight, ((first, of_first), (second, of_second)) = args[0], self.parts(*args)
        # Off the very ends, where a quantile is infinite.
        low, high = np.clip([shares / weight, (shares - weight) / (1 - weight)], 1e-9, 1 - 1e-9)
        return np.where(shares < weight, first.from_shares(low, *of_first), second.from_shares(high, *of_second))

    def scipy(self, *args: Numbers) -> Any:
        return _Frozen(args[0], [family.scipy(*own) for family, own in self.parts(*args)], self.domain.whole)


class ZeroInflated(Mixture):
    """The weight is the probability of an extra zero."""

    name = "zero_inflated"

    def __init__(self, counts: Distribution) -> None:
        super().__init__(_Zero(), counts)
        self.components = (counts,)
        # A compound inside has a weight of its own, so there the numbered names stay.
        names = self.arguments if counts.components else {"weight": PROBABILITY, **counts.arguments}
        vars(self).update(arguments=names, domain=counts.domain)
        vars(self).update(trials=None if counts.trials is None else 1 + counts.trials)


class _Zero(Distribution):
    name = "zero"
    arguments: ClassVar[dict[str, Domain]] = {}
    domain = COUNT

    def centre(self, *args: Numbers) -> Numbers:
        return 0.0

    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        return np.where(x == 0, 0.0, -np.inf)

    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        return ()

    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        return {}

    def scipy(self, *args: Numbers) -> Any:
        return stats().randint(0, 1)


@np.errstate(all="ignore")
def _log_blend(weight: Numbers, first: Numbers, second: Numbers) -> Numbers:
    return np.logaddexp(np.log(weight) + first, np.log1p(-weight) + second)


@dataclass(frozen=True)
class _Frozen:
    """As much of a frozen scipy.stats distribution as fits use."""

    weight: Numbers
    pair: Sequence[Any]
    whole: bool

    def cdf(self, x: Numbers) -> Numbers:
        return self.weight * self.pair[0].cdf(x) + (1 - self.weight) * self.pair[1].cdf(x)

    def ppf(self, share: Numbers) -> Floats:
        """By bisection, since it lies between the components' own quantiles."""
        low, high = np.sort(np.broadcast_arrays(*(one.ppf(share) for one in self.pair), self.weight)[:2], axis=0)
        for _ in range(_BISECTIONS):
            middle = np.floor((low + high) / 2) if self.whole else (low + high) / 2
            reached = self.cdf(middle) >= share
            low, high = np.where(reached, low, np.minimum(middle + self.whole, high)), np.where(reached, middle, high)
            if not (low < high).any():
                break
        return np.asarray(high)

    def rvs(self, size: int, random_state: np.random.Generator) -> Numbers:
        first, second = (one.rvs(size=size, random_state=random_state) for one in self.pair)
        return np.where(random_state.random(size) < self.weight, first, second)
