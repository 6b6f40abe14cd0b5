"""Cases for the sampler and predict."""

from dataclasses import dataclass, field

import numpy as np

import lampfit

from .harness import REFUSED, WRONG
from .judge_fits import contradictions, overclaims
from .variants import ALL_AT_ONCE, PLAIN, TINY, Restated

LEVELS = {"lower": 0.025, "median": 0.5, "upper": 0.975}


def far(found, exact, draws):
    """Whether a share is off by over four Monte Carlo errors. No run is credited with over 2,000 draws."""
    return not abs(found - exact) <= 0.003 + 4 * np.sqrt(exact * (1 - exact) / min(draws or 400, 2000))


@dataclass
class Posterior:
    model: str
    data: dict
    # By parameter: its exact distribution function.
    exact: dict
    # Those that the likelihood bounds on both sides, and those that it does not.
    determined: tuple = ()
    loose: tuple = ()
    # With two modes: a parameter, and a value of it that lies between them.
    divide: tuple | None = None
    variants = (PLAIN, TINY, ALL_AT_ONCE)

    def fit(self, variant):
        stated = Restated(self.model, variant)
        return stated, lampfit.fit(stated.model, stated.table(self.data), seed=variant.seed, workers=1)

    def judge(self, variant):
        stated, result = self.fit(variant)
        summary, parameters = result.summary, result.summary.parameters
        yield from contradictions(stated, parameters)
        if not (summary.converged and (summary.verdict.sound or (self.divide and summary.modes))):
            yield REFUSED, summary.verdict.headline
            return
        yield from overclaims(stated, parameters, self.loose)
        for name in self.determined:
            if not parameters[name].identifiable:
                yield REFUSED, f"{name} is '{parameters[name].status}'"
        if self.divide:
            name, between = self.divide
            share = np.mean(stated.back(name, result.posterior.posterior[name].values) < between)
            if far(share, exact := self.exact[name](between), parameters[name].ess_bulk):
                yield WRONG, f"P({name} < {between:g}) is {share:.3f}, not {exact:.3f}"
            return
        for name, exact in self.exact.items():
            found = parameters[name]
            for key, level in LEVELS.items():
                share = exact(stated.back(name, getattr(found, key)))
                if far(share, level, found.ess_bulk if key == "median" else found.ess_tail):
                    yield WRONG, f"the {level:.1%} point of {name} is really its {share:.1%} point"


@dataclass
class Predict:
    fit: Posterior
    # Where to predict: "t" or "x", and its value.
    axis: str
    place: float
    # By variable in Y: its exact distribution function, or a number if it has no spread.
    exact: dict
    # The same, for a new observation.
    new: dict = field(default_factory=dict)
    variants = Posterior.variants

    def judge(self, variant):
        _, fitted = self.fit.fit(variant)
        places = [self.place * variant.time]
        where = {"times": places} if self.axis == "t" else {"at": {self.axis: places}}
        result = lampfit.predict(fitted, seed=variant.seed, workers=1, **where)
        if not (fitted.verdict.sound and result.verdict.sound):
            yield REFUSED, (result if fitted.verdict.sound else fitted).verdict.headline
            return
        rows = result.curves.set_index("variable")
        wanted = [(name, key, level, exact) for name, exact in self.exact.items() for key, level in LEVELS.items()]
        wanted += [(n, f"new_{key}", LEVELS[key], e) for n, e in self.new.items() for key in ("lower", "upper")]
        for name, key, level, exact in wanted:
            found = rows.loc[name, key] / variant.amount
            if np.isnan(found):
                yield REFUSED, f"{name} is unknown"
            elif far(exact(found), level, 1000) if callable(exact) else abs(found - exact) > 1e-3 * max(exact, 1):
                yield WRONG, f"the {key} of {name} is {found:.5g}"
