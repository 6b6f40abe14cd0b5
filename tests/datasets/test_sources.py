"""Bundled tables, workbooks and DataFrames."""

import shutil
from datetime import datetime
from math import nan
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from lampfit.common.errors import InputError
from lampfit.datasets import catalogue, load, read


@pytest.mark.parametrize("name", catalogue())
def test_a_bundled_table_is_described_and_reads_as_in_pandas(name: str) -> None:
    dataset = catalogue()[name]
    assert read(name).columns == tuple(dataset.columns)
    assert read(name).notes == ()
    pd.testing.assert_frame_equal(load(name), pd.read_csv(dataset.path), check_dtype=False)


def test_every_bundled_file_has_a_source() -> None:
    paths = {dataset.path for dataset in catalogue().values()}
    assert paths == set(catalogue()["johnson2017"].path.parent.glob("*.csv"))


def test_johnson2017_has_the_totals_that_its_caution_gives() -> None:
    totals = load("johnson2017").groupby("habitat")[["males", "n"]].sum()
    assert totals.to_numpy().tolist() == [[135, 171], [138, 208]]


def test_a_bundled_name_works_from_any_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    for spelling in ("johnson2017.csv", "datasets/johnson2017.csv"):
        table = read(spelling)
        assert (table.name, table.about) == ("johnson2017.csv", catalogue()["johnson2017"])
        assert "bundled" in table.notes[0]
    with pytest.raises(InputError, match="There is no file"):
        read("mine/johnson2017.csv")
    with pytest.raises(InputError, match="Did you mean 'johnson2017'"):
        read("jonson2017")
    Path("johnson2017.csv").write_text("t,y\n1,2\n")
    assert read("johnson2017.csv").columns == ("t", "y")
    assert read("johnson2017.csv").about is None


def test_a_copy_keeps_its_source_and_options_do_not_spoil_it(tmp_path: Path) -> None:
    copy = shutil.copy(catalogue()["hewitt1921"].path, tmp_path / "pelts.csv")
    table = read(copy, decimal="comma")
    assert table.about == catalogue()["hewitt1921"]
    assert table.numbers("hare")[1] == 47.2


def save_workbook(path: Path, **sheets: list[list[object]]) -> Path:
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook(tmp_path: Path) -> None:
    rows: list[list[object]] = [
        ["Survey"],
        [],
        ["Date ", "mass", "plot", "double"],
        [datetime(2010, 4, 3), 1.234, 1, "=B4*2"],
        ["5 May 2010", "2,5", "1.0"],
    ]
    table = read(save_workbook(tmp_path / "survey.xlsx", field=rows))
    assert table.numbers("mass").tolist() == [1.234, 2.5]
    assert_array_equal(table.dates("date"), np.array(["2010-04-03", "2010-05-05"], dtype="datetime64[D]"))
    assert table.labels("plot") == ["1", "1"]
    with pytest.raises(InputError, match=r"survey\.xlsx, row 4, column 'double'.*formula with no saved result"):
        table.numbers("double")


def test_several_sheets_need_a_choice(tmp_path: Path) -> None:
    path = save_workbook(tmp_path / "survey.xlsx", spring=[["y"], [1]], autumn=[["y"], [2]])
    with pytest.raises(InputError, match=r"'spring', 'autumn'\. Choose one with --sheet"):
        read(path)
    with pytest.raises(InputError, match="Did you mean 'autumn'"):
        read(path, sheet="autum")
    assert read(path, sheet="Autumn").numbers("y") == [2]


def test_a_dataframe() -> None:
    frame = pd.DataFrame(
        {
            "count": pd.array([3, None], dtype="Int64"),
            "mass": [1.234, np.inf],
            "male": [True, False],
            "site": pd.Categorical(["Ford", None]),
            "date": pd.to_datetime(["2010-04-03 06:30", "NaT"]),
        },
        index=pd.Index([2010, 2011], name="year"),
    )
    table = read(frame)
    assert table.columns == ("year", "count", "mass", "male", "site", "date")
    assert_array_equal(table.numbers("count"), [3, nan])
    assert table.numbers("male").tolist() == [1, 0]
    assert table.labels("site") == ["Ford", None]
    assert_array_equal(table.dates("date"), np.array(["2010-04-03T06:30", "NaT"], dtype="datetime64[m]"))
    with pytest.raises(InputError, match="index 2011, column 'mass': 'inf' is infinite"):
        table.numbers("mass")
    assert read(table) is table
    assert read(frame.reset_index(drop=True)).find("year") is None


def test_what_is_no_table_is_refused() -> None:
    with pytest.raises(InputError, match="not list"):
        read([1, 2])  # type: ignore[arg-type]
    with pytest.raises(InputError, match="no rows"):
        read(pd.DataFrame({"y": []}))
