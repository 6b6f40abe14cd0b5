"""Series over time that expressions can read, packed end to end in one table of numbers.

A series is its number of rows, its width, and then the rows, each of which starts with its time. The expression
lookup(table, offset, time, field) is that field of the last row at or before the time. Compiled code takes the table
as an argument, so new data need no compiling.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..common.types import Floats
from .functions import COMPARISONS
from .graph import TIME, Node, call, rewrite, substitute, walk

# The fields of an input's row. The last is the next row's time.
KNOT, VALUE, SLOPE, NEXT_KNOT = range(4)
NEVER = 1e300
_SAME_TIME = 1e-9


def packed(times: Floats, fields: Floats) -> Floats:
    """From (..., row, field), one series for each leading index. Outside the times, the nearest row holds."""
    *leading, count, width = fields.shape
    rows = np.empty((*leading, count + 2, width + 1))
    rows[..., 0] = [-NEVER, *times, NEVER]
    rows[..., 1:] = fields[..., [0, *range(count), count - 1], :]
    header = np.broadcast_to([count + 2, width + 1], (*leading, 2))
    return np.concatenate([header, rows.reshape(*leading, -1)], axis=-1)


def packed_input(times: Floats, values: Floats, linear: bool) -> Floats:
    slopes = np.append(np.diff(values) / np.diff(times) * linear, 0)
    series = packed(times, np.column_stack([values, slopes]))
    series[2 + SLOPE] = 0
    return series


def unpacked_input(table: Floats, offset: float) -> tuple[Floats, Floats]:
    """The times and the values."""
    rows = _rows(table, int(offset))[1:-1]
    return rows[:, KNOT], rows[:, VALUE]


def _rows(table: Floats, offset: int) -> Floats:
    count, width = table[offset : offset + 2].astype(np.int64)
    return table[offset + 2 : offset + 2 + count * width].reshape(count, width)


def lookup(table: Node, offset: Node, time: Node, field: int) -> Node:
    return call("lookup", table, offset, time, field)


def at_steps(roots: Iterable[Node]) -> list[Node]:
    """Pulses and comparisons in which a step's time is equal to any that differs from it only by rounding."""

    def moved(node: Node, share: float) -> Node:
        kept = {own: own for own in walk(node.args) if own.op in ("lookup", "pulse", *COMPARISONS)}
        return substitute([node], kept | {TIME: TIME * (1 + share)})[0]

    def tolerant(node: Node) -> Node:
        if node.op not in ("pulse", *COMPARISONS) or (late := moved(node, _SAME_TIME)) is node:
            return node
        if node.op in ("eq", "ne"):
            equal = call("and", tolerant(call("le", *node.args)), tolerant(call("le", *node.args[::-1])))
            return call(node.op, equal, 1)
        return late if node.op == "pulse" else call("and" if node.op == "lt" else "or", moved(node, -_SAME_TIME), late)

    return rewrite(roots, tolerant)


def look_up(table: Floats, offsets: Any, times: Any, field: Any) -> Floats:
    """`lookup` on arrays."""
    offsets, times = np.broadcast_arrays(offsets, times)
    found = np.empty(offsets.shape)
    for offset in np.unique(offsets).astype(np.int64):
        rows, own = _rows(table, offset), offsets == offset
        index = np.clip(np.searchsorted(rows[:, 0], times[own], side="right") - 1, 0, len(rows) - 2)
        found[own] = rows.ravel()[index * rows.shape[1] + int(field)]
    return found
