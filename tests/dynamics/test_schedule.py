import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lampfit
from lampfit import InputError, RunError, models, schedule
from lampfit.dynamics.schedule import Uncertainty, _lower, find_schedule
from lampfit.dynamics.schedule_search import Decision, Trial
from lampfit.models.parser import parse
from lampfit.sensitivity.factors import from_draws
from lampfit.sensitivity.options import Posterior
from lampfit.workflows.management import _uncertainty

CULL = """
until = 10
[parameters]
k = { value = 1, range = [0.5, 1.5] }
dose = { value = 1, min = 0, fixed = true }
rounds = 1
[states]
N = { initial = 100, rate = "-k * dose * pulse(0, 1, 2, rounds) * N" }
[outputs]
reduction = "1 - final(N) / 100"
"""
# No states, so the probability of each target is known exactly.
PLAIN = models.loads("[parameters]\nk = { value = 0.5, range = [0, 1] }\na = 1\nb = 1\n[define]\neffect = 'a * b * k'")


def test_the_cheapest_cull_is_the_one_worked_out_by_hand(cli, tmp_path):
    (tmp_path / "cull.toml").write_text(CULL)
    decisions = "--model cull.toml --between dose=0:10 --among rounds=1,2,3,4,5 --workers 1 --out run"
    run = cli("schedule", *decisions.split(), "--cost", "rounds * (dose^2 + 1.6)", "--target", "reduction >= 0.9")
    assert run.returncode == 0 and run.stdout.startswith("The cheapest")
    found = lampfit.load_run("run")
    assert found.confirmed and found.decisions["rounds"] == 3
    exact = 1.5 - np.log(10) / (3 * found.decisions["dose"])
    assert 0.9 <= exact < 0.925 and found.check.probability == approx(exact, abs=0.01)
    assert found.cost == approx(3 * (found.decisions["dose"] ** 2 + 1.6))
    assert set(lampfit.figures("run")) == {"decisions", "outcomes"}


@pytest.mark.parametrize("seed", range(5))
def test_two_decisions_are_traded_off_and_the_probability_truly_holds(seed):
    between = {"a": (0, 20), "b": (0, 20)}
    found = schedule(PLAIN, between=between, cost="a + 4 * b", target="effect >= 1", probability=0.8, seed=seed)
    product = found.decisions["a"] * found.decisions["b"]
    assert found.confirmed and 0.8 <= 1 - 1 / product < 0.835
    assert found.cost == approx(4 * product**0.5, rel=0.005)


@pytest.mark.parametrize("luck", [0.05, -0.05])
def test_the_check_corrects_a_search_whose_draws_were_lucky_or_unlucky(luck):
    def draw(stage, count):
        return {"k": np.random.default_rng(stage).random(count) + (0 if stage else luck)}, count

    trial = Trial(PLAIN, [Decision("a", lambda unit: 20 * unit)], parse("a", ""), parse("effect >= 1", ""), None, 1)
    found = find_schedule(trial, "effect >= 1", 0.8, Uncertainty(draw, {"k": ""}), 1024, seed=0)
    # a = 5 is exactly enough. The first search alone gives about 4.4 or 7.6.
    assert found.confirmed and 5 <= found.decisions["a"] <= 6.2


def test_the_same_seed_gives_the_same_schedule_on_any_number_of_workers():
    ask = {"between": {"dose": (0, 10)}, "cost": "dose", "target": "reduction >= 0.9", "samples": 128}
    one, two = (schedule(models.loads(CULL), workers=count, **ask) for count in (1, 2))
    assert (one.decisions, one.check) == (two.decisions, two.check)


def test_a_cost_that_needs_the_run_is_its_mean():
    found = schedule(models.loads(CULL), between={"dose": (0, 10)}, cost="dose + final(N)", target="reduction > 0.5")
    doses = np.linspace(3, 10, 701)
    costs = doses + 100 * (np.exp(-0.5 * doses) - np.exp(-1.5 * doses)) / doses
    assert found.cost == approx(costs.min(), rel=0.02)


def test_a_failed_solve_is_never_a_success(system):
    # It blows up before t = 1 if k > 1, which is a fifth of the draws. Every other draw meets the target.
    model = system({"k": "{ value = 1, range = [0, 1.25] }", "a": 1}, x=(1, "k * x^2"))
    ask = {"among": {"a": (1, 2)}, "cost": "a", "target": "a > 0 or final(x) > 0", "until": 1, "samples": 100}
    found = schedule(model, probability=0.6, **ask)
    assert found.check.reached + found.check.failed == found.check.draws
    assert found.check.probability == approx(0.8, abs=0.05) and "count as missing" in found.warnings[0]
    with pytest.raises(RunError, match="runs failed"):
        schedule(model, probability=0.9, **ask)


def test_a_target_out_of_reach_gives_the_best_that_can_be_done():
    with pytest.raises(RunError, match=r"The best, a = 2, reaches it in (49|50|51)"):
        schedule(PLAIN, between={"a": (0, 2)}, cost="a", target="effect >= 1")


def test_with_nothing_uncertain_the_threshold_itself_is_found():
    found = schedule(PLAIN, between={"a": (0, 10)}, cost="a", target="effect >= 1", values={"k": 0.25})
    assert found.decisions["a"] == approx(4, rel=1e-3) and "No parameter is uncertain" in str(found.verdict)


def test_a_posterior_keeps_its_correlations_and_the_check_never_sees_the_searchs_draws():
    x = np.random.default_rng(0).normal(size=4000)
    draws = {"u": x, "v": -x}
    source = _uncertainty([from_draws(*item) for item in draws.items()], Posterior({}, draws), seed=0)
    (search, _), (check, count) = source.draw(0, 500), source.draw(1, 4000)
    assert (search["u"] == -search["v"]).all() and count == 2000
    assert not set(search["u"]) & set(check["u"])


def test_the_confidence_limit_is_exact_and_widens_for_a_slow_chain():
    reached = np.arange(3200) < 2880
    independent = _lower(reached, Uncertainty(None, {"k": ""}))
    assert stats.binom.sf(2879, 3200, independent) == approx(0.05 / 3)
    assert _lower(reached, Uncertainty(None, {"k": ""}, chained=True)) < independent - 0.05


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"between": {}}, "nothing to decide"),
        ({"between": {"dose": (2, 1)}}, "lower first"),
        ({"between": {"dose": (-1, 1)}}, "bounds"),
        ({"among": {"dose": (1, 2)}}, "Give it once"),
        ({"values": {"dose": 1}}, "is a decision"),
        ({"target": "reduction"}, "not a condition"),
        ({"target": "reductio > 1"}, "mean 'reduction'"),
        ({"target": "N < 1"}, "inside final"),
        ({"target": "at(N, 50) < 1"}, "later --until"),
        ({"target": "k > 1", "cost": "k"}, "depends on dose"),
        ({"probability": 90}, "such as 0.9"),
        ({"probability": 0.99, "samples": 100}, "from 1000"),
    ],
)
def test_bad_input_names_its_cure(keywords, words):
    ask = {"between": {"dose": (0, 10)}, "cost": "dose", "target": "reduction >= 0.9"}
    with pytest.raises(InputError, match=words):
        schedule(models.loads(CULL), **ask | keywords)
