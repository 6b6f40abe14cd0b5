"""Cases for simulate, sobol, morris and sweep."""

import re
import warnings
from dataclasses import dataclass

import numpy as np

import lampfit

from .harness import REFUSED, WRONG
from .variants import EVERYDAY, HUGE, PLAIN, RESEEDED, TINY, Restated


def compare(name, found, exact, places, flagged):
    """Where `exact` is NaN there is no solution. `flagged` says whether lampfit owned up to its own NaNs."""
    found, exact = np.asarray(found, float), np.asarray(exact, float)
    size, given = np.nanmax(np.abs(exact)), ~np.isnan(found)
    with np.errstate(all="ignore"):
        off = ~(np.abs(found - exact) <= 1e-3 * np.abs(exact) + 1e-6 * size)
    off |= (found < -1e-12 * size) & (np.nanmin(exact) >= 0)
    if (off & given).any():
        first = np.argmax(off & given)
        yield WRONG, f"{name} is {found[first]:.6g} at {places[first]:g}, not {exact[first]:.6g}"
    if not given.all() and not flagged:
        yield WRONG, f"{name} is NaN, and no failure is given"
    if (missing := ~given & ~np.isnan(exact)).any():
        yield REFUSED, f"{name} is unknown at {places[np.argmax(missing)]:g}: {flagged}"


@dataclass
class Solve:
    model: str
    times: np.ndarray
    exact: dict
    variants = (PLAIN, TINY, HUGE, EVERYDAY)

    def judge(self, variant):
        stated = Restated(self.model, variant)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "From about t = ", UserWarning)
            paths = lampfit.simulate(stated.model, self.times * variant.time, workers=1)
        # lampfit's own word that it cannot vouch for the path. NumPy's and SciPy's warnings still count as wrong.
        if "warning" in paths.attrs:
            yield REFUSED, paths.attrs["warning"]
            return
        for name, exact in self.exact.items():
            found = stated.back(name, paths[name].values[0])
            yield from compare(name, found, exact, self.times, paths["failure"].values[0])


@dataclass
class Sweep:
    model: str
    parameter: str
    values: np.ndarray
    # Of the output `out`, as in the two rankings.
    exact: np.ndarray
    variants = Solve.variants

    def judge(self, variant):
        stated = Restated(self.model, variant)
        result = lampfit.sweep(stated.model, {self.parameter: self.values * stated.factor(self.parameter)}, workers=1)
        if not result.verdict.sound:
            yield REFUSED, result.verdict.headline
            return
        yield from compare("out", stated.back("out", result.grid["out"]), self.exact, self.values, result.warnings)


@dataclass
class Sobol:
    model: str
    # By parameter: S1 and ST. None if the output does not vary.
    exact: dict | None
    variants = (PLAIN, TINY, HUGE, RESEEDED)

    def judge(self, variant):
        result = lampfit.sobol(Restated(self.model, variant).model, seed=variant.seed, workers=1)
        rows = result.indices.query("output == 'out'").dropna(subset="ST").set_index("parameter")
        if self.exact is None and rows.empty:
            return
        if not result.verdict.sound:
            yield REFUSED, result.verdict.headline
        elif self.exact is None:
            yield WRONG, f"a constant output has indices, up to {rows['ST'].max():.3g}"
        elif rows.empty:
            yield WRONG, "an output that varies has no indices"
        else:
            kind = REFUSED if re.search(r"\b(cut|tails?)\b", str(result.verdict)) else WRONG
            for name, pair in self.exact.items():
                for index, exact in zip(("S1", "ST"), pair, strict=True):
                    found = rows[index].get(name, 0.0)
                    if abs(found - exact) > 0.04:
                        yield kind, f"{index} of {name} is {found:.3g}, not {exact:.3g}"


@dataclass
class Morris:
    model: str
    # By parameter: mu_star.
    exact: dict
    variants = Sobol.variants

    def judge(self, variant):
        stated = Restated(self.model, variant)
        result = lampfit.morris(stated.model, seed=variant.seed, workers=1)
        if not result.verdict.sound:
            yield REFUSED, result.verdict.headline
            return
        rows = result.indices.query("output == 'out'").set_index("parameter")
        for name, exact in self.exact.items():
            found = stated.back("out", rows["mu_star"].get(name, 0.0))
            if not abs(found - exact) <= 0.02 * max(self.exact.values()):
                yield WRONG, f"mu_star of {name} is {found:.4g}, not {exact:.4g}"
