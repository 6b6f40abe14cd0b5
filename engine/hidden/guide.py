"""What Laplace's method leaves at each step, and the particle filter that it guides.

The particles take Newton's conditional distributions for their random values, and are weighed by the cost to go as
well, so that they are resampled for the data to come too (a twisted filter: Vihola, Helske and Franks 2020,
doi:10.1111/sjos.12492). Any guide leaves the estimate unbiased. A good one makes a few particles enough.
"""

from functools import cached_property

from ...models.graph import ONE, ZERO, Node, call, names_in, substitute, symbol, where
from ...models.special import LOG_ROOT_TWO_PI, log
from ...models.symbolic import KEY
from .newton import Quadratic, Stage, grows_by_factors
from .state_space import StateSpace

# A particle's log weight since it was last resampled.
CARRIED = symbol("carried weight")


class Guide:
    """The fields of a step: a path's states and unknowns; a trial's; each unknown's conditional; the cost to go."""

    def __init__(self, space: StateSpace) -> None:
        self.space, self.states = space, space.chain.states
        size, self.draws = len(self.states), max(len(space.chain.start.draws), len(space.chain.step.draws))
        self.path_length, self._conditional_length = size + self.draws, 2 + size + self.draws
        self.to_go = self.conditional(self.draws)
        self.length = self.to_go + size * (size + 3) // 2

    def unknown(self, index: int) -> int:
        return len(self.states) + index

    def conditional(self, index: int) -> int:
        """Its offset, then its curvature, and then its gains."""
        return 2 * self.path_length + index * self._conditional_length

    @cached_property
    def start(self) -> Stage:
        return Stage(self.space.chain.start, ())

    @cached_property
    def step(self) -> Stage:
        return Stage(self.space.chain.step, self.states)

    def changes(self, stage: Stage, earlier: str = "before") -> list[Node]:
        """Of the states from the path's. For one that grows by factors it is by their ratio: alike to first order."""
        found = []
        for index, state in enumerate(stage.before):
            old = field(index, earlier)
            scaled = old * log(state / old)
            is_ratio = grows_by_factors(self.step.states[index])
            found.append(
                where(call("lt", call("abs", scaled), float("inf")), scaled, state - old) if is_ratio else state - old
            )
        return found

    def unknowns(self, stage: Stage, nudges: list[Node]) -> list[Node]:
        """The path's, each with its nudge, and with its answer to the changes before it."""
        changes = self.changes(stage)
        for index, (own, nudge) in enumerate(zip(stage.conditionals, nudges, strict=True)):
            gains = [(i, change) for i, change in enumerate(changes) if own.gains[i] is not ZERO]
            changes.append(sum((field(self.conditional(index) + 2 + i) * change for i, change in gains), nudge))
        return [field(self.unknown(index)) + change for index, change in enumerate(changes[len(stage.before) :])]

    def drawn(self, stage: Stage) -> list[Node]:
        """A particle's states and its carried weight after the move, and the move's random values."""
        normals = [call("draw normal", KEY, stream) for stream in range(len(stage.unknowns))]
        widths = [ONE / call("sqrt", field(self.conditional(index) + 1)) for index in range(len(normals))]
        unknowns = self.unknowns(stage, [width * normal for width, normal in zip(widths, normals, strict=True)])
        carried = (CARRIED if stage.before else ZERO) - stage.cost
        for width, normal in zip(widths, normals, strict=True):
            carried += normal * normal * 0.5 + (log(width) + LOG_ROOT_TWO_PI)
        return substitute([*stage.states, carried, *stage.draws], dict(zip(stage.unknowns, unknowns, strict=True)))

    @cached_property
    def cost_to_go(self) -> Node:
        """Of the states at a step, less that of the path's own."""
        named, changes, total = Quadratic.named(len(self.states)), self.changes(self.step, "now"), ZERO
        known = {name: field(self.to_go + index) for index, name in enumerate(named.entries)}
        for i, (change, slope, row) in enumerate(zip(changes, named.gradient, named.hessian, strict=True)):
            bend = row[i] + (slope / field(i) if grows_by_factors(self.step.states[i]) else ZERO)
            bend = where(call("lt", call("abs", bend), float("inf")), bend, row[i])
            total += change * sum((row[j] * changes[j] for j in range(i)), slope + bend * change * 0.5)
        return substitute([total], known)[0]


def field(index: int, when: str = "now") -> Node:
    """Of the step that a move leads to, or of the one "before"."""
    return symbol(f"guide {when} {index}")


def fields_in(roots: list[Node]) -> list[tuple[Node, int, int]]:
    """Each one that the expressions read, how many steps back it is, and its index."""
    words = [name.split() for name in names_in(*roots) if name.startswith("guide ")]
    return [(field(int(index), when), int(when == "before"), int(index)) for _, when, index in words]
