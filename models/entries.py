"""Typed access to the tables of a model file, with errors that name the file and the key."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn

from ..common.errors import InputError, suggest
from .distributions import DISTRIBUTIONS, Distribution
from .distributions.compound import Mixture, ZeroInflated
from .evaluate import evaluate
from .functions import FUNCTIONS
from .graph import names_in, number
from .model import Density, Formula
from .parser import NESTED, Arity, Call, parse, parse_call

MAX_ENTRIES = 2000
_SIGNATURES = {name: tuple(family.arguments) for name, family in DISTRIBUTIONS.items()}
_SIGNATURES |= {ZeroInflated.name: ("p", NESTED), Mixture.name: ("weight", NESTED, NESTED)}


@dataclass(frozen=True)
class Entry:
    """One value of the file, with the path of keys that leads to it."""

    content: Any
    origin: str
    path: str = ""

    @property
    def place(self) -> str:
        return f"{self.origin}, {self.path}" if self.path else self.origin

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.place}: {problem}")

    def __getitem__(self, key: str) -> Entry:
        return Entry(self.content.get(key), self.origin, f"{self.path}.{key}" if self.path else key)

    def __bool__(self) -> bool:
        return self.content is not None

    def items(self) -> Iterator[tuple[str, Entry]]:
        if self and not isinstance(self.content, Mapping):
            self.fail(f"expected a section. Write [{self.path}] on a line of its own, with its entries below.")
        if len(self.content or ()) > MAX_ENTRIES:
            self.fail(f"a section holds at most {MAX_ENTRIES:,} entries. Use 'by' for one parameter per group.")
        return ((key, self[key]) for key in self.content or ())

    def table(self, required: tuple[str, ...], optional: tuple[str, ...]) -> Entry:
        """Check the keys of a table."""
        if not isinstance(self.content, Mapping):
            self.fail(f"expected a table. Write {{ {', '.join(f'{key} = ...' for key in required)} }}.")
        for key in self.content:
            if key not in required + optional:
                self.fail(f"'{key}' is not a key here. {suggest(key, required + optional)}")
        for key in required:
            if key not in self.content:
                self.fail(f"'{key}' is missing. Add {key} = ...")
        return self

    def text(self) -> str:
        if self and not isinstance(self.content, str):
            self.fail("expected text. Put it in quotes.")
        return self.content or ""

    def flag(self) -> bool:
        if self and not isinstance(self.content, bool):
            self.fail("expected true or false, without quotes.")
        return bool(self.content)

    def number(self, default: float = math.nan) -> float:
        """A number, or an expression of numbers such as "2 * pi / 12". It may be infinite only if the default is."""
        if not self:
            return default
        node = self.formula().node
        if names := [name for name in names_in(node) if name != "pi"]:
            self.fail(f"expected a number, but found the name '{names[0]}'. Expressions belong under [define].")
        value = float(evaluate(node, {"pi": math.pi}))
        if not (math.isfinite(value) or value == default):
            self.fail(f"expected a finite number, but got {value}.")
        return value

    def formula(self, functions: Arity = FUNCTIONS) -> Formula:
        if isinstance(self.content, Formula):
            return self.content
        if isinstance(self.content, str):
            return Formula(self.content, parse(self.content, self.place, functions))
        if isinstance(self.content, bool) or not isinstance(self.content, Real):
            self.fail("expected a number, or an expression in quotes.")
        if isinstance(self.content, int) and self.content.bit_length() > 1000:
            self.fail("this number is too large. The limit is 1e308.")
        return Formula(str(self.content), number(float(self.content)))

    def density(self) -> Density:
        found = parse_call(self.text(), self.place, _SIGNATURES)
        if found.inside and self.path.startswith("parameters."):
            self.fail(f"{found.name} can describe an observation, but cannot be a prior. Use a single distribution.")
        return Density(self.content, self._family(found), found.arguments)

    def _family(self, found: Call) -> Distribution:
        if not found.inside:
            return DISTRIBUTIONS[found.name]
        first, *rest = families = [self._family(one) for one in found.inside]
        if not rest:
            if not first.domain.whole:
                self.fail(f"zero_inflated is for counts, but {first.name} is continuous. Use one such as poisson.")
            return ZeroInflated(first)
        if first.domain.whole != rest[0].domain.whole:
            self.fail(
                f"{first.name} and {rest[0].name} cannot be mixed, as only one of them is for counts. "
                "Use two for counts, or two continuous ones."
            )
        pairs = zip(families, found.inside, strict=True)
        trials = {None if family.trials is None else one.arguments[family.trials] for family, one in pairs}
        return Mixture(first, rest[0], same_trials=len(trials) == 1)

    def labelled(self) -> tuple[Entry, dict[str, Any]]:
        """Split `{ formula = ..., unit = ..., description = ... }`, or a bare formula, into formula and labels."""
        if not isinstance(self.content, Mapping):
            return self, {}
        self.table(("formula",), ("unit", "description"))
        return self["formula"], {key: self[key].text() for key in ("unit", "description")}
