"""Read a model file, or a catalogue model, into a `Model`."""

import datetime
import math
import os
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

from ..common.errors import InputError, suggest
from ..common.text import read_text
from ..common.units import known_unit
from .checks import check_model, in_dependency_order
from .entries import Entry
from .functions import FUNCTIONS, REDUCTIONS
from .graph import names_in
from .lines import with_line
from .model import Density, Event, Formula, Input, Model, Parameter, Scenario, State
from .parser import NAME, Arity

MAX_BYTES = 1_000_000
_CATALOGUE = Path(__file__).parent / "catalogue"
_HEADER = ("description", "source", "notes", "time_unit", "start", "until", "step", "equilibrium")
_SECTIONS = (
    "parameters",
    "inputs",
    "define",
    "random",
    "states",
    "events",
    "observe",
    "outputs",
    "scenarios",
    "columns",
)
_PARAMETER_TEXTS = ("unit", "description", "source")
_PARAMETER_KEYS = ("fixed", "min", "max", "prior", "range", "scale", "group", "by", "needs", *_PARAMETER_TEXTS)

ModelSource = Model | str | os.PathLike[str]


def catalogue() -> list[str]:
    """List the models that ship with lampfit.

    Returns
    -------
    list of str
        Their names, in alphabetical order.

    Examples
    --------
    >>> import lampfit
    >>> "lotka_volterra" in lampfit.models.catalogue()
    True
    """
    return sorted(path.stem for path in _CATALOGUE.glob("*.toml"))


def load(name_or_path: ModelSource) -> Model:
    """Read a catalogue model or a model file.

    Parameters
    ----------
    name_or_path : str, path or Model
        A catalogue name is tried before a file of that name. A `Model` is returned as it is.

    Returns
    -------
    Model
        The checked model.

    Raises
    ------
    InputError
        If there is no such model, or the file is wrong.

    Examples
    --------
    >>> import lampfit
    >>> lampfit.models.load("lotka_volterra")
    <Model lotka_volterra: states H, L; 8 parameters>
    """
    if isinstance(name_or_path, Model):
        return name_or_path
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(
            f"Expected a model, its name or its file, but got {type(name_or_path).__name__}. For a fit, use predict."
        )
    given = os.fspath(name_or_path)
    if given in catalogue():
        return _from_catalogue(given)
    path = Path(given).expanduser()
    if NAME.fullmatch(given) and not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a long name)
        raise InputError(f"'{given}' is neither a catalogue model nor a file. {suggest(given, catalogue())}")
    return _from_text(read_text(path, max_bytes=MAX_BYTES), path.stem, given)


@cache
def _from_catalogue(name: str) -> Model:
    return _from_text(read_text(_CATALOGUE / f"{name}.toml"), name, name)


def loads(text: str, name: str = "model") -> Model:
    """Read a model from the text of a model file.

    Parameters
    ----------
    text : str
        The TOML text.
    name : str
        What results and messages call the model.

    Returns
    -------
    Model
        The checked model.

    Raises
    ------
    InputError
        If the text is wrong.

    Examples
    --------
    >>> import lampfit
    >>> lampfit.models.loads('states.N = { initial = 10, rate = "-N" }', "decay")
    <Model decay: states N; 0 parameters>
    """
    return _from_text(text, name, name)


def _from_text(text: str, name: str, origin: str) -> Model:
    try:
        return build(_toml(text, origin), name, text)
    except InputError as error:
        raise InputError(with_line(str(error), text, origin)) from None


