"""Restate a problem in other units, on another scale or in another order, as a user would.

A problem is written once, in its base units: Y for amounts, and T for time or a covariate. In its model file, a `unit`
such as "Y/T" converts that entry's numbers, and `$Y` and `$T` stand for the factors inside an expression. In its table,
the column `y` is in Y, `t` and `x` are in T, and the rest have no unit.
"""

import json
import math
import tomllib
from dataclasses import dataclass
from string import Template

import numpy as np
import pandas as pd

import lampfit


@dataclass(frozen=True)
class Variant:
    name: str
    amount: float = 1.0
    time: float = 1.0
    seed: int = 0
    shuffled: bool = False
    # Estimate the logarithm of each parameter whose only bound is 0.
    logs: bool = False


PLAIN = Variant("plain")
TINY = Variant("tiny", amount=1e-9, time=1e9)
HUGE = Variant("huge", amount=1e9, time=1e-9)
EVERYDAY = Variant("everyday", amount=1e3, time=24.0)
RESEEDED = Variant("reseeded", seed=1, shuffled=True)
ALL_AT_ONCE = Variant("all_at_once", amount=1e9, time=1e-9, seed=1, shuffled=True)
LOGS = Variant("logs", seed=2, logs=True)


class Restated:
    """A model file in one variant, and the way back to base units. Parameters in `unlogged` keep their scale."""

    def __init__(self, text, variant, unlogged=()):
        self.variant, self.factors, self.logged = variant, {}, set()
        text = Template(text).substitute(Y=repr(variant.amount), T=repr(variant.time))
        self.base, self.file = tomllib.loads(text), tomllib.loads(text)
        if "until" in self.file:
            self.file["until"] *= variant.time
        for section in ("parameters", "states", "outputs"):
            for name, entry in self.file.get(section, {}).items():
                if isinstance(entry, dict):
                    self._convert(name, entry)
        if variant.logs:
            for name in [name for name in self.file["parameters"] if name not in unlogged]:
                self._take_log(name)

    def _convert(self, name, entry):
        unit = entry.pop("unit", "1")
        self.factors[name] = factor = eval(unit, {"Y": self.variant.amount, "T": self.variant.time})
        for key in ("value", "min", "max", "range", "initial"):
            if key in entry and not isinstance(entry[key], str):
                entry[key] = (np.array(entry[key], float) * factor).tolist()

    def _take_log(self, name):
        entry = self.file["parameters"][name]
        if isinstance(entry, dict) and entry.keys() == {"value", "min"} and entry["min"] == 0:
            del self.file["parameters"][name]
            self.file["parameters"][f"log_{name}"] = {"value": math.log(entry["value"])}
            self.file.setdefault("define", {})[name] = f"exp(log_{name})"
            self.logged.add(name)

    @property
    def text(self):
        lines = [f"{key} = {_toml(value)}" for key, value in self.file.items() if not isinstance(value, dict)]
        for section, entries in self.file.items():
            if isinstance(entries, dict):
                lines += [f"[{section}]", *(f"{key} = {_toml(value)}" for key, value in entries.items())]
        return "\n".join(lines) + "\n"

    @property
    def model(self):
        return lampfit.models.loads(self.text)

    def table(self, columns, limit=None):
        """Values of `y` under `limit` are written as censored."""
        frame = pd.DataFrame(columns)
        for name, factor in (("y", self.variant.amount), ("t", self.variant.time), ("x", self.variant.time)):
            if name in frame:
                frame[name] = frame[name] * factor
        if limit is not None:
            limit *= self.variant.amount
            frame["y"] = [f"<{limit!r}" if value < limit else repr(value) for value in frame["y"]]
        return frame.sample(frac=1, random_state=1, ignore_index=True) if self.variant.shuffled else frame

    def factor(self, name):
        return self.factors.get(name.partition("[")[0], 1.0)

    def fitted_name(self, name):
        return f"log_{name}" if name in self.logged else name

    def back(self, name, value):
        """A fitted value, in base units and on the natural scale."""
        with np.errstate(all="ignore"):
            return (np.exp(value) if name in self.logged else value) / self.factor(name)

    def error_back(self, name, found):
        with np.errstate(all="ignore"):
            return found.stderr * (self.back(name, found.estimate) if name in self.logged else 1 / self.factor(name))

    def bounds(self, name):
        entry = self.base["parameters"][name.partition("[")[0]]
        return entry.get("min", -math.inf), entry.get("max", math.inf)

    def on_bound(self, name, value):
        """Within a millionth of the bound's size or, for a bound of 0, of the starting value."""
        start = self.base["parameters"][name.partition("[")[0]]["value"]
        bounds = [bound for bound in self.bounds(name) if math.isfinite(bound) and name not in self.logged]
        return any(abs(self.back(name, value) - bound) <= 1e-6 * abs(bound or start) for bound in bounds)


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(inner)}" for key, inner in value.items()) + " }"
    return json.dumps(value)
