"""The cheapest schedule that reaches a target with a stated probability, confirmed on fresh draws."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from ..common.errors import RunError
from ..common.notebook import Displayed
from ..common.randomness import generator
from ..common.types import Bools, Floats
from ..common.words import Verdict, counted, figure, listed
from ..models.model import Model
from .schedule_search import Draws, Outcome, Search, Trial

CHECK_FACTOR = 8
# Each attempt has a check of its own, and they share the 5% risk of confirming a schedule that falls short.
_ATTEMPTS, _RISK = 3, 0.05
_BATCHES, _CURVE_POINTS, _CURVE_DRAWS = 32, 13, 512


@dataclass(frozen=True)
class Uncertainty:
    # For the stage of that number, 0 being the search: up to so many draws, and how many there are.
    draw: Callable[[int, int], tuple[Draws, int]]
    # Each uncertain parameter, and where its values come from.
    origins: Mapping[str, str]
    # Whether neighbouring draws are alike, as in a Markov chain.
    chained: bool = False


@dataclass(frozen=True)
class Check:
    """How the chosen schedule did on fresh draws.

    Attributes
    ----------
    draws : int
        The number of fresh draws.
    reached : int
        How many reached the target.
    failed : int
        How many could not be solved, or gave no value. They count as missing the target.
    lower : float
        The probability is at least this, with 95% confidence.
    """

    draws: int
    reached: int
    failed: int
    lower: float

    @property
    def probability(self) -> float:
        """The share of the draws that reached the target."""
        return self.reached / self.draws


@dataclass(frozen=True, repr=False)
class Schedule(Displayed):
    """What `schedule` gives.

    Attributes
    ----------
    decisions : mapping
        Each decision's chosen value.
    cost : float
        Their cost: its mean over the fresh draws, where it is uncertain.
    target : str
        The condition, as it was given.
    required : float
        The probability that was asked for.
    check : Check
        How the schedule did on fresh draws.
    uncertain : mapping
        Each uncertain parameter, and where its values came from.
    curves : DataFrame
        Each decision moved alone: `decision`, `value`, `probability`, `cost`.
    percentiles : tuple of float
        Percentiles 0 to 100 of the quantity in the target over the fresh draws, if there is just one.
    notes : tuple of str
        How the search went.
    cautions : tuple of str
        The same as `warnings`.
    folder : Path or None
        The run folder, if there is one.

    Examples
    --------
    >>> import lampfit
    >>> model = lampfit.models.loads('''
    ... parameters = { dose = 1, effect = { value = 1, range = [0.5, 1.5] } }
    ... outputs = { kill = "dose * effect" }
    ... ''')
    >>> result = lampfit.schedule(model, among={"dose": [1, 2, 3]}, cost="dose", target="kill >= 1")
    >>> result.confirmed, result.check.probability
    (True, 1.0)
    """

    kind: ClassVar[str] = "schedule"

    decisions: Mapping[str, float]
    cost: float
    target: str
    required: float
    check: Check
    uncertain: Mapping[str, str]
    curves: pd.DataFrame
    percentiles: tuple[float, ...]
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    folder: Path | None = None
    _model: Model | None = field(default=None, kw_only=True)

    @property
    def confirmed(self) -> bool:
        """Whether the check's lower limit is at least the probability that was asked for."""
        return self.check.lower >= self.required

    @property
    def verdict(self) -> Verdict:
        """The schedule and the evidence for it. It is sound if the schedule is confirmed."""
        chosen = listed(f"{name} = {figure(value)}" for name, value in self.decisions.items())
        headline = f"The cheapest schedule found has {chosen}, and costs {figure(self.cost)}."
        check = self.check
        evidence = (
            f"On {check.draws:,} fresh draws it reaches {self.target} in {percent(check.probability)}. With 95% "
            f"confidence the probability is at least {percent(check.lower)}; {percent(self.required)} was asked for."
            if self.uncertain
            else f"It reaches {self.target}. No parameter is uncertain, so that is all that was checked."
        )
        return Verdict("Not confirmed. " * (not self.confirmed) + headline, self.confirmed, (evidence, *self.notes))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for care."""
        return self.cautions

    @property
    def table(self) -> pd.DataFrame:
        """Each `decision` and its `value`."""
        return pd.DataFrame({"decision": list(self.decisions), "value": list(self.decisions.values())})


def percent(share: float) -> str:
    return f"{100 * share:.{3 if share < 0.99 or share == 1 else 5}g}%"


@dataclass(frozen=True)
class _Attempt:
    search: Search
    point: Floats
    fresh: Draws
    outcome: Outcome
    check: Check


def find_schedule(
    trial: Trial, target: str, required: float, uncertainty: Uncertainty, samples: int, seed: int
) -> Schedule:
    searched_at = trial.tolerance
    attempts = _attempts(trial, required, uncertainty, samples, seed)
    if trial.tolerance != searched_at:
        # The check found the solves too loose, so the search was misled as well.
        attempts = _attempts(trial, required, uncertainty, samples, seed)
    confirmed = [attempt for attempt in attempts if attempt.check.lower >= required]
    best = min(confirmed, key=lambda a: a.outcome.cost) if confirmed else max(attempts, key=lambda a: a.check.lower)
    if best.search.best is None and best.check.probability < required:
        raise RunError(_out_of_reach(trial, best.point, target, required, best.check))
    return Schedule(
        _decided(trial, best.point),
        best.outcome.cost,
        target,
        required,
        best.check,
        uncertainty.origins,
        _curves(trial, best.point, best.fresh, best.check.draws),
        _percentiles(best.outcome),
        _notes(trial, best.point, best.search),
        (*_cautions(best.check, required, best.search), *filter(None, [trial.warning])),
        _model=trial.model,
    )


def _attempts(trial: Trial, required: float, uncertainty: Uncertainty, samples: int, seed: int) -> list[_Attempt]:
    """Search and check; then search again if the check shows that the search's draws were too kind or too harsh."""
    draws, count = uncertainty.draw(0, samples)
    error = math.sqrt(required * (1 - required) / count)
    # Aim above what is asked, by what the check must allow for chance and by the search's own sampling error.
    aim, attempts = required + error * (1 + 2.2 / math.sqrt(CHECK_FACTOR)), []
    for stage in range(1, _ATTEMPTS + 1):
        needed = min(max(math.ceil(aim * count), 1), count)
        search = Search(trial, draws, count, needed, generator(seed, "schedule"))
        point = search.run()
        fresh, size = uncertainty.draw(stage, CHECK_FACTOR * samples)
        outcome = trial.run(point, fresh, np.arange(size), confirm=True)
        check = Check(size, int(outcome.reached.sum()), int(outcome.failed.sum()), _lower(outcome.reached, uncertainty))
        attempts.append(_Attempt(search, point, fresh, outcome, check))
        aim = trial.run(point, draws, np.arange(count)).reached.mean() + required - check.lower + error / 2
        if check.lower >= required:
            if aim > needed / count - error or not uncertainty.origins:
                break
        elif search.best is None or needed == count:
            break
    return attempts


