"""Users' text files, in whichever encoding their editor or spreadsheet chose."""

import codecs
import re
from pathlib import Path

from .errors import InputError

FALLBACK_ENCODING = "Windows-1252"

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x19\x1b\ud800-\udfff]")
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, *, encoding: str | None = None, max_bytes: int | None = None) -> str:
    """The file's text, with every kind of line end turned into a newline.

    Without `encoding` it is read as UTF-8 or UTF-16, with or without a byte-order mark, or else as Windows-1252.
    """
    text, _ = decode(read_bytes(path, max_bytes=max_bytes), str(path), encoding=encoding)
    return text


def read_bytes(path: Path, *, max_bytes: int | None = None) -> bytes:
    """The file's content, or an InputError that says why it cannot be had."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file inside it.")
        with path.open("rb") as file:
            # The size is judged by reading, since a pipe has none to ask for.
            content = file.read(-1 if max_bytes is None else max_bytes + 1)
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"There is no file {path}. Check the spelling and the folder you are in.") from None
    except PermissionError:
        raise InputError(f"{path} may not be read. Check its permissions, or close the program that has it.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Check the path.") from None
    if max_bytes is not None and len(content) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes. Check that it is the right file.")
    return content


def decode(content: bytes, name: str, *, encoding: str | None = None) -> tuple[str, str]:
    """The text in `content` and the encoding it was read in. `name` is what messages call the file."""
    # A mark is the file's own word on its encoding, so it outranks an option meant for unmarked files.
    marked = next((marked for mark, marked in _MARKS if content.startswith(mark)), None)
    chosen = marked or encoding or _guess_encoding(content)
    try:
        text = content.decode(chosen)
    except UnicodeError:
        if marked or encoding:
            raise InputError(f"{name} is not valid {chosen} text. Save it again as UTF-8.") from None
        raise InputError(f"{name} is not a text file, or has an unusual encoding. Save it as UTF-8 text.") from None
    except (LookupError, ValueError):
        raise InputError(f"'{chosen}' is not a text encoding. Try utf-8, utf-16, cp1252 or cp1250.") from None
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")
    if control := _NOT_TEXT.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{name} is not a text file: line {line} holds the control character {control[0]!a}. "
            "Remove it, or save the file as plain text in UTF-8."
        )
    if chosen == FALLBACK_ENCODING and not encoding:
        _refuse_damaged_utf8(content, name)
    return text, chosen


def _refuse_damaged_utf8(content: bytes, name: str) -> None:
    """Read as Windows-1252, a UTF-8 file with a stray byte would spell one name in two ways."""
    text = content.decode("utf-8", errors="replace")
    stray = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - stray
    if sound >= stray:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{name} is UTF-8 in part, but line {line} is not. Retype its accented letters and save it.")


def _guess_encoding(content: bytes) -> str:
    # In UTF-16 every digit, separator and Latin letter has a zero byte, always on the same side.
    even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > min(len(content), 4096) // 8:
        return "UTF-16-LE" if odd > even else "UTF-16-BE"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return FALLBACK_ENCODING
    return "UTF-8"
