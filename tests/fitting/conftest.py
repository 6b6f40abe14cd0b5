from pathlib import Path

import pytest

import lampfit


@pytest.fixture(scope="session")
def fit_case():
    def run(name, model="model", data="data", method="lsq", starts=8, **options):
        folder = Path(__file__).parent / "cases" / name
        files = folder / f"{model}.toml", folder / f"{data}.csv"
        return lampfit.fit(*files, method=method, starts=starts, workers=1, **options)

    return run
