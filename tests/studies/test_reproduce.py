"""`reproduce`, against figures that were worked out apart from lampfit, with SciPy."""

import re
from pathlib import Path

import pandas as pd
import pytest

import lampfit

YES, FIXED, NO = "reproduces", "reproduces with this correction", "does not reproduce"
# The verdict, and figures that the computed value or the reason must hold.
EXPECTED = {
    "fourier_game": {
        "season": (FIXED, "June", "0.233"),
        "shift": (FIXED,),
        "counts": (FIXED, "-52.3", "-57.98", "-54.23"),
        "direction": (NO,),
    },
    "feedback_logistic": {"six_waters": (FIXED, "6 of 6")},
    "three_species": {"rise_and_fall": (FIXED,), "table_1": (NO,), "coexistence": (FIXED,), "suppression": (FIXED,)},
    "control": {
        "plant": (YES, "17.08 ± 10.41i"),
        "coexistence": (NO, "17.08 ± 10.41i", "3.03", "0.004292"),
        "steady_state": (NO, "17.08 ± 10.41i"),
        "phase": (NO, "-180"),
        "feedback": (FIXED,),
    },
    "food_chain": {
        "equilibrium": (NO, "7.0618e+06, 9.7333e+08, 3.1727e+06"),
        "stability": (YES, "± 0.6803i", "-35.24"),
        "period": (YES, "9.24"),
    },
    "kinetic_ecosystem": {
        "establishment": (FIXED,),
        "food_demand": (FIXED, "78%"),
        "male_share": (NO,),
        "every_two_years": (NO,),
        "remove_females": (NO,),
        "table": (NO,),
        "real_lakes": (YES, "to 27%"),
    },
    "resource_logistic": {
        "scarce": (YES, "683.9648, 25.5113"),
        "abundant": (YES, "968.7193, 644.0291"),
        "noise": (FIXED,),
    },
    "sexed_predator_prey": {
        "k_f": (FIXED, "0.3524", "0.3175"),
        "k_m": (YES, "0.3927"),
        "damping": (FIXED,),
        "growth": (FIXED,),
        "coexistence": (FIXED, "72.16"),
    },
    "two_lakes": {
        "uneven_lakes": (FIXED, "43.888 against 37.960"),
        "even_lakes": (YES, "40.831 against 33.670"),
        "best_share": (NO, "41.666 at 0.7", "46.384 at 0.9"),
    },
    "host_impact": {
        "curve": (FIXED,),
        "percent": (FIXED,),
        "peak": (YES, "80.29%"),
        "cohorts": (FIXED, "0.58675", "0.39116"),
        "ranking": (FIXED, "376 of 478", "39.33%"),
        "gradients": (NO,),
        "diversity": (YES,),
    },
    "parasites": {"normal": (YES, "8 of 18"), "negligible": (NO, "0 of 18")},
    "johnson_logistic": dict.fromkeys(("a0_lentic", "a0_stream", "b0_lentic", "b0_stream", "year_3"), (YES,)),
    "lotka_volterra": dict.fromkeys(("alpha", "beta", "gamma", "delta", "hare0", "lynx0"), (YES,)),
}
MANUAL = (Path(__file__).parents[2] / "docs" / "reproduce.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("study", EXPECTED)
def test_each_study_gives_the_known_figures_and_a_report(study, tmp_path):
    result = lampfit.reproduce(study, out=tmp_path / "run", workers=1)
    claims = pd.read_csv(result.folder / "claims.csv", dtype=str).set_index("name")
    assert claims.notna().all(axis=None) and claims.index.is_unique
    for name, (verdict, *figures) in EXPECTED[study].items():
        row = claims.loc[name]
        assert row.verdict == verdict, row.to_dict()
        assert [text for text in figures if text not in f"{row.computed} {row.reason}"] == [], row.to_dict()
    assert result.warnings == ()
    assert list((result.folder / "figures").glob(f"{study}_*.png"))
    counts = re.search(rf"\| `{study}` \| (\d+) \| (\d+) \| (\d+) \|", MANUAL).groups()
    assert list(map(int, counts)) == result.table.iloc[0, 1:].tolist(), "docs/reproduce.md is out of date"


def test_a_wrong_name_lists_the_right_ones(cli):
    done = cli("reproduce", "--study", "?")
    assert done.returncode == 2
    assert done.stderr.partition("Choose from: ")[2].strip(".\n").split(", ") == list(EXPECTED)
    assert not Path("runs").exists()


def test_the_command_writes_a_folder_that_can_be_opened_and_drawn_again(cli):
    arguments = ("reproduce", "--study", "parasites", "--study", "two_lakes", "--out", "run", "--workers", 1)
    done = cli(*arguments)
    assert done.returncode == 0
    assert done.stdout.startswith("Of 5 claims, 2 reproduce, 1 reproduce")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "43.888 against 37.960" in page and "Plagioporus lepomis" in page
    assert len(pd.read_csv("run/parasite_intervals.csv")) == 18
    Path("run/report.html").unlink()
    assert cli("report", "run").returncode == 0
    assert Path("run/report.html").read_text(encoding="utf-8") == page
    pd.testing.assert_frame_equal(lampfit.load_run("run").claims, pd.read_csv("run/claims.csv", dtype=str))
    assert cli(*arguments, "--resume").stdout == done.stdout


def test_the_seed_decides_the_result():
    first, again, other = (lampfit.reproduce("resource_logistic", seed=seed, workers=1) for seed in (1, 1, 2))
    assert first._findings == again._findings != other._findings
