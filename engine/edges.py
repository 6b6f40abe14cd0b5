"""The times at which a system's rates jump or kink, where a solver must stop and start afresh."""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement

from ..models.derivatives import derivatives
from ..models.functions import COMPARISONS, pulse_window
from ..models.graph import ONE, TIME, ZERO, Node, call, depending_on, substitute, walk
from ..models.series import NEXT_KNOT, lookup
from .system import END, System

# A kink comes back one derivative smoother after each delay; past five, a fifth-order method cannot see it.
_ECHO_DEPTH = 5
_MOST_ECHOES = 60


@dataclass(frozen=True)
class Edges:
    # Terms that are constant between edges. A solver evaluates them mid-way, so rounding cannot pick the wrong side.
    switches: tuple[Node, ...]
    # The first edge after t, or the end of the run.
    following: Node


def find_edges(system: System) -> Edges:
    roots = [
        *system.rates,
        *(watch.node for watch in system.watches),
        *(system.stepping.noises if system.stepping else ()),
    ]
    roots += [jump.mark for jump in system.jumps if not jump.following]
    with_time = depending_on(roots, [TIME])
    with_states = depending_on(roots, [*system.states, *system.delays])
    pulses = [node for node in walk(roots) if node.op == "pulse" and node in with_time]
    lookups = [node for node in walk(roots) if node.op == "lookup" and node in with_time]
    crossings = {
        node: moment
        for node in walk(roots)
        if node.op in ("lt", "le") and node in with_time and node not in with_states
        if (moment := _crossing(*node.args)) is not None
    }
    delays = list(dict.fromkeys(delay.time for delay in system.delays.values()))
    # A pulse inside lag() runs on a clock that is behind by that delay.
    behind = [node.args[0].args[0] for node in pulses if node.args[0] is not TIME]
    offsets = dict.fromkeys([ZERO, *delays, *(-substitute(behind, {TIME: ZERO})[i] for i in range(len(behind)))])
    moments = [*_echoes(delays), *(end for watch in system.watches for end in (watch.begin, watch.end))]
    moments += [*map(_next_row, lookups), *(jump.following for jump in system.jumps if jump.following)]
    for offset in offsets:
        moments += [moment + offset for moment in crossings.values()]
        moments += [edge + offset for pulse in pulses for edge in _nearby_edges(TIME - offset, *pulse.args[1:])]
    later = [call("where", call("lt", TIME, moment), moment, END) for moment in dict.fromkeys(moments)]
    return Edges((*pulses, *lookups, *crossings), reduce(lambda a, b: call("min", a, b), later, END))


def _next_row(reading: Node) -> Node:
    table, offset, time, _ = reading.args
    if time is TIME:
        return lookup(table, offset, time, NEXT_KNOT)
    # A clock that runs behind may round to just short of the row that it has reached.
    return lookup(table, offset, time + END * 1e-13, NEXT_KNOT) + (TIME - time)


def _crossing(left: Node, right: Node) -> Node | None:
    """When the two sides are equal, if they are straight lines in time."""
    for side, other in ((left, right), (right, left)):
        if side is TIME and TIME not in walk([other]):
            return other
    gap = left - right
    stepwise = any(node.op in ("pulse", "lookup", *COMPARISONS) for node in depending_on([gap], [TIME]))
    slope = derivatives([gap], TIME)[0]
    return None if stepwise or TIME in walk([slope]) else -substitute([gap], {TIME: ZERO})[0] / slope


def _nearby_edges(t: Node, start: Node, length: Node, every: Node, count: Node) -> list[Node]:
    openings = [pulse_window(t, start, every, count, shift) for shift in ((0,) if count is ONE else (-1, 0, 1, 2))]
    return [*openings, *(opening + length for opening in openings)]


def _echoes(delays: list[Node]) -> list[Node]:
    """Sums of delays: the times at which the kink at t = 0 returns."""
    found: list[Node] = []
    for depth in range(1, _ECHO_DEPTH + 1):
        if depth == 1 or len(found) + math.comb(len(delays) + depth - 1, depth) <= _MOST_ECHOES:
            found += [sum(terms, ZERO) for terms in combinations_with_replacement(delays, depth)]
    return found
