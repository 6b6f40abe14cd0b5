"""One column's cells, read as numbers, dates or labels. Each distinct cell is converted once."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Literal

from . import dates, numerals
from .cells import MISSING, MISSING_VALUE, Cell, CellError, Grid, quote, tidy
from .text_marks import is_value, protect, unprotect

_WHOLE_NUMBER = re.compile(r"(-?[0-9]+)\.0+")


@dataclass(frozen=True, eq=False)
class Contents:
    """What a column holds, and what that alone says about its decimal mark."""

    cells: Sequence[Cell]
    values: list[Cell]
    texts: list[str]
    marks: frozenset[str]

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> "Contents":
        values = [cell for cell in dict.fromkeys(cells) if cell not in MISSING_VALUE]
        texts = [cell for cell in values if isinstance(cell, str)]
        return cls(cells, values, texts, numerals.fitting_marks(texts))

    @cached_property
    def may_be_classes(self) -> bool:
        """Such a column counts as labels until its numbers are asked for."""
        return any(text.startswith(numerals.CLASS_STARTS) for text in self.texts)

    @property
    def undecided(self) -> str | None:
        """A cell such as 1,234, if the column has one and reads either way."""
        return numerals.first_with_mark(self.texts) if len(self.marks) == 2 else None


@dataclass(frozen=True, eq=False)
class ColumnReader:
    """A column with the conventions to read it by. `decimal` is None where nothing settles the mark."""

    header: str
    contents: Contents
    decimal: str | None
    date_order: str | None

    @cached_property
    def numbers(self) -> dict[Cell, float]:
        return numerals.values(self._plain_numbers)

    @cached_property
    def limits(self) -> dict[Cell, str]:
        """The cells, such as <0.1 or >5, that give a limit in place of a value, each with its sign."""
        return {cell: text[0] for cell, text in self._plain_numbers.items() if text[0] in numerals.SIGNS}

    @cached_property
    def moments(self) -> dict[Cell, datetime]:
        texts = {cell: _as_label(tidy(cell)) for cell in self.contents.values}
        try:
            found = dates.moments(texts.values(), self.date_order)
        except CellError as error:
            raise CellError(next(cell for cell in texts if texts[cell] == error.cell), error.complaint) from None
        return {cell: found[text] for cell, text in texts.items()}

    @cached_property
    def kind(self) -> Literal["numbers", "dates", "labels"]:
        with suppress(CellError):
            _ = self.numbers
            return "labels" if self.contents.may_be_classes else "numbers"
        with suppress(CellError):
            _ = self.moments
            return "dates"
        return "labels"

    @cached_property
    def labels(self) -> dict[Cell, str]:
        if self.kind == "numbers":
            texts = {cell: _as_label(text).replace("≤", "<") for cell, text in self._plain_numbers.items()}
            return _merge(texts, self.contents.cells)
        if self.kind == "dates":
            return {cell: dates.iso(moment) for cell, moment in self.moments.items()}
        texts = {cell: _as_label(unprotect(tidy(cell))) for cell in dict.fromkeys(self.contents.cells)}
        return _merge({cell: text for cell, text in texts.items() if text not in MISSING}, self.contents.cells)

    def clean_spellings(self) -> dict[Cell, str]:
        """How to write each cell so that it reads back the same, with no options."""
        if self.kind == "numbers":
            return self._plain_numbers
        if self.kind == "dates":
            return self.labels
        with suppress(CellError):
            return self.labels if self._reads_as_labelled(self.numbers) else self._plain_numbers
        # Values that were refused as ambiguous must not turn readable by being copied.
        refused = all(is_value(own) or numerals.is_number(own) or own in MISSING_VALUE for own in self.labels.values())
        return {cell: protect(label, values_too=refused) for cell, label in self.labels.items()}

    def _reads_as_labelled(self, numbers: dict[Cell, float]) -> bool:
        """Whether a copy of the labels gives these numbers too."""
        contents = Contents.of(list(self.labels.values()))
        with suppress(CellError):
            again = ColumnReader(self.header, contents, _decimal_mark(contents, set(), ","), None).numbers
            return all(again[self.labels[cell]] == value for cell, value in numbers.items())
        return False

    @cached_property
    def _plain_numbers(self) -> dict[Cell, str]:
        contents = self.contents
        if not contents.marks or (self.decimal and self.decimal not in contents.marks):
            raise numerals.misfit(contents.texts, self.decimal)
        if self.decimal is None and contents.undecided:
            raise numerals.ambiguous(contents.undecided)
        return {cell: numerals.plain(cell, self.decimal or "point") for cell in contents.values}


def readers_for(grid: Grid, decimal: str | None, date_order: str | None) -> tuple[list[ColumnReader], list[str]]:
    """A reader for each column, and notes on the conventions that they will apply."""
    columns = [Contents.of(cells) for cells in grid.columns]
    evident = {
        mark for column in columns if len(column.marks) == 1 and not column.may_be_classes for mark in column.marks
    }
    readers = [
        ColumnReader(header, column, decimal or _decimal_mark(column, evident, grid.delimiter), date_order)
        for header, column in zip(grid.headers, columns, strict=True)
    ]
    assumed = decimal is None and not evident and grid.delimiter not in (",", None)
    return readers, [note for reader in readers for note in _notes(reader, point_assumed=assumed)]


def _decimal_mark(column: Contents, evident: set[str], delimiter: str | None) -> str | None:
    """The column's own evidence, or else that of the other columns."""
    if len(column.marks) == 1:
        return min(column.marks)
    undecided = column.undecided
    if undecided is None:
        return None
    if "," in undecided:
        return min(evident) if len(evident) == 1 else None
    # 1.234 is what nearly every program writes, so it is doubted only where there are signs of decimal commas.
    if "comma" in evident:
        return "comma" if len(evident) == 1 and delimiter not in (",", None) else None
    return "point" if evident or delimiter != ";" else None


