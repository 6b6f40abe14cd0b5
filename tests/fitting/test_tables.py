"""How tables map to a model: time, names, shapes, filters, and values that no likelihood can take."""

import numpy as np
import pandas as pd
import pytest

import lampfit
from lampfit.models import loads

GROWTH = """
time_unit = "month"
[parameters]
r = { value = 1 }
[states]
x = { initial = 0, rate = "r" }
[observe]
y = "normal(x, 1)"
"""
COUNTS = "habitat,males,n\nlake,7,10\nstream,3,12\n"


@pytest.fixture
def fit(tmp_path):
    def run(model, *texts, **options):
        paths = [tmp_path / f"table{index}.csv" for index in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return lampfit.fit(
            loads(model) if "\n" in model else model, paths, method="lsq", starts=1, workers=1, **options
        )

    return run


def estimates(result):
    return dict(result.parameters["estimate"])


@pytest.mark.parametrize(
    ("text", "options", "header"),
    [
        ("t,y\n12,24\n24,48", {}, ""),
        (" Time , Y \n24,48\n12,24", {}, ""),
        ("years,y\n1,24\n2,48", {}, ""),
        ("days,y\n365.25,24\n730.5,48", {}, ""),
        ("year,y\n1999,\n2000,24\n2001,48", {}, ""),
        ("year,y\n2000,24\n2001,48", {}, "start = 1999"),
        ("date,y\n2000-01-01,0\n2004-01-01,96", {}, ""),
        ("date,y\n1 Jul 2004,96", {}, "start = 2000-07-01"),
        ("date,y\n01/07/2004,96", {"date_order": "dmy"}, "start = 2000-07-01"),
        ("time,y\n2004-01-01,96", {}, "start = 2000"),
        ("age,y\n1,24\n2,48", {"time": "age", "time_unit": "year"}, ""),
        ("t,y\n1,24\n2,48", {"time_unit": "years"}, ""),
        ("season,y\n2000,0\n2001,24", {"time": "season", "time_unit": "calendar-year"}, ""),
        ("T,months,y\n7,12,24", {}, ""),
        ("age,size\n1,24", {"rename": {"age": "years", "size": "y"}}, ""),
        ("t,y,site\n1,2,a\n1,9,b\n2,4,A\n3,0,a", {"where": ["site=a", "t<3"]}, ""),
        ("t,variable,value\n1,y,2\n1,z,9\n2,Y,4", {}, ""),
        ("t,what,count\n1,hare,2\n1,z,9", {"long": ["what", "count"], "rename": {"hare": "y"}}, ""),
    ],
)
def test_every_form_gives_two_a_month(fit, text, options, header):
    assert estimates(fit(header + GROWTH, text, **options)) == pytest.approx({"r": 2}, rel=1e-9)


def test_each_file_keeps_its_own_unit_and_the_run_says_how(fit):
    result = fit(GROWTH, "years,y\n1,24", "months,y\n3,6", "year,y\n1990,0\n1991,24", "date,y\n1994-01-01,96")
    assert result.log_likelihood == pytest.approx(-2.5 * np.log(2 * np.pi))
    assert "table0.csv: Time is column 'years': elapsed years, converted to months (× 12)." in result.summary.notes


def test_the_food_curve_is_held_unless_there_are_food_data():
    alone, joint = (
        lampfit.fit("fourier_game", data, method="lsq", starts=1, workers=1)
        for data in ("johnson2017", ["johnson2017", "lake_michigan_food"])
    )
    assert alone.summary.held["p"] == 0.2333
    assert any("no column 'food': p = 0.2333" in note for note in alone.summary.notes)
    assert estimates(joint)["p"] == pytest.approx(0.233, abs=0.003)
    assert joint.summary.observations == 31 + 74


@pytest.mark.parametrize(
    "text",
    [
        "Type,Male \r\n" + "lake,1\r\n" * 7 + "lake,0\r\n" * 3 + "stream,1\r\n" * 3 + "stream,0\r\n" * 9,
        "habitat,sex\n" + "lake,M\n" * 7 + "lake,f\n" * 3 + "stream,male\n" * 3 + "stream,F\n" * 9 + "lake,NA\n",
        "habitat,variable,value\nlake,males,7\nstream,n,12\nlake,n,10\nstream,males,3",
        "habitat;n;males\n STREAM ;12;3\nlake;4;3\nlake;6;4\nstream;0;0",
    ],
)
def test_shapes_that_people_keep_give_the_same_shares(fit, text):
    assert estimates(fit("share_by_habitat", text)) == pytest.approx({"share[lake]": 0.7, "share[stream]": 0.25})


def test_row_order_changes_nothing_at_all():
    frame = lampfit.datasets.load("johnson2017")
    first, second = (lampfit.fit("share_by_habitat", own, starts=2, workers=1) for own in (frame, frame[::-1]))
    assert first.summary.parameters == second.summary.parameters
    assert list(second.posterior["observed_data"]["males"].values) == list(frame["males"][::-1])


@pytest.mark.parametrize(
    ("model", "text", "words"),
    [
        ("share_by_habitat", COUNTS + "lake,5,\n", "no n: 1 row(s) (table0.csv, line 4)"),
        ("share_by_habitat", "sex,habitat\n1,a\n0,a\n", "1 was taken to mean male"),
        ("share_by_habitat", "males,n\n1,3\n", "no column 'habitat'"),
        (GROWTH.replace("(x, 1)", "(x, s)").replace("[states]", "s = 1\n[states]"), "t,y,s\n1,1,2", "has a column 's'"),
        ("share_by_habitat", COUNTS + "lake.,1,2", "count as two groups"),
        (GROWTH, "t,y\n1990,1\n1991,2", "looks like calendar years"),
        (GROWTH.replace('"r" }', '"r", noise = 1 }'), "t,y\n1,1", "fitting ignores"),
    ],
)
def test_doubtful_readings_are_never_silent(fit, model, text, words):
    assert any(words in warning for warning in fit(model, text).warnings)


SHARE = '[parameters]\na = { value = 1 }\n[observe]\ny = "beta(a, 2)"'


@pytest.mark.parametrize(
    ("model", "text", "options", "words"),
    [
        ("share_by_habitat", COUNTS + "lake,9,8", {}, ["line 4", "'males'", "more than the total"]),
        ("share_by_habitat", COUNTS + "lake,0.4,8", {}, ["line 4", "'males'", "counts, not shares"]),
        ("share_by_habitat", COUNTS + "lake,1,8.5", {}, ["line 4", "'n'", "whole number"]),
        ("share_by_habitat", COUNTS + "lake,-1,8", {}, ["line 4", "0 or more"]),
        ("share_by_habitat", COUNTS + "lake,few,8", {}, ["line 4", "'few'"]),
        ("share_by_habitat", COUNTS.replace(",n", ",total"), {}, ["'n'", "--rename"]),
        ("share_by_habitat", "habitat,sex\na,M\na,U", {}, ["line 3", "'U'"]),
        ("share_by_habitat", "habitat,males,n\na,,3", {}, ["no complete row"]),
        ("share_by_habitat", COUNTS, {"where": "habitat=lakes"}, ["Did you mean 'lake'"]),
        ("share_by_habitat", COUNTS, {"where": "site=a"}, ["no such column"]),
        ("share_by_habitat", COUNTS, {"rename": {"male_count": "males"}}, ["no column 'male_count'"]),
        ("lotka_volterra", "year,hare\n1900,3\n1901,0", {}, ["line 3", "'hare'", "<0.1"]),
        ("lotka_volterra", "year,rabbits\n1900,3", {}, ["hare, lynx", "--rename"]),
        (SHARE, "y\n45\n60", {}, ["line 2", "percents"]),
        (GROWTH, "t,y\n1,1\n-2,1", {}, ["line 3", "before the model starts"]),
        ("start = 2000" + GROWTH, "year,y\n1999,1", {}, ["line 2", "'year'", "before the model starts"]),
        (GROWTH, "time,y\n(hours),(g)\n1,1\n2,2", {}, ["--time-unit hour"]),
        (GROWTH, "date,time,y\n2000-01-05,930,1", {}, ["'time' or 'date'"]),
        ("share_by_habitat", COUNTS, {"where": "habitat!=lake,strem"}, ["Did you mean 'stream'"]),
        (GROWTH, "month,y\n1,1", {}, ["no time column", "--time"]),
        (GROWTH, "year,date,y\n2000,2000-01-05,1", {}, ["'year' or 'date'", "--time"]),
        (GROWTH, "date,y\n03/04/2010,1", {}, ["--date-order"]),
        (GROWTH, "t,y\n<1,1", {}, ["line 2", "limit"]),
        (GROWTH.replace("month", "generation"), "days,y\n1,1", {}, ["generation"]),
        (
            "johnson_logistic",
            "location,habitat,years,males,n\nx,a,1,1,2\nx,b,1,1,2",
            {"method": "mcmc"},
            ["within one habitat"],
        ),
    ],
)
def test_bad_values_are_named_before_any_solving(tmp_path, model, text, options, words):
    (tmp_path / "mine.csv").write_text(text)
    with pytest.raises(lampfit.InputError) as caught:
        lampfit.fit(loads(model) if "\n" in model else model, tmp_path / "mine.csv", **({"method": "lsq"} | options))
    assert all(word in str(caught.value) for word in words), caught.value


def test_a_hundred_thousand_rows(model_of):
    random = np.random.default_rng(0)
    t = random.uniform(0, 5, 100_000)
    model = model_of(
        "k = { value = 1 }\ns = { value = 1 }", 'y = "normal(x, s)"', '[states]\nx = { initial = 1, rate = "-k * x" }'
    )
    result = lampfit.fit(
        model, pd.DataFrame({"t": t, "y": random.normal(np.exp(-0.5 * t), 0.1)}), method="lsq", starts=1, workers=1
    )
    assert estimates(result) == pytest.approx({"k": 0.5, "s": 0.1}, rel=0.01)


def test_a_column_of_sexes_is_only_ever_read_as_outcomes(fit):
    model = (
        '[parameters]\nM = { value = 9 }\nF = { value = 9 }\n[observe]\nmales = "poisson(M)"\nfemales = "poisson(F)"'
    )
    assert estimates(fit(model, "sex,count\nmales,120\nfemales,80", long="sex,count")) == pytest.approx(
        {"M": 120, "F": 80}
    )
    with pytest.raises(lampfit.InputError, match="none of the columns"):
        fit(model, "sex,count\nM,120\nF,80")
