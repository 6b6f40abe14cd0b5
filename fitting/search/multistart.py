"""Search in waves of starts until the best fit has been found repeatedly, and sort the ends into distinct optima."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common.randomness import generator
from ...common.types import Bools, Floats, Ints
from ...engine.workers import Arrays, Workers
from ..density.likelihood import PRECISE
from ..density.target import Target
from .ascent import Goal, along_the_series, ascend, cost_of_a_start, rough
from .optimiser import Optimum
from .selection import SAME_OPTIMUM, finish, finished, optima_by_likelihood, optima_by_mass
from .starts import far_apart, fresh_starts, impossible, offspring, own_start

# Ends within this much log density of the best count as having reached it.
REACHED = 0.1
# The best must be found by so many independent starts, and outlast so many times the starts that first found it.
_REPEATS, _PATIENCE = 3, 3
# In operations, of which a core does one or two thousand million a second. Sampling needs only a way in.
_BUDGET, _BUDGET_BEFORE_SAMPLING, _JOB, _FIRST_JOB = 2e11, 3e10, 1.5e9, 2e8
_MOST_JOBS_IN_A_WAVE, _MOST_STARTS = 8, 20_000
_MOST_FOLLOWED = 32


@dataclass(frozen=True)
class Search:
    # Where each start ended, and the log density there.
    ends: Floats
    log_densities: Floats
    # The start from which each one descends: itself, unless it began near an earlier end.
    founders: Ints
    # Distinct, the best first.
    optima: list[Optimum]
    # Whether the evidence or the budget ended the search; None if the number of starts was given.
    settled: bool | None


def search(target: Target, count: int | None, seed: int, workers: Workers, key: str = "start") -> Search:
    """With no `count`, the search goes on for as long as it needs to, within a budget."""
    count = count if target.space.size else 1
    found = _waves(target, count, seed, workers, key)
    settled, log_densities = None if count else _is_settled(target, found), found["log_density"].copy()
    optima = distinct_optima(target, _representatives(found), [], workers, f"{key}-finish")
    # The best start, once finished, is what reached the best optimum. If that took it far, so it may its fellows.
    leader, *fellows = _best_of_each_line(found)[:_REPEATS]
    ends, best = found["z"].copy(), optima[0].point.log_density
    ends[leader], log_densities[leader] = optima[0].point.z, best
    if target.likelihood.is_exact(optima[0].point.arguments):
        log_densities[_pass_through_the_data(target, ends)] = best
    short = [index for index in fellows if log_densities[index] < best - REACHED and not target.space.with_priors]
    jobs = [partial(finish, target, ends[index]) for index in short]
    for index, done in zip(short, workers.map(f"{key}-fellows", jobs), strict=True):
        ends[index], log_densities[index] = done["z"], finished(target, done).point.log_density
    return Search(ends, log_densities, found["founder"], optima, settled)


def _waves(target: Target, count: int | None, seed: int, workers: Workers, key: str) -> Arrays:
    """The sizes of the jobs follow from the work that starts have taken, and never from the clock or the cores."""
    clock = workers.progress.clock()
    first = min(count or _MOST_STARTS, int(np.clip(_FIRST_JOB / cost_of_a_start(target, own_start(target)), 8, 128)))
    (found,) = workers.map(key, [partial(_first_job, target, first, seed)], "Starts")
    most = count or int(np.clip(32 * target.space.size**2, 256, _MOST_STARTS))
    budget = np.inf if count else _BUDGET_BEFORE_SAMPLING if target.space.with_priors else _BUDGET
    for wave in range(most):
        done, work = len(found["z"]), float(found["work"])
        if (spent := max(work / budget, done / most)) >= 1 or (not count and _is_settled(target, found)):
            break
        clock.report(_news(found), spent)
        size = int(np.clip(_JOB * done / max(work, 1), 8, max(done // 2, 32)))
        edges = size * np.arange(np.clip(done // size // 2 * 2, 2, _MOST_JOBS_IN_A_WAVE) + 1)
        sizes = np.diff(np.minimum(edges, most - done)).tolist()
        jobs = [partial(_job, target, found, own, seed, wave, index) for index, own in enumerate(sizes) if own]
        label = f"Starts, {done:,} so far, at most {clock.until(spent)} to go"
        ends = [found, *workers.map(f"{key}-wave-{wave}", jobs, label)]
        found = {name: np.concatenate([own[name] for own in ends]) for name in ("z", "log_density", "founder")}
        found["founder"] = np.where(found["founder"] < 0, np.arange(len(found["z"])), found["founder"])
        found["work"] = np.array(sum(own["work"] for own in ends))
    return found


def ends_from(target: Target, starts: Floats, workers: Workers, key: str) -> list[Arrays]:
    (found,) = workers.map(key, [partial(ascend, target, starts, Goal())])
    return [{"z": z, "log_density": own} for z, own in zip(found["z"], found["log_density"], strict=True)]


def _first_job(target: Target, count: int, seed: int) -> Arrays:
    """The file's values, and the pick of many candidates."""
    starts = own_start(target)[None]
    possible = target.log_density(starts, with_jacobian=False)[0] > -1e200
    if target.space.size and count > possible.sum():
        others = fresh_starts(target, count - possible.sum(), generator(seed, "starts"), effort=8)
        starts, possible = np.vstack([starts[possible], others]), possible | bool(len(others))
    if not possible.any():
        raise impossible(target)
    found = ascend(target, starts, Goal())
    # The first start is the file's own, and is worth following down a long valley after the others would be dropped.
    if found["log_density"][0] < found["log_density"].max() - SAME_OPTIMUM:
        further = ascend(target, found["z"][:1], Goal())
        found["z"][0], found["log_density"][0] = further["z"][0], further["log_density"][0]
    return found | {"founder": np.arange(len(starts))}


