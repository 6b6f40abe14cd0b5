"""Solve with SciPy, one parameter set at a time: the way for a wrapped Python function, which cannot be compiled."""

from typing import Any

import numpy as np
from scipy.integrate import BDF, LSODA
from scipy.optimize import minimize_scalar

from ..common.errors import InputError
from ..common.types import Floats
from ..models.evaluate import Formulas
from ..models.graph import substitute, symbol
from .edges import find_edges
from .settings import Settings
from .solution import Solution
from .status import Status
from .system import END, System

# Nothing tells where a Python function switches, so it is looked at this often at least.
_FEWEST_STEPS = 40
_MOST_STEPS = 50_000


def solve_with_scipy(system: System, inputs: Floats, times: Floats, end: float, settings: Settings) -> Solution:
    if system.delays:
        raise InputError("lag() works only in a model file. Write the rates as expressions, not as a Python function.")
    count = inputs.shape[1]
    solution = Solution.blank(system, count, len(times))
    solver = _Solver(system, times, end, settings)
    for index in range(count):
        solver.solve(dict(zip(system.parameters, inputs[:, index], strict=True)), solution, index)
    return solution


class _Solver:
    def __init__(self, system: System, times: Floats, end: float, settings: Settings) -> None:
        self.system, self.times, self.end, self.settings = system, times, end, settings
        edges = find_edges(system)
        held = {node: symbol(f"switch {index}") for index, node in enumerate(edges.switches)}
        self.switch_names = [name.name for name in held.values()]
        self.switches, self.following = Formulas(edges.switches), Formulas([edges.following])
        self.initial, self.recorded = Formulas(system.initial), Formulas(system.recorded)
        self.rates = Formulas(substitute(system.rates, held))
        self.watched = [Formulas([w.node] if w.kind == "at" else substitute([w.node], held)) for w in system.watches]
        self.windows = [Formulas([watch.begin, watch.end]) for watch in system.watches]
        self.names = ["t", *(state.name for state in system.states)]
        self.values: dict[str, Any] = {}

    def _evaluate(self, formulas: Formulas, t: Any, states: Any) -> list[Floats]:
        self.values.update(zip(self.names, (t, *states), strict=True))
        return formulas(self.values)

    def solve(self, parameters: dict[str, float], solution: Solution, index: int) -> None:
        self.values = {**parameters, END.name: self.end, "t": 0.0}
        t, states = 0.0, np.array(self.initial(self.values))
        sizes = np.where(states != 0, np.abs(states), np.abs(states).min(initial=1, where=states != 0))
        atol = self.settings.absolute[0] + self.settings.absolute[1] * sizes
        windows = [window(self.values) for window in self.windows]
        while t < self.end:
            edge = float(self.following(self.values | {"t": t})[0])
            self.values.update(zip(self.switch_names, self.switches(self.values | {"t": (t + edge) / 2}), strict=True))
            if not np.isfinite([*states, *self._evaluate(self.rates, t, states)]).all():
                solution.status[index] = Status.STALLED if t else Status.UNDEFINED_START
                return
            # LSODA's error runs well above its tolerance, and it cannot start with a vanishing atol.
            stepper = (BDF if self.settings.other_method else LSODA)(
                lambda now, y: self._evaluate(self.rates, now, y),
                t,
                states,
                edge,
                rtol=max(self.settings.rtol / 10, 1e-13),
                atol=np.maximum(atol, 1e-30),
                max_step=self.end / _FEWEST_STEPS,
            )
            while stepper.status == "running":
                stepper.step()
                solution.steps[index] += 1
                if stepper.status == "failed" or not np.isfinite(stepper.y).all():
                    solution.status[index] = Status.STALLED
                    return
                if solution.steps[index] >= min(self.settings.max_steps, _MOST_STEPS):
                    solution.status[index] = Status.OUT_OF_STEPS
                    return
                self._observe(stepper, windows, solution, index)
                solution.reached[index] = stepper.t
            t, states = edge, stepper.y

    def _observe(self, stepper: Any, windows: list[list[Floats]], solution: Solution, index: int) -> None:
        before, now, path = stepper.t_old, stepper.t, stepper.dense_output()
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
