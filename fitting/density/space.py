"""The estimated parameters as a point in unbounded space, and their prior there."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...common.errors import InputError
from ...common.types import Floats, Ints
from ...models import Model
from ...models.checks import prior_order
from ...models.distributions import DISTRIBUTIONS, Distribution
from ...models.model import Parameter
from ..data.binding import Bound
from .priors import LOCATION_SCALE, Prior, fixed_log_density, make_prior
from .transforms import Transform, representable
from .vector import ParameterVector

_MOST_REDRAWS = 1000


class Space:
    def __init__(self, model: Model, vector: ParameterVector, data: Bound, with_priors: bool) -> None:
        self.vector, self.size = vector, len(vector.free)
        self.with_priors = with_priors
        start, typical = vector.initial[vector.free], np.ones(self.size)
        lower, upper = np.empty((2, self.size))
        self._priors: list[Prior] = []
        for name in prior_order(model):
            positions = np.flatnonzero(np.isin(vector.free, vector.copies[name]))
            if positions.size:
                parameter = model.parameters[name]
                lower[positions], upper[positions] = bounds = _bounds(model, parameter)
                if with_priors:
                    self._priors.append(prior := make_prior(model, vector, data, parameter, positions, bounds))
                    lower[positions], upper[positions], typical[positions] = _reach(prior, vector, parameter, model)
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
        self.transform = Transform(
            np.where(plain, -np.inf, lower),
            np.where(plain, np.inf, upper),
            np.where(plain, 0, start),
            np.where(plain, 1, typical),
        )
        self._fixed, self._log_mass = self._merge_fixed_priors()

    def own_log_prior(self, index: int, values: Floats) -> float:
        """The log density of one estimated slot's prior alone, up to a constant, at one set of values."""
        prior = next(prior for prior in self._priors if index in prior.positions)
        density = prior.family.log_density(values[None, prior.slots], *prior.arguments(values[None]))
        return float(density[0, prior.positions == index][0])

    def _merge_fixed_priors(self) -> tuple[list[tuple[Distribution, Ints, list[Floats]]], float]:
        """Priors with constant arguments, gathered so that each family is evaluated once; and their log mass."""
        merged, log_mass, initial = [], 0.0, self.vector.initial[None]
        for family in DISTRIBUTIONS.values():
            priors = [prior for prior in self._priors if prior.family.name == family.name and not prior.is_hierarchical]
            tables = [[_by_copy(prior, value) for value in prior.arguments(initial)] for prior in priors]
            if priors:
                merged.append((family, np.concatenate([p.positions for p in priors]), list(np.hstack(tables))))
            with np.errstate(all="ignore"):
                log_mass += sum(_by_copy(prior, prior.given(initial).log_mass()).sum() for prior in priors)
        return merged, log_mass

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
        for prior in self._hierarchical:
            values[:, prior.slots], log_prior[:, prior.positions] = prior.place(z[:, prior.positions], values)
        return values, log_prior, log_jacobian

    @cached_property
    def ancestors(self) -> Ints:
        """(estimated parameter, slot): the coordinate of the copy that moves that slot's value, or else -1."""
        vector = self.vector
        names = np.unique([vector.slots[index].parameter.name for index in vector.free], return_inverse=True)[1]
        found = np.full((names.max() + 1, len(vector.slots)), -1)
        found[names, vector.free] = np.arange(self.size)
        for prior in self._hierarchical:
            for slots in prior.parents.values():
                found[:, prior.slots] = np.maximum(found[:, prior.slots], found[:, slots])
        return found

    def sizes(self, z: Floats) -> Floats:
        """A large step in each coordinate: 1 where it is logarithmic or logistic, and else its own size."""
        transform = self.transform
        return np.where(np.isfinite(transform.lower) | np.isfinite(transform.upper), 1, np.maximum(np.abs(z), 1))

    @property
    def log_normaliser(self) -> float:
        """The log of the integral of the coordinates' density, as `evaluate` gives it."""
        return self._log_mass - self.transform.log_span

    def coordinates(self, values: Floats) -> Floats:
        """The inverse of `evaluate`'s map."""
        free = values[:, self.vector.free]
        with np.errstate(all="ignore"):
            for prior in self._hierarchical:
                free[:, prior.positions] = prior.coordinates(values)
            return self.transform.inverse(free)

    def log_stretch(self, z: Floats, values: Floats) -> Floats:
        """(set, coordinate): the terms of the log Jacobian from non-centred coordinates to values; 0 for the others."""
        terms = np.zeros(z.shape)
        with np.errstate(all="ignore"):
            for prior in self._hierarchical:
                terms[:, prior.positions] = prior.log_stretch(z[:, prior.positions], values)
        return terms

    def draw_prior(self, count: int, random: np.random.Generator, given: Floats | None = None) -> Floats:
        """(draw, slot), each parameter given those that its prior names: as just drawn, or else as in `given`.

        Parents under which a prior is no distribution, such as limits in the wrong order, are impossible to the
        sampler, and so are drawn again here.
        """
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

    def _draw(self, count: int, random: np.random.Generator, given: Floats | None) -> Floats:
        values = np.tile(self.vector.initial, (count, 1))
        with np.errstate(all="ignore"):
            for prior in self._priors:
                scores = ndtri(random.uniform(size=(count, len(prior.slots))))
                values[:, prior.slots] = prior.given(values if given is None else given).value(scores)
        return values


def _bounds(model: Model, parameter: Parameter) -> tuple[float, float]:
    """The file's bounds, narrowed where the parameter is itself a scale or a probability of some distribution."""
    lower, upper = parameter.min, parameter.max
    for density in (*model.observations.values(), *(p.prior for p in model.parameters.values() if p.prior)):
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
