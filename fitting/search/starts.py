"""Where searches start: all over the bounds, ranges and priors, and later also near the better ends."""

import numpy as np
from scipy.special import ndtr

from ...common.errors import InputError
from ...common.types import Floats, Ints
from ...models.evaluate import Formulas
from ...models.model import Parameter
from ..density.obstacles import why_impossible
from ..density.slopes import Slopes
from ..density.target import Target
from ..density.truncated import Truncated

# Cheap candidates for each start.
_CANDIDATES = 4
# Ends that differ by less than this in log density count as one parent.
_ONE_PARENT, _MOST_PARENTS = 0.3, 60
# Limits this many times apart are covered on a logarithmic scale.
_WIDE = 100


def own_start(target: Target) -> Floats:
    """The file's values."""
    space, vector = target.space, target.space.vector
    free = np.where(space.is_random_effect | space.is_relative, vector.initial[vector.free], space.transform.start)
    own = space.coordinates(vector.filled(free[None]))[0]
    return np.where(np.isfinite(own) & ~space.is_spread & ~space.is_relative, own, 0)


def fresh_starts(target: Target, count: int, random: np.random.Generator, effort: int = 1) -> Floats:
    """Fewer than `count`, if few of the candidates are possible. `effort` multiplies their number."""
    candidates = _scattered(target, count * _CANDIDATES * effort, random)
    log_densities = target.log_density(candidates, with_jacobian=False)[0]
    possible = np.flatnonzero(log_densities > -1e200)
    ranked = possible[np.argsort(-log_densities[possible], kind="stable")]
    chosen = ranked[: count // 3].tolist()
    chosen += far_apart(candidates, ranked[: max(count, len(ranked) // 4)], chosen, count // 3)
    chosen += random.permutation(ranked[: max(count, len(ranked) // 2)]).tolist()
    return candidates[list(dict.fromkeys(chosen))[:count]]


def offspring(
    target: Target, ends: Floats, log_densities: Floats, count: int, random: np.random.Generator
) -> tuple[Floats, Ints]:
    """Starts near the better ends, and each one's parent. A poor optimum often has most of its values right."""
    order = np.argsort(-log_densities, kind="stable")[: np.sum(log_densities > -np.inf)]
    pool = order[np.unique(np.round(-log_densities[order] / _ONE_PARENT), return_index=True)[1]][:_MOST_PARENTS]
    odds = (np.arange(len(pool)) + 8.0) ** -2
    chosen = random.choice(len(pool), count, p=odds / odds.sum())
    parents, shape = ends[pool[chosen], None], (count, _CANDIDATES, ends.shape[1])
    sizes, noise = target.space.sizes(parents), random.standard_normal(shape)
    redrawn = np.where(
        random.random(shape) < random.uniform(0.05, 0.4, (count, 1, 1)),
        _scattered(target, count * _CANDIDATES, random).reshape(shape),
        parents,
    )
    jittered = parents + noise * sizes * random.choice([0.5, 1, 2], (count, 1, 1))
    crossed = parents + 0.6 * np.subtract(*ends[random.choice(pool, (2, *shape[:2]))])
    # Far along the directions that the data leave free, and halfway back from wherever those have drifted.
    precision = Slopes(target, False)(ends[pool]).precision[chosen] * sizes * sizes.swapaxes(1, 2)
    stiffness, axes = np.linalg.eigh(np.nan_to_num(precision, posinf=0, neginf=0))
    freedom = 1 / (1 + 9 * np.maximum(stiffness, 0) / np.exp(random.uniform(0, 4, (count, 1))))[:, None]
    slid = parents + sizes * (
        (3 * np.sqrt(freedom) * noise - freedom * (parents / sizes @ axes) / 2) @ axes.swapaxes(1, 2)
    )
    candidates = np.choose(random.integers(4, size=(count, 1, 1)), [redrawn, jittered, crossed, slid])
    candidates[:, :, target.space.is_spread] = 0
    scores = target.log_density(candidates.reshape(-1, shape[2]), with_jacobian=False)[0].reshape(shape[:2])
    return candidates[np.arange(count), scores.argmax(axis=1)], pool[chosen]


def far_apart(points: Floats, pool: Ints, taken: list[int], count: int) -> list[int]:
    """Members of the pool, each as far as can be from all those before it."""
    if not pool.size:
        return []
    scaled, found = points / np.maximum(points[pool].std(axis=0), 1e-12), []
    gaps = np.linalg.norm(scaled[pool, None] - scaled[taken[:64]], axis=2).min(axis=1, initial=np.inf)
    for _ in range(count):
        found.append(int(pool[gaps.argmax()]))
        gaps = np.minimum(gaps, np.linalg.norm(scaled[pool] - scaled[found[-1]], axis=1))
    return found


def impossible(target: Target) -> InputError:
    likelihood, values = target.likelihood, target.space.evaluate(own_start(target)[None])[0][0]
    opening = f"{likelihood.model.origin}: the data are impossible at the file's values"
    opening += " and at every other start tried" * bool(target.space.size)
    return InputError(f"{opening}: {why_impossible(likelihood, values, target.settings)}")


@np.errstate(all="ignore")
def _scattered(target: Target, count: int, random: np.random.Generator) -> Floats:
    """A few lie around the file's values. The rest are from its priors, ranges or bounds, some drawn in."""
    space, own = target.space, own_start(target)
    scores, source = random.standard_normal((count, space.size)), random.integers(3, size=(count, 1))
    values = np.full(scores.shape, np.nan)
    plain = ~space.is_random_effect & ~space.is_relative
    for slots in space.vector.copies.values():
        if (positions := np.flatnonzero(np.isin(space.vector.free, slots) & plain)).size:
            parameter = space.vector.slots[slots[0]].parameter
            if spreads := _spreads(target, parameter, positions[0], scores[:, positions]):
                values[:, positions] = np.choose(source % len(spreads), spreads)
    spread = own + (space.transform.inverse(values) - own) * random.choice([0.3, 0.6, 1, 1, 1], (count, 1))
    around = own + scores * random.choice([0.3, 1.0, 2.5], (count, 1))
    return np.where(
        space.is_spread, 0, np.where(np.isfinite(spread) & (random.random((count, 1)) < 0.85), spread, around)
    )


def _spreads(target: Target, parameter: Parameter, position: int, scores: Floats) -> list[Floats]:
    """Values at these normal scores, by each statement that the file makes of where the parameter may lie."""
    space, found = target.space, []
    lower, upper = space.lower[position], space.upper[position]
    if parameter.prior:
        held = {slot.parameter.name: slot.value for slot in space.vector.slots}
        arguments = Formulas(target.likelihood.model.expand(parameter.prior.arguments))(held)
        found.append(Truncated(parameter.prior.family, arguments, lower, upper).value(scores))
    for low, high in filter(None, [parameter.range, np.isfinite(upper - lower) and (lower, upper)]):
        # From a bound of 0, the decades begin well below the file's value.
        least = low or parameter.value / 1000
        if least > 0 and (parameter.scale == "log" or high > _WIDE * (low or parameter.value)):
            found.append(least * (high / least) ** ndtr(scores))
        else:
            found.append(low + (high - low) * ndtr(scores))
    return found
