"""Each parameter's copies, one per group, and which of them a fit estimates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.errors import InputError, suggest
from ...common.types import Floats, Ints
from ...common.words import figure, listed
from ...models import Model
from ...models.checks import prior_order
from ...models.model import Parameter
from ..data.binding import Bound, parameters_in_play
from ..data.series import Rows
from ..options import FitOptions

UNUSED = "as nothing in these data depends on it"
INTERNAL = "by lampfit"


@dataclass(frozen=True)
class Slot:
    """One number of the model: a parameter, or one group's copy of it."""

    parameter: Parameter
    level: str | None
    value: float
    # Why it is held; None if it is estimated.
    held: str | None

    @property
    def name(self) -> str:
        return self.parameter.name if self.level is None else f"{self.parameter.name}[{self.level}]"


@dataclass(frozen=True)
class ParameterVector:
    """An array of values has one column per slot."""

    slots: tuple[Slot, ...]
    levels: Mapping[str, tuple[str, ...]]

    @cached_property
    def free(self) -> Ints:
        return np.array([index for index, slot in enumerate(self.slots) if slot.held is None], dtype=np.int64)

    @property
    def shown(self) -> list[Slot]:
        """Those of the model file."""
        return [slot for slot in self.slots if not slot.parameter.is_internal]

    @cached_property
    def unfitted(self) -> Ints:
        """The slots that the file leaves uncertain, but that these data do not reach."""
        return np.flatnonzero([slot.held == UNUSED for slot in self.slots])

    @cached_property
    def names(self) -> list[str]:
        """The names of the estimated slots."""
        return [self.slots[index].name for index in self.free]

    @cached_property
    def initial(self) -> Floats:
        return np.array([slot.value for slot in self.slots])

    @cached_property
    def copies(self) -> dict[str, Ints]:
        found: dict[str, list[int]] = {}
        for index, slot in enumerate(self.slots):
            found.setdefault(slot.parameter.name, []).append(index)
        return {name: np.array(indices) for name, indices in found.items()}

    def any_free(self, slots: Iterable[Ints]) -> bool:
        return any(np.isin(own, self.free).any() for own in slots)

    def grouped_by(self, parameter: str) -> str | None:
        slot = self.slots[self.copies[parameter][0]]
        return None if slot.level is None else slot.parameter.by

    def columns_for(self, parameter: str, rows: Rows) -> Ints:
        """The slot that each row takes, or the one slot that all of them do."""
        by = self.grouped_by(parameter)
        return self.copies[parameter][rows.levels[by]] if by and by in rows.levels else self.copies[parameter][:1]

    def parent_slots(self, data: Bound, slots: Ints, parent: str) -> Ints:
        """The copy of `parent` that governs each of `slots`: the one whose group holds that slot's rows."""
        child = self.slots[slots[0]].parameter.name
        outer, inner = self.grouped_by(parent), self.grouped_by(child)
        if outer is None:
            return self.copies[parent]
        found = []
        for slot in slots:
            level = slot - self.copies[child][0]
            seen = {
                int(index)
                for rows in (
                    series.rows for series in data.series if {outer, inner or outer} <= series.rows.levels.keys()
                )
                for index in np.unique(rows.levels[outer][rows.levels[inner] == level] if inner else rows.levels[outer])
            }
            if len(seen) != 1:
                raise InputError(
                    f"The prior or a bound of {self.slots[slot].name} names {parent}, which goes by {outer}, but its "
                    f"rows have {len(seen)} values of {outer}. Each {inner or 'copy'} must lie within one {outer}: "
                    "check the labels."
                )
            found.append(self.copies[parent][seen.pop()])
        return np.array(found)

    def extended(self, model: Model) -> "ParameterVector":
        """With held slots, at the end, for the parameters that the model has gained."""
        added = [own for name, own in model.parameters.items() if name not in self.copies]
        slots = [
            Slot(own, level, own.value, INTERNAL) for own in added for level in self.levels.get(own.by or "", (None,))
        ]
        return ParameterVector((*self.slots, *slots), self.levels)

    def filled(self, free_values: Floats) -> Floats:
        """(set, slot) from (set, estimated slot)."""
        values = np.tile(self.initial, (len(free_values), 1))
        values[:, self.free] = free_values
        return values

    def place(self, values: Floats) -> str:
        """For a message, such as " at a = 1 and b = 2"."""
        pairs = (f"{self.slots[slot].name} = {figure(values[slot])}" for slot in self.free)
        return f" at {listed(pairs, 5)}" * bool(self.free.size)

    def find(self, name: str, flag: str) -> list[int]:
        """The slots of a parameter, or of one copy such as a[stream]."""
        base, bracket, level = name.partition("[")
        level = level.removesuffix("]").strip().casefold()
        found = [
            int(index)
            for index in self.copies.get(base.strip(), ())
            if not bracket or (self.slots[index].level or "").casefold() == level
        ]
        if not found:
            known = [name for slot in self.shown for name in (slot.parameter.name, slot.name)]
            raise InputError(f"{flag} {name}: the model has no such parameter. {suggest(name, known)}")
        return found

    def settings(self, values: Mapping[str, float], flag: str) -> dict[int, float]:
        """Checked values by slot. One copy's setting wins over its parameter's."""
        found = {}
        for name in sorted(values, key=lambda name: "[" in name):
            for index in self.find(name, flag):
                self.slots[index].parameter.check(values[name], flag)
                found[index] = float(values[name])
        return found


