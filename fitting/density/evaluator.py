"""Evaluate a model's expressions at data rows, for many parameter sets, with one trajectory for each group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ...engine.confirmation import Confirmed, confirmed_solve
from ...engine.lockstep import teams
from ...engine.settings import Settings
from ...engine.solver import solve
from ...engine.system import System, direction
from ...models import Model
from ...models.derivatives import tangents
from ...models.evaluate import Formulas
from ...models.graph import Node, depending_on, names_in, symbol, walk
from ...models.model import span_of
from ...models.rounding import rounding_errors
from ..data.series import Rows
from ..data.windows import openings
from .vector import ParameterVector

# Groups share one solve, at all their times, unless that gives this many times more values than are needed.
_MOST_WASTE = 8
_DIFFERENCE_STEP = 1e-4
# A step of the stiff method costs about this many explicit ones.
_STIFF_STEP = 3


@dataclass(frozen=True)
class _Batch:
    """Groups that are solved together."""

    times: Floats
    group_count: int
    columns: dict[str, Ints]
    # Which of the wanted points these give, and where each stands in the flattened (group, time) result.
    points: Ints
    positions: Ints
    # For each total, the matrix that adds up the pieces of that result which lie in each point's window.
    windows: dict[str, sparse.csr_array]

    def read(self, name: str, flat: Floats) -> Floats:
        """From (set, group and time) to (set, point)."""
        window = self.windows.get(name.removeprefix(direction("")))
        return flat[:, self.positions] if window is None else np.asarray(window @ flat.T).T


@dataclass(frozen=True)
class Evaluation:
    # By request and expression: an array that broadcasts to (set, row).
    values: list[list[Floats]]
    # Why the solver failed, for each set where it did.
    failures: dict[int, str]
    # By request: what the expressions read.
    inputs: list[dict[str, Floats]]
    # What could not be confirmed, if that was asked for.
    warnings: list[str]


class Evaluator:
    def __init__(self, model: Model, vector: ParameterVector, requests: Sequence[tuple[Rows, Sequence[Node]]]) -> None:
        self.model, self.vector, self.system = model, vector, System.of(model)
        self.rows = [rows for rows, _ in requests]
        self.nodes = [model.expand(nodes) for _, nodes in requests]
        self._formulas = [Formulas(nodes) for nodes in self.nodes]
        self._columns = [
            {name: vector.columns_for(name, rows) for name in names_in(*nodes) if name in model.parameters}
            for rows, nodes in zip(self.rows, self.nodes, strict=True)
        ]
        solved = [i for i, nodes in enumerate(self.nodes) if set(model.signals) & set(names_in(*nodes))]
        named = set(names_in(*(node for nodes in self.nodes for node in nodes)))
        self._read = {name: index for index, name in enumerate(model.signals) if name in named}
        ends = np.cumsum([self.rows[index].count for index in solved], dtype=np.int64)
        self._spans = {index: slice(end - self.rows[index].count, end) for index, end in zip(solved, ends, strict=True)}
        self._batches = self._plan([self.rows[index] for index in solved]) if solved else []
        self.cells = sum(rows.count for rows in self.rows) + len(model.signals) * sum(
            batch.group_count * len(batch.times) for batch in self._batches
        )

    @cached_property
    def operations(self) -> int:
        """How many numbers the expressions compute for one set."""
        total = 0
        for nodes, rows, columns in zip(self.nodes, self.rows, self._columns, strict=True):
            by_row = [*rows.numbers, *self.model.signals, *(name for name, slots in columns.items() if len(slots) > 1)]
            total += len(walk(nodes)) + rows.count * len(depending_on(nodes, list(map(symbol, by_row))))
        return total

    def _plan(self, wanted: list[Rows]) -> list[_Batch]:
        columns = sorted({by for name in self.system.parameters if (by := self.vector.grouped_by(name))})
        times = np.concatenate([rows.numbers["t"] for rows in wanted])
        # Rows that lack a grouping column read no state that depends on it, so any level will do.
        levels = [np.concatenate([r.levels.get(c, np.zeros(r.count, dtype=np.int64)) for r in wanted]) for c in columns]
        groups, member = np.unique(
            np.column_stack([*levels, np.zeros(len(times), dtype=np.int64)]), axis=0, return_inverse=True
        )
        member = member.ravel()
        together = len(groups) * len(np.unique(times)) <= _MOST_WASTE * len(times) + 1000
        batches, opens = [], {}
        for total in self.model.totals.keys() & self._read:
            lengths = np.concatenate([rows.numbers.get(span_of(total), np.zeros(rows.count)) for rows in wanted])
            opens[total] = openings(self.model, times, lengths)
        for chosen in [np.arange(len(groups))] if together else np.arange(len(groups))[:, None]:
            points = np.flatnonzero(np.isin(member, chosen))
            distinct = np.unique([times[points], *(own[points] for own in opens.values())])
            positions, *firsts = (
                (member[points] - chosen[0]) * len(distinct) + np.searchsorted(distinct, own[points])
                for own in (times, *opens.values())
            )
            windows = {
                total: _summing(first, positions, len(chosen) * len(distinct))
                for total, first in zip(opens, firsts, strict=True)
            }
            rows = Rows(len(chosen), {}, {column: groups[chosen, i] for i, column in enumerate(columns)})
            slots = {
                name: np.resize(self.vector.columns_for(name, rows), len(chosen)) for name in self.system.parameters
            }
            batches.append(_Batch(distinct, len(chosen), slots, points, positions, windows))
        return batches

    def __call__(self, values: Floats, settings: Settings, confirm: bool = False) -> Evaluation:
        """`values` is (set, slot)."""
        signals, failures, warnings = self._solve(self.system, values, None, settings, confirm)
        inputs = self._inputs(values, dict(zip(self.model.signals, signals, strict=False)))
        found = [formulas(known) for formulas, known in zip(self._formulas, inputs, strict=True)]
        return Evaluation(found, failures, inputs, warnings)

    @cached_property
    def _rounding(self) -> list[Formulas]:
        return [Formulas(rounding_errors(nodes, self.model.signals)) for nodes in self.nodes]

    def rounding(self, evaluation: Evaluation) -> list[list[Floats]]:
        """A bound on the rounding error of each value; 0 where none can be given."""
        return [
            [np.where(np.isfinite(error), error, 0) for error in formulas(known)]
            for formulas, known in zip(self._rounding, evaluation.inputs, strict=True)
        ]

    def nearby(self, variants: Floats, settings: Settings) -> tuple[list[list[Floats]], Floats]:
        """For (set, variant, slot) values that differ very slightly from each set's first variant: by request and
        expression, an array that broadcasts to (set, variant, row); and the steps that each set's solves took."""
        (sets, count, _), steps = variants.shape, np.zeros(len(variants))
        signals = np.empty((len(self._read), sets, count, sum(len(batch.points) for batch in self._batches)))
        for batch in self._batches:
            own = variants[:, :, np.concatenate([np.empty(0, np.int64), *batch.columns.values()])]
            followers = np.flatnonzero((np.abs(own - own[:, :1]) > 0).any(axis=(0, 2)))
            lanes = np.append(0, followers) if self.model.is_python else teams(followers)
            inputs = {n: variants[:, lanes[None], slots[:, None]].ravel() for n, slots in batch.columns.items()}
            size = batch.group_count * len(lanes)
            together = replace(settings, lockstep=not self.model.is_python)
            solution = solve(self.system, inputs, sets * size, together, batch.times)
            # A variant that does not change the equations reads its leader's path.
            lane = (lanes == np.arange(count)[:, None]).argmax(axis=1)
            for signal, (name, path) in zip(signals, self._read.items(), strict=True):
                own = solution.paths[path].reshape(sets, batch.group_count, len(lanes), -1).swapaxes(1, 2)[:, lane]
                signal[:, :, batch.points] = batch.read(name, own.reshape(sets * count, -1)).reshape(sets, count, -1)
            steps += (solution.steps * np.where(solution.stiff, _STIFF_STEP, 1)).reshape(sets, -1).sum(axis=1)
        known = self._inputs(variants, dict(zip(self._read, signals, strict=True)))
        return [formulas(own) for formulas, own in zip(self._formulas, known, strict=True)], steps

    def steps(self, values: Floats, settings: Settings) -> float | None:
        """The most steps that any group's solve takes at one set, or None if one fails."""
        solutions = [
            solve(
                self.system,
                {name: values[slots] for name, slots in batch.columns.items()},
                batch.group_count,
                settings,
                batch.times,
            )
            for batch in self._batches
        ]
        return None if any(s.status.any() for s in solutions) else max((s.steps.max() for s in solutions), default=0)

    @cached_property
    def exact(self) -> bool:
        """Whether `slopes` comes from sensitivity equations and not from differences."""
        free = [self.vector.slots[index].parameter.name for index in self.vector.free]
        return not self.model.is_python and (not self._batches or self.system.is_smooth_in(free))

    def slopes(self, values: Floats, scales: Floats, settings: Settings) -> list[list[Floats]]:
        """Each expression's derivative, as (estimated slot, row), at one set, per `scales`: their typical sizes."""
        directions = np.zeros((len(scales), len(values)))
        directions[np.arange(len(scales)), self.vector.free] = scales
        if self.exact:
            found = self._tangents(values[None], directions, settings)
            if all(np.isfinite(slope).all() for slopes in found for slope in slopes):
                return found
        lower, upper = np.array([(slot.parameter.min, slot.parameter.max) for slot in self.vector.slots]).T
        step = directions * (_DIFFERENCE_STEP if self._batches else 1e-6)
        # SciPy's solves are dear, so there rough slopes stay rough, and look to one side.
        is_rough = self.model.is_python and bool(self._batches) and settings.rtol > 1e-8
        behind = step * (values + step > upper) if is_rough else step
        sets = np.clip(np.concatenate([values + step, values - behind, values[None]]), lower, upper)
        offsets = (sets[:-1] - values).sum(axis=1, keepdims=True) / np.tile(scales, 2)[:, None]
        found = self(sets, replace(settings, rtol=min(settings.rtol / 10, 1 if is_rough else 1e-9))).values
        return [
            [_difference(np.broadcast_to(value, (len(sets), rows.count)), offsets) for value in results]
            for rows, results in zip(self.rows, found, strict=True)
        ]

    @cached_property
    def _sensitivities(self) -> tuple[System, list[Formulas]]:
        seeds = {symbol(name): symbol(direction(name)) for name in (*self.model.parameters, *self.model.signals)}
        return self.system.with_sensitivities(), [Formulas(tangents(nodes, seeds)) for nodes in self.nodes]

    def _tangents(self, values: Floats, directions: Floats, settings: Settings) -> list[list[Floats]]:
        system, formulas = self._sensitivities
        signals = self._solve(system, np.repeat(values, len(directions), axis=0), directions, settings)[0]
        inputs = self._inputs(values, dict(zip((node.name for node in system.recorded), signals, strict=False)))
        for known, columns in zip(inputs, self._columns, strict=True):
            known |= {direction(name): directions[:, slots] for name, slots in columns.items()}
        return [
            [np.broadcast_to(slope, (len(directions), rows.count)) for slope in formula(known)]
            for rows, formula, known in zip(self.rows, formulas, inputs, strict=True)
        ]

    def _inputs(self, values: Floats, signals: dict[str, Floats]) -> list[dict[str, Floats]]:
        inputs = []
        for index, (rows, columns) in enumerate(zip(self.rows, self._columns, strict=True)):
            known = {**rows.numbers, **{name: values[..., slots] for name, slots in columns.items()}}
            if index in self._spans:
                known |= {name: signal[..., self._spans[index]] for name, signal in signals.items()}
            inputs.append(known)
        return inputs

    def _solve(
        self, system: System, values: Floats, directions: Floats | None, settings: Settings, confirm: bool = False
    ) -> tuple[Floats, dict[int, str], list[str]]:
        sets, warnings = len(values), list[str]()
        failures: dict[int, str] = {}
        signals = np.empty((len(system.recorded), sets, sum(len(batch.points) for batch in self._batches)))
        for batch in self._batches:
            inputs = {name: values[:, slots].ravel() for name, slots in batch.columns.items()}
            if directions is not None:
                inputs |= {direction(name): directions[:, slots].ravel() for name, slots in batch.columns.items()}
            request = system, inputs, sets * batch.group_count, settings, batch.times
            run = confirmed_solve(*request) if confirm else Confirmed(solve(*request), settings)
            solution = run.solution
            warnings += filter(None, [run.warning])
            flat = solution.paths.reshape(len(signals), sets, batch.group_count * len(batch.times))
            picked = flat[:, :, batch.positions]
            for row, node in enumerate(system.recorded if batch.windows else ()):
                picked[row] = batch.read(node.name, flat[row])
            if len(self._batches) == 1:
                signals = picked
            else:
                signals[:, :, batch.points] = picked
            if solution.status.any():
                failures |= {
                    i // batch.group_count: solution.failure(i) for i in np.flatnonzero(solution.status).tolist()
                }
        return signals, failures, warnings


def _summing(before: Ints, last: Ints, size: int) -> sparse.csr_array:
    ends = np.append(0, np.cumsum(last - before))
    pieces = np.arange(ends[-1]) + np.repeat(before + 1 - ends[:-1], last - before)
    return sparse.csr_array((np.ones(len(pieces)), pieces, ends), shape=(len(last), size))


@np.errstate(all="ignore")
def _difference(values: Floats, offsets: Floats) -> Floats:
    """From the rows ahead, those behind and the centre. One-sided beside a failure, and 0 between two."""
    changes = values[:-1] - values[-1]
    usable = np.isfinite(changes)
    rise, run = (np.subtract(*np.split(np.where(usable, part, 0), 2)) for part in (changes, offsets))
    return np.where(run > 0, rise / run, 0)
