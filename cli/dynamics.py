"""lampfit equilibria, trace, control and schedule."""

from typing import Any

import click

from . import flags
from .output import show, warn, with_folder


def _ends(text: str) -> list[float]:
    if text.count(":") != 1:
        raise click.BadParameter(f"'{text}' is not a range. Write LOW:HIGH.")
    return [flags.number(part) for part in text.split(":")]


def _interval(context: object, flag: object, text: str | None) -> list[float] | None:
    return None if text is None else _ends(text)


at = click.option(
    "--at", type=float, metavar="T", help="Freeze rates that depend on t at this time.  [default: the end of the run]"
)
negative = click.option("--negative", is_flag=True, help="Include negative states that the model cannot reach.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace the run that is in that folder.")
# These runs are short and use one core, so they have nothing to resume or to spread.
folder = flags.together(
    click.option("--out", metavar="DIR", help="The folder for the results.  [default: a new one]"),
    overwrite,
    flags.quiet,
)


@click.command()
@flags.together(flags.model, flags.values, flags.scenario, at, negative, flags.seed)
@click.option("--json", "as_json", is_flag=True, help="Print a list with each state, its stability and eigenvalues.")
@click.option("--out", metavar="DIR", help="Also write a report there, with nullclines and phase portraits.")
@flags.together(overwrite, flags.quiet)
def equilibria(model: str, as_json: bool, **keywords: Any) -> None:
    """Find where a model rests, and whether it stays there.

    \b
    Example:  lampfit equilibria --model food_chain
    """
    from ..common.records import to_json
    from ..workflows.dynamics import equilibria

    result = equilibria(model, **keywords)
    if as_json:
        points = [{key: value for key, value in vars(point).items() if value is not None} for point in result]
        click.echo(to_json(points), nl=False)
        warn([*([] if result.points else [result.verdict.headline]), *result.warnings])
    else:
        show(result, result.folder)


@click.command()
@flags.model
@click.option("--parameter", required=True, metavar="NAME", help="The parameter to move.")
@click.option("--between", metavar="LOW:HIGH", callback=_interval, help="From where to where.  [default: its range]")
@flags.together(flags.values, flags.scenario, at, negative, flags.seed, folder)
def trace(model: str, **keywords: Any) -> None:
    """Follow the equilibria along one parameter, and mark where stability changes.

    \b
    Example:  lampfit trace --model food_chain --parameter h_f --between 0:8
    """
    from ..workflows.dynamics import trace

    result = trace(model, **with_folder(keywords, model, "trace"))
    show(result, result.folder)


@click.command()
@click.option("--transfer", metavar="EXPRESSION", help="A transfer function of s, in place of a model.")
@click.option("--model", metavar="NAME|FILE", help="A catalogue model or a model file.")
@click.option("--input", metavar="NAME", help="The parameter that is moved.")
@click.option("--output", metavar="EXPRESSION", help="What is watched: a state, or an expression of states.")
@click.option(
    "--equilibrium",
    type=int,
    default=1,
    show_default=True,
    metavar="N",
    help="Where to linearise, as equilibria lists.",
)
@click.option("--pid", metavar="KP,KI,KD", callback=flags.numbers, help="Close the loop with these gains.")
@click.option("--setpoint", type=float, metavar="VALUE", help="The output that the loop aims for.")
@click.option("--limits", metavar="LOW:HIGH", callback=_interval, help="Of the input.  [default: its bounds]")
@flags.together(flags.until, flags.values, flags.scenario, at, flags.seed, folder)
def control(model: str | None, **keywords: Any) -> None:
    """Poles, zeros and Bode plot of a model or a transfer function, and PID control of it.

    \b
    Example:  lampfit control --model fourier_game --input food_scale --output x --pid 40,4,0 --setpoint 0.4
    """
    from ..workflows.dynamics import control

    result = control(model, **with_folder(keywords, model or "transfer", "control"))
    show(result, result.folder)


@click.command()
@click.option("--model", required=True, metavar="NAME|FILE|RUN", help="A catalogue model, a file or a fit's folder.")
@click.option(
    "--between", multiple=True, metavar="NAME=LOW:HIGH", callback=flags.pairs(_ends), help="A decision and its range."
)
@click.option(
    "--among",
    multiple=True,
    metavar="NAME=A,B,...",
    callback=flags.pairs(lambda text: flags.numbers(None, None, text)),
    help="A decision and its only values.",
)
@click.option("--cost", required=True, metavar="EXPRESSION", help="What to make least: of parameters and outputs.")
@click.option("--target", required=True, metavar="CONDITION", help="What to reach, as in 'final(N) <= 10'.")
@click.option("--probability", type=float, default=0.9, show_default=True, metavar="P", help="How surely to reach it.")
@click.option("--samples", type=int, metavar="N", help="Draws in the search; its check has 8 N.  [default: 1024]")
@click.option("--free", multiple=True, metavar="NAME", help="Treat a held parameter as uncertain.")
@flags.ranges
@flags.together(flags.until, flags.values, flags.scenario, flags.noise, flags.seed, flags.workers, folder, flags.inputs)
def schedule(model: str, **keywords: Any) -> None:
    """Find the cheapest decisions that reach a target with a stated probability.

    \b
    Example:  lampfit schedule --model kinetic_ecosystem --until 37 --between female_removal=0:50
                --cost female_removal --target 'share_killed >= 0.9' --samples 256
    """
    from ..workflows.management import schedule

    result = schedule(model, **with_folder(keywords, model, "schedule"))
    show(result, result.folder)


COMMANDS = (equilibria, trace, control, schedule)
