"""Choose which ends of a search to finish as optima: the highest of a likelihood, and the heaviest of a posterior."""

from functools import partial

import numpy as np

from ...common.types import Floats
from ...engine.workers import Arrays, Workers
from ..density.target import Target
from .ascent import Goal, ascend
from .laplace import Laplace, laplaces_near, least_log_mass, no_valley_between, prior_widths
from .matrices import scaled_eigen
from .objective import Objective
from .optimiser import Optimum, refine

# Finished optima within this much log density of each other are equally good.
SAME_OPTIMUM = 0.01
SEARCH_BUDGET, _FINAL_BUDGET = 100, 2000
# Of a likelihood, lower optima than this below the best are not followed up.
_RIVAL_LOG_DENSITY = 4
_MOST_OPTIMA = 8


def finish(target: Target, start: Floats, budget: int = SEARCH_BUDGET) -> Arrays:
    objective, model = Objective(target), target.likelihood.model
    if model.states and not model.is_python and start.size:
        # lmfit would creep towards a bound, with a close solve at each step.
        nearer = ascend(target, start[None], Goal(gain=1e-6, iterations=SEARCH_BUDGET))["z"][0]
        start = max(start, nearer, key=lambda z: objective.point(z).log_density)
    found = refine(objective, start, budget, ~target.space.is_spread)
    return {"z": found.point.z, "converged": np.array(found.converged), "diverging": found.diverging}


def finished(target: Target, done: Arrays) -> Optimum:
    return Optimum(Objective(target).point(done["z"]), bool(done["converged"]), done["diverging"])


def tops(target: Target, starts: Floats, workers: Workers, key: str) -> list[Optimum]:
    """Near enough to start a sampler from. lmfit finishes the one that proves to hold the most mass."""
    (found,) = workers.map(key, [partial(ascend, target, starts, Goal(gain=1e-5, iterations=SEARCH_BUDGET))])
    points = map(Objective(target).point, found["z"])
    return [Optimum(point, bool(point.log_density > -np.inf), np.zeros(starts.shape[1])) for point in points]


def unfinished(target: Target, z: Floats) -> Optimum:
    """Stands for mass that has no top of its own, such as a plateau that slopes gently up to a peak."""
    return Optimum(Objective(target).point(z), False, np.zeros(len(z)))


def optima_by_likelihood(
    target: Target, ends: list[Arrays], known: list[Optimum], top: float, workers: Workers, key: str
) -> list[Optimum]:
    found, tries = [_Neighbourhood(target, optimum) for optimum in known], 0
    for end in ends:
        log_density = float(end["log_density"])
        if log_density < top - _RIVAL_LOG_DENSITY or any(near.holds(end["z"], log_density) for near in found):
            continue
        if len(found) >= _MOST_OPTIMA or tries >= 2 * _MOST_OPTIMA:
            break
        tries += 1
        # Only an end that may beat every optimum so far is worth a long search.
        leads = log_density > top - SAME_OPTIMUM and all(
            log_density > near.log_density + SAME_OPTIMUM for near in found
        )
        (done,) = workers.map(
            f"{key}-{tries}", [partial(finish, target, end["z"], _FINAL_BUDGET if leads else SEARCH_BUDGET)]
        )
        added = _Neighbourhood(target, finished(target, done))
        is_new = not any(near.holds(added.point.z, added.log_density) for near in found)
        if is_new and (added.optimum.converged or leads or added.log_density > top + SAME_OPTIMUM or not found):
            found = [*(near for near in found if not added.holds(near.point.z, near.log_density)), added]
            top = max(top, added.log_density)
    return [near.optimum for near in found]


