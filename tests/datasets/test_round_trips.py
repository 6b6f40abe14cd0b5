"""What is written reads back the same, and what cannot be read is refused in lampfit's own words."""

import csv
import io
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from lampfit.common.errors import InputError
from lampfit.datasets import Table, read

Write = Callable[[str | bytes], Path]

quick = settings(max_examples=100, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))

AWKWARD = [*"0123456789,.;|\t\n \"'#=+-%/()eé", "NA", "null", "Total", "true", "1,234", "03/04/2010", "2010-04-23"]
awkward_text = st.lists(st.sampled_from(AWKWARD), max_size=40).map("".join)
records = st.tuples(
    st.sampled_from(["Ford", "Rivière", "Pine, upper", 'The "Gut"', "a;b"]),
    st.dates(date(1900, 1, 1), date(2100, 1, 1)),
    st.integers(-(10**9), 10**9).map(lambda cents: cents / 100),
)


def assert_same(copy: Table, table: Table) -> None:
    pd.testing.assert_frame_equal(copy.to_frame(), table.to_frame(), check_exact=True)
    for column in table.columns:
        assert copy.labels(column) == table.labels(column)


@quick
@given(
    rows=st.lists(records, min_size=1, max_size=6),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    date_form=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Survey\n", "# by boat, at night\n\n"]),
)
def test_a_table_in_any_form_reads_back_equal(
    write: Write,
    rows: list[tuple[str, date, float]],
    delimiter: str,
    marks: str,
    date_form: str,
    encoding: str,
    line_end: str,
    title: str,
) -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end)
    writer.writerow(["site", "date", "mass"])
    for site, day, mass in rows:
        writer.writerow([site, day.strftime(date_form), f"{mass:,.2f}".translate(str.maketrans(",.", marks))])
    path = write((title + text.getvalue()).encode(encoding))

    table = read(path, date_order="mdy" if date_form.startswith("%m") else "dmy")
    sites, days, masses = zip(*rows, strict=True)
    assert table.labels("site") == list(sites)
    assert_array_equal(table.dates("date"), np.array(days, dtype="datetime64[D]"))
    assert table.numbers("mass").tolist() == list(masses)
    table.to_csv(path)
    assert_same(read(path), table)


@quick
@given(content=st.binary(max_size=60) | awkward_text | awkward_text.map("t,y\n1,".__add__))
def test_any_bytes_give_a_table_or_an_input_error(write: Write, content: str | bytes) -> None:
    with suppress(InputError):
        table = read(write(content))
        table.to_frame()
        for column in table.columns:
            table.labels(column)
            with suppress(InputError):
                table.dates(column)
            with suppress(InputError):
                table.numbers(column)


def test_a_copy_defuses_formulas_but_not_numbers(tmp_path: Path) -> None:
    sites = ["=1+1", "@home", "-x", "+x", "# 4", "Total"]
    path = tmp_path / "copy.csv"
    read(pd.DataFrame({"=site": sites, "y": -1.5})).to_csv(path)
    assert path.read_text().splitlines()[:3] == ["'=site,y", "'=1+1,-1.5", "'@home,-1.5"]
    assert read(path).labels("=site") == sites


def test_a_copy_keeps_empty_rows_and_numbers_for_names(tmp_path: Path) -> None:
    table = read(pd.DataFrame({2010: [1.5, None, 3], 2011: [1, None, 2]}))
    table.to_csv(tmp_path / "copy.csv")
    assert_same(read(tmp_path / "copy.csv"), table)


def test_a_copy_does_not_settle_what_was_ambiguous(write: Write) -> None:
    path = write("t;y\n1;1.234\n")
    read(path).to_csv(path)
    assert read(path).labels("y") == ["1.234"]
    with pytest.raises(InputError):
        read(path).numbers("y")
