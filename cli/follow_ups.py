"""lampfit profile, predict, compare and calibrate."""

import sys
from typing import Any

import click

from . import flags
from .fit import data, free, starts
from .output import show, with_folder

run = click.argument("run", metavar="RUN")


def _given(keywords: dict[str, Any]) -> dict[str, Any]:
    """With no --out, the work goes into the run's own folder."""
    return {name: value for name, value in keywords.items() if name != "out" or value}


@click.command()
@run
@click.option(
    "--parameter", "parameters", multiple=True, metavar="NAME", help="Profile only this parameter. May be repeated."
)
@click.option("--output", "outputs", multiple=True, metavar="NAME", help="Profile only this output. May be repeated.")
@click.option(
    "--level", type=float, default=0.95, show_default=True, metavar="SHARE", help="The intervals' confidence level."
)
@flags.together(flags.until, flags.running)
def profile(run: str, **keywords: Any) -> None:
    """Profile-likelihood intervals for a fit's parameters and outputs."""
    from ..workflows.follow_ups import profile

    result = profile(run, **_given(keywords))
    show(result, result.folder)


@click.command()
@run
@flags.together(flags.times, flags.until)
@click.option(
    "--at",
    multiple=True,
    metavar="COLUMN=V1,V2,...",
    callback=flags.pairs(lambda text: flags.numbers(None, None, text)),
    help="Values of a data column that the model reads.",
)
@click.option(
    "--scenario", "scenarios", multiple=True, metavar="NAME", help="Lay this scenario beside the fit. May be repeated."
)
@flags.values
@click.option(
    "--threshold", "thresholds", multiple=True, metavar="EVENT", help="Give the probability of, say, 'peak_hares>80'."
)
@click.option("--prior", is_flag=True, help="Predict from the prior, and not from the posterior.")
@click.option("--draws", type=int, default=2000, show_default=True, metavar="N", help="How many parameter sets to use.")
@flags.together(flags.seed, flags.running, flags.inputs)
def predict(run: str, **keywords: Any) -> None:
    """Predict from a fit, at new times and under scenarios."""
    from ..workflows.follow_ups import predict

    result = predict(run, **_given(keywords))
    show(result, result.folder, f"Every prediction: {result.folder}/predictions.csv")


@click.command()
@click.argument("runs", metavar="RUN RUN...", nargs=-1)
@flags.running
def compare(runs: tuple[str, ...], **keywords: Any) -> None:
    """Rank fits of the same data by PSIS-LOO, AIC and BIC."""
    from ..workflows.follow_ups import compare

    result = compare(runs, **_given(keywords))
    show(result, result.folder)


@click.command()
@click.argument("run", metavar="[RUN]", required=False)
@click.option("--model", metavar="NAME|FILE", help="With --data, in place of RUN.")
@data
@click.option("--sets", type=int, default=200, show_default=True, metavar="N", help="How many data sets to simulate.")
@click.option("--simulate-with", metavar="NAME|FILE", help="Make the data with this other model.")
@flags.together(flags.seed, flags.values, free, flags.scenario, flags.noise, starts)
@click.option(
    "--max-steps", type=int, default=4096, show_default=True, metavar="N", help="The sampler's budget for each fit."
)
@click.option("--strict", is_flag=True, help="Exit with status 1 if calibration fails.")
@flags.together(flags.running, flags.reading)
def calibrate(run: str | None, model: str | None, data: tuple[str, ...], strict: bool, **keywords: Any) -> None:
    """Simulate from the prior, refit, and test that the intervals hold the truth."""
    if bool(run) == bool(model):
        raise click.UsageError("Give either a fit's run folder, or --model with --data.")
    from ..workflows.fit_files import load_fit
    from ..workflows.follow_ups import calibrate

    if model:
        result = calibrate(model, data, **with_folder(keywords, model, "calibrate"))
    else:
        result = calibrate(load_fit(str(run)), data, **{k: v for k, v in keywords.items() if v or k == "seed"})
    show(result, result.folder)
    if strict and not result.passed:
        sys.exit(1)


COMMANDS = (profile, predict, compare, calibrate)
