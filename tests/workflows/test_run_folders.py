"""A run folder stands alone, resumes exactly, and is never harmed."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lampfit
from lampfit.engine.workers import _CHECKPOINT_FORMAT
from lampfit.workflows.folder import locked

FORMAT_1 = Path(__file__).parent / "format_1"
JOB = {"model": "lotka_volterra", "data": "hewitt1921", "starts": 8}


def quick(out, data="johnson2017", model="share_by_habitat", **options):
    return lampfit.fit(model, data, method="lsq", starts=1, workers=1, out=out, **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return quick(tmp_path_factory.mktemp("finished") / "run").folder


@pytest.fixture
def run(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "run"))


def test_a_run_is_never_overwritten_unasked(run):
    before = contents(run)
    with pytest.raises(lampfit.InputError, match="--overwrite"):
        quick(run, seed=1)
    assert contents(run) == before


def test_overwrite_replaces_the_run_and_keeps_the_users_files(run):
    old = lampfit.load_run(run)
    lampfit.profile(old, workers=1)
    mine = [run / name for name in ("notes.txt", "data/raw.csv", "figures/edited.png")]
    for path in mine:
        path.write_text("mine")
    quick(run, seed=1, overwrite=True)
    assert lampfit.load_run(run).summary.seed == 1
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert not list(run.rglob("profile*"))
    # The old result no longer owns the folder.
    assert lampfit.predict(old).folder is None


def test_a_folder_that_is_no_run_is_left_alone(tmp_path):
    (tmp_path / "data").mkdir()
    with pytest.raises(lampfit.InputError, match="not a lampfit run"):
        quick(tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["data"]


def test_default_folders_are_numbered(cli):
    for _ in range(2):
        cli("fit", "--model", "share_by_habitat", "--data", "johnson2017", "--method", "lsq", "--starts", 1)
    assert sorted(path.name for path in Path("runs").iterdir()) == ["share_by_habitat-fit", "share_by_habitat-fit-2"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"seed": 3}, r"seed \(from 0 to 3\)"),
        ({"data": lampfit.datasets.load("johnson2017")[1:]}, "the data"),
        (
            {"model": lampfit.models.loads(lampfit.models.load("share_by_habitat").text.replace("0.7", "0.6"))},
            "the model",
        ),
    ],
)
def test_resuming_something_else_is_refused_by_name(run, change, words):
    with pytest.raises(lampfit.InputError, match=words):
        quick(run, resume=True, **change)


def test_two_runs_cannot_share_a_folder(run):
    with locked(run), pytest.raises(lampfit.InputError, match="Another run"):
        quick(run, overwrite=True)
    assert lampfit.load_run(run).converged


def test_a_full_disk_harms_nothing(run, monkeypatch):
    before, write = contents(run), Path.write_bytes

    def fill_up(path, content):
        if path.suffix == ".png":
            write(path, content[:10])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, content)

    with monkeypatch.context() as patch, pytest.raises(lampfit.RunError, match="no space left"):
        patch.setattr(Path, "write_bytes", fill_up)
        quick(run, seed=1, overwrite=True)
    assert before.items() <= contents(run).items()
    assert quick(run, seed=1, resume=True).summary.seed == 1


@pytest.fixture(scope="module")
def uninterrupted():
    return lampfit.fit(**JOB, workers=1)


def start(folder, *flags):
    command = [
        sys.executable,
        "-m",
        "lampfit",
        "fit",
        *(f"--{name}={value}" for name, value in JOB.items()),
        "--out",
        folder,
    ]
    # A shell's background job ignores Ctrl-C, and a child would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen([*command, *flags], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    finally:
        signal.signal(signal.SIGINT, before)


def stop_at(process, folder, checkpoint, how):
    while not (folder / ".checkpoints" / checkpoint).exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    process.send_signal(how)
    return process.communicate()[1]


def test_ctrl_c_and_kill_resume_to_the_uninterrupted_result(tmp_path, uninterrupted):
    folder = tmp_path / "run"
    message = stop_at(start(folder, "--workers=2"), folder, f"{_CHECKPOINT_FORMAT}-start-0.npz", signal.SIGINT)
    assert "--resume" in message and "Traceback" not in message
    stop_at(start(folder, "--workers=2", "--resume"), folder, f"{_CHECKPOINT_FORMAT}-steps-1-1.npz", signal.SIGKILL)
    with pytest.raises(lampfit.InputError, match="not finished"):
        lampfit.load_run(folder)
    kept = (folder / ".checkpoints" / f"{_CHECKPOINT_FORMAT}-steps-1-0.npz").read_bytes()
    (folder / ".checkpoints" / f"{_CHECKPOINT_FORMAT}-steps-1-0.npz").write_bytes(kept[: len(kept) // 2])
    last = start(folder, "--workers=3", "--resume")
    assert last.wait() == 0, last.stderr.read()
    resumed = lampfit.load_run(folder)
    assert resumed.summary == uninterrupted.summary
    assert np.array_equal(resumed.posterior["posterior"]["alpha"], uninterrupted.posterior["posterior"]["alpha"])
    assert not list(folder.glob(".*"))


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_result(tmp_path, uninterrupted):
    dask, quiet = (
        [sys.executable, "-m", "dask"],
        {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path},
    )
    loopback = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        tmp_path / "scheduler.json",
    ]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *loopback], **quiet)]
    processes += [
        subprocess.Popen([*dask, "worker", "--no-nanny", "--nthreads", "1", *loopback], **quiet) for _ in range(2)
    ]
    try:
        from distributed import Client

        with Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            fitting = start(tmp_path / "run", "--scheduler", client.scheduler.address)
            processes.append(fitting)
            while not (tmp_path / "run" / ".checkpoints" / f"{_CHECKPOINT_FORMAT}-steps-0-0.npz").exists():
                assert fitting.poll() is None, fitting.stderr.read()
                time.sleep(0.01)
            processes[1].kill()
            assert fitting.wait() == 0, fitting.stderr.read()
            assert lampfit.load_run(tmp_path / "run").summary == uninterrupted.summary
            profiles = [
                lampfit.profile(uninterrupted, parameters="alpha", **where).intervals
                for where in ({"scheduler": client}, {"workers": 1})
            ]
            assert profiles[0].equals(profiles[1])
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_folder_stands_alone(tmp_path):
    (tmp_path / "m.toml").write_text(lampfit.models.load("share_by_habitat").text)
    (tmp_path / "d.csv").write_text("Site;Males;n\na;1,0;4\nb;3,0;4\n")
    first = quick(tmp_path / "first", tmp_path / "d.csv", tmp_path / "m.toml", rename={"Site": "habitat"})
    for name in ("m.toml", "d.csv"):
        (tmp_path / name).unlink()
    moved = first.folder.rename(tmp_path / "moved")
    assert lampfit.load_run(moved).summary == first.summary
    assert list(lampfit.predict(moved, out=None).outputs["median"]) == pytest.approx([1 / 3, 3])
    assert {"lampfit", "numpy", "emcee"} <= json.loads((moved / "run.json").read_text())["versions"].keys()


def test_a_wrapped_functions_run_reopens_with_its_model(tmp_path):
    model = lampfit.models.wrap(
        lambda p: 2 * p.a, parameters={"a": {"value": 1}}, returns=["m"], observe={"y": "normal(m, 1)"}
    )
    quick(tmp_path / "run", pd.DataFrame({"y": [3, 5]}), model)
    with pytest.raises(lampfit.InputError, match="from Python"):
        lampfit.load_run(tmp_path / "run")
    assert lampfit.load_run(tmp_path / "run", model).parameters["estimate"]["a"] == pytest.approx(2)


def test_a_newer_or_damaged_folder_is_refused(run):
    (run / "summary.json").write_text("{")
    with pytest.raises(lampfit.InputError, match="damaged"):
        lampfit.load_run(run)
    (run / "run.json").write_text((run / "run.json").read_text().replace('"format": 1', '"format": 99'))
    with pytest.raises(lampfit.InputError, match="newer lampfit"):
        lampfit.load_run(run)


def test_a_folder_of_format_1_opens_whole(tmp_path):
    """A very short fit of simulated counts, less its pictures. It is never regenerated: it must open as it is."""
    folder = Path(shutil.copytree(FORMAT_1, tmp_path / "old"))
    result, saved = lampfit.load_run(folder), json.loads((folder / "summary.json").read_text())
    assert result.parameters["median"]["k[north]"] == saved["parameters"]["k[north]"]["median"]
    assert result.posterior["posterior"]["k"].sel(site="north").median() == pytest.approx(
        saved["parameters"]["k[north]"]["median"]
    )
    assert all(title in lampfit.report(folder).read_text() for title in ("Profile likelihoods", "Predictions"))
    assert lampfit.predict(folder, times=[0], out=None).curves["median"][0] == 20
