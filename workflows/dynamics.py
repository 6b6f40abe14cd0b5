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
from .running import Execution, RunKeywords, as_typed, command_line, explains
from .saving import run_saved

if TYPE_CHECKING:
    from ..dynamics.control import Control


@explains()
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
    """Find where a model rests, on the boundary and inside, with the eigenvalues and stability of each point.

    Newton's method runs from many starts, which cannot prove that no equilibrium was missed. A map has fixed points,
    and multipliers for eigenvalues.

    Parameters
    ----------
    model : str, path or Model
        A catalogue name, a model file or a loaded model.
    values : mapping, optional
        Parameter values in place of the model's. This is `--set`.
    scenario : str, optional
        One of the model's scenarios, applied before `values`.
    at : float, optional
        When to freeze rates that depend on t. By default the model's `until`, or else 0.
    negative : bool
        Also list points with a state below 0 that the model cannot take there.
    seed : int
        The seed of the starts.
    **keywords

    Returns
    -------
    Equilibria
        A sequence of points, the stable ones first.

    Examples
    --------
    >>> import lampfit
    >>> lampfit.equilibria("food_chain")[0].kind
    'stable spiral'
    """
    flow, flags = _prepare(model, values, scenario, at)
    options = {"at": at, "negative": negative, "seed": seed}
    command = command_line("equilibria", **flags, **options)
    return run_saved(
        Execution.of(keywords),
        Equilibria,
        flow.stated,
        options,
        command,
        lambda _: find_equilibria(flow, seed, negative),
    )


@explains()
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
    r"""Follow the equilibria along one parameter, round any folds, and mark where their stability changes.

    Parameters
    ----------
    model : str, path or Model
        A catalogue name, a model file or a loaded model.
    parameter : str
        The parameter to move.
    between : (float, float), optional
        Its lowest and highest value. By default, its `range`.
    values : mapping, optional
        Parameter values in place of the model's. This is `--set`.
    scenario : str, optional
        One of the model's scenarios, applied before `values`.
    at : float, optional
        When to freeze rates that depend on t. By default the model's `until`, or else 0.
    negative : bool
        Also follow points with a state below 0 that the model cannot take there.
    seed : int
        The seed of the searches for equilibria.
    **keywords

    Returns
    -------
    Trace
        The branches, and their folds, Hopf points and branch points; for a map, flips and Neimark-Sacker points.

    Raises
    ------
    RunError
        If no isolated equilibrium is found.

    Examples
    --------
    >>> import lampfit
    >>> model = lampfit.models.loads('parameters.h = 0.1\nstates.N = { initial = 1, rate = "N * (1 - N) - h" }')
    >>> [(change.kind, round(change.value, 4)) for change in lampfit.trace(model, "h", (0.1, 0.3)).changes]
    [('fold', 0.25)]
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
        flow.stated,
        options,
        command,
        lambda _: trace_equilibria(flow, span, seed, negative),
    )


@explains()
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
    """Give the poles, zeros and Bode plot of a transfer function or of a linearised model, and try a PID loop on it.

    Parameters
    ----------
    model : str, path or Model, optional
        A catalogue name, a model file or a loaded model. Give this or `transfer`.
    transfer : str, optional
        A rational function of s. It takes only `pid`, `setpoint`, `until` and the keywords from `out` on.
    input : str, optional
        For a model, the parameter to move.
    output : str, optional
        For a model, the expression to watch.
    equilibrium : int
        Where to linearise, counted from 1 in the order of `equilibria`.
    pid : (float, float, float), optional
        The gains kp, ki and kd, which close the loop. A model's loop is run on its nonlinear equations.
    setpoint : float, optional
        The output to hold. A model's loop needs it; for a transfer function it is 1 by default.
    limits : (float, float), optional
        The lowest and highest input. By default, the parameter's bounds.
    until : float, optional
        When the loop's run ends. By default the model's `until`, or for a transfer function a time that its poles set.
    values : mapping, optional
        Parameter values in place of the model's. This is `--set`.
    scenario : str, optional
        One of the model's scenarios, applied before `values`.
    at : float, optional
        When to freeze rates that depend on t, for linearising. By default the model's `until`, or else 0.
    seed : int
        The seed of the search for equilibria.
    **keywords

    Returns
    -------
    Control
        The plant, and with `pid` the loop.

    Raises
    ------
    RunError
        If the model cannot be linearised and there is no `pid`, or its loop cannot be solved.

    Examples
    --------
    >>> import lampfit
    >>> result = lampfit.control(transfer="1 / (s - 1)", pid=(4, 2, 0))
    >>> result.plant.stability, result.loop.stability
    ('unstable', 'stable')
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
    watched, about = checked_output(flow.stated, input, output), flow.model.parameter(input)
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
        return Control(input, output, plant, loop, (*flow.caveats, *cautions), _model=flow.stated)

    options = {"input": input, "output": output, "equilibrium": equilibrium, **options, "at": at, "seed": seed}
    return run_saved(execution, Control, flow.stated, options, command_line("control", **flags, **options), compute)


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
