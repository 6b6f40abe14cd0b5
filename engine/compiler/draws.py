"""Random values in lanes. Each is a function of its key alone, so no lane depends on another or on the order of work.

The bits are SplitMix64's (Steele, Lea and Flood 2014, doi:10.1145/2660193.2660195).
"""

import math
from collections.abc import Callable

from . import elementary
from .lanes import Routine, Value, polynomial

_GOLDEN = 0x9E3779B97F4A7C15
_SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in range(8)]
# Counts are found by inversion below this mean, and by rejection from there on.
_SMALL_MEAN, _MOST_TRIES = 16, 120


def _signed(whole: int) -> int:
    return (whole + 2**63) % 2**64 - 2**63


def mixed(bits: Value, number: Value | int) -> Value:
    """New bits for each whole number."""
    bits = bits + (number * _signed(_GOLDEN) if isinstance(number, Value) else _signed(number * _GOLDEN))
    bits = (bits ^ (bits >> 30)) * _signed(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * _signed(0x94D049BB133111EB)
    return bits ^ (bits >> 31)


def apart(number: Value) -> Value:
    """Added to a key, it gives streams that share no draw with those of any other number below 2^24."""
    return number * _signed(_GOLDEN << 40)


def as_uniform(bits: Value) -> Value:
    """Strictly between 0 and 1."""
    return ((bits >> 12) | 0x3FF0000000000000).bits() - (1 - 2.0**-53)


class Stream:
    """The draws behind one random value."""

    def __init__(self, routine: Routine, key: Value, number: int) -> None:
        self.routine, self.start, self.used = routine, key.bits() + _signed((number + 1 << 20) * _GOLDEN), 0

    def uniform(self) -> Value:
        self.used += 1
        return as_uniform(mixed(self.start, self.used))

    def normal(self) -> Value:
        """Box and Muller's, with 42 bits for the radius, which reach 7.7, and 22 for the angle."""
        self.used += 1
        bits = mixed(self.start, self.used)
        radius = (elementary.log(as_uniform(bits | 1 << 21)) * -2).intrinsic("sqrt")
        angle = (as_uniform(bits << 42 | 1 << 41) - 0.5) * math.pi
        return radius * angle * polynomial(angle * angle, _SINE)

    def _until_accepted(self, wanted: Value, propose: Callable[[], tuple[Value, Value]]) -> Value:
        routine, first = self.routine, self.start
        result, waiting, start = routine.variable(math.nan), routine.variable(wanted), routine.variable(first)
        tries = routine.variable(routine.whole(0))
        with routine.loop() as go_on_while:
            go_on_while(waiting.get().any() & (tries.get() < _MOST_TRIES))
            self.start = start.get() + _signed(64 * _GOLDEN)
            value, accepted = propose()
            result.set(value, waiting.get() & accepted)
            waiting.set(waiting.get() & ~accepted)
            start.set(self.start)
            tries.set(tries.get() + 1)
        self.start = first
        return result.get()

    def gamma(self, shape: Value) -> Value:
        """Marsaglia and Tsang 2000, doi:10.1145/358407.358414."""
        d = (shape < 1).choose(shape + 1, shape) - 1 / 3
        c = 1 / (d * 9).intrinsic("sqrt")

        def propose() -> tuple[Value, Value]:
            z = self.normal()
            root = z.times_plus(c, 1)
            v = root * root * root
            return d * v, (elementary.log(self.uniform()) < z * z * 0.5 + d * (1 - v + elementary.log(v))) | (d > 1e12)

        result = self.routine.variable(self._until_accepted((shape > 0) & shape.is_finite(), propose))
        with self.routine.when(shape < 1):
            result.set(result.get() * elementary.exp(elementary.log(self.uniform()) / shape), shape < 1)
        return result.get()

    def _inverted(self, wanted: Value, log_first: Callable[[], Value], ratio: Callable[[Value], Value]) -> Value:
        """A count whose probabilities run from that of 0, each `ratio(k) / k` times the one before."""
        routine = self.routine
        result = routine.variable(0)
        with routine.when(wanted):
            chance = routine.variable(elementary.exp(log_first()))
            left = routine.variable(wanted.choose(self.uniform() - chance.get(), 0))
            k = routine.variable(routine.whole(0).as_real() + 1)
            with routine.loop() as go_on_while:
                going = (left.get() > 0) & (chance.get() > 1e-30)
                go_on_while(going)
                result.set(routine.reals(k.get()), going)
                chance.set(chance.get() * (ratio(routine.reals(k.get())) * routine.reals(1 / k.get())))
                left.set(left.get() - chance.get())
                k.set(k.get() + 1)
        return result.get()

    def _transformed(
        self, wanted: Value, a: Value, b: Value, centre: Value, log_ratio: Callable[[Value], Value]
    ) -> Value:
        """Hörmann's transformed rejection: 1993, doi:10.1016/0167-6687(93)90997-4 and doi:10.1080/00949659308811496."""

        def propose() -> tuple[Value, Value]:
            u = self.uniform() - 0.5
            inverse = 1 / (0.5 - abs(u))
            k = ((a * 2 * inverse + b) * u + centre).intrinsic("floor")
            height = elementary.log(self.uniform() / (a * inverse * inverse + b))
            return k, (k >= 0) & (height <= log_ratio(k))

        return self._until_accepted(wanted, propose)

    def poisson(self, mean: Value) -> Value:
        large = (mean >= _SMALL_MEAN) & mean.is_finite()
        result = self.routine.variable(self._inverted((mean > 0) & (mean < _SMALL_MEAN), lambda: -mean, lambda k: mean))
        with self.routine.when(large):
            b = mean.intrinsic("sqrt").times_plus(2.53, 0.931)
            top = -elementary.log((mean * (2 * math.pi)).intrinsic("sqrt") * (1.1328 / (b - 3.4) + 1.1239))
            a = b.times_plus(0.02483, -0.059)
            found = self._transformed(large, a, b, mean + 0.43, lambda k: top - _excess(mean, k - mean + 1))
            result.set(found, large)
        return result.get()

    def binomial(self, n: Value, chance: Value) -> Value:
        p = chance.at_most(1 - chance)
        mean, odds = n * p, p / (1 - p)
        large = (mean >= _SMALL_MEAN) & mean.is_finite()

        def log_none() -> Value:
            return n * (p < 1e-5).choose(p.times_plus(-0.5, -1) * p, elementary.log(1 - p))

        small = (mean > 0) & (mean < _SMALL_MEAN)
        result = self.routine.variable(self._inverted(small, log_none, lambda k: (n + 1 - k) * odds))
        with self.routine.when(large):
            spread, mode = (mean * (1 - p)).intrinsic("sqrt"), (mean + p).intrinsic("floor")
            b, hits, misses = spread.times_plus(2.53, 1.15), mode + 1, n - mode + 1
            top = _tail(hits) + _tail(misses) - elementary.log((5.1 / b + 2.83) * spread)
            slope = elementary.log(odds * misses / hits)

            def log_ratio(k: Value) -> Value:
                return (k <= n).choose(
                    top - _excess(hits, k - mode) - _excess(misses, mode - k) + (k - mode) * slope, -math.inf
                )

            a = b.times_plus(0.0248, p * 0.01 - 0.0873)
            result.set(self._transformed(large, a, b, mean + 0.5, log_ratio), large)
        return (chance > 0.5).choose(n - result.get(), result.get())


def _excess(x: Value, gap: Value) -> Value:
    """log Γ(x + gap), less gap log x and Stirling's formula at x: what is left once the huge terms have cancelled."""
    share = gap / x
    ratio = share + 1
    return (x + gap - 0.5) * (elementary.log(ratio) + (share - (ratio - 1)) / ratio) - gap + _tail(x + gap)


def _tail(x: Value) -> Value:
    """Of Stirling's series. It is rough only for the smallest counts, which a large mean all but never gives."""
    inverse = 1 / x
    return ((inverse * inverse).times_plus(1 / 1260, -1 / 360) * inverse * inverse + 1 / 12) * inverse
