"""Indices are those of the stated prior, or the verdict says why not."""

import math

import numpy as np
import pytest
from scipy import stats

import lampfit
from lampfit.models import loads
from lampfit.sensitivity.factors import from_draws

pytestmark = pytest.mark.filterwarnings("error")


def prior(text):
    return f'{{ value = 1, prior = "{text}" }}'


def row(result, name):
    return result.indices.set_index("parameter").loc[name]


@pytest.mark.parametrize(
    ("text", "variance"), [("lognormal(0, 1)", math.e * (math.e - 1)), ("student_t(4, 0, 1.5)", 4.5)]
)
def test_the_tails_count(formula, text, variance):
    result = lampfit.sobol(formula("a + b", a=prior(text), b=(0, 6)), workers=1)
    assert pytest.approx(variance / (variance + 3), abs=0.01) == row(result, "a").ST
    assert result.verdict.sound
    assert result.verdict.headline == "Of the 2 ranked, a matters most to y."


def test_limits_allow_for_what_a_small_sample_cannot_reach(formula):
    model = formula("a + b", a=prior("lognormal(0, 1)"), b=(0, 6))
    for seed in range(8):
        found = row(lampfit.sobol(model, samples=256, seed=seed, workers=1), "a")
        assert found.ST_lower < 0.609 < found.ST_upper


@pytest.mark.parametrize("text", ["cauchy(0, 0.001)", "lognormal(-8, 3)", "student_t(2, 0, 0.1)"])
def test_a_tail_that_no_sample_can_reach_is_cut_and_said_to_be(formula, text):
    result = lampfit.sobol(formula("a + b + c", a=prior(text), b=(0, 1), c=prior("normal(0, 0.1)")), workers=1)
    assert "central 99% of a," in result.verdict.headline
    assert "a would lead, not b" in str(result.verdict)
    assert not result.verdict.sound
    assert "a" not in result.negligible
    assert result.ranges["tails"].tolist() == ["", "", "varied too"]


def test_a_heavy_tail_that_the_output_does_not_feel_is_kept(formula):
    result = lampfit.sobol(formula("atan(a) + b", a=prior("cauchy(0, 1)"), b=(0, math.pi)), workers=1)
    assert result.indices.ST.tolist() == pytest.approx([0.5, 0.5], abs=0.01)
    assert "cut" not in str(result.verdict)


def test_a_tail_in_which_the_model_fails_is_cut_and_located(formula):
    model = formula("sqrt(a) + b", a=prior("normal(3, 1)"), b=(0, 0.1))
    one, two = (lampfit.sobol(model, samples=2048, workers=count) for count in (1, 2))
    assert "central 99% of a" in one.verdict.headline
    assert "gave no result" in one.verdict.points[0]
    assert "a from -" in one.verdict.points[0]
    assert one.indices.equals(two.indices)


def test_morris_says_that_it_cuts(formula):
    result = lampfit.morris(formula("a + b", a=prior("lognormal(0, 1)"), b=(0, 6)), samples=16, workers=1)
    assert "open tail of a is left out" in str(result.verdict)


def test_a_posterior_keeps_its_tails():
    draws = np.random.default_rng(0).lognormal(size=4000)
    assert from_draws("a", draws).at((np.arange(4000) + 0.5) / 4000).var() == pytest.approx(draws.var())


def test_a_schedule_meets_the_tails():
    model = loads('[parameters]\nload = { value = 0, prior = "normal(0, 1)" }\nwall = 1\n[outputs]\ny = "wall - load"')
    found = lampfit.schedule(
        model, between={"wall": (0, 6)}, cost="wall", target="wall > load", probability=0.998, samples=8192, workers=1
    )
    assert found.decisions["wall"] > stats.norm.ppf(0.998)


def test_a_pole_is_named_and_more_samples_are_not_asked_for(formula):
    result = lampfit.sobol(formula("b / (a - 0.3)", a=(0, 1), b=(1, 2)), samples=4096, workers=1)
    words = str(result.verdict)
    assert not result.verdict.sound
    assert "at a = 0.3" in words or "at a = 0.29" in words
    assert "Give more samples" not in words
    assert result.negligible == ()


def test_running_out_of_food_is_no_outlier():
    model = loads(
        """
        until = 30
        [parameters]
        half = { value = 0.01, range = [1e-12, 1], scale = "log" }
        grow = { value = 0.6, range = [0.5, 0.7] }
        gain = { value = 0.4, range = [0.3, 0.5] }
        [define]
        made = "grow * food / (half + food) * algae"
        [states]
        algae = { initial = 0.05, rate = "made" }
        food = { initial = 30, rate = "-made / gain" }
        [outputs]
        crop = "final(algae)"
        """
    )
    assert lampfit.sobol(model, samples=1024, workers=1).indices.ST.tolist() == pytest.approx([0, 0, 1], abs=0.005)
