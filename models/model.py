"""What a model is."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..common.errors import InputError, suggest
from ..common.types import Floats
from .distributions import Distribution
from .graph import TIME, ZERO, Node, at_time, call, names_in, number, rewrite, substitute, symbol, walk, where
from .lines import line_of
from .series import KNOT, NEVER, SLOPE, VALUE, at_steps, lookup


@dataclass(frozen=True)
class Formula:
    """A named expression: a defined value or an output."""

    text: str
    node: Node = field(repr=False)
    unit: str = ""
    description: str = ""


@dataclass(frozen=True)
class Density:
    """A distribution with expressions for its arguments: a prior, a random value, or how a column is observed."""

    text: str
    family: Distribution = field(repr=False)
    arguments: tuple[Node, ...] = field(repr=False)
    unit: str = ""
    description: str = ""
    by: str | None = None


@dataclass(frozen=True)
class Parameter:
    name: str
    value: float
    fixed: bool = False
    min: float = -math.inf
    max: float = math.inf
    prior: Density | None = None
    range: tuple[float, float] | None = None
    scale: str = "linear"
    group: str | None = None
    by: str | None = None
    needs: str | None = None
    unit: str = ""
    description: str = ""
    source: str = ""
    # Bounds that name other parameters. `min` or `max` is then infinite.
    floor: Formula | None = None
    ceiling: Formula | None = None
    # For one that lampfit has added, to tell groups apart or to find a series: its value by level, in lower case.
    choices: Mapping[str, float] | None = None

    @property
    def is_internal(self) -> bool:
        return self.choices is not None

    @property
    def moving_bounds(self) -> list[Node]:
        return [bound.node for bound in (self.floor, self.ceiling) if bound]

    def check(self, value: float, place: str) -> None:
        if not (math.isfinite(value) and self.min <= value <= self.max):
            raise InputError(
                f"{place}: {self.name} = {value:g} is not a finite number within its bounds, "
                f"{self.min:g} to {self.max:g}. Give a value inside them, or change min and max in the model file."
            )


@dataclass(frozen=True)
class State:
    name: str
    initial: Formula
    # Just one of `rate` and `next` is given.
    rate: Formula | None
    noise: Formula | None = None
    unit: str = ""
    description: str = ""
    next: Formula | None = None
    history: Formula | None = None
    by: str | None = None

    @property
    def law(self) -> Formula:
        law = self.rate or self.next
        assert law
        return law


@dataclass(frozen=True)
class Input:
    """A data column that the equations read. Until a table supplies it, it is a held parameter."""

    name: str
    # NaN if the file gives none.
    value: float
    between: str = "step"
    by: str | None = None
    unit: str = ""
    description: str = ""
    # Where it is both driven and a parameter, the parameter takes over this long after the last row, unless it is NaN.
    last_row_lasts: float = 0.0

    @property
    def stand_in(self) -> Parameter:
        return Parameter(self.name, self.value, fixed=True, unit=self.unit, description=self.description)

    @property
    def selector(self) -> str:
        """The internal parameter that holds the offset of its series. No model file can spell this name."""
        return f"series of {self.name}"


@dataclass(frozen=True)
class Event:
    """It has just one of the triggers `at`, `when` and `on`."""

    changes: Mapping[str, Formula]
    at: Formula | None = None
    every: Formula | None = None
    count: Formula | None = None
    when: Formula | None = None
    on: str | None = None
    description: str = ""

    @property
    def formulas(self) -> dict[str, Formula]:
        triggers = {"at": self.at, "every": self.every, "count": self.count, "when": self.when}
        return {key: own for key, own in triggers.items() if own} | {f"set.{k}": f for k, f in self.changes.items()}


@dataclass(frozen=True)
class Total:
    """An expression added up over a window before each row: of this length, or else since the row before."""

    node: Node
    window: Node | None


def span_of(total: str) -> str:
    """The name under which rows hold the length of a total's window."""
    return f"span of {total}"


@dataclass(frozen=True)
class Delay:
    """A state as it was some time ago."""

    state: str
    time: Node


