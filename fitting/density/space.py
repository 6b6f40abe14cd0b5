"""The estimated parameters as a point in unbounded space, and their prior there.

A location-scale prior that names estimated parameters is sampled non-centred: its coordinate is the standardised
deviation, which removes the funnel between a group's value and the spread of the groups.
"""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.types import Bools, Floats, Ints
from ...models import Model
from ...models.checks import prior_order
from ...models.distributions import DISTRIBUTIONS, Distribution
from ...models.evaluate import Formulas
from ...models.graph import number
from ...models.model import Density, Parameter
from ..data.binding import Bound
from .transforms import Transform
from .vector import ParameterVector

_LOCATION_SCALE = ("normal", "student_t", "cauchy", "lognormal")


@dataclass(frozen=True)
class _Block:
    """The prior of one parameter's estimated copies."""

    family: Distribution
    formulas: Formulas
    slots: Ints
    # Positions among the estimated slots.
    positions: Ints
    # For each parameter that the prior names, the slot that each copy takes.
    parents: dict[str, Ints]
    lower: float
    upper: float
    is_hierarchical: bool
    is_cut: bool

    @property
    def non_centred(self) -> bool:
        return self.is_hierarchical and self.family.name in _LOCATION_SCALE and not self.is_cut

    def arguments(self, values: Floats) -> list[Floats]:
        return self.formulas({name: values[:, slots] for name, slots in self.parents.items()})

    def mass_limits(self, arguments: list[Floats]) -> tuple[Any, Any, Any]:
        """The distribution, with its cumulative probability at each bound."""
        frozen = self.family.scipy(*arguments)
        return frozen, frozen.cdf(self.lower), frozen.cdf(self.upper)


