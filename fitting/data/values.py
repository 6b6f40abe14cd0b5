"""One table's values of one observation, and the refusal of those that the likelihood cannot take."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.types import Floats, Ints
from ...datasets.numerals import UPPER_SIGNS, Signs
from ...engine.tables.view import TableView
from ...models import Model
from ...models.evaluate import evaluate
from ...models.graph import names_in
from ...models.model import Density
from .series import edges


@dataclass(frozen=True)
class Part:
    """One table's rows of one observation."""

    row: Ints
    observed: Floats
    signs: Signs
    numbers: dict[str, Floats]
    labels: dict[str, Any]


def check_values(model: Model, name: str, view: TableView, part: Part) -> None:
    density = model.observations[name]
    family, observed = density.family, part.observed
    censored, above, edge = part.signs != "", np.isin(part.signs, UPPER_SIGNS), edges(family, observed, part.signs)

    def refuse(bad: Any, column: str, values: Any, problem: str) -> None:
        bad = np.broadcast_to(bad, observed.shape)
        if bad.any():
            first, others = int(bad.argmax()), f" The same goes for {bad.sum() - 1} more row(s)." * bool(bad.sum() > 1)
            value = np.broadcast_to(values, observed.shape)[first]
            raise InputError(
                f"{view.cell(int(part.row[first]), view.used[column])}: {problem.replace('#', f'{value:g}')}{others}"
            )

    if "t" in part.numbers and set(model.signals) & set(names_in(*model.expand(density.arguments))):
        cure = "Correct it, move the model's start, or leave the row out with --where."
        refuse(
            part.numbers["t"] < 0, "t", part.numbers["t"], f"this is t = #, before the model starts at t = 0. {cure}"
        )
    rule = f"{name} is {family.name}, so it must be {family.domain.words}"
    refuse(
        ~family.domain.holds(observed) & ~censored,
        name,
        observed,
        f"# cannot be: {rule}. {_cure(density, observed)}",
    )
    refuse(
        censored & ~above & (edge + family.domain.whole <= family.domain.lower),
        name,
        observed,
        f"nothing can lie below #: {rule}. Correct the limit.",
    )
    refuse(
        above & (edge >= family.domain.upper), name, observed, f"nothing can lie above #: {rule}. Correct the limit."
    )
    for index, (node, (argument, domain)) in enumerate(
        zip(model.expand(density.arguments), family.arguments.items(), strict=True)
    ):
        names = names_in(node)
        if names and set(names) <= part.numbers.keys() and names[0] in view.used:
            values = evaluate(node, part.numbers)
            problem = f"this makes {family.name}'s {argument} #, but it must be {domain.words}. Correct it."
            refuse(~domain.holds(values), names[0], values, problem + _PERCENT_CURE * (domain.upper == 1))
        elif names:
            continue
        if index == family.trials:
            problem = (
                f"# is more than the total, {names[0] if names else node}. Correct one of them; they may be swapped."
            )
            refuse(observed > evaluate(node, part.numbers), name, observed, problem)
            problem = "no count can lie above #, which is the total. Correct the limit."
            refuse(above & (edge >= evaluate(node, part.numbers)), name, observed, problem)


_PERCENT_CURE = " If these are percents, write them with a % sign or divide them by 100."


def _cure(density: Density, observed: Floats) -> str:
    domain = density.family.domain
    if domain.upper == 1 and not domain.whole and observed.max() > 1:
        return _PERCENT_CURE.strip()
    if domain.whole and observed.min() >= 0:
        return "Give counts, not shares, percents or means; or observe it with a continuous distribution."
    if observed.min() == 0:
        return "If it was too small to detect, write the limit, as in <0.1; or choose a distribution that allows 0."
    return "Correct it, or leave the cell empty if it stands for a missing value."
