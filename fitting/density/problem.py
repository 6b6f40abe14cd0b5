"""A model, its data and the user's choices, checked and ready to fit."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...common.errors import InputError
from ...datasets import Table
from ...engine.noise import has_noise
from ...models import Model
from ..data.binding import Bound, bind
from ..data.series import Rows
from ..options import FitOptions
from .likelihood import Likelihood
from .vector import ParameterVector, make_vector


@dataclass(frozen=True)
class Problem:
    model: Model
    tables: tuple[Table, ...]
    options: FitOptions
    data: Bound
    vector: ParameterVector
    strict: bool = False

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.model, self.vector, self.data.series, self.strict)

    @property
    def notes(self) -> list[str]:
        """How the data were read, and which parameters were held."""
        held: dict[str, list[str]] = {}
        for slot in self.vector.slots:
            if slot.held:
                held.setdefault(slot.held, []).append(f"{slot.name} = {slot.value:.6g}")
        notes = [*self.data.notes, *(f"Held {reason}: {', '.join(values)}." for reason, values in held.items())]
        flat = [
            self.vector.slots[index].name for index in self.vector.free if not self.vector.slots[index].parameter.prior
        ]
        if flat and self.options.method == "mcmc":
            notes.append(f"No prior is given for {', '.join(flat)}, so it is uniform between min and max.")
        return notes

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.data.warnings)
        for slot in (self.vector.slots[index] for index in self.vector.free):
            if slot.parameter.by and slot.level is None:
                warnings.append(
                    f"The data have no column '{slot.parameter.by}', so all rows share one {slot.name}. "
                    f"If it has another header, give --rename HEADER={slot.parameter.by}."
                )
        if has_noise(self.model, {slot.parameter.name: slot.value for slot in self.vector.slots}):
            warnings.append(
                "The model has a noise term, which fitting ignores: it fits the path without noise and takes all "
                "scatter for observation error. If the noise matters, the intervals are too narrow."
            )
        return warnings

    def data_digest(self) -> str:
        """Of all that the likelihood reads. It does not depend on the files' names or the order of their rows."""
        content = hashlib.sha256()
        for series in self.data.series:
            rows = series.rows
            content.update(repr((series.name, [self.vector.levels[column] for column in rows.levels])).encode())
            for values in (series.observed, series.censored, *rows.numbers.values(), *rows.levels.values()):
                content.update(values.tobytes())
            # Only then, so that the digests in earlier run folders still hold.
            if series.above.any():
                content.update(series.signs.tobytes())
        return content.hexdigest()

    def groups(self, columns: Sequence[str]) -> Rows:
        """The combinations of these grouping columns that the data hold."""
        found = [
            np.column_stack([np.zeros(series.rows.count, dtype=np.int64), *(series.rows.levels[c] for c in columns)])
            for series in self.data.series
            if set(columns) <= series.rows.levels.keys()
        ]
        if not found:
            raise InputError(f"No row of the data has all of {', '.join(columns)}, so their copies cannot be paired.")
        distinct = np.unique(np.concatenate(found), axis=0)
        return Rows(len(distinct), {}, {column: distinct[:, i + 1] for i, column in enumerate(columns)})

    def group_names(self, groups: Rows) -> list[str]:
        levels = self.vector.levels
        return [", ".join(levels[column][at[i]] for column, at in groups.levels.items()) for i in range(groups.count)]

    def grouping_behind(self, parameters: set[str]) -> list[str]:
        return sorted({by for name in parameters if (by := self.vector.grouped_by(name))})


def make_problem(model: Model, tables: Sequence[Table], options: FitOptions) -> Problem:
    if not tables:
        raise InputError("A fit needs data. Give --data FILE.")
    # A run folder keeps the model's text, so values that were changed in Python travel with the options.
    options = replace(options, values={**model.changed_values, **options.values})
    data = bind(model, tables, options.columns)
    return Problem(model, tuple(tables), options, data, make_vector(model, data, options))
