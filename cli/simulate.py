"""lampfit simulate."""

import csv
import sys

import click

from ..common.errors import InputError, RunError
from . import flags

_POINTS = 201


@click.command()
@flags.together(flags.model, flags.times, flags.until, flags.values, flags.scenario)
def simulate(
    model: str, times: list[float] | None, until: float | None, values: dict[str, float], scenario: str | None
) -> None:
    """Print one trajectory as CSV: t, the states and the defined values."""
    import numpy as np

    from ..engine.settings import Settings
    from ..engine.simulation import checked_times, trajectories
    from ..models import load

    loaded = load(model).with_values(values, scenario)
    end = loaded.until if until is None else until
    if (times is None) == (end is None) and (times is None or until is not None):
        raise InputError("Give either --times T1,T2,... or --until T.")
    grid = checked_times(np.linspace(0, end or 0, _POINTS) if times is None else times)
    found = trajectories(loaded, grid, {}, Settings())
    if found.failures:
        raise RunError(f"{loaded.origin} could not be solved: {found.failures[0]}.")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["t", *found.values])
    writer.writerows(
        [f"{cell:.10g}" for cell in row] for row in zip(grid, *(v[0] for v in found.values.values()), strict=True)
    )


COMMANDS = (simulate,)
