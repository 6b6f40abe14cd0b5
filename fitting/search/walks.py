"""Walk many sides of profiles together, with their refits side by side in the solver's lanes."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...common.types import Floats
from ...engine.workers import Arrays, Workers
from ..density.target import Target
from .ascent import Goal, ascend
from .profile_walk import OutOfBudgetError, Side, walk

_SIDES_IN_A_JOB = 24
# In operations, for one job of quick walks. Those that are still going then have an unknown end.
_BUDGET = 4e10


def walk_sides(target: Target, best: Floats, sides: Sequence[Side], workers: Workers, key: str) -> list[Arrays]:
    """What `walk` gives for each."""
    # Where lmfit finishes every refit there is little to share, and more jobs can use more cores.
    count = len(sides) if any(side.pace.polished for side in sides) else -(-len(sides) // _SIDES_IN_A_JOB)
    jobs = [partial(_together, target, best, dict(list(enumerate(sides))[first::count])) for first in range(count)]
    found: list[Arrays] = [{} for _ in sides]
    for done in workers.map(key, jobs, "Profiles"):
        for label, array in done.items():
            index, name = label.split()
            found[int(index)][name] = array
    return found


def _together(target: Target, best: Floats, sides: dict[int, Side]) -> Arrays:
    with_priors, found = target.space.with_priors, Arrays()
    goal = Goal(
        target.log_density(best[None], with_priors)[0][0], with_priors, max(s.pace.budget for s in sides.values())
    )
    walks = {index: walk(target, best, side) for index, side in sides.items()}
    answers: dict[int, Any] = dict.fromkeys(walks)
    budget = np.inf if any(side.pace.polished for side in sides.values()) else _BUDGET
    while True:
        asked = {}
        for index, answer in answers.items():
            try:
                asked[index] = walks[index].send(answer) if budget > 0 else walks[index].throw(OutOfBudgetError)
            except StopIteration as end:
                found |= {f"{index} {name}": array for name, array in end.value.items()}
        if not asked:
            return found
        owners, pinned = np.repeat(
            [(i, pin) for i, (_, pin) in asked.items()], [len(z) for z, _ in asked.values()], 0
        ).T
        ends = ascend(target, np.vstack([z for z, _ in asked.values()]), goal, pinned[:, None] == np.arange(len(best)))
        budget -= float(ends["work"])
        # Of equally good ends, one that has come to rest; and then the first, which stays on the same ridge.
        scores = ends["log_density"] + 1e-3 * ends["rested"] - 1e-4 * np.arange(len(owners))
        winners = {index: np.flatnonzero(owners == index)[scores[owners == index].argmax()] for index in asked}
        answers = {index: (ends["z"][row], bool(ends["rested"][row])) for index, row in winners.items()}
