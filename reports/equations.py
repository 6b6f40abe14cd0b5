"""A model's equations, typeset by SymPy as MathML, which browsers draw without scripts or fonts from the network.

SymPy gets the parsed graph with evaluation off, and never the file's text.
"""

from html import escape
from typing import Any

import sympy
from sympy.printing.mathml import MathMLPresentationPrinter

from ..models import Model
from ..models.graph import Node, walk
from .page import Equations, Items, Section

# A longer expression is shown as it was typed.
_MOST_TERMS = 150
_RELATIONS = {"lt": "<", "le": "≤", "eq": "=", "ne": "≠", "and": "and", "or": "or"}


class _Printer(MathMLPresentationPrinter):  # type: ignore[misc]
    """Names stay as the user wrote them, so that they match the tables, and products keep their dots."""

    def _leaf(self, tag: str, text: str) -> Any:
        element = self.dom.createElement(tag)
        element.appendChild(self.dom.createTextNode(text))
        return element

    def _print_Symbol(self, symbol: Any, style: str = "plain") -> Any:
        return self._leaf("mi", symbol.name)

    def _print_Function(self, call: Any) -> Any:
        name, row = type(call).__name__, self.dom.createElement("mrow")
        if name in _RELATIONS:
            parts = [self._print(call.args[0]), self._leaf("mo", _RELATIONS[name]), self._print(call.args[1])]
        else:
            parts = [self._leaf("mi", name), self._paren_comma_separated(*call.args)]
        for part in parts:
            row.appendChild(part)
        return row


def _to_sympy(root: Node) -> Any:
    done: dict[Node, Any] = {}
    for node in walk([root]):
        terms = [done[argument] for argument in node.args]
        match node.op:
            case "number":
                whole = node.value.is_integer() and abs(node.value) < 1e6
                done[node] = sympy.Integer(int(node.value)) if whole else sympy.Symbol(f"{node.value:.10g}")
            case "name":
                done[node] = sympy.Symbol(node.name)
            case "add" | "sub":
                right = terms[1] if node.op == "add" else _product(-1, terms[1])
                done[node] = sympy.Add(*sympy.Add.make_args(terms[0]), right, evaluate=False)
            case "mul" | "neg":
                done[node] = _product(*([-1] if node.op == "neg" else []), *terms)
            case "div":
                done[node] = _product(terms[0], sympy.Pow(terms[1], -1, evaluate=False))
            case "pow" | "sqrt":
                done[node] = sympy.Pow(terms[0], terms[1] if terms[1:] else sympy.S.Half, evaluate=False)
            case _:
                done[node] = sympy.Function(node.op)(*_as_written(node, terms))
    return done[root]


def _product(*factors: Any) -> Any:
    return sympy.Mul(*(part for factor in factors for part in sympy.Mul.make_args(sympy.S(factor))), evaluate=False)


def _as_written(node: Node, terms: list[Any]) -> list[Any]:
    """The parser fills in a pulse's time, and its repeats."""
    if node.op != "pulse":
        return terms
    return terms[1:3] if node.args[4].value == 1 else terms[1:4] if node.args[4].value == float("inf") else terms[1:]


def typeset(node: Node, text: str) -> str:
    terms = walk([node])
    if len(terms) > _MOST_TERMS or any(term.function for term in terms):
        return f"<mtext>{escape(text)}</mtext>"
    return str(_Printer({"order": "none", "mul_symbol": "dot"}).doprint(_to_sympy(node)))


def equations_section(model: Model) -> Section:
    def name(text: str) -> str:
        return f"<mi>{escape(text)}</mi>"

    lines = [
        f"{name(key)}<mo>=</mo>{typeset(formula.node, formula.text)}" for key, formula in model.definitions.items()
    ]
    for key, state in model.states.items():
        noise = (
            f"<mo>+</mo><mo>(</mo>{typeset(state.noise.node, state.noise.text)}<mo>)</mo><mo>·</mo><mi>noise</mi>"
            if state.noise
            else ""
        )
        lines.append(
            f"<mfrac><mrow><mtext>d</mtext>{name(key)}</mrow><mrow><mtext>d</mtext><mi>t</mi></mrow></mfrac><mo>=</mo>"
            f"{typeset(state.rate.node, state.rate.text)}{noise}<mo>,</mo><mspace width='1.5em'></mspace>"
            f"{name(key)}<mtext>(0)</mtext><mo>=</mo>{typeset(state.initial.node, state.initial.text)}"
        )
    for key, density in model.observations.items():
        arguments = "<mo>,</mo>".join(typeset(node, density.text) for node in density.arguments)
        lines.append(
            f"{name(key)}<mo>&#8764;</mo>{name(density.family.name)}<mrow><mo>(</mo>{arguments}<mo>)</mo></mrow>"
        )
    about = " ".join(
        filter(
            None,
            [
                f"Time is in {model.time_unit}s." if model.time_unit else "",
                f"Source: {model.source}." if model.source else "",
            ],
        )
    )
    blocks: list[Any] = [
        Equations([f"<math><mrow>{line}</mrow></math>" for line in lines]),
        about,
        model.notes and Items(model.notes),
    ]
    return Section("The model", list(filter(None, blocks)))
