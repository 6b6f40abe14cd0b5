"""The main command, run as a user runs it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import lampfit

FIT = str(Path(sys.executable).with_name("fit"))


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    home = tmp_path_factory.mktemp("job")
    done = subprocess.run(
        [FIT, "--model", "fourier_game", "--data", "datasets/johnson2017.csv"], cwd=home, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    folder = home / "runs" / "fourier_game-fit"
    return done, folder, json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)


def test_it_converges_and_says_how_it_read_the_data(job):
    done, _, summary = job
    assert (summary["format"], summary["converged"]) == (1, True)
    assert summary["log_likelihood"] > -55
    assert done.stdout.startswith("Converged")
    assert "food_scale[stream]" in done.stdout
    assert "converted to months" in done.stderr
    assert "Held as the data have no column 'food'" in done.stderr
    for own in summary["parameters"].values():
        assert own["r_hat"] <= 1.01 and min(own["ess_bulk"], own["ess_tail"]) >= 400
        assert own["lower"] < own["median"] < own["upper"]


def test_the_log_likelihood_is_scipys(job):
    summary = job[2]
    v = summary["held"] | {name: own["estimate"] for name, own in summary["parameters"].items()}

    def rate(t, x, scale):
        f = scale * (v["p"] + sum(v[f"k{i}"] * np.sin(v[f"m{i}"] * t + v[f"n{i}"]) for i in (1, 2, 3)))
        return f * v["a2"] * np.tanh(v["a1"] * t) * x * (1 - x) * ((1 - x) * (v["g0"] - v["a3"] * f) - x)

    total = 0
    for habitat, rows in lampfit.datasets.load("johnson2017").groupby("habitat"):
        path = solve_ivp(
            rate,
            (0, 60),
            [v["x0"]],
            "DOP853",
            args=(v[f"food_scale[{habitat}]"],),
            dense_output=True,
            rtol=1e-11,
            atol=1e-12,
        )
        total += stats.binom.logpmf(rows["males"], rows["n"], 1 - path.sol(12 * rows["years"])[0]).sum()
    assert summary["log_likelihood"] == pytest.approx(total, abs=1e-6)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_plain_arviz_opens_the_posterior(job):
    import arviz

    _, folder, summary = job
    draws = arviz.from_netcdf(folder / "posterior.nc")
    table = arviz.summary(draws, round_to="none")
    assert set(table.index) == set(summary["parameters"])
    assert table["mean"]["x0"] == pytest.approx(summary["parameters"]["x0"]["mean"])
    assert table["r_hat"].max() <= 1.01
    assert draws["log_likelihood"]["males"].shape == draws["posterior_predictive"]["males"].shape == (4, 2048, 31)
    assert arviz.loo(draws) is not None


def test_the_report_is_one_offline_file_that_opens_with_the_verdict(job):
    _, folder, summary = job
    page = (folder / "report.html").read_text()
    assert all(source.startswith(("data:", "#")) for source in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert page.index(summary["verdict"]["headline"]) < page.index("<img")
    assert "lampfit fit --model fourier_game --data datasets/johnson2017.csv --seed 0" in page
    names = {"fit_males", "prior_posterior", "pairs", "traces", "residuals", "starts"}
    assert {path.stem for path in (folder / "figures").iterdir()} == names
    assert page.count("<img") == len(names)


def test_help_imports_no_heavy_library():
    code = (
        "import sys, lampfit.cli.main; print(*{'numpy', 'scipy', 'pandas', 'matplotlib', 'llvmlite'} & "
        "sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
    assert "--model" in subprocess.check_output([FIT, "--help"], text=True)


def test_bad_input_is_refused_before_the_slow_imports(tmp_path):
    (tmp_path / "bad.csv").write_text("habitat,years,males,n\nlac é,1,9,3\n")
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1", "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [FIT, "--model", "fourier_game", "--data", "bad.csv"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env=environment,
    )
    assert done.returncode == 2
    assert "bad.csv, line 2, column 'males'" in done.stderr
    assert not re.search(r"\| +(lmfit|arviz|emcee|matplotlib)\n", done.stderr)
    assert [path.name for path in tmp_path.iterdir()] == ["bad.csv"]
