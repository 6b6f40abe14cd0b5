"""A model's outputs for fitted parameter sets: one value for each group whose copies an output depends on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.types import Floats, Ints
from ...engine.outputs import Outputs, OutputValues, choose_outputs
from ...engine.settings import Settings
from ..density.problem import Problem


@dataclass(frozen=True)
class GroupOutput:
    output: str
    group: str
    unit: str
    _outputs: Outputs
    _slots: dict[str, int]
    # The slots that can change it.
    behind: Ints

    @property
    def name(self) -> str:
        return f"{self.output}[{self.group}]" if self.group else self.output

    def __call__(self, values: Floats, settings: Settings) -> Floats:
        """For each of the (set, slot) values; NaN where it is undefined."""
        found: Floats = self.evaluate(values, settings).values[0]
        return found

    def evaluate(self, values: Floats, settings: Settings, confirm: bool = False) -> OutputValues:
        inputs = {name: values[:, slot] for name, slot in self._slots.items()}
        return self._outputs(inputs, len(values), settings, confirm=confirm)


def last_time(problem: Problem) -> float | None:
    times = [float(series.rows.numbers["t"].max()) for series in problem.data.series if "t" in series.rows.numbers]
    return max(times, default=0) or None


def group_outputs(problem: Problem, names: Sequence[str], until: float | None) -> tuple[list[GroupOutput], list[str]]:
    """The named outputs, or all; and a warning for each that looks at a time beyond `until`."""
    model, vector, found, warnings = problem.model, problem.vector, [], []
    until = until if until is not None else model.until or last_time(problem)
    for name, formula in choose_outputs(model, names).items():
        outputs, parameters = Outputs(model, {name: formula}, until), model.parameters_behind([formula.node])
        if outputs.outside_run({slot.parameter.name: slot.value for slot in vector.slots}):
            warnings.append(f"{name} looks at a time outside the run, so it is left out. Give a later --until.")
            continue
        groups = problem.groups(problem.grouping_behind(parameters))
        for index, group in enumerate(problem.group_names(groups)):
            slots = {key: int(vector.columns_for(key, groups.take(np.array([index])))[0]) for key in model.parameters}
            behind = np.array([slots[key] for key in sorted(parameters)], dtype=np.int64)
            found.append(GroupOutput(name, group, formula.unit, outputs, slots, behind))
    return found, warnings
