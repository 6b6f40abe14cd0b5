"""A model's equations as MathML, which browsers draw without scripts or fonts from the network.

Terms keep the order and the names that the file gave them. SymPy's printer is not used: it reorders factors, and drops
the brackets of a - (b - c).
"""

import math
from collections.abc import Sequence
from html import escape

from ..common.units import SECONDS
from ..models import Model
from ..models.distributions import Distribution
from ..models.graph import Node, walk
from ..models.model import Density, Event, Formula, State
from ..models.symbolic import components
from .page import Block, Equations, Items, Section

# A longer expression is shown as it was typed.
_MOST_TERMS = 150
# Each operator's sign, and how tightly it binds.
_INFIX = {
    "or": ("or", 1),
    "and": ("and", 2),
    "lt": ("&lt;", 3),
    "le": ("≤", 3),
    "eq": ("=", 3),
    "ne": ("≠", 3),
    "add": ("+", 4),
    "sub": ("−", 4),
    "mul": ("·", 5),
}
_NEGATIVE, _FRACTION, _ATOM = 4, 6, 7
_COMMA = "<mo>,</mo><mspace width='1.5em'></mspace>"

# Markup, and how tightly it holds together.
_Term = tuple[str, int]


def _name(text: str) -> str:
    return f"<mi>{escape(text)}</mi>"


def _bracketed(markup: str) -> str:
    return f"<mrow><mo>(</mo><mrow>{markup}</mrow><mo>)</mo></mrow>"


def _operand(term: _Term, least: int) -> str:
    return term[0] if term[1] >= least else _bracketed(term[0])


def _call(name: str, arguments: list[str]) -> str:
    return _name(name) + _bracketed("<mo>,</mo>".join(f"<mrow>{argument}</mrow>" for argument in arguments))


def _term(node: Node, parts: list[_Term]) -> _Term:
    if node.op in _INFIX:
        sign, binding = _INFIX[node.op]
        # A leading minus needs no brackets, since -a * b is the same either way.
        if node.op == "mul" and node.args[0].op in ("neg", "number") and parts[0][1] == _NEGATIVE:
            return f"{parts[0][0]}<mo>{sign}</mo>{_operand(parts[1], binding + 1)}", _NEGATIVE
        return (
            f"{_operand(parts[0], binding + (binding == 3))}<mo>{sign}</mo>{_operand(parts[1], binding + 1)}",
            binding,
        )
    match node.op:
        case "name":
            return _name(node.name), _ATOM
        case "number":
            digits = f"<mn>{abs(node.value):.10g}</mn>"
            return (f"<mo>−</mo>{digits}", _NEGATIVE) if node.value < 0 else (digits, _ATOM)
        case "neg":
            return f"<mo>−</mo>{_operand(parts[0], _NEGATIVE + 1)}", _NEGATIVE
        case "div":
            return f"<mfrac><mrow>{parts[0][0]}</mrow><mrow>{parts[1][0]}</mrow></mfrac>", _FRACTION
        case "pow":
            return f"<msup><mrow>{_operand(parts[0], _ATOM)}</mrow><mrow>{parts[1][0]}</mrow></msup>", _FRACTION
        case "sqrt":
            return f"<msqrt><mrow>{parts[0][0]}</mrow></msqrt>", _FRACTION
        case "pulse":
            # The parser fills in a pulse's time, and its repeats.
            parts = parts[1 : {1: 3, math.inf: 4}.get(node.args[4].value, 5)]
    return _call(node.op, [markup for markup, _ in parts]), _ATOM


def typeset(root: Node, text: str) -> str:
    nodes = walk([root])
    if len(nodes) > _MOST_TERMS or any(node.function for node in nodes):
        return f"<mtext>{escape(text)}</mtext>"
    done: dict[Node, _Term] = {}
    for node in nodes:
        done[node] = _term(node, [done[argument] for argument in node.args])
    return done[root][0]


def _formula(formula: Formula) -> str:
    return typeset(formula.node, formula.text)


def _equal(left: str, formula: Formula) -> str:
    return f"{left}<mo>=</mo>{_formula(formula)}"


def _words(text: str) -> str:
    return f"<mtext>{escape(text).replace(' ', '&#160;')}</mtext>"


def _drawn(name: str, density: Density) -> str:
    def law(family: Distribution, arguments: Sequence[Node]) -> str:
        parts = [law(*part) for part in components(family, arguments)]
        return _call(family.name, [typeset(node, density.text) for node in arguments[: 1 if parts else None]] + parts)

    return f"{_name(name)}<mo>&#8764;</mo>{law(density.family, density.arguments)}"


def _state(model: Model, state: State) -> str:
    name = _name(state.name)
    if model.step:
        law = _equal(_call(state.name, [f"<mi>t</mi><mo>+</mo><mn>{model.step:.10g}</mn>"]), state.law)
    else:
        law = _equal(
            f"<mfrac><mrow><mtext>d</mtext>{name}</mrow><mrow><mtext>d</mtext><mi>t</mi></mrow></mfrac>", state.law
        )
    if state.noise:
        law += f"<mo>+</mo>{_bracketed(_formula(state.noise))}<mo>·</mo>{_name('noise')}"
    start = f"{name}<mtext>(0)</mtext>"
    parts = [law, _equal(start, state.initial) if model.equilibrium is None else start + _words(" at rest")]
    if state.history:
        parts.append(_equal(_call(state.name, ["<mi>t</mi><mo>&lt;</mo><mn>0</mn>"]), state.history))
    return _COMMA.join(parts)


def _event(name: str, event: Event) -> str:
    triggers = {"when ": event.when, "at t = ": event.at, ", every ": event.every, ", in all ": event.count}
    trigger = "".join(_words(words) + _formula(formula) for words, formula in triggers.items() if formula)
    trigger += _words(" times") * bool(event.count) + _words(f"at each row where {event.on} is not 0") * bool(event.on)
    changes = (f"{_name(key)}<mo>←</mo>{_formula(formula)}" for key, formula in event.changes.items())
    return _words(f"{name}, ") + trigger + _words(":  ") + _COMMA.join(changes)


def _input(model: Model, name: str) -> str:
    about = model.inputs[name]
    between = "joined by straight lines" if about.between == "linear" else "each held until the next"
    if name not in model.driven and not math.isnan(value := model.values[name]):
        return f"{name} is an input, held at {value:g} where no data supply it."
    return f"{name} is an input: its values come from the data{f' by {about.by}' * bool(about.by)}, {between}."


def equations_section(model: Model) -> Section:
    lines = [_equal(_name(key), own) for key, own in model.definitions.items()]
    lines += [_drawn(key, own) + _words(", afresh at each step") for key, own in model.random.items()]
    lines += [_state(model, state) for state in model.states.values()]
    if model.equilibrium:
        held = (_equal(_name(key), own) for key, own in model.equilibrium.items())
        lines.append(_words("at rest before t = 0, with ") + _COMMA.join(held))
    lines += [_event(key, own) for key, own in model.events.items()]
    lines += [_drawn(key, own) for key, own in model.observations.items()]
    blocks: list[Block] = [Equations([f"<math><mrow>{line}</mrow></math>" for line in lines])]
    blocks += [_input(model, name) for name in model.inputs]
    if model.time_unit:
        blocks.append(f"Time is in {model.time_unit}{'s' * (model.time_unit in SECONDS)}.")
    if model.source:
        blocks.append(f"Source: {model.source}.")
    return Section("The model", [*blocks, Items(model.notes)] if model.notes else blocks)
