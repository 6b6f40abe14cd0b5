"""A model's [outputs], reduced to one number each as the solve goes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.errors import InputError, suggest
from ..common.types import Floats
from ..models.derivatives import derivatives
from ..models.evaluate import Formulas, Values
from ..models.functions import REDUCTIONS
from ..models.graph import TIME, ZERO, Node, call, names_in, substitute, symbol, walk
from ..models.model import Formula, Model
from .confirmation import Confirmed, confirmed_solve
from .settings import Settings, check_until
from .solution import Solution
from .solver import NO_TIMES, solve
from .system import END, STEP, System, Watch, between


def choose_outputs(model: Model, names: Sequence[str] = ()) -> dict[str, Formula]:
    """The named outputs, or all. A model without [outputs] gives each state's final value, or its defined values."""
    available = dict(model.outputs) or {
        f"final_{name}": Formula(f"final({name})", call("final", symbol(name)), state.unit)
        for name, state in model.states.items()
    }
    available = available or {
        name: formula
        for name, formula in model.definitions.items()
        if set(names_in(*model.expand([formula.node]))) <= model.parameters.keys()
    }
    for name in names:
        if name not in available:
            raise InputError(f"{model.origin} has no output '{name}'. {suggest(name, available)}")
    return {name: available[name] for name in names or available}


@dataclass(frozen=True)
class OutputValues:
    # (output, set); NaN where the solve failed or the output is undefined.
    values: Floats
    # The size of the terms behind each value, against which the solver's error is measured.
    sizes: Floats
    solution: Solution | None
    # The settings that were used in the end, and what could not be confirmed.
    settings: Settings
    warning: str


class Outputs:
    """Evaluates outputs for batches of parameter sets, and records `recorded` states on the way if asked."""

    def __init__(
        self, model: Model, formulas: Mapping[str, Formula], until: float | None, recorded: Sequence[str] = ()
    ) -> None:
        self.names, self.until = tuple(formulas), model.until if until is None else until
        self.system = replace(System.of(model), recorded=tuple(map(symbol, recorded)), resets=())
        roots = model.expand(formula.node for formula in formulas.values())
        reductions = [node for node in walk(roots) if node.op in REDUCTIONS]
        self.needs_solve = bool(reductions or recorded)
        if self.needs_solve and self.until is None:
            raise InputError(
                f"{model.origin} does not say how long to run. Give --until T, or add until = T to the file."
            )
        check_until(self.until)
        self._windows = {
            name: [n for n in walk([root]) if n.op in REDUCTIONS] for name, root in zip(formulas, roots, strict=True)
        }
        self._integrals: dict[Node, Node] = {}
        reduced = substitute(roots, {node: self._reduce(node) for node in reductions})
        if not self.system.states:
            self._integral(ZERO)
        self._formulas = Formulas([*reduced, *map(_size, reduced)])

    def outside_run(self, values: Values) -> list[str]:
        """The outputs that ask for a time which the run does not reach."""
        known = {**values, END.name: self.until or 0.0}
        return [
            name
            for name, reductions in self._windows.items()
            if not all(test.all() for test in Formulas(map(_is_inside_run, reductions))(known))
        ]

    def __call__(
        self, values: Values, count: int, settings: Settings, times: Floats = NO_TIMES, confirm: bool = False
    ) -> OutputValues:
        known, solution, warning = {**values, END.name: self.until or 0.0}, None, ""
        if self.needs_solve:
            request = self.system, values, count, settings, times, self.until
            run = confirmed_solve(*request) if confirm else Confirmed(solve(*request), settings)
            solution, settings, warning = run.solution, run.settings, run.warning
            known |= {f"watch {index}": row for index, row in enumerate(solution.watched)}
        found = np.array([np.broadcast_to(row, count) for row in self._formulas(known)]).reshape(2, -1, count)
        if solution is not None:
            # A comparison would turn a failed solve's NaN into a plain 0.
            found[:, :, solution.status != 0] = np.nan
        return OutputValues(found[0], found[1], solution, settings, warning)

    def _watch(self, kind: str, node: Node, begin: Node, end: Node) -> Node:
        watch = Watch(kind, node, begin, end)
        if watch not in self.system.watches:
            self.system = replace(self.system, watches=(*self.system.watches, watch))
        return symbol(f"watch {self.system.watches.index(watch)}")

    def _integral(self, rate: Node) -> Node:
        if rate not in self._integrals:
            self.system, self._integrals[rate] = self.system.with_integral(rate)
        return self._integrals[rate]

    def _reduce(self, reduction: Node) -> Node:
        node, (begin, end) = reduction.args[0], _window(reduction)
        if reduction.op in ("final", "at"):
            value = self._watch("at", node, end, end)
        elif reduction.op == "first_time":
            inside = call("and", call("le", begin, TIME), call("le", TIME, end)) if reduction.args[1:] else None
            self.system, noted = self.system.with_first_time(call("and", node, inside) if inside else node)
            first = self._watch("at", noted, END, END)
            value = call("where", call("lt", first, 0), np.inf, first)
        elif reduction.op == "mean" and self.system.stepping:
            value = self._watch("sum", node * STEP, begin, end) / self._watch("sum", STEP, begin, end)
        elif reduction.op == "mean":
            rate = node if len(reduction.args) == 1 else call("where", between(begin, end), node, 0)
            value = self._watch("at", self._integral(rate), END, END) / (end - begin)
        else:
            if node not in self.system.states and not self.system.stepping:
                # Integrating the expression makes the solver take steps short enough to follow it.
                self._integral(call("where", between(begin, end), node, 0))
            value = self._extreme(reduction.op, node, begin, end)
        return call("where", _is_inside_run(reduction), value, np.nan)

    def _extreme(self, kind: str, node: Node, begin: Node, end: Node) -> Node:
        if kind.endswith("_time"):
            return self._watch("peak time", node if kind == "peak_time" else -node, begin, end)
        peak = self._watch("peak", node, begin, end) if kind != "trough" else ZERO
        trough = -self._watch("peak", -node, begin, end) if kind != "peak" else ZERO
        return (peak - trough) / 2 if kind == "amplitude" else peak + trough


def _window(reduction: Node) -> tuple[Node, Node]:
    """From when to when a summary looks. A negative time counts back from the end of the run."""
    times = [call("where", call("lt", time, 0), END + time, time) for time in reduction.args[1:]]
    if reduction.op in ("final", "at"):
        return (times[0], times[0]) if times else (END, END)
    return times[0] if times else ZERO, times[1] if len(times) > 1 else END


def _is_inside_run(reduction: Node) -> Node:
    begin, end = _window(reduction)
    inside = call("and", call("le", 0, begin), call("le", end, END))
    return inside if begin is end else call("and", inside, call("lt", begin, end))


def _size(root: Node) -> Node:
    """How much an output would move if each summary in it were wrong by its own size."""
    watches = [node for node in walk([root]) if node.name.startswith("watch ")]
    return sum((call("abs", derivatives([root], watch)[0] * watch) for watch in watches), ZERO)
