"""Failed runs and constant outputs, which SALib turns into plausible numbers."""

import re
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import lampfit
from lampfit.models import loads

VERBS = pytest.mark.parametrize("verb", [lampfit.sobol, lampfit.morris])


def span(message, name):
    return [float(end) for end in re.search(rf"\b{name} from (\S+) to (\S+)", message).groups()]


def test_undefined_outputs_stop_the_run_and_are_located(cli, formula):
    Path("model.toml").write_text(formula("a + sqrt(0.8 - b) + c", a=(0, 1), b=(0, 1), c=(0, 1)).text)
    run = cli("sobol", "--model", "model.toml", "--out", "run", "--workers", 1)
    assert run.returncode == 1
    assert span(run.stderr, "b") == pytest.approx([0.8, 1], abs=0.01)
    assert "a from" not in run.stderr
    assert "no finite value of y" in run.stderr
    assert not Path("run/indices.csv").exists()


@VERBS
def test_a_blow_up_is_located(verb):
    model = loads(
        """
        until = 1
        [parameters]
        other = { value = 1, range = [0, 1] }
        r = { value = 1, range = [0.1, 1.3] }
        [states]
        x = { initial = 1, rate = "r * x^2" }
        [outputs]
        large = "(final(x) > 2) + other"
        """
    )
    with pytest.raises(lampfit.RunError, match="blows up") as error:
        verb(model, samples=128, workers=1)
    assert 1 <= span(str(error.value), "r")[0] <= span(str(error.value), "r")[1] <= 1.3


def test_one_failure_among_thousands_is_enough(formula):
    with pytest.raises(lampfit.RunError, match="runs tried gave no result"):
        lampfit.sobol(formula("log(a - 1 / 1024) + b", a=(0, 1), b=(0, 1)), samples=1024, workers=1)


def test_stiff_parameter_sets_are_solved_and_not_lost():
    model = loads(
        """
        until = 10
        [parameters]
        k = { value = 10, range = [10, 1e9], scale = "log" }
        level = { value = 1, range = [1, 2] }
        [states]
        x = { initial = 0, rate = "k * (level - x)" }
        """
    )
    assert_allclose(lampfit.sobol(model, samples=256, workers=1).indices.ST, [0, 1], atol=0.01)


@VERBS
@pytest.mark.parametrize("expression", ["sin(a)^2 + cos(a)^2", "(a + b) - a - b", "a > 5"])
def test_a_constant_output_does_not_vary(verb, formula, expression):
    result = verb(formula(expression, a=(0.1, 1.3), b=(0.2, 1.7)), samples=64, workers=1)
    assert result.indices.iloc[:, 2:].isna().all(axis=None)
    assert "y does not vary" in str(result.verdict)
    assert not result.verdict.sound
    assert result.negligible == ()


@VERBS
def test_solver_noise_does_not_vary_but_a_small_effect_does(verb):
    model = loads(
        """
        until = 100
        [parameters]
        w = { value = 1, range = [1, 3] }
        b = { value = 1, range = [1, 3] }
        [states]
        x = { initial = 1, rate = "w * v" }
        v = { initial = 0, rate = "-w * x" }
        [outputs]
        energy = "final(x^2 + v^2)"
        slight = "final(x^2 + v^2) + 1e-4 * b"
        """
    )
    result = verb(model, samples=1024, workers=1)
    assert result.outputs.varies.tolist() == [False, True]
    assert result.indices.query("output == 'energy'").iloc[:, 2:].isna().all(axis=None)
    assert "energy does not vary" in str(result.verdict)
    assert result.negligible == ("w",)


def test_chaos_is_warned_of_and_is_not_called_constant():
    model = loads(
        """
        until = 60
        [parameters]
        rho = { value = 28, range = [27, 29] }
        [states]
        x = { initial = 1, rate = "10 * (y - x)" }
        y = { initial = 1, rate = "x * (rho - z) - y" }
        z = { initial = 1, rate = "x * y - 8 * z / 3" }
        """
    )
    result = lampfit.morris(model, samples=10, workers=1)
    assert result.outputs.varies.all()
    assert "chaos" in result.warnings[0]
