"""The window over which each row's `total` runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.types import Bools, Floats
from ...engine.tables.view import TableView
from ...models import Model
from ...models.evaluate import evaluate
from ...models.graph import names_in
from ...models.model import span_of


def spans(
    model: Model,
    name: str,
    view: TableView,
    given: Bools,
    observed: Floats,
    numbers: Mapping[str, Floats],
    labels: Mapping[str, Any],
) -> dict[str, Floats]:
    """The length of each window, for every row of the table."""
    found, times, cell = {}, numbers["t"], view.used["t"]
    for key in (key for key in names_in(*model.expand(model.observations[name].arguments)) if key in model.totals):
        if (empty := given & (times == 0) & (observed != 0)).any():
            raise InputError(
                f"{view.cell(int(empty.argmax()), cell)}: this row is at t = 0, so its total covers no time. Start the "
                f"model earlier: write start at the top of {model.origin}, as the year or date on which this row's "
                "period begins, or count the times from then."
            )
        if window := model.totals[key].window:
            lengths = np.broadcast_to(evaluate(window, numbers), times.shape)
            wrong = ~(lengths > 0) | (
                np.abs(model.on_grid(lengths) - lengths) > 0.01 * model.step if model.step else False
            )
            if (given & wrong).any():
                row = int((given & wrong).argmax())
                rule = "a whole number of steps" if model.step else "above 0"
                raise InputError(f"{view.table.place(row)}: the total's window is {lengths[row]:g}. Make it {rule}.")
        else:
            lengths = _since_the_row_before(name, view, given, times, labels)
        found[span_of(key)] = lengths
    return found


def _since_the_row_before(name: str, view: TableView, given: Bools, times: Floats, labels: Mapping[str, Any]) -> Floats:
    keys = np.array([repr([str(own[row]).casefold() for own in labels.values()]) for row in range(len(times))])
    lengths, bridged = np.full(len(times), np.nan), np.zeros(len(times), dtype=bool)
    for key in np.unique(keys[given]):
        rows = given & (keys == key)
        known = np.unique(times[rows])
        lengths[rows] = times[rows] - np.append(0, known)[np.searchsorted(known, times[rows])]
        bridged |= view.kept & (keys == key) & (times > 0) & (times < known[-1]) & ~np.isin(times, known)
    if bridged.any() and view.header(name):
        view.warnings.append(
            f"{view.name}: there is no {name} in {view.some_rows(bridged)}, so the next value is taken to cover that "
            "time too. If those reports are missing, give the total a fixed window, as in total(x, 7)."
        )
    return lengths


def openings(model: Model, times: Floats, lengths: Floats) -> Floats:
    """When each window opens. One that opens where another closes does so exactly, whatever the rounding."""
    opens = np.maximum(times - lengths, 0)
    if model.step:
        return model.on_grid(opens)
    known = np.unique(np.append(0, times))
    nearest = known[np.minimum(np.searchsorted(known, opens - 1e-9 * times), len(known) - 1)]
    return np.where(np.abs(nearest - opens) <= 1e-9 * times, nearest, opens)
