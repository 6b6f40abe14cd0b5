"""The folder and the page of `reproduce`. Portraits and control figures are worked out only when they are drawn."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from ..dynamics.field import Field
from ..dynamics.portrait import portraits
from ..reports.control_page import bode_figure, response_figure
from ..reports.dynamics_figures import portrait_figure, roots_figure
from ..reports.page import Chart, Page
from ..reports.reproduction_page import reproduction_page
from ..studies import control, runs
from ..studies.reproduction import Reproduction
from .dynamics import equilibria
from .saving import load_saved

load = partial(load_saved, Reproduction)


def tables(result: Reproduction) -> dict[str, pd.DataFrame]:
    listings = {name: own.frame for found in result._findings.values() for name, own in found.listings.items()}
    return {"claims": result.claims, **listings}


def page(result: Reproduction, command: str) -> Page:
    nullclines = "The nullclines and phase portrait with scarce resources."
    spiral = "Consumers and apex fish spiral in to rest. The nullclines are those with producers at their equilibrium."
    charts = {
        "resource_logistic": [Chart("portrait", nullclines, partial(_portrait, "resource_logistic", ("N", "R")))],
        "food_chain": [Chart("portrait", spiral, partial(_portrait, "food_chain", ("C", "A")))],
        "control": [
            Chart("poles", "The poles of equations 14 to 16. One in the shaded half grows.", _poles),
            Chart("bode", "The Bode plot of equation 16.", lambda: bode_figure(control.printed_plant(16).bode, "")),
            Chart("closed_loop", "PID control of lamprey by the female share, in three_species.", _closed_loop),
        ],
    }
    return reproduction_page(result, charts, command)


def _portrait(name: str, states: tuple[str, str]) -> Figure:
    model = runs.model(name)
    found = equilibria(model)
    return portrait_figure(next(p for p in portraits(Field(model), found) if p.names == states), found, model)


def _poles() -> Figure:
    return roots_figure({f"equation {n}": control.printed_plant(n).poles for n in control.TRANSFERS}, "", "sx+")


def _closed_loop() -> Figure:
    result = control.closed_loop()
    assert result.loop
    return response_figure(result, result.loop, "month")
