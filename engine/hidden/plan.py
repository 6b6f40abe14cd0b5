"""One group's data, laid out step by step as one array for the compiled code.

It holds the slots of the chain's parameters; then for each step its time, the next one's, its resets, and for each
observed column where its rows begin and end; and then those rows.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ...common.types import Floats, Ints
from ...models.evaluate import Formulas
from ...models.graph import TIME, Node, symbol
from ..compiler.lanes import Memory, Routine, Value
from ..compiler.scope import Scope
from ..compiler.stepper import clock_at
from .state_space import ROW_HEAD, StateSpace, window_of


@dataclass(frozen=True)
class Readings:
    """One group's rows of one observed column, in order of time."""

    steps: Ints
    # By name: the head of a row, data columns, and the slots of parameters.
    fields: Mapping[str, Floats]
    # By total, the step at which each row's window opens.
    openings: Mapping[str, Ints]


@dataclass(frozen=True)
class Plan:
    numbers: Floats
    # The time of each step, and the steps at which something is observed.
    times: Floats
    observed_steps: Ints
    # Each column's rows, with the windows of their totals.
    readings: Sequence[Readings]


def share_windows(readings: Sequence[Readings], total: str) -> dict[tuple[int, int], int]:
    """For each window of a total, as its first and last step, a gatherer that is free throughout."""
    windows = {
        (int(a), int(b))
        for own in readings
        if total in own.openings
        for a, b in zip(own.openings[total], own.steps, strict=True)
    }
    busy_until, found = list[int](), {}
    for first, last in sorted(window for window in windows if window[0] < window[1]):
        index = next((i for i, until in enumerate(busy_until) if until <= first), len(busy_until))
        busy_until[index : index + 1], found[first, last] = [last], index
    return found


def make_plan(space: StateSpace, slots: Sequence[int], grid: Floats, readings: Sequence[Readings]) -> Plan:
    """`grid` goes one step beyond the last."""
    count, columns = len(grid) - 1, [grid[:-1], grid[1:]]
    fields = [dict(own.fields) for own in readings]
    for total, overlap in space.overlaps.items():
        windows, resets = share_windows(readings, total), np.zeros((overlap, count))
        for (first, _), index in windows.items():
            resets[index, first] = 1
        columns += list(resets)
        for own, known in zip(readings, fields, strict=True):
            ends = zip(own.openings.get(total, own.steps).tolist(), own.steps.tolist(), strict=True)
            known[window_of(total)] = np.array([windows.get(window, -1) for window in ends], dtype=np.float64)
    tables, offset = [], len(slots) + count * point_length(space)
    for observation, own, known in zip(space.observations, readings, fields, strict=True):
        terms = zip(observation.settled, Formulas(observation.settled.values())(known), strict=True)
        known |= {name: np.broadcast_to(value, len(own.steps)) for name, value in terms}
        names = [*(node.name for node in ROW_HEAD), *observation.numbers, *observation.parameters]
        tables.append(np.column_stack([known[name] for name in names]).ravel())
        columns += [
            offset + observation.row_length * np.searchsorted(own.steps, np.arange(count) + i) * 1.0 for i in (0, 1)
        ]
        offset += len(tables[-1])
    numbers = np.concatenate([slots, np.column_stack(columns).ravel(), *tables])
    completed = [Readings(own.steps, known, own.openings) for own, known in zip(readings, fields, strict=True)]
    return Plan(numbers, grid[:-1], np.unique(np.concatenate([own.steps for own in readings])), completed)


def point_length(space: StateSpace) -> int:
    return 2 + len(space.resets) + 2 * len(space.densities)


class PlanReader:
    """Emits the code that reads a plan. `load` gives a slot's value in every lane."""

    def __init__(self, routine: Routine, space: StateSpace, plan: Memory, load: Callable[[Value], Value]) -> None:
        self.routine, self.space, self.plan, self.load = routine, space, plan, load
        self.constants = Scope(
            routine, {symbol(name): load(plan[i].truncated()) for i, name in enumerate(space.parameters)}
        )

    def _point(self, step: Value) -> Memory:
        return self.plan + (step * point_length(self.space) + len(self.space.parameters))

    def leaving(self, step: Value) -> Scope:
        """What is known of the move from this step to the next, whatever the states."""
        point = self._point(step)
        flags = [(flag, self.routine.reals(point[2 + i])) for i, flag in enumerate(self.space.resets)]
        return self.constants.within([*clock_at(self.routine, point), *flags])

    def _ends(self, step: Value, column: int) -> tuple[Value, Value]:
        ends = self._point(step) + (2 + len(self.space.resets) + 2 * column)
        return ends[0].truncated(), ends[1].truncated()

    def is_observed(self, step: Value) -> Value:
        ends = [self._ends(step, column) for column in range(len(self.space.densities))]
        return sum((stop - first for first, stop in ends), self.routine.whole(0)) > 0

    @contextmanager
    def each_row(self, step: Value, column: int) -> Iterator[Scope]:
        observation = self.space.observations[column]
        with self.routine.count(*self._ends(step, column), observation.row_length) as offset:
            row, numbers = self.plan + offset, [*ROW_HEAD, *map(symbol, observation.numbers)]
            known: dict[Node, Value] = {name: self.routine.reals(row[i]) for i, name in enumerate(numbers)}
            known |= {
                symbol(name): self.load(row[i].truncated())
                for i, name in enumerate(observation.parameters, len(numbers))
            }
            yield Scope(self.routine, known | {TIME: self.routine.reals(self._point(step)[0])})