@dataclass(frozen=True)
class Scenario:
    values: Mapping[str, float]
    description: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A parsed and checked model. Get one from `load`, `loads` or `wrap`.

    Attributes
    ----------
    name : str
        The catalogue name, the file's stem, or the name that was given.
    origin : str
        How messages name the file.
    text : str
        The file's text.
    description, source : str
        What it is and where it is from, as the file says.
    notes : tuple of str
        The file's notes.
    time_unit : str
        The unit of t and of every rate. Empty if the file gives none.
    start : float, date or None
        The calendar year or date of t = 0.
    until : float or None
        When a run ends by default.
    parameters : mapping
        Name to its entry, which has the file's keys as attributes: `value`, `fixed`, `min`, `max`, `prior` and so on.
    definitions : mapping
        The formulas of `[define]`, each after those that it uses.
    states, observations, outputs, scenarios : mapping
        The entries of `[states]`, `[observe]`, `[outputs]` and `[scenarios]`, by name.
    aliases : mapping
        Other headers under which a data column may come.
    changed_values : mapping
        What `with_values` has set, which `text` does not show.
    step : float or None
        The length of a step, if time is discrete.
    inputs, random, events : mapping
        The entries of `[inputs]`, `[random]` and `[events]`, by name. An input is also a held parameter, until a table
        supplies it.
    equilibrium : mapping or None
        If a run starts at its equilibrium, the values that held before t = 0 in place of the model's own.

    Examples
    --------
    >>> import lampfit
    >>> model = lampfit.models.load("lotka_volterra")
    >>> list(model.states), model.values["alpha"]
    (['H', 'L'], 0.55)
    """

    name: str
    origin: str
    text: str
    description: str
    source: str
    notes: tuple[str, ...]
    time_unit: str
    start: float | datetime.date | None
    until: float | None
    parameters: Mapping[str, Parameter]
    definitions: Mapping[str, Formula]
    states: Mapping[str, State]
    observations: Mapping[str, Density]
    outputs: Mapping[str, Formula]
    scenarios: Mapping[str, Scenario]
    aliases: Mapping[str, tuple[str, ...]]
    changed_values: Mapping[str, float] = field(default_factory=dict)
    step: float | None = None
    inputs: Mapping[str, Input] = field(default_factory=dict)
    random: Mapping[str, Density] = field(default_factory=dict)
    events: Mapping[str, Event] = field(default_factory=dict)
    equilibrium: Mapping[str, Formula] | None = None
    # The series of the inputs that data supply, and of any hidden paths. `models.variants` sets these four.
    _table: Node | None = None
    # If the states' noise terms are followed, the longest step.
    _noise_step: float | None = None
    # Whether a run follows a hidden path from the table, for as long as that lasts.
    _has_past: bool = False
    # The internal parameters that choose a run's random values.
    _chance: tuple[str, ...] = ()

    def __repr__(self) -> str:
        count = sum(not own.is_internal and name not in self.inputs for name, own in self.parameters.items())
        return f"<Model {self.name}: states {', '.join(self.states) or 'none'}; {count} parameters>"

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value."""
        return {name: parameter.value for name, parameter in self.parameters.items()}

    def with_values(self, values: Mapping[str, float] | None = None, scenario: str | None = None) -> Model:
        """Give a copy in which some parameters are held.

        Parameters
        ----------
        values : mapping, optional
            Name to value. These override the scenario's.
        scenario : str, optional
            One of the model's scenarios.

        Returns
        -------
        Model
            The copy.

        Raises
        ------
        InputError
            If a name is unknown, or a value is outside its bounds.

        Examples
        --------
        >>> import lampfit
        >>> lampfit.models.load("lotka_volterra").with_values({"alpha": 0.6}).values["alpha"]
        0.6
        """
        if scenario is not None and scenario not in self.scenarios:
            raise InputError(f"{self.origin} has no scenario '{scenario}'. {suggest(scenario, self.scenarios)}")
        parameters = dict(self.parameters)
        changes = {**(self.scenarios[scenario].values if scenario else {}), **(values or {})}
        for name, value in changes.items():
            self.parameter(name).check(value, self.origin)
            parameters[name] = replace(parameters[name], value=float(value), fixed=True)
        return replace(self, parameters=parameters, changed_values={**self.changed_values, **changes})

    def parameter(self, name: str) -> Parameter:
        if name in self.driven and name not in self.parameters:
            raise InputError(f"{name} is an input that the data supply. To hold it at one value, give --set {name}=X.")
        if name not in self.parameters:
            known = [key for key, own in self.parameters.items() if not own.is_internal]
            raise InputError(f"{self.origin} has no parameter '{name}'. {suggest(name, known)}")
        return self.parameters[name]

    def place(self, key: str) -> str:
        """For a message: the file, the line if it can be found, and the key."""
        line = line_of(self.text, key)
        return f"{self.origin}, {f'line {line}, ' * bool(line)}{key}"

    @property
    def driven(self) -> list[str]:
        """The inputs that data supply."""
        return [name for name, own in self.inputs.items() if own.selector in self.parameters]

    @property
    def is_stochastic(self) -> bool:
        return bool(self.random or self._noise_step)

    def on_grid(self, times: Floats) -> Floats:
        """The nearest whole steps, rounded so that three steps of 0.1 are 0.3."""
        assert self.step
        return grid_times(np.round(times / self.step), self.step)

    def expressions(self) -> dict[str, tuple[Node, ...]]:
        """Every expression of the file, by its key."""
        return {
            **{f"define.{name}": (formula.node,) for name, formula in self.definitions.items()},
            **{f"states.{name}.initial": (state.initial.node,) for name, state in self.states.items()},
            **{f"states.{name}.{'next' if s.next else 'rate'}": (s.law.node,) for name, s in self.states.items()},
            **{f"states.{name}.history": (s.history.node,) for name, s in self.states.items() if s.history},
            **{f"random.{name}": density.arguments for name, density in self.random.items()},
            **{f"events.{n}.{key}": (f.node,) for n, event in self.events.items() for key, f in event.formulas.items()},
            **{f"equilibrium.{name}": (formula.node,) for name, formula in (self.equilibrium or {}).items()},
            **{f"states.{name}.noise": (state.noise.node,) for name, state in self.states.items() if state.noise},
            **{f"parameters.{name}.prior": p.prior.arguments for name, p in self.parameters.items() if p.prior},
            **{f"parameters.{name}.min": (p.floor.node,) for name, p in self.parameters.items() if p.floor},
            **{f"parameters.{name}.max": (p.ceiling.node,) for name, p in self.parameters.items() if p.ceiling},
            **{f"outputs.{name}": (formula.node,) for name, formula in self.outputs.items()},
            **{f"observe.{name}": density.arguments for name, density in self.observations.items()},
        }

    def expand(self, roots: Iterable[Node]) -> list[Node]:
        """The expressions in terms of t, parameters, signals and data columns alone."""
        found = substitute(self._with_totals(roots), self._total_symbols)
        return at_steps(found) if self.step else found

    @cached_property
    def delays(self) -> dict[str, Delay]:
        return {name.name: Delay(lag.args[0].name, lag.args[1]) for lag, name in self._lag_symbols.items()}

    @cached_property
    def totals(self) -> dict[str, Total]:
        return {name.name: Total(*(*own.args, None)[:2]) for own, name in self._total_symbols.items()}  # type: ignore[arg-type]

    @property
    def signals(self) -> tuple[str, ...]:
        """What a solve gives at each time: the states, their lags, the random values of a step and the totals."""
        return (*self.states, *self.delays, *(self.random if self.step else ()), *self.totals)

    def input_at(self, name: str, time: Node, field: int = VALUE) -> Node:
        """An input that data supply; or another field of its row."""
        assert self._table
        # A time that is worked out may fall just short of its step.
        row = self._table, symbol(self.inputs[name].selector), time + 1e-6 * self.step if self.step else time
        value = lookup(*row, field)
        if field == VALUE and self.inputs[name].between == "linear":
            value += lookup(*row, SLOPE) * (time - lookup(*row, KNOT))
        if field == VALUE and name in self.parameters:
            ends = lookup(*row[:2], number(NEVER / 2), KNOT) + self.inputs[name].last_row_lasts
            value = where(
                call("and", call("le", ends, row[2]), call("eq", symbol(name), symbol(name))), symbol(name), value
            )
        return value

    @cached_property
    def is_python(self) -> bool:
        """Whether the model calls a wrapped Python function, which its text cannot hold."""
        return any(node.function for roots in self.expressions().values() for node in walk(roots))

    def parameters_behind(self, roots: Iterable[Node]) -> set[str]:
        """The parameters that can change the expressions, directly or through the states."""
        seen: set[str] = set()
        pending = names_in(*self.expand(roots))
        while pending:
            name = pending.pop()
            if name not in seen:
                seen.add(name)
                pending += names_in(*self.expand(self._sources(name)))
        return seen & self.parameters.keys()

    def _sources(self, name: str) -> list[Node]:
        """What a name's value comes from."""
        if state := self.states.get(name):
            found = [state.initial.node, state.law.node, *self._grouping(state.by), *map(symbol, self._chance)]
            found += [state.noise.node] if state.noise and self._noise_step else []
            found += [formula.node for formula in (self.equilibrium or {}).values()]
            for event in (event for event in self.events.values() if name in event.changes):
                found += [*(own.node for own in event.formulas.values()), *([symbol(event.on)] if event.on else [])]
            return found
        if density := self.random.get(name):
            return [*density.arguments, *self._grouping(density.by), *map(symbol, self._chance)]
        if delay := self.delays.get(name):
            return [symbol(delay.state), delay.time]
        return [self.totals[name].node] if name in self.totals else []

    def _grouping(self, column: str | None) -> list[Node]:
        return [symbol(level_of(column))] if column else []

    def columns_in(self, roots: Iterable[Node]) -> list[str]:
        """The names in the expressions that the model does not define, and that data must supply."""
        known = {"t", *self.parameters, *self.signals}
        return [name for name in names_in(*self._with_totals(roots)) if name not in known]

    def needs_rows(self, roots: Sequence[Node]) -> bool:
        """Whether the expressions have a value only at the rows of a table."""
        return bool(self.columns_in(roots) or self.totals.keys() & names_in(*self.expand(roots)))

    @cached_property
    def _expansions(self) -> dict[Node, Node]:
        shadowed = any(
            "pi" in own for own in (self.parameters, self.states, self.definitions, self.inputs, self.random)
        )
        done = {} if shadowed else {symbol("pi"): number(math.pi)}
        for name, formula in self.definitions.items():
            done[symbol(name)] = substitute([formula.node], done)[0]
        return done

    @cached_property
    def _lags(self) -> list[Node]:
        everything = self._with_plain_lags(node for roots in self.expressions().values() for node in roots)
        return [node for node in walk(everything) if node.op == "lag"]

    @cached_property
    def _lag_symbols(self) -> dict[Node, Node]:
        lags = [lag for lag in self._lags if lag.args[0].name in self.states]
        return {lag: symbol(f"lag({lag.args[0].name}) {index + 1}") for index, lag in enumerate(lags)}

    @cached_property
    def _readings(self) -> dict[Node, Node]:
        """What stands for each input and each lag."""
        found = {symbol(name): self.input_at(name, TIME) for name in self.driven}
        found |= {
            lag: self.input_at(lag.args[0].name, TIME - lag.args[1]) for lag in self._lags if lag.args[0] in found
        }
        for lag, name in self._lag_symbols.items():
            found[lag], delay = name, lag.args[1]
            if history := self.states[lag.args[0].name].history:
                before = at_time(substitute(self._with_plain_lags([history.node]), found), TIME - delay)[0]
                found[lag] = where(call("lt", TIME, delay - (self.step or 0) / 2), before, name)
        return found

    @cached_property
    def _total_symbols(self) -> dict[Node, Node]:
        everything = self._with_totals(node for roots in self.expressions().values() for node in roots)
        totals = [node for node in walk(everything) if node.op == "total"]
        return {total: symbol(f"total {index + 1}") for index, total in enumerate(totals)}

    def _with_totals(self, roots: Iterable[Node]) -> list[Node]:
        return substitute(self._with_plain_lags(roots), self._readings)

    def _with_plain_lags(self, roots: Iterable[Node]) -> list[Node]:
        return rewrite(substitute(roots, self._expansions), self._push_lag_inwards)

    def _push_lag_inwards(self, node: Node) -> Node:
        """The lag of an expression is that expression of lagged states, at the earlier time."""
        if node.op != "lag":
            return node
        inner, delay = node.args
        earlier = {symbol(name): call("lag", symbol(name), delay) for name in (*self.states, *self.driven)}
        earlier |= {old: call("lag", old.args[0], old.args[1] + delay) for old in walk([inner]) if old.op == "lag"}
        return substitute([inner], earlier | {TIME: call("max", TIME - delay, ZERO)})[0]


def level_of(column: str) -> str:
    """The internal parameter that gives each level of a column a path of its own."""
    return f"level of {column}"


def grid_times(steps: Floats, step: float) -> Floats:
    return np.round(steps * step, 10 - math.floor(math.log10(step)))
