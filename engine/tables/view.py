"""A table as the model sees it: columns under the model's names, rows filtered, and a long table made wide."""

import operator
import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...common.errors import InputError, suggest
from ...common.types import Bools, Floats
from ...datasets import Table
from ...datasets.numerals import UPPER_SIGNS, Signs
from ...models import Model
from .columns import Columns

_CONDITION = re.compile(r"(.+?)(!=|<=|>=|==|=|<|>)(.+)")
_ORDERINGS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_YES_OR_NO = ("bernoulli", "binomial", "beta_binomial")
_SEXES = {"m": "male", "male": "male", "♂": "male", "f": "female", "female": "female", "♀": "female"}


class TableView:
    def __init__(self, table: Table, columns: Columns, model: Model) -> None:
        self.table, self.name, self._columns, self._aliases = table, table.name, columns, model.aliases
        # Only a count of yes-or-no outcomes can be read from a column of sexes.
        self._outcomes = {name for name, own in model.observations.items() if own.family.name in _YES_OR_NO}
        self._renamed = {new: header for old, new in columns.rename.items() if (header := table.find(old))}
        # Model's name: the header that it was read from.
        self.used: dict[str, str] = {}
        self.notes: list[str] = list(table.notes)
        self.warnings: list[str] = []
        self.kept: Bools = np.ones(len(table), dtype=bool)
        self.conditions_applied = [condition for condition in columns.where if self._filter(condition)]

    def header(self, name: str) -> str | None:
        """The header that holds `name` in a wide table."""
        if name in self._renamed:
            return self._renamed[name]
        spellings = [name, *self._aliases.get(name, ())]
        if name in self._outcomes and not self._variable(name) and (sex := sex_counted_by(name)):
            spellings += [sex, f"{sex}s", "sex"]
        for spelling in spellings:
            if (header := self.table.find(spelling)) and header not in self._renamed.values():
                return header
        return None

    def has(self, name: str) -> bool:
        return self.header(name) is not None or self._variable(name) is not None

    def names(self) -> list[str]:
        return [*self.table.columns, *self._variables.values()]

    def require(self, name: str, purpose: str) -> None:
        if not self.has(name):
            raise InputError(
                f"{self.name} has no column '{name}', {purpose}. {suggest(name, self.names())} "
                f"If it has another header, give --rename HEADER={name}."
            )

    def cell(self, row: int, name: str) -> str:
        return f"{self.table.place(row)}, column '{self.header(name) or self._long[1]}'"

    def labels(self, name: str) -> list[str | None]:
        if (header := self.header(name)) is None:
            raise InputError(f"{self.name}: '{name}' must be a column of its own, since it names groups.")
        self.used[name] = header
        return self.table.labels(header)

    def measurements(self, name: str) -> tuple[Floats, Signs]:
        """An observed column, and the sign of each value that is a limit."""
        if (header := self.header(name)) is None:
            values, signs = self.table._with_signs(self._long[1])
            return np.where(self._rows_of(name), values, np.nan), signs
        self.used[name] = header
        sexes = self._sexes(name, header) if name in self._outcomes else None
        return self.table._with_signs(header) if sexes is None else (sexes, np.full(len(sexes), ""))

    def numbers(self, name: str) -> Floats:
        """A column that the model reads. In a long table its value reaches each row that agrees in all else."""
        if header := self.header(name):
            self.used[name] = header
            return self.table.numbers(header)
        others = [self.table.labels(column) for column in self.table.columns if column not in self._long]
        keys = list(zip(*others, strict=True)) if others else [()] * len(self.table)
        (values, signs), found = self.table._with_signs(self._long[1]), {}
        for row in np.flatnonzero(self._rows_of(name) & self.kept).tolist():
            if signs[row] in UPPER_SIGNS:
                raise InputError(
                    f"{self.cell(row, name)}: the model reads {name}, so it cannot be a limit. Give a value."
                )
            if keys[row] in found:
                raise InputError(
                    f"{self.table.place(row)}: a second '{name}' for the same time and group, so the rows cannot be "
                    "paired. Add a column that numbers the replicates."
                )
            found[keys[row]] = values[row]
        return np.array([found.get(key, np.nan) for key in keys])

    def some_rows(self, rows: Bools) -> str:
        places = [self.table.place(int(row)) for row in np.flatnonzero(rows)[:5]]
        listed = ", ".join([places[0], *(place.rpartition(" ")[2] for place in places[1:])])
        return f"{rows.sum()} row(s) ({listed}{', ...' if rows.sum() > 5 else ''})"

    def reading_notes(self) -> list[str]:
        """Which columns were read, under what names, and which were not."""
        read = [name if header == name else f"{header} as {name}" for name, header in self.used.items()]
        taken = {*self.used.values(), *(self._long if self._variables else ())}
        unused = [name for name in self.names() if name not in taken and name.casefold() not in taken]
        summary = f"Read {', '.join(read)}." + (f" Not used: {', '.join(unused[:20])}." if unused else "")
        return [f"{self.name}: {note}" for note in (*self.notes, summary)]

    @cached_property
    def _long(self) -> tuple[str, ...]:
        if self._columns.long and len(self._columns.long) != 2:
            raise InputError("--long takes two headers, as in --long species,count.")
        found = tuple(filter(None, map(self.table.find, self._columns.long or ("variable", "value"))))
        return found if len(found) == 2 else ()

    @cached_property
    def _variables(self) -> dict[str, str]:
        labels = dict.fromkeys(self.table.labels(self._long[0])) if self._long else {}
        return {label.casefold(): label for label in labels if label is not None}

    def _variable(self, name: str) -> str | None:
        renamed = [old for old, new in self._columns.rename.items() if new == name]
        spellings = (*renamed, name, *self._aliases.get(name, ()))
        return next((self._variables[s.casefold()] for s in spellings if s.casefold() in self._variables), None)

    def _rows_of(self, name: str) -> Bools:
        label = self.used[name] = self._variable(name) or name
        labels = self.table.labels(self._long[0])
        unnamed = np.array([found is None for found in labels]) & ~np.isnan(self.table._with_signs(self._long[1])[0])
        if (unnamed & self.kept).any():
            place = self.table.place(int((unnamed & self.kept).argmax()))
            raise InputError(f"{place}: this value has no '{self._long[0]}'. Say what was measured, or remove the row.")
        return np.array([found == label for found in labels])

    def _sexes(self, name: str, header: str) -> Floats | None:
        """1 for each animal of the sex that the model counts, if the column is written as M and F."""
        labels = self.table.labels(header)
        sexes = {label: _SEXES.get(label.casefold()) for label in set(labels) if label is not None}
        counted = sex_counted_by(name)
        if not any(sexes.values()):
            if counted and header.casefold() == "sex":
                self.warnings.append(
                    f"{self.name}: column '{header}' holds numbers, and 1 was taken to mean {counted}. "
                    "If it is the other way round, write the column as M and F."
                )
            return None
        if counted is None:
            raise InputError(
                f"{self.name}: column '{header}' holds sexes, but the model's name for it, '{name}', does not say "
                "which sex is counted. Call the observation males or females."
            )
        for row, label in enumerate(labels):
            if label is not None and sexes[label] is None and self.kept[row]:
                raise InputError(
                    f"{self.cell(row, name)}: '{label}' is not M or F. Leave it empty if the sex is unknown."
                )
        return np.array([np.nan if label is None else float(sexes[label] == counted) for label in labels])

    def _filter(self, condition: str) -> bool:
        """Apply the condition, if this table has its column."""
        match = _CONDITION.fullmatch(condition)
        if match is None:
            raise InputError(
                f"--where {condition}: write a column, a sign and a value, as in water=Erie or 'year>=1990'."
            )
        column, sign, wanted = (part.strip() for part in match.groups())
        if (header := self.header(column) or self.table.find(column)) is None:
            return False
        if sign in _ORDERINGS:
            passes = self._ordered(header, sign, wanted, condition)
        else:
            labels = [label or "" for label in self.table.labels(header)]
            canonical = np.array([_canonical(label) for label in labels])
            choices = [wanted] if _canonical(wanted) in canonical else wanted.split(",")
            for choice in (choice for choice in choices if _canonical(choice) not in canonical):
                hint = suggest(choice, filter(None, labels))
                raise InputError(f"--where {condition}: no row of {self.name} has {header} '{choice.strip()}'. {hint}")
            passes = np.isin(canonical, list(map(_canonical, choices)))
            passes = ~passes if sign == "!=" else passes
        self.notes.append(f"--where {condition} leaves out {np.sum(self.kept & ~passes)} of {self.kept.sum()} rows.")
        self.kept &= passes
        return True

    def _ordered(self, header: str, sign: str, wanted: str, condition: str) -> Bools:
        try:
            limit: Any = np.datetime64(wanted) if re.fullmatch(r"\d{4}-\d\d-\d\d", wanted) else float(wanted)
        except ValueError:
            raise InputError(f"--where {condition}: after {sign} give a number, or a date as 2010-04-03.") from None
        values = self.table.numbers(header) if isinstance(limit, float) else self.table.dates(header)
        return np.asarray(_ORDERINGS[sign](values, limit))


def sex_counted_by(name: str) -> str | None:
    return next((word for word in re.findall(r"(?<![a-z])(male|female)s?(?![a-z])", name.casefold())), None)


def _canonical(label: str) -> str:
    try:
        return repr(float(label))
    except ValueError:
        return label.strip().casefold()


def check_options_were_used(views: list[TableView], options: Columns) -> None:
    names = [name for view in views for name in view.names()]
    files = " or ".join(view.name for view in views)
    asked = {"--rename": list(options.rename), "--time": [options.time] if options.time else [], "--long": options.long}
    for flag, headers in asked.items():
        for header in headers:
            if header.casefold() not in map(str.casefold, names) and not any(s.table.find(header) for s in views):
                raise InputError(f"{flag}: there is no column '{header}' in {files}. {suggest(header, names)}")
    for condition in options.where:
        if not any(condition in view.conditions_applied for view in views):
            raise InputError(
                f"--where {condition}: there is no such column in {files}. Choose from: {', '.join(names)}."
            )
