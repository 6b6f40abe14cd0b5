"""The finding of the manual: at its catalogue values, the ecosystem describes the real record worse than a constant."""

import numpy as np
from scipy import stats

import lampfit


def test_the_catalogue_values_do_worse_than_a_constant():
    data = lampfit.datasets.load("houston1991").query("lake == 'Superior'")
    run = lampfit.simulate("kinetic_ecosystem", data["year"] - 1928, defined=True, workers=1).isel(draw=0)

    def log_likelihood(percent_male, adults):
        misfit = data["percent_male"] - percent_male
        log_ratio = np.log(data["barrier_catch"] / adults).dropna()
        return sum(
            stats.norm.logpdf(r, 0, np.sqrt((r**2).mean())).sum() for r in (misfit, log_ratio - log_ratio.mean())
        )

    constant = log_likelihood(data["percent_male"].mean(), 1)
    assert log_likelihood(100 * run["male_share"].values, run["N"].values) < constant - 25
