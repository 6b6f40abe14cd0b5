"""Text to expression graph. Only the grammar below is understood, so a model file can never run code."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NoReturn

from ..common.errors import InputError, suggest
from .functions import FUNCTIONS
from .graph import TIME, Node, call, number, symbol

MAX_LENGTH = 20_000
MAX_NESTING = 60

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    r"|(?P<sign>\*\*|<=|>=|==|!=|[-+*/^(),<>])|(?P<other>\S)"
)
_COMPARISONS = {"<": "lt", "<=": "le", "==": "eq", "!=": "ne", ">": "lt", ">=": "le"}
_HINTS = {
    "=": "Write only the right-hand side, and == to compare.",
    "[": "Use round brackets.",
    "{": "Use round brackets.",
    "−": "Use the plain hyphen, -, for minus.",
    "–": "Use the plain hyphen, -, for minus.",
    "×": "Use * to multiply.",
    "·": "Use * to multiply.",
    ".": "Call functions by their bare name, as in exp(x).",
    "&": "Join conditions with 'and'.",
    "|": "Join conditions with 'or'.",
}

Arity = Mapping[str, tuple[int, int]]
# Each distribution's arguments by name. Those that are `NESTED` are distributions themselves.
Signatures = Mapping[str, tuple[str, ...]]
NESTED = "distribution(...)"


@dataclass(frozen=True)
class Call:
    name: str
    # Its own, and then those of the distributions inside it.
    arguments: tuple[Node, ...]
    inside: tuple["Call", ...]


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    position: int


def parse(text: str, place: str, functions: Arity = FUNCTIONS) -> Node:
    """Parse an expression. `place` names the file and the key in error messages."""
    parser = _Parser(text, place, functions)
    node = parser.expression()
    parser.expect_end()
    return node


def parse_call(text: str, place: str, heads: Signatures) -> Call:
    """Parse `distribution(arguments)`."""
    parser = _Parser(text, place, FUNCTIONS)
    found = parser.distribution(heads)
    parser.expect_end()
    return found


class _Parser:
    """Recursive descent, from the loosest binding (or) to the tightest (^)."""

    def __init__(self, text: str, place: str, functions: Arity) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"{place}: the expression is over {MAX_LENGTH:,} characters. Split it under [define].")
        self.text, self.place, self.functions = text, place, functions
        self.tokens = [_Token(match.lastgroup or "", match.group(), match.start()) for match in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text)))
        self.index = self.depth = 0

    def fail(self, token: _Token, problem: str) -> NoReturn:
        begin = max(0, token.position - 50)
        excerpt = self.text[begin : token.position + 30].replace("\n", " ")
        raise InputError(f"{self.place}: {problem}\n    {excerpt}\n    {' ' * (token.position - begin)}^")

    def unexpected(self, token: _Token, wanted: str) -> NoReturn:
        if token.kind == "other":
            self.fail(token, f"{token.text!r} is not allowed in an expression. {_HINTS.get(token.text, 'Remove it.')}")
        found = "the end" if token.kind == "end" else f"'{token.text}'"
        self.fail(token, f"expected {wanted}, but found {found}.")

    def take(self) -> _Token:
        token = self.tokens[self.index]
        self.index += token.kind != "end"
        return token

    def accept(self, *texts: str) -> str:
        return self.take().text if self.tokens[self.index].text in texts else ""

    def expect_end(self) -> None:
        if self.tokens[self.index].kind != "end":
            self.unexpected(self.take(), "an operator such as * or +")

    def close_bracket(self) -> None:
        if not self.accept(")"):
            self.unexpected(self.take(), "an operator or a closing bracket")

    def distribution(self, heads: Signatures) -> Call:
        head = self.take()
        if head.kind != "name" or not self.accept("("):
            self.fail(head, "expected a distribution. Write one such as normal(mu, sigma).")
        if head.text not in heads:
            self.fail(head, f"there is no distribution '{head.text}'. {suggest(head.text, heads)}")
        wanted, own, inside = heads[head.text], list[Node](), list[Call]()
        usage = f"Write {head.text}({', '.join(wanted)})."
        while not own or self.accept(","):
            if wanted[len(own) + len(inside) :][:1] == (NESTED,):
                self.depth += 1
                inside.append(self.distribution(heads))
                self.depth -= 1
            elif self.tokens[self.index].text in heads and self.tokens[self.index + 1].text == "(":
                self.fail(self.take(), f"a distribution cannot stand here. {usage}")
            else:
                own.append(self.expression())
        self.close_bracket()
        if len(own) + len(inside) != len(wanted):
            self.fail(head, f"got {len(own) + len(inside)} argument(s). {usage}")
        return Call(head.text, (*own, *(node for one in inside for node in one.arguments)), tuple(inside))

    def expression(self) -> Node:
        node = self.conjunction()
        while self.accept("or"):
            node = call("or", node, self.conjunction())
        return node

    def conjunction(self) -> Node:
        node = self.comparison()
        while self.accept("and"):
            node = call("and", node, self.comparison())
        return node

    def comparison(self) -> Node:
        left, tests = self.sum(), []
        while sign := self.accept(*_COMPARISONS):
            right = self.sum()
            tests.append(call(_COMPARISONS[sign], *((right, left) if sign[0] == ">" else (left, right))))
            left = right
        return reduce(lambda a, b: call("and", a, b), tests) if tests else left

    def sum(self) -> Node:
        node = self.product()
        while sign := self.accept("+", "-"):
            node = call("add" if sign == "+" else "sub", node, self.product())
        return node

    def product(self) -> Node:
        node = self.signed()
        while sign := self.accept("*", "/"):
            node = call("mul" if sign == "*" else "div", node, self.signed())
        return node

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(self.take(), f"the expression nests over {MAX_NESTING} deep. Split it under [define].")
        if sign := self.accept("+", "-"):
            node = self.signed()
            if sign == "-":
                node = number(-node.value) if node.op == "number" else call("neg", node)
        else:
            node = self.atom()
            if self.accept("**", "^"):
                node = call("pow", node, self.signed())
        self.depth -= 1
        return node

    def atom(self) -> Node:
        token = self.take()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self.fail(token, "this number is too large. The limit is 1e308.")
            return number(float(token.text))
        if token.kind == "name":
            return self.function(token) if self.accept("(") else symbol(token.text)
        if token.text != "(":
            self.unexpected(token, "a number, a name or an opening bracket")
        node = self.expression()
        self.close_bracket()
        return node

    def arguments(self) -> list[Node]:
        found = [self.expression()]
        while self.accept(","):
            found.append(self.expression())
        self.close_bracket()
        return found

    def function(self, token: _Token) -> Node:
        name = token.text
        if name not in self.functions:
            hint = "The natural logarithm is log." if name == "ln" else suggest(name, self.functions)
            self.fail(token, f"'{name}' is not a function that can be used here. {hint}")
        arguments = self.arguments()
        least, most = self.functions[name]
        if not least <= len(arguments) <= most:
            wanted = str(least) if least == most else f"{least} to {most}"
            self.fail(token, f"{name} takes {wanted} argument(s), but got {len(arguments)}.")
        if name in ("min", "max"):
            return reduce(lambda a, b: call(name, a, b), arguments)
        if name == "pulse":
            repeats = {2: (1.0, 1.0), 3: (math.inf,), 4: ()}[len(arguments)]
            return call("pulse", TIME, *arguments, *repeats)
        return call(name, *arguments)
