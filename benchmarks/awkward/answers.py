"""Independent answers, from SciPy and quadrature alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import integrate, optimize, special, stats

# A profile that falls by 1.92 bounds a parameter. The problems stay clear of that line, on one side or the other.
CLEARLY_FLAT, CLEARLY_BOUNDED = 1.3, 3.0


def noise(seed, size, sd):
    """Simulated scatter."""
    return np.random.default_rng(seed).normal(0, sd, np.size(size))


def normal(y, mean, sd):
    return np.sum(-0.5 * ((y - mean) / sd) ** 2 - np.log(sd) - 0.5 * np.log(2 * np.pi), axis=-1)


def lognormal(y, log_median, sd, limit=0.0):
    """Values under `limit` are censored."""
    seen = y >= limit
    hidden = 0 if seen.all() else special.log_ndtr((np.log(limit) - log_median[~seen]) / sd).sum()
    return normal(np.log(y[seen]), log_median[seen], sd) - np.log(y[seen]).sum() + hidden


def poisson(count, log_mean):
    return np.sum(count * log_mean - np.exp(log_mean) - special.gammaln(count + 1), axis=-1)


def binomial(count, n, logit):
    ways = -np.log1p(n) - special.betaln(count + 1, n - count + 1)
    return np.sum(ways + count * special.log_expit(logit) + (n - count) * special.log_expit(-logit), axis=-1)


@dataclass(frozen=True)
class Best:
    """The maximum of a likelihood. A standard error of None is not checked, and nor is an estimate of None."""

    log_likelihood: float | None
    estimates: dict
    errors: dict
    function: Any = None
    covariance: Any = None

    @property
    def _own(self):
        return dict(list(self.estimates.items())[: len(self.covariance)])

    def drop(self, **pinned):
        """How far the profile has fallen there."""
        pinned = {name: np.float64(value) for name, value in pinned.items()}
        start = {name: value for name, value in self._own.items() if name not in pinned}
        scales = [self.errors[name] for name in start]
        return self.log_likelihood - _climb(lambda **rest: self.function(**rest, **pinned), start, scales)[0]

    def limit(self, name, towards):
        """The 95% profile limit between the estimate and `towards`, by chi-squared's threshold."""
        fall = stats.chi2.ppf(0.95, 1) / 2
        return optimize.brentq(lambda at: self.drop(**{name: at}) - fall, self.estimates[name], towards, rtol=1e-6)

    def bounded(self, name, lower, upper):
        """Whether the profile clearly falls on both sides, and has not risen again at the bounds."""
        steps = self.errors[name] * np.array([3, 6, 20])
        sides = [np.clip(self.estimates[name] + sign * steps, lower, upper) for sign in (-1, 1)]
        ends = [bound for bound in (lower, upper) if np.isfinite(bound)]
        return all(any(self.drop(**{name: at}) > CLEARLY_BOUNDED for at in side) for side in [*sides, *zip(ends)])

    def derive(self, **formulas):
        """Add functions of the parameters, with errors by the delta method."""
        own, estimates, errors = self._own, dict(self.estimates), dict(self.errors)
        for name, formula in formulas.items():
            estimates[name] = formula(**own)
            # A complex step gives each derivative with no cancellation.
            slopes = np.array([np.imag(formula(**own | {key: own[key] + 1e-30j})) * 1e30 for key in own])
            errors[name] = np.sqrt(slopes @ self.covariance @ slopes)
        return replace(self, estimates=estimates, errors=errors)


def best(function, **start):
    """Maximise a well-conditioned log-likelihood, from near its top. Errors are from the observed information."""
    scales = np.array([0.02 * abs(value) or 0.01 for value in start.values()])
    for _ in range(3):
        top, start = _climb(function, start, scales)
        covariance = np.linalg.inv(-_hessian(function, start, 0.1 * scales))
        scales = np.diag(-_hessian(function, start, 0.1 * scales)) ** -0.5
    assert np.all(np.linalg.eigvalsh(covariance / scales / scales[:, None]) > 0), "This is not a maximum."
    return Best(top, start, dict(zip(start, np.sqrt(np.diag(covariance)), strict=True)), function, covariance)


def _climb(function, start, scales):
    centre = np.array(list(start.values()), float)

    def place(z):
        return dict(zip(start, centre + z * scales, strict=True))

    def cost(z):
        value = function(**place(z))
        return -value if np.isfinite(value) else 1e300

    z = np.zeros(len(start))
    if start:
        simplex = np.vstack([z, np.eye(len(z))])
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-7, "maxfev": 4000}
        z = optimize.minimize(cost, z, method="Nelder-Mead", options=options).x
    return -cost(z), place(z)


def _hessian(function, point, steps):
    centre, moves = np.array(list(point.values())), np.diag(steps)

    def at(move):
        return function(**dict(zip(point, centre + move, strict=True)))

    differences = [[at(a + b) - at(a - b) - at(b - a) + at(-a - b) for a in moves] for b in moves]
    return np.array(differences) / (4 * np.outer(steps, steps))


def distribution(grid, density):
    """The distribution function of a density on a grid, which need not be normalised."""
    total = integrate.cumulative_trapezoid(density, grid, initial=0)
    return lambda value: np.interp(value, grid, total / total[-1])


def marginals(log_density, **grids):
    """Each parameter's distribution function, by quadrature. The arguments have a last axis free for data rows."""
    mesh = np.meshgrid(*grids.values(), indexing="ij")
    logs = log_density(**{name: axis[..., None] for name, axis in zip(grids, mesh, strict=True)})
    found = {}
    for own, (name, grid) in enumerate(grids.items()):
        density = np.exp(logs - logs.max())
        for axis, other in reversed(list(enumerate(grids.values()))):
            density = density if axis == own else integrate.trapezoid(density, other, axis=axis)
        found[name] = distribution(grid, density)
    return found


def linear_posterior(y, design, scatter, mean, covariance):
    """For y ~ N(design b, scatter) and b ~ N(mean, covariance): b's posterior mean and covariance, and log p(y)."""
    total = design @ covariance @ design.T + scatter
    gain = covariance @ np.linalg.solve(total, design).T
    residual = y - design @ mean
    evidence = -0.5 * (residual @ np.linalg.solve(total, residual) + np.linalg.slogdet(2 * np.pi * total)[1])
    return mean + gain @ residual, covariance - gain @ design @ covariance, evidence


def product_indices(**moments):
    """Sobol's S1 and ST for a product of independent factors, each given as (mean, variance)."""
    ratios = {name: variance / mean**2 for name, (mean, variance) in moments.items()}
    whole = np.prod([1 + ratio for ratio in ratios.values()])
    return {name: (ratio / (whole - 1), ratio * whole / (1 + ratio) / (whole - 1)) for name, ratio in ratios.items()}