def _decided(trial: Trial, point: Floats) -> dict[str, float]:
    return {name: float(value[0]) for name, value in trial.settings(point[None]).items()}


def _lower(reached: Bools, uncertainty: Uncertainty) -> float:
    """Clopper and Pearson's one-sided limit. Chained draws count for as many as the scatter of their batches shows."""
    share, count = float(reached.mean()), float(len(reached))
    if not uncertainty.origins or share == 0:
        return share
    if uncertainty.chained and share < 1 and count >= 2 * _BATCHES:
        scatter = np.var([batch.mean() for batch in np.array_split(reached, _BATCHES)], ddof=1) / _BATCHES
        count = min(count, share * (1 - share) / max(float(scatter), 1e-300))
    return float(betaincinv(share * count, (1 - share) * count + 1, _RISK / _ATTEMPTS))


def _curves(trial: Trial, point: Floats, draws: Draws, count: int) -> pd.DataFrame:
    rows, some = [], np.unique(np.linspace(0, count - 1, _CURVE_DRAWS).astype(np.int64))
    for index, decision in enumerate(trial.decisions):
        levels = decision.levels(_CURVE_POINTS)
        levels = np.sort(np.append(levels[:: math.ceil(len(levels) / 25)], point[index]))
        for value, unit in dict(zip(decision.at(levels).tolist(), levels, strict=True)).items():
            outcome = trial.run(np.where(np.arange(len(point)) == index, unit, point), draws, some)
            rows.append((decision.name, value, float(outcome.reached.mean()), outcome.cost))
    return pd.DataFrame(rows, columns=["decision", "value", "probability", "cost"])


def _percentiles(outcome: Outcome) -> tuple[float, ...]:
    solved = outcome.sides[:, ~outcome.failed]
    return tuple(np.percentile(solved[0], range(101)).tolist()) if len(solved) == 1 and solved.size > 1 else ()


def _notes(trial: Trial, point: Floats, search: Search) -> tuple[str, ...]:
    notes = [
        "No cheaper combination of the choices was enough on the search's draws."
        if search.exhaustive
        else f"The search took {trial.solves:,} runs. It cannot prove that no schedule is cheaper."
    ]
    pairs = zip(trial.decisions, point, strict=True)
    if ends := [decision.name for decision, unit in pairs if not decision.choices and not 0.005 < unit < 0.995]:
        notes.append(f"At an end of its range: {listed(ends)}. A wider range may allow a cheaper schedule.")
    return tuple(notes)


def _cautions(check: Check, required: float, search: Search) -> tuple[str, ...]:
    cautions = []
    if check.failed:
        cautions.append(
            f"{counted(check.failed, 'fresh draw')} could not be solved, or left the target or the cost undefined. "
            "They count as missing the target, and are left out of the cost."
        )
    if search.best is None:
        cautions.append(
            "No schedule was enough with room to spare, so this is the surest one found, whatever its cost."
        )
    if check.lower < required:
        cautions.append("The check could not show that the probability is high enough. Give more --samples.")
    return tuple(cautions)


def _out_of_reach(trial: Trial, point: Floats, target: str, required: float, check: Check) -> str:
    chosen = listed(f"{name} = {figure(value)}" for name, value in _decided(trial, point).items())
    best = f"The best, {chosen}, reaches it in {percent(check.probability)} of {check.draws:,} fresh draws."
    failures = f" {percent(check.failed / check.draws)} of the runs failed or gave no value." * bool(check.failed)
    return (
        f"No schedule was found that reaches {target} with probability {percent(required)}. "
        f"{best if check.reached else 'None was seen to reach it at all.'}{failures} "
        "Widen the decisions, ease the target or lower --probability."
    )
