"""Evaluate a design, and stop if any point of it fails: a missing or made-up value would corrupt every index."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..common.errors import RunError
from ..common.types import Floats
from ..common.words import figure, listed
from ..engine.outputs import OutputValues
from ..engine.workers import Arrays
from .accuracy import Accuracy
from .study import Study

# With so many failed samples the ranges are clear, and failing solves can be slow.
_ENOUGH_TO_LOCATE = 200
_UNIFORM_SD = 12**-0.5


class FailedRunsError(RunError):
    """`summary` says how many failed, where and why, without the advice."""

    def __init__(self, message: str, summary: str = "") -> None:
        super().__init__(message)
        self.summary = summary


def evaluate_design(study: Study, design: Floats, accuracy: Accuracy) -> tuple[Arrays, OutputValues]:
    """`design` is (sample, row, factor). The arrays hold the values, as (output, sample, row), and what failed."""
    points = design.reshape(-1, design.shape[-1])
    # Where the trial has already warned of chaos, a check could only repeat that.
    found = study.evaluate(points, accuracy.settings, confirm=not accuracy.warnings)
    failed = np.asarray(~np.isfinite(found.values).all(axis=0))
    arrays = {
        "values": found.values.reshape(-1, *design.shape[:2]),
        "failed_points": points[failed],
        "failed_samples": np.array(failed.reshape(design.shape[:2]).any(axis=1).sum()),
        "reason": np.array(why_failed(study.outputs.names, found, int(failed.argmax()))),
        "rtol": np.array(found.settings.rtol),
        "warning": np.array(found.warning),
    }
    return arrays, found


def why_failed(names: Iterable[str], found: OutputValues, index: int) -> str:
    """Empty if nothing did."""
    if found.solution is not None and found.solution.status[index]:
        return found.solution.failure(index)
    undefined = [name for name, value in zip(names, found.values[:, index], strict=True) if not np.isfinite(value)]
    return f"there is no finite value of {listed(undefined)}" if undefined else ""


def without_failures(study: Study, blocks: Iterable[Arrays], solved_before: int = 0) -> Iterator[Arrays]:
    """Pass the blocks on. After a failure, read on only to learn where failures lie, and then raise."""
    failed: list[Floats] = []
    tried, samples, reason = solved_before, 0, ""
    for block in blocks:
        tried += block["values"][0].size
        if block["failed_samples"]:
            failed.append(block["failed_points"])
            samples += int(block["failed_samples"])
            reason = reason or str(block["reason"])
        if not failed:
            yield block
        elif samples >= _ENOUGH_TO_LOCATE:
            break
    if failed:
        raise _error(study, np.concatenate(failed), samples, tried, reason)


def _error(study: Study, points: Floats, samples: int, tried: int, reason: str) -> FailedRunsError:
    factors, values = study.selection.factors, study.values_at(points)
    # How far the failures are from being spread evenly over each range, against what chance would give.
    unevenness = np.abs(points.mean(axis=0) - 0.5) + np.maximum(_UNIFORM_SD - points.std(axis=0), 0)
    order = np.argsort(-unevenness, kind="stable")
    telling = [factors[index] for index in order[:3] if unevenness[index] > 0.05 + samples**-0.5]
    shown = telling or [factors[index] for index in order[:3]]
    spans = "; ".join(
        f"{factor.name} from {figure(values[factor.name].min())} to {figure(values[factor.name].max())} (median "
        f"{figure(float(np.median(values[factor.name])))}, in a range of {figure(factor.low)} to "
        f"{figure(factor.high)})"
        for factor in shown
    )
    where = f"They lie at {spans}." if telling else f"No one range accounts for them; they have {spans}."
    example = listed((f"{factors[index].name} = {values[factors[index].name][0]:.6g}" for index in order), 6)
    count, place = (
        f"{len(points):,} of the {tried:,} runs tried gave no result",
        f"{where} For example, with {example}, {reason}.",
    )
    return FailedRunsError(
        f"{count}, so there are no indices: dropping or filling them would bias every one. {place} Narrow the ranges, "
        f"as in --range {shown[0].name}=LOW:HIGH, or change the model so that it is defined there.",
        f"{count}. {place}",
    )
