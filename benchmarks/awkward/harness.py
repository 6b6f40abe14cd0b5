"""Run one problem in one variant, and class the result.

right        The numbers match the independent answer, and the statuses are those that the evidence supports.
refused      lampfit declined, or flagged its result, so that no wrong number stands unflagged.
false alarm  A refusal of an ordinary, well-posed problem.
wrong        A wrong number or status stands unflagged; or there was a traceback or a raw warning.
"""

import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

import lampfit

from .variants import ALL_AT_ONCE, PLAIN, TINY

RIGHT, REFUSED, FALSE_ALARM, WRONG = CLASSES = ("right", "refused", "false alarm", "wrong")


@dataclass(frozen=True)
class Outcome:
    problem: str
    variant: str
    verdict: str
    reasons: tuple[str, ...]

    def __str__(self):
        return f"{self.verdict:<11} {self.problem} [{self.variant}]: {'; '.join(self.reasons)}"


@dataclass(frozen=True)
class Problem:
    """`build` gives a case, which has `variants`, and whose `judge(variant)` yields (WRONG or REFUSED, why)."""

    build: Callable
    ordinary: bool = False
    quick: bool = False
    # A slow problem makes every change at once, in one variant.
    slow: bool = False

    @property
    def name(self):
        return self.build.__name__

    @cached_property
    def case(self):
        with np.errstate(all="ignore"):
            return self.build()

    def variants(self, quick=False):
        if self.slow:
            return PLAIN, ALL_AT_ONCE
        return (PLAIN, TINY) if quick else self.case.variants

    def run(self, variant):
        case, findings = self.case, []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                findings.extend(case.judge(variant))
            except lampfit.LampfitError as error:
                findings.append((REFUSED, f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"))
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                findings.append((WRONG, f"traceback at {Path(place.filename).name}:{place.lineno}: {error!r}"))
        for warning in caught:
            if not issubclass(warning.category, (DeprecationWarning, PendingDeprecationWarning, ResourceWarning)):
                findings.append((WRONG, f"raw warning at {Path(warning.filename).name}: {warning.message}"))
        for kind, verdict in ((WRONG, WRONG), (REFUSED, FALSE_ALARM if self.ordinary else REFUSED)):
            if reasons := tuple(dict.fromkeys(why for found, why in findings if found == kind)):
                return Outcome(self.name, variant.name, verdict, reasons)
        return Outcome(self.name, variant.name, RIGHT, ())


def problem(build=None, **marks):
    """Make a function that builds a case into a Problem: `@problem`, or `@problem(ordinary=True, quick=True)`."""
    return Problem(build, **marks) if build else lambda build: Problem(build, **marks)


def disagree(outcomes):
    """Whether the variants of one problem came to different conclusions."""
    return len({outcome.verdict for outcome in outcomes}) > 1
