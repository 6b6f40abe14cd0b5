"""Where a state may be stopped by its own equations: at zero, or where a term such as sqrt(K - x) runs out.

These are only candidates. Whether one holds depends on parameters and other states, so a solver asks the rates when a
step would cross it.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from operator import or_

from ..models.graph import TIME, ZERO, Node, call, depending_on, substitute, symbol, walk

# Too small to change any other number that it is added to.
TINY = 1e-290
# A gap counts as closed if it would close within rounding of t; or, once within tolerance, within this share of t.
# An exponential decay so fast would never recover.
INSTANT, SOON = 2e-15, 1e-3
# A state in a ratio keeps this relative accuracy as it falls, and is gone at this share of its size, before a product
# of two such states can underflow.
ROUGHLY, GONE = 1e-3, 1e-120


@dataclass(frozen=True)
class Barrier:
    index: int
    # In terms of parameters and other states.
    level: Node
    # Whether the rate can change abruptly there, so that a step across may look accurate and be wrong.
    abrupt: bool
    # Whether the state is part of a ratio such as x / (x + y), in which it matters however small it is.
    in_ratio: bool = False
    # Whether it has an inflow, and an outflow such as sqrt(x), whose slope at 0 is infinite.
    steep: bool = False


def layer(index: int) -> Node:
    """That state's absolute tolerance, which the solver supplies."""
    return symbol(f"layer {index}")


def find_barriers(
    states: Sequence[Node], rates: Sequence[Node], lags: Collection[Node]
) -> tuple[tuple[Barrier, ...], tuple[Node, ...]]:
    """The barriers, and the rates in a form that has a value on each."""
    timed = depending_on(rates, [TIME, *lags])
    barriers: dict[tuple[int, Node], Barrier] = {}
    exact: dict[Node, Node] = {}
    chords: dict[Node, Node] = {}
    seen: set[Node] = set()
    zero = _vanishing(rates, [*states, *lags], parameters_too=False)
    ratios = {
        node for node in walk(rates) if node.op == "div" and zero.issuperset(node.args) and node.args[1].op == "add"
    }
    for index, (state, rate) in enumerate(zip(states, rates, strict=True)):
        moving = depending_on([rate], [state])
        abrupt = [term for node in walk([rate]) if node in moving for term in _abrupt_terms(node, moving)]
        in_ratio = any(state in walk([ratio.args[1]]) for ratio in ratios & moving)
        steep = _steep_terms(state, rate) if any(f.op in ("add", "sub") for f in _factors(rate)) else []
        chords |= {term: _with_chord(term, state, layer(index)) for term in steep}
        barriers[index, ZERO] = Barrier(index, ZERO, bool(abrupt), in_ratio, bool(steep))
        for gap in (factor for term in abrupt for factor in _factors(term)):
            if gap.op in ("add", "sub") and gap not in seen | zero and not (timed & set(gap.args)):
                level = _solved_for(state, gap, moving)
                if level is not None and level is not ZERO:
                    seen.add(gap)
                    barriers[index, level] = Barrier(index, level, True)
                    if state not in gap.args:
                        # Rounding would leave the term a little to either side of 0.
                        exact[gap] = call("where", call("eq", state, level), 0, gap)
    return tuple(barriers.values()), _defined_at_zero(substitute(rates, exact | chords), [*states, *lags])


def _steep_terms(state: Node, rate: Node) -> list[Node]:
    """Roots of the state, and what is switched off when it is empty."""
    present, found = call("lt", 0, state), []
    for node in walk([rate]):
        is_root = node.op == "sqrt" or (node.op == "pow" and node.args[1].value < 1)
        if (
            (is_root and state in _factors(node.args[0]))
            or (node.op == "where" and node.args[0] is present and node.args[2] is ZERO)
            or (node.op == "mul" and present in node.args)
        ):
            found.append(node)
    return found


def _with_chord(term: Node, state: Node, depth: Node) -> Node:
    """The term as a straight line within `depth` of 0. A state that is used as fast as it comes can then rest there,
    where the term as written would chatter or grow stiff without limit."""
    # A root has no value below 0, so the line goes on a little. A switch has one, and the state may be passing.
    lowest = -depth if term.op in ("sqrt", "pow") else ZERO
    inside = call("and", call("le", lowest, state), call("lt", state, depth))
    beyond = substitute([term], {state: call("where", inside, depth, state)})[0]
    return beyond * call("where", inside, state / depth, 1)


def _abrupt_terms(node: Node, moving: set[Node]) -> list[Node]:
    """The terms at whose zero this operation can jump, kink or end."""
    match node.op:
        case "sqrt" | "log" | "log10" | "abs" | "tanh" | "python":
            return [node.args[0]]
        case "pow" if not (node.args[1].op == "number" and node.args[1].value.is_integer()):
            return [node.args[0]]
        case "div" if node.args[1] in moving:
            return [node.args[0] if node.args[0] in moving else node.args[1]]
        case "lt" | "le" | "min" | "max":
            return [node.args[0] - node.args[1]]
    return []


def _factors(term: Node) -> list[Node]:
    """The parts that make the term zero when they are."""
    if term.op == "mul":
        return [factor for side in term.args for factor in _factors(side)]
    return _factors(term.args[0]) if term.op in ("div", "neg", "pow") else [term]


def _solved_for(state: Node, gap: Node, moving: set[Node]) -> Node | None:
    """The state's value at which `gap` is 0, if it appears there once and linearly."""
    level = ZERO
    while gap is not state:
        if gap.op not in ("add", "sub", "mul", "div") or (gap.args[0] in moving) == (gap.args[1] in moving):
            return None
        first = gap.args[0] in moving
        inner, other = gap.args if first else gap.args[::-1]
        if gap.op == "div" and not first:
            return None
        undone = {"add": level - other, "sub": level + other if first else other - level, "mul": level / other}
        gap, level = inner, undone.get(gap.op, level * other)
    return level


def _vanishing(rates: Sequence[Node], signals: Collection[Node], parameters_too: bool) -> set[Node]:
    """The terms that are 0 when every signal is; and, if asked, when a parameter that is added to them is 0 too."""
    found, varying = set(signals), depending_on(rates, [TIME, *signals])
    for node in walk(rates):
        zero = [argument in found for argument in node.args]
        if node.op == "add":
            free = [parameters_too and term not in varying and term.op != "number" for term in node.args]
            vanishes = any(zero) and all(map(or_, zero, free))
        else:
            vanishes = any(zero) if node.op == "mul" else node.op in ("div", "neg", "abs", "sqrt", "pow") and zero[0]
        if vanishes:
            found.add(node)
    return found


def _defined_at_zero(rates: Sequence[Node], signals: Collection[Node]) -> tuple[Node, ...]:
    """Nothing flows from what has run out: x / (x + y) and x log(x) are 0 there, and not undefined."""
    zero, done = _vanishing(rates, signals, parameters_too=True), dict[Node, Node]()
    for node in walk(rates):
        parts = [done[argument] for argument in node.args]
        if (node.op == "div" and zero.issuperset(node.args)) or (node.op == "log" and node.args[0] in zero):
            parts[-1] += TINY
        elif node.op == "log" and parts[0].op == "div" and node.args[0].args[1] in zero:
            parts[0] = parts[0].args[0] / (parts[0].args[1] + TINY)
        done[node] = call(node.op, *parts) if parts else node
    return tuple(done[rate] for rate in rates)
