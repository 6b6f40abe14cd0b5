import contextlib
import math
import pickle

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import lampfit
from lampfit.models import load, loads
from lampfit.models.derivatives import derivatives
from lampfit.models.evaluate import evaluate
from lampfit.models.graph import symbol
from lampfit.models.parser import parse

GOOD = """
time_unit = "year"
[parameters]
rate = { value = 0.5, min = 0, prior = "normal(1, 0.5)" }
K = 10
[define]
room = "1 - N / K"
[states]
N = { initial = 1, rate = "rate * N * room" }
[observe]
count = "poisson(N)"
[outputs]
top = "peak(N)"
"""


def value_of(expression, t=0.0):
    return lampfit.simulate(loads(f'[define]\nv = "{expression}"'), [t])["v"].item()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("2 + 3 * 2 ^ 2", 14),
        ("-2 ** 2", -4),
        ("2 ^ 3 ^ 2", 512),
        ("2 ^ -1 * 4", 2),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("1.5e2 + .5", 150.5),
        ("log10(1000) + logit(logistic(0.3))", 3.3),
        ("4 * atan(tan(pi / 4))", math.pi),
        ("min(3, 1, 2) + max(3, 7, 2)", 8),
        ("where(1 < 2 <= 2 and 3 != 4, 5, 6)", 5),
        ("where(1 > 2 or 1 == 2, 5, 6)", 6),
        ("9 ^ 9 ^ 9 ^ 9", math.inf),
    ],
)
def test_arithmetic(expression, expected):
    assert value_of(expression) == pytest.approx(expected)


def test_pulse_windows():
    assert [value_of("pulse(2, 1)", t) for t in (1.9, 2, 2.9, 3)] == [0, 1, 1, 0]
    assert [value_of("pulse(2, 1, 5, 2)", t) for t in (0, 2.5, 5, 7.5, 12.5)] == [0, 1, 0, 1, 0]
    assert value_of("pulse(2, 1, 5)", 502.5) == 1
    assert value_of("pulse(2, 1, 5, 0)", 2.5) == 0


def test_any_name_is_allowed():
    names = ["lambda", "gamma", "E", "I", "N", "S", "pi", "exp", "in", "β"]
    text = "[parameters]\n" + "".join(f'"{name}" = {i + 1}\n' for i, name in enumerate(names))
    model = loads(text + f'[define]\nv = "{" + ".join(names)} + exp(0)"')
    assert lampfit.simulate(model, [0])["v"].item() == 56


@pytest.mark.parametrize(
    "expression",
    ["x^3 / (1 + x^y)", "sqrt(x) * exp(-x * y)", "tanh(x) - sin(x) * cos(x^2)", "log(x) * atan(x) + tan(x)", "y^x"],
)
def test_derivatives_match_sympy(expression):
    expected = sympy.diff(sympy.sympify(expression), "x").subs({"x": 0.7, "y": 1.3})
    found = evaluate(derivatives([parse(expression, "test")], symbol("x"))[0], {"x": 0.7, "y": 1.3})
    assert found == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rate * N", "rat * N", ["states.N.rate", "'rat'", "Did you mean 'rate'?"]),
        ("1 - N / K", "1 - N / k", ["define.room", "Did you mean 'K'?"]),
        ('room = "1 - N / K"', 'room = "b"\nb = "room"', ["circular", "room", "b"]),
        ("value = 0.5", "value = -1", ["parameters.rate.value", "bounds"]),
        ("value = 0.5", "valeu = 0.5", ["parameters.rate", "Did you mean 'value'?"]),
        ("[states]", "[state]", ["Did you mean 'states'?"]),
        ("normal(1, 0.5)", "norml(1, 0.5)", ["parameters.rate.prior", "Did you mean 'normal'?"]),
        ("normal(1, 0.5)", "normal(1)", ["normal(mu, sigma)"]),
        ("normal(1, 0.5)", "normal(1, -2)", ["sigma above 0"]),
        ("normal(1, 0.5)", "uniform(1, 2)", ["allows 1 to 2"]),
        ("normal(1, 0.5)", "normal(rate, 1)", ["circular"]),
        ("normal(1, 0.5)", "normal(N, 1)", ["'N' changes with time"]),
        ("normal(1, 0.5)", "poisson(1)", ["continuous"]),
        ("min = 0", "min = 0, range = [2, 1]", ["parameters.rate.range"]),
        ("K = 10", "K = 10\nN = 3", ["'N' is in both"]),
        ("K = 10", "K = nan", ["parameters.K", "finite"]),
        ("K = 10", "t = 10", ["keep t for time"]),
        ("K = 10", "K = ", ["line 5"]),
        ("initial = 1", 'initial = "N"', ["states.N.initial"]),
        ("initial = 1, ", "", ["'initial' is missing"]),
        ("peak(N)", "2 * N", ["outputs.top", "final"]),
        ("peak(N)", "peak(mean(N))", ["outputs.top"]),
        ("rate * N", "pulse(N, 1) * N", ["pulse"]),
        ("rate * N", "2 N", ["operator"]),
        ("rate * N", "ln(N)", ["natural logarithm is log"]),
        ("rate * N", "(" * 200 + "N" + ")" * 200, ["nests"]),
        ("rate * N", "N + " * 6000 + "N", ["characters"]),
        ("[outputs]", "[scenarios.dry]\nk = 2\n[outputs]", ["scenarios.dry.k", "Did you mean 'K'?"]),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_errors_name_the_file_and_the_key(tmp_path, old, new, words):
    path = tmp_path / "mine.toml"
    path.write_text(GOOD.replace(old, new))
    with pytest.raises(lampfit.InputError) as caught:
        load(path)
    assert all(word in str(caught.value) for word in ["mine.toml", *words]), caught.value


