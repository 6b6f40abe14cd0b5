"""Profile-likelihood intervals for parameters and for outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.notebook import Displayed
from ...common.randomness import generator
from ...common.words import Verdict, counted, figure, listed
from ...engine.outputs import choose_outputs
from ...engine.workers import Workers
from ...models.functions import REDUCTIONS
from ...models.graph import walk
from ...models.variants import without_noise
from ..density.likelihood import PRECISE
from ..density.marginal import Marginal, by_particles
from ..density.problem import Problem
from ..result import FitResult
from ..search.objective import Objective
from ..search.optimiser import Optimum
from ..search.profile_walk import BETTER, THOROUGH, End, Quantity
from ..search.profiles import Profiles, walk_profiles
from ..search.walls import wall_beside
from .group_outputs import GroupOutput, group_outputs
from .maximum import Maximum, maximise


@dataclass(frozen=True, repr=False)
class ProfileResult(Displayed):
    """What `profile` gives.

    Attributes
    ----------
    verdict : Verdict
        Which quantities the data limit. It is not sound if an end is unknown.
    warnings : tuple of str
        Reasons for care.
    level : float
        The confidence level.
    log_likelihood : float
        The maximum, from which deviances are measured.
    intervals : DataFrame
        `quantity`, `estimate`, `lower`, `upper`, `lower_end`, `upper_end`, `unit`, and the deviance's `threshold`. An
        end is "limit", "bound" (the data allow the parameter's own bound, which is given), "open" or "unknown". The
        last two have no number.
    points : DataFrame
        Every refit: `quantity`, `value`, `deviance`, and `sound`, which is false if it did not come to rest.
    folder : Path or None
        The run folder, if there is one.

    Examples
    --------
    >>> import lampfit
    >>> run = lampfit.fit("share_by_habitat", "johnson2017", method="lsq", starts=1)
    >>> set(lampfit.profile(run).intervals["upper_end"])
    {'limit'}
    """

    kind: ClassVar[str] = "profile"

    verdict: Verdict
    warnings: tuple[str, ...]
    level: float
    log_likelihood: float
    intervals: pd.DataFrame
    points: pd.DataFrame
    folder: Path | None = None

    @property
    def table(self) -> pd.DataFrame:
        """Each estimate, with the ends of its interval as text."""

        def words(side: str) -> list[str]:
            pairs = zip(self.intervals[side], self.intervals[f"{side}_end"], strict=True)
            return [{"limit": figure(value), "bound": f"{figure(value)} (bound)"}.get(end, end) for value, end in pairs]

        return self.intervals[["quantity", "estimate"]].assign(lower=words("lower"), upper=words("upper"))


@dataclass(frozen=True)
class Subject:
    name: str
    unit: str
    quantity: Quantity


def choose_subjects(
    fitted: Problem, problem: Problem, parameters: Sequence[str], outputs: Sequence[str], until: float | None
) -> tuple[list[Subject], list[str]]:
    """The named parameters and outputs, or else every estimated parameter and every output that the file declares."""
    if by_particles(problem.likelihood):
        raise InputError(
            "This fit's likelihood is a particle filter's estimate, which is too noisy to profile. For intervals, "
            "sample the posterior: fit without --method lsq."
        )
    vector, everything = problem.vector, not parameters and not outputs
    slots = (
        [slot for name in parameters for slot in vector.find(name, "--parameter")]
        if parameters
        else vector.free.tolist() * everything
    )
    for slot in (vector.slots[index] for index in slots):
        if slot.held and slot.name in fitted.vector.names:
            raise InputError(
                f"--parameter {slot.name}: it acts only through priors, which profiles leave off. Leave it out."
            )
        if slot.held:
            raise InputError(f"--parameter {slot.name}: it is held {slot.held}, so it has no profile. Leave it out.")
    subjects = [
        Subject(vector.slots[s].name, vector.slots[s].parameter.unit, vector.free.tolist().index(s))
        for s in dict.fromkeys(slots)
    ]
    is_noisy = isinstance(problem.likelihood, Marginal)
    found, warnings = (
        group_outputs(replace(problem, model=without_noise(problem.model)), outputs, until)
        if outputs or (everything and problem.model.outputs)
        else ([], [])
    )
    if is_noisy and (courses := [own.output for own in found if _follows_the_course(problem, own.output)]):
        found = [own for own in found if own.output not in courses]
        warnings.append(
            f"With process noise, {listed(dict.fromkeys(courses))} is random, so it has no profile. Use predict."
        )
    through_priors = np.setdiff1d(fitted.vector.free, vector.free)
    if through_priors.size:
        warnings.append(
            "Profiles use the likelihood alone, so each group stands by itself. "
            f"{listed(vector.slots[index].name for index in through_priors)} act only through priors: they, and "
            "outputs that use them, have no profile."
        )
    for output in found:
        if unfitted := [vector.slots[index].name for index in np.intersect1d(output.behind, fitted.vector.unfitted)]:
            warnings.append(
                f"{output.name} has no profile: it depends on {listed(unfitted)}, which these data do not reach."
            )
    unknown = np.union1d(through_priors, fitted.vector.unfitted)
    usable = [o for o in found if np.isin(o.behind, vector.free).any() and not np.isin(o.behind, unknown).any()]
    subjects += [Subject(output.name, output.unit, output) for output in usable]
    if not subjects:
        raise InputError("There is nothing to profile: no estimated parameter lies behind what was asked for.")
    return subjects, warnings


def _follows_the_course(problem: Problem, output: str) -> bool:
    return any(node.op in REDUCTIONS for node in walk([choose_outputs(problem.model)[output].node]))


def run_profiles(
    result: FitResult, subjects: list[Subject], warnings: list[str], level: float, workers: Workers
) -> ProfileResult:
    maximum = maximise(result, workers)
    target, best = maximum.target, maximum.optima[0]
    scattered = generator(result.summary.seed, "profile").standard_normal((2, target.space.size))
    others, quantities = np.vstack([np.zeros(target.space.size), scattered]), [own.quantity for own in subjects]
    known = [optimum.point for optimum in maximum.optima]
    seen = {"z": np.array([p.z for p in known]), "log_likelihood": np.array([p.log_density for p in known])}
    profiles = walk_profiles(target, quantities, maximum.optima, others, seen, level, THOROUGH, 2, workers)
    first_maximum, best = best.point.log_likelihood, profiles.optima[0]
    if profiles.beaten:
        warnings.append(
            "The profiles kept finding better fits, so the intervals may be too wide. Refit with more --starts."
        )
    wall, likelihood = wall_beside(Objective(target), best.point), target.likelihood
    if wall or likelihood.is_exact(best.point.arguments) or likelihood.collapsed(best.point.arguments):
        reason = f"rests against {wall}" if wall else "leaves no scatter."
        warnings.append(
            f"No limit can be given, as the best fit{target.space.vector.place(best.point.values)} {reason}"
        )
        unknown = {"end": np.array(int(End.UNKNOWN)), "limit": np.array(np.nan)}
        profiles = replace(profiles, sides=[(lower | unknown, upper | unknown) for lower, upper in profiles.sides])
    offset = (result.summary.hidden and result.summary.hidden.laplace_error) or 0
    if offset:
        warnings.append(
            f"These are profiles of Laplace's approximation, which is off by {offset:+.2f} at the estimate."
        )
    if (
        best.point.log_likelihood
        > (first_maximum if result.summary.sampling else result.log_likelihood + offset) + BETTER
    ):
        warnings.append(
            f"A better optimum turned up, with log-likelihood {best.point.log_likelihood:.3f}. The profiles are "
            "anchored on it, and its estimates are the ones given here."
        )
    return _summarise(maximum, profiles, subjects, warnings, level)


def _value_at(subject: Subject, maximum: Maximum, optimum: Optimum) -> float:
    if isinstance(subject.quantity, GroupOutput):
        return float(subject.quantity(optimum.point.values[None], PRECISE)[0])
    assert isinstance(subject.quantity, int)
    return float(optimum.point.values[maximum.problem.vector.free[subject.quantity]])


def _summarise(
    maximum: Maximum, profiles: Profiles, subjects: list[Subject], warnings: list[str], level: float
) -> ProfileResult:
    best = profiles.optima[0]
    rows, points, top = [], [], best.point.log_likelihood
    for subject, threshold, pair, contradicted in zip(
        subjects, profiles.thresholds, profiles.sides, profiles.contradicted, strict=True
    ):
        row = {"quantity": subject.name, "estimate": _value_at(subject, maximum, best)}
        for name, side in zip(("lower", "upper"), pair, strict=True):
            row[name] = float(side["limit"]) if np.isfinite(side["limit"]) else np.nan
            opened = "bound" if np.isfinite(side["limit"]) else "open"
            row[f"{name}_end"] = {End.CROSSED: "limit", End.OPEN: opened, End.UNKNOWN: "unknown"}[End(int(side["end"]))]
            deviance = 2 * (top - side["log_likelihood"])
            points.append(
                pd.DataFrame(
                    {"quantity": subject.name, "value": side["value"], "deviance": deviance, "sound": side["sound"]}
                )
            )
        rows.append(row | {"unit": subject.unit, "threshold": threshold})
        rivals = [
            _value_at(subject, maximum, o)
            for o in profiles.optima[1:]
            if 2 * (top - o.point.log_likelihood) < threshold
        ]
        if outside := [figure(value) for value in rivals if value < row["lower"] or value > row["upper"]]:  # type: ignore[operator]
            warnings.append(
                f"Another mode fits about as well at {subject.name} = {listed(outside)}, outside its interval."
            )
        elif contradicted.any():
            warnings.append(f"Another profile found a fit about as good with {subject.name} outside its interval.")
    intervals = pd.DataFrame(rows)[
        ["quantity", "estimate", "lower", "upper", "lower_end", "upper_end", "unit", "threshold"]
    ]
    every = (
        pd.concat(points, ignore_index=True).drop_duplicates(["quantity", "value"]).sort_values("value", kind="stable")
    )
    if len(doubtful := every.loc[~every["sound"], "quantity"].unique()):
        warnings.append(f"Some refits of {listed(doubtful)} did not come to rest. They are marked in the figure.")
    return ProfileResult(
        _verdict(intervals, level), tuple(warnings), level, top, intervals, every.reset_index(drop=True)
    )


def _verdict(intervals: pd.DataFrame, level: float) -> Verdict:
    ends = intervals[["lower_end", "upper_end"]]
    limits, unknown = (ends == "limit").sum(axis=1), (ends == "unknown").any(axis=1)
    kinds = {
        "The data limit {} on both sides.": limits == 2,
        "The data limit {} on one side only.": (limits == 1) & ~unknown,
        "The data set no limit on {}.": (limits == 0) & ~unknown,
        "The profile of {} could not be followed to its end, so a limit is unknown.": unknown,
    }
    points = [sentence.format(listed(intervals["quantity"][which])) for sentence, which in kinds.items() if which.any()]
    headline = (
        f"The data alone give a closed {level:.0%} interval for {(limits == 2).sum()} of "
        f"{counted(len(intervals), 'profile')}."
    )
    return Verdict(headline, not unknown.any(), (*points, "Profiles use the likelihood and the bounds, and no priors."))
