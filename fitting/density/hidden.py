"""The hidden paths of a noisy model, one for each group, and the data that bear on each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import InputError
from ...common.types import Bools, Floats, Ints
from ...engine.hidden.filters import Filtered, approximate, run_filter
from ...engine.hidden.plan import Plan, Readings, make_plan, share_windows
from ...engine.hidden.state_space import FLOOR, OBSERVED, SIDE, StateSpace
from ...engine.settings import Settings
from ...engine.solver import equilibrium
from ...engine.steps import grid_for
from ...engine.system import System
from ...models import Model
from ...models.graph import names_in, symbol
from ...models.model import span_of
from ...models.symbolic import log_tail
from ..data.series import Rows, Series
from ..data.windows import openings
from .vector import ParameterVector

# Laplace's method loses its digits as a normal scatter tends to 0. So that stays above this share of the usual change
# from one row to the next, which is too little to move the log-likelihood.
_LEAST_SCATTER = 1e-4


@dataclass(frozen=True)
class Group:
    rows: Rows
    plan: Plan
    # For each series, its rows that belong here, in the plan's order.
    members: list[Ints]
    # The slot of each of the system's parameters, and every slot that can change the group's likelihood.
    slots: dict[str, int]
    reach: Ints


def is_hidden(model: Model, series: Series) -> bool:
    return bool(set(model.signals) & set(names_in(*model.expand(series.density.arguments))))


class HiddenPaths:
    def __init__(
        self, model: Model, vector: ParameterVector, series: Sequence[Series], times: Floats | None = None
    ) -> None:
        """An Itô equation's steps also end at these `times`."""
        self.model, self.vector, self.series, self.system = model, vector, list(series), System.of(model)
        for one in series:
            if one.censored.any() and not log_tail(one.family, OBSERVED, SIDE, one.density.arguments):
                raise InputError(
                    f"{model.place(f'observe.{one.name}')}: with noise in the process, limits such as <5 work only in "
                    "a normal or a lognormal observation. Use one of those, or leave such rows out."
                )
        behind = model.parameters_behind(map(symbol, model.states))
        self.columns = sorted({by for name in behind if (by := vector.grouped_by(name))})
        keys = [
            np.column_stack([np.zeros(one.rows.count, dtype=np.int64), *(one.rows.levels[c] for c in self.columns)])
            for one in series
        ]
        distinct = np.unique(np.concatenate(keys), axis=0)
        self.rows = Rows(len(distinct), {}, {column: distinct[:, i + 1] for i, column in enumerate(self.columns)})
        drafts = [
            self._draft(self.rows.take(np.array([i])), [(own == key).all(axis=1) for own in keys], times)
            for i, key in enumerate(distinct)
        ]
        overlaps = {
            total: max(max(share_windows(draft[-1], total).values(), default=-1) + 1 for draft in drafts)
            for total in model.totals
        }
        densities = tuple(replace(one.density, arguments=tuple(model.expand(one.density.arguments))) for one in series)
        limits = tuple(bool(one.censored.any()) for one in series)
        self.space = StateSpace(self.system, densities, limits, overlaps, frozenset(model.parameters))
        self.groups = [self._group(*draft) for draft in drafts]

    def _draft(
        self, rows: Rows, chosen: list[Bools], extra: Floats | None
    ) -> tuple[Rows, list[Ints], dict[str, int], Floats, list[Readings]]:
        model, vector = self.model, self.vector
        slots = {
            name: int(vector.columns_for(name, rows)[0]) for name in self.system.parameters if name in vector.copies
        }
        members = [
            np.flatnonzero(own)[np.argsort(s.rows.numbers["t"][own], kind="stable")]
            for s, own in zip(self.series, chosen, strict=True)
        ]
        parts = [one.rows.take(own) for one, own in zip(self.series, members, strict=True)]
        opens = [
            {
                key: openings(model, own.numbers["t"], own.numbers[span_of(key)])
                for key in model.totals
                if span_of(key) in own.numbers
            }
            for own in parts
        ]
        stops = np.unique(
            np.concatenate([*(own.numbers["t"] for own in parts), *(t for own in opens for t in own.values())])
        )
        stops = stops if extra is None else np.union1d(stops, extra[extra < stops[-1]])
        values = {name: vector.initial[slot] for name, slot in slots.items()}
        grid, steps = grid_for(self.system, values, stops, float(stops[-1]))
        readings = []
        for one, own, part, windows in zip(self.series, members, parts, opens, strict=True):
            sides = np.where(one.above, 1.0, -1.0 * one.censored)[own]
            fields = {OBSERVED.name: one.observed[own], SIDE.name: sides, FLOOR.name: np.full(len(own), _floor(one))}
            fields |= {name: np.resize(vector.columns_for(name, part), len(own)) * 1.0 for name in model.parameters}
            starts = {key: steps[np.searchsorted(stops, times)] for key, times in windows.items()}
            readings.append(
                Readings(steps[np.searchsorted(stops, part.numbers["t"])], {**part.numbers, **fields}, starts)
            )
        return rows, members, slots, grid, readings

    def _group(
        self, rows: Rows, members: list[Ints], slots: dict[str, int], grid: Floats, readings: list[Readings]
    ) -> Group:
        # Where a run starts at its equilibrium, that follows the slots.
        places = slots | {name: len(self.vector.slots) + i for i, name in enumerate(self._resting)}
        plan = make_plan(self.space, [places[name] for name in self.space.parameters], grid, readings)
        pairs = zip(self.space.observations, readings, strict=True)
        reach = np.concatenate([list(slots.values()), *(own.fields[name] for o, own in pairs for name in o.parameters)])
        return Group(rows, plan, members, slots, np.unique(reach).astype(np.int64))

    @property
    def _resting(self) -> list[str]:
        return [name for name in self.space.parameters if name not in self.vector.copies]

    def _columns(self, group: Group, values: Floats) -> Floats:
        if not self.system.rest:
            return values.T
        given = {name: values[:, slot] for name, slot in group.slots.items()}
        found = equilibrium(self.system.rest, given, len(values), Settings(1e-10), float(group.plan.times[-1]))[0]
        return np.vstack([values.T, *(found[name] for name in self._resting)])

    def approximate(self, index: int, values: Floats) -> Floats:
        """Laplace's approximation for one group, at (set, slot) values."""
        return approximate(self.space, self.groups[index].plan, self._columns(self.groups[index], values))[0]

    def run(
        self, index: int, values: Floats, is_plain: bool, samples: int, salts: Ints | int = 0, keep: int = 0
    ) -> Filtered:
        """A filter, plain or guided. Its random numbers follow from the values and the salts alone.

        So an estimate is the same wherever and whenever it is made, yet independent of that at any other values, which
        is what a pseudo-marginal sampler needs (Andrieu and Roberts 2009, doi:10.1214/07-AOS574).
        """
        group, bits = self.groups[index], np.ascontiguousarray(values).view(np.uint64)
        weights = np.random.default_rng(index).integers(2**63, size=bits.shape[1] + 1, dtype=np.uint64) * 2 + 1
        keys = (bits ^ (bits >> 29)) @ weights[1:] + weights[:1] * (np.asarray(salts, dtype=np.uint64) + np.uint64(1))
        keys = ((keys >> 2) ^ (keys & 3)).view(np.float64)
        return run_filter(self.space, group.plan, self._columns(group, values), keys, samples, keep, not is_plain)


def _floor(series: Series) -> float:
    if series.family.name not in ("normal", "lognormal"):
        return 0.0
    changes = np.abs(np.diff(series.family.closest(series.observed)))
    return _LEAST_SCATTER * float(np.median(changes[changes > 0])) if changes.any() else 0.0
