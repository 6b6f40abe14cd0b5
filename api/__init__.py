"""Parameter estimation and uncertainty for ecological models.

`__init__.pyi` lists the public names. That list is read, and each name imported, only on first use, so that
`import lampfit` and `lampfit --help` answer at once.
"""

from importlib import import_module


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("lampfit")
    find, _, names = import_module("lazy_loader").attach_stub(__name__, __file__)
    return globals().setdefault(name, names if name == "__all__" else find(name))


def __dir__() -> object:
    return __getattr__("__all__")
