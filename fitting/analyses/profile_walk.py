"""Walk one side of one profile: push a quantity away from its estimate, and refit everything else at each step."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...common.types import Floats
from ...engine.settings import Settings
from ...engine.workers import Arrays
from ..density.likelihood import PRECISE
from ..density.target import Target
from ..search.matrices import inverse
from ..search.objective import Objective
from ..search.optimiser import optimise

_MOST_STEPS, _BUDGET = 60, 150
# Each step aims to raise the root of the deviance by this much.
_STRIDE = 0.4
# On a logarithmic or logistic coordinate, this far out is the bound itself, or infinity.
_EDGE, _LONGEST_STEP = 22, 4
# A linear coordinate or an output that has gone this many times its own size has no limit.
_ENDLESS = 1e6


class End(IntEnum):
    CROSSED = 0
    OPEN = 1
    UNKNOWN = 2


@dataclass(frozen=True)
class _Visit:
    # The parameter's coordinate, or the output's value.
    position: float
    z: Floats
    log_likelihood: float
    sound: bool


Quantity = int | Callable[[Floats, Settings], Floats]


def walk(target: Target, quantity: Quantity, best: Floats, others: Floats, sign: int, threshold: float) -> Arrays:
    """`quantity` is a coordinate's index, or an output. `others` are further starts for a refit that may be stuck."""
    walker = _Walker(target, quantity, best, others, sign, threshold)
    end, limit = walker.run()
    visits = sorted(walker.visits, key=lambda visit: sign * visit.position)
    return {
        "value": np.array([walker.value(visit.position) for visit in visits]),
        "z": np.array([visit.z for visit in visits]),
        "log_likelihood": np.array([visit.log_likelihood for visit in visits]),
        "sound": np.array([visit.sound for visit in visits]),
        "end": np.array(int(end)),
        "limit": np.array(limit),
    }


