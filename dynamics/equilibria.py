"""A model's equilibria, each with its stability."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..common.notebook import Displayed
from ..common.types import Bools, Floats
from ..common.words import Verdict, listed
from ..models.model import Model
from .field import Field
from .roots import exponent, rightmost_first, written
from .search import find_roots, on_a_continuum, start_count
from .stability import UNDECIDED, judge

_MOST_LISTED = 100


@dataclass(frozen=True)
class Equilibrium:
    """One point at which a model rests.

    Attributes
    ----------
    state : mapping
        Each state's value.
    stable : bool
        True only if small disturbances are shown to die away. `kind` tells "undecided" from unstable.
    eigenvalues : tuple of complex
        Rightmost first. With a delay, the rightmost of the endlessly many characteristic roots. For a map, its
        multipliers, the largest in modulus first.
    kind : str
        "stable node", "stable spiral", "saddle", "unstable node", "unstable spiral" or "undecided". For a map whose
        largest multiplier is negative, "stable alternating" or "unstable alternating".
    step : float or None
        The length of a step, if the model is a map.
    """

    state: Mapping[str, float]
    stable: bool
    eigenvalues: tuple[complex, ...]
    kind: str
    step: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "eigenvalues", rightmost_first(self.eigenvalues, self.step))

    @property
    def period(self) -> float | None:
        """The period of the slowest-dying oscillation around it, or None if there is none."""
        turnings = (exponent(root, self.step).imag for root in self.eigenvalues)
        return next((2 * np.pi / turning for turning in turnings if turning > 0), None)


@dataclass(frozen=True, repr=False)
class Equilibria(Displayed):
    """What `equilibria` gives. It is also a sequence of its `points`.

    Attributes
    ----------
    points : tuple of Equilibrium
        Stable ones first, and then those with the most states present.
    time : float or None
        When the rates were frozen, if they depend on t.
    notes : tuple of str
        How the search went, and what it left out.
    cautions : tuple of str
        The same as `warnings`.
    folder : Path or None
        The run folder, if there is one.

    Examples
    --------
    >>> import lampfit
    >>> [point.stable for point in lampfit.equilibria("food_chain")]
    [True, False, False, False]
    """

    kind: ClassVar[str] = "equilibria"

    points: tuple[Equilibrium, ...]
    time: float | None
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    folder: Path | None = None
    _model: Model | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> Equilibrium:
        return self.points[index]

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self.points)

    @property
    def verdict(self) -> Verdict:
        """How many are stable, unstable and undecided. It is not sound if none was found."""
        if not self.points:
            return Verdict("No equilibrium was found.", False, self.notes)
        stable, undecided = sum(point.stable for point in self), sum(point.kind == UNDECIDED for point in self)
        counts = {"stable": stable, "unstable": len(self) - stable - undecided, UNDECIDED: undecided}
        shares = listed(f"{count} {word}" for word, count in counts.items() if count)
        return Verdict(f"Found {len(self)} equilibri{'um' if len(self) == 1 else 'a'}: {shares}.", True, self.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for care."""
        return self.cautions

    @property
    def table(self) -> pd.DataFrame:
        """Each point's number, states, kind and eigenvalues, which for a map are called multipliers."""
        roots = "multipliers" if any(point.step for point in self) else "eigenvalues"
        rows = [
            {"#": number}
            | apart_from(point.state, "kind", roots)
            | {"kind": point.kind, roots: written(point.eigenvalues)}
            for number, point in enumerate(self, 1)
        ]
        return pd.DataFrame(rows)


def apart_from(values: Mapping[str, Any], *columns: str) -> dict[str, Any]:
    """A model may use any name, so one that a table needs for itself gets an underscore."""
    return {f"{name}_" if name in columns else name: value for name, value in values.items()}


def find_equilibria(flow: Field, seed: int = 0, negative: bool = False) -> Equilibria:
    """With `negative`, also those that put a state below 0 although the model cannot take it there."""
    count = start_count(flow)
    roots = find_roots(flow, seed, count)
    notes = [f"The search had {count + count // 2:,} starts. It cannot prove that there are no others."]
    cautions = flow.caveats
    hidden = (roots[:, flow.never_negative] < 0).any(axis=1) & (not negative)
    roots, left_out = roots[~hidden], roots[hidden]
    if len(left_out):
        names = listed(np.array(flow.names)[(left_out < 0).any(axis=0) & flow.never_negative])
        notes.append(f"Left out: equilibria with {names} below 0, where the model cannot go. --negative lists them.")
    roots, spread = _thinned(flow, roots)
    if len(roots) > _MOST_LISTED:
        cautions.append(f"There are {len(roots)} or more. Only the {_MOST_LISTED} nearest the initial state are given.")
        nearest = np.argsort(np.abs((roots - flow.initial) / flow.scale).sum(axis=1))[:_MOST_LISTED]
        roots, spread = roots[nearest], spread[nearest]
    judged = [judge(flow, root) for root in roots]
    order = sorted(
        range(len(roots)),
        key=lambda i: (judged[i].word != "stable", -np.count_nonzero(roots[i]), [float(f"{x:.8g}") for x in roots[i]]),
    )
    points, remarks = [], dict[str, list[str]]()
    for number, index in enumerate(order, 1):
        found, state = judged[index], dict(zip(flow.names, roots[index].tolist(), strict=True))
        points.append(Equilibrium(state, found.word == "stable", found.eigenvalues, found.kind, flow.step))
        if spread[index]:
            remark = "one point of a whole line or surface of equilibria; where the model ends depends on its start"
            remarks.setdefault(remark, []).append(str(number))
        elif found.reason:
            remarks.setdefault(f"stability is undecided: {found.reason}", []).append(str(number))
    cautions += [f"Equilibrium {listed(numbers)}: {remark}." for remark, numbers in remarks.items()]
    if flow.step:
        notes.append("These are fixed points of a map. One is stable if all its multipliers have a modulus below 1.")
    elif flow.model.delays:
        notes.append("The delays are taken into account: the eigenvalues are the rightmost characteristic roots.")
    time = flow.time if flow.depends_on_time else None
    return Equilibria(tuple(points), time, tuple(notes), tuple(cautions), _model=flow.stated)


def _thinned(flow: Field, roots: Floats) -> tuple[Floats, Bools]:
    """Keep one point of each continuum for each kind of stability along it, and say which points those are."""
    spread = on_a_continuum(flow, roots)
    kept, seen = np.flatnonzero(~spread).tolist(), list[tuple[str, frozenset[int]]]()
    # The first root is where the initial state leads; after it, the nearest are the most telling.
    distance = np.abs(np.log10(np.abs(roots) / flow.scale + (roots == 0))).sum(axis=1)
    candidates = sorted(
        np.flatnonzero(spread).tolist(), key=lambda i: (i > 0, -np.count_nonzero(roots[i]), distance[i])
    )
    tries: dict[frozenset[int], int] = {}
    for index in candidates:
        present = frozenset(np.flatnonzero(roots[index]).tolist())
        tries[present] = tries.get(present, 0) + 1
        if tries[present] <= 20:
            word = judge(flow, roots[index]).word
            if not any(word == other and present <= states for other, states in seen):
                seen.append((word, present))
                kept.append(index)
    return roots[kept], spread[kept]
