"""A system that goes in steps, as a Markov chain: all that the next step needs to know is in its states.

Lags become rows of states that pass a value along, events become choices, and an Itô equation becomes one step of its
scheme. A run, the particle filter and Laplace's approximation are all compiled from this form.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

from ..models.graph import TIME, ZERO, Node, at_time, call, names_in, number, substitute, symbol, where
from ..models.model import Density
from ..models.series import KNOT, NEVER, at_steps, lookup
from ..models.symbolic import drawn
from ..models.variants import PAST
from .noise import ito_step
from .system import STEP, Stepping, System

# The time at the end of the step.
NEXT_TIME = symbol("next time")


@dataclass(frozen=True)
class Move:
    """The states after a step, or at the start, in terms of its random values."""

    draws: Mapping[Node, Density]
    states: tuple[Node, ...]

    def given(self, realise: Callable[[Node, Density], Node]) -> tuple[dict[Node, Node], list[Node]]:
        """The random values as `realise` makes each from its name and distribution, and then the states."""
        values: dict[Node, Node] = {}
        for name, density in self.draws.items():
            values[name] = realise(name, replace(density, arguments=tuple(substitute(density.arguments, values))))
        return values, substitute(self.states, values)

    def drawn(self) -> tuple[dict[Node, Node], list[Node]]:
        streams = count()
        return self.given(lambda name, density: drawn(density.family, density.arguments, streams))


@dataclass(frozen=True)
class Chain:
    # The system's own come first.
    states: tuple[Node, ...]
    start: Move
    step: Move
    # What each lag stands for.
    lags: Mapping[Node, Node]


def chain_of(system: System) -> Chain:
    stepping = system.stepping
    assert stepping
    draws = {name: replace(own, arguments=tuple(at_steps(own.arguments))) for name, own in stepping.draws.items()}
    at_first = {name: replace(own, arguments=tuple(at_time(own.arguments, ZERO))) for name, own in draws.items()}
    draws, following = ito_step(system) if stepping.noises else (draws, at_steps(system.rates))
    first, then = (dict(zip(system.states, own, strict=True)) for own in (system.initial, following))
    lags = _add_lags(system, stepping, first, then)
    then = dict(zip(then, substitute(then.values(), lags), strict=True))
    _add_events(system, lags, first, then)
    draws = {name: replace(own, arguments=tuple(substitute(own.arguments, lags))) for name, own in draws.items()}
    start = Move(_named_by(at_first, list(first.values())), tuple(at_time(first.values(), ZERO)))
    return Chain(tuple(then), start, Move(draws, tuple(then.values())), lags)


def _add_lags(system: System, stepping: Stepping, first: dict[Node, Node], then: dict[Node, Node]) -> dict[Node, Node]:
    found = {}
    for lag, delay in system.delays.items():
        earlier, depth = symbol(delay.state), stepping.depths[lag]
        found[lag] = number(math.nan)
        for back in range(1, depth + 1):
            register = symbol(f"{delay.state}, {back} steps back")
            first[register], then[register], earlier = first[symbol(delay.state)], earlier, register
            chosen = call("lt", call("abs", delay.time - back * stepping.step), 1e-6 * stepping.step)
            found[lag] = register if delay.time.op == "number" else where(chosen, register, found[lag])
    return found


def _add_events(system: System, lags: Mapping[Node, Node], first: dict[Node, Node], then: dict[Node, Node]) -> None:
    """Once each, in the file's order. One that a later event has set off waits for the next step."""
    marks = [symbol(f"mark {index}") for index in range(len(system.jumps))]

    def read(roots: Sequence[Node], states: Mapping[Node, Node], time: Node) -> list[Node]:
        return substitute(substitute(at_steps(roots), lags), {**states, TIME: time})

    at_start = [jump.before or read([jump.mark], first, ZERO)[0] for jump in system.jumps]
    for states, time, earlier in ((first, ZERO, at_start), (then, NEXT_TIME, marks)):
        seen = []
        for jump, before in zip(system.jumps, earlier, strict=True):
            now, *values = read([jump.mark, *jump.changes.values()], states, time)
            rises = call("lt", before, now)
            states |= {own: where(rises, value, states[own]) for own, value in zip(jump.changes, values, strict=True)}
            seen.append(read([jump.mark], states, time)[0])
        last = read([jump.mark for jump in system.jumps], states, time)
        states |= {mark: a if a is b else call("min", a, b) for mark, a, b in zip(marks, seen, last, strict=True)}


def _named_by(draws: Mapping[Node, Density], roots: list[Node]) -> dict[Node, Density]:
    for name in reversed(list(draws)):
        if name.name in names_in(*roots):
            roots += draws[name].arguments
    return {name: density for name, density in draws.items() if name.name in names_in(*roots)}


def run_of(system: System) -> tuple[Chain, list[Node], list[Node], dict[Node, Node]]:
    """For a run: the chain, its first and its next states, and what stands for each lag and each random value.

    While a hidden path lasts, the model's own states and random values are those of the path.
    """
    stepping, slack, streams = system.stepping, STEP * 1e-6, count()
    assert stepping
    fields = {name: index + 1 for index, name in enumerate(stepping.remembered) if stepping.past}

    def recalled(time: Node, field: int) -> Node:
        assert stepping.past
        return lookup(stepping.past, symbol(PAST), time, field)

    def during_path(name: Node, time: Node, otherwise: Node) -> Node:
        if name not in fields:
            return otherwise
        lasts = call("lt", NEXT_TIME - slack, recalled(number(NEVER / 2), KNOT))
        return where(lasts, recalled(time + slack, fields[name]), otherwise)

    def at_start(states: Sequence[Node], others: Sequence[Node]) -> list[Node]:
        return [recalled(ZERO, fields[n]) if n in fields else own for n, own in zip(states, others, strict=True)]

    chain = chain_of(replace(system, initial=tuple(at_start(system.states, system.initial))))
    values, following = chain.step.given(
        lambda name, density: during_path(name, TIME, drawn(density.family, density.arguments, streams))
    )
    following = [during_path(name, NEXT_TIME, own) for name, own in zip(chain.states, following, strict=True)]
    return chain, at_start(chain.states, chain.start.drawn()[1]), following, {**chain.lags, **values}
