"""Itô paths of a model whose states have a noise term."""

import math

import numpy as np

from ..common.errors import InputError, RunError
from ..common.types import Floats
from ..models.derivatives import derivatives
from ..models.evaluate import Formulas, Values
from ..models.graph import ZERO, substitute, symbol
from ..models.model import Model
from .edges import find_edges
from .system import END, System

DEFAULT_STEPS = 2000
_MOST_STEPS = 5_000_000


def has_noise(model: Model, values: Values) -> bool:
    """Whether any noise term is other than zero at these parameter values."""
    terms = model.expand(state.noise.node for state in model.states.values() if state.noise)
    # Two arbitrary points: a term that vanishes at both has a zero factor.
    probe = {name: np.array([[0.37], [41.3]]) for name in ("t", *model.signals)}
    switches = {node: symbol("t") for node in find_edges(System((), (), tuple(terms))).switches}
    return any(np.any(term != 0) for term in Formulas(substitute(terms, switches))({**values, **probe}))


def noisy_paths(
    model: Model, values: Values, count: int, times: Floats, step: float | None, random: np.random.Generator
) -> Floats:
    """(state, path, time) at the ascending `times`. Each state has a Wiener process of its own.

    Each step treats a state's own linear decay exactly, so an Ornstein-Uhlenbeck process has its exact mean and
    variance at any step. The rest of the drift is second order in the step, and state-dependent noise first order.
    """
    if model.delays:
        raise InputError(f"{model.origin} has both noise and lag(), which cannot be solved together. Use --no-noise.")
    system, end = System.of(model).guarded, float(times[-1])
    step = max(end, 1e-100) / DEFAULT_STEPS if step is None else step
    if not step > 0 or end / step > _MOST_STEPS:
        raise InputError(f"--step is {step:g}. Give a step above {end / _MOST_STEPS:g}.")
    noises = tuple(model.expand(state.noise.node if state.noise else ZERO for state in model.states.values()))
    decays = [derivatives([rate], state)[0] for rate, state in zip(system.rates, system.states, strict=True)]
    edges = find_edges(System(system.states, system.initial, system.rates + noises))
    held = {node: symbol(f"switch {index}") for index, node in enumerate(edges.switches)}
    following, switches = Formulas([edges.following]), Formulas(edges.switches)
    everything = Formulas(substitute([*system.rates, *decays, *noises], held))
    rates = Formulas(substitute(system.rates, held))
    known = {**values, END.name: end, "t": 0.0, **system.no_layers}

    def evaluate(formulas: Formulas, t: float, states: Floats) -> Floats:
        known.update(zip(model.states, states, strict=False), t=t)
        found = formulas(known)
        rows = np.empty((len(found), count))
        for row, value in zip(rows, found, strict=True):
            row[:] = value
        return rows

    def kept_from_crossing(t: float, before: Floats, after: Floats) -> Floats:
        """A path stops at zero if there the noise has faded and the drift does not lead on."""
        if not (crossed := (before >= 0) & (after < 0)).any():
            return after
        rate, _, noise = np.split(evaluate(everything, t, np.where(crossed, 0, after)), 3)
        return np.where(crossed & (rate >= 0) & (noise == 0), 0, after)

    t, states = 0.0, evaluate(Formulas(system.initial), 0.0, np.empty(0))
    paths = np.empty((len(states), count, len(times)))
    for index, target in enumerate(times):
        while t < target:
            stop = min(float(target), float(following(known | {"t": t})[0].min()))
            if not stop > t:
                raise RunError(f"{model.origin}: the time of a pulse is not a valid number.")
            middle = switches(known | {"t": (t + stop) / 2})
            known.update(zip((name.name for name in held.values()), middle, strict=True))
            pieces = math.ceil((stop - t) / step * (1 - 1e-12))
            h = (stop - t) / pieces
            for piece in range(pieces):
                rate, decay, noise = np.split(evaluate(everything, t + piece * h, states), 3)
                with np.errstate(all="ignore"):
                    z, then = np.where(np.isfinite(decay), decay * h, 0), t + (piece + 1) * h
                    kick = noise * np.sqrt(h * _phi1(2 * z)) * random.standard_normal(states.shape)
                    guess = kept_from_crossing(then, states, states + h * _phi1(z) * rate + kick)
                    curvature = h * (evaluate(rates, then, guess) - rate) - z * (guess - states)
                    corrected = np.where((guess == 0) & (states != 0), 0, guess + _phi2(z) * curvature)
                    states = kept_from_crossing(then, states, corrected)
            t = stop
        paths[:, :, index] = states
    return paths


def _phi1(z: Floats) -> Floats:
    return np.where(z == 0, 1, np.expm1(z) / z)


def _phi2(z: Floats) -> Floats:
    return np.where(np.abs(z) < 1e-5, 0.5 + z / 6, (np.expm1(z) - z) / z**2)
