"""How much of each output's variance lies in the open tails of the priors, where a sample seldom goes.

Each tail is followed out, a decade of probability at a time. One whose variance no sample could reach is cut, and the
verdict says what that changed. For the others, what lies beyond the sample widens the limits.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..common.randomness import generator
from ..common.types import Bools, Floats
from ..common.words import Verdict, figure, listed
from ..engine.settings import Settings
from ..engine.workers import Arrays, Workers
from .factors import TAIL
from .study import Study

# Shares of probability, counted from an end, that bound each slice of a tail.
_EDGES = TAIL * 10.0 ** -np.arange(10)
# Points of the centre, and how many of them are moved into each slice: for a model file, and for SciPy.
_POINTS, _SLOW_POINTS = (256, 16), (32, 1)
# A tail is out of reach if draws rarer than this hold over this share of the variance.
_RAREST, _MOST_UNSEEN = 1e-6, 0.05
_SETTINGS = Settings(1e-7, max_steps=20_000)
CENTRE = f"the central {1 - 2 * TAIL:.0%}"


@dataclass(frozen=True)
class Tails:
    names: tuple[str, ...]
    # (output, factor, slice): what each slice of both tails adds to the variance, in units of the centre's variance.
    added: Floats
    # For each factor: whether its tails are left out.
    cut: Bools
    # Why, if it was not for their variance.
    failure: str = ""

    def applied(self, study: Study) -> Study:
        return study.without_tails([name for name, cut in zip(self.names, self.cut, strict=True) if cut])

    def all_cut(self, failure: str) -> "Tails":
        return replace(self, cut=np.ones_like(self.cut), failure=failure)

    def unseen(self, samples: int) -> Floats:
        """For each output, the share of its variance that lies in draws too rare for this sample."""
        kept = self.added[:, ~self.cut].sum(axis=1)
        return np.asarray(kept @ _share_beyond(0.5 / samples) / (1 + kept.sum(axis=1)))

    def qualify(self, verdict: Verdict, study: Study, table: pd.DataFrame) -> Verdict:
        """The verdict, with what the cut changed. It is not sound if the tails would give an output another leader."""
        if not self.cut.any():
            return verdict
        names = [name for name, cut in zip(self.names, self.cut, strict=True) if cut]
        labels = dict(zip((factor.name for factor in study.selection.factors), study.selection.labels, strict=True))
        cause = self.failure or "Their variance is infinite, or lies in draws too rare for any sample."
        points, sound = [f"The tails of {listed(names)} were cut, by {TAIL:.1%} at each open end. {cause}"], True
        for output, added in zip(study.outputs.names, self.added[:, self.cut].sum(axis=2), strict=True):
            totals = table[table["output"] == output].set_index("parameter")["ST"].dropna()
            if added.sum() < _MOST_UNSEEN or totals.empty:
                continue
            whole = totals.add(pd.Series(added, [labels[name] for name in names]).groupby(level=0).sum(), fill_value=0)
            leader, same = whole.idxmax(), whole.idxmax() == totals.idxmax()
            sound &= same
            points.append(
                f"With those tails, the variance of {output} would be at least {figure(1 + added.sum(), 2)} times as "
                f"large, and {leader} would {'still lead' if same else f'lead, not {totals.idxmax()}'}."
            )
        points.append(f"To choose the range yourself, give --range {names[0]}=LOW:HIGH.")
        headline = f"{verdict.headline} That holds for {CENTRE} of {listed(names)}, not for the whole prior."
        return Verdict(headline, verdict.sound and sound, (*points, *verdict.points))


def follow_tails(study: Study, workers: Workers) -> Tails:
    names = tuple(factor.name for factor in study.selection.factors if factor.has_tails)
    if not names:
        return Tails((), np.zeros((len(study.outputs.names), 0, len(_EDGES) - 1)), np.zeros(0, dtype=np.bool_))
    (found,) = workers.map("tails", [partial(_probe, study)])
    added = found["added"]
    unseen = added @ _share_beyond(_RAREST) / (1 + added.sum(axis=2))
    return Tails(names, added, np.asarray((unseen > _MOST_UNSEEN).any(axis=0)))


def _share_beyond(probability: float) -> Floats:
    """How much of each slice is rarer than that."""
    return np.asarray(np.clip(np.log10(probability / _EDGES[1:]), 0, 1))


# Far out, a model may overflow or fail. If the sample itself meets that, the run says so.
@np.errstate(all="ignore")
def _probe(study: Study) -> Arrays:
    factors, (count, moved) = study.selection.factors, _SLOW_POINTS if study.subject.is_slow else _POINTS
    centre = TAIL + (1 - 2 * TAIL) * generator(study.seed, "tails").random((count, len(factors)))
    rare = np.sqrt(_EDGES[:-1] * _EDGES[1:])
    tailed = [index for index, factor in enumerate(factors) if factor.has_tails]
    points = np.tile(centre[:moved], (len(tailed), 2, len(rare), 1, 1))
    for own, index in zip(points, tailed, strict=True):
        own[..., index] = np.array([rare, 1 - rare])[:, :, None]
    found = study.evaluate(np.concatenate([centre, points.reshape(-1, len(factors))]), _SETTINGS)
    added = np.zeros((len(found.values), len(tailed), len(rare)))
    for row, values, sizes in zip(added, found.values, found.sizes, strict=True):
        usual = values[:count][np.isfinite(values[:count])]
        if len(usual) > 1 and (unit := np.abs(usual).max()) > 0:
            # An output that is flat but for the solver's error has no variance to multiply.
            noise = 1e3 * _SETTINGS.rtol * np.nan_to_num(sizes[:count]).mean() / unit + 1e-13
            distances = (values[count:] - usual.mean()) / unit / max((usual / unit).std(), noise)
            squares = np.minimum(np.nan_to_num(distances**2), 1e100).reshape(points.shape[:-1])
            row[:] = squares.mean(axis=3).sum(axis=1) * -np.diff(_EDGES)
    return {"added": added}