def _job(target: Target, known: Arrays, count: int, seed: int, wave: int, index: int) -> Arrays:
    """Of every four jobs, two start near the better ends, and one first fits a growing stretch of the series."""
    random, work, best = generator(seed, "starts", wave, index), 0.0, known["log_density"].max()
    if index % 2 and best > -np.inf:
        starts, parents = offspring(rough(target), known["z"], known["log_density"], count, random)
        founders = known["founder"][parents]
    else:
        starts, founders = fresh_starts(rough(target), count, random), np.full(count, -1)
        # Where few candidates are possible, the rest repeat the first start.
        founders[len(starts) :] = 0
        starts = np.vstack([starts, np.tile(known["z"][0], (count - len(starts), 1))])
        if (wave + index // 2) % 2 == 0:
            starts, work = along_the_series(target, starts, random.uniform(0.1, 0.4))
    found = ascend(target, starts, Goal(best, gain=REACHED / 20))
    return found | {"founder": founders, "work": found["work"] + work}


def _levels(log_densities: Floats) -> Floats:
    """A number for each height at which starts end: in fine steps near the best, and ever coarser ones below."""
    shortfalls = np.clip(np.nan_to_num(log_densities.max() - log_densities), 0, 1e300)
    return np.asarray(np.floor(3 * np.log1p(shortfalls / (3 * REACHED))))


def _is_settled(target: Target, found: Arrays) -> bool:
    """Whether independent starts keep finding the best, and so many have been made that a new optimum is unlikely.

    The second test is that of Boender and Rinnooy Kan 1987, https://doi.org/10.1007/BF02591684.
    """
    log_densities = found["log_density"]
    if _pass_through_the_data(target, found["z"][[log_densities.argmax()]])[0]:
        return True
    optima = len(np.unique(_levels(log_densities)[log_densities > -np.inf]))
    return bool(
        len(_best_of_each_line(found)) >= _REPEATS
        and len(log_densities) >= 2 * optima**2 + 3 * optima + 2
        and len(log_densities) >= _PATIENCE * np.argmax(log_densities > log_densities.max() - REACHED)
    )


def _pass_through_the_data(target: Target, z: Floats) -> Bools:
    """Nothing beats such a fit, and its log density is rounding error, which differs from start to start."""
    evaluation = target.likelihood.evaluate(target.space.evaluate(z)[0], PRECISE)
    return np.broadcast_to(target.likelihood.exact_sets(evaluation.values), len(z))


def _best_of_each_line(found: Arrays) -> list[int]:
    """Of the starts that reached the best, one for each founder; the highest first."""
    order = np.argsort(-found["log_density"], kind="stable")
    order = order[found["log_density"][order] >= found["log_density"].max() - REACHED]
    return list(order[np.sort(np.unique(found["founder"][order], return_index=True)[1])])


def _news(found: Arrays) -> str:
    return (
        f"Searching: the best log density in {len(found['z']):,} starts is {found['log_density'].max():.2f}. It has "
        f"been reached by {len(_best_of_each_line(found))} of the {_REPEATS} independent starts that it takes."
    )


def _representatives(found: Arrays) -> list[Arrays]:
    """The first end, the best at each level, and others far apart: first among the highest, then among all."""
    z, log_densities = found["z"], found["log_density"]
    order = np.argsort(-log_densities, kind="stable")[: max(np.sum(log_densities > -np.inf), 1)]
    chosen = [0, *order[np.unique(_levels(log_densities)[order], return_index=True)[1]][: _MOST_FOLLOWED // 4].tolist()]
    for pool in (order[log_densities[order] >= log_densities.max() - 3], order):
        chosen += far_apart(z, pool, chosen, _MOST_FOLLOWED * 3 // 8)
    return [{"z": z[index], "log_density": log_densities[index]} for index in dict.fromkeys(chosen)]


def distinct_optima(
    target: Target, ends: list[Arrays], known: list[Optimum], workers: Workers, key: str
) -> list[Optimum]:
    """Add the ends that are optima of their own, and put the highest first. With priors, those that hold mass count.

    Of equally good ones, such as mirror images, a known one leads; then the first end's; then the nearest to the file's
    values.
    """
    top = max([*(float(end["log_density"]) for end in ends), *(optimum.point.log_density for optimum in known)])
    others = sorted(
        ends[1:], key=lambda end: (-min(float(end["log_density"]), top - SAME_OPTIMUM), np.linalg.norm(end["z"]))
    )
    select = optima_by_mass if target.space.with_priors else optima_by_likelihood
    found = select(target, [ends[0], *others], known, top, workers, key)
    top = max([top, *(optimum.point.log_density for optimum in found)])
    return sorted(found, key=lambda optimum: -min(optimum.point.log_density, top - 5 * SAME_OPTIMUM))
