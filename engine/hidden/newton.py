"""One step of the backward pass of Newton's method over a hidden path, as expressions.

The unknowns are the standardised random values. Each step couples only to the states before it, so the Hessian is
eliminated one step at a time, as a banded matrix is (differential dynamic programming: Mayne 1966,
doi:10.1080/00207176608921369). What is left for each value is its normal distribution given all before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ...models.derivatives import derivatives
from ...models.graph import ONE, ZERO, Node, call, symbol, where
from ...models.model import Density
from ...models.symbolic import standardised
from ..chain import Move

# A curvature below this, where the random value's own is 1, shows a point that is not yet near the top.
_LEAST_CURVATURE = 1e-3


@dataclass(frozen=True)
class Quadratic:
    """The gradient, and the lower triangle of the Hessian, of a cost."""

    gradient: list[Node]
    hessian: list[list[Node]]

    @staticmethod
    def of(cost: Node, variables: Sequence[Node]) -> "Quadratic":
        gradient = [derivatives([cost], own)[0] for own in variables]
        return Quadratic(gradient, [derivatives(gradient[: i + 1], own) for i, own in enumerate(variables)])

    @staticmethod
    def named(size: int) -> "Quadratic":
        hessian = [[symbol(f"bend {i} {j}") for j in range(i + 1)] for i in range(size)]
        return Quadratic([symbol(f"slope {i}") for i in range(size)], hessian)

    @property
    def entries(self) -> list[Node]:
        return [*self.gradient, *(entry for row in self.hessian for entry in row)]


@dataclass(frozen=True)
class Conditional:
    """Newton's step for one random value: `offset`, plus `gains` times the changes of the states and values before."""

    offset: Node
    curvature: Node
    gains: list[Node]


class Stage:
    """A move, with the cost to go after it given by name, as in `Quadratic.named`."""

    def __init__(self, move: Move, before: Sequence[Node]) -> None:
        self.before, self.unknowns = list(before), [symbol(f"standard {name.name}") for name in move.draws]
        self.cost, standard = ZERO, dict(zip(move.draws, self.unknowns, strict=True))

        def realise(name: Node, density: Density) -> Node:
            found = standardised(density.family, density.arguments, standard[name])
            assert found
            self.cost -= found[1]
            return found[0]

        draws, self.states = move.given(realise)
        self.draws, local = list(draws.values()), self._pulled_back()
        self.conditionals: list[Conditional] = []
        gradient, hessian = local.gradient, local.hessian
        for _ in self.unknowns:
            slope, (*row, pivot) = gradient.pop(), hessian.pop()
            curvature = where(call("lt", _LEAST_CURVATURE, pivot), pivot, call("max", call("abs", pivot), 1))
            inverse = -(ONE / curvature)
            self.conditionals.insert(
                0, own := Conditional(slope * inverse, curvature, [entry * inverse for entry in row])
            )
            gradient = [old + entry * own.offset for old, entry in zip(gradient, row, strict=True)]
            hessian = [[old + row[i] * own.gains[j] for j, old in enumerate(line)] for i, line in enumerate(hessian)]
        self.cost_to_go = Quadratic(gradient, hessian)

    def _pulled_back(self) -> Quadratic:
        """In terms of the states before the move, and its unknowns."""
        after, variables, size = Quadratic.named(len(self.states)), self.before + self.unknowns, len(self.states)
        linear = sum((slope * state for slope, state in zip(after.gradient, self.states, strict=True)), self.cost)
        local, columns = Quadratic.of(linear, variables), [derivatives(self.states, own) for own in variables]
        for a, column in enumerate(columns):
            bent = [
                sum((after.hessian[max(i, j)][min(i, j)] * column[j] for j in range(size)), ZERO) for i in range(size)
            ]
            for b in range(a + 1):
                local.hessian[a][b] += sum((x * y for x, y in zip(bent, columns[b], strict=True)), ZERO)
        return local


def grows_by_factors(following: Node) -> bool:
    """Whether a state's next value has an exponential as a factor, so that its changes are best taken as ratios."""
    if following.op in ("mul", "div", "where"):
        return any(map(grows_by_factors, following.args[following.op == "where" :]))
    return following.op == "exp"
