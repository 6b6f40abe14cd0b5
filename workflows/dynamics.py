"""The verbs about where a model rests, and how it can be steered."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from .. import models
from ..common.errors import InputError, RunError
from ..dynamics.continuation import Span
from ..dynamics.equilibria import Equilibria, find_equilibria
from ..dynamics.feedback import Pid
from ..dynamics.field import Field
from ..dynamics.trace import Trace, trace_equilibria
from ..models.graph import names_in
from ..models.reader import ModelSource
from .folder import MODEL_FILE
from .running import Execution, RunKeywords, as_typed, command_line
from .saving import run_saved

if TYPE_CHECKING:
    from ..dynamics.control import Control


def equilibria(
    model: ModelSource,
    *,
    values: Mapping[str, float] | None = None,
    scenario: str | None = None,
    at: float | None = None,
    negative: bool = False,
    seed: int = 0,
    **keywords: Unpack[RunKeywords],
) -> Equilibria:
    """Find where the model rests, on the boundary and inside, with the eigenvalues and stability of each point.

    Rates that depend on t are frozen `at` that time, by default the end of the model's run. `negative` also lists
    points with a state below 0 that the model cannot take there. With `out`, a report with phase portraits is written.
    """
    flow, flags = _prepare(model, values, scenario, at)
    options = {"at": at, "negative": negative, "seed": seed}
    command = command_line("equilibria", **flags, **options)
    return run_saved(
        Execution.of(keywords),
        Equilibria,
        flow.model,
        options,
        command,
        lambda _: find_equilibria(flow, seed, negative),
    )


def trace(
    model: ModelSource,
    parameter: str,
    between: Sequence[float] | None = None,
    *,
    values: Mapping[str, float] | None = None,
    scenario: str | None = None,
    at: float | None = None,
    negative: bool = False,
    seed: int = 0,
    **keywords: Unpack[RunKeywords],
) -> Trace:
    """Follow the equilibria as `parameter` goes `between` two values, and mark where their stability changes.

    The default is the parameter's range. The other keywords are those of `equilibria`.
    """
    flow, flags = _prepare(model, values, scenario, at)
    about = flow.model.parameter(parameter)
    if (between := about.range if between is None else between) is None:
        raise InputError(f"{flow.model.origin} gives {parameter} no range. Give --between LOW:HIGH.")
    span = Span(parameter, *_interval(between, "--between"))
    for end in (span.low, span.high):
        about.check(end, "--between")
    if parameter not in names_in(*flow.lagged_rates, *(delay.time for delay in flow.model.delays.values())):
        raise InputError(f"{parameter} is in no rate of {flow.model.origin}, so it moves no equilibrium. Give another.")
    options = {"parameter": parameter, "between": _joined(between, ":"), "at": at, "negative": negative, "seed": seed}
    command = command_line("trace", **flags, **options)
    return run_saved(
        Execution.of(keywords),
        Trace,
        flow.model,
        options,
        command,
        lambda _: trace_equilibria(flow, span, seed, negative),
    )


def control(
    model: ModelSource | None = None,
    *,
    transfer: str | None = None,
    input: str | None = None,
    output: str | None = None,
    equilibrium: int = 1,
    pid: Sequence[float] | None = None,
    setpoint: float | None = None,
    limits: Sequence[float] | None = None,
    until: float | None = None,
    values: Mapping[str, float] | None = None,
    scenario: str | None = None,
    at: float | None = None,
    seed: int = 0,
    **keywords: Unpack[RunKeywords],
) -> Control:
    """Poles, zeros and Bode plot of a `transfer` function of s, or of a model linearised at an equilibrium.

    For a model, `input` is a parameter and `output` an expression. `pid` = (kp, ki, kd) closes the loop: on the
    nonlinear model, the input then moves within `limits` (by default its bounds) to bring the output to `setpoint`.
    """
    from ..dynamics.control import Control
    from ..dynamics.control_analysis import checked_output, control_transfer, linear_plant, nonlinear_loop

    execution, gains = Execution.of(keywords), _gains(pid, setpoint, limits, until)
    options: dict[str, Any] = {
        "pid": _joined(pid),
        "setpoint": setpoint,
        "limits": _joined(limits, ":"),
        "until": until,
    }
    if (model is None) == (transfer is None):
        raise InputError("Give either --model, with --input and --output, or --transfer.")
    if model is None:
        if any(given is not None for given in (input, output, limits, scenario, at)) or values or equilibrium != 1:
            raise InputError("--transfer takes only --pid, --setpoint and --until. The other flags are for --model.")
        text, step = str(transfer), 1.0 if setpoint is None else setpoint
        options = {"transfer": text, **options}
        command = command_line("control", **options)
        return run_saved(
            execution, Control, None, options, command, lambda _: control_transfer(text, gains, step, until)
        )
    if input is None or output is None:
        raise InputError("Give --input, the parameter to move, and --output, the expression to watch.")
    flow, flags = _prepare(model, values, scenario, at)
    watched, about = checked_output(flow.model, input, output), flow.model.parameter(input)
    allowed = (about.min, about.max) if limits is None else _interval(limits, "--limits")
    for limit in limits or ():
        about.check(limit, "--limits")
    end = until or flow.model.until
    if gains and (setpoint is None or end is None):
        raise InputError("--pid needs --setpoint, the output to hold, and --until T unless the model file has until.")

    def compute(_: object) -> Control:
        plant, cautions = linear_plant(flow, input, watched, equilibrium, seed)
        loop = None
        if gains and setpoint is not None and end:
            loop, more = nonlinear_loop(flow, input, watched, gains, setpoint, allowed, end, seed)
            cautions += more
            if plant and plant.stability == "stable" and (plant.steady_gain or 0) * (gains.ki or gains.kp) < 0:
                cautions.append(f"The gains push {output} away from the setpoint. Give them the other sign.")
        elif plant is None:
            raise RunError(f"{cautions[-1]} Try another --equilibrium or --at, or run the loop itself with --pid.")
        return Control(input, output, plant, loop, (*flow.caveats, *cautions), _model=flow.model)

    options = {"input": input, "output": output, "equilibrium": equilibrium, **options, "at": at, "seed": seed}
    return run_saved(execution, Control, flow.model, options, command_line("control", **flags, **options), compute)


def _prepare(
    model: ModelSource, values: Mapping[str, float] | None, scenario: str | None, at: float | None
) -> tuple[Field, dict[str, Any]]:
    """The frozen model, and the flags that state it."""
    loaded = models.load(model)
    flags = {
        "model": as_typed(model, MODEL_FILE),
        "scenario": scenario,
        "set": {**loaded.changed_values, **(values or {})},
    }
    return Field(loaded.with_values(values, scenario), at), flags


def _gains(
    pid: Sequence[float] | None, setpoint: float | None, limits: Sequence[float] | None, until: float | None
) -> Pid | None:
    if pid is None:
        if not (setpoint is None and limits is None and until is None):
            raise InputError("--setpoint, --limits and --until describe a closed loop. Give --pid KP,KI,KD too.")
        return None
    if len(pid) != 3:
        raise InputError(
            f"--pid has {len(pid)} numbers. Give three, as KP,KI,KD, with 0 for a term that is not wanted."
        )
    if until is not None and not 0 < until < math.inf:
        raise InputError(f"--until is {until:g}. Give a time after 0.")
    if setpoint is not None and not math.isfinite(setpoint):
        raise InputError(f"--setpoint is {setpoint}. Give a finite number.")
    return Pid(*map(float, pid))


def _interval(ends: Sequence[float], flag: str) -> tuple[float, float]:
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise InputError(f"{flag} is {_joined(ends, ':')}. Give two numbers, as LOW:HIGH, with the lower first.")
    return float(ends[0]), float(ends[1])


def _joined(numbers: Sequence[float] | None, mark: str = ",") -> str | None:
    return None if numbers is None else mark.join(repr(float(number)).removesuffix(".0") for number in numbers)
