"""The verbs that ask which parameters matter."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

from ..engine.workers import Workers
from ..models import Model
from ..sensitivity.options import Options, Posterior
from ..sensitivity.study import make_study
from .folder import MODEL_FILE, digest
from .running import Execution, RunKeywords, as_typed, command_line, several
from .saving import run_saved
from .sensitivity_source import Source, open_source

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ..sensitivity.results import Analysis, MorrisResult, SobolResult, SweepResult

Result = TypeVar("Result", bound="Analysis")


class SweepKeywords(RunKeywords, total=False):
    """What is solved. Each is the flag of the same name; `values` is --set, and `outputs` is --output."""

    until: float | None
    scenario: str | None
    values: Mapping[str, float] | None
    outputs: str | Sequence[str]


class RangeKeywords(SweepKeywords, total=False):
    """What is varied, and over what."""

    seed: int
    free: str | Sequence[str]
    # Name to (low, high), or to (low, high, "log").
    ranges: Mapping[str, Sequence[Any]] | None
    # A group's name to its parameters.
    groups: Mapping[str, Sequence[str]] | None


def sobol(
    model: Source,
    *,
    samples: int | None = None,
    max_samples: int | None = None,
    second_order: bool = False,
    states: str | Sequence[str] = (),
    **keywords: Unpack[RangeKeywords],
) -> SobolResult:
    """Share out the variance of each output among the parameters. `model` may be a fit, whose posterior is then used.

    The sample doubles until every 95% limit is within 0.02, or up to `max_samples`. `samples` fixes it instead, at the
    next power of two. `states` are followed over time. With `out`, the run folder and its report are written.
    """
    call = _Call.of(model, keywords, RangeKeywords, several(states))
    study = make_study(call.model, call.options, call.posterior, over_time=True)
    from ..sensitivity.results import SobolResult
    from ..sensitivity.sobol import make_plan, run_sobol

    plan = make_plan(study, samples, max_samples, second_order)
    call.execution.say([*plan.notes, *study.notes])
    flags = {"samples": samples, "max_samples": max_samples, "second_order": second_order, "seed": study.seed}
    return call.run(SobolResult, partial(run_sobol, study, plan), flags)


def morris(
    model: Source, *, samples: int | None = None, levels: int = 4, **keywords: Unpack[RangeKeywords]
) -> MorrisResult:
    """Screen the parameters along `samples` trajectories on a grid of `levels`, and say which can be held.

    `model` may be a fit, whose posterior is then used. With `out`, the run folder and its report are written.
    """
    call = _Call.of(model, keywords, RangeKeywords)
    study = make_study(call.model, call.options, call.posterior)
    from ..sensitivity.morris import checked_design, run_morris
    from ..sensitivity.results import MorrisResult

    samples, levels = checked_design(study, samples, levels)
    call.execution.say(study.notes)
    flags = {"samples": samples, "levels": levels, "seed": study.seed}
    return call.run(MorrisResult, partial(run_morris, study, samples, levels), flags)


def sweep(
    model: Source, vary: str | Sequence[str] | Mapping[str, ArrayLike | None], **keywords: Unpack[SweepKeywords]
) -> SweepResult:
    """Each output on a grid of one or two parameters. `vary` maps them to their values; a name alone takes its range.

    `model` may be a fit, whose estimates are then held. With `out`, the run folder and its report are written.
    """
    from ..sensitivity.results import SweepResult
    from ..sensitivity.sweep import make_sweep, run_sweep

    call = _Call.of(model, keywords, SweepKeywords)
    asked = vary if isinstance(vary, Mapping) else dict.fromkeys(several(vary))
    plan = make_sweep(call.model, asked, call.options, call.posterior)
    call.execution.say(plan.subject.notes)
    flags = {"vary": {name: ",".join(map(repr, axis.tolist())) for name, axis in plan.axes.items()}}
    return call.run(SweepResult, partial(run_sweep, plan), flags)


@dataclass(frozen=True)
class _Call:
    """The arguments that the three verbs share, read and checked."""

    source: Source
    model: Model
    posterior: Posterior | None
    options: Options
    # As given, with any group in brackets.
    free: tuple[str, ...]
    execution: Execution

    @classmethod
    def of(cls, source: Source, keywords: Mapping[str, Any], known: type, states: tuple[str, ...] = ()) -> _Call:
        names = known.__annotations__.keys() - RunKeywords.__annotations__.keys()
        execution = Execution.of({key: value for key, value in keywords.items() if key not in names}, names)
        free = several(keywords.get("free"))
        model, posterior = open_source(source, free)
        options = Options(
            seed=keywords.get("seed", 0),
            until=keywords.get("until"),
            scenario=keywords.get("scenario"),
            values=dict(keywords.get("values") or {}),
            free=tuple(name.partition("[")[0] if posterior else name for name in free),
            ranges=dict(keywords.get("ranges") or {}),
            groups={name: several(members) for name, members in (keywords.get("groups") or {}).items()},
            outputs=several(keywords.get("outputs")),
            states=states,
        )
        return cls(source, model, posterior, options, free, execution)

    def run(self, kind: type[Result], compute: Callable[[Workers], Result], own_flags: Mapping[str, Any]) -> Result:
        options = self.options
        # What the model came with, from `with_values`, is not in its text.
        scenario = self.model.scenarios[options.scenario].values if options.scenario else {}
        before = {name: value for name, value in self.model.changed_values.items() if name not in scenario}
        varied = {*options.free, *options.ranges, *own_flags.get("vary", ())}
        flags = {
            **own_flags,
            "until": options.until,
            "scenario": options.scenario,
            "set": {name: value for name, value in before.items() if name not in varied} | dict(options.values),
            "free": self.free,
            "range": {name: ":".join(map(str, ends)) for name, ends in options.ranges.items()},
            "group": {name: ",".join(members) for name, members in options.groups.items()},
            "output": options.outputs,
            "state": options.states,
        }
        folder_of_fit = getattr(self.source, "folder", None) or "FIT_FOLDER"
        typed = as_typed(self.source, os.fspath(folder_of_fit) if self.posterior else MODEL_FILE)
        command = command_line(kind.kind, model=typed, **flags)
        request = {**flags, "posterior": self._posterior_digest()}
        return run_saved(self.execution, kind, self.model, request, command, compute)

    def _posterior_digest(self) -> str | None:
        if self.posterior is None:
            return None
        return digest(
            repr(self.posterior.values).encode() + b"".join(d.tobytes() for d in self.posterior.draws.values())
        )
