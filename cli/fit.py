"""lampfit fit, and lampfit report."""

import sys
from typing import Any

import click

from . import flags
from .output import show, with_folder

data = click.option(
    "--data", multiple=True, metavar="FILE|NAME", help="A CSV, TSV or xlsx file, or a bundled table. May be repeated."
)
free = click.option("--free", multiple=True, metavar="NAME", help="Estimate a parameter that the model file holds.")
starts = click.option(
    "--starts", type=int, metavar="N", help="Starts of the optimiser.  [default: until the best is found repeatedly]"
)


@click.command()
@flags.model
@data
@click.option(
    "--method",
    type=click.Choice(["mcmc", "lsq", "none"]),
    default="mcmc",
    show_default=True,
    help="lsq is maximum likelihood only: bounds on, priors off. none scores the file's values.",
)
@flags.together(flags.seed, flags.values, free, flags.scenario)
@flags.noise
@starts
@click.option(
    "--max-steps",
    type=int,
    default=16_384,
    show_default=True,
    metavar="N",
    help="The sampler's budget, in steps of each walker.",
)
@click.option("--strict", is_flag=True, help="Exit with status 1 if the fit has not converged.")
@flags.together(flags.running, flags.reading)
def fit(model: str, data: tuple[str, ...], strict: bool, **keywords: Any) -> None:
    """Fit a model to data, sample the posterior and write a report.

    \b
    Example:  fit --model fourier_game --data johnson2017
    """
    from ..fitting.result import log_likelihood_text
    from ..workflows.fit import fit

    result = fit(model, data, **with_folder(keywords, model, "fit"))
    score = log_likelihood_text(result.summary)
    footer = f"The estimate is the {result.summary.estimate_kind}, with log-likelihood {score}."
    if not result.summary.parameters:
        footer = f"The log-likelihood is {score}."
    show(result, result.folder, footer + " Intervals are 95%." * bool(result.summary.sampling))
    if strict and not result.converged:
        sys.exit(1)


@click.command()
@click.argument("run", metavar="RUN")
@flags.quiet
def report(run: str, progress: bool) -> None:
    """Draw a finished run's report and figures again."""
    from ..workflows.reopen import report

    click.echo(f"Report: {report(run)}")


COMMANDS = (fit, report)
