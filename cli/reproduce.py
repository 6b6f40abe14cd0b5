"""lampfit reproduce."""

from typing import Any

import click

from . import flags
from .output import show, with_folder


@click.command()
@click.option("--study", multiple=True, metavar="NAME", help="Check only this one, such as two_lakes. May be repeated.")
@flags.together(flags.seed, flags.running)
def reproduce(**keywords: Any) -> None:
    """Check the claims of the catalogue's studies, and redraw their figures.

    A claim that does not reproduce is a finding, so the exit status is still 0.
    """
    from ..workflows.reproduce import reproduce

    result = reproduce(**with_folder(keywords, "studies", "reproduce"))
    show(result, result.folder, f"Each claim, with its values and the reason: {result.folder}/claims.csv")


COMMANDS = (reproduce,)
