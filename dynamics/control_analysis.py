"""Work out a `Control` result, for a transfer function or for a model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import signal

from ..common.errors import InputError, RunError, suggest
from ..common.types import Floats
from ..common.words import figure
from ..engine.settings import Settings
from ..engine.simulation import trajectories
from ..models.graph import names_in, symbol, walk
from ..models.model import Formula, Model
from ..models.parser import parse
from .control import Control, Loop, Plant
from .equilibria import find_equilibria
from .feedback import DEMAND, OUTPUT, Pid, closed_loop
from .field import Field, Grid
from .search import find_roots, start_count
from .stability import judge
from .transfer import Rational, StateSpace, bode, parse_transfer, pole_stability

_POINTS = 1001


def control_transfer(text: str, pid: Pid | None, setpoint: float, until: float | None) -> Control:
    system = parse_transfer(text)
    if system.zeros.size > system.poles.size:
        raise InputError(
            f"--transfer {text!r} has more zeros than poles, so its gain grows without limit. "
            "Add the fast poles that a real system has, as in s / (0.01*s + 1)."
        )
    curve = bode(system, np.append(system.poles, system.zeros))
    plant = Plant(pole_stability(system.poles), tuple(system.poles), tuple(system.zeros), _steady_gain(system), curve)
    return Control("", text, plant, _linear_loop(system, pid, setpoint, until) if pid else None)


def _steady_gain(system: Rational | StateSpace) -> float | None:
    gain = system.response(np.zeros(1))[0]
    return float(gain.real) if np.isfinite(gain) else None


def _linear_loop(system: Rational, pid: Pid, setpoint: float, until: float | None) -> Loop:
    (top, bottom), (from_setpoint, from_output, shared) = system.polynomials(), pid.polynomials()
    characteristic = np.polyadd(np.polymul(shared, bottom), np.polymul(from_output, top))
    if abs(characteristic[-len(shared) - len(bottom) + 1]) < 1e-12 * abs(shared[0]):
        raise InputError("With these gains the loop cancels its own input at once, and has no solution. Change --pid.")
    poles = np.roots(characteristic).astype(np.complex128)
    if until is None:
        leading = poles[np.argmax(poles.real)] if poles.size else 0
        until = 8 / (max(abs(leading.real), abs(leading) / 20) or 1)
    times = np.linspace(0, until, _POINTS)
    with np.errstate(all="ignore"):
        # A monic numerator, since SciPy would drop the leading terms of a small one.
        forward = np.trim_zeros(np.polymul(from_setpoint, top), "f")
        shape = signal.step((forward / forward[0], characteristic / characteristic[0]), T=times)[1]
        output = setpoint * shape * forward[0] / characteristic[0]
    response = pd.DataFrame({"t": times, "output": output})
    return Loop(pid, setpoint, pole_stability(poles), tuple(poles), response, _late_error(output, setpoint))


def _late_error(output: Floats, setpoint: float) -> float:
    return float(np.abs(output[-len(output) // 5 :] - setpoint).max())


def checked_output(model: Model, parameter: str, text: str) -> Formula:
    if model.step or model.events:
        what = "goes in steps" if model.step else "has events"
        raise InputError(f"control needs rates that run without a break, and {model.origin} {what}.")
    model.parameter(parameter)
    node = parse(text, "--output")
    if any(term.op == "lag" for term in walk([node])):
        raise InputError("--output cannot hold lag(). Give the lagged value a name under [define], and use that.")
    if any(term.op == "total" for term in walk([node])) or model.totals.keys() & names_in(*model.expand([node])):
        raise InputError("--output cannot hold total(), which runs between the rows of a table. Give what it adds up.")
    if unknown := model.columns_in([node]):
        known = [*model.states, *model.definitions, *model.parameters]
        raise InputError(f"--output: {model.origin} has no '{unknown[0]}'. {suggest(unknown[0], known)}")
    rates = model.expand(state.law.node for state in model.states.values())
    if parameter not in names_in(*rates, *model.expand([node])) or parameter not in model.parameters_behind([node]):
        raise InputError(f"--input {parameter} does not act on {text} as the model runs. Give a parameter that does.")
    timings = [n for term in walk(rates) if term.op == "pulse" for n in term.args[1:]]
    if parameter in names_in(*timings, *(delay.time for delay in model.delays.values())):
        raise InputError(f"--input {parameter} times a pulse or a delay, so it cannot vary in a run. Give another.")
    return Formula(text, node)


def linear_plant(
    flow: Field, parameter: str, output: Formula, number: int, seed: int
) -> tuple[Plant | None, list[str]]:
    """The plant at the equilibrium of that number, or else None. Also gives cautions, which then say why not."""
    found = find_equilibria(flow, seed)
    if not found.points:
        return None, ["The model has no equilibrium that could be found, so it has no poles, zeros or Bode plot."]
    if not 1 <= number <= len(found):
        raise InputError(f"--equilibrium is {number}. Give 1 to {len(found)}, as lampfit equilibria numbers them.")
    rest = found[number - 1]
    point = np.array(list(rest.state.values()))
    system = StateSpace.of(flow, point, parameter, flow.model.expand([output.node])[0])
    if system is None:
        return None, [f"The model has a kink or no slope at equilibrium {number}, so it cannot be linearised there."]
    rational, stability = system.rational(), judge(flow, point)
    curve = bode(system, np.array([*rest.eigenvalues, *(rational.zeros if rational else ())]))
    if curve.empty or (rational and rational.gain == 0):
        when = f" at t = {figure(flow.time)}" if flow.depends_on_time else ""
        return None, [f"A small change of {parameter} does not move {output.text} at equilibrium {number}{when}."]
    cautions = [f"The plant's stability is undecided: {stability.reason}."] if stability.reason else []
    if (stable := sum(other.stable for other in found)) > 1:
        cautions.append(f"The model has {stable} stable equilibria. This is number {number}; --equilibrium chooses.")
    if rational is None:
        cautions.append("A delay gives endlessly many poles and zeros. The rightmost poles are given, and no zeros.")
    zeros = tuple(rational.zeros) if rational else None
    return Plant(stability.word, rest.eigenvalues, zeros, _steady_gain(system), curve, rest.state), cautions


def nonlinear_loop(
    flow: Field,
    parameter: str,
    output: Formula,
    pid: Pid,
    setpoint: float,
    limits: tuple[float, float],
    until: float,
    seed: int,
) -> tuple[Loop, list[str]]:
    """Run the closed loop from the model's initial state, with time running, and judge it where it can rest."""
    model, times = flow.stated, np.linspace(0, until, _POINTS)
    closed = closed_loop(model, parameter, output, pid, setpoint, limits, until)
    run = trajectories(closed, times, {}, Settings())
    if run.failures:
        raise RunError(
            f"{closed.origin} could not be solved: {run.failures[0]}. Try smaller gains, the other sign, or --limits."
        )
    path = {name: values[0] for name, values in run.values.items()}
    # With both limits at its usual value, the same compiled loop gives the run without control.
    usual = model.parameters[parameter].value
    idle = trajectories(closed, times, {"PID low": usual, "PID high": usual}, Settings()).values[OUTPUT][0]
    response = pd.DataFrame({"t": times, "output": path[OUTPUT], "input": path[parameter], "uncontrolled": idle})
    stability, poles, cautions = _loop_at_rest(Field(closed, flow.time), parameter, path, bool(pid.ki), seed)
    saturated = float(np.mean(path[parameter] != path[DEMAND]))
    return Loop(pid, setpoint, stability, poles, response, _late_error(path[OUTPUT], setpoint), saturated), cautions


