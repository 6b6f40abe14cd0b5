"""Where a key stands in the text of a model file, which the TOML reader does not say."""

import re

_HEADER, _KEY = re.compile(r"\s*\[([^\]=]+)\]\s*(#.*)?$"), re.compile(r"""\s*([\w."' -]+?)\s*=""")


def line_of(text: str, key: str) -> int | None:
    """The line that gives the most of a dotted key, such as states.N.rate."""
    wanted, section, best = key.split("."), list[str](), (0, 0)
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            path = section = _parts(header[1])
        elif entry := _KEY.match(line):
            path = section + _parts(entry[1])
        else:
            continue
        if path == wanted[: len(path)] and len(path) > best[0]:
            best = len(path), number
    return best[1] or None


def with_line(message: str, text: str, origin: str) -> str:
    """A message that begins with the file and a key, with that key's line between them."""
    place = re.match(rf"{re.escape(origin)}, ([\w.-]+):", message)
    line = place and line_of(text, place[1])
    return f"{origin}, line {line}{message.removeprefix(origin)}" if line else message


def _parts(key: str) -> list[str]:
    return [part.strip(" \"'") for part in key.split(".")]
