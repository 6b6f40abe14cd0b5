import pytest

from lampfit.models import loads


@pytest.fixture
def formula():
    """A model with no states and the one output y. Each keyword is a range, or else a parameter's own TOML."""

    def make(expression, **parameters):
        lines = [
            f"{name} = {given if isinstance(given, str) else f'{{ value = {sum(given) / 2}, range = {list(given)} }}'}"
            for name, given in parameters.items()
        ]
        return loads("\n".join(["[parameters]", *lines, "[outputs]", f'y = "{expression}"']))

    return make


@pytest.fixture
def ishigami(formula):
    angle = '{ value = 0, range = ["-pi", "pi"] }'
    return formula("sin(x1) + 7 * sin(x2)^2 + 0.1 * x3^4 * sin(x1)", x1=angle, x2=angle, x3=angle)


@pytest.fixture
def ramp():
    """x = a + b t, whose indices are known at every time."""
    return loads(
        """
        until = 2
        [parameters]
        a = { value = 0.5, range = [0, 1] }
        b = { value = 0.5, range = [0, 1] }
        [states]
        x = { initial = "a", rate = "b" }
        """
    )
