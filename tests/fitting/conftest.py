from pathlib import Path

import pandas as pd
import pytest

import lampfit
from lampfit.fitting.density.problem import make_problem
from lampfit.fitting.density.target import make_target
from lampfit.fitting.options import FitOptions


@pytest.fixture(scope="session")
def fit_case():
    def run(name, model="model", data="data", method="lsq", starts=8, **options):
        folder = Path(__file__).parent / "cases" / name
        files = folder / f"{model}.toml", folder / f"{data}.csv"
        return lampfit.fit(*files, method=method, starts=starts, workers=1, **options)

    return run


@pytest.fixture(scope="session")
def target_of(model_of):
    """The posterior density of `model_of`'s model, given a dictionary of columns."""

    def build(parameters, observe, data):
        table = lampfit.datasets.read(pd.DataFrame(data))
        return make_target(make_problem(model_of(parameters, observe), [table], FitOptions()))

    return build
