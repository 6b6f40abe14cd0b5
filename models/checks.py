"""The rules that span the entries of a model: every name is known, and is used where it has a value."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from ..common.errors import InputError, suggest
from .evaluate import Formulas
from .functions import COMPARISONS, REDUCTIONS
from .graph import Node, names_in, walk
from .model import Event, Model, Parameter

MAX_STATES, MAX_LAG = 200, 400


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
    _check_time(model)
    _check_names_are_known(model)
    random_order(model)
    for name, state in model.states.items():
        place = f"states.{name}.initial"
        cure = "Give an initial value in terms of parameters."
        _forbid(model, _with_their_draws(model, state.initial.node), place, cure, ("t", *model.inputs, *model.random))
        if state.history:
            cure = "Give a history in terms of t, parameters and inputs."
            _forbid(model, [state.history.node], f"states.{name}.history", cure, ("t", *model.inputs))
    for name, event in model.events.items():
        _check_event(model, event, f"events.{name}")
    _check_equilibrium(model)
    _check_totals(model)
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
                    cure = "Add it; or, for the amount since the row before, write total(x)."
                    raise InputError(f"{model.origin}, {place}: the delay '{columns[0]}' must be a parameter. {cure}")
                if hidden := [n for n in names_in(*model.expand(node.args[:1])) if n in (*model.random, *model.totals)]:
                    what = f"the random value {hidden[0]}" if hidden[0] in model.random else "a total"
                    raise InputError(f"{model.place(place)}: lag cannot hold {what}. Keep it in a state, and lag that.")
                _check_whole_steps(model, node.args[1], place, "the delay", 1)


def random_order(model: Model) -> list[str]:
    """The random values, each after those that it names."""
    uses = {name: names_in(*model.expand(own.arguments)) for name, own in model.random.items()}
    return in_dependency_order(uses, f"{model.origin}, random")


def _with_their_draws(model: Model, root: Node) -> list[Node]:
    """The expression, and the arguments of the random values behind it."""
    found = [root]
    for name in reversed(random_order(model)):
        if name in names_in(*model.expand(found)):
            found += model.random[name].arguments
    return found


def _check_time(model: Model) -> None:
    """Time is continuous for all states or for none."""
    for name, state in model.states.items():
        place = model.place(f"states.{name}")
        if state.rate and (model.step or any(own.next for own in model.states.values())):
            raise InputError(
                f"{place}: rate cannot be mixed with next or step. Give every state a rate, for continuous time; or "
                f'write step = 1 at the top, and give every state next, as in next = "{name} + change".'
            )
        if state.next and not model.step:
            raise InputError(f"{place}: next needs the length of a step. Write step = 1 at the top of the file.")
        if state.next and state.noise:
            raise InputError(f"{place}: noise goes with a rate. In steps, name a value from [random] in next.")
    for section, entries in (("random", model.random), ("events", model.events), ("equilibrium", model.equilibrium)):
        if (entries or (section == "equilibrium" and entries is not None)) and not model.states:
            raise InputError(f"{model.place(section)}: this needs [states] to act on. Add them, or take it out.")
    if model.is_python and model.states and (model.events or model.inputs):
        raise InputError(f"{model.origin}: events and inputs need a model file, and not a Python function.")


def _value(model: Model, node: Node) -> float:
    return float(Formulas(model.expand([node]))(model.values)[0])


def _check_whole_steps(model: Model, node: Node, place: str, what: str, least: int) -> None:
    if model.step:
        steps = _value(model, node) / model.step
        if not (
            least - 1e-6 < steps <= MAX_LAG * (1 if what == "the delay" else 1e6) and abs(steps - round(steps)) < 1e-6
        ):
            most = f" to {MAX_LAG}" if what == "the delay" else " up"
            raise InputError(
                f"{model.place(place)}: {what} is {steps:g} steps of {model.step:g}. Give a whole number of steps, "
                f"from {least}{most}."
            )


def _check_event(model: Model, event: Event, place: str) -> None:
    for name in event.changes:
        if name not in model.states:
            hint = suggest(name, model.states)
            raise InputError(f"{model.place(f'{place}.set')}: an event sets states, and '{name}' is none. {hint}")
    if event.on and event.on not in model.inputs:
        raise InputError(f"{model.place(f'{place}.on')}: '{event.on}' is not in [inputs]. Add it there.")
    conditions = ("and", "or", "pulse", *(COMPARISONS if model.step else ("lt", "le")))
    if event.when and model.expand([event.when.node])[0].op not in conditions:
        raise InputError(f'{model.place(f"{place}.when")}: compare with < or >, as in when = "N > 4".')
    for key, formula in event.formulas.items():
        if drawn := [name for name in names_in(*model.expand([formula.node])) if name in model.random]:
            raise InputError(f"{model.place(f'{place}.{key}')}: {drawn[0]} is random. Name it in a state's next.")
        if key in ("at", "every", "count"):
            _forbid(model, [formula.node], f"{place}.{key}", "Time an event with parameters or numbers.")
            if not (value := _value(model, formula.node)) > (-1e-300 if key == "at" else 0):
                end = ", so the event would fire without end" * (key == "every")
                wanted = "0 or more" if key == "at" else "above 0"
                raise InputError(f"{model.place(f'{place}.{key}')}: this is {value:g}{end}. Make it {wanted}.")
            if key != "count":
                _check_whole_steps(model, formula.node, f"{place}.{key}", "this", int(key == "every"))


def _check_equilibrium(model: Model) -> None:
    for name, formula in (model.equilibrium or {}).items():
        place = f"equilibrium.{name}"
        if name not in model.parameters:
            hint = suggest(name, model.parameters)
            raise InputError(f"{model.place(place)}: '{name}' is not a parameter or an input. {hint}")
        _forbid(model, [formula.node], place, "Give it in terms of parameters.", model.inputs)


def _check_totals(model: Model) -> None:
    """And the random values, which are as particular about where they stand."""
    for place, roots in model.expressions().items():
        names = names_in(*model.expand(roots))
        behind = [*names, *(name for key in model.totals.keys() & names for name in names_in(model.totals[key].node))]
        is_allowed = model.step or place.startswith(("random.", "define.")) or place.endswith(".initial")
        if not is_allowed and model.random.keys() & behind:
            raise InputError(
                f"{model.place(place)}: random values are drawn at each step, so they need step = 1 and states with "
                'next. In continuous time only an initial value can name one: give the state noise = "sigma" instead.'
            )
        if place.startswith("observe."):
            for name in (name for name in names if name in model.random):
                raise InputError(
                    f"{model.place(place)}: {name} is drawn for the step that follows, so it cannot be observed as it "
                    f"is. Write total({name}), or keep it in a state."
                )
        elif not place.startswith("define.") and model.totals.keys() & names:
            raise InputError(
                f"{model.place(place)}: total runs between the rows of a table, so it belongs in [observe]. Here, add "
                "a state that starts at 0 and gathers the amount."
            )
        for total in (model.totals[name] for name in names if name in model.totals):
            inside = [node for node in walk([total.node]) if node.op == "total"]
            if inside or model.columns_in([total.node]):
                raise InputError(f"{model.place(place)}: total cannot hold another, nor a column that is no input.")
            if total.window and not model.columns_in([total.window]):
                if names_in(total.window) or not _value(model, total.window) > 0:
                    raise InputError(f"{model.place(place)}: give a total's window as a number above 0, or a column.")
                _check_whole_steps(model, total.window, place, "the window", 1)
            elif total.window and set(names_in(total.window)) != set(model.columns_in([total.window])):
                raise InputError(f"{model.place(place)}: a total's window may name only data columns.")


def _check_names_are_unique(model: Model) -> None:
    section_of: dict[str, str] = {}
    own = [name for name in model.parameters if name not in model.inputs]
    sections = {"parameters": own, "inputs": model.inputs, "define": model.definitions, "random": model.random}
    for section, names in (*sections.items(), ("states", model.states)):
        for name in names:
            if section_of.setdefault(name, section) != section:
                raise InputError(
                    f"{model.origin}: '{name}' is in both [{section_of[name]}] and [{section}]. Rename one."
                )


def _check_names_are_known(model: Model) -> None:
    """Only observations, and defined values that serve nothing else, may name data columns."""
    known = {"t", "pi", *model.parameters, *model.inputs, *model.definitions, *model.random, *model.states}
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
                        f"{suggest(name, sorted(known))} If it is a data column, list it under [inputs], as in "
                        f"{name} = {{ value = 0 }}."
                    )


def _definitions_behind(model: Model, groups: Iterable[tuple[Node, ...]]) -> set[str]:
    found = {name for roots in groups for name in names_in(*roots)}
    for name in reversed(list(model.definitions)):
        if name in found:
            found.update(names_in(model.definitions[name].node))
    return found & model.definitions.keys()


def _forbid(model: Model, roots: Iterable[Node], place: str, cure: str, allowed: Iterable[str] = ()) -> None:
    """Refuse anything that changes with time, outside of a summary such as final()."""
    changing = {"t", *model.signals, *model.random, *model.inputs} - set(allowed)
    for node in walk(model.expand(roots), stop=lambda node: node.op in REDUCTIONS):
        if node.op == "name" and node.name in changing:
            name = node.name.split()[0]
            raise InputError(f"{model.origin}, {place}: '{name}' changes with time, so it cannot be here. {cure}")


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
            level = _value(model, bound.node)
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
