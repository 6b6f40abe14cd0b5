"""The sexed predator-prey study."""

import numpy as np

from ..common.words import figure
from ..dynamics.equilibria import Equilibrium
from ..dynamics.roots import written
from .claims import Claim, Reading, judge, to_digits
from .findings import Findings, Panel, Plot, series
from .runs import equilibria, run

MODEL = "sexed_predator_prey"
_FROM_FEMALES = "Males are born from females, as the text says, and not from males, as equation 3 has it."
_CASES = {"males die faster": None, "females die faster": "females_die_faster", "equation 3 as printed": "printed"}


def check(seed: int) -> Findings:
    claims = [
        judge(
            "k_f",
            "The death rate of females follows from their life history (3)",
            to_digits("0.3175", [_death_rate(2.6, 6.916)]),
            to_digits("0.3175", [_death_rate(2.0, 6.916)]),
            correction="Females spend 2.0 years before differentiation, and not the printed 2.6.",
        ),
        judge("k_m", "The death rate of males follows from theirs (3)", to_digits("0.3927", [_death_rate(5.25, 3)])),
        _cycles("damping", "Cycles die away when males die faster (4.1)", None, grow=False),
        _cycles("growth", "Cycles grow when females die faster (4.1)", "females_die_faster", grow=True),
        judge(
            "coexistence",
            "Prey and both sexes persist with 78% of births male (4)",
            _persistence(born_of_males=1),
            _persistence(born_of_males=0),
            correction=_FROM_FEMALES,
        ),
    ]
    times, panels = np.linspace(0, 100, 501), []
    for title, scenario in _CASES.items():
        path = run(MODEL, times, scenario)
        lines = [
            series(label, times, path[key]) for key, label in (("x", "prey"), ("y_f", "females"), ("y_m", "males"))
        ]
        panels.append(Panel(title, "years", "animals", lines))
    return Findings(claims, [Plot("courses", "Three cases, each from an assumed start of 30 of each kind.", panels)])


def _death_rate(years_before: float, years_after: float) -> float:
    """The mean of the printed rates before and after sexual differentiation, over a life of 8.25 years."""
    return (0.48 * years_before + 0.24 * years_after) / 8.25


def _with_both_sexes(scenario: str | None, born_of_males: float) -> Equilibrium | None:
    found = equilibria(MODEL, scenario=scenario, born_of_males=born_of_males)
    return next((point for point in found if min(point.state.values()) > 0), None)


def _cycles(name: str, claim: str, scenario: str | None, grow: bool) -> Claim:
    def read(point: Equilibrium | None) -> Reading:
        computed = f"eigenvalues {written(point.eigenvalues)}" if point else "no equilibrium has both sexes"
        holds = point is not None and point.period is not None and (point.eigenvalues[0].real > 0) == grow
        rule = f"the equilibrium with both sexes is {'an unstable' if grow else 'a stable'} spiral"
        return Reading("grow" if grow else "die away", computed, holds, rule)

    as_printed, corrected = (read(_with_both_sexes(scenario, switch)) for switch in (1, 0))
    return judge(name, claim, as_printed, corrected, correction=_FROM_FEMALES)


def _persistence(born_of_males: float) -> Reading:
    end = {key: path[0] for key, path in run(MODEL, [500], born_of_males=born_of_males).items()}
    computed = f"{figure(end['x'])} prey, {figure(end['y_f'])} females and {figure(end['y_m'])} males"
    holds = bool(min(end["x"], end["y_f"], end["y_m"]) >= 1)
    return Reading("all persist", computed, holds, "one or more of each after 500 years")
