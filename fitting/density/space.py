"""The estimated parameters as a point in unbounded space, and their prior there.

Where a bound moves with other estimated parameters, the coordinate gives the value's place relative to that bound.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.special import ndtri

from ...common.errors import InputError
from ...common.types import Bools, Floats, Ints
from ...common.words import listed
from ...models import Model
from ...models.checks import prior_order
from ...models.distributions import DISTRIBUTIONS, Distribution
from ...models.distributions.base import POSITIVE
from ...models.model import Parameter
from ..data.binding import Bound
from .limits import Limits, find_limits
from .priors import LOCATION_SCALE, Prior, fixed_log_density, make_prior
from .transforms import Transform, representable
from .vector import ParameterVector

_MOST_REDRAWS, _ON_BOUND = 1000, 20
# Draws of a joint prior go on until at most this share of its mass is out of place.
_MISPLACED, _BATCH = 0.002, 4000


class Space:
    def __init__(self, model: Model, vector: ParameterVector, data: Bound, with_priors: bool) -> None:
        self.vector, self.size = vector, len(vector.free)
        self.with_priors = with_priors
        start, typical = vector.initial[vector.free], np.ones(self.size)
        lower, upper = np.empty((2, self.size))
        priors: dict[str, Prior] = {}
        for name in (order := prior_order(model)):
            positions = np.flatnonzero(np.isin(vector.free, vector.copies[name]))
            if positions.size:
                parameter = model.parameters[name]
                lower[positions], upper[positions] = bounds = natural_bounds(model, parameter)
                if with_priors:
                    priors[name] = prior = make_prior(model, vector, data, parameter, positions, bounds)
                    if not prior.is_flat:
                        lower[positions], upper[positions], typical[positions] = _reach(prior, vector, parameter, model)
        limits = find_limits(model, vector, data, lower, upper)
        self._priors = [replace(prior, limits=limits.get(name)) for name, prior in priors.items()]
        # Those whose values follow from others', parents first: by a non-centred prior, or else by a bound.
        self._followers: list[tuple[Ints, Prior | None, Limits | None]] = []
        self.is_relative = np.zeros(self.size, dtype=bool)
        with_limits = dict(zip(priors, self._priors, strict=True))
        for name in order:
            own, limit = with_limits.get(name), limits.get(name)
            if own and own.is_hierarchical:
                self._followers.append((own.positions, own, None))
            elif limit and vector.any_free(limit.parents.values()):
                self._followers.append((positions := np.searchsorted(vector.free, limit.slots), own, limit))
                self.is_relative[positions] = True
        self._moving = [(positions, limit) for positions, _, limit in self._followers if limit]
        self.lower, self.upper, self.scales = lower, upper, Transform(lower, upper, start, typical).scale
        self._hierarchical = [prior for prior in self._priors if prior.is_hierarchical]
        self.is_random_effect, self.is_hyperparameter, self.is_spread = np.zeros((3, self.size), dtype=bool)
        for prior in self._hierarchical:
            self.is_random_effect[prior.positions] = True
            self.is_hyperparameter |= np.isin(vector.free, np.concatenate(list(prior.parents.values())))
            arguments = model.parameters[vector.slots[prior.slots[0]].parameter.name].prior.arguments  # type: ignore[union-attr]
            spread = arguments[-1:] if prior.family.name in LOCATION_SCALE else arguments
            for name in model.parameters_behind(spread):
                self.is_spread |= np.isin(vector.free, vector.copies[name])
        self.in_hierarchy = self.is_random_effect | self.is_hyperparameter
        # A random effect's coordinate is non-centred, and passes through the transform unchanged.
        plain = self.is_random_effect
        lower, upper, start = np.where(plain, -np.inf, lower), np.where(plain, np.inf, upper), np.where(plain, 0, start)
        for positions, limit in self._moving:
            parameter = vector.slots[limit.slots[0]].parameter
            has_lower = np.isfinite(limit.lower) | bool(parameter.floor)
            has_upper = np.isfinite(limit.upper) | bool(parameter.ceiling)
            lower[positions] = np.where(has_lower, 0, -np.inf)
            upper[positions] = np.where(has_upper, has_lower, np.inf)
            start[positions] = np.nan_to_num(self.relative(vector.initial[None])[0, positions], nan=0.5)
        self.transform = Transform(lower, upper, start, np.where(plain, 1, typical))
        self._fixed, self._log_mass = self._merge_fixed_priors()

    def own_log_prior(self, index: int, values: Floats) -> float:
        """The log density of one estimated slot's prior alone, up to a constant, at one set of values."""
        prior = next(prior for prior in self._priors if index in prior.positions)
        density = prior.family.log_density(values[None, prior.slots], *prior.arguments(values[None]))
        return 0.0 if prior.is_flat else float(density[0, prior.positions == index][0])

    def _merge_fixed_priors(self) -> tuple[list[tuple[Distribution, Ints, list[Floats]]], float]:
        """Priors with constant arguments, gathered so that each family is evaluated once; and their log mass."""
        merged, log_mass, initial = [], 0.0, self.vector.initial[None]
        fixed = [p for p in self._priors if not (p.is_hierarchical or self.is_relative[p.positions].any())]
        for family in DISTRIBUTIONS.values():
            priors = [prior for prior in fixed if prior.family.name == family.name]
            tables = [[_by_copy(prior, value) for value in prior.arguments(initial)] for prior in priors]
            if priors:
                merged.append((family, np.concatenate([p.positions for p in priors]), list(np.hstack(tables))))
            with np.errstate(all="ignore"):
                log_mass += sum(_by_copy(prior, prior.given(initial).log_mass()).sum() for prior in priors)
        return merged, np.inf if any(prior.is_flat for prior in self._priors) else log_mass

    def evaluate(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """For (set, coordinate) points: the values of all slots, the log prior, and the log Jacobian.

        The last two add up to the coordinates' log density, to within `log_normaliser`. The first of them is what a
        search for the mode counts: the density of the values, or of the coordinate where it is non-centred. A pole,
        such as the 1 / x of a log-uniform or a vague gamma prior, would draw every search to it, however little mass
        lies there. So it goes with the Jacobian, as a change to the scale on which that prior is flat.
        """
        values, log_prior, log_jacobian = self.terms(z)
        with np.errstate(all="ignore"):
            total = log_prior.sum(axis=1)
            return values, np.where(np.isfinite(total), total, -np.inf), log_jacobian.sum(axis=1)

    @np.errstate(all="ignore")
    def terms(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """As `evaluate`, with the log prior and the log Jacobian as (set, coordinate)."""
        free, log_jacobian = self.transform.forward(z)
        log_prior = free * 0
        for family, positions, arguments in self._fixed:
            logarithms = self.transform.logarithms(z, positions, family.domain)
            bounded, pole = fixed_log_density(family, arguments, free[:, positions], *logarithms)
            log_prior[:, positions] += bounded
            if isinstance(pole, np.ndarray):
                log_jacobian[:, positions] += pole
            if family.domain.lower == 0:
                free[:, positions] = representable(family, free[:, positions])
        values = self.vector.filled(free)
        for positions, prior, limit in self._followers:
            if limit:
                base, span = limit.frame(values)
                values[:, limit.slots] = x = limit.value(free[:, positions], values)
                log_prior[:, positions] += x * 0
                log_jacobian[:, positions] += np.log(np.fmax(span, 0))
                if prior and not prior.is_flat:
                    values[:, limit.slots] = x = representable(prior.family, x)
                    log_place = self.transform.logarithms(z, positions, POSITIVE)[0]
                    log_x = np.logaddexp(np.log(base), np.log(span) + log_place)
                    bounded, pole = fixed_log_density(prior.family, prior.arguments(values), x, log_x, np.log1p(-x))
                    log_prior[:, positions] += bounded
                    log_jacobian[:, positions] += np.nan_to_num(pole)
            elif prior:
                values[:, prior.slots], log_prior[:, positions] = prior.place(z[:, positions], values)
        return values, log_prior, log_jacobian

    @np.errstate(all="ignore")
    def relative(self, values: Floats) -> Floats:
        """The estimated values, with each one's place instead where a bound of it moves."""
        free = values[:, self.vector.free]
        for positions, limit in self._moving:
            free[:, positions] = limit.place(values)
        return free

    @np.errstate(all="ignore")
    def bounds_at(self, values: Floats) -> Floats:
        """(side, estimated slot), at one set of values."""
        found = np.array([self.lower, self.upper])
        for positions, limit in self._moving:
            found[:, positions] = np.vstack(limit.ends(values[None]))
        return found

    @np.errstate(all="ignore")
    def within_bounds(self, values: Floats, sides: Bools | None = None) -> Floats:
        """One set, with each value that is beyond a moving bound put on it; and so too those (side, slot) `sides`."""
        values = values.copy()
        for positions, limit in self._moving:
            (low,), (high,) = limit.ends(values[None])
            own = np.clip(values[limit.slots], low, high)
            values[limit.slots] = own if sides is None else np.select(list(sides[:, positions]), [low, high], own)
        return values

    @cached_property
    def order(self) -> Ints:
        """The coordinates, each after those that move its bounds."""
        return np.concatenate([np.flatnonzero(~self.is_relative), *(positions for positions, _ in self._moving)])

    @cached_property
    def _links(self) -> list[tuple[Ints, Ints]]:
        """Slots, and for each the slot of a parameter that moves it; parents first."""
        parts = (part for _, prior, limit in self._followers for part in (prior, limit or (prior and prior.limits)))
        return [(part.slots, slots) for part in parts if part for slots in part.parents.values()]

    @cached_property
    def ancestors(self) -> Ints:
        """(estimated parameter, slot): the coordinate of the copy that moves that slot's value, or else -1."""
        vector = self.vector
        names = np.unique([vector.slots[index].parameter.name for index in vector.free], return_inverse=True)[1]
        found = np.full((names.max() + 1, len(vector.slots)), -1)
        found[names, vector.free] = np.arange(self.size)
        for children, parents in self._links:
            found[:, children] = np.maximum(found[:, children], found[:, parents])
        return found

    def sizes(self, z: Floats) -> Floats:
        """A large step in each coordinate: 1 where it is logarithmic or logistic, and else its own size."""
        transform = self.transform
        return np.where(np.isfinite(transform.lower) | np.isfinite(transform.upper), 1, np.maximum(np.abs(z), 1))

    @property
    def log_normaliser(self) -> float:
        """The log of the integral of the coordinates' density, as `evaluate` gives it; at most, if bounds move."""
        return self._log_mass - self.transform.log_span

    def coordinates(self, values: Floats) -> Floats:
        """The inverse of `evaluate`'s map."""
        free = self.relative(values)
        with np.errstate(all="ignore"):
            for prior in self._hierarchical:
                free[:, prior.positions] = prior.coordinates(values)
            return self.transform.inverse(free)

    def log_stretch(self, z: Floats, values: Floats) -> Floats:
        """(set, coordinate): the terms of the log Jacobian from non-centred or relative coordinates to values."""
        terms = np.zeros(z.shape)
        with np.errstate(all="ignore"):
            for prior in self._hierarchical:
                terms[:, prior.positions] = prior.log_stretch(z[:, prior.positions], values)
            for positions, limit in self._moving:
                own = self.transform.forward(z)[1][:, positions] + np.log(limit.frame(values)[1])
                # On a bound, or beyond it, the value does not give the coordinate back.
                terms[:, positions] = np.where(np.abs(z[:, positions]) < _ON_BOUND, own, np.nan)
        return terms

    def draw_prior(self, count: int, random: np.random.Generator, given: Floats | None = None) -> Floats:
        """(draw, slot), each parameter given those that its prior names: as just drawn, or else as in `given`.

        Parents under which a prior is no distribution, such as limits in the wrong order, are impossible to the
        sampler, and so are drawn again here.
        """
        if any(prior.limits for prior in self._priors):
            joint = self._draw_jointly(count, random)
            effects = np.isin(range(joint.shape[1]), self.vector.free[self.is_random_effect])
            return joint if given is None else np.where(effects, self._draw(count, random, given), joint)
        if given is not None:
            return self._draw(count, random, given)
        kept = np.empty((0, len(self.vector.slots)))
        for attempt in range(_MOST_REDRAWS):
            values = self._draw(max(count, 1000) if attempt else count, random, None)
            if len(kept := np.vstack([kept, values[~np.isnan(values).any(axis=1)]])) >= count:
                return kept[:count]
        names = [self.vector.slots[slot].name for slot in np.flatnonzero(np.isnan(values).any(axis=0))]
        raise InputError(
            f"The prior of {names[0]} is almost never a valid distribution under the priors of the parameters that it "
            "names. Bound those, or move their priors."
        )

    @np.errstate(all="ignore")
    def _draw_jointly(self, count: int, random: np.random.Generator) -> Floats:
        """Draw each within its limits, and keep draws in proportion to the share of the prior that those leave.

        That is rejection sampling with the ceiling taken from the draws. Slots that nothing links are kept or rejected
        apart, or many groups would leave none.
        """
        size = len(self.vector.slots)
        children, parents = np.hstack([np.empty((2, 0), dtype=np.int64), *self._links])
        graph = coo_array((np.isin(parents, self.vector.free), (children, parents)), shape=(size, size)).toarray()
        parts, part = csgraph.connected_components(graph, directed=False)
        kept, (keys, weights) = np.empty((0, size)), np.empty((2, 0, parts))
        wanted = max(count, 500)
        for _ in range(_MOST_REDRAWS):
            values, new = self._draw(max(wanted, _BATCH), random, None), np.zeros((max(wanted, _BATCH), parts))
            for prior in self._priors:
                np.add.at(new.T, part[prior.slots], (prior.log_share(values) + 0 * values[:, prior.slots]).T)
            new[np.isnan(new)] = -np.inf
            keys = np.vstack([keys, new + random.standard_exponential(new.shape)])
            best = np.argsort(-keys, axis=0)[:wanted]
            keys, weights = (np.take_along_axis(own, best, 0) for own in (keys, np.vstack([weights, new])))
            kept = np.take_along_axis(np.vstack([kept, values]), best[:, part], 0)
            if (done := np.expm1(np.maximum(weights - keys[-1], 0)).mean(axis=0) <= _MISPLACED).all():
                return np.take_along_axis(kept, random.random(keys.shape).argsort(axis=0)[:count, part], 0)
        names = listed(self.vector.slots[slot].name for slot in np.flatnonzero(~done[part]))
        raise InputError(
            f"The joint prior of {names} cannot be drawn from: their bounds leave almost none of it, or it has no "
            "finite mass. Give priors that agree with the bounds, or estimate differences that have min = 0."
        )

    def _draw(self, count: int, random: np.random.Generator, given: Floats | None) -> Floats:
        values = np.tile(self.vector.initial, (count, 1))
        with np.errstate(all="ignore"):
            for prior in self._priors:
                scores = ndtri(random.uniform(size=(count, len(prior.slots))))
                values[:, prior.slots] = prior.given(values if given is None else given).value(scores)
        return values


def natural_bounds(model: Model, parameter: Parameter) -> tuple[float, float]:
    """The file's bounds, narrowed where the parameter is itself a scale or a probability of some distribution."""
    lower, upper = parameter.min, parameter.max
    priors = (own.prior for own in model.parameters.values() if own.prior)
    for density in (*model.observations.values(), *model.random.values(), *priors):
        for node, domain in zip(density.arguments, density.family.arguments.values(), strict=True):
            if node.name == parameter.name and domain.lower <= parameter.value <= domain.upper:
                lower, upper = max(lower, domain.lower), min(upper, domain.upper)
    return lower, upper


def _by_copy(prior: Prior, value: Floats) -> Floats:
    return np.asarray(np.broadcast_to(value, (1, len(prior.slots)))[0])


def _reach(prior: Prior, vector: ParameterVector, parameter: Parameter, model: Model) -> tuple[Any, Any, Any]:
    """The bounds that the prior and the file leave, and a typical size."""
    place, domain = f"{model.origin}, parameters.{parameter.name}.prior", prior.family.domain
    with np.errstate(all="ignore"):
        cut = prior.given(vector.initial[None])
        width = _by_copy(prior, cut.value(np.ones(1)) - cut.value(-np.ones(1))) / 2
    if not prior.family.accepts(*cut.arguments).all():
        raise InputError(f"{place}: it is not a valid distribution at the values given. Check --set and the scenario.")
    if not cut.is_valid.all():
        raise InputError(f"{place}: it has no weight between min and max. Move the prior or the bounds.")
    typical = np.where(width > 1e-100, np.minimum(width, 1), 1)
    if prior.is_hierarchical:
        return max(domain.lower, prior.lower), min(domain.upper, prior.upper), typical
    return _by_copy(prior, cut.lower), _by_copy(prior, cut.upper), typical