@pytest.mark.parametrize(
    "code", ["__import__('os').mkdir('PATH')", "open('PATH', 'w')", "N.__class__", "[x for x in N]", "(lambda: 1)()"]
)
def test_a_model_file_cannot_run_code(tmp_path, code):
    with pytest.raises(lampfit.InputError):
        loads(GOOD.replace("rate * N * room", code.replace("PATH", str(tmp_path / "made"))))
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad(tmp_path, encoding):
    (tmp_path / "m.toml").write_text('description = "Größe"' + GOOD, encoding=encoding, newline="\r\n")
    model = load(tmp_path / "m.toml")
    assert (model.description, model.values) == ("Größe", {"rate": 0.5, "K": 10})


def test_size_limits(tmp_path):
    (tmp_path / "big.toml").write_text(GOOD + "#" * 2_000_000)
    with pytest.raises(lampfit.InputError, match="limit"):
        load(tmp_path / "big.toml")
    with pytest.raises(lampfit.InputError, match="at most 200 states"):
        loads("[states]\n" + "".join(f"x{i} = {{ initial = 1, rate = 0 }}\n" for i in range(201)))
    with pytest.raises(lampfit.InputError, match="too deeply"):
        loads("a = " + "[" * 5000 + "]" * 5000)


def test_definitions_that_double_sixty_times_stay_small():
    text = '[define]\nd0 = "t"\n' + "".join(f'd{i + 1} = "d{i} + d{i}"\n' for i in range(60))
    model = pickle.loads(pickle.dumps(loads(text + '[states]\nx = { initial = 0, rate = "d60" }')))
    assert lampfit.simulate(model, [2])["x"].item() == pytest.approx(2.0**61)


def test_unknown_catalogue_name_suggests_the_near_one():
    with pytest.raises(lampfit.InputError, match="Did you mean 'lotka_volterra'"):
        load("lotka_voltera")


PIECES = [
    "N",
    "K",
    "t",
    "room",
    "1e999",
    "0",
    "-",
    "+",
    "*",
    "/",
    "^",
    "(",
    ")",
    ",",
    "<",
    " and ",
    "lag(",
    "pulse(",
    "peak(",
    "where(",
    "é",
    "'",
]
LINES = [
    *GOOD.splitlines(),
    "start = 1e400",
    "until = []",
    "[scenarios]",
    "x = {}",
    "K = true",
    "[[states]]",
    "notes = [1]",
    "[columns]",
]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.one_of(
        st.text(max_size=60),
        st.lists(st.sampled_from(LINES), max_size=12).map("\n".join),
        st.builds(
            lambda old, pieces: GOOD.replace(old, "".join(pieces)),
            st.sampled_from(["rate * N * room", "1 - N / K", "peak(N)", "1, 0.5"]),
            st.lists(st.sampled_from(PIECES), max_size=9),
        ),
    )
)
def test_any_text_gives_a_model_or_our_own_error(text):
    with contextlib.suppress(lampfit.InputError):
        assert isinstance(loads(text), lampfit.models.Model)
