"""Sobol indices of the states at each time, from sums that are added up block by block, so no path is kept."""

import numpy as np
import pandas as pd

from ..common.types import Floats
from ..engine.workers import Arrays
from .accuracy import Accuracy
from .study import Study

SUMS = ("level", "ends", "squares", "change", "product", "change_squares")
COLUMNS = ("state", "time", "parameter", "S1", "ST")


# In units of each typical value. What overflows even so has unknown indices.
@np.errstate(all="ignore")
def block_sums(paths: Floats, centres: Floats, groups: int) -> Arrays:
    """From (state, sample, row, time), sums over the samples: (state, time) or (state, group, time)."""
    sums: list[tuple[Floats, ...]] = []
    for path, centre in zip(paths / _units(centres)[:, None, None], centres / _units(centres), strict=True):
        a, b = path[:, 0] - centre, path[:, -1] - centre
        change = path[:, 1 : groups + 1] - path[:, :1]
        sums.append(
            (
                (path.mean(axis=1) - centre).sum(axis=0),
                (a + b).sum(axis=0),
                (a**2 + b**2).sum(axis=0),
                change.sum(axis=0),
                np.einsum("st,sgt->gt", b, change),
                np.einsum("sgt,sgt->gt", change, change),
            )
        )
    return {name: np.array(parts) for name, parts in zip(SUMS, zip(*sums, strict=True), strict=True)}


def _units(centres: Floats) -> Floats:
    return np.where(centres == 0, 1, np.abs(centres))


@np.errstate(all="ignore")
def over_time_table(study: Study, accuracy: Accuracy, sums: Arrays, samples: int) -> pd.DataFrame:
    """Indices are unknown wherever a state's spread is within the solver's error, as at a fixed start."""
    if not study.states:
        return pd.DataFrame({name: [] for name in COLUMNS})
    level, ends, squares, change, product, change_squares = (sums[name] / samples for name in SUMS)
    variance = squares / 2 - (ends / 2) ** 2
    noise = accuracy.path_noise / _units(accuracy.centres)
    variance = np.where(variance > np.maximum(noise**2, 1e-12 * squares), variance, np.nan)[:, None]
    first, total = (product - level[:, None] * change) / variance, change_squares / (2 * variance)
    rows = pd.MultiIndex.from_product([study.states, study.times.tolist(), study.groups], names=COLUMNS[:3])
    return pd.DataFrame({"S1": first.mT.ravel(), "ST": total.mT.ravel()}, rows).reset_index()
