"""Follow one curve of equilibria as a parameter changes, by pseudo-arclength steps, which go round folds."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..common.types import Floats
from .field import Field, Grid, slopes

# A position is asinh(state / size) / _STRETCH for each present state, and then the share of the parameter's range.
_STRETCH = 4.0
_LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS = 0.02, 1e-8, 3000
_INFINITY = 22 / _STRETCH


@dataclass(frozen=True)
class Span:
    name: str
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        return self.low > 0 and self.high >= 100 * self.low

    def value(self, share: float) -> float:
        if self.logarithmic:
            return float(self.low * (self.high / self.low) ** share)
        return float(self.low + share * (self.high - self.low))

    def slope(self, share: float) -> float:
        return float(self.value(share) * np.log(self.high / self.low)) if self.logarithmic else self.high - self.low


class Curve:
    """The equilibria connected to one root. States that are 0 there stay 0, so the curve cannot slip onto another."""

    def __init__(self, field: Field, span: Span, root: Floats, share: float) -> None:
        self.field, self.span, self.present = field, span, root != 0
        self._sizes = 0.1 * np.abs(root[self.present])
        self._by_parameter = Grid(slopes(field.resting_rates, [span.name]))
        self.origin = self.position(root, share)

    def position(self, state: Floats, share: float) -> Floats:
        return np.append(np.arcsinh(state[self.present] / self._sizes) / _STRETCH, share)

    def state(self, position: Floats) -> Floats:
        state = np.zeros(self.field.size)
        state[self.present] = self._sizes * np.sinh(position[:-1] * _STRETCH)
        return state

    def field_at(self, position: Floats) -> Field:
        return self.field.with_value(self.span.name, self.span.value(position[-1]))

    def _equations(self, position: Floats) -> tuple[Floats, Floats]:
        """The rates and their slopes along each coordinate, each row scaled to a largest slope of 1."""
        field, state = self.field_at(position), self.state(position)
        rates, jacobian = field.rates(state[None])[0], field.jacobian(state[None])[0]
        # Rates per head have no root at 0, so the curve crosses the boundary as at any other point.
        jacobian -= np.diag(np.where(field.stays_at_zero & (state != 0), rates / state, 0))
        by_state = jacobian[:, self.present] * self._sizes * np.cosh(position[:-1] * _STRETCH) * _STRETCH
        by_share = field.evaluate(self._by_parameter, state[None])[0] * self.span.slope(position[-1])
        matrix = np.column_stack([by_state, by_share])
        largest = np.abs(matrix).max(axis=1)
        largest[largest == 0] = 1
        return rates / largest, matrix / largest[:, None]

    def tangent(self, position: Floats, heading: Floats) -> Floats:
        with np.errstate(all="ignore"):
            matrix = self._equations(position)[1]
        if not np.isfinite(matrix).all():
            return heading
        direction: Floats = np.linalg.svd(matrix)[2][-1]
        return direction if direction @ heading >= 0 else -direction

    def corrected(self, guess: Floats, normal: Floats) -> Floats | None:
        """The point of the curve in the plane through `guess` that is square to `normal`."""
        position = guess
        with np.errstate(all="ignore"):
            for _ in range(10):
                rates, matrix = self._equations(position)
                if not rates.any():
                    return position
                if not (np.isfinite(matrix).all() and np.isfinite(rates).all()):
                    return None
                step = np.linalg.lstsq(np.vstack([matrix, normal]), np.append(-rates, 0), rcond=1e-14)[0]
                position = position + step
                if np.abs(step).max() < 1e-10:
                    return position if np.abs(rates).max() < 1e-8 else None
        return None

    def at_share(self, before: Floats, after: Floats, share: float) -> Floats | None:
        """The point between two others at which the parameter has gone that share of its range."""
        guess = before + (after - before) * (share - before[-1]) / (after[-1] - before[-1])
        guess[-1] = share
        found = self.corrected(guess, np.eye(len(guess))[-1])
        return None if found is None else np.append(found[:-1], share)

    def bisect(self, before: Floats, after: Floats, test: Callable[[Floats], object]) -> Floats:
        """The last point, on the way from `before` to `after`, at which `test` gives what it does at `before`."""
        first, normal = test(before), (after - before) / np.linalg.norm(after - before)
        while np.linalg.norm(after - before) > 1e-10:
            middle = self.corrected((before + after) / 2, normal)
            if middle is None or np.linalg.norm(middle - before) > 0.9 * np.linalg.norm(after - before):
                break
            before, after = (middle, after) if test(middle) == first else (before, middle)
        return before

    def follow(self, direction: int, negative: bool) -> tuple[list[Floats], str]:
        """The points from the origin on, and why they end: "range", "boundary", "loop", "infinity" or "lost"."""

        def allowed(position: Floats) -> bool:
            return negative or bool((self.state(position)[self.field.never_negative] >= 0).all())

        points, length = [self.origin], _LONGEST_STEP / 4
        heading = first_heading = direction * self.tangent(self.origin, np.eye(len(self.origin))[-1])
        while length > _SHORTEST_STEP and len(points) < _MOST_STEPS:
            here = points[-1]
            guess = here + length * heading
            if leaving := not 0 <= guess[-1] <= 1:
                # The model need not be defined beyond the range, so land on its end.
                ahead = self.at_share(here, guess, float(guess[-1] > 1))
            else:
                ahead = self.corrected(guess, heading)
            if ahead is None or not 0 <= ahead[-1] <= 1 or np.linalg.norm(ahead - here) > 1.2 * length:
                length /= 2
                continue
            turned = self.tangent(ahead, heading)
            # Only a corner still turns sharply over a very short step.
            if turned @ heading < 0.98 and length > 1e-5 and not leaving:
                length /= 2
                continue
            if not allowed(ahead):
                return [*points, self.bisect(here, ahead, allowed)], "boundary"
            if len(points) > 5 and turned @ first_heading > 0.9 and np.linalg.norm(ahead - self.origin) < length * 0.7:
                return [*points, self.origin], "loop"
            points.append(ahead)
            if leaving or np.abs(ahead).max() > _INFINITY:
                return points, "range" if leaving else "infinity"
            heading, length = turned, min(length * 1.5, _LONGEST_STEP)
        return points, "range" if min(points[-1][-1], 1 - points[-1][-1]) < 1e-5 else "lost"

    def passes(self, points: list[Floats], root: Floats, share: float) -> bool:
        """Whether the followed points go through this root."""
        if (self.present != (root != 0)).any():
            return False
        target = self.position(root, share)
        for before, after in pairwise(points):
            chord = after - before
            if 0 < np.linalg.norm(chord) >= np.linalg.norm(target - (before + after) / 2):
                along = before + chord * (chord @ (target - before)) / (chord @ chord)
                found = self.corrected(along, chord / np.linalg.norm(chord))
                if found is not None and np.abs(found - target).max() < 1e-5:
                    return True
        return False
