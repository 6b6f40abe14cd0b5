"""Find the points at which a model rests, inside and on the boundary, from many starts."""

import numpy as np

from ..common.randomness import generator
from ..common.types import Bools, Floats
from ..models.graph import ZERO, Node, call, depending_on, symbol, walk
from .field import Field, Grid
from .newton import at_rest, converge, equilibrated, polished, relaxed

_SAME = 1e-5
# Decades either side of the initial values.
_SPREADS = (1, 3, 6, 12)


def start_count(field: Field) -> int:
    """More for more states, until the cube of their number makes each start too dear."""
    wanted = min(200 * field.size, 1200, max(24, 4_000_000 // field.size**3))
    return max(24, wanted // 4) if field.is_python else wanted


def find_roots(field: Field, seed: int, count: int) -> Floats:
    """The distinct roots. The one that the initial state leads to, if there is one, comes first."""
    random = generator(seed, "equilibria")
    reached = _settle(field, polished(field, relaxed(field, field.initial)[None]))
    plain = _settle(field, polished(field, np.stack([field.initial, np.zeros(field.size)])))
    roots = distinct(np.concatenate([reached, plain, _from(field, _scattered(field, count, random), random)]))
    if len(roots):
        # A root shows the true orders of magnitude, which the initial values may not.
        roots = distinct(np.concatenate([roots, _from(field, _neighbours(field, roots, count // 2, random), random)]))
    return roots


def distinct(points: Floats) -> Floats:
    kept = []
    while len(points):
        kept.append(points[0])
        points = points[(np.abs(points - points[0]) > _SAME * np.abs(points[0])).any(axis=1)]
    return np.array(kept).reshape(-1, points.shape[1])


def on_a_continuum(field: Field, roots: Floats) -> Bools:
    """Whether another root lies a short step away, in the direction in which the rates change least."""
    reach = np.where(roots == 0, field.scale, np.abs(roots))
    scaled, _, columns = equilibrated(np.nan_to_num(field.jacobian(roots), posinf=0, neginf=0), reach)
    _, singular, directions = np.linalg.svd(scaled)
    flat = np.flatnonzero(singular[:, -1] < 1e-7)
    direction = np.where(np.abs(directions[flat, -1]) < 1e-7, 0, directions[flat, -1]) * columns[flat]
    step = 1e-2 * direction / np.abs(direction / reach[flat]).max(axis=1, keepdims=True)
    found = np.zeros(len(roots), dtype=np.bool_)
    for sign in (1, -1):
        others = polished(field, roots[flat] + sign * step)
        gap = np.abs((others - roots[flat] - sign * step) / reach[flat]).max(axis=1)
        found[flat] |= at_rest(field, others) & (gap < 2e-3)
    return found


def _scattered(field: Field, count: int, random: np.random.Generator) -> Floats:
    shape = (count, field.size)
    starts = field.scale * 10 ** (random.uniform(-1, 1, shape) * random.choice(_SPREADS, (count, 1)))
    negative = np.where(field.never_negative, random.choice([0, 0, 0, 0.5], (count, 1)), 0.5)
    absent = random.choice([0, 0, 0.25, 0.5], (count, 1))
    return starts * np.where(random.random(shape) < negative, -1, 1) * (random.random(shape) >= absent)  # type: ignore[no-any-return]


def _neighbours(field: Field, roots: Floats, count: int, random: np.random.Generator) -> Floats:
    """Starts around known roots, with some states taken away and some absent ones brought in."""
    shape = (count, field.size)
    near = roots[random.integers(len(roots), size=count)]
    near = np.where(near == 0, _scattered(field, count, random), near * (random.random(shape) > 0.15))
    return near * 10 ** (random.uniform(-1, 1, shape) * random.choice([0.1, 1, 3], (count, 1)))  # type: ignore[no-any-return]


def _from(field: Field, starts: Floats, random: np.random.Generator) -> Floats:
    """No one form of Newton's method suits every model, so the starts are shared among several."""
    form = random.integers(4, size=(len(starts), 1))
    per_head = np.where(form < 2, field.stays_at_zero, form == 2)
    keep_sign = np.broadcast_to(random.random((len(starts), 1)) < 0.6, starts.shape)
    return _settle(field, converge(field, starts, starts != 0, keep_sign, per_head))


def _settle(field: Field, points: Floats) -> Floats:
    """The roots among the points, with exact zeros where a state only tends to 0."""

    def flushed(points: Floats) -> Floats:
        # Down there, products underflow and any rate looks like 0.
        return np.where(np.abs(points) < 1e-25 * field.scale, 0.0, points)

    points = flushed(points)
    resting = at_rest(field, points)
    vanishing = np.abs(points) < 1e-9 * field.scale
    again = ~resting & (vanishing & (points != 0)).any(axis=1)
    points[again] = flushed(polished(field, np.where(vanishing, 0, points)[again]))
    resting[again] = at_rest(field, points[again])
    roots = points[resting]
    # A value that no rate can feel is rounding error around 0.
    jacobian = field.jacobian(roots)
    with np.errstate(all="ignore"):
        felt = np.abs(jacobian * roots[:, None, :]) > 1e-12 * field.sizes(roots, jacobian)[:, :, None]
    tidied = np.where(~felt.any(axis=1) & vanishing[resting], 0.0, roots)
    roots = np.where(at_rest(field, tidied)[:, None], tidied, roots) + 0.0
    return roots[~_only_rounded_to_rest(field, roots)]


def _only_rounded_to_rest(field: Field, roots: Floats) -> Bools:
    """Far out, a rate such as x exp(-x) is 0 only because the exponential has run out of digits.

    So is the change from x to x + 1.
    """

    def saturated(node: Node) -> Node:
        return call("lt", 18 if node.op != "exp" else 700, call("abs", node.args[0]))

    moving = depending_on(field.resting_rates, map(symbol, field.names))
    tests = [
        sum((saturated(n) for n in walk([rate]) if n.op in ("exp", "tanh", "logistic") and n in moving), ZERO)
        for rate in field.resting_rates
    ]
    suspect = field.evaluate(Grid(tests), roots) > 0
    if field.is_python or field.step:
        suspect |= (np.abs(roots) > 100 * field.scale).any(axis=1, keepdims=True)
    flat = ~(np.abs(field.jacobian(roots)) > (1e-9 if field.step else 1e-290)).any(axis=2)
    return (suspect & flat & (roots != 0)).any(axis=1)  # type: ignore[no-any-return]
