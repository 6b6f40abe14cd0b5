"""The public interface keeps all that was released, and explains all that it has.

Run as a script, this prints the interface of the installed lampfit, in the form of `released.txt`.
"""

import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import subprocess
import sys
import typing
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

import lampfit
from lampfit.cli.main import lampfit as commands
from lampfit.common.notebook import Displayed

HERE = Path(__file__).parent
DOCS = HERE.parents[1] / "docs"
# These classes also have methods for lampfit's own use.
PUBLIC_MEMBERS = {"Model": ("values", "with_values"), "Pid": ()}


def exported(module=lampfit, prefix=""):
    for name in module.__all__:
        thing = getattr(module, name)
        yield from exported(thing, f"{name}.") if inspect.ismodule(thing) else [(prefix + name, thing)]


def hint(annotation, owner):
    """One annotation at a time, since others may name what is imported only for mypy."""
    return eval(annotation, vars(sys.modules[owner.__module__])) if isinstance(annotation, str) else annotation


def own_fields(cls):
    names = {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else ()
    return {name: kind for name, kind in inspect.get_annotations(cls).items() if name in names and name[0] != "_"}


def members(cls):
    names = PUBLIC_MEMBERS.get(cls.__name__, [name for name in vars(cls) if name[0] != "_"])
    return {name: own for name in names if inspect.isfunction(own := vars(cls)[name]) or isinstance(own, property)}


def result_classes():
    """Every result, and the records inside it."""
    for package in ("dynamics", "fitting", "sensitivity", "studies"):
        for found in pkgutil.walk_packages(
            importlib.import_module(f"lampfit.{package}").__path__, f"lampfit.{package}."
        ):
            importlib.import_module(found.name)
    pending, classes = Displayed.__subclasses__(), {}
    while pending:
        kind = pending.pop()
        pending += typing.get_args(kind)
        if dataclasses.is_dataclass(kind) and kind not in classes:
            classes[kind] = None
            pending += [*kind.__subclasses__(), *(hint(field, kind) for field in own_fields(kind).values())]
    return list(classes)


def arguments(function):
    """Each argument's name, and how it is passed. Those behind **keywords stand in its place."""
    found = {}
    for place, given in enumerate(p for p in inspect.signature(function).parameters.values() if p.name != "self"):
        default = "required" if given.default is given.empty else f"default {given.default!r}"
        if given.kind is not given.VAR_KEYWORD:
            found[given.name] = default if given.kind is given.KEYWORD_ONLY else f"{default}, at position {place}"
        elif group := typing.get_args(hint(given.annotation, function)):
            found |= dict.fromkeys(group[0].__annotations__, "optional")
        else:
            found[f"**{given.name}"] = "optional"
    return found


NAMES = dict(exported())
CLASSES = sorted({*filter(inspect.isclass, NAMES.values()), *result_classes()}, key=repr)
METHODS = {f"{c.__name__}.{name}": own for c in CLASSES for name, own in members(c).items() if callable(own)}
FUNCTIONS = {name: thing for name, thing in NAMES.items() if inspect.isfunction(thing)} | METHODS


def interface():
    lines = [f"name {name}" for name in NAMES]
    lines += [f"argument {name}({key}): {how}" for name, f in FUNCTIONS.items() for key, how in arguments(f).items()]
    for cls in CLASSES:
        bases = [base for base in cls.__mro__ if base in CLASSES]
        lines += [f"attribute {cls.__name__}.{name}" for base in bases for name in (*own_fields(base), *members(base))]
    for name, command in commands.commands.items():
        for flag in (parameter.to_info_dict() for parameter in command.params):
            takes = "a switch" if flag.get("is_flag") else "repeated" if flag["multiple"] else "once"
            how = "required" if flag["required"] else f"default {flag['default']!r}"
            lines += [f"flag {name} {word}: {takes}, {how}" for word in (*flag["opts"], *flag["secondary_opts"])]
            lines += [f"choice {name} {flag['opts'][0]} {choice}" for choice in flag["type"].get("choices", ())]
    return sorted(set(lines))


def explained(thing, section):
    entries = NumpyDocString(inspect.getdoc(thing))[section]
    return sorted(name for entry in entries if entry.desc for name in entry.name.split(", "))


def test_all_that_was_released_is_still_there():
    released = [line for line in (HERE / "released.txt").read_text().splitlines() if not line.startswith("#")]
    assert sorted(set(released) - set(interface())) == []


def test_the_package_lists_its_names_and_loads_them_only_when_asked():
    assert dir(lampfit) == lampfit.__all__ and lampfit.__version__[0].isdigit() and not hasattr(lampfit, "fitt")
    lazy = "import sys, lampfit.cli.main; assert not {'numpy', 'lazy_loader'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", f"{lazy}; from lampfit import *; fit"], check=True)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_is_explained(name):
    function = FUNCTIONS[name]
    assert explained(function, "Parameters") == sorted(arguments(function))
    parts = NumpyDocString(inspect.getdoc(function))
    assert parts["Summary"] and (parts["Examples"] or name in METHODS)
    assert parts["Returns"] or function.__annotations__["return"] in (None, "None")


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_every_attribute_is_explained(cls):
    assert explained(cls, "Attributes") == sorted(own_fields(cls))
    assert [name for name, member in members(cls).items() if not member.__doc__] == []


EXAMPLES = {thing: name for name, thing in [*FUNCTIONS.items(), *((cls.__name__, cls) for cls in CLASSES)]}


@pytest.mark.parametrize("thing", [thing for thing in EXAMPLES if ">>>" in (thing.__doc__ or "")], ids=EXAMPLES.get)
def test_the_example_runs(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {}, EXAMPLES[thing], None, 0)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed


def test_the_reference_is_whole_and_up_to_date(tmp_path):
    build = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--builder", "markdown"]
    subprocess.run([*build, DOCS / "api_source", tmp_path], check=True)
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    assert page == (tmp_path / "api.md").read_text(encoding="utf-8"), "Run: make api-page"
    assert "**Type:**" not in page, "Sphinx takes what is before a colon in a property's summary for its type."
    for thing in EXAMPLES:
        summary = inspect.getdoc(thing).splitlines()[0]
        assert summary in page, f"Add {EXAMPLES[thing]} to docs/api_source/api.rst"


if __name__ == "__main__":
    print("\n".join(interface()))
