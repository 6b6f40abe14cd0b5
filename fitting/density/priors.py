"""Each parameter's prior, with the slots that it governs and those that it names."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, gammaln

from ...common.errors import InputError
from ...common.types import Floats, Ints
from ...models import Model
from ...models.distributions import DISTRIBUTIONS, Distribution
from ...models.evaluate import Formulas
from ...models.graph import number
from ...models.model import Density, Parameter
from ..data.binding import Bound
from .limits import Limits
from .standardised import Standardised
from .transforms import representable
from .truncated import Truncated
from .vector import ParameterVector

LOCATION_SCALE = ("normal", "student_t", "cauchy", "laplace", "lognormal")


@dataclass(frozen=True)
class Prior:
    """Of one parameter's estimated copies. Values are (set, slot).

    A hierarchical prior is non-centred: a copy's coordinate is its standardised deviation, or, where its range has
    ends of its own, its normal score. The distribution of either hardly moves with the parents, which removes the
    funnel between a group's value and the spread of the groups.
    """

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
    # With no prior in the file, a bound that moves leaves the density the same, and not the mass.
    is_flat: bool = False
    # These cut the joint prior. Unlike `lower` and `upper`, they do not scale up what is left of this one.
    limits: Limits | None = None

    def arguments(self, values: Floats) -> list[Floats]:
        return self.formulas({name: values[:, slots] for name, slots in self.parents.items()})

    def given(self, values: Floats) -> Truncated:
        ends = self.limits.ends(values) if self.limits else (self.lower, self.upper)
        return Truncated(self.family, self.arguments(values), *ends)

    def log_share(self, values: Floats) -> Floats | float:
        """How much of each copy's prior its limits leave."""
        if not self.limits:
            return 0.0
        cut = self.given(values)
        if self.is_flat:
            return np.asarray(np.log(cut.upper - cut.lower))
        return cut.log_mass() - Truncated(self.family, cut.arguments, self.lower, self.upper).log_mass()

    def _non_centred(self, values: Floats) -> Standardised | Truncated:
        domain = self.family.domain
        is_cut = self.limits or self.lower > domain.lower or self.upper < domain.upper
        if is_cut or self.family.name in ("uniform", "loguniform"):
            return self.given(values)
        return Standardised(self.family, self.arguments(values))

    def place(self, coordinates: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The copies at non-centred coordinates, given their parents in `values`, and the coordinates' log density."""
        form = self._non_centred(values)
        density = form.score_log_density(coordinates) + self.log_share(values)
        return form.value(coordinates), np.where(form.is_valid, density, -np.inf)

    def coordinates(self, values: Floats) -> Floats:
        return self._non_centred(values).score(values[:, self.slots])

    def log_stretch(self, coordinates: Floats, values: Floats) -> Floats:
        """The log of each copy's derivative by its coordinate; NaN if its value is too coarse to give that back."""
        own, (least, most) = values[:, self.slots], representable(self.family, np.array([-np.inf, np.inf]))
        stretch = self._non_centred(values).log_stretch(coordinates, own)
        return np.where(
            (least < own) & (own < most) & (stretch > np.log(1e6 * np.spacing(np.abs(own)))), stretch, np.nan
        )


def fixed_log_density(
    family: Distribution, arguments: list[Floats], x: Floats, log_x: Floats, log_rest: Floats
) -> tuple[Floats, Floats | float]:
    """A prior's log density as two terms: its bounded part, and its pole if it has one.

    The logarithms of x and of 1 - x come from the coordinates, since a vague prior has mass where x itself underflows.
    """
    if family.name == "lognormal":
        return DISTRIBUTIONS["normal"].unchecked_log_density(log_x, *arguments) - log_x, 0.0
    if family.name == "loguniform":
        return -np.log(np.log(arguments[1] / arguments[0])) + np.zeros(x.shape), -log_x
    if family.name == "gamma":
        shape, rate = arguments
        bounded = shape * np.log(rate) - gammaln(shape) + np.maximum(shape - 1, 0) * log_x - rate * x
        return bounded, np.minimum(shape - 1, 0) * log_x
    if family.name == "inv_gamma":
        shape, scale = arguments
        return shape * np.log(scale) - gammaln(shape) - (shape + 1) * log_x - scale * np.exp(-log_x), 0.0
    if family.name == "weibull":
        shape, log_scale = arguments[0], np.log(arguments[1])
        bounded = np.log(shape) - shape * log_scale + np.maximum(shape - 1, 0) * log_x
        return bounded - np.exp(shape * (log_x - log_scale)), np.minimum(shape - 1, 0) * log_x
    if family.name == "beta":
        a, b = arguments
        bounded = np.maximum(a - 1, 0) * log_x + np.maximum(b - 1, 0) * log_rest - betaln(a, b)
        return bounded, np.minimum(a - 1, 0) * log_x + np.minimum(b - 1, 0) * log_rest
    return family.unchecked_log_density(x, *arguments) + np.zeros(x.shape), 0.0


def make_prior(
    model: Model,
    vector: ParameterVector,
    data: Bound,
    parameter: Parameter,
    positions: Ints,
    bounds: tuple[float, float],
) -> Prior:
    prior = parameter.prior
    pairs = (parameter.floor, parameter.min), (parameter.ceiling, parameter.max)
    ends = tuple(bound.node if bound else number(end) for bound, end in pairs if bound or np.isfinite(end))
    if prior is None and len(ends) == 2:
        prior = Density("uniform", DISTRIBUTIONS["uniform"], ends)
    if prior is None:
        raise InputError(
            f"{model.origin}, parameters.{parameter.name}: sampling needs a proper prior, and this has none. Add one, "
            'such as prior = "normal(0, 10)"; or give both min and max, for a uniform one; or fit with --method lsq.'
        )
    formulas, slots = Formulas(model.expand(prior.arguments)), vector.free[positions]
    parents = {name: vector.parent_slots(data, slots, name) for name in formulas.names}
    moves, is_flat = vector.any_free(parents.values()), parameter.prior is None
    return Prior(prior.family, formulas, slots, positions, parents, *bounds, moves and not is_flat, moves and is_flat)
