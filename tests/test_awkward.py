"""The quick part of benchmarks/awkward: nothing is confidently wrong, and no change of unit changes a conclusion."""

import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))

from awkward import PROBLEMS, disagree


@pytest.mark.parametrize("name", [name for name, problem in PROBLEMS.items() if problem.quick])
def test_right_or_plainly_refused(name):
    problem = PROBLEMS[name]
    outcomes = [problem.run(variant) for variant in problem.variants(quick=True)]
    story = "\n".join(map(str, outcomes))
    assert all(outcome.verdict in ("right", "refused") for outcome in outcomes), story
    assert not disagree(outcomes), story
