"""The cheapest decisions with which enough of a fixed set of parameter draws reach a target."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from ..common.types import Bools, Floats, Ints
from ..engine.outputs import Outputs
from ..engine.settings import Settings
from ..models.evaluate import Formulas, Values
from ..models.functions import COMPARISONS, REDUCTIONS
from ..models.graph import Node, walk
from ..models.model import Formula, Model

Draws = Mapping[str, Floats]

_MOST_LISTED, _PROPOSALS, _ROUNDS, _GLANCE = 4096, 1024, 36, 64
# Which of the cheaper proposals are tried, as shares of the way from the nearest in cost to the cheapest.
_RANKS = (0.7, 0.4, 0.2, 0.1, 0.04, 0.015, 0.0)


@dataclass(frozen=True)
class Decision:
    """`at` maps the unit interval to the parameter's values. With `choices`, those are all that it can take."""

    name: str
    at: Callable[[Floats], Floats]
    choices: tuple[float, ...] = ()

    @staticmethod
    def among(name: str, choices: Sequence[float]) -> "Decision":
        ordered = np.unique(np.array(choices, dtype=np.float64))

        def at(unit: Floats) -> Floats:
            return ordered[np.minimum(unit * len(ordered), len(ordered) - 1).astype(np.int64)]

        return Decision(name, at, tuple(ordered.tolist()))

    def levels(self, count: int) -> Floats:
        """Every choice, or else so many points from one end of the range to the other."""
        return (np.arange(len(self.choices)) + 0.5) / len(self.choices) if self.choices else np.linspace(0, 1, count)


@dataclass(frozen=True)
class Outcome:
    """For each draw."""

    reached: Bools
    # The solve failed, or the cost or a side of the target has no value. Such a draw has not reached the target.
    failed: Bools
    costs: Floats
    # Each side of the target's comparisons that is not a plain number.
    sides: Floats

    @property
    def cost(self) -> float:
        return float(self.costs[~self.failed].mean()) if not self.failed.all() else np.inf


class Trial:
    """Runs one schedule, a point of the unit cube, on many draws."""

    def __init__(
        self, model: Model, decisions: Sequence[Decision], cost: Node, target: Node, until: float | None, threads: int
    ) -> None:
        self.model, self.decisions, self.tolerance = model, decisions, Settings(1e-6, threads=threads)
        outside = walk([target], stop=lambda node: node.op not in ("and", "or"))
        sides = [side for node in outside if node.op in COMPARISONS for side in node.args if side.op != "number"]
        formulas = {str(index): Formula("", node) for index, node in enumerate([target, cost, *sides])}
        self._outputs = Outputs(model, formulas, until)
        needs_run = any(node.op in REDUCTIONS for node in walk([cost]))
        self._price = None if needs_run else Formulas(model.expand([cost]))
        self.solves, self.warning = 0, ""

    def settings(self, points: Floats) -> dict[str, Floats]:
        return {decision.name: decision.at(unit) for decision, unit in zip(self.decisions, points.T, strict=True)}

    def run(self, point: Floats, draws: Draws, rows: Ints, confirm: bool = False) -> Outcome:
        """If confirming these runs calls for a tighter tolerance, later runs keep it."""
        chosen = {name: float(value[0]) for name, value in self.settings(point[None]).items()}
        values: Values = {**self.model.values, **{name: own[rows] for name, own in draws.items()}, **chosen}
        run = self._outputs(values, len(rows), self.tolerance, confirm=confirm)
        found, self.tolerance, self.warning = run.values, run.settings, run.warning or self.warning
        failed: Bools = np.asarray(~np.isfinite(found).all(axis=0))
        self.solves += len(rows)
        return Outcome((found[0] != 0) & ~failed, failed, found[1], found[2:])

    def prices(self, points: Floats, draws: Draws) -> Floats | None:
        """The mean cost of each schedule, if it is known without a solve."""
        if self._price is None:
            return None
        chosen = {name: value[:, None] for name, value in self.settings(points).items()}
        every = self._price({**self.model.values, **draws, **chosen})[0] + np.zeros((len(points), 1))
        return np.where(np.isfinite(every).all(axis=1), np.nan_to_num(every).mean(axis=1), np.inf)


