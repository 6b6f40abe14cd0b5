"""A PID controller, joined to a model as further states so that the ordinary solver runs the closed loop."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..common.errors import InputError
from ..common.types import Floats
from ..models.checks import check_model, in_dependency_order
from ..models.graph import ZERO, Node, call, names_in, substitute, symbol
from ..models.model import Formula, Model, Parameter, State

# No model file can spell these names.
OUTPUT, DEMAND, _INTEGRAL, _SMOOTHED = "PID output", "PID demand", "PID integral", "PID smoothed output"


@dataclass(frozen=True)
class Pid:
    """The gains of a PID controller.

    With e = setpoint - output, input = its usual value + kp e + ki (integral of e) - kd (slope of the output). The
    slope is of the output and not of the error, so that a step in the setpoint gives no kick.

    Attributes
    ----------
    kp, ki, kd : float
        The proportional, integral and derivative gains.
    """

    kp: float
    ki: float
    kd: float

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (self.kp, self.ki, self.kd))) or not (self.kp or self.ki or self.kd):
            raise InputError("--pid takes three finite gains, KP,KI,KD, not all 0.")
        if self.kd and not self.kp:
            raise InputError("--pid has KD without KP, but the slope is smoothed over KD / KP / 10. Give KP too.")

    @property
    def smoothing(self) -> float:
        """The time over which the slope is taken: the usual tenth of the derivative time."""
        return abs(self.kd / self.kp) / 10 if self.kd else 0.0

    def polynomials(self) -> tuple[Floats, Floats, Floats]:
        """The numerators from the setpoint and from the output, and their denominator."""
        lag = np.array([self.smoothing, 1.0] if self.kd else [1.0])
        integrator, gains = ([1.0, 0.0], [self.kp, self.ki]) if self.ki else ([1.0], [self.kp])
        from_setpoint = np.polymul(gains, lag)
        from_output = np.polyadd(from_setpoint, np.polymul([self.kd, 0.0], integrator))
        return from_setpoint, from_output, np.polymul(integrator, lag)


def closed_loop(
    model: Model, parameter: str, output: Formula, pid: Pid, setpoint: float, limits: tuple[float, float], until: float
) -> Model:
    """The model with `parameter` turned into a defined value that the controller sets, within `limits`."""
    if parameter in names_in(*model.expand([output.node])):
        raise InputError(
            f"The output {output.text} follows {parameter} at once, so the loop would have no time to act. "
            "Give an output that depends on it through a state."
        )
    if model.equilibrium is not None:
        raise InputError(
            f"--pid cannot run {model.origin} from its equilibrium: take that out, and give initial values."
        )
    # As parameters, so that trying other gains compiles nothing.
    settings = {"usual": model.parameters[parameter].value, "setpoint": setpoint, "kp": pid.kp, "ki": pid.ki}
    settings |= {"kd": pid.kd, "smoothing": pid.smoothing, "low": max(limits[0], -1e300), "high": min(limits[1], 1e300)}
    settings["unwinding"] = abs(pid.ki / pid.kp) if pid.kp else 100 / until
    own = {name: symbol(f"PID {name}") for name in settings}
    measured, error = symbol(OUTPUT), own["setpoint"] - symbol(OUTPUT)

    def before(formula: Formula) -> Formula:
        return replace(formula, node=substitute(model.expand([formula.node]), {symbol(parameter): own["usual"]})[0])

    states = {
        name: replace(state, initial=before(state.initial), history=state.history and before(state.history), noise=None)
        for name, state in model.states.items()
    }
    starts = [state.initial.node for state in states.values()]
    demand = own["usual"] + own["kp"] * error
    if pid.ki:
        # While the input is at a limit the integral is drawn back, or it would wind up and overshoot later.
        growth = own["ki"] * error + own["unwinding"] * (symbol(parameter) - symbol(DEMAND))
        states[_INTEGRAL] = State(_INTEGRAL, _formula(ZERO), _formula(growth))
        demand += symbol(_INTEGRAL)
    if pid.kd:
        slope = (measured - symbol(_SMOOTHED)) / own["smoothing"]
        states[_SMOOTHED] = State(_SMOOTHED, _formula(_at_start(model, output.node, starts)), _formula(slope))
        demand -= own["kd"] * slope
    definitions = {
        **model.definitions,
        OUTPUT: output,
        DEMAND: _formula(demand),
        parameter: _formula(call("min", call("max", symbol(DEMAND), own["low"]), own["high"])),
    }
    order = in_dependency_order({name: names_in(f.node) for name, f in definitions.items()}, model.origin)
    parameters = {name: replace(p, prior=None) for name, p in model.parameters.items() if name != parameter}
    parameters |= {node.name: Parameter(node.name, settings[name], fixed=True) for name, node in own.items()}
    closed = replace(
        model,
        origin=f"{model.origin} with {parameter} under control",
        parameters=parameters,
        definitions={name: definitions[name] for name in order},
        states=states,
        inputs={name: about for name, about in model.inputs.items() if name != parameter},
        outputs={},
        scenarios={},
    )
    check_model(closed)
    return closed


def _formula(node: Node) -> Formula:
    return Formula("PID", node)


def _at_start(model: Model, output: Node, starts: list[Node]) -> Node:
    initial = dict(zip(model.states, starts, strict=True))
    initial |= {name: initial[delay.state] for name, delay in model.delays.items()}
    return substitute(model.expand([output]), {symbol(name): node for name, node in initial.items()})[0]
