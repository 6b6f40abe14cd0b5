"""The events whose probability a prediction gives. Each is an output that lies above or below a level."""

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...common.errors import InputError, suggest
from ...common.types import Bools, Floats
from ...engine.outputs import choose_outputs
from ...models import Model
from ...models.checks import check_model
from ...models.functions import FUNCTIONS, REDUCTIONS
from ...models.graph import Node, names_in, substitute, symbol, walk
from ...models.model import Formula
from ...models.parser import parse
from ...models.variants import undriven
from ..density.problem import Problem
from .group_outputs import last_time

_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Threshold:
    # An output, or one group's copy of it.
    name: str
    sign: str
    level: float

    def is_met(self, values: Floats) -> Bools:
        met: Bools = _TESTS[self.sign](values, self.level)
        return met


def read_thresholds(
    problem: Problem, texts: Sequence[str], until: float | None, notes: list[str]
) -> tuple[Problem, list[Threshold]]:
    """What is compared becomes an output, unless it is one. Adds to `notes`."""
    model, thresholds = problem.model, []
    own = choose_outputs(model)
    outputs = dict(own)
    for text in texts:
        left, sign, right = _sides(text)
        if _is_number(left) and not _is_number(right):
            left, sign, right = right, sign.translate(str.maketrans("<>", "><")), left
        name, level = (left, float(right)) if _is_number(right) else (f"{left} - {_bracketed(right)}", 0.0)
        if not re.fullmatch(r"(\w+)(\[.*\])?", name) or name.partition("[")[0] not in own:
            if _changes(model, _parsed(model, name, text)):
                # A summary cannot hold another, so a side that is constant stays outside.
                is_apart = not _is_number(right) and not _changes(model, _parsed(model, right, text))
                name, note = _ever(problem, left if is_apart else name, sign, until, text)
                name += f" - {_bracketed(right)}" * is_apart
                notes.append(note)
            # An output may not have a parameter's name.
            name = f"({name})" if name.isidentifier() else name
            outputs[name] = Formula(name, _parsed(model, name, text))
        thresholds.append(Threshold(name, sign, level))
    if len(outputs) > len(own):
        check_model(replace(undriven(model), outputs=outputs))
        problem = replace(problem, model=replace(model, outputs=outputs))
    return problem, thresholds


def _sides(text: str) -> tuple[str, str, str]:
    """Split at the one comparison that is outside all brackets."""
    signs = [
        found
        for found in re.finditer(r"[<>]=?", text)
        if sum(map(text[: found.start()].count, "([")) == sum(map(text[: found.start()].count, ")]"))
    ]
    if len(signs) == 1 and (left := text[: signs[0].start()].strip()) and (right := text[signs[0].end() :].strip()):
        return left, signs[0].group(), right
    raise InputError(f"--threshold {text}: write an output, < or >, and a number, in quotes, as in 'peak_hares>80'.")


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _bracketed(text: str) -> str:
    return text if text.isidentifier() else f"({text})"


def _parsed(model: Model, expression: str, text: str) -> Node:
    """With each output that it names written out."""
    outputs = choose_outputs(model)
    node = parse(expression, f"--threshold {text}", FUNCTIONS | REDUCTIONS)
    known = [*outputs, *model.states, *model.definitions, *model.inputs, *undriven(model).parameters, "t"]
    for name in (name for name in names_in(node) if name not in (*known, *model.random)):
        cure = "That is an observation: use what it measures." if name in model.observations else suggest(name, known)
        raise InputError(f"--threshold {text}: there is no output, state, defined value or parameter '{name}'. {cure}")
    return substitute([node], {symbol(name): formula.node for name, formula in outputs.items()})[0]


def _changes(model: Model, root: Node) -> bool:
    """Whether it changes with time, outside of any summary such as final()."""
    changing = {"t", *model.signals, *model.random, *model.inputs}
    nodes = walk(undriven(model).expand([root]), stop=lambda node: node.op in REDUCTIONS)
    return any(node.op == "name" and node.name in changing for node in nodes)


def _ever(problem: Problem, expression: str, sign: str, until: float | None, text: str) -> tuple[str, str]:
    """The summary that meets the level if the expression does so at any time after the data; and a note of that."""
    last, step = last_time(problem) or 0.0, problem.model.step or 0.0
    first, end = last + step, until or problem.model.until or last
    if end <= last or end < first - 1e-6 * step:
        raise InputError(
            f"--threshold {text} looks at the time after the last row, t = {last:g}, and the run ends at t = {end:g}. "
            f"Give a later --until, or name a time, as in at({expression}, {end:g})."
        )
    if end < first + step * (1 - 1e-6):
        name, span = f"at({expression}, {min(first, end):.12g})", f"at t = {first:g}"
    else:
        name = f"{'trough' if '<' in sign else 'peak'}({expression}, {first:.12g})"
        span = f"at any time from t = {first:g} to {end:g}"
    return name, f"{name} stands for {text} {span}, after the last row."
