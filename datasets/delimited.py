"""Split the text of a CSV or TSV file into rows, with the delimiter that the text itself shows."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress

from ..common.errors import InputError
from .numerals import is_number
from .page import SAMPLE_ROWS, Page, Row, usual_length

# In order of preference: a file split by tabs or semicolons often has commas too, but seldom the reverse.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "vertical bars", ",": "commas", " ": "spaces"}
_DECLARATION = re.compile(r'"?sep=([\t;|,])"?[\t;|,]*', re.IGNORECASE)
# For a single column with decimal commas. Decoding refuses any text that holds this character.
_NO_DELIMITER = "\x01"


def split(name: str, text: str, notes: tuple[str, ...] = ()) -> Page:
    """The rows of `text`, numbered by the line on which each starts."""
    lines = text.removesuffix("\n").split("\n")
    if declared := _DECLARATION.fullmatch(lines[0]):
        lines[0] = ""
    delimiter = declared[1] if declared else _detect(lines)
    if delimiter not in (",", _NO_DELIMITER):
        notes = (*notes, f"Columns are separated by {_DELIMITERS[delimiter]}.")
    try:
        rows = list(_rows(name, lines, delimiter))
    except InputError:
        # The csv module allows no padding between a closing quote and the delimiter.
        padding = re.compile(f'" +(?={re.escape(delimiter)}|$)')
        rows = list(_rows(name, [padding.sub('"', line) for line in lines], delimiter))
    return Page(name, rows, "line", notes, delimiter)


def _rows(name: str, lines: list[str], delimiter: str) -> Iterator[Row]:
    feed = (line.strip() + "\n" for line in lines) if delimiter == " " else (line + "\n" for line in lines)
    # Strict, or an unclosed quote would swallow the rest of the file without a word.
    reader = csv.reader(feed, delimiter=delimiter, skipinitialspace=True, strict=True)
    start = 0
    try:
        for cells in reader:
            end = reader.line_num
            # Two stray quotes, such as ditto marks, join whole rows into one that has the right length.
            if end > start + 1 and all(line.count(delimiter) == len(cells) - 1 > 0 for line in lines[start:end]):
                raise csv.Error
            line = lines[start]
            if delimiter == " " and cells[:1] == ["#"]:
                cells[:2] = [" ".join(cells[:2])]
            yield Row(start + 1, list(map(str.strip, cells)), ", " in line and '"' not in line)
            start = end
    except csv.Error as error:
        if "field limit" in str(error) and '"' not in lines[start]:
            raise InputError(f"{name}, line {start + 1}: a cell is too long. Check that this is a table.") from None
        raise InputError(
            f'{name}, line {start + 1}: a quotation mark (") does not close at the end of its cell. '
            "Remove it, or put the whole cell in quotes and double the mark."
        ) from None


def _detect(lines: list[str]) -> str:
    """The delimiter that gives a header, and the most rows of one length."""
    scores: dict[str, tuple[bool, int]] = {}
    for delimiter in _DELIMITERS:
        sample = _sample(lines, delimiter)
        divided = [row for row in sample if len(row.cells) > 1]
        length = usual_length(divided)
        regular = [row for row in divided if len(row.cells) == length]
        has_header = bool(regular) and regular[0].holds_names
        if delimiter == " ":
            # Spaces occur in any text, so they count only as a last resort, and only between values.
            no_rival = not any(headed for headed, _ in scores.values())
            if no_rival and len(regular) > len(sample) / 2 and not all(row.holds_names for row in regular):
                scores[delimiter] = (has_header, len(regular))
        elif divided:
            # A title with a comma in it is no header unless rows like it follow.
            scores[delimiter] = (has_header and 2 * len(regular) > min(len(sample), 4), len(regular))
    best = max(scores, key=lambda delimiter: scores[delimiter], default=",")
    return _NO_DELIMITER if best == "," and _is_one_column_of_numbers(lines) else best


def _sample(lines: list[str], delimiter: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(InputError):
        for row in _rows("", lines, delimiter):
            if row.filled and not row.starts_with_hash:
                rows.append(row)
            if len(rows) == SAMPLE_ROWS:
                break
    return rows


def _is_one_column_of_numbers(lines: list[str]) -> bool:
    texts = [str(row.cells[0]) for row in _sample(lines, _NO_DELIMITER)]
    return len(texts) > 1 and "," not in texts[0] and all(is_number(text) or "," not in text for text in texts[1:])
