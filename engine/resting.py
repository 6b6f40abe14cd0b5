"""The equations of the time before a run that starts at its equilibrium."""

from collections.abc import Sequence
from dataclasses import replace

from ..models.graph import ZERO, Node, at_time, number, rewrite, substitute, symbol
from ..models.model import Model
from ..models.series import VALUE
from ..models.variants import without_noise

_JUST_BEFORE = number(-1e-300)


def approach(model: Model) -> tuple[list[Node], list[Node]]:
    """Initial values and rates that lead to the equilibrium, with time stopped and no noise.

    A map is followed as dx/dt = next - x, which has its fixed points, and reaches those around which it oscillates.
    """
    model = replace(
        without_noise(model), states={name: replace(own, history=None) for name, own in model.states.items()}
    )
    given = dict(
        zip(model.equilibrium or (), model.expand(f.node for f in (model.equilibrium or {}).values()), strict=True)
    )
    series = {symbol(model.inputs[name].selector): given[name] for name in model.driven if name in given}
    held = {symbol(name): node for name, node in given.items()}
    held |= {symbol(name): symbol(delay.state) for name, delay in model.delays.items()}

    def stopped(node: Node) -> Node:
        if node.op == "lookup" and node.args[1] in series:
            return series[node.args[1]] if node.args[3].value == VALUE else ZERO
        return at_time([node], _JUST_BEFORE)[0] if node.op in ("pulse", "lookup", "lt", "le") else node

    def before(roots: Sequence[Node]) -> list[Node]:
        return at_time(rewrite(substitute(model.expand(roots), held), stopped), ZERO)

    laws = before([state.law.node for state in model.states.values()])
    rates = [law - symbol(name) for law, name in zip(laws, model.states, strict=True)] if model.step else laws
    return before([state.initial.node for state in model.states.values()]), rates
