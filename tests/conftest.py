import os
import subprocess
import sys

import pytest

# Tests run side by side, and the idle threads of linear algebra would spin on each other's cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the manual's slow commands")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests compile their own solvers, and leave the user's cache alone."""
    os.environ["LAMPFIT_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run `lampfit ARGS` in this process, from an empty folder. Gives returncode, stdout and stderr."""
    from lampfit.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["lampfit", *map(str, arguments)])
        capsys.readouterr()
        try:
            main()
            status = 0
        except SystemExit as stop:
            status = stop.code
        return subprocess.CompletedProcess(arguments, status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def model_of():
    """A model from `parameters` and `observe` written as TOML lines."""
    from lampfit.models import loads

    return lambda parameters, observe, more="": loads(f"[parameters]\n{parameters}\n[observe]\n{observe}\n{more}")


@pytest.fixture(scope="session")
def line_data():
    """Simulated: y = 1 + 2 x with normal noise of 0.5."""
    import numpy as np
    import pandas as pd

    x = np.linspace(0, 3, 14)
    return pd.DataFrame({"x": x, "y": 1 + 2 * x + np.random.default_rng(5).normal(0, 0.5, len(x))})
