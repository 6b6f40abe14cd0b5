"""The rules that span the entries of a model: every name is known, and is used where it has a value."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from ..common.errors import InputError, suggest
from .evaluate import Formulas
from .functions import REDUCTIONS
from .graph import Node, names_in, walk
from .model import Model, Parameter

MAX_STATES = 200


def in_dependency_order(uses: Mapping[str, Iterable[str]], place: str) -> list[str]:
    """The keys, each after the keys that it uses."""
    try:
        return [name for name in TopologicalSorter(uses).static_order() if name in uses]
    except CycleError as error:
        circle = " uses ".join(reversed(error.args[1]))
        raise InputError(f"{place}: these are circular: {circle}. Write one of them without the others.") from None


def prior_order(model: Model) -> list[str]:
    """The parameters, each after those that its prior and its bounds name."""
    uses = {
        name: names_in(
            *model.expand([*(parameter.prior.arguments if parameter.prior else ()), *parameter.moving_bounds])
        )
        for name, parameter in model.parameters.items()
    }
    return in_dependency_order(uses, f"{model.origin}, the priors and bounds")


def check_model(model: Model) -> None:
    if not (model.states or model.definitions or model.observations or model.outputs):
        raise InputError(f"{model.origin} holds no equations. Add [states], [define], [observe] or [outputs].")
    if len(model.states) > MAX_STATES:
        raise InputError(f"{model.origin}, states: a model has at most {MAX_STATES} states.")
    _check_names_are_unique(model)
    _check_names_are_known(model)
    for name, state in model.states.items():
        place = f"states.{name}.initial"
        _forbid(model, [state.initial.node], place, "Give an initial value in terms of parameters.", time_allowed=True)
    for name, formula in model.outputs.items():
        _check_output(model, formula.node, f"outputs.{name}")
    prior_order(model)
    for parameter in model.parameters.values():
        _check_prior(model, parameter)
        _check_bounds(model, parameter)
    for place, roots in model.expressions().items():
        for node in walk(roots):
            if node.op == "pulse":
                _forbid(model, node.args[1:], place, "Time a pulse with parameters or numbers.")
            elif node.op == "lag":
                _forbid(model, node.args[1:], place, "Give the delay in terms of parameters or numbers.")
                if columns := model.columns_in(node.args[1:]):
                    raise InputError(f"{model.origin}, {place}: the delay '{columns[0]}' must be a parameter. Add it.")


def _check_names_are_unique(model: Model) -> None:
    section_of: dict[str, str] = {}
    for section, names in (("parameters", model.parameters), ("define", model.definitions), ("states", model.states)):
        for name in names:
            if section_of.setdefault(name, section) != section:
                raise InputError(
                    f"{model.origin}: '{name}' is in both [{section_of[name]}] and [{section}]. Rename one."
                )


def _check_names_are_known(model: Model) -> None:
    """Only observations, and defined values that serve nothing else, may name data columns."""
    known = {"t", "pi", *model.parameters, *model.definitions, *model.states}
    expressions = model.expressions()
    observed = _definitions_behind(model, [roots for key, roots in expressions.items() if key.startswith("observe.")])
    others = [roots for key, roots in expressions.items() if not key.startswith(("observe.", "define."))]
    may_name_columns = {f"define.{name}" for name in observed - _definitions_behind(model, others)}
    for place, roots in expressions.items():
        if place not in may_name_columns and not place.startswith("observe."):
            for name in names_in(*roots):
                if name not in known:
                    raise InputError(
                        f"{model.origin}, {place}: '{name}' is not a parameter, a state or a defined value. "
                        f"{suggest(name, sorted(known))} A data column can be named only in [observe]."
                    )


def _definitions_behind(model: Model, groups: Iterable[tuple[Node, ...]]) -> set[str]:
    found = {name for roots in groups for name in names_in(*roots)}
    for name in reversed(list(model.definitions)):
        if name in found:
            found.update(names_in(model.definitions[name].node))
    return found & model.definitions.keys()


def _forbid(model: Model, roots: Iterable[Node], place: str, cure: str, time_allowed: bool = False) -> None:
    """Refuse anything that changes with time, outside of a summary such as final()."""
    changing = {*model.signals, *(() if time_allowed else ("t",))}
    for node in walk(model.expand(roots), stop=lambda node: node.op in REDUCTIONS):
        if node.op == "name" and node.name in changing:
            raise InputError(f"{model.origin}, {place}: '{node.name}' changes with time, so it cannot be here. {cure}")


def _check_output(model: Model, root: Node, place: str) -> None:
    _forbid(model, [root], place, "Put it inside final, at, mean, peak, trough or amplitude.")
    for node in walk([root]):
        if node.op in REDUCTIONS:
            if any(inner.op in REDUCTIONS for inner in walk(node.args)):
                raise InputError(f"{model.origin}, {place}: {node.op} cannot hold another summary. Use one at a time.")
            _forbid(model, node.args[1:], place, "Give the times as parameters or numbers.")


def _check_bounds(model: Model, parameter: Parameter) -> None:
    for key, bound, sign in (("min", parameter.floor, 1), ("max", parameter.ceiling, -1)):
        if bound:
            place = f"parameters.{parameter.name}.{key}"
            _forbid(model, [bound.node], place, "A bound may name only other parameters.")
            level = float(Formulas(model.expand([bound.node]))(model.values)[0])
            if not sign * (parameter.value - level) >= 0:
                raise InputError(
                    f"{model.origin}, {place}: {bound.text} is {level:g} at the file's values, and the value "
                    f"{parameter.value:g} is beyond it. Change one of the values."
                )


def _check_prior(model: Model, parameter: Parameter) -> None:
    prior, place = parameter.prior, f"parameters.{parameter.name}.prior"
    if prior is None:
        return
    _forbid(model, prior.arguments, place, "A prior may name only other parameters.")
    family, place = prior.family, f"{model.origin}, {place}"
    if family.domain.whole:
        raise InputError(f"{place}: {family.name} is for counts, but parameters are continuous. Use another prior.")
    arguments = Formulas(model.expand(prior.arguments))(model.values)
    if not family.accepts(*arguments):
        rules = ", ".join(f"{name} {domain.words}" for name, domain in family.arguments.items())
        order = ", and lower below upper" if "lower" in family.arguments else ""
        raise InputError(f"{place}: {prior.text} is not a valid distribution. It needs {rules}{order}.")
    lower, upper = family.support(*arguments)
    if not lower <= parameter.value <= upper or max(lower, parameter.min) >= min(upper, parameter.max):
        raise InputError(
            f"{place}: {prior.text} allows {lower:g} to {upper:g}, which leaves no room around the value "
            f"{parameter.value:g} within its bounds. Change the value, the bounds or the prior."
        )
