"""Every curve of equilibria along one parameter, and the places where something changes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from ..common.errors import RunError
from ..common.notebook import Displayed
from ..common.types import Floats
from ..common.words import Verdict, figure, listed
from ..models.model import Model
from .continuation import Curve, Span
from .equilibria import apart_from
from .field import Field
from .roots import exponent
from .search import find_roots, on_a_continuum, start_count
from .stability import UNDECIDED, Stability, judge

# Where in the range equilibria are sought. None is a round share, where a bifurcation is likely to lie.
_SEARCHED = (0.5137, 0.0031, 0.9973, 0.2459, 0.7523, 0.1171, 0.8819)
_MOST_BRANCHES = 40


@dataclass(frozen=True)
class Branch:
    """One curve of equilibria, point by point.

    Attributes
    ----------
    values : tuple of float
        The parameter's value.
    states : mapping
        Each state's values.
    stability : tuple of str
        "stable", "unstable" or "undecided".
    """

    values: tuple[float, ...]
    states: Mapping[str, tuple[float, ...]]
    stability: tuple[str, ...]


@dataclass(frozen=True)
class Change:
    """A place where a branch turns back, or its stability changes.

    Attributes
    ----------
    kind : str
        "fold", "Hopf", "branch point", or "other" at a kink or where stability becomes undecided. A map has
        "flip" (period doubling) and "Neimark-Sacker" in place of "Hopf".
    value : float
        The parameter's value.
    state : mapping
        Each state's value.
    branch : int
        Counted from 1.
    before, after : str
        The stability below and above `value`. At a fold, on either side in the order of the branch's points.
    period : float or None
        Of the oscillation that is born at a Hopf, flip or Neimark-Sacker point.
    """

    kind: str
    value: float
    state: Mapping[str, float]
    branch: int
    before: str
    after: str
    period: float | None = None


@dataclass(frozen=True, repr=False)
class Trace(Displayed):
    r"""What `trace` gives.

    Attributes
    ----------
    parameter : str
        The parameter that was moved.
    between : tuple of float
        Its lowest and highest value.
    branches : tuple of Branch
        The curves of equilibria.
    changes : tuple of Change
        In ascending order of the parameter.
    cautions : tuple of str
        The same as `warnings`.
    folder : Path or None
        The run folder, if there is one.

    Examples
    --------
    >>> import lampfit
    >>> model = lampfit.models.loads('parameters.h = 0.1\nstates.N = { initial = 1, rate = "N * (1 - N) - h" }')
    >>> list(lampfit.trace(model, "h", (0.1, 0.3)).points.columns)
    ['branch', 'h', 'N', 'stability']
    """

    kind: ClassVar[str] = "trace"

    parameter: str
    between: tuple[float, float]
    branches: tuple[Branch, ...]
    changes: tuple[Change, ...]
    cautions: tuple[str, ...]
    folder: Path | None = None
    _model: Model | None = field(default=None, kw_only=True)

    @property
    def verdict(self) -> Verdict:
        """Where stability changes."""
        places = dict.fromkeys(f"{figure(c.value, 6)} ({c.kind})" for c in self.changes if c.before != c.after)
        span = f"{self.parameter} = {figure(self.between[0])} to {figure(self.between[1])}"
        headline = f"Stability changes at {self.parameter} = {listed(places)}."
        count = f"{len(self.branches)} branch{'' if len(self.branches) == 1 else 'es'}"
        return Verdict(
            headline if places else f"No change of stability was found from {span}.",
            True,
            (f"{count} of equilibria, from searches at {len(_SEARCHED)} values, followed over {span}.",),
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for care."""
        return self.cautions

    @property
    def table(self) -> pd.DataFrame:
        """One row for each of `changes`."""
        own = ("kind", "branch", "stability", "period")
        rows = [
            {"kind": c.kind, "branch": c.branch}
            | apart_from({self.parameter: c.value, **c.state}, *own)
            | {"stability": f"{c.before} to {c.after}" if c.before != c.after else f"stays {c.after}"}
            | ({"period": c.period} if c.period else {})
            for c in self.changes
        ]
        return pd.DataFrame(rows)

    @property
    def points(self) -> pd.DataFrame:
        """Every point of every branch, as in `branches.csv`."""
        frames = [
            {"branch": number}
            | apart_from({self.parameter: branch.values, **branch.states}, "branch", "stability")
            | {"stability": branch.stability}
            for number, branch in enumerate(self.branches, 1)
        ]
        return pd.concat(map(pd.DataFrame, frames), ignore_index=True)


