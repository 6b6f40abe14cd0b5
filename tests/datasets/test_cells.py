"""Cells as numbers, dates and labels."""

from collections.abc import Callable
from math import nan
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lampfit.common.errors import InputError
from lampfit.datasets import read

Write = Callable[[str | bytes], Path]


def column(*cells: str, delimiter: str = ",") -> str:
    """A file whose column x holds these cells, from line 2 on."""
    return f"id{delimiter}x\n" + "".join(f'{row}{delimiter}"{cell}"\n' for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["", "NA", "n/a", "-", "NaN", "#N/A", ".", "7"], [nan] * 7 + [7]),
        (["1e3", "+.5", "−2", "3."], [1000, 0.5, -2, 3]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1 234", "1\u00a0234.5", "1'234", "1,23,456"], [1234, 1234.5, 1234, 123456]),
        (["45%", "28.7 %", "0", ""], [0.45, 0.287, 0, nan]),
        (["TRUE", "false"], [1, 0]),
    ],
)
def test_numbers(write: Write, cells: list[str], expected: list[float]) -> None:
    assert_array_equal(read(write(column(*cells))).numbers("x"), expected)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "12 g"], "'12 g' is not a number"),
        (["1", "1_000"], "'1_000' is not a number"),
        (["1", "12 34"], "'12 34' is not a number"),
        (["1", "-inf"], "'-inf' is infinite"),
        (["1", "1e999"], "'1e999' is infinite"),
        (["1", "<0.1"], "'<0.1' is a limit"),
        (["45%", "50"], "'50' has no percent sign"),
        (["1.5", "2,5"], "'2,5' needs a decimal comma, but '1.5' needs a decimal point"),
        (["987", "1,234"], "'1,234' is ambiguous.*--decimal point to read it as 1234.*comma to read it as 1.234"),
    ],
)
def test_a_bad_number_is_named_and_blocks_no_other_column(write: Write, cells: list[str], message: str) -> None:
    table = read(write(column(*cells)))
    assert table.numbers("id").tolist() == [0, 1]
    with pytest.raises(InputError, match=f"counts.csv, line 3, column 'x': {message}"):
        table.numbers("x")


def test_the_option_or_another_column_settles_the_decimal_mark(write: Write) -> None:
    path = write(column("1.234", delimiter=";"))
    with pytest.raises(InputError, match="ambiguous"):
        read(path).numbers("x")
    assert read(path, decimal="point").numbers("x") == [1.234]
    assert read(read(path), decimal="comma").numbers("x") == [1234]
    assert read(write("x;y\n1.234;0,5\n")).numbers("x") == [1234]
    assert read(write("x;y\n1.234;0.5\n")).numbers("x") == [1.234]
    with pytest.raises(InputError, match=r"'0\.5' is not a number with a decimal comma"):
        read(write("x;y\n1.234;0.5\n"), decimal="comma").numbers("y")
    with pytest.raises(InputError, match="--decimal must be point or comma"):
        read(path, decimal="dot")


@pytest.mark.parametrize(
    "text",
    [
        *("2010-04-23", "2010/4/23", "20100423", "23/04/2010", "4/23/2010", "23.04.2010", "23-Apr-10", "23APR2010"),
        *("23rd April 2010", "April 23, 2010", "Fri, 23 Apr 2010", "4/23/2010 12:00 AM", "2010-04-23T02:00:00+02:00"),
    ],
)
def test_spellings_of_one_date(write: Write, text: str) -> None:
    expected = np.array(["2010-04-23", "NaT"], dtype="datetime64[us]")
    assert_array_equal(read(write(column(text, "NA"))).dates("x"), expected)


def test_day_and_month_are_never_guessed(write: Write) -> None:
    path = write(column("03/04/2010"))
    with pytest.raises(InputError, match=r"line 2, column 'x': '03/04/2010' is ambiguous.*--date-order"):
        read(path).dates("x")
    assert read(path, date_order="dmy").dates("x")[0] == np.datetime64("2010-04-03")
    assert read(path, date_order="mdy").dates("x")[0] == np.datetime64("2010-03-04")
    assert read(write(column("03/04/2010", "12/31/2010"))).dates("x")[0] == np.datetime64("2010-03-04")


@pytest.mark.parametrize(
    ("cell", "message"),
    [("04/23/2010", "has the month first"), ("2010-02-30", "is not in the calendar"), ("40291", "is not a date")],
)
def test_a_bad_date_is_named(write: Write, cell: str, message: str) -> None:
    with pytest.raises(InputError, match=f"line 3, column 'x': '{cell}' {message}"):
        read(write(column("23/04/2010", cell))).dates("x")


def test_two_digit_years_lie_in_the_past(write: Write) -> None:
    table = read(write(column("23 Apr 67")))
    assert table.dates("x")[0] == np.datetime64("1967-04-23")
    assert "two-digit years" in table.notes[0]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["Stream", " stream ", "STREAM", "NA"], ["stream", "stream", "stream", None]),
        (["ford", "Ford", "Ford"], ["Ford"] * 3),
        (["1", "1.0", "2"], ["1", "1", "2"]),
        (["1.1", "1.10", "07", "7"], ["1.1", "1.10", "07", "7"]),
        (["0,5", "1,0"], ["0.5", "1"]),
        (["None", "Na", "null", "'t Zand"], ["None", "Na", "null", "'t Zand"]),
    ],
)
def test_labels_do_not_depend_on_row_order(write: Write, cells: list[str], expected: list[str | None]) -> None:
    assert read(write(column(*cells))).labels("x") == expected
    assert read(write(column(*cells[::-1]))).labels("x") == expected[::-1]


def test_finding_a_column(write: Write) -> None:
    table = read(write("Location.Name, Male ,Ab,AB\nFord,1,2,3\n"))
    assert table.find("location name") == table.find("location_name") == "Location.Name"
    assert (table.find("male"), table.find("AB"), table.find("female")) == ("Male", "AB", None)
    with pytest.raises(InputError, match="could mean column 'Ab' or 'AB'"):
        table.find("ab")
    with pytest.raises(InputError, match=r"no column 'males'\. Did you mean 'Male'"):
        table.numbers("males")