class Search:
    """Every schedule meets the same draws, so that chance does not decide between two of them."""

    def __init__(self, trial: Trial, draws: Draws, count: int, needed: int, random: np.random.Generator) -> None:
        self.trial, self.draws, self.count, self.needed, self.random = trial, draws, count, needed, random
        self.best: Floats | None = None
        self.cost = np.inf
        self._continuous = np.array([not decision.choices for decision in trial.decisions])
        self.exhaustive = not self._continuous.any() and self._grid_size(0) <= _MOST_LISTED
        self._misses = np.zeros(count)
        self._tried: set[tuple[float, ...]] = set()

    def run(self) -> Floats:
        """The cheapest schedule that is enough; or else, with `best` left None, the one that came nearest."""
        design = self._design()
        self._try(design)
        nearest = self._climb(design) if self.best is None else self.best
        radius = 0.4
        for _ in range(0 if self.exhaustive else _ROUNDS):
            if self.best is None:
                break
            before = self.best
            self._try(self._cheaper(self._around(self.best, radius, _PROPOSALS)))
            # Far away, a schedule of nearly the same cost is the likeliest to be enough.
            radius = 0.2 if self._try(self._cheaper(self._anywhere(_PROPOSALS))) else radius
            radius *= 0.7 if self.best is before else 0.95
            radius = max(radius, 1e-3)
        return nearest if self.best is None else self.best

    def _grid_size(self, count: int) -> int:
        return prod(len(decision.choices) or count for decision in self.trial.decisions)

    def _design(self) -> Floats:
        """Every choice with the ends and the middle of every range, where there are few enough, and random points."""
        listed = self.exhaustive or self._grid_size(3) <= 256
        grid = list(product(*(decision.levels(3) for decision in self.trial.decisions))) if listed else []
        scattered = self._anywhere(0 if self.exhaustive else 32 * len(self._continuous))
        return np.concatenate([np.reshape(grid, (-1, len(self._continuous))), scattered])

    def _anywhere(self, count: int) -> Floats:
        return np.clip(self.random.uniform(-0.05, 1.05, (count, len(self._continuous))), 0, 1)

    def _around(self, point: Floats, radius: float, count: int) -> Floats:
        moves = radius * self.random.standard_normal((count, len(point)))
        return np.clip(point + moves, 0, 1)

    def _cheaper(self, points: Floats) -> Floats:
        """A few proposals, from just cheaper than the best to far cheaper."""
        prices = self.trial.prices(points, self.draws)
        if prices is None:
            return points[: len(_RANKS)]
        cheaper = np.argsort(-prices, kind="stable")[np.count_nonzero(prices >= self.cost) :]
        return points[cheaper[(np.array(_RANKS) * len(cheaper)).astype(np.int64)] if len(cheaper) else cheaper]

    def _try(self, points: Floats) -> bool:
        """Whether any of them is enough and cheaper than the best. What is known to be dearer is not run."""
        prices, before = self.trial.prices(points, self.draws), self.best
        for index in range(len(points)) if prices is None else np.argsort(prices, kind="stable").tolist():
            key = tuple(float(value[0]) for value in self.trial.settings(points[index, None]).values())
            if key not in self._tried and (prices is None or prices[index] < self.cost):
                self._tried.add(key)
                if (cost := self._cost_if_enough(points[index])) < np.inf and prices is not None:
                    cost = prices[index]
                if cost < self.cost:
                    self.best, self.cost = points[index], cost
        return self.best is not before

    def _cost_if_enough(self, point: Floats) -> float:
        """The draws that have missed most often go first, so that a schedule which falls short is dropped early."""
        order, spare = np.argsort(-self._misses, kind="stable"), self.count - self.needed
        done, costs = 0, []
        while done < self.count:
            rows = order[done : done + max(spare + 32, done)]
            outcome = self.trial.run(point, self.draws, rows)
            self._misses[rows] += ~outcome.reached
            done, spare = done + len(rows), spare - int((~outcome.reached).sum())
            if spare < 0:
                return np.inf
            costs.append(outcome.costs[~outcome.failed])
        return float(np.concatenate(costs).mean())

    def _climb(self, design: Floats) -> Floats:
        """When no schedule of the design is enough, move towards a higher probability, whatever the cost."""

        def shares(points: Floats, count: int) -> Floats:
            rows = np.arange(min(count, self.count))
            return np.array([self.trial.run(point, self.draws, rows).reached.mean() for point in points])

        points = design[np.argsort(-shares(design, _GLANCE), kind="stable")[:8]]
        for step in range(1 if self.exhaustive else 10):
            found = shares(points, 4 * _GLANCE)
            top: Floats = points[np.argmax(found)]
            if self._try(points[found >= self.needed / self.count - 0.05]):
                break
            points = np.concatenate([top[None], self._around(top, 0.3 * 0.7**step, 7)])
        return top
