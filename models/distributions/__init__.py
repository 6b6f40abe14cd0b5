"""The distributions of priors and observations."""

from .base import Distribution
from .bounded import Beta, Exponential, Gamma, LogUniform, Uniform
from .counts import Bernoulli, BetaBinomial, Binomial, NegativeBinomial, Poisson
from .real import Cauchy, LogNormal, Normal, StudentT

DISTRIBUTIONS: dict[str, Distribution] = {
    family.name: family
    for family in (
        Normal(),
        LogNormal(),
        StudentT(),
        Cauchy(),
        Uniform(),
        LogUniform(),
        Exponential(),
        Gamma(),
        Beta(),
        Bernoulli(),
        Binomial(),
        BetaBinomial(),
        Poisson(),
        NegativeBinomial(),
    )
}

__all__ = ["DISTRIBUTIONS", "Distribution"]