def build(file: Entry, name: str, text: str) -> Model:
    origin = file.table((), _HEADER + _SECTIONS).origin
    for section in ("parameters", "inputs", "define", "random", "states"):
        for key, entry in file[section].items():
            if not NAME.fullmatch(key) or key == "t":
                entry.fail(
                    "this cannot be a name. Use letters, digits and _, start with a letter, and keep t for time."
                )
    parameters = {key: _parameter(key, entry) for key, entry in file["parameters"].items()}
    inputs = {key: _input(key, entry) for key, entry in file["inputs"].items()}
    for key in inputs.keys() & parameters.keys():
        file["inputs"][key].fail(f"'{key}' is in both [parameters] and [inputs]. Take it out of one.")
    parameters |= {key: own.stand_in for key, own in inputs.items()}
    definitions = {key: _formula(entry, FUNCTIONS) for key, entry in file["define"].items()}
    uses = {key: names_in(formula.node) for key, formula in definitions.items()}
    unit = file["time_unit"].text()
    model = Model(
        name=name,
        origin=origin,
        text=text,
        description=file["description"].text(),
        source=file["source"].text(),
        notes=_texts(file["notes"]),
        time_unit=known_unit(unit) or unit,
        start=_start(file["start"]),
        until=_until(file["until"]),
        parameters=parameters,
        definitions={key: definitions[key] for key in in_dependency_order(uses, f"{origin}, define")},
        states={key: _state(key, entry, bool(file["step"])) for key, entry in file["states"].items()},
        observations={key: _observation(entry) for key, entry in file["observe"].items()},
        outputs={key: _formula(entry, FUNCTIONS | REDUCTIONS) for key, entry in file["outputs"].items()},
        scenarios={key: _scenario(entry, parameters) for key, entry in file["scenarios"].items()},
        aliases={key: _texts(entry) for key, entry in file["columns"].items()},
        step=_step(file["step"]),
        inputs=inputs,
        random={key: _random(entry) for key, entry in file["random"].items()},
        events={key: _event(entry) for key, entry in file["events"].items()},
        equilibrium=_equilibrium(file["equilibrium"]),
    )
    check_model(model)
    return model


def _toml(text: str, origin: str) -> Entry:
    try:
        return Entry(tomllib.loads(text), origin)
    except ValueError as error:
        raise InputError(
            f"{origin} is not valid TOML: {error}. Put expressions in straight quotes, keep each {{ ... }} on one "
            "line, and give each name once."
        ) from None
    except RecursionError:
        raise InputError(f"{origin} nests its brackets too deeply to be a model file.") from None


def _texts(entry: Entry) -> tuple[str, ...]:
    texts = entry.content if isinstance(entry.content, list) else [entry.content] if entry else []
    return tuple(replace(entry, content=text).text() for text in texts)


def _start(entry: Entry) -> float | datetime.date | None:
    if not entry or isinstance(entry.content, datetime.date):
        return entry.content  # type: ignore[no-any-return]
    if not isinstance(entry.content, str):
        return entry.number()
    try:
        return float(entry.content) if entry.content.isdecimal() else datetime.date.fromisoformat(entry.content)
    except ValueError:
        entry.fail("expected a year, as in start = 1985, or a date, as in start = 2007-01-01.")


def _until(entry: Entry) -> float | None:
    if entry and entry.number() <= 0:
        entry.fail("the run must end after t = 0. Give a positive time.")
    return entry.number() if entry else None


def _parameter(name: str, entry: Entry) -> Parameter:
    if not isinstance(entry.content, Mapping):
        return Parameter(name, entry.number(), fixed=True)
    entry.table(("value",), _PARAMETER_KEYS)
    unit, description, source = (entry[key].text() for key in _PARAMETER_TEXTS)
    floor, ceiling = _moving_bound(entry["min"]), _moving_bound(entry["max"])
    parameter = Parameter(
        name,
        entry["value"].number(),
        fixed=entry["fixed"].flag(),
        min=-math.inf if floor else entry["min"].number(-math.inf),
        max=math.inf if ceiling else entry["max"].number(math.inf),
        prior=entry["prior"].density() if entry["prior"] else None,
        range=_range(entry["range"]),
        scale=entry["scale"].text() or "linear",
        group=entry["group"].text() or None,
        by=entry["by"].text() or None,
        needs=entry["needs"].text() or None,
        unit=unit,
        description=description,
        source=source,
        floor=floor,
        ceiling=ceiling,
    )
    if parameter.min >= parameter.max:
        entry.fail("min must be below max. To hold the parameter, write fixed = true.")
    if parameter.scale not in ("linear", "log"):
        entry["scale"].fail('expected "linear" or "log".')
    parameter.check(parameter.value, entry["value"].place)
    for end in parameter.range or ():
        parameter.check(end, entry["range"].place)
        if parameter.scale == "log" and end <= 0:
            entry["range"].fail('a range with scale = "log" must lie above 0.')
    return parameter


