"""Explain keywords that several functions share, once."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def documented(*groups: type) -> Callable[[Function], Function]:
    """Replace the line `**keywords` of a function's docstring by the Attributes of these groups."""

    def fill(function: Function) -> Function:
        entries = (inspect.cleandoc(group.__doc__ or "").partition("---\n")[2] for group in groups)
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("**keywords", "\n".join(entries))
        return function

    return fill
