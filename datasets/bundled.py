"""The published tables that come with lampfit, and where each is from."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Column:
    """What a column of a bundled table holds. `unit` is empty for names and ratings."""

    description: str
    unit: str = ""


@dataclass(frozen=True)
class Dataset:
    """A bundled table's source, its columns, and what to know before trusting it."""

    name: str
    title: str
    source: str
    columns: Mapping[str, Column]
    cautions: tuple[str, ...]
    path: Path


def catalogue() -> dict[str, Dataset]:
    """Every bundled table, by name."""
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
