"""The published tables that come with lampfit, and where each is from."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Column:
    """What a column of a bundled table holds.

    Attributes
    ----------
    description : str
        Its meaning.
    unit : str
        Empty for names and ratings.
    """

    description: str
    unit: str = ""


@dataclass(frozen=True)
class Dataset:
    """What is known about a bundled table. Get one from `catalogue`.

    Attributes
    ----------
    name : str
        The name that `load`, `read` and `fit` take.
    title : str
        What it holds, in a line.
    source : str
        Where it was published.
    columns : mapping
        Header to `Column`.
    cautions : tuple of str
        What to know before trusting it.
    path : Path
        Its CSV file.

    Examples
    --------
    >>> import lampfit
    >>> list(lampfit.datasets.catalogue()["hewitt1921"].columns)
    ['year', 'hare', 'lynx']
    """

    name: str
    title: str
    source: str
    columns: Mapping[str, Column]
    cautions: tuple[str, ...]
    path: Path


def catalogue() -> dict[str, Dataset]:
    """Describe the tables that ship with lampfit.

    Returns
    -------
    dict
        Name to `Dataset`, in alphabetical order.

    Examples
    --------
    >>> import lampfit
    >>> "johnson2017" in lampfit.datasets.catalogue()
    True
    """
    sources = tomllib.loads((_FOLDER / "sources.toml").read_text(encoding="utf-8"))
    return {
        name: Dataset(
            name=name,
            title=entry["title"],
            source=entry["source"],
            columns={header: Column(**column) for header, column in entry["columns"].items()},
            cautions=(*entry["cautions"], *sources["cautions"]),
            path=_FOLDER / f"{name}.csv",
        )
        for name, entry in sorted(sources["tables"].items())
    }


def named_by(path: Path) -> Dataset | None:
    """The table that `NAME`, `NAME.csv` or `datasets/NAME.csv` stands for."""
    if path.parent not in (Path(), Path("datasets")):
        return None
    return catalogue().get(path.name.removesuffix(".csv"))


def holding(text: str) -> Dataset | None:
    """The table whose file has this very text, so that a copy keeps its source and cautions."""
    return next((known for known in catalogue().values() if known.path.read_text(encoding="utf-8") == text), None)
