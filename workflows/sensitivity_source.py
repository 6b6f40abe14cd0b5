"""What a sensitivity analysis starts from: a model, or a fit with its posterior."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .. import models
from ..common.errors import InputError
from ..common.randomness import generator
from ..common.words import listed
from ..engine.outputs import choose_outputs
from ..engine.tables.columns import Given
from ..engine.tables.inputs import drive, only_group
from ..models import Model
from ..models.reader import ModelSource, catalogue
from ..models.variants import settable
from ..sensitivity.options import Posterior

if TYPE_CHECKING:
    from ..fitting.result import FitResult

Source: TypeAlias = "ModelSource | FitResult"


@dataclass(frozen=True)
class Opened:
    model: Model
    posterior: Posterior | None
    # From the reading of the inputs' tables.
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def open_source(
    source: Source,
    free: Sequence[str],
    given: Given,
    named: Collection[str],
    scenario: str | None,
    onward_seed: int | None = None,
) -> Opened:
    """A name such as a[stream] in `free` chooses which copy of a fitted parameter is used.

    `named` are those that the request holds or varies. An input among them is a parameter: throughout, or after a fit's
    rows. With an `onward_seed`, the runs of a fit with process noise carry on from its hidden states.
    """
    found = _model_or_fit(source)
    model = found if isinstance(found, Model) else found._problem.model
    named = {*named, *(model.scenarios[scenario].values if scenario and scenario in model.scenarios else ())}
    if isinstance(found, Model):
        models, notes, warnings = drive(model, given.tables, given.columns, {*named, *model.changed_values})
        return Opened(only_group(models), None, tuple(notes), tuple(warnings))
    from ..fitting.analyses.cases import with_later_inputs
    from ..fitting.analyses.group_outputs import last_time

    problem, notes, warnings = found._problem, [], []
    if given.tables:
        model, notes, warnings = with_later_inputs(problem, model, given.tables, given.columns)
    model = replace(settable(model, named), until=model.until or last_time(problem))
    model, posterior = _posterior(found, model, free, onward_seed)
    return Opened(model, posterior, tuple(notes), tuple(warnings))


def _model_or_fit(source: Source) -> Model | FitResult:
    if isinstance(source, Model):
        return source
    if isinstance(source, str | os.PathLike):
        if os.fspath(source) in catalogue() or not os.path.isdir(Path(source).expanduser()):  # noqa: PTH112 (long names)
            return models.load(source)
        from .fit_files import load_fit

        source = load_fit(source)
    if getattr(source, "kind", None) != "fit":
        raise InputError(
            f"Expected a model or a fit, but got {type(source).__name__}. Give a name, a file or a fit's folder."
        )
    return source


def _posterior(fit: FitResult, model: Model, free: Sequence[str], onward_seed: int | None) -> tuple[Model, Posterior]:
    from ..fitting.density.carried_on import carried_on
    from ..fitting.density.marginal import Marginal
    from ..fitting.sampling.draws import slot_draws

    problem, estimates, hidden = fit._problem, fit.summary.parameters, fit.summary.hidden
    vector, notes = problem.vector, []
    levels = {column: labels[0] for column, labels in vector.levels.items()}
    picked = {
        vector.slots[index].parameter.name: index for index in (vector.find(n, "--free")[0] for n in free if "[" in n)
    }
    # The other parameters that go by the same column, and the inputs, are those of the same group.
    levels |= {
        slot.parameter.by: slot.level
        for slot in map(vector.slots.__getitem__, picked.values())
        if slot.parameter.by and slot.level
    }
    chosen = {
        name: int(
            next(i for i in slots if vector.slots[i].level in (None, levels.get(vector.slots[i].parameter.by or "")))
        )
        for name, slots in vector.copies.items()
    } | picked
    slots = {name: vector.slots[index] for name, index in chosen.items()}
    values = {name: slot.value if slot.held else estimates[slot.name].estimate for name, slot in slots.items()}
    values |= {
        name: own.choices[(slots[name].level or "").casefold()] for name, own in model.parameters.items() if own.choices
    }
    draws = {}
    if fit._draws is not None:
        every = slot_draws(vector, fit._draws["posterior"]).reshape(-1, len(vector.slots))
        draws = {name: every[:, index] for name, index in chosen.items() if slots[name].held is None}
        if hidden and onward_seed is not None and isinstance(problem.likelihood, Marginal):
            paths = problem.likelihood.paths
            wanted = ", ".join(levels[column] for column in paths.columns)
            names = problem.group_names(paths.rows)
            group = names.index(wanted) if wanted in names else 0
            # An input that is decided has become a parameter, and needs its slot before the paths take theirs.
            wider = vector.extended(model)
            carried, every = carried_on(
                replace(problem, model=model, vector=wider),
                problem.likelihood,
                np.hstack([every, np.tile(wider.initial[len(vector.slots) :], (len(every), 1))]),
                hidden.samples,
                generator(onward_seed, "paths"),
            )
            model = carried.model
            draws |= {name: every[:, carried.vector.copies[name][group]] for name in model._chance}
            notes.append("Each run carries on from a hidden state at the last row, so decisions act from there on.")
    if hidden and onward_seed is None:
        notes.append("The runs start afresh at t = 0, and do not follow the fit's hidden states.")
    copies = [slot.name for slot in slots.values() if slot.level is not None]
    note = f"Of the parameters that go by group, these copies are used: {listed(copies)}."
    warnings = ["The fit has not converged, so what is taken from it may be wrong."] * (not fit.converged)
    behind = model.parameters_behind(formula.node for formula in choose_outputs(model).values())
    if unfitted := [
        name for name, index in chosen.items() if index in vector.unfitted and name in behind and name not in free
    ]:
        warnings.append(
            f"The fit's data do not reach {listed(unfitted)}, so it stays at the file's value. To vary it, give --free."
        )
    return model, Posterior(values, draws, (*[note] * bool(copies), *notes), tuple(warnings))