def _first_value(parameter: Parameter, level: str | None) -> float:
    if level is None or not parameter.choices:
        return parameter.value
    if level.casefold() not in parameter.choices:
        raise InputError(f"The {parameter.name} has no rows for {parameter.by} '{level}', which is observed. Add them.")
    return parameter.choices[level.casefold()]


def make_vector(model: Model, data: Bound, options: FitOptions) -> ParameterVector:
    every = ParameterVector(
        tuple(
            Slot(parameter, level, _first_value(parameter, level), None)
            for parameter in model.parameters.values()
            for level in data.levels.get(parameter.by or "", (None,))
        ),
        data.levels,
    )
    from_scenario = every.settings(model.scenarios[options.scenario].values if options.scenario else {}, "--scenario")
    from_flag = every.settings(options.values, "--set")
    freed = {index for name in options.free for index in every.find(name, "--free")}
    if both := freed & from_flag.keys():
        raise InputError(f"{every.slots[min(both)].name} is given to both --set and --free. Choose one.")
    roots = [node for series in data.series for node in series.density.arguments]
    in_play = model.parameters_behind(roots)
    reasons: dict[int, str | None] = {}
    # Children come first: a hyperparameter matters only while something that it governs is estimated.
    for name in reversed(prior_order(model)):
        parameter = model.parameters[name]
        for index in map(int, every.copies[name]):
            if parameter.is_internal:
                reasons[index] = INTERNAL
            elif index in from_flag:
                reasons[index] = "by --set"
            elif options.method == "none" and (name in in_play or index in freed):
                reasons[index] = "by --method none"
            elif index in freed:
                reasons[index] = None
            elif index in from_scenario:
                reasons[index] = f"by the scenario {options.scenario}"
            elif parameter.fixed:
                reasons[index] = "in the model file"
            elif parameter.needs and parameter.needs not in data.offered:
                reasons[index] = f"as the data have no column '{parameter.needs}'"
            else:
                reasons[index] = None if name in in_play else UNUSED
            if reasons[index] is None:
                in_play |= model.parameters_behind(parameter.moving_bounds)
            if reasons[index] is None and parameter.prior and options.method == "mcmc":
                in_play |= parameters_in_play(model, parameter.prior.arguments, False)
    values = {**from_scenario, **from_flag}
    slots = [Slot(s.parameter, s.level, values.get(i, s.value), reasons[i]) for i, s in enumerate(every.slots)]
    return ParameterVector(tuple(slots), data.levels)
