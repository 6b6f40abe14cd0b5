"""Encodings, delimiters and the rows around a table."""

from collections.abc import Callable
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from lampfit.common.errors import InputError
from lampfit.common.text import read_text
from lampfit.datasets import read

Write = Callable[[str | bytes], Path]

CLEAN = "site,year,mass\nRivière,2010,1.5\nFord,2011,1234.25\nFord,2012,\n"
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = "site;year;mass\nRivière;2010;1,5\nFord;2011;1.234,25\nFord;2012;\n"

FORMS: dict[str, tuple[str | bytes, str | None]] = {
    "clean": (CLEAN, None),
    "utf-8 mark": (CLEAN.encode("utf-8-sig"), None),
    "utf-16 mark": (CLEAN.encode("utf-16"), "UTF-16"),
    "utf-16-le": (CLEAN.encode("utf-16-le"), "UTF-16"),
    "utf-16-be": (CLEAN.encode("utf-16-be"), "UTF-16"),
    "windows-1252": (CLEAN.encode("cp1252"), "--encoding"),
    "crlf": (CLEAN.replace("\n", "\r\n"), None),
    "cr": (CLEAN.replace("\n", "\r"), None),
    "no last line end": (CLEAN.rstrip(), None),
    "tabs": (CLEAN.replace(",", "\t"), "tabs"),
    "semicolons": (CLEAN.replace(",", ";"), "semicolons"),
    "spaces": (CLEAN.replace(",\n", ",NA\n").replace(",", "   "), "spaces"),
    "declared": ("sep=;\n" + CLEAN.replace(",", ";"), "semicolons"),
    "decimal comma": (EUROPEAN, "decimal comma"),
    "title with commas over semicolons": ("Lamprey, by site, by year\n" + EUROPEAN, "line 1 above"),
    "thousands": (CLEAN.replace("1234.25", '"1,234.25"'), None),
    "padding": (CLEAN.replace(",", " , "), None),
    "padding around quotes": (CLEAN.replace("Ford,", ' "Ford" ,'), None),
    "spare delimiters": (CLEAN.replace("\n", ",,\n"), None),
    "spare delimiters in the data": (HEADER + "\n" + BODY.replace("\n", ",\n"), None),
    "title": ("Survey\n\n" + CLEAN, "line 1 above"),
    "padded title": ("Survey,,\n,,\n" + CLEAN, "line 1 above"),
    "title as wide as the table": ("Lamprey, by site, by year\n" + CLEAN, "line 1 above"),
    "export details": ("Author,Jane\nExported,2024-01-31\n" + CLEAN, "lines 1, 2 above"),
    "comment": (CLEAN.replace("Ford,2011", "# high water, cold, late\nFord,2011"), "line 3 as comments"),
    "commented header": ("# " + CLEAN, None),
    "units": (f"{HEADER}\n,(yr),[g]\n{BODY}", "line 2 as units"),
    "dashes for units": (f"{HEADER}\n,-,-\n{BODY}", "line 2 as units"),
    "empty rows": (CLEAN.replace("Ford,2011", "\n,,\nFord,2011"), "empty lines 3, 4"),
    "footnote": (CLEAN + "\nSource: field book, page 3\n", "line 6 below"),
    "decomposed accents": (CLEAN.replace("è", "e\u0300"), None),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_like_the_clean_file(write: Write, form: str) -> None:
    content, note = FORMS[form]
    table = read(write(content))
    assert table.columns == ("site", "year", "mass")
    assert table.labels("site") == ["Rivière", "Ford", "Ford"]
    assert_array_equal(table.numbers("year"), [2010, 2011, 2012])
    assert_array_equal(table.numbers("mass"), [1.5, 1234.25, float("nan")])
    assert note in " ".join(table.notes) if note else table.notes == ()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("t,y\n", "no rows of data"),
        ("1,2\n3,4\n", "line 1: the data start with no header"),
        ("t,y,t\n1,2,3\n", "line 1: two columns are called 't'"),
        ("t,y\n1,2\n3\n4,5\n", "line 3 has 1 cell, but the header on line 1 has 2"),
        ("t,y\n1,2\n3,4,5\n4,5\n", "line 3 has 3 cells"),
        ("t,y\n1,2,5\n3,4,5\n", "line 2 has 3 cells"),
        ("t,y,z\n1,2,\n3,4,5,\n4,5,\n", "line 3 has 4 cells"),
        ("site,y\nFord,1\nPine,2\nBea", "line 4 has 1 cell"),
        ('site,y\nFord,1\n"Pine,2\nBear,3\n', "line 3: a quotation mark"),
        ('site,y\nFord,1\n",2\n",3\nPine,4\n', "line 3: a quotation mark"),
        ("site,y\nFord,1\nPine,2\nTotal,3\n", "line 4: 'Total' looks like a summary"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("site,y\nRivière,1\n".encode() + "Rivière,2\n".encode("cp1252"), "line 3 is not"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"Save it as plain \.xlsx"),
        (b"PK\x03\x04 cut short", "cannot be read as an Excel workbook"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(write: Write, content: str | bytes, message: str) -> None:
    with pytest.raises(InputError, match=f"counts.csv.*{message}"):
        read(write(content))


def test_places_count_the_lines_of_the_file(write: Write) -> None:
    table = read(write('Title\n\nt,remark\n1,"two\nlines"\n\n2,fine\n'))
    assert [table.place(row) for row in range(len(table))] == ["counts.csv, line 4", "counts.csv, line 7"]


def test_a_hash_that_may_be_data_is_kept(write: Write) -> None:
    table = read(write("tag,y\n#12,1\n#N/A,2\n#13,3\n"))
    assert table.labels("tag") == ["#12", None, "#13"]
    assert "Kept lines 2, 4" in table.notes[0]


def test_a_row_without_numbers_is_not_taken_for_the_header(write: Write) -> None:
    table = read(write("site,y,z\nFord,1,\nPine,lost,lost\nBear,2,3\nCarp,4,5\n"))
    assert table.labels("site") == ["Ford", "Pine", "Bear", "Carp"]


def test_one_column_with_decimal_commas(write: Write) -> None:
    assert read(write("mass\n1,5\n2,25\n3\n")).numbers("mass").tolist() == [1.5, 2.25, 3]


def test_row_names_as_r_writes_them(write: Write) -> None:
    assert read(write('"","y"\n"1",2.5\n"2",3.5\n')).columns == ("column_1", "y")


def test_another_code_page_is_named(write: Write) -> None:
    path = write("site,y\nŁódź,1\n".encode("cp1250"))
    assert read(path, encoding="cp1250").labels("site") == ["Łódź"]
    with pytest.raises(InputError, match="not valid utf-8"):
        read(path, encoding="utf-8")
    with pytest.raises(InputError, match="'klingon' is not a text encoding"):
        read(path, encoding="klingon")


def test_read_text_unifies_line_ends_and_names_what_it_cannot_read(write: Write, tmp_path: Path) -> None:
    path = write("é\r\nb\rc\n".encode("utf-16"))
    assert read_text(path) == "é\nb\nc\n"
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_text(path, max_bytes=4)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match=r"There is no file .*absent"):
        read_text(tmp_path / "absent")
