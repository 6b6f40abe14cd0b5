import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

import lampfit
from lampfit.sensitivity import sobol as sobol_module


@pytest.fixture
def model_file(cli, ramp):
    Path("ramp.toml").write_text(ramp.text + '\n[outputs]\nlast = "final(x)"\nflat = "a > 9"')
    return "ramp.toml"


@pytest.mark.parametrize(
    ("verb", "flags", "measures", "figures"),
    [
        (
            "sobol",
            ["--second-order"],
            ["S1", "ST"],
            "convergence interactions over_time pairs parameters_by_outputs ranking",
        ),
        ("morris", ["--levels", 6], ["mu", "mu_star", "sigma"], "mu_star_sigma parameters_by_outputs ranking"),
    ],
)
def test_a_run_folder_stands_alone(cli, model_file, verb, flags, measures, figures):
    run = cli(verb, "--model", model_file, "--samples", 128, "--range", "b=1:4:log", "--workers", 1, *flags)
    assert run.returncode == 0, run.stderr
    folder = Path(f"runs/ramp-{verb}")
    table = pd.read_csv(folder / "indices.csv")
    assert list(table) == [
        "output",
        "parameter",
        *(name + end for name in measures for end in ("", "_lower", "_upper")),
    ]
    assert (folder / "indices.csv").read_text().endswith("flat,b" + "," * 3 * len(measures) + "\n")
    assert sorted(path.stem for path in (folder / "figures").iterdir()) == figures.split()
    page = (folder / "report.html").read_text()
    command = shlex.split(json.loads((folder / "run.json").read_text())["command"])
    assert cli(*command[1:], "--out", folder, "--resume").stdout == run.stdout
    Path(model_file).unlink()
    (folder / "report.html").unlink()
    assert cli("report", folder).returncode == 0
    assert (folder / "report.html").read_text() == page
    pd.testing.assert_frame_equal(lampfit.load_run(folder).indices, table)


@pytest.mark.parametrize(
    ("axes", "rows"), [(["b=1:100:3:log"], [2.5, 20.5, 200.5]), (["a=0,1", "b=1:2:2"], [2, 4, 3, 5])]
)
def test_a_sweep_writes_its_table(cli, model_file, axes, rows):
    run = cli("sweep", "--model", model_file, *(f"--vary={axis}" for axis in axes), "--out", "run", "--workers", 1)
    assert run.returncode == 0, run.stderr
    assert pd.read_csv("run/sweep.csv")["last"].tolist() == pytest.approx(rows)
    assert lampfit.load_run("run").grid["last"].tolist() == pytest.approx(rows)


def test_a_page_says_so_when_nothing_varies(cli, model_file):
    assert cli("sobol", "--model", model_file, "--output", "flat", "--out", "run", "--workers", 1).returncode == 0
    assert "No output varies" in Path("run/report.html").read_text()


@pytest.mark.parametrize("verb", [lampfit.sobol, lampfit.morris])
def test_workers_and_a_cluster_change_nothing(verb, ramp):
    distributed = pytest.importorskip("distributed")
    alone = verb(ramp, samples=2048, workers=1)
    assert verb(ramp, samples=2048, workers=3).indices.equals(alone.indices)
    with distributed.Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        assert verb(ramp, samples=2048, scheduler=client).indices.equals(alone.indices)


def test_an_interrupted_run_resumes_without_solving_twice(ramp, tmp_path, monkeypatch):
    whole = lampfit.sobol(ramp, samples=4096, workers=1)
    solve, starts = sobol_module._block, []

    def interrupted_once(*arguments):
        starts.append(arguments[-2])
        if len(starts) == 3:
            raise KeyboardInterrupt
        return solve(*arguments)

    monkeypatch.setattr(sobol_module, "_block", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        lampfit.sobol(ramp, samples=4096, workers=1, out=tmp_path)
    resumed = lampfit.sobol(ramp, samples=4096, workers=1, out=tmp_path, resume=True)
    assert starts == [0, 1024, 2048, 2048, 3072]
    assert resumed.indices.equals(whole.indices)
    assert resumed.over_time.equals(whole.over_time)
    with pytest.raises(lampfit.InputError, match="cannot be resumed"):
        lampfit.sobol(ramp, samples=4096, ranges={"a": (0, 2)}, out=tmp_path, resume=True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("sobol --samples 0", "--samples is 0"),
        ("sobol --samples 64 --max-samples 128", "Give one of them"),
        ("sobol --set a=1 --set b=1", "--free a"),
        ("sobol --set a=1 --free a", "Choose one"),
        ("sobol --set a=1 --second-order", "needs two"),
        ("sobol --range a=2:1", "below the second"),
        ("sobol --range a=0:1:log", "above 0"),
        ("sobol --range a=0:1:cubic", "log or linear"),
        ("sobol --range a=1", "LOW:HIGH"),
        ("sobol --range aa=0:1", "Did you mean 'a'"),
        ("sobol --state y", "no state 'y'"),
        ("sobol --output lost", "Did you mean 'last'"),
        ("sobol --until -1", "after 0"),
        ("sobol --group a=b", "Rename the group"),
        ("sobol --group g=a --group h=a", "named twice"),
        ("sobol --group g=a,b --set a=1", "not varied"),
        ("morris --levels 5", "even number"),
        ("morris --samples 1", "--samples is 1"),
        ("sweep --vary a=1", "two or more"),
        ("sweep --vary a=0:1", "LOW:HIGH:COUNT"),
        ("sweep --vary a --vary a=1,2", "twice"),
        ("sweep --vary a --set a=1", "Choose one"),
        ("sweep --vary a=0:1:2000 --vary b=0:1:2000", "4,000,000 points"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(cli, model_file, arguments, words):
    run = cli(*arguments.split(), "--model", model_file)
    assert run.returncode == 2
    assert words in run.stderr
    assert not Path("runs").exists()
