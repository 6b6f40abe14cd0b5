"""A noisy system and how it is observed, as the expressions from which the two methods are compiled."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ...models.graph import TIME, ZERO, Node, call, depending_on, fingerprint, names_in, substitute, symbol, walk, where
from ...models.model import Density
from ...models.symbolic import log_density, log_tail, standardised
from ..chain import NEXT_TIME, Chain, Move, chain_of
from ..system import STEP, System

# What a row of data holds first: the value; -1 or 1 if that is a limit; and the least scale that a normal may have.
OBSERVED, SIDE, FLOOR = ROW_HEAD = tuple(symbol(f"row's {name}") for name in ("value", "side", "floor"))
# The backward pass of Laplace's approximation grows with the cube of the number of states.
_MOST_STATES_FOR_LAPLACE = 40


@dataclass(frozen=True)
class Observation:
    log_density: Node
    # The distribution's own, in terms of the chain's states.
    arguments: tuple[Node, ...]
    # What each row holds after its head: numbers, and then the slots of parameters.
    numbers: tuple[str, ...]
    parameters: tuple[str, ...]
    # Those of the numbers that are terms of a row's data alone, such as the log of a factorial.
    settled: Mapping[str, Node]

    @property
    def row_length(self) -> int:
        return len(ROW_HEAD) + len(self.numbers) + len(self.parameters)


@dataclass(frozen=True, eq=False)
class StateSpace:
    system: System
    # With their arguments expanded; and for each, whether any row is a limit.
    densities: tuple[Density, ...]
    has_limits: tuple[bool, ...]
    # Each total, and how many of its windows can be open at once.
    overlaps: Mapping[str, int]
    model_parameters: frozenset[str]

    @cached_property
    def resets(self) -> list[Node]:
        """For each state that gathers a total, the flag that empties it as a step begins."""
        return [symbol(f"reset of {own.name}") for total in self.overlaps for own in self._gatherers(total)]

    def _gatherers(self, total: str) -> list[Node]:
        return [symbol(f"{total}, window {index}") for index in range(self.overlaps[total])]

    @cached_property
    def chain(self) -> Chain:
        plain, flags = chain_of(self.system), iter(self.resets)
        moves = dict(zip(plain.states, zip(plain.start.states, plain.step.states, strict=True), strict=True))
        for total in map(symbol, self.overlaps):
            following = moves.pop(total)[1]
            for own in self._gatherers(total.name):
                moves[own] = ZERO, substitute([following], {total: where(next(flags), 0, own)})[0]
        first, then = zip(*moves.values(), strict=True)
        return Chain(tuple(moves), Move(plain.start.draws, first), Move(plain.step.draws, then), plain.lags)

    @cached_property
    def observations(self) -> list[Observation]:
        readings = dict(self.chain.lags)
        for total in self.overlaps:
            readings[symbol(total)] = ZERO
            for index, own in enumerate(self._gatherers(total)):
                readings[symbol(total)] = where(
                    call("eq", symbol(window_of(total)), index), own, readings[symbol(total)]
                )
        found, known = [], {node.name for node in (TIME, *ROW_HEAD, *self.chain.states)}
        for density, has_limits in zip(self.densities, self.has_limits, strict=True):
            arguments = substitute(density.arguments, readings)
            floored = list(arguments)
            if density.family.name in ("normal", "lognormal"):
                floored[1] = where(call("le", 0, floored[1]), call("max", floored[1], FLOOR), floored[1])
            node = log_density(density.family, OBSERVED, floored)
            if has_limits and (tail := log_tail(density.family, OBSERVED, SIDE, floored)):
                node = where(SIDE, tail, node)
            node, settled = self._settle(node)
            names = [name for name in names_in(node) if name not in known]
            numbers = tuple(name for name in names if name not in self.model_parameters)
            found.append(
                Observation(node, tuple(floored), numbers, tuple(n for n in names if n not in numbers), settled)
            )
        return found

    def _settle(self, root: Node) -> tuple[Node, dict[str, Node]]:
        unsettled = depending_on([root], [TIME, *self.chain.states, *map(symbol, self.model_parameters)])
        terms = [
            node
            for node in walk([root], stop=lambda node: node not in unsettled)
            if node.args and node not in unsettled
        ]
        names = {node: symbol(f"row's term {index}") for index, node in enumerate(terms)}
        return substitute([root], names)[0], {name.name: node for node, name in names.items()}

    @cached_property
    def moves(self) -> list[Node]:
        """The expressions of the start and of a step."""
        both = self.chain.start, self.chain.step
        return [n for move in both for n in (*move.states, *(a for own in move.draws.values() for a in own.arguments))]

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """Those of the chain."""
        own = {TIME, NEXT_TIME, STEP, *self.resets, *self.chain.states, *self.chain.start.draws, *self.chain.step.draws}
        return tuple(name for name in names_in(*self.moves) if symbol(name) not in own)

    @cached_property
    def table(self) -> Node | None:
        roots = [*self.moves, *(own.log_density for own in self.observations)]
        return next((node for node in walk(roots) if node.op == "table"), None)

    @cached_property
    def identity(self) -> str:
        shape = [[(name, own.text) for name, own in move.draws.items()] for move in (self.chain.start, self.chain.step)]
        roots = [*self.chain.states, *self.moves, *(own.log_density for own in self.observations)]
        return repr((shape, self.resets, [(own.numbers, own.parameters) for own in self.observations])) + fingerprint(
            roots
        )

    @cached_property
    def why_not_laplace(self) -> str | None:
        for name, own in {**self.chain.start.draws, **self.chain.step.draws}.items():
            if not standardised(own.family, own.arguments, ZERO):
                return f"{name.name} is {'a count' if own.family.domain.whole else own.family.name}"
        if not all(jump.following for jump in self.system.jumps):
            return "an event depends on the hidden states"
        if any(own.family.name in ("uniform", "loguniform", "laplace") for own in self.densities):
            return "an observation's density is not smooth"
        return "there are too many states" if len(self.chain.states) > _MOST_STATES_FOR_LAPLACE else None


def window_of(total: str) -> str:
    """The name under which a row says which of a total's gatherers holds its window."""
    return f"window of {total}"
