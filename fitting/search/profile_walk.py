"""Walk one side of one profile: push a quantity away from its estimate, and refit everything else at each step."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TypeVar

import numpy as np

from ...common.types import Floats
from ...engine.settings import Settings
from ...engine.workers import Arrays
from ..density.confirmation import disagreement
from ..density.likelihood import PRECISE, Likelihood
from ..density.obstacles import FAILED_SOLVES, leaves_the_range, obstacle
from ..density.target import Target
from .matrices import inverse
from .objective import Objective, Point
from .optimiser import nearby_optimum, optimise
from .walls import wall_beside

# A gain in log-likelihood that is worth starting the profiles again for.
BETTER = 0.02
_MOST_STEPS = 60
# A profile that is level this far out has no limit: on a logarithmic or logistic coordinate, and in multiples of its
# own size on any other.
_EDGE, _ENDLESS = 22, 1e6
_LEVEL, _FLAT = 3e-3, 6
Result = TypeVar("Result")


class OutOfBudgetError(Exception):
    """Thrown into a walk that must end where it is."""


class End(IntEnum):
    CROSSED = 0
    OPEN = 1
    UNKNOWN = 2


@dataclass(frozen=True)
class Pace:
    # Each step aims to raise the root of the deviance by `stride`, and is at most `growth` times the last.
    stride: float
    growth: float
    # Of each refit.
    budget: int
    gain: float
    # How often a step may be tried again shorter, and how many refits may pin the limit down.
    retreats: int
    refinements: int
    # A walk that crosses within so many steps has ended where the curvature said, and needs no other starts.
    trusted_steps: int
    # Whether lmfit finishes every refit, and not only those that decide how the walk ends.
    polished: bool


# One draws the curve and places its limit. The other asks only whether there is one, mostly in a single refit.
THOROUGH, QUICK = Pace(0.4, 2.5, 150, 1e-7, 40, 8, 0, True), Pace(2.4, 6, 60, 1e-4, 8, 0, 2, False)


@dataclass(frozen=True)
class _Visit:
    # The parameter's coordinate, or the output's value.
    position: float
    z: Floats
    log_likelihood: float
    sound: bool


Quantity = int | Callable[[Floats, Settings], Floats]


@dataclass(frozen=True)
class Side:
    # A coordinate's index, or an output; and the sign of the change in its value.
    quantity: Quantity
    sign: int
    threshold: float
    # Further starts, for a refit that may be stuck.
    others: Floats
    pace: Pace


# A walk asks for refits, as starts and the coordinate that is pinned in them. It is told the best end, and whether
# that came to rest. So many walks can share the solver's lanes.
Steps = Generator[tuple[Floats, int], tuple[Floats, bool], Result]


def walk(target: Target, best: Floats, side: Side) -> Steps[Arrays]:
    """With priors on, only the quantity's own is left out."""
    profile, quantity, sign = _Profile(target, side), side.quantity, side.sign
    try:
        (end, limit), cut_short = (yield from profile.run(best)), False
    except OutOfBudgetError:
        end, limit, cut_short = End.UNKNOWN, np.nan, True
    if (
        end == End.OPEN
        and isinstance(quantity, int)
        and not target.space.is_relative[quantity]
        and limit != (target.space.lower, target.space.upper)[sign > 0][quantity]
    ):
        # The end of a logarithmic scale that was chosen for the fit is not the parameter's own.
        end, limit = End.UNKNOWN, np.nan
    if end == End.CROSSED and not profile.is_confirmed():
        if not (own := target.likelihood).strict:
            strict = replace(target, likelihood=Likelihood(own.model, own.vector, own.series, strict=True))
            return (yield from walk(strict, best, side))
        end, limit = End.UNKNOWN, np.nan
    return {
        "value": np.array([profile.value(visit.position) for visit in profile.visits]),
        "z": np.array([visit.z for visit in profile.visits]),
        "log_likelihood": np.array([visit.log_likelihood for visit in profile.visits]),
        "sound": np.array([visit.sound for visit in profile.visits]),
        "end": np.array(int(end)),
        "limit": np.array(limit),
        "cut_short": np.array(cut_short),
    }