def _moving_bound(entry: Entry) -> Formula | None:
    return entry.formula() if entry and set(names_in(entry.formula().node)) - {"pi"} else None


def _range(entry: Entry) -> tuple[float, float] | None:
    if not entry:
        return None
    if not isinstance(entry.content, list | tuple) or len(entry.content) != 2:
        entry.fail("expected two numbers. Write range = [low, high].")
    low, high = (replace(entry, content=end).number() for end in entry.content)
    if low >= high:
        entry.fail("the first number must be below the second. Write range = [low, high].")
    return low, high


def _formula(entry: Entry, functions: Arity) -> Formula:
    formula, labels = entry.labelled()
    return replace(formula.formula(functions), **labels)


def _observation(entry: Entry) -> Density:
    formula, labels = entry.labelled()
    return replace(formula.density(), **labels)


def _state(name: str, entry: Entry, in_steps: bool) -> State:
    given = entry.content if isinstance(entry.content, Mapping) else {}
    law = "next" if "next" in given or (in_steps and "rate" not in given) else "rate"
    entry.table(("initial", law), ("rate", "next", "noise", "history", "by", "unit", "description"))
    rate, following, noise, history = (_optional(entry[key]) for key in ("rate", "next", "noise", "history"))
    unit, description, by = (entry[key].text() for key in ("unit", "description", "by"))
    return State(name, entry["initial"].formula(), rate, noise, unit, description, following, history, by or None)


def _optional(entry: Entry) -> Formula | None:
    return entry.formula() if entry else None


def _step(entry: Entry) -> float | None:
    if entry and not entry.number() > 0:
        entry.fail("a step must be longer than 0. Write step = 1 for one unit of time.")
    return entry.number() if entry else None


def _input(name: str, entry: Entry) -> Input:
    if not isinstance(entry.content, Mapping):
        return Input(name, entry.number())
    entry.table((), ("value", "between", "by", "unit", "description"))
    between, by, unit, description = (entry[key].text() for key in ("between", "by", "unit", "description"))
    if between not in ("", "step", "linear"):
        entry["between"].fail('expected "step" or "linear".')
    return Input(name, entry["value"].number(), between or "step", by or None, unit, description)


def _random(entry: Entry) -> Density:
    if not isinstance(entry.content, Mapping):
        return entry.density()
    entry.table(("formula",), ("by", "unit", "description"))
    by, unit, description = (entry[key].text() for key in ("by", "unit", "description"))
    return replace(entry["formula"].density(), by=by or None, unit=unit, description=description)


def _event(entry: Entry) -> Event:
    entry.table(("set",), ("at", "every", "count", "when", "on", "description"))
    if bool(entry["at"]) + bool(entry["when"]) + bool(entry["on"].text()) != 1:
        entry.fail('an event has one trigger. Give at = 5, or when = "N > 4", or on = "dose".')
    if (entry["every"] and not entry["at"]) or (entry["count"] and not entry["every"]):
        entry.fail("every needs at, the first time; and count needs every.")
    if not (isinstance(entry["set"].content, Mapping) and entry["set"].content):
        entry["set"].fail('expected the states that change. Write set = { N = "N / 4" }.')
    changes = {name: own.formula() for name, own in entry["set"].items()}
    at, every, count, when = (_optional(entry[key]) for key in ("at", "every", "count", "when"))
    return Event(changes, at, every, count, when, entry["on"].text() or None, entry["description"].text())


def _equilibrium(entry: Entry) -> dict[str, Formula] | None:
    if isinstance(entry.content, Mapping):
        return {name: own.formula() for name, own in entry.items()}
    return {} if entry.flag() else None


def _scenario(entry: Entry, parameters: Mapping[str, Parameter]) -> Scenario:
    values, description = {}, ""
    for key, setting in entry.items():
        if key in parameters:
            values[key] = setting.number()
            parameters[key].check(values[key], setting.place)
        elif key == "description":
            description = setting.text()
        else:
            setting.fail(f"there is no parameter '{key}'. {suggest(key, parameters)}")
    return Scenario(values, description)
