"""The report of `reproduce`: each study's claims, and its main kinds of figure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from ..studies.claims import CORRECTED, FAILS, REPRODUCES
from ..studies.findings import Findings
from ..studies.reproduction import STUDIES, Reproduction
from .page import Block, Chart, Items, Page, Section, Table, repeating
from .study_figures import plot_figure

_MEANINGS = (
    f"“{REPRODUCES.capitalize()}”: the printed equations and values give the printed result.",
    f"“{CORRECTED.capitalize()}”: they do only after the change, or with the assumed values, that the reason names.",
    f"“{FAILS.capitalize()}”: the catalogue's model does not give it. Where a study leaves values unprinted, others "
    "might.",
)


def reproduction_page(result: Reproduction, charts: Mapping[str, Sequence[Chart]], command: str) -> Page:
    """`charts` are further figures, by study."""
    remark = "A number in brackets after a claim is the study's section. Every claim is also in claims.csv."
    sections = [
        Section("Verdicts", [Table(result.table), Items(_MEANINGS), remark]),
        *(_study(name, found, charts.get(name, ())) for name, found in result._findings.items()),
        repeating(command),
    ]
    subtitle = "What the catalogue's studies print, beside what their models give now"
    return Page("The published claims, checked", subtitle, result.verdict, result.warnings, sections)


def _study(name: str, found: Findings, more: Sequence[Chart]) -> Section:
    rows = [(c.claim, c.printed, c.computed, f"{c.verdict.upper()}. {c.reason} Test: {c.rule}.") for c in found.claims]
    charts = [*(Chart(plot.name, plot.caption, partial(plot_figure, plot)) for plot in found.plots), *more]
    blocks: list[Block] = [
        f"From the {STUDIES.get(name, 'catalogue')}.",
        Table(pd.DataFrame(rows, columns=["claim", "printed", "computed now", "verdict and reason"])),
        *(replace(chart, name=f"{name}_{chart.name}") for chart in charts),
        *(Table(listing.frame, listing.caption) for listing in found.listings.values()),
    ]
    return Section(name, blocks)
