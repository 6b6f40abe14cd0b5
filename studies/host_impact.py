"""The hosts of the hosts-and-two-lakes study: from the male share to deaths per species and diversity."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .. import datasets
from ..common.randomness import generator
from ..common.types import Floats
from ..common.words import figure
from .claims import Claim, Reading, about, judge, to_digits
from .findings import Findings, Listing, Panel, Plot, banded, series
from .posteriors import draws_of
from .runs import fit, model, swept

MODEL = "host_impact"
_CURVE, _DRAWS = ("density_50", "slope", "curvature"), 1000
# Tables 2 and 3: deaths per unit of lamprey density.
_GRADIENTS = {
    "Freshwater Drum": 2.25e-6,
    "Walleye": 2.52e-5,
    "White Perch": 2.13e-4,
    "Yellow Perch": 5.11e-4,
    "Mimic Shiner": 1.50,
    "Brook Silverside": 0.654,
}


def check(seed: int) -> Findings:
    percents = np.linspace(30, 95, 27)
    printed = swept(MODEL, 0, {"male_percent": percents})
    fitted = fit(model(MODEL), "docker1994", seed=seed, starts=4)
    every = {name: draws_of(fitted, name) for name in _CURVE}
    chosen = generator(seed, "hosts").choice(len(every["slope"]), _DRAWS, replace=False)
    curve = {name: draws[chosen] for name, draws in every.items()}
    repeated = {name: np.repeat(draws, len(percents)) for name, draws in curve.items()}
    carried = swept(MODEL, 0, {**repeated, "male_percent": np.tile(percents, _DRAWS)})
    hosts = _hosts(swept(MODEL, 0, curve))
    fine = np.linspace(30, 95, 6501)
    lowest = fine[swept(MODEL, 0, {"male_percent": fine})["diversity"].argmin()]
    claims = [
        *_density_claims(every),
        _cohorts(),
        *_host_claims(hosts),
        judge("diversity", "Males per female at which diversity is lowest (5.3)", about(4, lowest / (100 - lowest))),
    ]
    panels = []
    for key, label in (
        ("larvae", "larvae per m²"),
        ("mean_deaths", "mean deaths per host"),
        ("diversity", "diversity"),
    ):
        band = banded("fitted to the measured streams", percents, carried[key].reshape(_DRAWS, -1))
        lines = [band, series("printed curve", percents, printed[key])]
        if key == "larvae":
            streams = datasets.load("docker1994").dropna()
            lines.append(series("streams", streams["percent_male"], streams["density"], points=True))
        panels.append(Panel("", "% male", label, lines))
    caption = (
        "The uncertainty of the density curve, carried through to the hosts: the median and 95% band of "
        f"{_DRAWS:,} posterior draws. Beyond 71% male there are no data."
    )
    listing = Listing(
        "Deaths per host and year at 70% male: by the printed curve, and the median and 95% interval by the fitted "
        "one.",
        hosts[["species", "vulnerability", "deaths", "median", "lower", "upper"]],
    )
    warnings = () if fitted.converged else (f"The density curve: {fitted.verdict.headline}",)
    return Findings(claims, [Plot("chain", caption, panels)], {"host_deaths": listing}, warnings)


def _density_claims(posterior: dict[str, Floats]) -> list[Claim]:
    streams = datasets.load("docker1994")
    filled = streams.fillna({"density": streams.groupby("density_rating")["density"].transform("mean")})

    def coefficients(table: pd.DataFrame) -> Reading:
        found = fit(model(MODEL), table, method="lsq", starts=2).parameters["estimate"]
        middle, slope, square = (found[name] for name in _CURVE)
        around_zero = [square, slope - 100 * square, middle - 50 * slope + 2500 * square]
        return to_digits("-0.0000965, 0.0154956, -0.3658665", around_zero)

    def positive(male: float) -> Reading:
        density = values["density_50"] + values["slope"] * (male - 50) + values["curvature"] * (male - 50) ** 2
        return Reading("above 0", f"{density:.4f} per m² at 70% male", density > 0, "a positive density")

    values = model(MODEL).values
    peaks = 50 - posterior["slope"] / (2 * posterior["curvature"])
    near = np.mean((posterior["curvature"] < 0) & (np.abs(peaks - 80) <= 10))
    return [
        judge(
            "curve",
            "The density curve is the least-squares fit to the streams (equation 1)",
            coefficients(streams),
            coefficients(filled),
            correction="Three streams with no measured density are given the mean density of their rating.",
        ),
        judge(
            "percent",
            "The curve gives a density of larvae from the sex ratio (equation 2)",
            positive(0.7),
            positive(70),
            correction="The curve takes percent male, and not the fraction.",
        ),
        judge(
            "peak",
            "The male share that gives the most larvae (5.3)",
            about(80, 50 - values["slope"] / (2 * values["curvature"]), "%"),
            remark=(
                "It is the printed curve's peak. The measured streams give one from 70% to 90% a probability of "
                f"{near:.0%}."
            ),
        ),
    ]


def _cohorts() -> Claim:
    one, two, default = swept(MODEL, 0, {"cohorts": [1, 2, model(MODEL).values["cohorts"]]})["juveniles_per_larva"]

    def years(ratio: float) -> Reading:
        computed = f"{ratio / one:.3g} years, which gives {ratio:.5f} juveniles per larva"
        return Reading("2 years", computed, bool(np.isclose(ratio / one, 2)), "each cohort is counted twice")

    correction = "The sum in equation 13 starts one year later."
    return judge("cohorts", "How long juveniles live (3.2.1)", years(default), years(two), correction=correction)


def _hosts(uncertain: dict[str, Floats]) -> pd.DataFrame:
    hosts, printed = datasets.load("erie_hosts"), swept(MODEL, 0, {})
    keys = [f"deaths_{species.lower().replace(' ', '_')}" for species in hosts["species"]]
    hosts["deaths"] = [printed[key][0] for key in keys]
    hosts["attacks"] = printed["attacks_per_mm"][0] * hosts["length_mm"]
    hosts["juveniles"] = printed["juveniles"][0]
    quantiles = np.quantile([uncertain[key] for key in keys], [0.5, 0.025, 0.975], axis=1)
    hosts["median"], hosts["lower"], hosts["upper"] = quantiles
    return hosts


def rank_agreement(first: Floats, second: Floats) -> tuple[int, int]:
    """Of the ordered pairs that neither ties, those on which the two agree, and all."""
    signs = np.sign(np.subtract.outer(first, first) * np.subtract.outer(second, second))
    return int((signs > 0).sum()), int((np.abs(signs) > 0).sum())


def _host_claims(hosts: pd.DataFrame) -> list[Claim]:
    def agreement(column: str) -> Reading:
        same, pairs = rank_agreement(hosts[column].to_numpy(), hosts["vulnerability"].to_numpy(float))
        reading = to_digits("78.66", [100 * same / pairs], "%")
        return replace(reading, computed=f"{same / pairs:.2%} ({same} of {pairs} ordered pairs)")

    tabled = hosts.set_index("species").loc[list(_GRADIENTS)]
    printed = ", ".join(f"{value:.2e}" for value in _GRADIENTS.values())
    # The appendix's matrix division gives every host the attacks on the lightest one, and that one's denominator.
    odds, lightest = (model(MODEL).values["mass"] / tabled["mass_g"]) ** 2, str(tabled["mass_g"].idxmin())
    slipped = odds / (1 + odds[lightest]) * tabled["attacks"][lightest] / tabled["juveniles"]
    miss = np.abs(slipped / list(_GRADIENTS.values()) - 1).max()
    shares = "0.143706908, 0.13602812, 0.167284034, 0.18696769, 0.000189266, 0.000351494"
    return [
        judge(
            "ranking",
            "Deaths rank the hosts as their vulnerability does (3.3)",
            agreement("deaths"),
            agreement("attacks"),
            correction="The hosts are ranked by attacks, and not by deaths.",
        ),
        judge(
            "gradients",
            "Deaths per unit of lamprey density, for six hosts (Tables 2 and 3)",
            to_digits(printed, tabled["deaths"] / tabled["juveniles"]),
            if_not="The tables do not follow from equations 14 to 19.",
            remark=(
                "The appendix divides two vectors as matrices, and that slip gives them to within "
                f"{figure(100 * miss, 2)}%."
            ),
        ),
        judge(
            "shares",
            "Those six hosts' shares of all fish (Tables 2 and 3)",
            to_digits(shares, tabled["measured"] / hosts["measured"].sum()),
            remark="They are shares of the fish that were measured, a subsample of the catch.",
        ),
    ]
