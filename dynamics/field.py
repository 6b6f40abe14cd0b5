"""A model's rates as a function of its states, with time frozen, for many points at once."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..common.errors import InputError
from ..common.types import Bools, Floats
from ..common.words import figure, listed
from ..models.bounds import beyond_bounds
from ..models.checks import MAX_LAG
from ..models.derivatives import derivatives
from ..models.evaluate import Formulas
from ..models.graph import ZERO, Node, names_in, substitute, symbol
from ..models.model import Model
from ..models.rounding import term_sizes
from ..models.variants import require_inputs, without_noise

# Stands in for 0 where a rate is 0 / 0 there, as with food per head when there are no heads.
NEARLY_ZERO = 1e-60
_PROBES = 200


class Grid:
    """Expressions, evaluated into one array of (point, *shape)."""

    def __init__(self, nodes: Sequence[Node], *shape: int) -> None:
        self._shape = shape or (len(nodes),)
        self._used = [index for index, node in enumerate(nodes) if node is not ZERO]
        self._formulas = Formulas(nodes[index] for index in self._used)

    def __call__(self, known: Mapping[str, Floats | float], count: int) -> Floats:
        found = np.zeros((math.prod(self._shape), count))
        for index, value in zip(self._used, self._formulas(known), strict=True):
            found[index] = value
        return found.T.reshape(count, *self._shape)


def slopes(roots: Sequence[Node], names: Sequence[str]) -> list[Node]:
    """The Jacobian's entries, row by row."""
    columns = [derivatives(roots, symbol(name)) for name in names]
    return [column[row] for row in range(len(roots)) for column in columns]


