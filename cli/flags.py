"""Flags that several commands share. Each gives the keyword of the same meaning in the Python verbs."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

Function = TypeVar("Function", bound=Callable[..., Any])


def together(*flags: Callable[[Any], Any]) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        for flag in reversed(flags):
            function = flag(function)
        return function

    return decorate


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise click.BadParameter(
            f"'{text}' is not a finite number. Give one such as 12 or 0.5, and not a date or a label."
        )
    return value


def pairs(convert: Callable[[str], Any]) -> Callable[[click.Context, click.Parameter, tuple[str, ...]], dict[str, Any]]:
    """A callback that turns repeated NAME=VALUE flags into a dict."""

    def callback(context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
        found = {}
        for text in given:
            name, _, value = (part.strip() for part in text.rpartition("="))
            if not name or not value:
                raise click.BadParameter(f"'{text}' is not of the form {flag.metavar}.")
            if name in found:
                raise click.BadParameter(f"'{name}' is given twice. Give it once.")
            found[name] = convert(value)
        return found

    return callback


def numbers(context: object, flag: object, text: str | None) -> list[float] | None:
    """A callback for a list such as 0,1,5."""
    return None if text is None else [number(part) for part in text.split(",")]


def _range(text: str) -> tuple[Any, ...]:
    parts = text.split(":")
    if len(parts) not in (2, 3):
        raise click.BadParameter(f"'{text}' is not a range. Write LOW:HIGH, or LOW:HIGH:log.")
    return (*map(number, parts[:2]), *parts[2:])


ranges = click.option(
    "--range",
    "ranges",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    callback=pairs(_range),
    help="Vary it over this range; add :log or :linear to choose the scale.",
)
model = click.option("--model", required=True, metavar="NAME|FILE", help="A catalogue model or a model file.")
seed = click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    metavar="N",
    help="The same seed gives the same result.",
)
values = click.option(
    "--set",
    "values",
    multiple=True,
    metavar="NAME=VALUE",
    callback=pairs(number),
    help="Hold a parameter at this value.",
)
scenario = click.option("--scenario", metavar="NAME", help="Hold the values of one of the model's scenarios.")
until = click.option("--until", type=float, metavar="T", help="When the run ends, in the model's time unit.")
times = click.option("--times", metavar="T1,T2,...", callback=numbers, help="The times to give, in the model's unit.")
workers = click.option("--workers", type=click.IntRange(1), metavar="N", help="Cores to use.  [default: all]")
quiet = click.option(
    "--quiet",
    "progress",
    is_flag=True,
    callback=lambda c, f, given: not given,
    help="No notes or progress; warnings still show.",
)

running = together(
    click.option("--out", metavar="DIR", help="The folder for the results.  [default: a new one]"),
    click.option("--overwrite", is_flag=True, help="Replace the run that is in that folder."),
    click.option("--resume", is_flag=True, help="Carry on an interrupted run."),
    workers,
    click.option("--scheduler", metavar="ADDRESS", help="Spread the work over a Dask cluster."),
    quiet,
)

reading = together(
    click.option(
        "--rename",
        multiple=True,
        metavar="HEADER=NAME",
        callback=pairs(str),
        help="Read a column under the model's name for it.",
    ),
    click.option("--time", metavar="HEADER", help="The column that holds time."),
    click.option("--time-unit", metavar="UNIT", help="Its unit: hour, day, week, month, year, calendar-year or date."),
    click.option(
        "--where", multiple=True, metavar="CONDITION", help="Keep only such rows, as in water=Erie or 'year>=1990'."
    ),
    click.option(
        "--long",
        metavar="NAMES,VALUES",
        callback=lambda c, f, text: text.split(",") if text else (),
        help="The two headers of a long table.  [default: variable,value]",
    ),
    click.option(
        "--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, where a file leaves it open."
    ),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 03/04/2010."),
    click.option("--encoding", metavar="NAME", help="The encoding of a text file, such as cp1251."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)
noise = click.option("--noise", is_flag=True, help="Follow the states' noise terms, as Itô equations.")
inputs = together(
    click.option(
        "--data", multiple=True, metavar="FILE|NAME", help="A table of the model's [inputs]. May be repeated."
    ),
    reading,
)