def _loop_at_rest(
    flow: Field, parameter: str, path: Mapping[str, Floats], integrates: bool, seed: int
) -> tuple[str, tuple[complex, ...], list[str]]:
    """Of the resting points, the one nearest to where the run ends."""
    roots = find_roots(flow, seed, start_count(flow))
    roots = roots[(roots[:, flow.never_negative] >= 0).all(axis=1)]
    if integrates:
        # An integral rests only with no error, or else with the input stuck at a limit.
        inputs = flow.evaluate(Grid(flow.at_rest(flow.model.expand(map(symbol, (parameter, DEMAND))))), roots)
        roots = roots[inputs[:, 0] == inputs[:, 1]]
    if not len(roots):
        return "unreachable", (), [f"No value of {parameter} within its limits was found to hold the setpoint."]
    ends = np.array([path[name][-1] for name in flow.names])
    reach = np.array([np.abs(path[name]).max() or 1 for name in flow.names])
    nearest = roots[np.argsort(np.abs((roots - ends) / reach).sum(axis=1))][:50]
    judged = [judge(flow, root) for root in nearest]
    # A point from which a scarce species would recover says nothing of the loop.
    relevant = [
        j for j, root in zip(judged, nearest, strict=True) if j.word != "unstable" or (root != 0)[ends != 0].all()
    ]
    found = (relevant or judged)[0]
    return found.word, found.eigenvalues, [f"The loop's stability is undecided: {found.reason}."] * bool(found.reason)
