"""What a sensitivity analysis starts from: a model, or a fit with its posterior."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from .. import models
from ..common.errors import InputError
from ..common.words import listed
from ..engine.outputs import choose_outputs
from ..models import Model
from ..models.reader import ModelSource, catalogue
from ..sensitivity.options import Posterior

if TYPE_CHECKING:
    from ..fitting.result import FitResult

Source: TypeAlias = "ModelSource | FitResult"


def open_source(source: Source, free: Sequence[str] = ()) -> tuple[Model, Posterior | None]:
    """A name such as a[stream] in `free` chooses which copy of a fitted parameter is used."""
    if isinstance(source, Model):
        return source, None
    if isinstance(source, str | os.PathLike):
        if os.fspath(source) in catalogue() or not os.path.isdir(Path(source).expanduser()):  # noqa: PTH112 (long names)
            return models.load(source), None
        from .fit_files import load_fit

        source = load_fit(source)
    if getattr(source, "kind", None) != "fit":
        raise InputError(
            f"Expected a model or a fit, but got {type(source).__name__}. Give a name, a file or a fit's folder."
        )
    from ..fitting.analyses.group_outputs import last_time

    model = source._problem.model
    return replace(model, until=model.until or last_time(source._problem)), _posterior(source, free)


def _posterior(fit: FitResult, free: Sequence[str]) -> Posterior:
    from ..fitting.sampling.draws import slot_draws

    vector, estimates = fit._problem.vector, fit.summary.parameters
    chosen = {name: int(slots[0]) for name, slots in vector.copies.items()}
    for index in (vector.find(name, "--free")[0] for name in free if "[" in name):
        chosen[vector.slots[index].parameter.name] = index
    slots = {name: vector.slots[index] for name, index in chosen.items()}
    draws = {}
    if fit._draws is not None:
        every = slot_draws(vector, fit._draws["posterior"])
        draws = {name: every[:, :, index].ravel() for name, index in chosen.items() if slots[name].held is None}
    copies = [slot.name for slot in slots.values() if slot.level is not None]
    note = f"Of the parameters that go by group, these copies are used: {listed(copies)}."
    model, warnings = (
        fit._problem.model,
        ["The fit has not converged, so what is taken from it may be wrong."] * (not fit.converged),
    )
    behind = model.parameters_behind(formula.node for formula in choose_outputs(model).values())
    if unfitted := [
        name for name, index in chosen.items() if index in vector.unfitted and name in behind and name not in free
    ]:
        warnings.append(
            f"The fit's data do not reach {listed(unfitted)}, so it stays at the file's value. To vary it, give --free."
        )
    return Posterior(
        {name: slot.value if slot.held else estimates[slot.name].estimate for name, slot in slots.items()},
        draws,
        (note,) if copies else (),
        tuple(warnings),
    )
