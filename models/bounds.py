"""Bounds that name other parameters, where values are given and not estimated."""

from collections.abc import Mapping

import numpy as np

from ..common.types import Floats
from .evaluate import Formulas, Values
from .model import Model


def beyond_bounds(model: Model, varied: Mapping[str, Floats]) -> list[str]:
    """A warning for each bound that names other parameters, and that some of these sets break."""
    values: Values = {**model.values, **varied}
    warnings = []
    for name, parameter in model.parameters.items():
        for key, bound, sign in (("min", parameter.floor, 1), ("max", parameter.ceiling, -1)):
            if bound:
                gap = sign * (values[name] - Formulas(model.expand([bound.node]))(values)[0])
                if share := np.mean(~(gap >= -1e-12 * np.abs(values[name]))):
                    often = "under 1%" if share < 0.01 else f"{share:.0%}"
                    where = f", in {often} of the parameter sets, and the results include those" * bool(varied)
                    warnings.append(
                        f"{name} is beyond its {key}, {bound.text}{where}. Give ranges and values that keep to it."
                    )
    return warnings
