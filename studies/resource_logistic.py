"""The resource-logistic study."""

import numpy as np

from .claims import ROUGHLY, Claim, Reading, about, judge, to_digits, together
from .findings import Findings, Panel, Plot, banded, series
from .runs import equilibria, model, run, runs

MODEL = "resource_logistic"
# The printed equilibrium; it as a percentage of k and of R_max; and the bound that the male share is said to near.
_PRINTED = {"scarce": ("683.9648, 25.5113", "68, 13", 0.78), "abundant": ("968.7193, 644.0291", "97, 80", 0.56)}
_PATHS = 200


def check(seed: int) -> Findings:
    times, noise = np.linspace(0, 2000, 201), model(MODEL).scenarios["noisy"].values["noise_intensity"]
    smooth = {name: run(MODEL, times, name) for name in _PRINTED}
    noisy = {name: runs(MODEL, times, name, {"noise_intensity": [noise] * _PATHS}, seed)["N"] for name in _PRINTED}
    gap = max(np.abs(noisy[name].mean(axis=0) / smooth[name]["N"] - 1).max() for name in _PRINTED)
    shape = Reading(
        "the same shape",
        f"the mean of {_PATHS} paths stays within {gap:.1%} of the smooth one",
        bool(gap < ROUGHLY),
        f"within {ROUGHLY:.0%} at all times, in both scenarios",
    )
    correction = (
        f"The noise is an Itô term, since the printed one depends on the step. Its strength, {noise:g}, is assumed."
    )
    claims = [
        *(claim for name in _PRINTED for claim in _at_rest(name)),
        judge("noise", "Noise leaves the course of the population as it is (4.3)", None, shape, correction=correction),
    ]
    courses = [
        Panel("", "time", label, [series(name, times, smooth[name][key]) for name in _PRINTED])
        for key, label in (("N", "lamprey"), ("R", "resource"), ("S", "male share"))
    ]
    bands = [
        Panel(name, "time", "lamprey", [banded("all paths", times, paths), series("one path", times, paths[0])])
        for name, paths in noisy.items()
    ]
    plots = [
        Plot("courses", "The two printed scenarios, from an assumed start.", courses),
        Plot(
            "noise", f"The median and the central 95% of {_PATHS} Itô paths, at a noise intensity of {noise:g}.", bands
        ),
    ]
    return Findings(claims, plots)


def _at_rest(scenario: str) -> list[Claim]:
    printed, percents, bound = _PRINTED[scenario]
    state = next(point for point in equilibria(MODEL, scenario=scenario) if point.stable).state
    values = model(MODEL).with_values(scenario=scenario).values
    full = state["R"] / values["R_max"]
    male = run(MODEL, [0], scenario, full0=full)["S"][0]
    shares = together(to_digits(percents, [100 * state["N"] / values["k"], 100 * full], "%"), about(bound, male))
    return [
        judge(scenario, f"N and R at rest, with {scenario} resources (4)", to_digits(printed, state.values())),
        judge(f"{scenario}_shares", f"N / k and R / R_max with {scenario} resources; the male share (4.2)", shares),
    ]
