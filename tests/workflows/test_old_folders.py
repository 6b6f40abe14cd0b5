"""Each kind of run folder that lampfit 0.1.0 wrote still opens, with its numbers, and can be drawn again."""

import json
import shutil
from html import escape
from pathlib import Path

import pandas as pd
import pytest

import lampfit

FOLDERS = Path(__file__).parent / "format_1_kinds"
# For each folder, something to read from its result, and what 0.1.0 gave for it.
SAVED = {
    "lsq": (lambda r: [*r.parameters["stderr"], r.summary.held["start"]], [0.068344, 40]),
    "followed": (lambda r: [*r.parameters["estimate"], r.log_likelihood], [0.508071, 41.095714, -18.559877]),
    "followed/profile": (lambda r: [*r.intervals["estimate"], r.level], [0.508071, 0.95]),
    "followed/predict-2": (lambda r: [r.source, r.curves["median"][0]], ["estimate", 17.387697]),
    "followed/compare": (lambda r: [*r.scores["aic"]], [41.119755, 220.507918]),
    "followed/calibrate": (lambda r: [r.passed, len(r.ranks)], [True, 10]),
    "profile": (lambda r: [*r.intervals["estimate"]], [0.508071, 41.095714, 12.029465]),
    "predict": (lambda r: [r.source, *r.curves.loc[1, ["lower", "upper"]]], ["posterior", 8.658712, 15.50387]),
    "compare": (lambda r: [*r.scores["run"], *r.scores["elpd_loo"]], ["free", "held", -20.236822, -122.120288]),
    "calibrate": (lambda r: [r.passed, *r.table["p_value"]], [True, 0.451238, 1, 1]),
    "sobol": (lambda r: [r.samples, r.converged, *r.table["ST"], len(r.interactions)], [64, False, 0.96, 0.053, 1]),
    "morris": (lambda r: [r.levels, *r.indices["mu"]], [4, -17.04221, 3.24767]),
    "sweep": (lambda r: [*r.axes["k"], r.grid["left"][2]], [0.25, 0.5, 8.247645]),
    "equilibria": (lambda r: [r[0].state["N"], r[0].stable, *r[1].eigenvalues], [0.8, True, 0.6]),
    "trace": (lambda r: [r.changes[0].kind, r.changes[0].value, len(r.branches)], ["fold", 0.25, 1]),
    "control": (lambda r: [r.plant.steady_gain, r.loop.pid.kp, *r.loop.poles], [2.0, 2, -0.5, -2.0]),
    "transfer": (lambda r: [*r.plant.poles, *r.plant.zeros, r.loop], [-1 + 2j, -1 - 2j, -3.0, None]),
    "schedule": (lambda r: [r.decisions["inflow"], r.confirmed, r.required], [17.82827, True, 0.9]),
    "reproduce": (lambda r: sorted(r.claims["verdict"]), ["does not reproduce", "reproduces"]),
}


@pytest.fixture
def old(tmp_path):
    return Path(shutil.copytree(FOLDERS, tmp_path / "old"))


@pytest.mark.parametrize("name", SAVED)
def test_it_opens_and_is_drawn_again(old, name):
    result, (read, expected) = lampfit.load_run(old / name), SAVED[name]
    manifest = json.loads((old / name / "run.json").read_text())
    assert result.kind == manifest["kind"] and isinstance(result.table, pd.DataFrame)
    assert read(result) == [pytest.approx(x, rel=1e-5) if isinstance(x, float | complex) else x for x in expected]
    assert escape(result.verdict.headline) in lampfit.report(old / name).read_text(encoding="utf-8")
    # The manifest still lists the figures that the run had.
    assert [file for file in manifest["files"] if file.endswith(".png") and not (old / name / file).exists()] == []


def test_new_work_joins_the_old_in_a_fit_s_report(old):
    assert lampfit.predict(old / "followed", times=[3], workers=1).folder.name == "predict-3"
    page = (old / "followed" / "report.html").read_text(encoding="utf-8")
    for title in ("Profile likelihoods", "(predict-2)", "(predict-3)", "Model comparison", "Calibration"):
        assert title in page
