"""The list of checks, and the result of running them."""

from __future__ import annotations

import importlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import ClassVar

import pandas as pd

from ..common.notebook import Displayed
from ..common.words import Verdict, counted
from .claims import CORRECTED, FAILS, REPRODUCES, VERDICTS
from .findings import Findings

# Each is a module here with `check(seed)`, and is given with the study that it belongs to.
STUDIES = {
    **dict.fromkeys(("fourier_game", "feedback_logistic", "three_species", "control"), "Fourier and game-theory study"),
    **dict.fromkeys(("food_chain", "kinetic_ecosystem"), "kinetic ecosystem study"),
    "resource_logistic": "resource-logistic study",
    "sexed_predator_prey": "sexed predator-prey study",
    **dict.fromkeys(("two_lakes", "host_impact", "parasites"), "hosts-and-two-lakes study"),
    "johnson_logistic": "paper of Johnson, Swink and Brenden 2017",
    "lotka_volterra": "predator-prey case study of Stan",
}


def check(study: str, seed: int) -> Findings:
    findings: Findings = importlib.import_module(f"{__package__}.{study}").check(seed)
    return findings


@dataclass(frozen=True, repr=False)
class Reproduction(Displayed):
    """What `reproduce` gives.

    Attributes
    ----------
    folder : Path or None
        The run folder, if there is one.

    Examples
    --------
    >>> import lampfit
    >>> list(lampfit.reproduce("parasites").claims.columns)
    ['study', 'name', 'claim', 'printed', 'computed', 'verdict', 'reason', 'rule']
    """

    kind: ClassVar[str] = "reproduce"

    _findings: Mapping[str, Findings]
    folder: Path | None = None

    @property
    def claims(self) -> pd.DataFrame:
        """One row per claim, as in `claims.csv`."""
        rows = [{"study": study, **asdict(claim)} for study, found in self._findings.items() for claim in found.claims]
        return pd.DataFrame(rows)

    @property
    def verdict(self) -> Verdict:
        """How many claims reproduce. It is sound unless there are warnings."""
        counts = Counter(self.claims["verdict"])
        headline = (
            f"Of {counted(counts.total(), 'claim')}, {counts[REPRODUCES]} reproduce, {counts[CORRECTED]} reproduce "
            f"with a correction, and {counts[FAILS]} do not reproduce."
        )
        return Verdict(headline, not self.warnings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for care."""
        return tuple(warning for found in self._findings.values() for warning in found.warnings)

    @property
    def table(self) -> pd.DataFrame:
        """How many claims of each study have each verdict."""
        counts = {study: Counter(claim.verdict for claim in found.claims) for study, found in self._findings.items()}
        return pd.DataFrame([{"study": study} | {v: own[v] for v in VERDICTS} for study, own in counts.items()])
