"""The population model of the Fourier and game-theory study, fitted to each of six water bodies."""

import numpy as np
import pandas as pd

from .. import datasets, models
from ..common.words import listed
from .claims import Reading, judge
from .findings import Findings, Listing, Panel, Plot, series
from .runs import fit, model

MODEL = "feedback_logistic"
# The counts hardly tell these two speeds apart, and a search along that ridge is slow.
_HELD = ("j_food", "a2")
_CONSTANT = """
[parameters]
level = { value = 25000, min = 0, prior = "lognormal(log(25000), 1.5)" }
extra = { value = 0.3, min = 0, prior = "lognormal(log(0.3), 1)" }
[observe]
adults = "lognormal(log(level), sqrt((se / level)^2 + extra^2))"
"""


def check(seed: int) -> Findings:
    held, constant = {name: model(MODEL).values[name] for name in _HELD}, models.loads(_CONSTANT, "constant")
    rows, panels, warnings = [], [], []
    for water, counts in datasets.load("adult_index").groupby("water", sort=False):
        fitted = fit(model(MODEL), counts, method="lsq", values=held, starts=6, seed=seed)
        level = fit(constant, counts, method="lsq", starts=2, seed=seed)
        gain = fitted.log_likelihood - level.log_likelihood
        saved = 2 * (gain - (len(fitted.parameters) - len(level.parameters)))
        points = fitted.fitted.points
        explained = 1 - np.var(np.log(points["observed"] / points["expected"])) / np.var(np.log(points["observed"]))
        rows.append((water, len(counts), fitted.parameters["estimate"][f"extra[{water}]"], explained, gain, saved))
        warnings += [f"{water}: {result.verdict.headline}" for result in (fitted, level) if not result.converged]
        curve, adults, reach = fitted.fitted.curves, counts["adults"] / 1000, 1.96 * counts["se"] / 1000
        lines = [
            series("fit", curve["x"], curve["median"] / 1000),
            series("constant", curve["x"].iloc[[0, -1]], np.full(2, level.parameters["estimate"]["level"] / 1000)),
            series("index ± 1.96 se", counts["year"], adults, adults - reach, adults + reach, points=True),
        ]
        panels.append(Panel(str(water), "year", "thousand adults", lines))
    table = pd.DataFrame(
        rows, columns=["water", "years", "extra_spread", "variance_explained", "log_likelihood_gain", "aic_saved"]
    )
    better = table[table["aic_saved"] > 0]
    least, most = table["variance_explained"].agg(["min", "max"])
    reading = Reading(
        "all 6",
        f"{len(better)} of {len(table)}, with AIC lower by {table['aic_saved'].min():.1f} to "
        f"{table['aic_saved'].max():.1f}",
        len(better) == len(table),
        "a lower AIC than a constant population, in every water body",
    )
    claim = judge(
        "six_waters",
        "The model fits the adults of six water bodies (3.2.2)",
        None,
        reading,
        correction="No values are printed, so four are fitted to each water body and the rest assumed.",
        remark=(
            "All years are used, since the study's five, 2007 to 2011, cannot test four parameters. The fit is "
            f"loose: it explains {least:.0%} to {most:.0%} of the variance of the log counts."
        ),
    )
    caption = f"Maximum-likelihood fits to the adult index, with {listed(_HELD)} held at their assumed values."
    listing = Listing("Each fit beside a constant population with the same kind of scatter.", table)
    return Findings([claim], [Plot("fits", caption, panels)], {"six_waters": listing}, tuple(warnings))
