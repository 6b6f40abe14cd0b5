"""The report of `reproduce`: each study's claims, and its main kinds of figure."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from ..dynamics.field import Field
from ..dynamics.portrait import portraits
from ..studies import control, runs
from ..studies.claims import CORRECTED, FAILS, REPRODUCES
from ..studies.findings import Findings
from ..studies.reproduction import STUDIES, Reproduction
from .control_page import bode_figure, response_figure
from .dynamics_figures import portrait_figure, roots_figure
from .page import Block, Chart, Items, Page, Section, Table, repeating
from .study_figures import plot_figure

_MEANINGS = (
    f"“{REPRODUCES.capitalize()}”: the printed equations and values give the printed result.",
    f"“{CORRECTED.capitalize()}”: they do only after the change, or with the assumed values, that the reason names.",
    f"“{FAILS.capitalize()}”: the catalogue's model does not give it. Where a study leaves values unprinted, others "
    "might.",
)


def reproduction_page(result: Reproduction, command: str) -> Page:
    charts = _further_charts()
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


def reproduction_tables(result: Reproduction) -> dict[str, pd.DataFrame]:
    listings = {name: own.frame for found in result._findings.values() for name, own in found.listings.items()}
    return {"claims": result.claims, **listings}


def _further_charts() -> dict[str, list[Chart]]:
    """Portraits and control figures, which are worked out only when they are drawn."""
    nullclines = "The nullclines and phase portrait with scarce resources."
    spiral = "Consumers and apex fish spiral in to rest. The nullclines are those with producers at their equilibrium."
    return {
        "resource_logistic": [Chart("portrait", nullclines, partial(_portrait, "resource_logistic", ("N", "R")))],
        "food_chain": [Chart("portrait", spiral, partial(_portrait, "food_chain", ("C", "A")))],
        "control": [
            Chart("poles", "The poles of equations 14 to 16. One in the shaded half grows.", _poles),
            Chart("bode", "The Bode plot of equation 16.", lambda: bode_figure(control.printed_plant(16).bode, "")),
            Chart("closed_loop", "PID control of lamprey by the female share, in three_species.", _closed_loop),
        ],
    }


def _portrait(name: str, states: tuple[str, str]) -> Figure:
    model = runs.model(name)
    found = runs.equilibria(name)
    return portrait_figure(next(p for p in portraits(Field(model), found) if p.names == states), found, model)


def _poles() -> Figure:
    return roots_figure({f"equation {n}": control.printed_plant(n).poles for n in control.TRANSFERS}, "", "sx+")


def _closed_loop() -> Figure:
    result = control.closed_loop()
    assert result.loop
    return response_figure(result, result.loop, "month")
