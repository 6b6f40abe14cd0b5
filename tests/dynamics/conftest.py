import pytest

from lampfit import models


@pytest.fixture
def system():
    """A model from its parameters, and from (initial value, rate) for each state."""

    def build(parameters=None, **states):
        lines = ["[parameters]", *(f"{name} = {value}" for name, value in (parameters or {}).items()), "[states]"]
        lines += [f'{name} = {{ initial = {start}, rate = "{rate}" }}' for name, (start, rate) in states.items()]
        return models.loads("\n".join(lines))

    return build
