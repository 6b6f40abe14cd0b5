"""The compiled form of an expression, seen as the initial value of a state that does not move."""

import subprocess
import sys

import numpy as np
import pytest
from llvmlite import binding
from scipy.special import expit

from lampfit.engine.settings import Settings
from lampfit.engine.solver import solve
from lampfit.engine.system import System, Watch
from lampfit.models.graph import ONE, ZERO, symbol
from lampfit.models.parser import parse

SPECIAL = np.array(
    [
        0.0,
        -0.0,
        1,
        -1,
        2,
        -2,
        0.5,
        -3,
        np.inf,
        -np.inf,
        np.nan,
        5e-324,
        1e-310,
        1.7e308,
        -1.7e308,
        709.7,
        710,
        -745,
        -746,
    ]
)


def compiled(expressions, x, y=0.0):
    """Watches keep infinities and NaN, which a state could not start from."""
    watches = tuple(Watch("at", parse(text, "test"), ZERO, ZERO) for text in expressions)
    system = System((symbol("still"),), (ONE,), (ZERO,), watches=watches)
    return solve(system, {"x": x, "y": y}, len(x), Settings(), end=1.0).watched


def ulps(found, expected):
    with np.errstate(all="ignore"):
        same = (found == expected) | (np.isnan(found) & np.isnan(expected))
        return np.max(
            np.where(same, 0, np.nan_to_num(np.abs(found - expected) / np.spacing(np.abs(expected)), nan=np.inf))
        )


def test_functions_are_within_a_few_ulp_over_their_whole_domain():
    random = np.random.default_rng(1)
    sizes = np.concatenate(
        [10 ** random.uniform(-320, 308, 20_000), 10 ** random.uniform(-3, 7, 60_000), np.arange(1, 5000) * np.pi / 2]
    )
    x = np.concatenate([sizes, -sizes, 1 + random.normal(0, 1e-3, 5000), SPECIAL])
    functions = {
        "exp": np.exp,
        "log": np.log,
        "log10": np.log10,
        "sin": np.sin,
        "cos": np.cos,
        "tanh": np.tanh,
        "sqrt": np.sqrt,
        "atan": np.arctan,
    }
    found = compiled([f"{name}(x)" for name in [*functions, "logistic"]], x)
    with np.errstate(all="ignore"):
        errors = {name: ulps(row, function(x)) for row, (name, function) in zip(found, functions.items(), strict=False)}
    # SciPy's logistic gives up among the subnormal numbers.
    errors["logistic"] = ulps(found[-1][~(x < -700)], expit(x[~(x < -700)]))
    assert max(errors.values()) <= 4, errors


def test_power_is_within_a_few_ulp_even_for_huge_exponents():
    random = np.random.default_rng(2)
    base = np.concatenate([10 ** random.uniform(-310, 308, 30_000), random.uniform(0.5, 2, 30_000)])
    exponent = random.uniform(-760, 720, len(base)) / np.log(base)
    x, y = (
        np.concatenate([own, grid.ravel()])
        for own, grid in zip((base, exponent), np.meshgrid(SPECIAL, SPECIAL), strict=True)
    )
    with np.errstate(all="ignore"):
        assert ulps(compiled(["x ^ y"], x, y)[0], np.power(x, y)) <= 4


def random_expression(random, x, y, depth):
    """The text of an expression, and its value by NumPy."""
    if depth == 0:
        constant = round(random.uniform(0.1, 3), 2)
        return [("x", x), ("y", y), (str(constant), np.full(len(x), constant))][random.integers(3)]
    (a, u), (b, v), (c, w) = (
        random_expression(random, x, y, random.integers(depth) if i else depth - 1) for i in range(3)
    )
    forms = [
        (f"({a} + {b})", u + v),
        (f"({a} - {b})", u - v),
        (f"({a} * {b})", u * v),
        (f"({a} / {b})", u / v),
        (f"(-{a})", -u),
        (f"({a} ^ {b})", u**v),
        (f"({a} ** 2)", u**2),
        (f"exp({a})", np.exp(u)),
        (f"log({a})", np.log(u)),
        (f"sqrt({a})", np.sqrt(u)),
        (f"sin({a})", np.sin(u)),
        (f"cos({a})", np.cos(u)),
        (f"tanh({a})", np.tanh(u)),
        (f"abs({a})", np.abs(u)),
        (f"logistic({a})", expit(u)),
        (f"min({a}, {b})", np.minimum(u, v)),
        (f"max({a}, {b})", np.maximum(u, v)),
        (f"where({a} > {b}, {c}, {b})", np.where(u > v, w, v)),
    ]
    return forms[random.integers(len(forms))]


@pytest.mark.parametrize("seed", range(3))
def test_random_expressions_equal_numpy(seed):
    random = np.random.default_rng(seed)
    x, y = random.uniform(-2, 3, (2, 50))
    with np.errstate(all="ignore"):
        texts, expected = zip(*(random_expression(random, x, y, 4) for _ in range(40)), strict=True)
    for text, found, value in zip(texts, compiled(texts, x, y), expected, strict=True):
        np.testing.assert_allclose(found, value, rtol=1e-9, atol=1e-12, err_msg=text)


@pytest.mark.skipif(not binding.get_host_cpu_features().get("avx2"), reason="needs an x86 processor with AVX2")
@pytest.mark.parametrize("cpu", ["generic", "x86-64-v3"])
def test_older_processors_get_the_same_answers(cpu, monkeypatch):
    monkeypatch.setenv("LAMPFIT_CPU", cpu)
    tests = [
        f"{__file__}::{test.__name__}"
        for test in (
            test_functions_are_within_a_few_ulp_over_their_whole_domain,
            test_power_is_within_a_few_ulp_even_for_huge_exponents,
        )
    ]
    tests += [__file__.replace("expressions", "solver"), "-k", "ulp or robertson or lotka or delay_equation"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-p", "no:xdist", *tests],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
