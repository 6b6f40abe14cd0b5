"""One step of an Itô equation, as expressions.

Each step treats a state's own linear decay exactly, so an Ornstein-Uhlenbeck process has its exact mean and variance at
any step. The rest of the drift is second order in the step, and state-dependent noise first order. A state that is a
factor of its rate and of its noise is stepped as its logarithm, which keeps its sign and makes geometric growth exact.
"""

import numpy as np

from ..models.derivatives import derivatives
from ..models.distributions import DISTRIBUTIONS
from ..models.evaluate import Formulas, Values
from ..models.graph import ONE, TIME, ZERO, Node, at_time, call, substitute, symbol, walk, where
from ..models.model import Density, Model
from ..models.special import exp, expm1_over
from .edges import find_edges
from .system import STEP, System

_STANDARD = Density("normal(0, 1)", DISTRIBUTIONS["normal"], (ZERO, ONE))


def has_noise(model: Model, values: Values) -> bool:
    """Whether any state's noise term is other than zero at these parameter values."""
    terms = model.expand(state.noise.node for state in model.states.values() if state.noise)
    # Two arbitrary points: a term that vanishes at both has a zero factor.
    probe = {name: np.array([[0.37], [41.3]]) for name in ("t", *model.signals)}
    switches = dict.fromkeys(find_edges(System((), (), tuple(terms))).switches, TIME)
    return any(np.any(term != 0) for term in Formulas(substitute(terms, switches))({**values, **probe}))


def ito_step(system: System) -> tuple[dict[Node, Density], list[Node]]:
    """The standard normal values of one step, one for each noisy state, and the states after it."""
    assert system.stepping
    terms, system, states = list(system.stepping.noises), system.guarded, system.states
    switches = find_edges(system).switches
    held = {node: symbol(f"switch {index}") for index, node in enumerate(switches)}
    terms = substitute([*system.rates, *terms], held | dict.fromkeys(system.layers.values(), ZERO))
    rates, noises = terms[: len(states)], terms[len(states) :] + [ZERO] * system.integrals
    parts = [_Part(*own) for own in zip(states, rates, noises, strict=True)]
    ahead = {part.state: part.moved(part.first_guess) for part in parts} | {TIME: TIME + STEP}
    drifts = substitute([part.drift for part in parts], ahead)
    following = [part.corrected(drift) for part, drift in zip(parts, drifts, strict=True)]
    midway = dict(zip(held.values(), at_time(switches, TIME + STEP / 2), strict=True))
    return {part.kick: _STANDARD for part in parts if part.noise is not ZERO}, substitute(following, midway)


class _Part:
    def __init__(self, state: Node, rate: Node, noise: Node) -> None:
        self.state, self.rate, self.noise, self.kick = state, rate, noise, symbol(f"noise of {state.name}")
        per_head = _without_factor(rate, state), _without_factor(noise, state)
        self.is_logarithmic, self.drift, spread = False, rate, noise
        if per_head[0] and per_head[1]:
            self.is_logarithmic, spread = True, per_head[1]
            self.drift = per_head[0] - spread * spread / 2
        decay = derivatives([self.drift], state)[0] * (state if self.is_logarithmic else ONE)
        self.z = where(call("lt", call("abs", decay), np.inf), decay * STEP, ZERO) if decay is not ZERO else ZERO
        kicked = spread * call("sqrt", STEP * expm1_over(self.z * 2)) * self.kick
        self.first_guess = STEP * expm1_over(self.z) * self.drift + kicked

    def moved(self, change: Node) -> Node:
        """A path stops at zero if there the noise has faded and the drift does not lead on."""
        if self.is_logarithmic:
            return self.state * exp(change)
        if self.noise is not ZERO and self.state not in walk([self.noise]):
            return self.state + change
        rate, noise = substitute([self.rate, self.noise], {self.state: ZERO})
        crosses = call("and", call("le", 0, self.state), call("lt", self.state + change, 0))
        return where(
            call("and", crosses, call("and", call("le", 0, rate), call("eq", noise, 0))), 0, self.state + change
        )

    def corrected(self, drift_ahead: Node) -> Node:
        guess = self.moved(self.first_guess)
        change = self.first_guess if self.is_logarithmic else guess - self.state
        after = self.moved(change + expm1_over(self.z, 2) * (STEP * (drift_ahead - self.drift) - self.z * change))
        has_stopped = call("and", call("eq", guess, 0), call("ne", self.state, 0))
        return after if self.is_logarithmic else where(has_stopped, 0, after)


def _without_factor(term: Node, state: Node) -> Node | None:
    """The term divided by the state, if that is a factor of it as written."""
    if term is state or term is ZERO:
        return ONE if term is state else ZERO
    if term.op not in ("add", "sub", "mul", "div", "neg") or len(walk([term])) > 400:
        return None
    first, *others = term.args
    inner = _without_factor(first, state)
    if term.op in ("add", "sub"):
        other = inner and _without_factor(others[0], state)
        return call(term.op, inner, other) if inner and other else None
    if inner:
        return call(term.op, inner, *others)
    return first * inner if term.op == "mul" and (inner := _without_factor(others[0], state)) else None
