"""The rules that turn numbers into verdicts, and the statistics that the studies' checks bring."""

import numpy as np
import pytest
from scipy import stats

import lampfit
from lampfit.studies import parasites, runs, two_lakes
from lampfit.studies.claims import about, between, judge, to_digits, together
from lampfit.studies.host_impact import rank_agreement
from lampfit.studies.posteriors import shortest_interval


@pytest.mark.parametrize(
    ("printed", "value", "holds"),
    [
        ("0.3175", 0.31746, True),
        ("0.3175", 0.31759, True),
        ("0.3175", 0.31744, False),
        ("0.3175", 0.31761, False),
        ("-0.0000965", -9.659e-5, True),
        ("-0.0000965", -9.644e-5, False),
        ("-0.0000965", 9.65e-5, False),
        ("7.06e13", 7.0618e13, True),
        ("7.06e13", 7.0618e6, False),
        ("1.50", 1.52, False),
        ("1.5", 1.52, True),
        ("1.5", np.nan, False),
    ],
)
def test_the_last_printed_digit_sets_the_tolerance(printed, value, holds):
    assert to_digits(printed, [value]).holds is holds


def test_loose_figures():
    assert [about(-160, value).holds for value in (-175, -177, 160, np.nan)] == [True, False, False, False]
    assert [between("8", "9", value).holds for value in (7.4, 9.24, 9.6, np.nan)] == [False, True, False, False]
    assert not between("0.75", "0.80", 0.81).holds
    assert not together(about(1, 1), about(1, 2)).holds
    assert not to_digits("1, 2", [1, 3]).holds


@pytest.mark.parametrize(
    ("as_printed", "corrected", "verdict", "computed", "reason"),
    [
        (10, None, "reproduces", "10", "It needs no correction."),
        (10, 20, "reproduces", "10", "It needs no correction."),
        (20, 10, "reproduces with this correction", "10", "As printed: 20. Fix."),
        (None, 10, "reproduces with this correction", "10", "Fix."),
        (20, None, "does not reproduce", "20", "Why."),
        (20, 30, "does not reproduce", "30", "As printed: 20. Fix. Why."),
    ],
)
def test_the_verdict_follows_from_the_readings(as_printed, corrected, verdict, computed, reason):
    readings = (value and about(10, value) for value in (as_printed, corrected))
    claim = judge("name", "A claim", *readings, correction="Fix.", if_not="Why.")
    assert (claim.verdict, claim.computed, claim.reason) == (verdict, computed, reason)


def test_verdicts_change_when_the_model_does(monkeypatch):
    def verdict():
        return next(claim.verdict for claim in two_lakes.check(0).claims if claim.name == "uneven_lakes")

    assert verdict() == "reproduces with this correction"
    equal_lakes = lampfit.models.load("two_lakes").with_values(scenario="even_lakes")
    monkeypatch.setattr(runs, "model", lambda name: equal_lakes)
    assert verdict() == "does not reproduce"


def test_a_failed_solve_is_an_error_and_not_a_verdict():
    with pytest.raises(lampfit.RunError, match="cannot be judged"):
        runs.run("two_lakes", [6], alpha_P=1e6)


def test_the_parasite_intervals_match_scipy():
    table = parasites.intervals()
    for row in table.itertuples():
        expected = stats.binomtest(row.infected, row.n).proportion_ci(method="wilson")
        assert (row.wilson_lower, row.wilson_upper) == pytest.approx(expected, rel=1e-4)
    assert ((table.normal_lower <= 0).sum(), (table.wilson_lower <= 0).sum(), len(table)) == (8, 0, 18)


def test_rank_agreement_leaves_out_ties_and_blanks():
    # Of the six pairs among the first four, one is tied, four agree and one does not.
    assert rank_agreement(np.array([1.0, 2, 4, 3, 9]), np.array([1, 1, 2, 3, np.nan])) == (8, 10)


def test_the_shortest_interval_of_a_skewed_sample_starts_at_its_mode():
    draws = stats.expon.ppf(np.linspace(0, 1, 20_001)[:-1])
    assert shortest_interval(draws) == pytest.approx((0, -np.log(0.05)), abs=1e-3)
