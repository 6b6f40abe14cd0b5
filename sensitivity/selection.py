"""Which parameters are varied, over what, and in which groups."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..common.errors import InputError
from ..common.randomness import generator
from ..common.types import Floats
from ..common.words import counted, listed
from ..models import Model
from ..models.bounds import beyond_bounds
from ..models.variants import SEED, require_inputs
from .factors import DEFAULT_SPREAD, Factor, between, from_draws, from_flag, from_model
from .options import Options, Posterior

_STRONG_CORRELATION, _TRIED = 0.3, 20_000
_UNUSED, _NO_ROOM = "as no output depends on it", "as the default range around 0 is empty"


@dataclass(frozen=True)
class Selection:
    factors: tuple[Factor, ...]
    # For each factor, the name under which it is ranked: its group's, or its own.
    labels: tuple[str, ...]
    # Each other parameter, and why it is held.
    held: Mapping[str, str]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def select(model: Model, options: Options, in_play: Collection[str], posterior: Posterior | None) -> Selection:
    """`model` has the values of --set and --scenario; `in_play` are the parameters that can change an output."""
    asked = {model.parameter(name).name for name in (*options.free, *options.ranges)}
    if both := sorted(asked & options.values.keys()):
        raise InputError(f"{both[0]} is both held by --set and varied by --free or --range. Choose one.")
    given = {name: from_flag(model.parameters[name], ends) for name, ends in options.ranges.items()}
    require_inputs(model, given)
    factors, held = [], {}
    for name, parameter in model.parameters.items():
        if parameter.is_internal:
            if name in in_play and posterior and name in posterior.draws:
                factors.append(from_draws(name, posterior.draws[name]))
            elif name in in_play and name == SEED:
                factors.append(between(name, 0, 1, "linear", "a seed for each run"))
            continue
        reason = None if name in asked else _why_held(model, name, options, posterior)
        if reason or name not in in_play:
            held[name] = reason or _UNUSED
        elif name in given:
            factors.append(given[name])
        elif posterior and name in posterior.draws:
            factors.append(from_draws(name, posterior.draws[name]))
        elif factor := from_model(model, parameter):
            factors.append(factor)
        elif name in asked:
            raise InputError(
                f"--free {name}: its value is 0, so it has no default range. Give --range {name}=LOW:HIGH."
            )
        else:
            held[name] = _NO_ROOM
    if not factors:
        candidates = [name for name in model.parameters if name in in_play and not model.parameters[name].is_internal]
        raise InputError(
            f"{model.origin} leaves nothing to vary: it holds {listed(candidates)}. Give --free {candidates[0]} or "
            f"--range {candidates[0]}=LOW:HIGH, or write {candidates[0]} = {{ value = ..., range = [low, high] }} in "
            "the file."
            if candidates
            else f"{model.origin} leaves nothing to vary, as no output depends on a parameter. "
            "Name its numbers under [parameters], each with a range."
        )
    notes, warnings = _remarks(model, factors, held, posterior)
    return Selection(
        tuple(factors),
        _labels(model, factors, options.groups),
        held,
        notes,
        (*warnings, *broken_bounds(model, factors)),
    )


def broken_bounds(model: Model, factors: Sequence[Factor], joint: Mapping[str, Floats] | None = None) -> list[str]:
    """Warnings for factors that vary independently, but for those whose `joint` draws are given."""
    if not any(parameter.moving_bounds for parameter in model.parameters.values()):
        return []
    unit = generator(0, "bounds").random((len(factors), _TRIED))
    # Designs visit corners, which chance would miss.
    unit[:, : _TRIED // 200] = unit[:, : _TRIED // 200].round()
    varied = {factor.name: factor.at(own) for factor, own in zip(factors, unit, strict=True)}
    return beyond_bounds(model, varied | {name: np.resize(own, _TRIED) for name, own in (joint or {}).items()})


def _why_held(model: Model, name: str, options: Options, posterior: Posterior | None) -> str | None:
    parameter = model.parameters[name]
    if name in model.changed_values:
        from_scenario = options.scenario and name in model.scenarios[options.scenario].values
        return f"by the scenario {options.scenario}" if from_scenario and name not in options.values else "by --set"
    if posterior:
        return None if name in posterior.draws else "as in the fit"
    return "in the model file" if parameter.fixed and not parameter.range else None


def _labels(model: Model, factors: Sequence[Factor], groups: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    labels = {factor.name: model.parameters[factor.name].group or factor.name for factor in factors}
    grouped: set[str] = set()
    for group, members in groups.items():
        for name in members:
            if model.parameter(name).name not in labels:
                raise InputError(f"--group {group}: {name} is not varied. Leave it out, or give --free {name}.")
            if name in grouped:
                raise InputError(f"--group: {name} is named twice. Put it in one group.")
            grouped.add(name)
            labels[name] = group
    for name, label in labels.items():
        if label != name and label in labels and label not in grouped and not model.parameters[label].group:
            raise InputError(f"The group {label} has the name of a parameter that is not in it. Rename the group.")
    return tuple(labels.values())


def _remarks(
    model: Model, factors: Sequence[Factor], held: Mapping[str, str], posterior: Posterior | None
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    def because(reason: str) -> list[str]:
        return [name for name in held if held[name] == reason]

    notes, warnings = [], []
    if names := because("in the model file"):
        notes.append(f"Held, as in the model file: {listed(names, 12)}. To vary one, give --free or --range.")
    if names := because(_UNUSED):
        notes.append(f"Left out, as no output depends on them: {listed(names, 12)}.")
    if not posterior and (names := [factor.name for factor in factors if model.parameters[factor.name].by]):
        notes.append(f"One copy is varied of each parameter that goes by group: {listed(names)}.")
    if names := because(_NO_ROOM):
        warnings.append(
            f"Not varied, as a value of 0 has no default range: {listed(names)}. Give --range NAME=LOW:HIGH."
        )
    if names := [factor.name for factor in factors if factor.origin == "the default"]:
        warnings.append(
            f"With no range or prior, these vary by {DEFAULT_SPREAD:.0%} either way: {listed(names)}. "
            "The ranking depends on the ranges, so give your own in the file or with --range."
        )
    if posterior:
        warnings += _correlations({f.name: posterior.draws[f.name] for f in factors if f.spacing == "posterior"})
    return tuple(notes), tuple(warnings)


def _correlations(draws: Mapping[str, np.typing.ArrayLike]) -> list[str]:
    if len(draws) < 2:
        return []
    from scipy.stats import rankdata

    names, matrix = list(draws), np.corrcoef(rankdata(list(draws.values()), axis=1))
    pairs = [pair for pair in combinations(range(len(names)), 2) if abs(matrix[pair]) > _STRONG_CORRELATION]
    if not pairs:
        return []
    worst = [
        f"{names[i]} with {names[j]} ({matrix[i, j]:.2f})" for i, j in sorted(pairs, key=lambda p: -abs(matrix[p]))
    ]
    return [
        f"The posterior has {counted(len(pairs), 'correlated pair')}: {listed(worst, 4)}. The method assumes "
        "independent parameters, which is false here: it visits combinations that the data rule out, and its "
        "indices are not shares of the posterior's own uncertainty."
    ]
