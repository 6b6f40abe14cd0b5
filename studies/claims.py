"""A claim, and the few rules by which a computed value agrees with a printed one. No verdict is typed anywhere."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from ..common.words import figure

REPRODUCES, CORRECTED, FAILS = "reproduces", "reproduces with this correction", "does not reproduce"
VERDICTS = (REPRODUCES, CORRECTED, FAILS)
# For figures given in words, such as "halve", or read off a graph.
ROUGHLY = 0.1


@dataclass(frozen=True)
class Reading:
    """What one way of reading a study gives, beside what the study says."""

    printed: str
    computed: str
    holds: bool
    # What it takes to hold.
    rule: str


@dataclass(frozen=True)
class Claim:
    # Unique within its study.
    name: str
    claim: str
    printed: str
    computed: str
    verdict: str
    reason: str
    rule: str


def judge(
    name: str,
    claim: str,
    as_printed: Reading | None = None,
    corrected: Reading | None = None,
    *,
    correction: str = "",
    if_not: str = "",
    remark: str = "",
) -> Claim:
    """`as_printed` is None where the print cannot run. `if_not` is said only of a claim that fails."""
    shown = as_printed if as_printed and (as_printed.holds or not corrected) else corrected
    if shown is None:
        raise ValueError(f"the claim {name} has no reading")
    verdict = FAILS if not shown.holds else REPRODUCES if shown is as_printed else CORRECTED
    reasons = [f"As printed: {as_printed.computed}." if as_printed and shown is not as_printed else ""]
    reasons += [correction if shown is corrected else "", "" if shown.holds else if_not, remark]
    if verdict == REPRODUCES:
        reasons.insert(0, "It needs no correction.")
    reason = " ".join(filter(None, reasons)) or "The print does not give it."
    return Claim(name, claim, shown.printed, shown.computed, verdict, reason, shown.rule)


def to_digits(printed: str, values: Iterable[float], unit: str = "") -> Reading:
    """`printed` lists numbers as the study writes them, since their last digits set the tolerance."""
    holds, written = True, []
    for text, value in zip(printed.split(", "), values, strict=True):
        number = Decimal(text)
        last = 10.0 ** int(number.as_tuple().exponent)
        excess = (value - float(number)) * (-1 if number < 0 else 1)
        holds &= bool(-last / 2 <= excess < last)
        digits = len(number.as_tuple().digits)
        written.append(f"{value:.{digits if digits > 5 else digits + 2}g}")
    return Reading(printed + unit, ", ".join(written) + unit, holds, "rounds or truncates to the printed digits")


def about(printed: float, value: float, unit: str = "") -> Reading:
    holds = bool(abs(value - printed) <= ROUGHLY * abs(printed))
    return Reading(
        f"about {printed:g}{unit}", figure(value) + unit, holds, f"within {ROUGHLY:.0%} of the printed value"
    )


def between(low: str, high: str, value: float, unit: str = "") -> Reading:
    rounded = round(value, -int(Decimal(high).as_tuple().exponent))
    holds = bool(float(low) <= rounded <= float(high))
    return Reading(f"{low} to {high}{unit}", figure(value, 3) + unit, holds, "rounds to within the printed range")


def together(*readings: Reading) -> Reading:
    return Reading(
        "; ".join(reading.printed for reading in readings),
        "; ".join(reading.computed for reading in readings),
        all(reading.holds for reading in readings),
        "; ".join(dict.fromkeys(reading.rule for reading in readings)),
    )
