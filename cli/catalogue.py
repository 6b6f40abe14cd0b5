"""lampfit models, datasets and new."""

from pathlib import Path

import click

from ..common.errors import InputError, suggest
from .output import paragraph


@click.command()
@click.argument("name", required=False)
@click.option(
    "--source",
    "as_source",
    type=click.Choice(["llvm", "assembly"]),
    help="Print the generated solver in place of the file.",
)
def models(name: str | None, as_source: str | None) -> None:
    """List the catalogue's models, or print the file of one, ready to copy and edit."""
    from .. import models

    if name is None:
        _listing({name: models.load(name).description for name in models.catalogue()})
    elif as_source:
        from ..engine import source

        click.echo(source(name, assembly=as_source == "assembly"))
    else:
        click.echo(models.load(name).text, nl=False)


@click.command()
@click.argument("name", required=False)
@click.option("--csv", is_flag=True, help="Print the table itself.")
def datasets(name: str | None, csv: bool) -> None:
    """List the bundled tables, or show the source, columns and cautions of one."""
    from ..datasets import catalogue

    tables = catalogue()
    if name is None:
        _listing({name: table.title for name, table in tables.items()})
        return
    if (table := tables.get(Path(name).stem)) is None:
        raise InputError(f"There is no bundled table '{name}'. {suggest(name, tables)}")
    if csv:
        click.echo(table.path.read_text(encoding="utf-8"), nl=False)
        return
    paragraph(f"{table.name}: {table.title}")
    paragraph(table.source, "Source: ")
    click.echo()
    _listing(
        {
            key: column.description + (f" ({column.unit})" if column.unit else "")
            for key, column in table.columns.items()
        }
    )
    click.echo()
    for caution in table.cautions:
        paragraph(caution, "Caution: ")


@click.command()
@click.argument("file", default="model.toml", type=click.Path(path_type=Path))
def new(file: Path) -> None:
    """Write a commented model file to start from.  [default: model.toml]"""
    from .. import models

    file = file if file.suffix else file.with_name(f"{file.name}.toml")
    try:
        with file.open("x", encoding="utf-8") as written:
            written.write((Path(models.__file__).parent / "starter.toml").read_text(encoding="utf-8"))
    except OSError as error:
        raise InputError(f"{file} was not written ({error.strerror}). Give another name.") from None
    click.echo(f"Wrote {file}. Edit it, then try: lampfit simulate --model {file}")


def _listing(entries: dict[str, str]) -> None:
    width = max(map(len, entries))
    for name, text in entries.items():
        click.echo(f"{name:<{width}}  {text}")


COMMANDS = (models, datasets, new)
