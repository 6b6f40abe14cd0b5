"""One step of the explicit Runge-Kutta method."""

from collections.abc import Sequence

from .equations import Equations
from .lanes import Value, weighted_sum
from .step import Curve, Step, sum_of_squares
from .tableaux import DORMAND_PRINCE

# The method is stable to a step of 3.3 over the fastest rate, and loses order well before that.
_STRAIN = 1.5


def explicit_step(equations: Equations, t: Value, h: Value, start: list[Value], start_rates: list[Value]) -> Step:
    tableau = DORMAND_PRINCE
    slopes = [[rate] for rate in start_rates]
    moments = {time: equations.at(h.times_plus(time, t)) for time in dict.fromkeys(tableau.times)}
    previous = states = start
    for time, row in zip(tableau.times, tableau.stages, strict=True):
        previous, states = states, [h.times_plus(weighted_sum(row, k), y) for y, k in zip(start, slopes, strict=True)]
        for k, rate in zip(slopes, equations.rates(moments[time], states), strict=True):
            k.append(rate)

    def curves() -> list[Curve]:
        found = []
        for y, end, k in zip(start, states, slopes, strict=True):
            first, last, quartic = h * k[0], h * k[-1], h * weighted_sum(tableau.quartic, k)
            bend = first + last - (end - y) * 2
            found.append([y, first, end - y - first - bend + quartic, bend - quartic * 2, quartic])
        return found

    def strained(weights: Sequence[Value]) -> Value:
        # The last two stages share a time, so their difference measures the fastest rate (Hairer and Wanner, IV.2).
        rate_gap = sum_of_squares([k[-1] - k[-2] for k in slopes], weights)
        state_gap = sum_of_squares([a - b for a, b in zip(states, previous, strict=True)], weights)
        return h * h * rate_gap > state_gap * _STRAIN**2

    errors = [h * weighted_sum(tableau.error, k) for k in slopes]
    return Step(states, [k[-1] for k in slopes], errors, curves, strained)
