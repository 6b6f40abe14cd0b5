"""What a distribution provides. A new one subclasses `Distribution` and joins the table in `__init__`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...common.types import Bools, Floats

# The fields are arrays or scalars that broadcast together, which NumPy's stubs cannot express.
Numbers = Any


@dataclass(frozen=True)
class Domain:
    """The values that an argument, or the variable itself, may take."""

    words: str
    lower: float = -math.inf
    upper: float = math.inf
    closed: bool = False
    whole: bool = False

    def holds(self, x: Numbers) -> Bools:
        if self.closed:
            inside = (x >= self.lower) & (x <= self.upper if self.upper < math.inf else x < math.inf)
        else:
            inside = (x > self.lower) & (x < self.upper)
        return np.asarray(inside & (x == np.floor(x)) if self.whole else inside)


REAL = Domain("a finite number")
POSITIVE = Domain("above 0", 0)
NON_NEGATIVE = Domain("0 or more", 0, closed=True)
PROBABILITY = Domain("between 0 and 1", 0, 1, closed=True)
SHARE = Domain("a share strictly between 0 and 1", 0, 1)
COUNT = Domain("a whole number, 0 or more", 0, closed=True, whole=True)


def special() -> Any:
    """scipy.special, imported on first use so that reading a model file stays quick."""
    import scipy.special

    return scipy.special


def stats() -> Any:
    import scipy.stats

    return scipy.stats


class Distribution(ABC):
    """A family of distributions. Methods take the variable and then the arguments, in Stan's order."""

    name: ClassVar[str]
    arguments: ClassVar[dict[str, Domain]]
    domain: ClassVar[Domain]
    # The argument that counts trials, for a family whose observations are shares of it.
    trials: ClassVar[int | None] = None
    # The argument that `closest` moves; None where no closed form exists.
    location: ClassVar[int | None] = None
    # The distributions that a compound one is written with.
    components: tuple["Distribution", ...] = ()

    @abstractmethod
    def unchecked_log_density(self, x: Numbers, *args: Numbers) -> Numbers:
        """The log density with all constants, for a variable and arguments inside their domains."""

    @abstractmethod
    def score(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        """The derivative of the log density with respect to each argument."""

    @abstractmethod
    def information(self, x: Numbers, *args: Numbers) -> dict[tuple[int, int], Numbers]:
        """The upper triangle of Fisher's information on the arguments; the observed one where it has no closed form."""

    @abstractmethod
    def scipy(self, *args: Numbers) -> Any:
        """The same distribution as a frozen scipy.stats one, for quantiles and random draws."""

    def centre(self, *args: Numbers) -> Numbers:
        """The typical value, which figures draw: the mean, or the median of a skewed or heavy-tailed family."""
        return args[self.location or 0]

    def closest(self, x: Numbers, *args: Numbers) -> Numbers:
        """The value of the location argument under which `x` is most likely."""
        return x

    def support(self, *args: Numbers) -> tuple[Numbers, Numbers]:
        return self.domain.lower, self.domain.upper if self.trials is None else args[self.trials]

    def accepts(self, *args: Numbers) -> Bools:
        fine = np.asarray(True)
        for domain, argument in zip(self.arguments.values(), args, strict=True):
            fine = fine & domain.holds(argument)
        return fine

    def contains(self, x: Numbers, *args: Numbers) -> Bools:
        inside = self.domain.holds(x)
        return inside if self.trials is None else inside & (x <= args[self.trials])

    def log_density(self, x: Numbers, *args: Numbers) -> Floats:
        """The log density; minus infinity where the variable or an argument is impossible or undefined."""
        with np.errstate(all="ignore"):
            value = self.unchecked_log_density(x, *args)
            return np.where(self.contains(x, *args) & self.accepts(*args) & (value == value), value, -np.inf)

    def log_tail(self, x: Numbers, above: bool, *args: Numbers) -> Numbers:
        """The log probability of a value above `x`, or else of one up to it."""
        if above:
            return self.scipy(*args).logsf(x)
        value = self.scipy(*args).logcdf(x)
        # A median of 0, as before a dose, is no valid distribution, but is surely below the limit.
        return np.where((value != value) & (self.centre(*args) <= self.domain.lower), 0, value)

    def spreads(self, x: Numbers, *args: Numbers) -> list[Numbers]:
        """For each argument, a change that one value would notice; infinite if there is no telling."""
        information = self.information(x, *args)
        return [np.abs(information.get((i, i), 0.0)) ** -0.5 for i in range(len(args))]

    def from_shares(self, shares: Numbers, *args: Numbers) -> Numbers:
        """Values that follow the distribution if `shares` are uniform, and that move smoothly with the arguments."""
        return self.scipy(*args).ppf(shares)

    def saturated(self, x: Numbers, *args: Numbers) -> tuple[Numbers, ...]:
        """The arguments with the location moved to fit `x` exactly."""
        return tuple(self.closest(x, *args) if i == self.location else value for i, value in enumerate(args))

    def residual(self, x: Numbers, *args: Numbers) -> Numbers:
        """The signed deviance residual; zero for a family with no location."""
        if self.location is None:
            return np.zeros(np.broadcast(x, *args).shape)
        best = self.saturated(x, *args)
        deviance = 2 * (self.unchecked_log_density(x, *best) - self.unchecked_log_density(x, *args))
        return np.sign(best[self.location] - args[self.location]) * np.sqrt(np.maximum(deviance, 0))

    def residual_slopes(self, x: Numbers, *args: Numbers) -> list[Numbers]:
        """The derivative of the residual with respect to each argument."""
        if self.location is None:
            return [0.0] * len(args)
        residual = self.residual(x, *args)
        # Near a perfect fit the quotient is 0/0; its limit is set by the information.
        tiny = np.abs(residual) < 1e-4
        limit = -np.sqrt(self.information(x, *args)[self.location, self.location])
        scores = zip(self.score(x, *self.saturated(x, *args)), self.score(x, *args), strict=True)
        return [
            np.where(tiny, limit, -now / residual) if i == self.location else np.where(tiny, 0, (best - now) / residual)
            for i, (best, now) in enumerate(scores)
        ]
