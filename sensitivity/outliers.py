"""When a few runs hold most of an output's variance, its indices mean little. Say which runs, and why."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..common.types import Floats
from ..common.words import Verdict, counted, figure, listed
from .study import Study

# Sampling error seldom takes an index this far outside 0 to 1.
_FAR = 0.25
# "A few" is one run in so many, and so many at most; "most" is this share.
_ONE_IN, _FEW, _MOST = 200, 10, 0.5


def with_outliers(
    verdict: Verdict, study: Study, table: pd.DataFrame, values: Floats, design_of: Callable[[int], Floats]
) -> Verdict:
    """`values` is (output, sample, row), and `design_of` gives one sample's (row, factor)."""
    points = []
    for name, output in zip(study.outputs.names, values, strict=True):
        rows = table[table["output"] == name].dropna(subset="ST")
        indices = rows[["S1", "ST"]].to_numpy().ravel()
        if not indices.size:
            continue
        worst = float(indices[np.abs(indices - 0.5).argmax()])
        # Each sample counts once, by its furthest run, since its runs share most of their values.
        squares = (output / np.abs(output).max() - np.median(output) / np.abs(output).max()) ** 2
        furthest = squares.max(axis=1)
        few = np.argsort(-furthest, kind="stable")[: np.clip(len(output) // _ONE_IN, 1, _FEW)]
        share, far = furthest[few].sum() / furthest.sum(), abs(worst - 0.5) > 0.5 + _FAR
        # A plain excess of small samples has no culprit, and the width of the limits tells of it.
        if share > (_MOST / 2 if far else _MOST) and len(output) >= (_FEW if far else _ONE_IN):
            runs = np.array([design_of(int(sample))[squares[sample].argmax()] for sample in few])
            extreme = output[few[0], squares[few[0]].argmax()]
            points.append(
                f"{name}{f' has an index of {worst:.2f}, which no share of a variance can be' * far}: "
                f"{counted(len(few), 'sample')} of {len(output):,} {'holds' if len(few) == 1 else 'hold'} "
                f"{share:.0%} of its variance. It reaches {figure(extreme)} against a median of "
                f"{figure(float(np.median(output)))}, {_where(study, runs)}"
            )
    if not points:
        return verdict
    advice = (
        "Such runs come from the model itself, near a pole, a threshold or runaway growth, so more samples may never "
        "settle this. Narrow that range, or rank the logarithm of the output."
    )
    # The first of the usual points is about the size of the sample.
    return Verdict(
        "A few extreme runs decide the variance, so there is no ranking.", False, (*points, advice, *verdict.points[1:])
    )


def _where(study: Study, runs: Floats) -> str:
    """The furthest run's values, first those of the parameters on which the runs agree and are most unusual."""
    values = study.values_at(runs[:1])
    order = np.argsort(runs.std(axis=0) - np.abs(runs.mean(axis=0) - 0.5) / 2, kind="stable")
    names = [study.selection.factors[index].name for index in order]
    return f"at {listed((f'{name} = {values[name][0]:.6g}' for name in names), 6)}."