class Field:
    """Points are (point, state). At rest a lagged state equals the state, so only stability needs the two apart.

    A map's rate is its change in one step.
    """

    def __init__(self, model: Model, time: float | None = None) -> None:
        if not model.states:
            raise InputError(f"{model.origin} has no [states], so nothing in it moves or rests. Give a model that has.")
        if time is not None and not 0 <= time < math.inf:
            raise InputError(f"--at is {time:g}. Give a time of 0 or more.")
        require_inputs(model)
        self.stated, self.step = model, model.step
        states = {name: replace(state, history=None) for name, state in model.states.items()}
        self.model = model = replace(without_noise(model), states=states, events={})
        self.names, self.size, self.signals = tuple(states), len(states), (*states, *model.delays)
        self.lagged_rates = model.expand(s.law.node - (symbol(s.name) if s.next else ZERO) for s in states.values())
        self.resting_rates = self.at_rest(self.lagged_rates)
        self.time = (model.until or 0.0) if time is None else time
        self.depends_on_time = "t" in names_in(*self.lagged_rates)
        self.values = {**model.values, "t": self.time}
        self.is_python = model.is_python
        # For each signal, the state that it is a copy of.
        self.source = [*range(self.size), *(self.names.index(delay.state) for delay in model.delays.values())]
        self._rates, self._sizes = Grid(self.resting_rates), Grid(term_sizes(self.resting_rates))
        self._jacobian = Grid(slopes(self.resting_rates, self.names), self.size, self.size)
        lagged = slopes(self.lagged_rates, self.signals)
        self._lagged_rates = Grid(self.lagged_rates)
        self._lagged_jacobian = Grid([*lagged, *term_sizes(lagged)], 2, self.size, len(self.source))
        self._delays = Grid([*[ZERO] * self.size, *(delay.time for delay in model.delays.values())])

    def at_rest(self, roots: Sequence[Node]) -> list[Node]:
        return substitute(roots, {symbol(name): symbol(delay.state) for name, delay in self.model.delays.items()})

    def with_value(self, name: str, value: float) -> Field:
        changed = copy.copy(self)
        changed.values = {**self.values, name: value}
        return changed

    def across(self, name: str, ends: Sequence[float]) -> Field:
        """The field with only those of its invariants that also hold at these values of a parameter."""
        common = copy.copy(self)
        common.never_negative, common.stays_at_zero = self.never_negative.copy(), self.stays_at_zero.copy()
        for value in ends:
            there = self.with_value(name, value)
            del there.never_negative, there.stays_at_zero
            common.never_negative &= there.never_negative
            common.stays_at_zero &= there.stays_at_zero
        return common

    def evaluate(self, grid: Grid, points: Floats) -> Floats:
        """`points` has a column for each state, or for each signal."""
        found = grid({**self.values, **dict(zip(self.signals, points.T, strict=False))}, len(points))
        undefined = np.isnan(found)
        if undefined.any() and (again := undefined.reshape(len(points), -1).any(1) & (points == 0).any(1)).any():
            nearby = self.evaluate(grid, np.where(points[again] == 0, NEARLY_ZERO, points[again]))
            found[again] = np.where(undefined[again], np.where(np.abs(nearby) < 1e-30, 0, nearby), found[again])
        return found

    def rates(self, points: Floats) -> Floats:
        return self.evaluate(self._rates, points)

    def jacobian(self, points: Floats) -> Floats:
        return self.evaluate(self._jacobian, points)

    def sizes(self, points: Floats, jacobian: Floats) -> Floats:
        """How far each rate would move if every term and every state were wrong by its own size."""
        with np.errstate(all="ignore"):
            moved = np.where(points[:, None, :] == 0, 0, np.abs(jacobian * points[:, None, :]))
        return self.evaluate(self._sizes, points) + moved.sum(axis=2)  # type: ignore[no-any-return]

    def lagged_jacobian(self, signals: Floats) -> tuple[Floats, Floats]:
        """(point, state, signal), and the size of the terms in each entry."""
        both = self.evaluate(self._lagged_jacobian, signals)
        return both[:, 0], both[:, 1]

    @property
    def delays(self) -> Floats:
        """Each signal's delay."""
        found: Floats = self._delays(self.values, 1)[0]
        if not (np.isfinite(found) & (found >= 0)).all():
            raise InputError(f"{self.model.origin}: a delay is negative or not a number. Check its parameters.")
        if self.step:
            steps = found[self.size :] / self.step
            if not ((np.abs(steps - steps.round()) < 1e-6) & (steps > 0.5) & (steps < MAX_LAG + 0.5)).all():
                raise InputError(f"{self.model.origin}: a delay must stay a whole number of steps, 1 to {MAX_LAG}.")
        return found

    @cached_property
    def initial(self) -> Floats:
        nodes = self.model.expand(state.initial.node for state in self.model.states.values())
        found: Floats = Grid(nodes)({**self.values, "t": 0.0}, 1)[0]
        if not np.isfinite(found).all():
            name = self.names[int(np.argmin(np.isfinite(found)))]
            raise InputError(f"{self.model.origin}: the initial value of {name} is not a number. Check its parameters.")
        return found

    @cached_property
    def scale(self) -> Floats:
        """A first guess at each state's order of magnitude."""
        return np.where(self.initial == 0, 1.0, np.abs(self.initial))

    @cached_property
    def never_negative(self) -> Bools:
        """The states that start at 0 or above, and that no rate was seen to push through 0."""
        kept = self.initial >= 0
        while ((narrowed := kept & ~self._goes_below_zero(kept)) != kept).any():
            kept = narrowed
        return kept

    @cached_property
    def stays_at_zero(self) -> Bools:
        """The states whose rate has the state itself as a factor."""
        return (np.nan_to_num(self._rates_at_zero(self.never_negative)) == 0).all(axis=0)  # type: ignore[no-any-return]

    def _goes_below_zero(self, positive: Bools) -> Bools:
        below = self._rates_at_zero(positive) < 0
        if self.step:
            # A map can leap over 0.
            signals = self._scattered(positive)
            below |= self.evaluate(self._lagged_rates, signals) < -signals[:, : self.size]
        return np.asarray(below.any(axis=0))

    def _scattered(self, positive: Bools) -> Floats:
        random = np.random.default_rng(0)
        shape = (_PROBES, len(self.source))
        signals = self.scale[self.source] * 10 ** (random.uniform(-1, 1, shape) * random.uniform(0, 6, (_PROBES, 1)))
        return signals * np.where(positive[self.source], 1, random.choice([-1, 1], shape))

    def _rates_at_zero(self, positive: Bools) -> Floats:
        """Each state's rate where that state is 0, and the other signals are scattered widely."""
        signals = self._scattered(positive)
        columns = [
            self.evaluate(self._lagged_rates, np.where(np.arange(len(self.source)) == index, 0.0, signals))[:, index]
            for index in range(self.size)
        ]
        return np.stack(columns, axis=1)

    @property
    def caveats(self) -> list[str]:
        """What was set aside in order to speak of equilibria at all."""
        found = beyond_bounds(self.stated, {})
        if self.is_python:
            found.append(
                f"The function was called with t = {figure(self.time)} (at= chooses the time). If it uses t, "
                "equilibria and stability are those of the model frozen then."
            )
        elif self.depends_on_time:
            laws = "steps" if self.step else "rates"
            found.append(
                f"The {laws} depend on t, so they were frozen at t = {figure(self.time)} (--at chooses the time). "
                "Equilibria and stability are those of the frozen model; the real one need not settle."
            )
        noises = Grid(self.at_rest(self.model.expand(s.noise.node for s in self.model.states.values() if s.noise)))
        if np.any(self.evaluate(noises, 1.37 * self.scale[None]) != 0):
            found.append("The model's noise is left out: equilibria and stability are those of its drift.")
        if self.stated.random:
            found.append(
                f"Each random value ({listed(self.stated.random)}) is held at its typical one. Random runs need not "
                "average to these equilibria."
            )
        if self.stated.events:
            found.append(f"The events ({listed(self.stated.events)}) are left out, so a run need not settle.")
        return found
