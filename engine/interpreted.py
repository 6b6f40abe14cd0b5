"""Solve with SciPy, one parameter set at a time: the way for a wrapped Python function, which cannot be compiled."""

import warnings
from typing import Any

import numpy as np
from scipy.integrate import BDF, DOP853, LSODA
from scipy.optimize import minimize_scalar

from ..common.errors import InputError
from ..common.types import Bools, Floats
from ..models.evaluate import Formulas
from ..models.graph import substitute, symbol
from .barriers import INSTANT, SOON
from .edges import find_edges
from .settings import Settings
from .sizes import first_sizes
from .solution import Solution
from .status import Status
from .system import END, System

# Nothing tells where a Python function switches, so it is looked at this often at least.
_FEWEST_STEPS = 40
_MOST_STEPS = 50_000
# The second solver is explicit until this many steps lie both behind it and ahead, and implicit from then on.
_EXPLICIT_STEPS = 300
# A step under this share of the stepper's own clock has lost its digits, so the stepper starts again from 0.
_RESOLUTION, _MOST_RESTARTS = 1e-11, 4
# So does one that takes so many steps and gets nowhere.
_STEPS_IN_PLACE, _SAME_TIME = 300, 1 + 1e-9
# The depth of the straight line next to zero, in absolute tolerances.
_LAYER = 10


def solve_with_scipy(
    system: System, inputs: Floats, sizes: Floats | None, times: Floats, end: float, settings: Settings, other: bool
) -> Solution:
    """By LSODA; or, as the `other` method, by DOP853 and BDF."""
    if system.delays or system.jumps or system.resets or any(own.kind == "peak time" for own in system.watches):
        what = "lag()" if system.delays else "total()" if system.resets else "The time of a peak or of a crossing"
        raise InputError(
            f"{what} works only in a model file. Write the rates as expressions, not as a Python function."
        )
    # Sets that differ only in what the equations do not read, such as a scatter, are solved once.
    given = inputs if sizes is None else np.vstack([inputs, sizes])
    _, distinct, twins = np.unique(np.pad(given, ((1, 0), (0, 0))), axis=1, return_index=True, return_inverse=True)
    solution = Solution.blank(system, len(distinct), len(times))
    if sizes is not None:
        solution.sizes[:] = sizes[:, distinct]
    solver = _Solver(system, times, end, settings, other, solution)
    # SciPy warns of a failure as well as reporting it.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="scipy")
        for index, column in enumerate(inputs.T[distinct]):
            solution.status[index] = solver.solve(dict(zip(system.parameters, column, strict=True)), index)
    return solution.only(twins.ravel())


