"""Match the model's observations to the columns of the tables, and check each value before anything is solved."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import InputError, suggest
from ...common.types import Bools
from ...datasets import Table
from ...engine.tables.columns import Columns
from ...engine.tables.inputs import beyond_the_rows, is_timed, read_driver
from ...engine.tables.timing import Timing, model_clock, read_times
from ...engine.tables.view import TableView, check_options_were_used
from ...models import Model
from ...models.graph import Node, names_in, symbol
from ...models.model import Density
from ...models.variants import driven_by, in_groups, undriven
from .series import Rows, Series
from .values import Part, check_values
from .windows import spans


@dataclass(frozen=True)
class Bound:
    """The data as the likelihood takes them."""

    # With its inputs' series.
    model: Model
    # t = 0 as a decimal year, where the tables are on the calendar; else 0.
    origin: float
    series: tuple[Series, ...]
    # Grouping column: its levels, which `Rows.levels` index.
    levels: Mapping[str, tuple[str, ...]]
    # Every name that the tables offer, in lower case.
    offered: frozenset[str]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def parameters_in_play(model: Model, roots: Sequence[Node], with_priors: bool) -> set[str]:
    """The parameters behind the expressions, and those that their priors and bounds name."""
    found = model.parameters_behind(roots)
    while with_priors:
        priors = [p.prior for name, p in model.parameters.items() if name in found and p.prior]
        bounds = [node for name in found for node in model.parameters[name].moving_bounds]
        more = model.parameters_behind([*bounds, *(node for prior in priors for node in prior.arguments)]) - found
        if not more:
            break
        found |= more
    return found


def bind(model: Model, tables: Sequence[Table], options: Columns, held: Collection[str] = ()) -> Bound:
    """An input that is `held` is not read."""
    if not model.observations:
        raise InputError(f'{model.origin} has no [observe] section. Add one, such as count = "poisson(N)".')
    model = in_groups(undriven(model))
    views = [TableView(table, options, model) for table in tables]
    check_options_were_used(views, options)
    present = {view: [name for name in model.observations if view.has(name)] for view in views}
    driving = [view for view in views if any(map(view.has, model.inputs))]
    for view, names in present.items():
        if not names and not (view in driving and any(present.values())):
            wanted = next(iter(model.observations))
            raise InputError(
                f"{view.name} has none of the columns that {model.origin} observes: {', '.join(model.observations)}. "
                f"It has {', '.join(view.names()[:20])}. If one has another header, give --rename HEADER={wanted}."
            )
    timed = [
        view
        for view, names in present.items()
        if any(_needs_time(model, name) for name in names) or (view in driving and is_timed(view, options))
    ]
    timings = read_times(model, timed, options)
    behind = model.parameters_behind(
        a for names in present.values() for n in names for a in model.observations[n].arguments
    )
    wanted_inputs = [n for n in model.inputs if n not in held and (n in behind or any(view.has(n) for view in views))]
    model = driven_by(model, {name: read_driver(model, name, views, timings) for name in wanted_inputs})
    grouping = {p.by for p in model.parameters.values() if p.by and (p.is_internal or any(v.has(p.by) for v in views))}
    parts = {
        (name, index): _read(model, name, view, timings.get(view), grouping)
        for index, view in enumerate(views)
        for name in present[view]
    }
    levels = _levels(list(parts.values()))
    series, notes = [], []
    for name, density in model.observations.items():
        own = {index: part for (key, index), part in parts.items() if key == name and part.row.size}
        clocks = {timings[views[index]].clock for index in own if _needs_time(model, name)}
        if own:
            joined = _join(name, density, own, levels)
            series.append(replace(joined, clock=model_clock(model) if len(clocks) > 1 else next(iter(clocks), None)))
        else:
            notes.append(f"The data have no values of '{name}', so that observation was skipped.")
    for index, view in enumerate(views):
        if not any(part.row.size for (_, table), part in parts.items() if table == index) and not (
            view in driving and series
        ):
            raise InputError(
                f"{view.name} has no complete row of {' or '.join(present[view])} to fit. Fill in its values."
            )
    needed = {p.needs for p in model.parameters.values() if p.needs}
    offered = {name for name in needed if name not in model.observations and any(view.has(name) for view in views)}
    last = max((own.rows.numbers["t"].max() for own in series if "t" in own.rows.numbers), default=0)
    return Bound(
        model,
        next((timing.origin for timing in timings.values()), 0.0),
        tuple(series),
        levels,
        frozenset(offered | {one.name for one in series}),
        (*(note for view in views for note in view.reading_notes()), *notes, *beyond_the_rows(model, last)),
        tuple(dict.fromkeys(warning for view in views for warning in view.warnings)) + _look_alikes(levels),
    )


def _needs_time(model: Model, name: str) -> bool:
    names = names_in(*model.expand(model.observations[name].arguments))
    return bool({"t", *model.signals, *model.inputs} & set(names))


def _read(model: Model, name: str, view: TableView, timing: Timing | None, grouping: set[str]) -> Part:
    density = model.observations[name]
    observed, signs = view.measurements(name)
    given = view.kept & ~np.isnan(observed)
    trials = None if density.family.trials is None else density.arguments[density.family.trials].name
    columns = model.columns_in(density.arguments)
    one_per_animal = trials in columns and not view.has(trials) and np.isin(observed[given], (0, 1)).all()
    # A sum of limits is no count, and animals that share a component are not independent.
    if density.family.components or any(signs[given]):
        one_per_animal = False
    numbers = {"t": timing.times} if timing and _needs_time(model, name) else {}
    for column in columns:
        if not (one_per_animal and column == trials):
            _require_column(model, view, column, name)
            numbers[column] = view.numbers(column)
    direct = names_in(*model.expand(density.arguments))
    for shadowed in sorted(model.parameters_behind(density.arguments) - model.inputs.keys()):
        if shadowed in view.table.columns and (shadowed in direct or model.parameters[shadowed].fixed):
            cure = (
                "take the parameter out of the model file" if shadowed in direct else "move the parameter to [inputs]"
            )
            view.warnings.append(
                f"{view.name} has a column '{shadowed}', but {name} uses the model's parameter of that name. "
                f"To use the column, {cure}."
            )
    labels = {}
    # With noise, every state is part of one hidden path.
    roots = [*density.arguments, *map(symbol, model.states if model.is_stochastic and "t" in numbers else ())]
    for parameter in map(model.parameters.__getitem__, sorted(parameters_in_play(model, roots, True))):
        if parameter.by in grouping:
            which = "path" if parameter.is_internal else f"copy of {parameter.name}"
            view.require(parameter.by, f"which says which {which} each row of {name} takes")
            labels[parameter.by] = np.array(view.labels(parameter.by), dtype=object)
    gaps = {column: np.isnan(values) for column, values in numbers.items()}
    gaps |= {column: np.equal(values, None) for column, values in labels.items()}  # type: ignore[call-overload]
    if (blank := view.kept & ~given).any() and view.header(name):
        view.notes.append(f"No {name} in {view.some_rows(blank)}.")
    for column, gap in gaps.items():
        if (given & gap).any():
            view.warnings.append(
                f"Left out of the fit, with {name} but no {view.used[column]}: {view.some_rows(given & gap)}."
            )
            given &= ~gap
    if timing and "t" in numbers:
        given = _on_the_clock(model, name, view, timing, given)
        numbers |= spans(model, name, view, given, observed, numbers, labels)
    row = np.flatnonzero(given)
    part = Part(
        row,
        observed[row],
        signs[row],
        {k: v[row] for k, v in numbers.items()},
        {k: v[row] for k, v in labels.items()},
    )
    if one_per_animal and trials:
        part = _tally(part, trials)
        view.notes.append(
            f"With no column '{trials}', each row is one animal: {row.size} were tallied into {part.row.size} counts."
        )
    if row.size:
        check_values(model, name, view, part)
    return part


def _on_the_clock(model: Model, name: str, view: TableView, timing: Timing, given: Bools) -> Bools:
    if name in model.driven and (early := given & (timing.times < 0)).any():
        view.notes.append(f"Before t = 0, {name} serves only as an input: {view.some_rows(early)}.")
        given = given & ~early
    if timing.between is not None and (between := given & timing.between).any():
        row = int(between.argmax())
        raise InputError(
            f"{view.cell(row, timing.header)}: this {name} is at t = {timing.times[row]:g}, between two steps of "
            f"{model.origin}, which are {model.step:g} apart. Put it on a step, or change the model's step or start."
        )
    return given


def _require_column(model: Model, view: TableView, column: str, observation: str) -> None:
    if not view.has(column):
        known = [*view.names(), *model.parameters, *model.definitions, *model.states]
        raise InputError(
            f"{model.origin}, observe.{observation}: '{column}' is not in the model, and {view.name} has no such "
            f"column. {suggest(column, known)} If it has another header, give --rename HEADER={column}."
        )


def _tally(part: Part, trials: str) -> Part:
    """Add up the animals that the model cannot tell apart."""
    keys = [*part.numbers.values(), *(np.unique(v.astype(str), return_inverse=True)[1] for v in part.labels.values())]
    table = np.column_stack([np.zeros(part.row.size), *keys])
    _, first, member, size = np.unique(table, axis=0, return_index=True, return_inverse=True, return_counts=True)
    numbers = {name: values[first] for name, values in part.numbers.items()} | {trials: size.astype(np.float64)}
    labels = {name: values[first] for name, values in part.labels.items()}
    return Part(
        part.row[first],
        np.bincount(member.ravel(), part.observed).astype(np.float64),
        part.signs[first],
        numbers,
        labels,
    )


def _levels(parts: list[Part]) -> dict[str, tuple[str, ...]]:
    """Levels in alphabetical order, numbers by value. Across tables, case does not matter."""
    found: dict[str, dict[str, str]] = {}
    for part in parts:
        for column, labels in part.labels.items():
            for label in sorted(set(labels)):
                found.setdefault(column, {}).setdefault(label.casefold(), label)
    return {
        column: tuple(sorted(spellings.values(), key=lambda s: (int(s) if s.isdecimal() else -1, s.casefold())))
        for column, spellings in sorted(found.items())
    }


def _look_alikes(levels: Mapping[str, tuple[str, ...]]) -> tuple[str, ...]:
    """Warnings for labels that differ only in spaces, dots or the like, which is more often a slip than a group."""
    warnings = []
    for column, labels in levels.items():
        first: dict[str, str] = {}
        for label in labels:
            bare = re.sub(r"[\s_]|(?<!\d)[.,;-](?!\d)|[.,;]$", "", unicodedata.normalize("NFKC", label).casefold())
            if first.setdefault(bare, label) != label:
                warnings.append(
                    f"'{first[bare]}' and '{label}' in column '{column}' count as two groups. If they are one, spell "
                    "them alike."
                )
    return tuple(warnings)


def _join(name: str, density: Density, parts: dict[int, Part], levels: Mapping[str, tuple[str, ...]]) -> Series:
    first = next(iter(parts.values()))
    numbers = {column: np.concatenate([part.numbers[column] for part in parts.values()]) for column in first.numbers}
    indices = {}
    for column in first.labels:
        position = {label.casefold(): index for index, label in enumerate(levels[column])}
        indices[column] = np.array(
            [position[label.casefold()] for part in parts.values() for label in part.labels[column]]
        )
    observed, signs, row = (
        np.concatenate([getattr(p, key) for p in parts.values()]) for key in ("observed", "signs", "row")
    )
    table = np.concatenate([np.full(part.row.size, index) for index, part in parts.items()])
    order = np.lexsort([*indices.values(), *numbers.values(), observed, signs != "", signs][::-1])
    rows = Rows(observed.size, numbers, indices).take(order)
    return Series(name, density, rows, observed[order], signs[order], table[order], row[order], None)
