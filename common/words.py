"""Numbers and lists as a reader wants them, and the verdict that opens every result."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

UNKNOWN = "-"


@dataclass(frozen=True)
class Verdict:
    """What an analysis found, in words. `str` gives it as the terminal shows it.

    Attributes
    ----------
    headline : str
        The finding.
    sound : bool
        False when the result should not be used as it stands.
    points : tuple of str
        The details, one to an item.

    Examples
    --------
    >>> import lampfit
    >>> verdict = lampfit.control(transfer="1 / (s + 2)").verdict
    >>> verdict.headline, verdict.sound
    ('The plant is stable.', True)
    """

    headline: str
    sound: bool
    points: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "\n".join([self.headline, *(f"- {point}" for point in self.points)])


def figure(value: float | None, digits: int = 4) -> str:
    """To so many significant digits, with no exponent where a person would write none."""
    if value is None or math.isnan(value):
        return UNKNOWN
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e7 else f"{value + 0.0:.{digits}g}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """Such as "a, b and c"."""
    items = list(names)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def several(given: str | Sequence[str] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given or ())
