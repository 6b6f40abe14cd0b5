"""The verbs that ask which parameters matter."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

from ..common.words import several
from ..engine.tables.columns import DataSource, Given, TableKeywords
from ..engine.workers import Workers
from ..models import Model
from ..sensitivity.options import Options, Posterior
from ..sensitivity.study import make_study
from .folder import MODEL_FILE, digest
from .running import Execution, RunKeywords, as_typed, command_line, data_flags, explains, inputs_digest, save_tables
from .saving import run_saved
from .sensitivity_source import Source, open_source

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ..sensitivity.results import Analysis, MorrisResult, SobolResult, SweepResult

Result = TypeVar("Result", bound="Analysis")


class SweepKeywords(RunKeywords, TableKeywords, total=False):
    """What is solved.

    Attributes
    ----------
    until : float, optional
        When each solve ends. By default, the model's `until`.
    scenario : str, optional
        Hold the values of one of the model's scenarios.
    values : mapping, optional
        Hold these parameters at these values. This is `--set`.
    outputs : str or sequence of str, optional
        Only these of the model's outputs. By default, all.
    data : str, path, DataFrame, Table, or a list of them, optional
        Tables of the model's inputs. With a fit, they take over from the fitted inputs at their first row.
    """

    data: DataSource | Sequence[DataSource] | None
    until: float | None
    scenario: str | None
    values: Mapping[str, float] | None
    outputs: str | Sequence[str]


class RangeKeywords(SweepKeywords, total=False):
    """What is varied, and over what.

    Attributes
    ----------
    seed : int, default 0
        The seed of the design and of the bootstrap.
    free : str or sequence of str, optional
        Vary these held parameters too. With a fit, a name such as "a[stream]" chooses a group's copy.
    ranges : mapping, optional
        Name to (low, high), to which "log" or "linear" may be added. Any other parameter takes its posterior if `model`
        is a fit, or else its `range`, or else its prior, or else 20% either side of its value.
    groups : mapping, optional
        A group's name to the parameters that are ranked as one.
    """

    seed: int
    free: str | Sequence[str]
    ranges: Mapping[str, Sequence[Any]] | None
    groups: Mapping[str, Sequence[str]] | None


@explains(RangeKeywords, SweepKeywords, TableKeywords)
def sobol(
    model: Source,
    *,
    samples: int | None = None,
    max_samples: int | None = None,
    second_order: bool = False,
    states: str | Sequence[str] = (),
    noise: bool = False,
    **keywords: Unpack[RangeKeywords],
) -> SobolResult:
    """Share out the variance of each output among the parameters, which are drawn independently.

    Parameters
    ----------
    model : str, path, Model or FitResult
        A catalogue name, a model file or a loaded model; or a fit or its folder, whose posterior is then used.
    samples : int, optional
        The base sample, rounded up to a power of two. By default it doubles until every 95% limit is within 0.02.
    max_samples : int, optional
        The most that doubling may reach. By default, what 500,000 solves allow; 10,000 for a Python right-hand side.
    second_order : bool
        Also give an index for each pair, at nearly twice the cost.
    states : str or sequence of str
        The states whose indices are followed over time. By default, the first six.
    noise : bool
        Follow the states' `noise` terms. Those and any `[random]` values are then ranked as "process noise".
    **keywords

    Returns
    -------
    SobolResult
        First-order and total indices, with 95% limits.

    Raises
    ------
    RunError
        If any parameter set gives no result. The message says where the failures lie.

    References
    ----------
    Saltelli et al. 2010, doi:10.1016/j.cpc.2009.09.018.

    Examples
    --------
    >>> import lampfit
    >>> result = lampfit.sobol("lotka_volterra", samples=1024, outputs="mean_lynx")
    >>> sorted(result.indices.nlargest(2, "ST")["parameter"])
    ['alpha', 'beta']
    """
    call = _Call.of(model, keywords, RangeKeywords, several(states), noise)
    study = make_study(call.model, call.options, call.posterior, over_time=True)
    from ..sensitivity.results import SobolResult
    from ..sensitivity.sobol import make_plan, run_sobol

    plan = make_plan(study, samples, max_samples, second_order)
    call.execution.say([*plan.notes, *study.notes])
    flags = {"samples": samples, "max_samples": max_samples, "second_order": second_order, "seed": study.seed}
    return call.run(SobolResult, partial(run_sobol, study, plan), flags)


@explains(RangeKeywords, SweepKeywords, TableKeywords)
def morris(
    model: Source, *, samples: int | None = None, levels: int = 4, **keywords: Unpack[RangeKeywords]
) -> MorrisResult:
    """Screen the parameters by their elementary effects, and say which can be held.

    Parameters
    ----------
    model : str, path, Model or FitResult
        A catalogue name, a model file or a loaded model; or a fit or its folder, whose posterior is then used.
    samples : int, optional
        The number of trajectories. By default 512, or 32 for a Python right-hand side.
    levels : int
        An even number of grid points in each range.
    **keywords

    Returns
    -------
    MorrisResult
        `mu`, `mu_star` and `sigma`, in each output's unit per whole range of a parameter, with 95% limits.

    Raises
    ------
    RunError
        If any parameter set gives no result. The message says where the failures lie.

    References
    ----------
    Campolongo et al. 2007, doi:10.1016/j.envsoft.2006.10.004.

    Examples
    --------
    >>> import lampfit
    >>> "lynx0" in lampfit.morris("lotka_volterra", outputs="mean_lynx").negligible
    True
    """
    call = _Call.of(model, keywords, RangeKeywords)
    study = make_study(call.model, call.options, call.posterior)
    from ..sensitivity.morris import checked_design, run_morris
    from ..sensitivity.results import MorrisResult

    samples, levels = checked_design(study, samples, levels)
    call.execution.say(study.notes)
    flags = {"samples": samples, "levels": levels, "seed": study.seed}
    return call.run(MorrisResult, partial(run_morris, study, samples, levels), flags)


@explains(SweepKeywords, TableKeywords)
def sweep(
    model: Source, vary: str | Sequence[str] | Mapping[str, ArrayLike | None], **keywords: Unpack[SweepKeywords]
) -> SweepResult:
    """Give each output on a grid of one or two parameters, with the others held.

    Parameters
    ----------
    model : str, path, Model or FitResult
        A catalogue name, a model file or a loaded model; or a fit or its folder, whose estimates are then held.
    vary : str, sequence of str, or mapping
        One or two parameters, each mapped to its values. A name alone, or with None, takes nine points over its range.
    **keywords

    Returns
    -------
    SweepResult
        The grid. A point that gives no result is NaN there.

    Raises
    ------
    RunError
        If no point gives a result.

    Examples
    --------
    >>> import lampfit
    >>> lampfit.sweep("lotka_volterra", {"alpha": [0.5, 0.6], "gamma": None}, outputs="peak_hares").grid.shape
    (18, 3)
    """
    from ..sensitivity.results import SweepResult
    from ..sensitivity.sweep import make_sweep, run_sweep

    asked = vary if isinstance(vary, Mapping) else dict.fromkeys(several(vary))
    call = _Call.of(model, keywords, SweepKeywords, varied=asked)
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
    given: Given

    @classmethod
    def of(
        cls,
        source: Source,
        keywords: Mapping[str, Any],
        known: type,
        states: tuple[str, ...] = (),
        noise: bool = False,
        varied: Collection[str] = (),
    ) -> _Call:
        names = known.__annotations__.keys() - RunKeywords.__annotations__.keys()
        execution = Execution.of({key: value for key, value in keywords.items() if key not in names}, names)
        free = several(keywords.get("free"))
        given = Given.of(keywords.get("data"), dict(keywords))
        named = [*(keywords.get("values") or ()), *(keywords.get("ranges") or ()), *varied]
        opened = open_source(source, free, given, named, keywords.get("scenario"))
        model, posterior = opened.model, opened.posterior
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
            noise=noise,
            notes=opened.notes,
            warnings=opened.warnings,
        )
        return cls(source, model, posterior, options, free, execution, given)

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
            **({"noise": True} if options.noise else {}),
        }
        folder_of_fit = getattr(self.source, "folder", None) or "FIT_FOLDER"
        typed = as_typed(self.source, os.fspath(folder_of_fit) if self.posterior else MODEL_FILE)
        command = command_line(kind.kind, model=typed, **flags, **data_flags(self.given))
        request = {**flags, "posterior": self._posterior_digest(), **inputs_digest(self.model, self.given)}
        return run_saved(
            self.execution, kind, self.model, request, command, compute, partial(save_tables, self.given.tables)
        )

    def _posterior_digest(self) -> str | None:
        if self.posterior is None:
            return None
        return digest(
            repr(self.posterior.values).encode() + b"".join(d.tobytes() for d in self.posterior.draws.values())
        )
