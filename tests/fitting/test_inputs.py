"""Fits of models that a table drives, against recurrences and integrals worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lampfit

STOCK = """
step = 1
[parameters]
growth = { value = 1.1, min = 0.5, max = 2 }
[inputs]
catch = {}
[states]
B = { initial = 100, next = "growth * B - catch" }
[outputs]
left = "final(B)"
[observe]
survey = "normal(B, 2)"
"""
CATCHES = [10, 30, 20, 5, 25, 15]


def biomass(growth):
    path = [100.0]
    for catch in CATCHES[:-1]:
        path.append(growth * path[-1] - catch)
    return np.array(path)


TABLE = pd.DataFrame({"t": range(6), "catch": CATCHES, "survey": biomass(1.2)})


def fit(text, data, method="lsq", **options):
    return lampfit.fit(lampfit.models.loads(text), data, method=method, workers=1, starts=4, **options)


def test_a_column_drives_a_fit_whether_or_not_it_shares_a_table():
    for data in (TABLE, [TABLE[["t", "catch"]], TABLE[["t", "survey"]].iloc[::2]]):
        assert fit(STOCK, data).parameters["estimate"].item() == pytest.approx(1.2, abs=1e-6)


def test_a_column_drives_the_verbs_that_fit_nothing():
    model, data = lampfit.models.loads(STOCK), TABLE[["t", "catch"]]
    assert lampfit.simulate(model, range(6), data=data)["B"].to_numpy().ravel() == pytest.approx(biomass(1.1))
    swept = lampfit.sweep(model, {"growth": [1.1, 1.3]}, until=5, data=data, workers=1).table
    assert swept["left"].tolist() == pytest.approx([biomass(1.1)[-1], biomass(1.3)[-1]])


def test_a_total_is_the_integral_since_the_row_before():
    text = """
    [parameters]
    k = { value = 0.3, min = 0 }
    [states]
    I = { initial = 200, rate = "-k * I" }
    [observe]
    cases = "poisson(total(k * I))"
    """
    data = pd.DataFrame({"t": [1, 2, 5, 6], "cases": [50, 41, 60, 12]})
    expected = stats.poisson.logpmf(data["cases"], -np.diff(200 * np.exp(-0.3 * np.array([0, 1, 2, 5, 6])))).sum()
    assert fit(text, data, "none").log_likelihood == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,survey\n0,100\n1,110\n", "catch"),
        ("t,catch,survey\n0,10,100\n1,30,110\n1,31,111\n", r"stock.csv.*line.*4.*catch"),
        ("t,catch,survey\n0,,100\n1,30,110\n2,3,99\n", r"stock.csv.*line.*catch"),
        ("t,catch,survey\n0,10,100\n1.5,,110\n2,3,99\n", r"stock.csv.*line 3.*step"),
    ],
)
def test_a_table_that_cannot_drive_the_model_is_refused(text, message, tmp_path):
    (path := tmp_path / "stock.csv").write_text(text)
    with pytest.raises(lampfit.InputError, match=message):
        fit(STOCK, path)
