"""A plain Python function as a model."""

import inspect
import pprint
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.types import Floats
from .entries import Entry
from .evaluate import Formulas
from .graph import call, python_callable, symbol
from .model import Formula, Model
from .reader import build

PYTHON_MARK = "# A wrapped Python function."


def wrap(
    function: Callable[..., Any],
    *,
    parameters: Mapping[str, Any],
    states: Mapping[str, Any] | None = None,
    returns: Sequence[str] = (),
    inputs: Sequence[str] = (),
    name: str | None = None,
    **sections: Any,
) -> Model:
    """Make a model whose equations are a Python function. SciPy solves it, far more slowly than a model file.

    Parameters
    ----------
    function : callable
        With `states`, `function(t, y, p)` gives their rates, and `y` is an array in their order. Without, `function(p)`
        gives the values named in `returns`, in order or as a mapping. `p` maps the parameters and `inputs` to numbers.
    parameters : mapping
        As in a model file: name to a number, which is held, or to a mapping with `value`, `min`, `prior` and so on.
    states : mapping, optional
        Name to initial value, or to a mapping with `initial` and a state's other keys.
    returns : sequence of str
        With no states, the names of the function's results.
    inputs : sequence of str
        With no states, the data columns, or "t", that the function needs in `p`.
    name : str, optional
        What results and messages call the model. By default, the function's name.
    **sections
        The other sections and keys of a model file, such as `observe`, `outputs`, `time_unit` and `until`.

    Returns
    -------
    Model
        The checked model. It cannot use `lag`.

    Raises
    ------
    InputError
        Unless just one of `states` and `returns` is given; or if a section, or a trial call of `function`, is wrong.

    Examples
    --------
    >>> import lampfit
    >>> def decay(t, y, p):
    ...     return -p["k"] * y
    >>> lampfit.models.wrap(decay, states={"N": 10}, parameters={"k": 0.5})
    <Model decay: states N; 1 parameters>
    """
    label = name or str(getattr(function, "__name__", "function"))
    if bool(states) == bool(returns) or (states and inputs):
        raise InputError(f"{label}: give either states, for f(t, y, p), or returns and any inputs, for f(p).")
    results = tuple(states or returns)
    caller = _Caller(function, label, (*parameters, *inputs), results, bool(states))
    arguments = (*(("t", *states) if states else ()), *caller.inputs)
    node = call("python", python_callable(caller), *map(symbol, arguments))
    formulas = {key: Formula(f"{label}(...)[{i}]", call("item", node, i)) for i, key in enumerate(results)}
    content = {**sections, "parameters": parameters}
    if states:
        tables = {key: given if isinstance(given, Mapping) else {"initial": given} for key, given in states.items()}
        content["states"] = {key: {**table, "rate": formulas[key]} for key, table in tables.items()}
    else:
        content["define"] = {**formulas, **sections.get("define", {})}
    text = pprint.pformat(
        {**sections, "parameters": parameters, "states": states, "returns": returns}, sort_dicts=False
    )
    with suppress(OSError, TypeError):
        text = f"{inspect.getsource(function)}\n{text}"
    model = build(Entry(content, label), label, "\n# ".join([PYTHON_MARK, *text.splitlines()]) + "\n")
    # One call now. A wrong signature shows here, and its result tells a changed function whose source looks the same.
    known: dict[str, Any] = {**dict.fromkeys(inputs, 1.0), **model.values, "t": 0.0}
    known |= zip(
        model.states, Formulas(model.expand(s.initial.node for s in model.states.values()))(known), strict=True
    )
    with suppress(*[InputError] * bool(inputs)):
        given = ", ".join(f"{value:.9g}" for value in Formulas([node])(known)[0])
        return replace(model, text=f"{model.text}# At the starting values it gives {given}.\n")
    return model


class _Parameters(dict[str, float]):
    """Read as p["r"] or as p.r."""

    def __getattr__(self, name: str) -> float:
        if name not in self:
            raise AttributeError(f"no parameter '{name}'")
        return self[name]


@dataclass(frozen=True, eq=False)
class _Caller:
    """Calls the user's function once for each element of the broadcast arguments."""

    function: Callable[..., Any]
    label: str
    inputs: tuple[str, ...]
    results: tuple[str, ...]
    has_states: bool

    def __call__(self, *arguments: Floats) -> Floats:
        if not any(argument.ndim for argument in arguments):
            return self._once([float(argument) for argument in arguments])
        table = np.stack(np.broadcast_arrays(*arguments), axis=-1)
        rows = [self._once(row) for row in table.reshape(-1, len(arguments)).tolist()]
        return np.array(rows).T.reshape(len(self.results), *table.shape[:-1])

    def _once(self, row: list[float]) -> Floats:
        split = len(row) - len(self.inputs)
        p = _Parameters(zip(self.inputs, row[split:], strict=True))
        try:
            given = self.function(row[0], np.array(row[1:split]), p) if self.has_states else self.function(p)
            found = np.ravel([given[name] for name in self.results] if isinstance(given, Mapping) else given)
        except (ArithmeticError, ValueError, LookupError, TypeError, AttributeError) as error:
            # What NumPy would call NaN, the math module raises.
            if isinstance(error, ArithmeticError) or "math domain" in str(error) or "expected a " in str(error):
                return np.full(len(self.results), np.nan)
            form = "f(t, y, p)" if self.has_states else "f(p)"
            raise InputError(f"{self.label} raised {error!r}. It is called as {form}, with p a mapping.") from error
        if found.size != len(self.results) or found.dtype.kind not in "fiubc":
            raise InputError(f"{self.label} gave {given!r}. It must give one number for each of {self.results}.")
        return np.where(found.imag == 0, found.real, np.nan) if found.dtype.kind == "c" else found.astype(np.float64)