class _Solver:
    def __init__(
        self, system: System, times: Floats, end: float, settings: Settings, other: bool, solution: Solution
    ) -> None:
        self.system, self.times, self.end, self.settings = system, times, end, settings
        self.other, self.solution = other, solution
        edges = find_edges(system)
        held = {node: symbol(f"switch {index}") for index, node in enumerate(edges.switches)}
        self.switch_names = [name.name for name in held.values()]
        self.switches, self.following = Formulas(edges.switches), Formulas([edges.following])
        self.initial, self.recorded = Formulas(system.initial), Formulas(system.recorded)
        self.rates = Formulas(substitute(system.rates, held))
        self.watched = [Formulas([w.node] if w.kind == "at" else substitute([w.node], held)) for w in system.watches]
        self.windows = [Formulas([watch.begin, watch.end]) for watch in system.watches]
        self.names = ["t", *(state.name for state in system.states)]
        self.own = np.arange(len(system.states)) < len(system.states) - system.integrals
        self.values: dict[str, Any] = {}
        # The states that are at or above zero.
        self.guarded = self.own

    def _evaluate(self, formulas: Formulas, t: Any, states: Any) -> list[Floats]:
        self.values.update(zip(self.names, (t, *states), strict=True))
        return formulas(self.values)

    def _rates(self, t: float, states: Floats) -> Any:
        """A stepper that overshoots zero meets the rates at zero, and not whatever the formula gives beyond it."""
        if not (low := self.guarded & (states < self.layers)).any():
            return self._evaluate(self.rates, t, states)
        below = low & (states < 0)
        point = np.where(below, 0, states)
        rates = np.array(self._evaluate(self.rates, t, point))
        if (crossing := below & ~(rates >= 0)).any():
            return self._evaluate(self.rates, t, np.where(crossing, states, point))
        for index in np.flatnonzero(low & (self.layers > 0)):
            # As in `barriers`, a state with an inflow meets a straight line where its outflow may be steep.
            own = np.arange(len(point)) == index
            empty = np.array(self._evaluate(self.rates, t, np.where(own, 0, point)))
            if empty[index] > 0:
                edge = np.array(self._evaluate(self.rates, t, np.where(own, self.layers, point)))
                return empty + (edge - empty) * (states[index] / self.layers[index])
        return rates

    def solve(self, parameters: dict[str, float], index: int) -> Status:
        self.values = {**parameters, END.name: self.end, "t": 0.0, **self.system.no_layers}
        t, states = 0.0, np.array(self.initial(self.values))
        sizes, self.solution.peaks[:, index] = self.solution.sizes[:, index], np.abs(states)
        sizes[:] = np.where((sizes > 0) & (states == 0), sizes, first_sizes(states))
        self.from_zero, self.guarded = states == 0, self.own & (states >= 0)
        self.layers = np.zeros(len(states))
        self.method = DOP853 if self.other else LSODA
        windows = [window(self.values) for window in self.windows]
        while t < self.end:
            edge = float(self.following(self.values | {"t": t})[0])
            self.values.update(zip(self.switch_names, self.switches(self.values | {"t": (t + edge) / 2}), strict=True))
            restarts = 0
            while t < edge:
                if not np.isfinite([*states, *self._rates(t, states)]).all():
                    return Status.STALLED if t else Status.UNDEFINED_START
                if self.solution.steps[index] >= min(self.settings.max_steps, _MOST_STEPS):
                    return Status.OUT_OF_STEPS
                before, (t, states) = t, self._run(t, edge, states, windows, index)
                restarts = restarts + 1 if t <= before * _SAME_TIME else 0
                if restarts > _MOST_RESTARTS:
                    return Status.STALLED
                if restarts > 1 and self.settings.atol is None:
                    # A state that cannot leave zero even in the shortest step is far larger than was guessed.
                    sizes[self.from_zero & self._unrisen(index)] *= 1e12
        return Status.SOLVED

    def _unrisen(self, index: int) -> Bools:
        return self.solution.peaks[:, index] <= self.solution.sizes[:, index] * self.settings.negligible

    def _floors(self, index: int) -> Floats:
        risen = self.from_zero & ~self._unrisen(index)
        sizes = np.where(risen, self.solution.peaks[:, index], self.solution.sizes[:, index])
        return self.settings.absolute[0] + self.settings.rtol * self.settings.absolute[1] * sizes

    def _run(
        self, start: float, edge: float, states: Floats, windows: list[list[Floats]], index: int
    ) -> tuple[float, Floats]:
        """Step towards the edge, for as long as one stepper can."""
        solution, floors, span = self.solution, self._floors(index), edge - start
        # The stepper works in units of each state's size and of the stretch, so that its own constants favour no unit.
        unit = np.ldexp(1.0, np.frexp(np.maximum(np.abs(states), floors / self.settings.rtol))[1]).astype(np.float64)
        stepper = self.method(
            lambda clock, y: self._rates(start + clock * span, y * unit) * (span / unit),
            0.0,
            states / unit,
            1.0,
            # LSODA's error runs well above its tolerance.
            rtol=max(self.settings.rtol / 10, 1e-13),
            atol=floors / unit,
            max_step=self.end / _FEWEST_STEPS / span,
        )
        t, taken = start, 0
        while stepper.status == "running" and solution.steps[index] < min(self.settings.max_steps, _MOST_STEPS):
            solution.steps[index] += 1
            self.layers[:] = np.where(self.from_zero & self._unrisen(index), 0, _LAYER * floors)
            try:
                stepper.step()
            except ValueError as error:
                # BDF refuses to factorise a Jacobian that is not finite.
                if isinstance(error, InputError):
                    raise
                break
            if stepper.status == "failed" or not np.isfinite(stepper.y).all():
                break
            before, previous, h, taken = t, states, stepper.t - stepper.t_old, taken + 1
            t, states = edge if stepper.status == "finished" else start + stepper.t * span, stepper.y * unit
            held, out = self._at_zero(t, states, (previous - states) * t / (h * span), floors)
            states = np.where(held | out, 0, states)
            kept = self.guarded & (states >= 0)
            # Between steps, a dip below zero that is within the error of the step is no dip.
            depths = np.where(
                kept, 10 * (floors + self.settings.rtol * np.abs(previous)) + held * np.abs(stepper.y * unit), 0
            )
            self._observe(_Path(stepper, start, span, unit, depths), before, t, windows, index)
            solution.reached[index], self.guarded = t, self.own & (states >= 0)
            np.maximum(solution.peaks[:, index], np.abs(states), out=solution.peaks[:, index])
            if taken > _STEPS_IN_PLACE and t <= start * _SAME_TIME:
                break
            if self.method is DOP853 and taken > _EXPLICIT_STEPS and 1 - stepper.t > 10 * _EXPLICIT_STEPS * h:
                self.method = BDF
                break
            if (
                out.any()
                or h < _RESOLUTION * stepper.t
                or (self.from_zero.any() and self._outgrown(floors, states, index))
            ):
                break
        return t, states

    def _outgrown(self, floors: Floats, states: Floats, index: int) -> bool:
        """Whether a state is past its peak, and that peak calls for another absolute tolerance."""
        fallen = np.abs(states) < 0.1 * self.solution.peaks[:, index]
        return bool((fallen & (np.abs(np.log10(self._floors(index) / floors)) > 1)).any())

    def _at_zero(self, t: float, states: Floats, reach: Floats, floors: Floats) -> tuple[Bools, Bools]:
        """The states that have overshot a zero which holds, and those that have run out."""
        near = self.guarded & (states != 0) & (states <= np.maximum(np.minimum(reach * SOON, floors), reach * INSTANT))
        near |= self.guarded & (states < 0)
        if not near.any():
            return near, near
        rates = np.array(self._evaluate(self.rates, t, np.where(near, 0, states)))
        return near & (states < 0) & (rates >= 0), near & (rates == 0)

    def _observe(self, path: "_Path", before: float, now: float, windows: list[list[Floats]], index: int) -> None:
        solution = self.solution
        due = slice(np.searchsorted(self.times, before), np.searchsorted(self.times, now, side="right"))
        if (times := self.times[due]).size:
            solution.paths[:, index, due] = self._evaluate(self.recorded, times, path(times))
        for row, (watch, (begin, end)) in enumerate(zip(self.system.watches, windows, strict=True)):

            def watched(t: float, formulas: Formulas = self.watched[row]) -> float:
                return float(self._evaluate(formulas, t, path(t))[0])

            if watch.kind == "at" and before <= end <= now:
                solution.watched[row, index] = watched(float(end))
            elif watch.kind == "peak" and begin <= before < end:
                nudge = (now - before) * 1e-4
                first, second, penultimate, last = map(watched, (before, before + nudge, now - nudge, now))
                best = max(first, last)
                if second > first and penultimate > last:
                    best = -minimize_scalar(lambda t: -watched(t), bounds=(before, now), options={"xatol": nudge}).fun
                solution.watched[row, index] = np.fmax(solution.watched[row, index], best)


class _Path:
    """The states during a stepper's last step, in the model's own units."""

    def __init__(self, stepper: Any, start: float, span: float, unit: Floats, depths: Floats) -> None:
        self.stepper, self.start, self.span, self.unit, self.depths = stepper, start, span, unit, depths
        self.curve: Any = None

    def __call__(self, t: Floats | float) -> Floats:
        self.curve = self.curve or self.stepper.dense_output()
        clock = np.clip((t - self.start) / self.span, self.stepper.t_old, self.stepper.t)
        states = self.curve(clock).T * self.unit
        return np.asarray(np.where((states < 0) & (states >= -self.depths), 0, states).T)
