"""The food chain of the kinetic ecosystem study, before the lamprey come."""

import numpy as np

from ..dynamics.roots import written
from .claims import Reading, between, judge, to_digits
from .findings import Findings, Panel, Plot, series
from .runs import equilibria, model, run

MODEL = "food_chain"
LEVELS = {"P": "producers", "C": "consumers", "A": "apex fish"}
_PRINTED = "7.06e13, 4.67e8, 3.13e8"


def check(seed: int) -> Findings:
    rest = next(point for point in equilibria(MODEL) if min(point.state.values()) > 0)
    values, (producers, consumers, _) = model(MODEL).values, map(float, _PRINTED.split(", "))
    growth = values["g1"] - values["psi"] * producers - values["phi_p"] * consumers
    stable = Reading("all negative", written(rest.eigenvalues), rest.stable, "every real part is negative")
    claims = [
        judge(
            "equilibrium",
            "Producers, consumers and apex fish at rest (3.5)",
            to_digits(_PRINTED, [rest.state[name] for name in LEVELS]),
            if_not=f"At the printed point, producers grow at {growth:.3g} a year, and not at 0.",
        ),
        judge("stability", "The eigenvalues at the equilibrium (3.5)", stable),
        judge("period", "The period of the cycles (3.4)", between("8", "9", rest.period or np.nan, " years")),
    ]
    times = np.linspace(0, 50, 401)
    path = run(MODEL, times)
    lines = [series(label, times, path[name] / rest.state[name]) for name, label in LEVELS.items()]
    panel = Panel("", "years", "multiple of the equilibrium", lines)
    return Findings(claims, [Plot("courses", "The chain, from an assumed shortage of apex fish.", [panel])])