class Space:
    def __init__(self, model: Model, vector: ParameterVector, data: Bound, with_priors: bool) -> None:
        self.vector, self.size = vector, len(vector.free)
        self.with_priors = with_priors
        start, typical = vector.initial[vector.free], np.ones(self.size)
        lower, upper = np.empty((2, self.size))
        self._blocks: list[_Block] = []
        for name in prior_order(model):
            positions = np.flatnonzero(np.isin(vector.free, vector.copies[name]))
            if positions.size:
                parameter = model.parameters[name]
                lower[positions], upper[positions] = bounds = _bounds(model, parameter)
                if with_priors:
                    self._blocks.append(block := _block(model, vector, data, parameter, positions, bounds))
                    lower[positions], upper[positions], typical[positions] = _reach(block, vector, parameter, model)
        self.lower, self.upper, self.scales = lower, upper, Transform(lower, upper, start, typical).scale
        # Non-centred coordinates pass through the transform unchanged.
        self.non_centred: Bools = np.zeros(self.size, dtype=bool)
        self.is_random_effect, self.in_hierarchy, self.is_spread = np.zeros((3, self.size), dtype=bool)
        for block in (block for block in self._blocks if block.is_hierarchical):
            self.non_centred[block.positions], self.is_random_effect[block.positions] = block.non_centred, True
            self.in_hierarchy |= self.is_random_effect | np.isin(
                vector.free, np.concatenate(list(block.parents.values()))
            )
            arguments = model.parameters[vector.slots[block.slots[0]].parameter.name].prior.arguments  # type: ignore[union-attr]
            spread = arguments[-1:] if block.family.name in _LOCATION_SCALE else arguments
            for name in model.parameters_behind(spread):
                self.is_spread |= np.isin(vector.free, vector.copies[name])
        plain = self.non_centred
        self.transform = Transform(
            np.where(plain, -np.inf, lower),
            np.where(plain, np.inf, upper),
            np.where(plain, 0, start),
            np.where(plain, 1, typical),
        )
        self._fixed = self._merge_fixed_priors()

    def on_log_scale(self, which: Bools, free: Floats) -> "Space":
        """A copy in which these coordinates keep the sign that they have in `free`, and move by factors from there."""
        old, space = self.transform, copy(self)
        lower, upper = np.where(which & (free > 0), 0, old.lower), np.where(which & (free < 0), 0, old.upper)
        space.transform = Transform(lower, upper, np.where(which, free, old.start), old.scale)
        space.scales = np.where(which, np.abs(free), self.scales)
        return space

    def own_log_prior(self, index: int, values: Floats) -> float:
        """The log density of one estimated slot's prior alone, up to a constant, at one set of values."""
        block = next(block for block in self._blocks if index in block.positions)
        density = block.family.log_density(values[None, block.slots], *block.arguments(values[None]))
        return float(density[0, block.positions == index][0])

    def _merge_fixed_priors(self) -> list[tuple[Distribution, Ints, list[Floats]]]:
        """Priors with constant arguments, gathered by family so that each family is evaluated once."""
        merged = []
        for family in DISTRIBUTIONS.values():
            blocks = [block for block in self._blocks if block.family.name == family.name and not block.is_hierarchical]
            if blocks and family.name != "uniform":
                tables = [
                    [
                        np.broadcast_to(value, (1, len(block.slots)))[0]
                        for value in block.arguments(self.vector.initial[None])
                    ]
                    for block in blocks
                ]
                merged.append((family, np.concatenate([b.slots for b in blocks]), list(np.concatenate(tables, axis=1))))
        return merged

    def evaluate(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """For (set, coordinate) points: the values of all slots, the log prior, and the log Jacobian.

        The last two are up to a constant. The prior is of the values, or of the coordinate where it is non-centred.
        """
        with np.errstate(all="ignore"):
            free, log_jacobian = self.transform.forward(z)
            values, log_prior = self.vector.filled(free), np.zeros(len(z))
            for block in self._blocks:
                if block.is_hierarchical:
                    log_prior += self._place(block, values)
            for family, slots, arguments in self._fixed:
                log_prior += family.unchecked_log_density(values[:, slots], *arguments).sum(axis=1)
            return (
                values,
                np.where(np.isfinite(log_prior) & np.isfinite(free).all(axis=1), log_prior, -np.inf),
                log_jacobian,
            )

    def _place(self, block: _Block, values: Floats) -> Any:
        """The log prior of a hierarchical block. Non-centred coordinates in `values` become values."""
        arguments, family = block.arguments(values), block.family
        own = values[:, block.slots]
        if block.non_centred:
            *shape, location, scale = arguments
            logarithmic = family.name == "lognormal"
            values[:, block.slots] = np.exp(location + scale * own) if logarithmic else location + scale * own
            standard = DISTRIBUTIONS["normal"] if logarithmic else family
            return np.where(family.accepts(*arguments), standard.log_density(own, *shape, 0.0, 1.0), -np.inf).sum(
                axis=1
            )
        density = family.log_density(own, *arguments)
        if block.is_cut:
            _, below, above = block.mass_limits(arguments)
            density = density - np.log(above - below)
        return density.sum(axis=1)

    def coordinates(self, values: Floats) -> Floats:
        """The inverse of `evaluate`'s map."""
        free = values[:, self.vector.free]
        with np.errstate(all="ignore"):
            for block in (block for block in self._blocks if block.non_centred):
                *_, location, scale = block.arguments(values)
                own = values[:, block.slots]
                free[:, block.positions] = (
                    (np.log(own) if block.family.name == "lognormal" else own) - location
                ) / scale
            return self.transform.inverse(free)

    def log_stretch(self, values: Floats) -> Floats:
        """The log Jacobian of the map from non-centred coordinates to values, which `evaluate` has no need of."""
        total = np.zeros(len(values))
        for block in (block for block in self._blocks if block.non_centred):
            own = values[:, block.slots]
            total += np.log(
                block.arguments(values)[-1] * (own if block.family.name == "lognormal" else np.ones_like(own))
            ).sum(axis=1)
        return total

    def draw_prior(self, count: int, random: np.random.Generator, given: Floats | None = None) -> Floats:
        """(draw, slot), each parameter given those that its prior names: as just drawn, or else as in `given`."""
        values = np.tile(self.vector.initial, (count, 1))
        with np.errstate(all="ignore"):
            for block in self._blocks:
                arguments = block.arguments(values if given is None else given)
                frozen, below, above = block.mass_limits(arguments)
                share = random.uniform(size=(count, len(block.slots)))
                # Far in the upper tail the distribution function rounds to 1, and its complement does not.
                beyond, past = frozen.sf(block.lower), frozen.sf(block.upper)
                drawn = frozen.ppf(below + share * (above - below))
                if np.any(below > 0.99):
                    drawn = np.where(below > 0.99, frozen.isf(beyond + share * (past - beyond)), drawn)
                values[:, block.slots] = np.clip(drawn, block.lower, block.upper)
        return values


def _bounds(model: Model, parameter: Parameter) -> tuple[float, float]:
    """The file's bounds, narrowed where the parameter is itself a scale or a probability of some distribution."""
    lower, upper = parameter.min, parameter.max
    for density in (*model.observations.values(), *(p.prior for p in model.parameters.values() if p.prior)):
        for node, domain in zip(density.arguments, density.family.arguments.values(), strict=True):
            if node.name == parameter.name and domain.lower <= parameter.value <= domain.upper:
                lower, upper = max(lower, domain.lower), min(upper, domain.upper)
    return lower, upper


def _block(
    model: Model,
    vector: ParameterVector,
    data: Bound,
    parameter: Parameter,
    positions: Ints,
    bounds: tuple[float, float],
) -> _Block:
    prior = parameter.prior
    if prior is None and np.isfinite([parameter.min, parameter.max]).all():
        prior = Density("uniform", DISTRIBUTIONS["uniform"], (number(parameter.min), number(parameter.max)))
    if prior is None:
        raise InputError(
            f"{model.origin}, parameters.{parameter.name}: sampling needs a proper prior, and this has none. Add one, "
            'such as prior = "normal(0, 10)"; or give both min and max, for a uniform one; or fit with --method lsq.'
        )
    formulas, slots = Formulas(model.expand(prior.arguments)), vector.free[positions]
    parents = {name: _parent_slots(vector, data, slots, name) for name in formulas.names}
    hierarchical = any(np.isin(parent, vector.free).any() for parent in parents.values())
    domain = prior.family.domain
    cut = bounds[0] > domain.lower or bounds[1] < domain.upper
    return _Block(prior.family, formulas, slots, positions, parents, *bounds, hierarchical, cut)


def _parent_slots(vector: ParameterVector, data: Bound, slots: Ints, parent: str) -> Ints:
    """The copy of `parent` that governs each of `slots`: the one whose group holds that slot's rows."""
    child = vector.slots[slots[0]].parameter.name
    outer, inner = vector.grouped_by(parent), vector.grouped_by(child)
    if outer is None:
        return vector.copies[parent]
    found = []
    for slot in slots:
        level = slot - vector.copies[child][0]
        seen = {
            int(index)
            for rows in (series.rows for series in data.series if {outer, inner or outer} <= series.rows.levels.keys())
            for index in np.unique(rows.levels[outer][rows.levels[inner] == level] if inner else rows.levels[outer])
        }
        if len(seen) != 1:
            raise InputError(
                f"The prior of {vector.slots[slot].name} names {parent}, which goes by {outer}, but its rows have "
                f"{len(seen)} values of {outer}. Each {inner or 'copy'} must lie within one {outer}: check the labels."
            )
        found.append(vector.copies[parent][seen.pop()])
    return np.array(found)


def _reach(block: _Block, vector: ParameterVector, parameter: Parameter, model: Model) -> tuple[Any, Any, Any]:
    """The bounds that the prior and the file leave, and a typical size."""
    arguments = [np.broadcast_to(a, (1, len(block.slots)))[0] for a in block.arguments(vector.initial[None])]
    place = f"{model.origin}, parameters.{parameter.name}.prior"
    if not block.family.accepts(*arguments).all():
        raise InputError(f"{place}: it is not a valid distribution at the values given. Check --set and the scenario.")
    domain = block.family.domain
    lower, upper = (domain.lower, domain.upper) if block.is_hierarchical else block.family.support(*arguments)
    frozen, below, above = block.mass_limits(arguments)
    if np.any((above <= below) & (frozen.sf(block.lower) <= frozen.sf(block.upper))):
        raise InputError(f"{place}: it has no weight between min and max. Move the prior or the bounds.")
    width = np.nan_to_num(frozen.ppf(0.84) - frozen.ppf(0.16), nan=2.0) / 2
    return np.maximum(lower, block.lower), np.minimum(upper, block.upper), np.where(width > 0, np.minimum(width, 1), 1)