class _Profile:
    def __init__(self, target: Target, side: Side) -> None:
        quantity, sign = side.quantity, side.sign
        self.index = quantity if isinstance(quantity, int) else None
        if self.index is not None and target.space.is_relative[self.index]:
            # Its coordinate does not fix its value, so it is pulled along as an output is.
            slot = target.space.vector.free[self.index]
            quantity = lambda values, _: values[:, slot]  # noqa: E731
        self.target, self.quantity, self.others, self.pace = target, quantity, side.others, side.pace
        self.space, self.goal = target.space, side.threshold**0.5
        self.objective = Objective(target, with_jacobian=self.space.with_priors, rough=True)
        self.transform = transform = self.space.transform
        self.sign, self.bounded, self.far_end = sign, False, sign * np.inf
        if isinstance(quantity, int):
            # Beside an upper bound the coordinate runs against the value.
            self.sign = sign if transform.limit(quantity, 1) > transform.limit(quantity, -1) else -sign
            self.bounded = bool(np.isfinite([transform.lower[quantity], transform.upper[quantity]]).any())
            self.far_end = transform.limit(quantity, self.sign)
        elif self.index is not None:
            self.far_end = (self.space.lower, self.space.upper)[sign > 0][self.index]

    def _position(self, z: Floats) -> Floats:
        if isinstance(self.quantity, int):
            return z[:, self.quantity]
        return self.quantity(self.space.evaluate(z)[0], PRECISE)

    def _visit(self, z: Floats, sound: bool) -> _Visit:
        point = self.objective.point(z)
        possible = point.log_density > -np.inf
        score = self._marginal(point) if self.space.with_priors and possible else point.log_density
        return _Visit(float(self._position(z[None])[0]), z, score, sound and possible)

    def _marginal(self, point: Point) -> float:
        """The log density without the parameter's own prior. For a spread, Laplace's integral over the groups."""
        index, groups = self.index, self.space.is_random_effect
        assert isinstance(index, int)
        jacobian = self.transform.forward(point.z[None])[1][0, index]
        if self.space.is_relative[index]:
            jacobian = self.space.terms(point.z[None])[2][0, index]
        score = point.log_density - self.space.own_log_prior(index, point.values) - float(jacobian)
        if not self.space.is_spread[index]:
            return score
        return score - float(np.linalg.slogdet(self.objective.precision(point)[np.ix_(groups, groups)])[1]) / 2

    def value(self, position: float) -> float:
        if not isinstance(self.quantity, int):
            return position
        return float(self.transform.forward(np.full((1, len(self.origin.z)), position))[0][0, self.quantity])

    def _root(self, visit: _Visit) -> float:
        return float(np.sqrt(max(2 * (self.origin.log_likelihood - visit.log_likelihood), 0)))

    def _first_step(self) -> tuple[float, Floats]:
        """From the curvature: its length, and how the coordinates move for each unit of it."""
        z = self.origin.z
        sizes = self.objective.space.sizes(z)
        shifts = np.diag(sizes) * 1e-4
        gradient = np.nan_to_num(self._position(z + shifts) - self._position(z - shifts)) / (2e-4 * sizes)
        along = inverse(self.objective.precision(self.objective.point(z)) + np.diag(sizes**-2.0)) @ gradient
        variance = max(float(gradient @ along), (1e-12 * self.origin.position) ** 2, 1e-200)
        heading = np.where(self.space.is_spread, 0, along / variance)
        if self.index is not None and self.space.is_relative[self.index]:
            # On a bound the coordinate is flat, and shows nothing of the value's own error.
            unit = np.where(np.arange(len(z)) == self.index, self.space.scales, 0)[None]
            parts = self.objective.linearise(self.objective.point(z), unit)
            variance = max(variance, unit.max() ** 2 / np.fmax(sum(part.information[0, 0] for part in parts), 1))
        return self.pace.stride * variance**0.5, heading

    def _refit(self, position: float, *starts: Floats) -> Steps[_Visit]:
        """The best from any of the starts."""
        if not isinstance(self.quantity, int):
            return self._polish(position, *starts)
        end, rested = yield np.where(np.arange(self.space.size) == self.quantity, position, starts), self.quantity
        visit = self._visit(end, rested)
        return self._polish(position, visit.z) if self.pace.polished else visit

    def _polish(self, position: float, *starts: Floats) -> _Visit:
        """By lmfit with exact derivatives, from whichever of the starts is best."""
        quantity, objective, moving = self.quantity, self.objective, ~self.space.is_spread
        if isinstance(quantity, int):
            moving = moving & (np.arange(len(moving)) != quantity)
        else:
            # A stiff pull stands in for a constraint. Wherever it ends, the point is the best one for that value.
            objective = Objective(
                self.target,
                self.space.with_priors,
                penalty=lambda z, values: (quantity(values, PRECISE) - position) / (self.step / 30),
                rough=True,
            )
            # A pull cannot move a value off a bound on which its coordinate has gone flat.
            starts = tuple(np.where(self.space.is_relative, np.clip(z, -_FLAT, _FLAT), z) for z in starts)
        start = max(starts, key=lambda z: objective.point(z).log_density)
        if point := nearby_optimum(objective, start, moving, 100 * self.pace.gain):
            visit = self._visit(point.z, True)
        else:
            found = optimise(objective, start, self.pace.budget, moving, self.pace.gain)
            visit = self._visit(found.point.z, found.converged)
        return visit if np.isfinite(visit.position) else _Visit(position, start, -np.inf, False)

    def _refit_thoroughly(self, visit: _Visit, position: float) -> Steps[_Visit]:
        """A refit stuck on a poor optimum would end the interval too soon, so try other starts."""
        if isinstance(self.quantity, int):
            visit = yield from self._refit(position, visit.z, *self.others)
            return self._polish(position, visit.z) if self._root(visit) >= self.goal or not visit.sound else visit
        for start in [*([] if visit.sound else [visit.z]), *self.others]:
            trial = self._polish(position, start)
            in_place = abs(trial.position - position) <= abs(visit.position - position) + 0.1 * self.step
            if in_place and trial.log_likelihood > visit.log_likelihood + (
                -1e-3 if trial.sound > visit.sound else 1e-3
            ):
                visit = trial
        return visit

    def run(self, best: Floats) -> Steps[tuple[End, float]]:
        self.origin: _Visit = self._visit(best, True)
        self.visits = [self.origin]
        if self.space.with_priors:
            self.step = 0.0 if isinstance(self.quantity, int) else self._first_step()[0]
            self.origin = yield from self._refit(self.origin.position, best)
            self.visits = [self.origin]
        self.step, self.heading = self._first_step()
        before = last = self.origin
        stalls, retreats, pace = 0, 0, self.pace
        for attempt in range(_MOST_STEPS):
            if self._has_no_limit(last) or stalls >= 3:
                # Short of its constant bound, a parameter can be stopped by those of the others that its bound names.
                short = stalls >= 3 and self.index is not None and abs(self.far_end - last.position) > self.step
                return End.OPEN, last.position if short else self.far_end
            position, room = last.position + self.sign * self.step, 3 * np.maximum(np.abs(last.z), 1)
            guess = last.z + np.clip(self.heading * self.sign * self.step, -pace.growth * room, pace.growth * room)
            visit = yield from self._refit(position, last.z, guess)
            rise, advance = self._root(visit) - self._root(last), self.sign * (visit.position - last.position)
            if advance < 0.02 * self.step and visit.log_likelihood > -np.inf and self._root(visit) < self.goal:
                if isinstance(self.quantity, int):
                    break
                # The pull does nothing: the output is at the end of what the model can give.
                stalls, self.step = stalls + 1, self.step / 4
                continue
            can_shorten = self.step > 1e-7 * max(abs(last.position - self.origin.position), 1e-9)
            if rise > pace.stride + 0.8 and retreats < pace.retreats and can_shorten:
                retreats, self.step = retreats + 1, self.step / min(rise / pace.stride, 3)
                continue
            if (self._root(visit) >= self.goal and attempt >= pace.trusted_steps) or not visit.sound:
                visit = yield from self._refit_thoroughly(visit, position)
            falls = self._root(visit) >= self.goal or (self._is_level() and self._root(visit) > self._root(last) + 0.1)
            if falls and (attempt >= pace.trusted_steps or not visit.sound) and (blocked := self._blocked(last, visit)):
                return blocked
            self.visits.append(visit)
            if self._root(visit) >= self.goal:
                return (End.CROSSED, (yield from self._crossing(last, visit))) if visit.sound else (End.UNKNOWN, np.nan)
            beaten = visit.log_likelihood > self.origin.log_likelihood + BETTER
            if beaten and not pace.polished and not self.space.with_priors:
                break
            before, last, stalls = last, visit, 0
            self.heading = (last.z - before.z) / (
                self.sign * max(self.sign * (last.position - before.position), 1e-300)
            )
            wanted = min(pace.stride, self.goal + 0.4 - self._root(last))
            self.step *= float(np.clip(wanted / max(self._root(last) - self._root(before), 1e-9), 0.5, pace.growth))
            if self.bounded:
                self.step = min(self.step, max(1.6 * pace.growth, abs(last.position) / 2))
        return End.UNKNOWN, np.nan

    def is_confirmed(self) -> bool:
        """Whether a second opinion agrees on the solves at the limit."""
        values, quantity = self.space.evaluate(self.visits[-1].z[None])[0], self.quantity
        if disagreement(self.target.likelihood, values, PRECISE):
            return False
        if isinstance(quantity, int):
            return True
        position = self.visits[-1].position
        return bool(
            abs(quantity(values, PRECISE.second_opinion())[0] - position) <= 0.01 * abs(position - self.origin.position)
        )

    def _is_level(self) -> bool:
        deviances = [self._root(visit) ** 2 for visit in self.visits if visit.sound]
        return len(deviances) > 1 and deviances[-1] - deviances[-2] < _LEVEL

    def _has_no_limit(self, last: _Visit) -> bool:
        distance = abs(last.position - self.origin.position)
        size = max(abs(self.origin.position), 1 if isinstance(self.quantity, int) else 1e-12)
        if self.index is not None and self.space.is_relative[self.index]:
            size = max(size, self.space.scales[self.index])
        if self.bounded:
            return self._is_level() and self.sign * last.position > _EDGE and distance > 10
        return self._is_level() and distance > _ENDLESS * size and len(self.visits) > 4

    def _blocked(self, last: _Visit, visit: _Visit) -> tuple[End, float] | None:
        """The end, if something other than the likelihood's own fall has stopped the walk."""
        likelihood, values = self.target.likelihood, self.space.evaluate(np.array([self.origin.z, visit.z]))[0]
        point = self.objective.point(visit.z)
        if visit.log_likelihood > -np.inf:
            if self._is_level() and [leaves_the_range(likelihood, own) for own in values] == [False, True]:
                return End.OPEN, self.far_end
            # A refit that rests against a wall has not found the best that the others can do.
            if not (found := wall_beside(self.objective, point)):
                return None
        elif (
            not (found := obstacle(likelihood, values[1], self.objective.settings)) and point.log_likelihood == -np.inf
        ):
            # The data are outside the distribution's support there.
            return End.CROSSED, self.value(last.position)
        # A level profile that goes on until the digits run out has no limit.
        arithmetic = found and found.is_numerical and found.kind != FAILED_SOLVES
        return (End.OPEN, self.far_end) if arithmetic and self._is_level() else (End.UNKNOWN, np.nan)

    def _crossing(self, inside: _Visit, outside: _Visit) -> Steps[float]:
        """By false position on the root of the deviance, which is nearly a straight line."""
        for refinement in range(self.pace.refinements + 1):
            share = (self.goal - self._root(inside)) / (self._root(outside) - self._root(inside))
            position = inside.position + share * (outside.position - inside.position)
            close = min(self.goal - self._root(inside), self._root(outside) - self.goal) < 1e-3
            if close or refinement == self.pace.refinements:
                break
            # The pull on an output must stiffen as the limit nears, or the refit would stay short of it.
            self.step = max(min(self.step, abs(position - inside.position)), self.step / 10)
            visit = yield from self._refit(position, inside.z, outside.z)
            if not visit.sound:
                break
            self.visits.append(visit)
            inside, outside = (visit, outside) if self._root(visit) < self.goal else (inside, visit)
        return self.value(position)
