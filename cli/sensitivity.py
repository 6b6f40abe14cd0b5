"""lampfit sobol, lampfit morris and lampfit sweep."""

from typing import Any

import click

from . import flags
from .output import show, with_folder

_MOST_VALUES = 1_000_000


def _values(text: str) -> list[float]:
    if ":" not in text:
        return [flags.number(part) for part in text.split(",")]
    import numpy as np

    parts = text.removesuffix(":log").split(":")
    if len(parts) != 3 or not parts[2].isdecimal() or not 2 <= int(parts[2]) <= _MOST_VALUES:
        raise click.BadParameter(
            f"'{text}' is not a grid. Write LOW:HIGH:COUNT, with a count from 2 to {_MOST_VALUES:,}."
        )
    low, high, logarithmic = flags.number(parts[0]), flags.number(parts[1]), text.endswith(":log")
    if logarithmic and min(low, high) <= 0:
        raise click.BadParameter(f"'{text}': a log grid must lie above 0.")
    # Rounded, so that 1.8:2:5 gives 1.85 and not its neighbour.
    return [
        float(f"{value:.15g}") for value in (np.geomspace if logarithmic else np.linspace)(low, high, int(parts[2]))
    ]


def _axes(context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, list[float] | None]:
    names = [text.partition("=")[0].strip() for text in given]
    if len(set(names)) < len(names):
        raise click.BadParameter("a parameter is given twice. Give it once.")
    return dict.fromkeys(names) | flags.pairs(_values)(context, flag, tuple(text for text in given if "=" in text))


_subject = flags.together(
    click.option(
        "--model", required=True, metavar="NAME|FILE|RUN", help="A catalogue model, a model file or a fit's folder."
    ),
    flags.until,
    flags.values,
    flags.scenario,
    click.option("--output", "outputs", multiple=True, metavar="NAME", help="Only this output.  [default: all]"),
    flags.inputs,
)
_ranges = flags.together(
    click.option("--free", multiple=True, metavar="NAME", help="Vary a parameter that is held."),
    flags.ranges,
    click.option(
        "--group",
        "groups",
        multiple=True,
        metavar="GROUP=A,B",
        callback=flags.pairs(lambda text: [name.strip() for name in text.split(",")]),
        help="Rank these parameters as one.",
    ),
    flags.seed,
)


@click.command()
@_subject
@click.option(
    "--samples", type=int, metavar="N", help="The base sample.  [default: doubled until the limits are tight]"
)
@click.option("--max-samples", type=int, metavar="N", help="Where doubling ends.  [default: within 500,000 runs]")
@click.option("--second-order", is_flag=True, help="Give an index for each pair too, at about twice the cost.")
@click.option("--state", "states", multiple=True, metavar="NAME", help="Follow it over time.  [default: the first six]")
@flags.together(flags.noise, _ranges, flags.running)
def sobol(model: str, **keywords: Any) -> None:
    """Share out each output's variance among the parameters.

    \b
    Example:  lampfit sobol --model kinetic_ecosystem
    """
    from ..workflows.sensitivity import sobol

    result = sobol(model, **with_folder(keywords, model, "sobol"))
    show(
        result,
        result.folder,
        "S1 is a parameter's share of the variance alone, and ST with its interactions. All are in indices.csv.",
    )


@click.command()
@_subject
@click.option("--samples", type=int, metavar="N", help="Trajectories.  [default: 512]")
@click.option("--levels", type=int, default=4, show_default=True, metavar="N", help="Grid points in each range; even.")
@flags.together(_ranges, flags.running)
def morris(model: str, **keywords: Any) -> None:
    """Screen the parameters cheaply, and say which can be held.

    \b
    Example:  lampfit morris --model kinetic_ecosystem
    """
    from ..workflows.sensitivity import morris

    result = morris(model, **with_folder(keywords, model, "morris"))
    show(result, result.folder, "An effect is the change in the output per whole range. All are in indices.csv.")


@click.command()
@_subject
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME[=VALUES]",
    callback=_axes,
    help="Once or twice. Values are 1,2,5 or LOW:HIGH:COUNT[:log].  [default: nine over its range]",
)
@flags.running
def sweep(model: str, vary: dict[str, list[float] | None], **keywords: Any) -> None:
    """Tabulate the outputs over one or two parameters.

    \b
    Example:  lampfit sweep --model kinetic_ecosystem --vary lambda=1.8:2:5 --vary Y50=40000:60000:5
    """
    from ..workflows.sensitivity import sweep

    result = sweep(model, vary, **with_folder(keywords, model, "sweep"))
    show(result, result.folder, "The whole table is in sweep.csv.")


COMMANDS = (sobol, morris, sweep)
