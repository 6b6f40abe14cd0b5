"""Events as the solvers take them: each has a mark, and makes its changes whenever that mark rises."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..models.derivatives import tangents
from ..models.functions import pulse_window
from ..models.graph import ONE, TIME, ZERO, Node, at_time, call, number, substitute, symbol, where
from ..models.model import Event, Model
from ..models.rounding import term_sizes
from ..models.series import KNOT, NEXT_KNOT

# A timed event comes this share of its time early, so that whatever is reported at that time is after it, however the
# two times were rounded.
_EARLY = 1e-13
_BEFORE_ANY = number(-1)


@dataclass(frozen=True)
class Jump:
    # Its condition, or else the last of its times that has come.
    mark: Node
    changes: Mapping[Node, Node]
    # The mark before t = 0. With None, a condition that holds from the start has not turned true.
    before: Node | None = None
    # When a timed one next comes.
    following: Node | None = None

    @property
    def expressions(self) -> list[Node]:
        return [self.mark, *self.changes, *self.changes.values(), *filter(None, (self.before, self.following))]


def jumps_of(model: Model) -> tuple[Jump, ...]:
    """An event on an input that no table supplies has no rows to come at."""
    return tuple(_jump(model, event) for event in model.events.values() if not event.on or event.on in model.driven)


def _jump(model: Model, event: Event) -> Jump:
    states, values = list(map(symbol, event.changes)), model.expand(own.node for own in event.changes.values())
    if event.when:
        return Jump(model.expand([event.when.node])[0], dict(zip(states, values, strict=True)))
    clock = TIME * (1 + 2 * _EARLY) + 1e-6 * (model.step or 0)
    values = values if model.step else at_time(values, clock)
    if event.on:
        last, following = (model.input_at(event.on, clock, field) for field in (KNOT, NEXT_KNOT))
        # The row's own value: a line between two doses means nothing.
        given = model.input_at(event.on, last)
        values = [where(given, value, state) for state, value in zip(states, values, strict=True)]
    else:
        assert event.at
        count = event.count.node if event.count else number(float("inf")) if event.every else ONE
        at, every, count = model.expand([event.at.node, event.every.node if event.every else ONE, count])
        last, following = (pulse_window(clock, at, every, count, shift) for shift in (0, 1))
        last = where(call("and", call("le", last, clock), call("le", 1, count)), last, _BEFORE_ANY)
    mark = where(call("le", 0, last), last, _BEFORE_ANY)
    return Jump(mark, dict(zip(states, values, strict=True)), _BEFORE_ANY, following * (1 - _EARLY))


def with_tangents(jump: Jump, seeds: Mapping[Node, Node], rates: Mapping[Node, Node] | None) -> Jump:
    """The jump of the states and of their sensitivities. `rates` are by state, and None in discrete time.

    A parameter that moves the event also leaves the states on their old course for longer: the saltation matrix.
    """
    states = list(jump.changes if rates is None else rates)
    after = [jump.changes.get(state, state) for state in states]
    changed = tangents(after, seeds)
    if rates is not None and (later := _delay(jump, seeds, rates)) is not ZERO:
        courses = zip(tangents(after, {TIME: ONE, **rates}), substitute(rates.values(), jump.changes), strict=True)
        changed = [own + (old - new) * later for own, (old, new) in zip(changed, courses, strict=True)]
    more = {seeds[state]: own for state, own in zip(states, changed, strict=True) if own is not seeds[state]}
    return replace(jump, changes={**jump.changes, **more})


def _delay(jump: Jump, seeds: Mapping[Node, Node], rates: Mapping[Node, Node]) -> Node:
    """How much later it comes, along the direction of the seeds."""
    if jump.following:
        return tangents([jump.mark], seeds)[0]
    gap = jump.mark.args[0] - jump.mark.args[1]
    later = -tangents([gap], seeds)[0] / tangents([gap], {TIME: ONE, **rates})[0]
    # An input that steps across the threshold does so at a time of its own.
    return (
        where(call("le", call("abs", gap), term_sizes([gap])[0] * 1e-6 + 1e-12), later, ZERO)
        if later is not ZERO
        else ZERO
    )


def have_tangents(jumps: Sequence[Jump]) -> bool:
    """`with_tangents` knows a single threshold, and not an event that another has set off."""
    return all(jump.following or (len(jumps) == 1 and jump.mark.op in ("lt", "le")) for jump in jumps)
