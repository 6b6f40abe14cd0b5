"""Bounds that name other parameters: where they lie for given values, and what they ask of those that they name."""

from dataclasses import dataclass

import numpy as np

from ...common.errors import InputError
from ...common.types import Bools, Floats, Ints
from ...common.words import listed
from ...models import Model
from ...models.checks import prior_order
from ...models.evaluate import Formulas
from ...models.graph import number
from ..data.binding import Bound
from .vector import UNUSED, ParameterVector

# Ends that cross by this share of their size have met, but for rounding.
_ROUNDING = 1e-12
_PROBES = np.outer([-1, 1], np.geomspace(1e-3, 1e9, 13)).ravel()


@dataclass(frozen=True)
class Limits:
    """Of some copies of one parameter. Values are (set, slot)."""

    # The floor and the ceiling.
    formulas: Formulas
    slots: Ints
    # For each parameter that they name, the slot that each copy takes.
    parents: dict[str, Ints]
    # The constant bounds, which hold as well.
    lower: Floats
    upper: Floats

    def named(self, values: Floats) -> list[Floats]:
        found = self.formulas({name: values[:, slots] for name, slots in self.parents.items()})
        return [np.broadcast_to(end, (len(values), len(self.slots))) for end in found]

    def ends(self, values: Floats) -> tuple[Floats, Floats]:
        """(set, copy); NaN where they leave no room."""
        floor, ceiling = self.named(values)
        low, high = np.maximum(floor, self.lower), np.minimum(ceiling, self.upper)
        fine = high - low >= -_ROUNDING * np.maximum(np.abs(low), 1)
        low = np.where(fine, np.minimum(low, self.upper), np.nan)
        return low, np.maximum(low, high)

    def frame(self, values: Floats) -> tuple[Floats, Floats]:
        """A value is the first plus the second times its place: a share between two ends, or a distance from one."""
        low, high = self.ends(values)
        return np.where(np.isinf(low), high, low), np.where(np.isinf(high - low), 1, high - low)

    def value(self, place: Floats, values: Floats) -> Floats:
        base, span = self.frame(values)
        return np.asarray(np.minimum(base + span * place, self.upper))

    def place(self, values: Floats) -> Floats:
        base, span = self.frame(values)
        return np.where(span == 0, 0.5, (values[:, self.slots] - base) / span)


def _limits(model: Model, vector: ParameterVector, data: Bound, slots: Ints, lower: Floats, upper: Floats) -> Limits:
    parameter = vector.slots[slots[0]].parameter
    ends = ((parameter.floor, -np.inf), (parameter.ceiling, np.inf))
    formulas = Formulas(model.expand(bound.node if bound else number(end) for bound, end in ends))
    parents = {name: vector.parent_slots(data, slots, name) for name in formulas.names}
    return Limits(formulas, slots, parents, lower[slots], upper[slots])


@np.errstate(all="ignore")
def find_limits(model: Model, vector: ParameterVector, data: Bound, lower: Floats, upper: Floats) -> dict[str, Limits]:
    """For each estimated parameter whose range others change. `lower` and `upper` are by estimated slot.

    Those two are narrowed in place where a bound comes down to a constant, so that an optimum can lie on it.
    """
    wide = np.array([lower, upper])
    least, most = ends = np.tile(vector.initial, (2, 1))
    ends[:, vector.free], found = wide, {}
    # Children come first, as what they need limits their parents.
    for name in reversed(prior_order(model)):
        copies = vector.copies[name]
        for slot in copies if model.parameters[name].moving_bounds else ():
            if vector.slots[slot].held != UNUSED:
                _make_room(model, vector, _limits(model, vector, data, np.array([slot]), least, most), least, most)
        own = np.isin(vector.free, copies)
        if own.any() and (model.parameters[name].moving_bounds or (ends[:, vector.free] != wide)[:, own].any()):
            found[name] = _limits(model, vector, data, vector.free[own], least, most)
    lower[:], upper[:] = ends[:, vector.free]
    return found


def _make_room(model: Model, vector: ParameterVector, one: Limits, least: Floats, most: Floats) -> None:
    """Narrow the constant bounds of one copy, or of the one estimated parameter on which its room depends linearly."""
    (slot,), child = one.slots, vector.slots[one.slots[0]]
    place = f"{model.origin}, parameters.{child.parameter.name}"
    floor, ceiling = child.parameter.floor, child.parameter.ceiling
    for low, high in ((floor, None), (None, ceiling), *([(floor, ceiling)] * (not child.held))):
        if not (bounds := [bound for bound in (low, high) if bound]):
            continue
        text, names = " and ".join(b.text for b in bounds), model.parameters_behind(b.node for b in bounds)
        parents = [int(one.parents[name][0]) for name in sorted(names) if one.parents[name][0] in vector.free]
        sets = np.tile(vector.initial, (1 + len(_PROBES), 1))
        sets[1:, parents] += _PROBES[:, None]
        first, last = (end[:, 0] for end in one.named(sets))
        room = (last if high else most[slot]) - (first if low else least[slot])
        slope = (room[-1] - room[0]) / _PROBES[-1]
        is_linear = abs(slope) > 0 and np.allclose(room[1:], room[0] + slope * _PROBES, 1e-9, 1e-9 * abs(room[0]))
        if not parents:
            if not (room[0] >= -_ROUNDING * abs(child.value) if child.held else room[0] > 0):
                state = f"is held at {child.value:g}, beyond" if child.held else "has no room within"
                raise InputError(
                    f"{place}: {child.name} {state} its bound {text}, at the values that are held. Change those in "
                    "the file, the scenario or --set."
                )
            if not child.held:
                least[slot] = max(least[slot], first[0]) if low else least[slot]
                most[slot] = min(most[slot], last[0]) if high else most[slot]
        elif len(parents) == 1 and is_linear:
            (parent,) = parents
            # Fifteen digits of the terms, so that 1 - a gives exactly 1 from any start.
            size = max(abs(sets[0, parent]), abs(room[0] / slope), 1e-200)
            root = round(float(sets[0, parent] - room[0] / slope), 14 - int(np.log10(size)))
            least[parent], most[parent] = (
                (max(least[parent], root), most[parent]) if slope > 0 else (least[parent], min(most[parent], root))
            )
            if least[parent] >= most[parent]:
                raise InputError(
                    f"{place}: the bound {text} of {child.name} leaves no room for {vector.slots[parent].name}. "
                    "Change their bounds or the values that are held, or hold both."
                )
        elif child.held:
            others = listed(vector.slots[parent].name for parent in parents)
            raise InputError(
                f"{place}: {child.name} is held {child.held}, so its bound {text} would have to limit {others}, which "
                f"works only if it is linear in one estimated parameter. Estimate {child.name}, hold {others}, or "
                "write the bound on one of those."
            )


@np.errstate(all="ignore")
def beyond_bounds(model: Model, vector: ParameterVector, data: Bound, values: Floats) -> list[str]:
    """The parameters that lie beyond a bound that names others, in any of the (set, slot) values."""
    found, anywhere = [], np.full(len(vector.slots), np.inf)
    for name, slots in vector.copies.items():
        if model.parameters[name].moving_bounds and vector.slots[slots[0]].held != UNUSED:
            floor, ceiling = _limits(model, vector, data, slots, -anywhere, anywhere).named(values)
            own = values[:, slots]
            inside: Bools = np.minimum(own - floor, ceiling - own) >= -_ROUNDING * np.abs(own)
            found += [name] * (not inside.all())
    return found
