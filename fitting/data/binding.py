"""Match the model's observations to the columns of the tables, and check each value before anything is solved."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import InputError, suggest
from ...common.types import Bools
from ...datasets import Table
from ...models import Model
from ...models.graph import Node, names_in
from ...models.model import Density
from ..options import Columns
from .series import Rows, Series
from .table_view import TableView
from .timing import Timing, model_clock, read_times
from .values import Part, check_values


@dataclass(frozen=True)
class Bound:
    """The data as the likelihood takes them."""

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


def bind(model: Model, tables: Sequence[Table], options: Columns) -> Bound:
    if not model.observations:
        raise InputError(f'{model.origin} has no [observe] section. Add one, such as count = "poisson(N)".')
    views = [TableView(table, options, model) for table in tables]
    _check_options_were_used(views, options)
    present = {view: [name for name in model.observations if view.has(name)] for view in views}
    for view, names in present.items():
        if not names:
            wanted = next(iter(model.observations))
            raise InputError(
                f"{view.name} has none of the columns that {model.origin} observes: {', '.join(model.observations)}. "
                f"It has {', '.join(view.names()[:20])}. If one has another header, give --rename HEADER={wanted}."
            )
    timed = [view for view, names in present.items() if any(_needs_time(model, name) for name in names)]
    timings = read_times(model, timed, options)
    grouping = {p.by for p in model.parameters.values() if p.by and any(view.has(p.by) for view in views)}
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
        if not any(part.row.size for (_, table), part in parts.items() if table == index):
            raise InputError(
                f"{view.name} has no complete row of {' or '.join(present[view])} to fit. Fill in its values."
            )
    needed = {p.needs for p in model.parameters.values() if p.needs}
    offered = {name for name in needed if name not in model.observations and any(view.has(name) for view in views)}
    return Bound(
        tuple(series),
        levels,
        frozenset(offered | {one.name for one in series}),
        (*(note for view in views for note in view.reading_notes()), *notes),
        tuple(dict.fromkeys(warning for view in views for warning in view.warnings)) + _look_alikes(levels),
    )


def _check_options_were_used(views: list[TableView], options: Columns) -> None:
    names = [name for view in views for name in view.names()]
    files = " or ".join(view.name for view in views)
    asked = {"--rename": list(options.rename), "--time": [options.time] if options.time else [], "--long": options.long}
    for flag, headers in asked.items():
        for header in headers:
            if header.casefold() not in map(str.casefold, names) and not any(s.table.find(header) for s in views):
                raise InputError(f"{flag}: there is no column '{header}' in {files}. {suggest(header, names)}")
    for condition in options.where:
        if not any(condition in view.conditions_applied for view in views):
            raise InputError(
                f"--where {condition}: there is no such column in {files}. Choose from: {', '.join(names)}."
            )


def _needs_time(model: Model, name: str) -> bool:
    return bool({"t", *model.signals} & set(names_in(*model.expand(model.observations[name].arguments))))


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
    for shadowed in sorted(
        set(names_in(*model.expand(density.arguments))) & model.parameters.keys() & {*view.table.columns}
    ):
        view.warnings.append(
            f"{view.name} has a column '{shadowed}', but {name} uses the model's parameter of that name. "
            "To use the column, take the parameter out of the model file."
        )
    labels = {}
    for parameter in map(model.parameters.__getitem__, sorted(parameters_in_play(model, density.arguments, True))):
        if parameter.by in grouping:
            view.require(parameter.by, f"which says which copy of {parameter.name} each row of {name} takes")
            labels[parameter.by] = np.array(view.labels(parameter.by), dtype=object)
    gaps = {column: np.isnan(values) for column, values in numbers.items()}
    gaps |= {column: np.equal(values, None) for column, values in labels.items()}  # type: ignore[call-overload]
    if (blank := view.kept & ~given).any() and view.header(name):
        view.notes.append(f"No {name} in {_some_rows(view, blank)}.")
    for column, gap in gaps.items():
        if (given & gap).any():
            view.warnings.append(
                f"Left out of the fit, with {name} but no {view.used[column]}: {_some_rows(view, given & gap)}."
            )
            given &= ~gap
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


def _require_column(model: Model, view: TableView, column: str, observation: str) -> None:
    if not view.has(column):
        known = [*view.names(), *model.parameters, *model.definitions, *model.states]
        raise InputError(
            f"{model.origin}, observe.{observation}: '{column}' is not in the model, and {view.name} has no such "
            f"column. {suggest(column, known)} If it has another header, give --rename HEADER={column}."
        )


def _some_rows(view: TableView, rows: Bools) -> str:
    places = [view.table.place(int(row)) for row in np.flatnonzero(rows)[:5]]
    listed = ", ".join([places[0], *(place.rpartition(" ")[2] for place in places[1:])])
    return f"{rows.sum()} row(s) ({listed}{', ...' if rows.sum() > 5 else ''})"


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
