"""What the linearisation says about an equilibrium, and when it says nothing."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..common.types import Bools, Floats
from ..models.graph import names_in
from .delay_roots import characteristic_roots
from .field import NEARLY_ZERO, Field
from .roots import Complexes, rightmost_first

UNDECIDED = "undecided"
_NUDGE, _PAIRS = 1e-7, 4
_KINK = "the rates have a kink, a jump or no slope there, so no linearisation holds on every side"
_LONG_DELAY = "the delay is too long, beside the model's fastest rate, for every characteristic root to be found"
_CENTRE = "a pair of eigenvalues lies on the imaginary axis (a centre), so the nonlinear terms decide"
_FLAT = "an eigenvalue is 0, so the nonlinear terms decide"
_CIRCLE = "a multiplier has modulus 1, so the nonlinear terms decide"


@dataclass(frozen=True)
class Stability:
    kind: str
    eigenvalues: tuple[complex, ...]
    # Why it is undecided.
    reason: str = ""

    @property
    def word(self) -> str:
        return "unstable" if self.kind == "saddle" else self.kind.split()[0]


@dataclass(frozen=True)
class Linearisation:
    # (state, signal)
    jacobian: Floats
    sizes: Floats
    # The same just beside the point, which shows how well the eigenvalues are known.
    nearby: Floats
    # The entries that depend on the side from which the point is approached.
    broken: Bools


def linearise(field: Field, point: Floats) -> Linearisation:
    exact = point[field.source]
    for tiny in (NEARLY_ZERO, 1e-25):
        around = _around(field, exact, 1, tiny), _around(field, exact, 1e-3, tiny)
        slopes, sizes = field.lagged_jacobian(np.concatenate([exact[None], *around]))
        if np.isfinite(slopes[1:]).all():
            break
    at_point, (near, nearer) = slopes[0], np.split(slopes[1:], 2)
    if field.is_python:
        # Differences stand in for its derivatives, and they are too coarse to show a kink.
        broken = ~np.isfinite(at_point)
        return Linearisation(np.where(broken, 0, at_point), np.nan_to_num(sizes[1]), near[:3], broken)
    with np.errstate(invalid="ignore"):
        slack = 1e-9 * sizes[1] + 1e-15
        broken = _fails_to_close(np.ptp(near, axis=0), np.ptp(nearer, axis=0), slack)
        rates = [np.abs(field.rates(signals[:, : field.size])).max(axis=0) for signals in around]
        rounding = 1e-9 * field.sizes(point[None], field.jacobian(point[None]))[0] + 1e-15
        broken[np.diag_indices(field.size)] |= _fails_to_close(rates[0], rates[1], np.nan_to_num(rounding))
        # On a boundary, the slope that counts is the one on the side where the states live.
        one_sided = ~(np.abs(at_point - nearer[0]) <= slack + np.ptp(near, axis=0))
        jacobian = np.where(one_sided, np.where(np.abs(nearer[0]) < 1e-15, 0, nearer[0]), at_point)
    return Linearisation(np.where(broken, 0, jacobian), np.nan_to_num(sizes[1]), near[:3], broken)


def _fails_to_close(gap: Floats, gap_closer_in: Floats, slack: Floats) -> Bools:
    """What is continuous varies less the closer one looks."""
    return ~(gap_closer_in <= 0.1 * gap + slack)


def _around(field: Field, signals: Floats, distance: float, tiny: float) -> Floats:
    random = np.random.default_rng(0)
    half = random.choice([-1, 1], (_PAIRS, len(signals))) * 10 ** random.uniform(-1, 0, (_PAIRS, len(signals)))
    turns = np.concatenate([half, -half])
    # Absent states come in very different proportions, since a ratio of two of them has no one limit.
    beside_zero = distance * tiny * turns**7 * (not field.is_python)
    beside_zero = np.where(field.never_negative[field.source], np.abs(beside_zero), beside_zero)
    around: Floats = np.where(signals == 0, beside_zero, signals * (1 + distance * _NUDGE * turns))
    return around


def by_delay(field: Field, jacobian: Floats) -> dict[float, Floats]:
    """A matrix over the states for each distinct delay, from one over the signals."""
    matrices: dict[float, Floats] = {}
    for column, state, delay in zip(jacobian.T, field.source, field.delays.tolist(), strict=True):
        matrices.setdefault(delay, np.zeros((len(jacobian), field.size)))[:, state] += column
    return matrices


def _companion(field: Field, jacobian: Floats, one: float) -> Floats:
    """A map's matrix over its states and their earlier values. `one` is the weight of a value that is passed on."""
    used, depths = names_in(*field.lagged_rates), np.round(field.delays / (field.step or 1)).astype(int).tolist()
    places = {(state, 0): state for state in range(field.size)}
    columns = [own for name, *own in zip(field.signals, field.source, depths, jacobian.T, strict=True) if name in used]
    for state, depth, _ in columns:
        for back in range(1, depth + 1):
            places.setdefault((state, back), len(places))
    matrix = np.zeros((len(places), len(places)))
    for (state, back), row in places.items():
        matrix[row, places[state, max(back - 1, 0)]] = one
    for state, depth, column in columns:
        matrix[: field.size, places[state, depth]] += column
    return matrix


