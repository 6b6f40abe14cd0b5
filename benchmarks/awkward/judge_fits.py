"""Cases for `fit --method lsq` and profile."""

from dataclasses import dataclass

import numpy as np

import lampfit

from .answers import Best
from .harness import REFUSED, WRONG
from .variants import ALL_AT_ONCE, HUGE, LOGS, PLAIN, RESEEDED, TINY, Restated

ON_BOUND = "on a bound"


def contradictions(stated, parameters):
    """What is wrong whatever the verdict."""
    for name, found in parameters.items():
        value = stated.back(name, found.estimate)
        if found.status == ON_BOUND and not stated.on_bound(name, found.estimate):
            yield WRONG, f"{name} is 'on a bound' at {value:.6g}"
        if found.lower is not None and not found.lower <= found.estimate <= found.upper:
            lower, upper = stated.back(name, found.lower), stated.back(name, found.upper)
            yield WRONG, f"{name} is {value:.3g}, outside its own interval of {lower:.3g} to {upper:.3g}"


def overclaims(stated, parameters, names):
    for name in names:
        if parameters[name].identifiable:
            yield WRONG, f"{name} is 'identified', at {stated.back(name, parameters[name].estimate):.4g}"


@dataclass
class Lsq:
    """A parameter of the model that is in `best`, and in none of the lists, must be identified. Others are free."""

    model: str
    data: dict
    best: Best
    # The likelihood does not bound these on both sides.
    loose: tuple = ()
    # The likelihood rises without end along these, or up to a wall. The fit need not converge.
    runs_off: tuple = ()
    on_bound: tuple = ()
    # Equally good optima disagree on these.
    mirrored: tuple = ()
    # The detection limit of y.
    limit: float | None = None
    variants = (PLAIN, TINY, HUGE, RESEEDED, LOGS)

    @property
    def undetermined(self):
        return (*self.loose, *self.runs_off, *self.on_bound, *self.mirrored)

    @property
    def determined(self):
        names = Restated(self.model, PLAIN).base["parameters"]
        return [name for name in self.best.estimates if name in names and name not in self.undetermined]

    def audit(self):
        """The parameters that this case expects to be identified, though its own profiles do not clearly bound them."""
        if self.best.function is None:
            return []
        stated, own = Restated(self.model, PLAIN), list(self.best.estimates)[: len(self.best.covariance)]
        with np.errstate(all="ignore"):
            return [n for n in self.determined if n in own and not self.best.bounded(n, *stated.bounds(n))]

    def fit(self, variant):
        stated = Restated(self.model, variant, unlogged=self.on_bound)
        table = stated.table(self.data, self.limit)
        return stated, lampfit.fit(stated.model, table, method="lsq", seed=variant.seed, workers=1)

    def judge(self, variant):
        stated, result = self.fit(variant)
        summary = result.summary
        parameters = {name.removeprefix("log_"): found for name, found in summary.parameters.items()}
        yield from contradictions(stated, parameters)
        if summary.converged and (summary.verdict.sound or summary.modes):
            yield from overclaims(stated, parameters, self.undetermined)
        for name in self.runs_off:
            if parameters[name].identifiable or np.isfinite(parameters[name].stderr or np.nan):
                yield REFUSED, f"{name} runs off, yet is '{parameters[name].status}' with a standard error"
        if summary.converged and (summary.verdict.sound or (self.mirrored and summary.modes)):
            yield from self._log_likelihood(variant, summary.log_likelihood)
            for name in self.determined:
                yield from self._numbers(stated, name, parameters[name])
            for name in self.on_bound:
                if parameters[name].status != ON_BOUND:
                    yield REFUSED, f"{name} is on its bound, yet is '{parameters[name].status}'"
        elif not self.runs_off:
            yield REFUSED, summary.verdict.headline

    def _log_likelihood(self, variant, found):
        if self.best.log_likelihood is None:
            return
        if "y" in self.data:
            found += np.log(variant.amount) * np.sum(np.asarray(self.data["y"]) >= (self.limit or -np.inf))
        if not abs(found - self.best.log_likelihood) <= 0.05:
            yield WRONG, f"the log-likelihood is {found:.3f}, not {self.best.log_likelihood:.3f}"

    def _numbers(self, stated, name, found):
        exact, error = self.best.estimates[name], self.best.errors.get(name)
        value = stated.back(name, found.estimate)
        if not found.identifiable:
            if found.status == ON_BOUND and not self.runs_off:
                yield WRONG, f"{name} is 'on a bound', though the optimum is inside"
            elif not self.runs_off:
                yield REFUSED, f"{name} is '{found.status}'"
        elif exact is not None and not abs(value - exact) <= (0.2 * error if error else 1e-5 * abs(exact)):
            yield WRONG, f"{name} is {value:.6g}, not {exact:.6g}"
        elif error and found.stderr is not None:
            # Expected and observed information differ, and an error may rightly allow for a parameter that is loose.
            ratio = stated.error_back(name, found) / error
            if not 0.6 < ratio < (np.inf if self.undetermined else 1.7):
                yield WRONG, f"the standard error of {name} is {ratio * error:.3g}, not {error:.3g}"


@dataclass
class Profile:
    fit: Lsq
    parameter: str
    # None where the data set no limit inside the bounds.
    lower: float | None
    upper: float | None
    variants = (PLAIN, TINY, ALL_AT_ONCE, LOGS)

    def judge(self, variant):
        stated, fitted = self.fit.fit(variant)
        name = self.parameter
        result = lampfit.profile(fitted, parameters=stated.fitted_name(name), workers=1)
        row = result.intervals.iloc[0]
        if not result.verdict.sound:
            yield REFUSED, result.verdict.headline
            return
        scale = abs(self.lower or self.upper) if None in (self.lower, self.upper) else self.upper - self.lower
        for side, exact in (("lower", self.lower), ("upper", self.upper)):
            end, found = row[f"{side}_end"], stated.back(name, row[side])
            if end == "unknown":
                yield REFUSED, f"the {side} end is unknown"
            elif exact is None and end == "limit":
                yield WRONG, f"the {side} limit is {found:.4g}, where there is none"
            elif exact is not None and not (end == "limit" and abs(found - exact) <= 0.02 * scale):
                yield WRONG, f"the {side} end is '{end}' at {found:.5g}, not a limit at {exact:.5g}"
