import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lampfit
from lampfit import InputError, RunError, trace


def changes(result):
    return [(change.kind, change.value) for change in result.changes]


def test_an_s_shaped_curve_is_one_branch_with_two_folds(system):
    result = trace(system({"p": 0}, x=(0, "p + x - x^3")), "p", (-1, 1))
    fold = 2 / 27**0.5
    assert changes(result) == [("fold", approx(-fold, rel=1e-9)), ("fold", approx(fold, rel=1e-9))]
    (branch,) = result.branches
    x, p = np.array(branch.states["x"]), np.array(branch.values)
    assert p == approx(x**3 - x, abs=1e-9) and {p[0], p[-1]} == {-1, 1}
    clear = np.abs(3 * x**2 - 1) > 1e-4
    assert ((np.array(branch.stability) == "stable") == (3 * x**2 > 1))[clear].all()


def test_a_closed_curve_is_followed_once(system):
    result = trace(system({"p": 0}, x=(3, "1 - p^2 - (x - 3)^2")), "p", (-2, 2))
    assert len(result.branches) == 1
    assert changes(result) == [("fold", approx(-1)), ("fold", approx(1))]


def test_enrichment_lets_the_predator_in_and_then_starts_a_cycle(system):
    model = system({"K": 1}, x=(1, "x * (1 - x / K - y / (1 + x))"), y=(1, "y * (x / (1 + x) - 0.5)"))
    result = trace(model, "K", (0.2, 6))
    assert changes(result) == [("branch point", approx(1, rel=1e-7)), ("Hopf", approx(3, rel=1e-7))]
    hopf = result.changes[1]
    assert (hopf.before, hopf.after) == ("stable", "unstable")
    assert hopf.state == approx({"x": 1, "y": 4 / 3}) and hopf.period == approx(2 * np.pi * 6**0.5)
    assert result.warnings == () and len(result.branches) == 3


def test_a_pitchfork_is_a_branch_point(system):
    result = trace(system({"p": 1}, x=(1, "p * x - x^3")), "p", (-1, 1), negative=True)
    assert changes(result) == [("branch point", approx(0, abs=1e-8))] and len(result.branches) == 2


def test_the_delay_itself_can_be_traced(system):
    (hopf,) = trace(system({"tau": 1}, x=(0.5, "x * (1 - lag(x, tau))")), "tau", (0.5, 3)).changes
    assert (hopf.kind, hopf.value, hopf.period) == ("Hopf", approx(np.pi / 2), approx(2 * np.pi))


def test_a_branch_that_runs_to_infinity_says_so(system):
    result = trace(system({"p": 1}, x=(1, "1 - p * x")), "p", (-1, 1))
    assert "grows without limit" in result.warnings[0]


def test_fishing_ends_the_apex_fish_where_the_consumers_cannot_feed_them(cli):
    run = cli("trace", "--model", "food_chain", "--parameter", "h_f", "--between", "0:8", "--out", "run")
    assert run.returncode == 0 and "branch point" in run.stdout
    limit = 1.5e-10 * (36 - 5e-6 * 0.57 / 5.3e-7) / 7.1e-10 - 0.101
    assert changes(lampfit.load_run("run")) == [("branch point", approx(limit, rel=1e-7))]
    inside = pd.read_csv("run/branches.csv").query("branch == 1")
    assert inside["C"].to_numpy() == approx((0.101 + inside["h_f"].to_numpy()) / 1.5e-10)
    assert inside["A"].min() >= 0


@pytest.mark.parametrize(
    ("name", "between", "words"),
    [("p", None, "no range"), ("p", (2, 1), "lower first"), ("q", (0, 1), "in no rate"), ("pp", (0, 1), "mean 'p'")],
)
def test_bad_input_names_its_cure(system, name, between, words):
    with pytest.raises(InputError, match=words):
        trace(system({"p": 1, "q": 1}, x=(1, "p - x")), name, between)


def test_no_equilibrium_is_no_result(system):
    with pytest.raises(RunError, match="no isolated equilibrium"):
        trace(system({"p": 1}, x=(1, "p + x^2")), "p", (1, 2))
