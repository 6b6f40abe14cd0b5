"""The food curve and the sex-ratio game of the Fourier and game-theory study."""

import calendar
from dataclasses import replace

import numpy as np
from scipy.stats import binom

from .. import datasets
from ..common.types import Floats
from .claims import Claim, Reading, judge
from .findings import Findings, Panel, Plot, series
from .runs import fit, model, runs

MODEL = "fourier_game"
_STEADY = {"k1": 0.0, "k2": 0.0, "k3": 0.0}
_FOODS = np.array([0.1, 0.3, 0.6, 1.2])
_RENORMALISED = "The two printed rates are renormalised, so that the shares sum to 1."


def check(seed: int) -> Findings:
    season, food_panel = _food(seed)
    times = np.linspace(0, 240, 241)
    shares = _steady_runs(times, None)
    lines = [series(f"food {food:g} mg/L", times, path) for food, path in zip(_FOODS, shares, strict=True)]
    correction = f"{_RENORMALISED} The 1 in G is a parameter, g0, here at an assumed {model(MODEL).values['g0']:g}."
    claims = [
        season,
        judge(
            "shift",
            "More food moves the resting ratio from mostly male to mostly female (3.1.2)",
            _shift("printed"),
            _shift(None),
            correction=correction,
        ),
        judge("speed", "More food brings the ratio to rest sooner (3.1.2)", None, _speed(), correction=_RENORMALISED),
        *_sex_counts(seed),
    ]
    plots = [
        Plot("food", "Three harmonics of the year, fitted to a proxy for the food of larvae.", [food_panel]),
        Plot("game", "The game with steady food, at assumed values.", [Panel("", "months", "female share", lines)]),
    ]
    return Findings(claims, plots)


def _food(seed: int) -> tuple[Claim, Panel]:
    fitted = fit(model(MODEL), "lake_michigan_food", method="lsq", starts=1, seed=seed)
    values = {str(name): value for name, value in fitted.parameters["estimate"].items()}
    months, table = np.linspace(0, 12, 241), datasets.load("lake_michigan_food")
    food = runs(MODEL, months, values=values)["F"][0]
    peak = int(months[food.argmax()]) % 12 + 1
    computed = f"a peak in {calendar.month_name[peak]}, around a mean of {values['p']:.3f} mg/L"
    reading = Reading("the warm months", computed, 6 <= peak <= 9, "a peak from June to September")
    correction = "The study's data could not be had, so particulate carbon in Lake Michigan stands in."
    lines = [series("fit", months, food), series("2007 to 2014", table["months"] % 12, table["food"], points=True)]
    claim = judge("season", "When food is most plentiful (3.1.2)", None, reading, correction=correction)
    return claim, Panel("", "months since 1 January", "food (mg/L)", lines)


def _steady_runs(times: Floats, scenario: str | None) -> Floats:
    return runs(MODEL, times, scenario, {**_STEADY, "p": _FOODS, "x0": 0.1})["x"]


def _shift(scenario: str | None) -> Reading:
    least, *_, most = _steady_runs(np.array([5000.0]), scenario)[:, 0]
    computed = f"{least:.0%} female at {_FOODS[0]:g} mg/L, and {most:.0%} at {_FOODS[-1]:g}"
    return Reading("male to female", computed, bool(least < 0.5 < most), "the female share passes one half")


def _speed() -> Reading:
    times = np.linspace(0, 5000, 5001)
    shares = _steady_runs(times, None)
    months = times[np.argmax(shares - shares[:, :1] >= 0.9 * (shares[:, -1:] - shares[:, :1]), axis=1)]
    computed = f"{months[0]:.0f} months at {_FOODS[0]:g} mg/L, and {months[-1]:.0f} at {_FOODS[-1]:g}"
    holds = bool((np.diff(months) < 0).all())
    return Reading("sooner", computed, holds, "the time to go 90% of the way falls as food rises")


def constant_share_log_likelihood(by_habitat: bool) -> float:
    counts = datasets.load("johnson2017")
    totals = counts.groupby(counts["habitat"] if by_habitat else np.zeros(len(counts)))[["males", "n"]].transform("sum")
    return float(binom.logpmf(counts["males"], counts["n"], totals["males"] / totals["n"]).sum())


def _sex_counts(seed: int) -> list[Claim]:
    game = model(MODEL)
    reversed_a3 = replace(game.parameters["a3"], value=0.5, min=0, max=np.inf, prior=None, range=(0, 1))
    reversed_game = replace(game, parameters={**game.parameters, "a3": reversed_a3})
    females, males = (
        fit(version, "johnson2017", method="lsq", scenario="printed", starts=4, seed=seed).log_likelihood
        for version in (game, reversed_game)
    )
    pooled, by_habitat = map(constant_share_log_likelihood, (False, True))
    follows = Reading(
        "a good fit",
        f"log-likelihood {females:.1f}, against {pooled:.2f} for one share and {by_habitat:.2f} for one per habitat",
        females > by_habitat,
        "a higher likelihood than one share per habitat",
    )
    direction = Reading(
        "food makes females",
        f"best log-likelihood found: {females:.1f} if food makes females, and {males:.1f} if it makes males",
        females - males > 2,
        "a log-likelihood higher by 2 than that of the opposite",
    )
    return [
        judge(
            "counts",
            "The game follows the sex counts of Johnson and others (3.1.2)",
            None,
            follows,
            correction=_RENORMALISED,
            remark="It has six parameters to gain that with, and the counts determine few of them.",
        ),
        judge(
            "direction",
            "Those counts bear out the effect of food (3.4.1)",
            None,
            direction,
            if_not="Food was not measured with the counts, so either habitat can be taken for the richer one.",
        ),
    ]
