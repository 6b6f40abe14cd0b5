"""The verb that chooses what to do."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from ..common.errors import InputError, suggest
from ..common.randomness import generator
from ..common.types import Floats
from ..common.words import listed, several
from ..dynamics.schedule import Schedule, Uncertainty, find_schedule
from ..dynamics.schedule_search import Decision, Trial
from ..engine.outputs import choose_outputs
from ..engine.tables.columns import DataSource, Given, TableKeywords
from ..engine.workers import Workers
from ..models import Model
from ..models.checks import check_model
from ..models.functions import FUNCTIONS, REDUCTIONS
from ..models.graph import substitute, symbol, walk
from ..models.model import Formula
from ..models.parser import parse
from ..models.variants import undriven
from ..sensitivity import factors
from ..sensitivity.options import Options, Posterior, checked_count
from ..sensitivity.selection import broken_bounds, select
from ..sensitivity.study import make_subject
from .fit import FitKeywords
from .folder import MODEL_FILE, digest
from .running import Execution, as_typed, command_line, data_flags, explains, inputs_digest, save_tables
from .saving import run_saved
from .sensitivity_source import Source, open_source

_SAMPLES, _MOST_SAMPLES = 1024, 100_000
# The search must expect this many misses, or it cannot tell how often they happen.
_FEWEST_MISSES = 10


@explains(TableKeywords)
def schedule(
    model: Source,
    *,
    cost: str,
    target: str,
    between: Mapping[str, Sequence[float]] | None = None,
    among: Mapping[str, Sequence[float]] | None = None,
    probability: float = 0.9,
    samples: int | None = None,
    until: float | None = None,
    values: Mapping[str, float] | None = None,
    scenario: str | None = None,
    free: str | Sequence[str] = (),
    ranges: Mapping[str, Sequence[Any]] | None = None,
    seed: int = 0,
    noise: bool = False,
    data: DataSource | Sequence[DataSource] | None = None,
    **keywords: Unpack[FitKeywords],
) -> Schedule:
    """Find the cheapest decisions that reach a target with a stated probability, and check them on fresh draws.

    A decision is a parameter or an input. The others are uncertain as in `sobol`, but a fit's are drawn together.

    Parameters
    ----------
    model : str, path, Model or FitResult
        A catalogue name, a model file or a loaded model; or a fit or its folder, whose posterior is then used.
    cost : str
        What to make least, written as an output is. It may name the model's outputs. An uncertain cost is averaged.
    target : str
        A comparison of such expressions, as in "final(N) <= 10". Join several with `and` or `or`.
    between : mapping, optional
        Each decision that has a range, to (low, high).
    among : mapping, optional
        Each decision that has a list, to its values.
    probability : float
        How surely the target must be reached, from 0.001 to 0.999.
    samples : int, optional
        The draws in the search. By default 1,024, and more for a probability near 0 or 1.
    until : float, optional
        When each solve ends. By default, the model's `until`.
    values : mapping, optional
        Hold these parameters at these values. This is `--set`.
    scenario : str, optional
        Hold the values of one of the model's scenarios.
    free : str or sequence of str
        Make these held parameters uncertain too.
    ranges : mapping, optional
        An uncertain parameter to (low, high), to which "log" or "linear" may be added.
    seed : int
        The seed of the draws and of the search.
    noise : bool
        Follow the states' `noise` terms. Values in `[random]` are always drawn.
    data : str, path, DataFrame, Table, or a list of them, optional
        Tables of the model's inputs. With a fit, they take over from the fitted inputs at their first row.
    **keywords

    Returns
    -------
    Schedule
        The decisions, their cost, and whether the check confirms them.

    Raises
    ------
    RunError
        If no schedule is enough. The message gives the best one found.

    Examples
    --------
    >>> import lampfit
    >>> model = lampfit.models.loads('''
    ... parameters = { dose = 1, effect = { value = 1, range = [0.5, 1.5] } }
    ... outputs = { kill = "dose * effect" }
    ... ''')
    >>> lampfit.schedule(model, among={"dose": [1, 2, 3]}, cost="dose", target="kill >= 1").decisions
    {'dose': 2.0}
    """
    rest: dict[str, Any] = dict(keywords)
    tables = Given.of(data, rest)
    execution, free, values, ranges = Execution.of(rest), several(free), dict(values or {}), dict(ranges or {})
    opened = open_source(model, free, tables, [*values, *ranges, *(between or ()), *(among or ())], scenario, seed)
    loaded, posterior = opened.model, opened.posterior
    if posterior and not posterior.draws:
        raise InputError("This fit has no posterior to draw from. Repeat it without --method lsq, or give its model.")
    count, decisions = _sample_count(probability, samples), _decisions(loaded, between or {}, among or {})
    ends = {decision.name: decision.at(np.array([0.0, 1.0])).tolist() for decision in decisions}
    freed = tuple(name.partition("[")[0] for name in free)
    if both := [name for name in ends if name in (*values, *freed, *ranges)]:
        raise InputError(f"{both[0]} is a decision, so it cannot also be in --set, --free or --range. Choose one.")
    goals = _goals(loaded, cost, target)
    # The low ends stand in for the decisions while the times in the target are checked against the run.
    lows = {name: low for name, (low, _) in ends.items()}
    asked = Options(
        seed,
        until,
        scenario,
        values | lows,
        outputs=tuple(goals),
        noise=noise,
        notes=opened.notes,
        warnings=opened.warnings,
    )
    subject = make_subject(replace(loaded, outputs=goals), asked, posterior, keeps_noise=True)
    in_play = subject.parameters_in_play()
    if idle := [name for name in ends if name not in in_play]:
        raise InputError(f"Neither the target nor the cost depends on {listed(idle)}. Leave it out of the decisions.")
    # With the decisions given as ranges, a model with nothing uncertain is not refused.
    selection = select(subject.model, Options(seed, until, scenario, values, freed, ranges | ends), in_play, posterior)
    uncertain = [factor for factor in selection.factors if factor.name not in ends]
    cautions = [*subject.warnings, *subject.drift_warnings({f.name: f.high for f in selection.factors})]
    joint = {f.name: posterior.draws[f.name] for f in uncertain if posterior and f.spacing == "posterior"}
    cautions += broken_bounds(subject.model, selection.factors, joint)
    if guessed := [factor.name for factor in uncertain if factor.origin == "the default"]:
        cautions.append(
            f"With no range or prior, these vary by {factors.DEFAULT_SPREAD:.0%} either way: {listed(guessed)}. "
            "The probability depends on that, so give your own in the file or with --range."
        )
    execution.say([*subject.notes, *selection.notes])

    def compute(workers: Workers) -> Schedule:
        trial = Trial(subject.model, decisions, goals["cost"].node, goals["target"].node, subject.until, workers.count)
        found = find_schedule(trial, target, probability, _uncertainty(uncertain, posterior, seed), count, seed)
        return replace(found, cautions=(*cautions, *found.cautions), _model=held)

    held = loaded.with_values(values, scenario)
    flags = {
        "between": {name: f"{ends[name][0]!r}:{ends[name][1]!r}" for name in between or ()},
        "among": {d.name: ",".join(map(repr, d.choices)) for d in decisions if d.choices},
        "cost": cost,
        "target": target,
        "probability": probability,
        "samples": samples,
        "until": until,
        "scenario": scenario,
        "set": {name: value for name, value in (dict(loaded.changed_values) | values).items() if name not in ends},
        "free": free,
        "range": {name: ":".join(map(str, given)) for name, given in ranges.items()},
        "seed": seed,
        **({"noise": True} if noise else {}),
    }
    typed = as_typed(model, os.fspath(getattr(model, "folder", None) or "FIT_FOLDER") if posterior else MODEL_FILE)
    request = flags | {"posterior": posterior and digest(b"".join(own.tobytes() for own in posterior.draws.values()))}
    command = command_line("schedule", model=typed, **flags, **data_flags(tables))
    request |= inputs_digest(loaded, tables)
    return run_saved(execution, Schedule, held, request, command, compute, partial(save_tables, tables.tables))


def _sample_count(probability: float, samples: int | None) -> int:
    if not 0.001 <= probability <= 0.999:
        raise InputError(f"--probability is {probability:g}. Give a share from 0.001 to 0.999, such as 0.9.")
    fewest = math.ceil(round(_FEWEST_MISSES / min(probability, 1 - probability), 6))
    if samples is None:
        return max(_SAMPLES, 2 * fewest)
    return checked_count(samples, f"For --probability {probability:g}, --samples", fewest, _MOST_SAMPLES)


def _decisions(
    model: Model, between: Mapping[str, Sequence[float]], among: Mapping[str, Sequence[float]]
) -> list[Decision]:
    if not (between or among):
        raise InputError("There is nothing to decide. Give --between NAME=LOW:HIGH or --among NAME=A,B,C.")
    for name in between.keys() & among.keys():
        raise InputError(f"{name} is in both --between and --among. Give it once.")
    found = []
    for name, ends in between.items():
        parameter = model.parameter(name)
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise InputError(f"--between {name}: give two numbers, the lower first. To hold the parameter, use --set.")
        for end in ends:
            parameter.check(end, "--between")
        scale = parameter.scale if ends[0] > 0 else "linear"
        found.append(Decision(name, factors.between(name, ends[0], ends[1], scale, "--between").at))
    for name, choices in among.items():
        for choice in choices:
            model.parameter(name).check(choice, "--among")
        if len(set(choices)) < 2:
            raise InputError(f"--among {name}: give two or more different values. To hold the parameter, use --set.")
        found.append(Decision.among(name, choices))
    return found


def _goals(model: Model, cost: str, target: str) -> dict[str, Formula]:
    """Both are written as outputs are, and may also name the model's outputs."""
    named = {symbol(name): f.node for name, f in choose_outputs(model).items() if name not in model.parameters}
    goals = {}
    for key, text in (("cost", cost), ("target", target)):
        node = parse(text, f"--{key}", FUNCTIONS | REDUCTIONS)
        # Inside a summary, a name is a state or a defined value even if an output shares it.
        node = substitute([node], named | {term: term for term in walk([node]) if term.op in REDUCTIONS})[0]
        if unknown := model.columns_in([node]):
            known = [*model.outputs, *model.parameters, *model.definitions, *model.states]
            raise InputError(f"--{key}: {model.origin} has no '{unknown[0]}'. {suggest(unknown[0], known)}")
        goals[key] = Formula(text, node)
    tests = walk([goals["target"].node], stop=lambda node: node.op not in ("and", "or"))
    if any(node.op not in ("lt", "le", "and", "or") for node in tests):
        raise InputError(f"--target {target!r} is not a condition. Compare with >= or <=, as in 'final(N) <= 10'.")
    check_model(replace(undriven(model), outputs=goals))
    return goals


def _uncertainty(uncertain: Sequence[factors.Factor], posterior: Posterior | None, seed: int) -> Uncertainty:
    fitted = {f.name: posterior.draws[f.name] for f in uncertain if posterior and f.spacing == "posterior"}

    def draw(stage: int, count: int) -> tuple[dict[str, Floats], int]:
        random, found = generator(seed, "schedule draws", stage), {}
        if fitted:
            # Whole rows keep the posterior's correlations. The first half of the chains is the search's alone.
            half = len(next(iter(fitted.values()))) // 2
            count = min(count, half)
            rows = random.choice(half, count, replace=False)
            found = {name: own[np.sort(rows) + half if stage else rows] for name, own in fitted.items()}
        for factor in (factor for factor in uncertain if factor.name not in fitted):
            # The search has one draw from each equal slice of the range. The check needs independent ones.
            unit = random.random(count) if stage else (random.permutation(count) + random.random(count)) / count
            found[factor.name] = factor.at(unit)
        return found, count if uncertain else 1

    origins = {f.name: f"{f.low:.4g} to {f.high:.4g}, {f.spacing}, from {f.origin}" for f in uncertain}
    return Uncertainty(draw, origins | dict.fromkeys(fitted, "the fit's joint posterior"), bool(fitted))
