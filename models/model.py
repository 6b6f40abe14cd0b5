"""What a model is."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..common.errors import InputError, suggest
from .distributions import Distribution
from .graph import TIME, Node, call, names_in, number, rewrite, substitute, symbol, walk


@dataclass(frozen=True)
class Formula:
    """A named expression: a defined value or an output."""

    text: str
    node: Node = field(repr=False)
    unit: str = ""
    description: str = ""


@dataclass(frozen=True)
class Density:
    """A distribution with expressions for its arguments: a prior, or how a data column is observed."""

    text: str
    family: Distribution = field(repr=False)
    arguments: tuple[Node, ...] = field(repr=False)
    unit: str = ""
    description: str = ""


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
    rate: Formula
    noise: Formula | None = None
    unit: str = ""
    description: str = ""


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

    def __repr__(self) -> str:
        return f"<Model {self.name}: states {', '.join(self.states) or 'none'}; {len(self.parameters)} parameters>"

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
        if name not in self.parameters:
            raise InputError(f"{self.origin} has no parameter '{name}'. {suggest(name, self.parameters)}")
        return self.parameters[name]

    def expressions(self) -> dict[str, tuple[Node, ...]]:
        """Every expression of the file, by its key."""
        return {
            **{f"define.{name}": (formula.node,) for name, formula in self.definitions.items()},
            **{f"states.{name}.initial": (state.initial.node,) for name, state in self.states.items()},
            **{f"states.{name}.rate": (state.rate.node,) for name, state in self.states.items()},
            **{f"states.{name}.noise": (state.noise.node,) for name, state in self.states.items() if state.noise},
            **{f"parameters.{name}.prior": p.prior.arguments for name, p in self.parameters.items() if p.prior},
            **{f"parameters.{name}.min": (p.floor.node,) for name, p in self.parameters.items() if p.floor},
            **{f"parameters.{name}.max": (p.ceiling.node,) for name, p in self.parameters.items() if p.ceiling},
            **{f"outputs.{name}": (formula.node,) for name, formula in self.outputs.items()},
            **{f"observe.{name}": density.arguments for name, density in self.observations.items()},
        }

    def expand(self, roots: Iterable[Node]) -> list[Node]:
        """The expressions in terms of t, parameters, signals and data columns alone."""
        return substitute(self._with_plain_lags(roots), self._lag_symbols)

    @cached_property
    def delays(self) -> dict[str, Delay]:
        return {name.name: Delay(lag.args[0].name, lag.args[1]) for lag, name in self._lag_symbols.items()}

    @property
    def signals(self) -> tuple[str, ...]:
        """What a solve gives at each time: the states, and then their lagged values."""
        return (*self.states, *self.delays)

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
                if state := self.states.get(name):
                    pending += names_in(*self.expand([state.initial.node, state.rate.node]))
                elif delay := self.delays.get(name):
                    pending += [delay.state, *names_in(delay.time)]
        return seen & self.parameters.keys()

    def columns_in(self, roots: Iterable[Node]) -> list[str]:
        """The names in the expressions that the model does not define, and that data must supply."""
        known = {"t", *self.parameters, *self.signals}
        return [name for name in names_in(*self.expand(roots)) if name not in known]

    @cached_property
    def _expansions(self) -> dict[Node, Node]:
        shadowed = "pi" in self.parameters or "pi" in self.states or "pi" in self.definitions
        done = {} if shadowed else {symbol("pi"): number(math.pi)}
        for name, formula in self.definitions.items():
            done[symbol(name)] = substitute([formula.node], done)[0]
        return done

    @cached_property
    def _lag_symbols(self) -> dict[Node, Node]:
        everything = self._with_plain_lags(node for roots in self.expressions().values() for node in roots)
        lags = [node for node in walk(everything) if node.op == "lag"]
        return {lag: symbol(f"lag({lag.args[0].name}) {index + 1}") for index, lag in enumerate(lags)}

    def _with_plain_lags(self, roots: Iterable[Node]) -> list[Node]:
        return rewrite(substitute(roots, self._expansions), self._push_lag_inwards)

    def _push_lag_inwards(self, node: Node) -> Node:
        """The lag of an expression is that expression of lagged states, at the earlier time."""
        if node.op != "lag":
            return node
        inner, delay = node.args
        earlier = {symbol(name): call("lag", symbol(name), delay) for name in self.states}
        earlier |= {old: call("lag", old.args[0], old.args[1] + delay) for old in walk([inner]) if old.op == "lag"}
        return substitute([inner], earlier | {TIME: call("max", TIME - delay, 0)})[0]
