import json
from pathlib import Path

import pytest

import lampfit

QUICK = ("fit", "--model", "share_by_habitat", "--data", "johnson2017", "--starts", 1, "--workers", 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("fit", "--model", "fourier_gam", "--data", "johnson2017"), "Did you mean 'fourier_game'"),
        (("fit", "--model", "nowhere/m.toml", "--data", "johnson2017"), "m.toml"),
        (("fit", "--model", "fourier_game", "--data", "missing.csv"), "missing.csv"),
        (("fit", "--model", "fourier_game"), "--data"),
        ((*QUICK, "--set", "shares=0.5"), "Did you mean 'share'"),
        ((*QUICK, "--set", "share[lake]=0.5"), "share[lentic]"),
        ((*QUICK, "--set", "share=2"), "bounds"),
        ((*QUICK, "--set", "share=half"), "not a finite number"),
        ((*QUICK, "--set", "share"), "NAME=VALUE"),
        ((*QUICK, "--set", "share=0.5"), "nothing to sample"),
        ((*QUICK, "--scenario", "dry"), "no scenario 'dry'"),
        ((*QUICK, "--seed", -1), "--seed"),
        ((*QUICK, "--out", "/dev/null/run"), "cannot be written"),
        (("profile", "."), "not a run folder"),
        (("compare", "."), "two runs"),
        (("calibrate",), "--model"),
        (("datasets", "jonson2017"), "Did you mean 'johnson2017'"),
    ],
)
def test_bad_input_gets_status_2_and_leaves_nothing(cli, arguments, words):
    done = cli(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert not list(Path().rglob("*.json"))


def test_an_unconverged_fit_keeps_its_results_and_strict_makes_it_status_1(cli):
    done = cli(*QUICK, "--max-steps", 16, "--out", "short", "--strict", "--quiet")
    assert done.returncode == 1
    assert done.stdout.startswith("NOT CONVERGED")
    assert "Read" not in done.stderr
    assert json.loads(Path("short/summary.json").read_text())["converged"] is False
    assert "NOT CONVERGED" in Path("short/report.html").read_text()
    assert cli(*QUICK, "--max-steps", 16, "--out", "short", "--resume").returncode == 0


def test_set_free_and_scenario(cli):
    model = (
        "fit",
        "--model",
        "fourier_game",
        "--data",
        "johnson2017",
        "--method",
        "lsq",
        "--starts",
        1,
        "--out",
        "run",
    )
    assert (
        cli(
            *model, "--scenario", "printed", "--set", "food_scale[Stream]=1", "--set", "a1=0.2", "--free", "p"
        ).returncode
        == 0
    )
    summary = json.loads(Path("run/summary.json").read_text())
    assert list(summary["parameters"]) == ["x0", "a2", "a3", "food_scale[lentic]", "p"]
    assert [summary["held"][name] for name in ("g0", "a1", "food_scale[stream]")] == [1, 0.2, 1]
    assert summary["parameters"]["x0"]["median"] is None
    assert not Path("run/posterior.nc").exists()


def test_work_on_a_run_joins_its_report_and_replaces_nothing(cli):
    for out in ("a", "b"):
        assert cli(*QUICK, "--out", out, *(("--set", "share[stream]=0.9") if out == "b" else ())).returncode == 0
    assert "share[lentic]" in cli("profile", "a", "--workers", 1).stdout
    assert (
        "probability that males_per_female[stream] > 2"
        in cli("predict", "a", "--threshold", "males_per_female>2").stdout
    )
    assert cli("predict", "a", "--prior").returncode == 0
    assert cli("compare", "a", "b", "--workers", 1).stdout.startswith("The data favour a.")
    before = Path("a/report.html").read_text()
    assert all(title in before for title in ("Profile likelihoods", "Predictions (predict-2)", "Model comparison"))
    assert Path("a/predict/probabilities.csv").exists()
    Path("a/report.html").unlink()
    assert cli("report", "a").returncode == 0
    assert Path("a/report.html").read_text().count("<img") == before.count("<img")
    assert lampfit.load_run("a/profile").level == 0.95


def test_listings(cli):
    assert all(name in cli("models").stdout for name in ("fourier_game", "lotka_volterra"))
    assert lampfit.models.loads(cli("models", "lotka_volterra").stdout).values["alpha"] == 0.55
    assert "hewitt1921" in cli("datasets").stdout
    assert all(word in cli("datasets", "lake_michigan_food").stdout for word in ("NOAA", "proxy", "mg/L"))
    assert cli("datasets", "hewitt1921", "--csv").stdout.startswith("year,hare,lynx\n1900,")


def test_new_writes_a_model_that_runs_and_never_overwrites(cli):
    assert cli("new", "mine").returncode == 0
    assert lampfit.simulate("mine.toml", [60])["N"].item() == pytest.approx(100)
    Path("mine.toml").write_text("my work")
    assert cli("new", "mine.toml").returncode == 2
    assert Path("mine.toml").read_text() == "my work"
