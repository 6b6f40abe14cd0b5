"""The errors that lampfit raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class LampfitError(Exception):
    """Base of every error that lampfit raises on purpose.

    Examples
    --------
    >>> import lampfit
    >>> try:
    ...     lampfit.models.load("lotka_voltera")
    ... except lampfit.LampfitError as error:
    ...     print(error)
    'lotka_voltera' is neither a catalogue model nor a file. Did you mean 'lotka_volterra'?
    """


class InputError(LampfitError, ValueError):
    """A model, a table or an option is wrong.

    The message names the place and the cure. It is also a `ValueError`, and is exit status 2 on the command line.
    """


class RunError(LampfitError, RuntimeError):
    """The input was sound, but the run could not give a result.

    It is also a `RuntimeError`, and is exit status 1 on the command line.
    """


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = list(dict.fromkeys(known))
    by_folded = {candidate.casefold(): candidate for candidate in names}
    near = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{by_folded[near[0]]}'?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
