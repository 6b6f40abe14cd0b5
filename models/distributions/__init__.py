"""The distributions of priors and observations."""

from .base import Distribution
from .bounded import Beta, Exponential, Gamma, InverseGamma, LogUniform, Uniform, Weibull
from .counts import Bernoulli, BetaBinomial, Binomial, NegativeBinomial, Poisson
from .real import Cauchy, Laplace, LogNormal, Normal, StudentT

DISTRIBUTIONS: dict[str, Distribution] = {
    family.name: family
    for family in (
        Normal(),
        LogNormal(),
        StudentT(),
        Cauchy(),
        Laplace(),
        Uniform(),
        LogUniform(),
        Exponential(),
        Gamma(),
        InverseGamma(),
        Weibull(),
        Beta(),
        Bernoulli(),
        Binomial(),
        BetaBinomial(),
        Poisson(),
        NegativeBinomial(),
    )
}

__all__ = ["DISTRIBUTIONS", "Distribution"]