class _Walker:
    def __init__(
        self, target: Target, quantity: Quantity, best: Floats, others: Floats, sign: int, threshold: float
    ) -> None:
        self.target, self.quantity, self.others, self.sign = target, quantity, others, sign
        self.goal, self.objective = threshold**0.5, Objective(target, rough=True)
        self.transform = transform = target.space.transform
        self.bounded = isinstance(quantity, int) and bool(
            np.isfinite([transform.lower[quantity], transform.upper[quantity]]).any()
        )
        self.origin = self._visit(best, True)
        self.visits = [self.origin]
        self.step = self._first_step()

    def _position(self, z: Floats) -> Floats:
        if isinstance(self.quantity, int):
            return z[:, self.quantity]
        return self.quantity(self.target.space.evaluate(z)[0], PRECISE)

    def _visit(self, z: Floats, sound: bool) -> _Visit:
        log_likelihood = self.objective.point(z).log_likelihood
        return _Visit(float(self._position(z[None])[0]), z, log_likelihood, sound and bool(np.isfinite(log_likelihood)))

    def value(self, position: float) -> float:
        if not isinstance(self.quantity, int):
            return position
        return float(self.transform.forward(np.full((1, len(self.origin.z)), position))[0][0, self.quantity])

    def _root(self, visit: _Visit) -> float:
        return float(np.sqrt(max(2 * (self.origin.log_likelihood - visit.log_likelihood), 0)))

    def _first_step(self) -> float:
        z, shifts = self.origin.z, np.eye(len(self.origin.z)) * 1e-4
        slopes, _, curvature = self.objective.local_model(self.objective.point(z))
        gradient = np.nan_to_num(self._position(z + shifts) - self._position(z - shifts)) / 2e-4
        error = float(gradient @ inverse(slopes.T @ slopes + curvature + np.eye(len(z))) @ gradient) ** 0.5
        return _STRIDE * max(error, 1e-9 * abs(self.origin.position), 1e-100)

    def _refit(self, position: float, start: Floats) -> _Visit:
        quantity = self.quantity
        if isinstance(quantity, int):
            moving = np.arange(len(start)) != quantity
            found = optimise(self.objective, np.where(moving, start, position), _BUDGET, moving, gain=1e-7)
        else:
            # A stiff pull stands in for a constraint. Wherever it ends, the point is the best one for that value.
            pulled = Objective(
                self.target,
                penalty=lambda z, values: (quantity(values, PRECISE) - position) / (self.step / 30),
                rough=True,
            )
            found = optimise(pulled, start, _BUDGET, gain=1e-7)
        visit = self._visit(found.point.z, found.converged)
        return visit if np.isfinite(visit.position) else _Visit(position, start, -np.inf, False)

    def _refit_thoroughly(self, visit: _Visit, position: float) -> _Visit:
        """A refit stuck on a poor optimum would end the interval too soon, so try other starts."""
        for start in self.others:
            trial = self._refit(position, start)
            in_place = abs(trial.position - position) <= abs(visit.position - position) + 0.1 * self.step
            if in_place and trial.log_likelihood > visit.log_likelihood + 1e-3:
                visit = trial
        return visit

    def run(self) -> tuple[End, float]:
        before = last = self.origin
        stalls = 0
        for _ in range(_MOST_STEPS):
            if self._has_no_limit(last) or stalls >= 3:
                return End.OPEN, self.transform.limit(self.quantity, self.sign) if isinstance(
                    self.quantity, int
                ) else self.sign * np.inf
            position = last.position + self.sign * self.step
            reach = self.step / abs(last.position - before.position) if last is not before else 0
            guess = last.z + np.clip(
                (last.z - before.z) * min(reach, 3),
                -3 * np.maximum(np.abs(last.z), 1),
                3 * np.maximum(np.abs(last.z), 1),
            )
            visit = self._refit(
                position, guess if self.objective.point(guess).log_likelihood > last.log_likelihood - 50 else last.z
            )
            rise, advance = self._root(visit) - self._root(last), self.sign * (visit.position - last.position)
            if advance < 0.02 * self.step and visit.log_likelihood > -np.inf and self._root(visit) < self.goal:
                # The pull does nothing: the output is at the end of what the model can give.
                stalls, self.step = stalls + 1, self.step / 4
                continue
            if rise > 3 * _STRIDE and self.step > 1e-7 * max(abs(last.position - self.origin.position), 1e-9):
                self.step /= 3
                continue
            if self._root(visit) >= self.goal or not visit.sound:
                visit = self._refit_thoroughly(visit, position)
            if visit.log_likelihood == -np.inf:
                break
            self.visits.append(visit)
            if self._root(visit) >= self.goal:
                return (End.CROSSED, self._crossing(last, visit)) if visit.sound else (End.UNKNOWN, np.nan)
            before, last, stalls = last, visit, 0
            self.step *= float(np.clip(_STRIDE / max(self._root(last) - self._root(before), 1e-9), 0.5, 2.5))
            self.step = (
                min(self.step, max(_LONGEST_STEP, -self.sign * last.position / 2)) if self.bounded else self.step
            )
        return End.UNKNOWN, np.nan

    def _has_no_limit(self, visit: _Visit) -> bool:
        if self.bounded:
            return self.sign * visit.position > _EDGE
        size = 1 if isinstance(self.quantity, int) else 1e-12
        return (
            abs(visit.position - self.origin.position) > _ENDLESS * max(abs(self.origin.position), size)
            and len(self.visits) > 12
        )

    def _crossing(self, inside: _Visit, outside: _Visit) -> float:
        """By false position on the root of the deviance, which is nearly a straight line."""
        for _ in range(8):
            share = (self.goal - self._root(inside)) / (self._root(outside) - self._root(inside))
            position = inside.position + share * (outside.position - inside.position)
            if min(self.goal - self._root(inside), self._root(outside) - self.goal) < 1e-3:
                break
            visit = max((self._refit(position, near.z) for near in (inside, outside)), key=lambda v: v.log_likelihood)
            if not visit.sound:
                break
            self.visits.append(visit)
            inside, outside = (visit, outside) if self._root(visit) < self.goal else (inside, visit)
        return self.value(position)