class _Neighbourhood:
    """The points that belong to an optimum: those near it, along its ridge, or joined to it with no valley between."""

    def __init__(self, target: Target, optimum: Optimum) -> None:
        self.target, self.optimum, self.point = target, optimum, optimum.point
        self.log_density = self.point.log_density
        size, values, vectors = scaled_eigen(Objective(target).precision(self.point))
        self.errors = np.sqrt((vectors**2 / np.maximum(values, 1e-22)).sum(axis=1)) / size

    def holds(self, z: Floats, log_density: float) -> bool:
        if log_density > self.log_density + SAME_OPTIMUM / 10:
            return False
        gap = z - self.point.z
        if (np.abs(gap) < 2 * self.errors).all():
            return True
        line = self.point.z + np.linspace(0, 1, 33)[1:-1, None] * gap
        return bool(self.target.log_density(line, with_jacobian=False)[0].min() > log_density - 1)


def optima_by_mass(
    target: Target, ends: list[Arrays], known: list[Optimum], top: float, workers: Workers, key: str
) -> list[Optimum]:
    """The highest, and one for every mode that may hold mass, however low it is and however many there are."""
    places = [(optimum.point.z, optimum.point.log_density) for optimum in known]
    for end in ends:
        place = end["z"], float(end["log_density"])
        if (place[1] > -np.inf or not places) and not any(_is_repeat(target, place, other) for other in places):
            places.append(place)
    if len(places) == len(known):
        return known
    highest = next((index for index, (_, log_prob) in enumerate(places) if log_prob >= top - SAME_OPTIMUM), 0)
    heavy = _heavy_places(target, places, highest, workers, key) if len(places) > 1 else []
    new = sorted({highest, *heavy} - set(range(len(known))))
    found = dict(enumerate(known))
    if new:
        found |= zip(new, tops(target, np.array([places[i][0] for i in new]), workers, key), strict=True)
    kept: dict[int, Optimum] = {}
    for index in sorted(found, key=lambda index: (index >= len(known), index != highest)):
        point, others = found[index].point, (other.point for other in kept.values())
        arrived = any(_is_repeat(target, (point.z, point.log_density), (o.z, o.log_density)) for o in others)
        kept[index] = unfinished(target, places[index][0]) if arrived and index in new else found[index]
    return [kept[index] for index in sorted(kept)]


def _is_repeat(target: Target, first: tuple[Floats, float], second: tuple[Floats, float]) -> bool:
    return abs(first[1] - second[1]) < SAME_OPTIMUM and no_valley_between(target, first[0], second[0])


def _heavy_places(
    target: Target, places: list[tuple[Floats, float]], highest: int, workers: Workers, key: str
) -> list[int]:
    space, widths = target.space, prior_widths(target.space)

    def weigh(stage: str, indices: list[int]) -> dict[int, Laplace]:
        starts = np.array([places[index][0] for index in indices])
        return dict(zip(indices, laplaces_near(target, starts, widths, workers, f"{key}-{stage}"), strict=True))

    modes = weigh("highest", [highest])
    # No mode holds more than its likelihood times the whole prior, which rules most poor ends out at no cost.
    points, log_probs = map(np.array, zip(*places, strict=True))
    most = log_probs - np.maximum(space.evaluate(points)[1], -1e300) + space.log_normaliser
    modes |= weigh(
        "others", [i for i in np.flatnonzero(most > least_log_mass(space, [modes[highest]])).tolist() if i != highest]
    )
    least = least_log_mass(space, list(modes.values()))
    return one_for_each_mode(
        target, {i: (*places[i], modes[i]) for i in sorted(modes) if modes[i].most_log_mass > least}
    )


def one_for_each_mode(target: Target, places: dict[int, tuple[Floats, float, Laplace]]) -> list[int]:
    """Of the points that lead to one mode, the highest that stands on it, and not on a massless spike nearby."""
    top, chosen = max((log_prob for _, log_prob, _ in places.values()), default=0), list[int]()
    ranks = {
        index: (not no_valley_between(target, z, mode.centre), -min(log_prob, top - SAME_OPTIMUM))
        for index, (z, log_prob, mode) in places.items()
    }
    for index in sorted(ranks, key=ranks.__getitem__):
        if not any(places[index][2].coincides(places[other][2]) for other in chosen):
            chosen.append(index)
    return chosen