def _notes(reader: ColumnReader, *, point_assumed: bool) -> Iterable[str]:
    contents, column = reader.contents, f"Column {quote(reader.header)}"
    if contents.marks:
        marked = numerals.first_with_mark(contents.texts)
        if marked and reader.decimal in contents.marks:
            example = f"{quote(marked)} is read as {numerals.plain(marked, reader.decimal)}"
            if reader.decimal == "comma":
                yield f"{column} follows the decimal comma: {example}."
            elif point_assumed:
                yield f"{column}: {example}. If the point separates thousands, give --decimal comma."
            elif contents.undecided and "," in marked:
                yield f"{column} has commas between thousands: {example}."
        if any(text[-1] == "%" for text in contents.texts):
            yield f"{column} has percent signs, and is read as shares: 45% is 0.45."
    elif dates.has_short_year(contents.texts[0]):
        yield f"{column} has two-digit years. Each is read as the latest such year that is not in the future."
    else:
        first_spelling: dict[str, str] = {}
        for text in contents.texts:
            if (other := first_spelling.setdefault(text.casefold(), text)) != text:
                yield f"{column} has labels that differ only in case, as {quote(other)} and {quote(text)}: merged."
                break


def _as_label(text: str) -> str:
    # Other digits stay as typed, since plots 1.1 and 1.10, or tags 07 and 7, may well be different ones.
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def _merge(labels: dict[Cell, str], cells: Sequence[Cell]) -> dict[Cell, str]:
    """Give labels that differ only in case their commonest spelling; lower case wins a tie."""
    uses: Counter[str] = Counter()
    for cell, count in Counter(cells).items():
        if cell in labels:
            uses[labels[cell]] += count
    chosen = {label.casefold(): label for label in sorted(uses, key=lambda label: (uses[label], label))}
    return {cell: chosen[label.casefold()] for cell, label in labels.items()}
