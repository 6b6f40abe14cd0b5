"""lampfit simulate."""

from __future__ import annotations

import csv
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..common.errors import InputError
from . import flags

if TYPE_CHECKING:
    from ..common.types import Floats
    from ..dynamics.scenarios import Course
    from ..models import Model

_POINTS = 201
_PICTURES = (".png", ".svg", ".pdf")


@click.command()
@flags.together(flags.model, flags.times, flags.until, flags.values)
@click.option(
    "--scenario",
    "scenarios",
    multiple=True,
    metavar="NAME",
    help="One of the model's scenarios, or default. Repeat it to lay several side by side.",
)
@click.option("--plot", type=click.Path(path_type=Path), metavar="FILE", help="Also draw them, as PNG, SVG or PDF.")
@click.option("--paths", type=click.IntRange(1), metavar="N", help="The median and 95% band of this many noisy paths.")
@click.option("--step", type=float, metavar="DT", help="The time step of noisy paths.  [default: the run / 2000]")
@click.option("--no-noise", is_flag=True, help="Leave out the model's noise terms.")
@flags.seed
@click.option("--rtol", type=float, default=1e-8, show_default=True, metavar="X", help="The relative tolerance.")
@click.option("--atol", type=float, metavar="X", help="The absolute tolerance.  [default: from each state's size]")
@flags.together(flags.workers, flags.quiet, flags.inputs)
def simulate(
    model: str,
    times: list[float] | None,
    until: float | None,
    values: dict[str, float],
    scenarios: tuple[str, ...],
    plot: Path | None,
    paths: int | None,
    step: float | None,
    no_noise: bool,
    seed: int,
    rtol: float,
    atol: float | None,
    workers: int | None,
    progress: bool,
    data: tuple[str, ...],
    **reading: Any,
) -> None:
    """Print a trajectory as CSV: t, the states and the defined values.

    \b
    Example:  lampfit simulate --model lotka_volterra --until 20 --plot hares.png
    """
    from ..dynamics.scenarios import Course, Noise, courses
    from ..engine.settings import Settings, check_until, worker_count
    from ..engine.simulation import checked_times, default_times
    from ..models import load

    loaded = load(model)
    end = loaded.until if until is None else until
    if (times is None) == (end is None) and (times is None or until is not None):
        raise InputError("Give either --times T1,T2,... or --until T.")
    check_until(until)
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {plot}: end the name in {', '.join(_PICTURES[:-1])} or {_PICTURES[-1]}.")
    # Rounded, so that the times are the ones that are printed.
    grid = checked_times(
        [float(f"{t:.15g}") for t in default_times(loaded, end or 0, _POINTS)] if times is None else times
    )
    settings = Settings(rtol, atol, threads=worker_count(workers))
    found, noise = list[Course](), Noise(not no_noise, paths, step, seed)
    cases = _driven(loaded, scenarios, values, data, reading, float(grid.max()), progress)
    for label, (driven, own) in cases.items():
        found += [
            replace(one, scenario=label or one.scenario) for one in courses(driven, own, values, grid, settings, noise)
        ]
    if (
        set(loaded.columns_in(own.node for own in loaded.definitions.values())) - loaded.random.keys()
        or not found[0].values
    ):
        wanted = loaded.columns_in(node for roots in loaded.expressions().values() for node in roots)
        reason = (
            f"it needs the data column {', '.join(wanted)}. Fit it and use predict --at, or write t for that column"
        )
        if not found[0].values:
            raise InputError(
                f"{loaded.origin} has no state or defined value to print{f': {reason}' if wanted else ''}."
            )
        click.echo(f"Warning: a defined value is left out: {reason}.", err=True)
    for course in found:
        where = f"In the scenario {course.scenario}: " * (len(found) > 1)
        if course.warning:
            click.echo(f"Warning: {where}{course.warning}", err=True)
        elif progress and course.rtol < rtol:
            click.echo(f"{where}A check disagreed at rtol {rtol:g}, so this was solved at {course.rtol:g}.", err=True)
    if plot:
        from ..reports.trajectory_figure import save_trajectories

        save_trajectories(plot.expanduser(), loaded, grid, found)
    if progress and any(course.noisy for course in found):
        note = (
            f"Each value is the median of {paths:,} noisy paths (seed {seed}); 95% of them lie from _lower to _upper."
            if found[0].bands
            else f"The model has noise, so this is one random path (seed {seed}). --paths N gives a median and a band, "
            "and --no-noise the drift alone."
        )
        click.echo(note, err=True)
    by = next((own.by for own in loaded.inputs.values() if own.by and data and not scenarios), None)
    _print(grid, found, by or "scenario")


def _driven(
    model: Model,
    scenarios: Sequence[str],
    values: Mapping[str, float],
    data: Sequence[str],
    reading: dict[str, Any],
    end: float,
    progress: bool,
) -> dict[str, tuple[Model, Sequence[str]]]:
    """By label, each model to run with its scenarios. With tables, there is one for each group in each scenario."""
    if not data:
        return {"": (model, scenarios)}
    from ..engine.tables.columns import Given
    from ..engine.tables.inputs import beyond_the_rows, drive

    given, said = Given.of(data, reading), list[str]()
    found: dict[str, tuple[Model, Sequence[str]]] = {}
    for name in scenarios or [""]:
        held = {*values, *(model.scenarios[name].values if name in model.scenarios else ())}
        models, notes, warnings = drive(model, given.tables, given.columns, held)
        warnings += [line for own in models.values() for line in beyond_the_rows(own, end)]
        said += [*notes * progress, *(f"Warning: {line}" for line in warnings)]
        found |= {", ".join(filter(None, [name, group])): (own, [name] * bool(name)) for group, own in models.items()}
    for line in dict.fromkeys(said):
        click.echo(line, err=True)
    return found


def _print(times: Floats, found: Sequence[Course], header_of_cases: str) -> None:
    from ..datasets.text_marks import protect

    def unused(header: str) -> str:
        return unused(f"{header}_") if header in found[0].values else header

    writer, several = csv.writer(sys.stdout, lineterminator="\n"), len(found) > 1
    for course in found:
        columns = {"t": times}
        for name, middle in course.values.items():
            columns[name] = middle
            if course.bands:
                columns[unused(f"{name}_lower")], columns[unused(f"{name}_upper")] = course.bands[name]
        if course is found[0]:
            writer.writerow([unused(header_of_cases)] * several + list(columns))
        label = [protect(course.scenario, values_too=False)] * several
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        writer.writerows(label + [repr(cell).removesuffix(".0") for cell in row] for row in rows)


COMMANDS = (simulate,)
