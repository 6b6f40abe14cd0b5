"""The two entry points, and the exit status: 0 for a finished run, 2 for bad input, 1 for no result."""

import atexit
import gc
import io
import os
import sys

import click

from ..common.errors import InputError, LampfitError
from . import catalogue, dynamics, fit, follow_ups, reproduce, sensitivity, simulate


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="lampfit")
def lampfit() -> None:
    """Fit a model to data, and say what the data can and cannot tell.

    \b
    Try:  lampfit fit --model fourier_game --data johnson2017
    """


for module in (catalogue, dynamics, fit, follow_ups, reproduce, sensitivity, simulate):
    for command in module.COMMANDS:
        lampfit.add_command(command)


def main() -> None:
    _run(lampfit, "lampfit")


def fit_alone() -> None:
    _run(fit.fit, "fit")


def _run(command: click.Command, name: str) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Linear algebra here is small, and its idle threads would spin on the cores that the workers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and drawing make millions of objects and little garbage, and looking for it costs seconds.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    try:
        command.main(prog_name=name, standalone_mode=False, help_option_names=["-h", "--help"])
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except click.Abort:
        click.echo("Stopped. A run with a folder carries on if you repeat its command with --resume.", err=True)
        sys.exit(130)
    except LampfitError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        click.echo("Error: the memory ran out. Ask for fewer samples, times or workers.", err=True)
        sys.exit(1)
