import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

MODEL = """
[parameters]
k = 1
sigma = 0
growth = 0
[define]
twice = "2 * x"
[states]
x = { initial = 3, rate = "growth * x^2 - k * x", noise = "sigma" }
[scenarios.noisy]
sigma = 0.5
[scenarios."=fast"]
k = 2
"""


@pytest.fixture
def simulate(cli, tmp_path):
    (tmp_path / "decay.toml").write_text(MODEL)
    return lambda flags: cli("simulate", "--model", "decay.toml", *flags.split())


def table(run):
    assert run.returncode == 0, run.stderr
    return pd.read_csv(io.StringIO(run.stdout))


def test_the_times_come_as_given_with_every_digit(simulate):
    run = simulate("--times 5,0,1 --rtol 1e-13")
    found = table(run)
    assert list(found) == ["t", "x", "twice"] and run.stderr == ""
    assert found["x"].tolist() == approx(3 * np.exp([-5, 0, -1]), rel=1e-11, abs=0)
    assert run.stdout.splitlines()[2] == "0,3,6"


def test_scenarios_lie_side_by_side_with_their_names_defused(simulate):
    found = table(simulate("--times 1 --scenario default --scenario =fast"))
    assert found["scenario"].tolist() == ["default", "'=fast"]
    assert found["x"].tolist() == approx(3 * np.exp([-1, -2]))
    assert "scenario" not in table(simulate("--until 1 --scenario =fast"))


def test_noise_gives_one_seeded_path_and_says_so(simulate):
    first, again, other = (simulate(f"--times 1 --step 0.1 --scenario noisy --seed {seed}") for seed in (1, 1, 2))
    assert first.stdout == again.stdout != other.stdout and "one random path (seed 1)" in first.stderr
    assert simulate("--times 1 --step 0.1 --scenario noisy --quiet").stderr == ""
    assert table(simulate("--times 1 --scenario noisy --no-noise"))["x"][0] == approx(3 / np.e)


@pytest.mark.parametrize("step", [0.05, 1])
def test_the_band_is_that_of_the_ornstein_uhlenbeck_process(simulate, step):
    found = table(simulate(f"--times 2 --scenario noisy --paths 40000 --step {step}")).iloc[0]
    mean, sd = 3 * np.exp(-2), 0.5 * np.sqrt((1 - np.exp(-4)) / 2)
    assert found[["x_lower", "x", "x_upper"]].tolist() == approx(mean + 1.96 * sd * np.array([-1, 0, 1]), abs=0.015)
    assert found["twice_upper"] == approx(2 * found["x_upper"])


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml")])
def test_the_plot_is_written_beside_the_table(simulate, tmp_path, name, start):
    found = table(simulate(f"--until 2 --scenario default --scenario noisy --paths 20 --step 0.1 --plot {name}"))
    assert len(found) == 402 and (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize("flags", ["", "--scenario noisy --paths 5 --step 0.01"])
def test_a_failed_solve_prints_no_table(simulate, flags):
    run = simulate(f"--until 5 --set growth=1 {flags}")
    assert (run.returncode, run.stdout) == (1, "") and "blows up" in run.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "either --times"),
        ("--until 1 --times 1", "either --times"),
        ("--until 0", "after 0"),
        ("--until 1 --paths 9", "has none here"),
        ("--until 1 --scenario noisy --paths 9 --no-noise", "leave out --no-noise"),
        ("--until 1 --scenario noisy --scenario noisy", "twice"),
        ("--until 1 --scenario nosy", "mean 'noisy'"),
        ("--until 1 --plot a.txt", ".png"),
        ("--until 1 --plot missing/a.png", "cannot be written"),
        ("--until 1 --rtol 5", "rtol"),
    ],
)
def test_bad_input_names_its_cure(simulate, flags, words):
    run = simulate(flags)
    assert (run.returncode, run.stdout) == (2, "") and words in run.stderr


def test_the_plain_path_imports_no_heavy_library(simulate):
    code = "import sys; from lampfit.cli.main import main; main(); print({'pandas', 'matplotlib'} & set(sys.modules))"
    arguments = ["simulate", "--model", "decay.toml", "--times", "1"]
    run = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True)
    assert run.stdout.splitlines()[-1] == "set()"
