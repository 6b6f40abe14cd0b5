"""The parasite intervals of the hosts-and-two-lakes study."""

import numpy as np
import pandas as pd

from .. import datasets
from ..common.types import Floats
from .claims import Reading, judge
from .findings import Findings, Listing, Panel, Plot, series

_Z = 1.96
_DISMISSED = ("Neoechinorhynchus cylindratus", "Ergasilus megaceros", "Diplostomum sp.")
_KEPT = ("Proteocephalus longicollis", "Diplostomum huronense")


def normal_interval(share: Floats, n: Floats) -> tuple[Floats, Floats]:
    half = _Z * np.sqrt(share * (1 - share) / n)
    return share - half, share + half


def wilson_interval(share: Floats, n: Floats) -> tuple[Floats, Floats]:
    """The shares whose own normal interval holds the observed one (Wilson 1927)."""
    weight = _Z**2 / n
    centre, half = share + weight / 2, np.sqrt(weight * (share * (1 - share) + weight / 4))
    return (centre - half) / (1 + weight), (centre + half) / (1 + weight)


def intervals() -> pd.DataFrame:
    table = datasets.load("parasites").astype({"infected": int, "n": int})
    share, n = (table["infected"] / table["n"]).to_numpy(), table["n"].to_numpy(float)
    table["prevalence"] = share
    table["normal_lower"], table["normal_upper"] = normal_interval(share, n)
    table["wilson_lower"], table["wilson_upper"] = wilson_interval(share, n)
    return table


def check(seed: int) -> Findings:
    table = intervals()
    normal, wilson = (set(table["taxon"][table[f"{kind}_lower"] <= 0]) for kind in ("normal", "wilson"))
    dismissed, kept = len(normal.intersection(_DISMISSED)), len(set(_KEPT) - normal)
    named = Reading(
        "3 named include 0, and 2 named do not",
        f"{dismissed} and {kept}; in all, {len(normal)} of {len(table)} include 0",
        (dismissed, kept) == (len(_DISMISSED), len(_KEPT)),
        "every named parasite is on the side that the study gives",
    )
    absent = Reading(
        "the 3 named could be absent",
        f"{len(wilson)} of {len(table)} Wilson intervals include 0",
        wilson.issuperset(_DISMISSED),
        "an interval that is valid for small counts includes 0",
    )
    claims = [
        judge("normal", "Which normal 95% intervals of prevalence include 0 (6.2)", named),
        judge(
            "negligible",
            "A parasite whose interval includes 0 can be dismissed (6.1)",
            absent,
            if_not="The normal interval is wrong for small counts. A parasite that was found is not absent.",
        ),
    ]
    rows = table.sort_values("prevalence", ascending=False, kind="stable")
    place = np.arange(len(rows))
    bars = [
        series(label, place + shift, *(rows[c] for c in ("prevalence", f"{kind}_lower", f"{kind}_upper")), points=True)
        for label, kind, shift in (("normal", "normal", -0.17), ("Wilson", "wilson", 0.17))
    ]
    panel = Panel("", "", "prevalence", bars, names=tuple(rows["taxon"]))
    plot = Plot("intervals", "The study's 95% intervals, and Wilson's.", [panel])
    listing = Listing("The 95% intervals. The counts cite no source, and deserve little trust.", table)
    return Findings(claims, [plot], {"parasite_intervals": listing})