def trace_equilibria(flow: Field, span: Span, seed: int = 0, negative: bool = False) -> Trace:
    cautions = flow.caveats
    flow = flow.across(span.name, (span.low, span.high))
    followed: list[tuple[Curve, list[Floats], tuple[str, str]]] = []
    for share in _SEARCHED:
        there = flow.with_value(span.name, span.value(share))
        roots = find_roots(there, seed, max(24, start_count(flow) // 3))
        roots = roots[negative | (roots[:, flow.never_negative] >= 0).all(axis=1)]
        if (spread := on_a_continuum(there, roots)).any():
            cautions.append("Some equilibria fill a line or a surface at each value, and are not followed.")
        for root in sorted(roots[~spread], key=lambda root: -np.count_nonzero(root)):
            if any(curve.passes(points, root, share) for curve, points, _ in followed):
                continue
            if len(followed) == _MOST_BRANCHES:
                cautions.append(f"Only the first {_MOST_BRANCHES} branches are followed.")
                break
            curve = Curve(flow, span, root, share)
            ahead, end = curve.follow(1, negative)
            behind, start = ([curve.origin], end) if end == "loop" else curve.follow(-1, negative)
            followed.append((curve, [*behind[:0:-1], *ahead], (start, end)))
    if not followed:
        raise RunError(
            f"{flow.model.origin} has no isolated equilibrium that could be found for {span.name} from {span.low:g} "
            f"to {span.high:g}. Try another range, and see what lampfit equilibria says of one value."
        )
    branches, changes = [], []
    for number, (curve, points, ends) in enumerate(sorted(followed, key=lambda f: -f[0].present.sum()), 1):
        branch, own = _described(curve, points, ends, number)
        branches.append(branch)
        changes += own
        for end, value in zip(ends, (branch.values[0], branch.values[-1]), strict=True):
            if end in ("lost", "infinity"):
                what = "could not be followed beyond" if end == "lost" else "grows without limit near"
                cautions.append(f"Branch {number} {what} {span.name} = {figure(value)}.")
    return Trace(
        span.name,
        (span.low, span.high),
        tuple(branches),
        tuple(sorted(changes, key=lambda change: change.value)),
        tuple(dict.fromkeys(cautions)),
        _model=flow.stated,
    )


def _described(curve: Curve, points: list[Floats], ends: tuple[str, str], number: int) -> tuple[Branch, list[Change]]:
    words = [_judged(curve, point).word for point in points]
    for tip, inner, end in ((0, 1, ends[0]), (-1, -2, ends[1])):
        # The very tip of a branch is often degenerate, which says nothing of the branch.
        if len(points) > 1 and (end == "boundary" or words[tip] == UNDECIDED):
            words[tip] = words[inner]
    rows, changes = [(points[0], words[0])], []
    for (before, after), (was, becomes) in zip(pairwise(points), pairwise(words), strict=True):
        for kind, place, period, sides in _changes_between(curve, before, after, was, becomes):
            state = dict(zip(curve.field.names, curve.state(place).tolist(), strict=True))
            ordered = sides if kind == "fold" or after[-1] > before[-1] else sides[::-1]
            changes.append(Change(kind, curve.span.value(place[-1]), state, number, *ordered, period))
            rows += [(place, side) for side in dict.fromkeys(sides)]
        rows.append((after, becomes))
    states = np.array([curve.state(place) for place, _ in rows])
    branch = Branch(
        tuple(curve.span.value(place[-1]) for place, _ in rows),
        {name: tuple(column.tolist()) for name, column in zip(curve.field.names, states.T, strict=True)},
        tuple(word for _, word in rows),
    )
    return branch, changes


def _judged(curve: Curve, position: Floats) -> Stability:
    return judge(curve.field_at(position), curve.state(position))


def _leading(curve: Curve, found: Stability) -> complex:
    return exponent(found.eigenvalues[0], curve.field.step) if found.eigenvalues else complex("nan")


def _changes_between(
    curve: Curve, before: Floats, after: Floats, was: str, becomes: str
) -> list[tuple[str, Floats, float | None, tuple[str, str]]]:
    """The kind, place, period and stability on each side, of whatever happens between two neighbouring points."""
    chord = after - before
    if not chord.any():
        return []

    def rising(position: Floats) -> bool:
        return bool(curve.tangent(position, chord)[-1] > 0)

    def growing(position: Floats) -> object:
        found = _judged(curve, position)
        return found.word if UNDECIDED in (was, becomes) else _leading(curve, found).real > 0

    fold = curve.bisect(before, after, rising) if rising(before) != rising(after) else None
    if fold is not None and not 1e-6 < fold[-1] < 1 - 1e-6:
        fold = None
    if was == becomes:
        # A turn just where a state passes through 0 is the tip of a pitchfork, which the other branch marks.
        return [] if fold is None or (np.abs(fold[:-1]) < 1e-4).any() else [("fold", fold, None, (was, was))]
    place = curve.bisect(before, after, growing)
    if fold is not None and np.linalg.norm(fold - place) < 1e-4:
        return [("fold", fold, None, (was, becomes))]
    kind, period = _crossing(curve, before, place, after) if UNDECIDED not in (was, becomes) else ("other", None)
    found = [(kind, place, period, (was, becomes))]
    if fold is not None:
        first = (fold - place) @ chord < 0
        found.insert(0 if first else 1, ("fold", fold, None, (was, was) if first else (becomes, becomes)))
    return found


def _crossing(curve: Curve, before: Floats, place: Floats, after: Floats) -> tuple[str, float | None]:
    leading = [_leading(curve, _judged(curve, point)) for point in (before, place, after)]
    # A multiplier of 0 is infinitely far from the crossing, and says nothing of how near the others are.
    if not abs(leading[1].real) <= 1e-2 * max(abs(own.real) for own in leading[::2] if own.real != -np.inf):
        return "other", None
    if not leading[1].imag > abs(leading[1].real):
        return "branch point", None
    period, step = 2 * np.pi / leading[1].imag, curve.field.step
    return "Hopf" if not step else "flip" if np.isclose(period / step, 2) else "Neimark-Sacker", period
