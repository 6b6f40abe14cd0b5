"""The density that a fit explores. It holds no tables, so it is light enough to send to a worker."""

from dataclasses import dataclass

import numpy as np

from ...common.errors import InputError
from ...common.types import Floats, Ints
from ...engine.settings import Settings
from .likelihood import QUICK, Likelihood
from .problem import Problem
from .space import Space


@dataclass(frozen=True)
class Target:
    likelihood: Likelihood
    space: Space
    settings: Settings = QUICK

    @property
    def hyperparameters(self) -> Ints:
        """The coordinates that reach the likelihood only through other parameters' priors."""
        vector, named = self.space.vector, set().union(*self.likelihood.parameters)
        return np.flatnonzero([vector.slots[index].parameter.name not in named for index in vector.free])

    def log_density(self, z: Floats, with_jacobian: bool = True) -> tuple[Floats, int]:
        """At (set, coordinate) points, and how many could not be solved. Those count as impossible, never as NaN."""
        return self.add_likelihood(*self.prior(z, with_jacobian))

    def prior(self, z: Floats, with_jacobian: bool = True) -> tuple[Floats, Floats]:
        """The first half of `log_density`: the values, and the log prior."""
        values, log_prior, log_jacobian = self.space.evaluate(z)
        return values, log_prior + log_jacobian if with_jacobian else log_prior

    def add_likelihood(self, values: Floats, log_prior: Floats) -> tuple[Floats, int]:
        """The second half of `log_density`. A set whose prior is impossible is not solved."""
        density, possible, failures = log_prior.copy(), np.isfinite(log_prior), 0
        if possible.any():
            log_likelihood, failures = self.likelihood.total(
                values if possible.all() else values[possible], self.settings
            )
            density[possible] += log_likelihood
        return np.where(np.isfinite(density), density, -np.inf), failures


def make_target(problem: Problem, with_priors: bool | None = None) -> Target:
    with_priors = problem.options.method == "mcmc" if with_priors is None else with_priors
    if with_priors and not problem.vector.free.size:
        raise InputError(
            f"{problem.model.origin}: every parameter is held, so there is nothing to sample. Write a parameter as "
            "{ value = ..., prior = ... } or give --free NAME; or use --method none to see the model beside the data."
        )
    return Target(problem.likelihood, Space(problem.model, problem.vector, problem.data, with_priors))