def judge(field: Field, point: Floats) -> Stability:
    """Groups of states that feed back on each other are judged apart, so trouble in one leaves the rest decided."""
    linear = linearise(field, point)

    def arranged(jacobian: Floats, one: float = 1) -> dict[float, Floats]:
        return {0.0: _companion(field, jacobian, one)} if field.step else by_delay(field, jacobian)

    def growth(roots: Complexes) -> Floats:
        return np.abs(roots) - 1 if field.step else roots.real

    matrices, nearby = arranged(linear.jacobian), list(map(arranged, linear.nearby))
    broken = sum(arranged(linear.broken.astype(np.float64), 0).values(), np.zeros(1)) > 0
    sizes = sum(arranged(linear.sizes).values(), np.zeros(1))
    count, labels = connected_components(broken | (sum(map(np.abs, matrices.values())) > 0), connection="strong")
    roots: list[complex] = []
    growing, shrinking, reason = False, False, ""
    for label in range(count):
        block = np.ix_(labels == label, labels == label)
        if broken[block].any():
            reason = _KINK
            continue
        own, complete = characteristic_roots({delay: matrix[block] for delay, matrix in matrices.items()})
        roots += own.tolist()
        reason = reason if complete else _LONG_DELAY
        if not own.size:
            continue
        leading, fastest = own[np.argmax(growth(own))], growth(own).max()
        margin = (1e-8 if field.is_python else 1e-10) * np.abs(np.linalg.eigvals(sizes[block])).max()
        if abs(fastest) < 1e7 * margin:
            for other in nearby:
                moved = characteristic_roots({delay: np.nan_to_num(m[block]) for delay, m in other.items()})[0]
                margin += 3 * abs(growth(moved).max(initial=-np.inf) - fastest) + 1e-30
        growing |= fastest > margin
        shrinking |= bool((growth(own) < -margin).any())
        if abs(fastest) <= margin:
            reason = reason or (_CIRCLE if field.step else _CENTRE if abs(leading.imag) > margin else _FLAT)
    if field.step:
        # The sign of a rounding error must not pass for an oscillation.
        roots = [root if abs(root) > 1e-12 else 0 for root in roots]
    return _named(field, rightmost_first(roots, field.step), growing, shrinking, reason)


def _named(field: Field, roots: tuple[complex, ...], growing: bool, shrinking: bool, reason: str) -> Stability:
    if field.model.delays and not field.step:
        # A delay gives endlessly many roots, nearly all of them shrinking.
        most = max(field.size, 4)
        shrinking &= any(root.real < 0 for root in roots[: field.size])
        roots = roots[: most + (len(roots) > most and roots[most - 1].imag > 0)]
    if reason and not growing:
        return Stability(UNDECIDED, roots, reason)
    if growing and shrinking:
        return Stability("saddle", roots)
    shape = "spiral" if abs(roots[0].imag) > 1e-6 * abs(roots[0].real) else "node"
    shape = "alternating" if field.step and shape == "node" and roots[0].real < 0 else shape
    return Stability(f"{'unstable' if growing else 'stable'} {shape}", roots)
