"""A report as a list of sections, and its rendering as one HTML file that needs no network."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jinja2
import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..common.files import write_atomically
from ..common.forks import call_all
from ..common.notebook import cell_text
from ..common.words import Verdict
from .style import STYLE, keep_text_plain

_DOTS_PER_INCH = 130


@dataclass(frozen=True)
class Chart:
    """A figure, drawn when it is wanted. It is also saved as figures/NAME.png."""

    name: str
    caption: str
    draw: Callable[[], Figure]

    @np.errstate(all="ignore")
    def figure(self) -> Figure:
        with matplotlib.rc_context(STYLE):
            figure = keep_text_plain(self.draw())
        # A notebook shows a bare Figure as a picture only once pyplot has been used.
        figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
        return figure

    def png(self) -> bytes:
        return _png(self.figure())


@np.errstate(all="ignore")
def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # A script that the font lacks shows as boxes; the page's own text still has it.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            buffer, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
        )
    return buffer.getvalue()


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    caption: str = ""


@dataclass(frozen=True)
class Items:
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Equations:
    """MathML that `equations.typeset` made, which is the only markup that a page takes unescaped."""

    lines: Sequence[str]


# A plain string is a paragraph.
Block = str | Chart | Table | Items | Code | Equations | Verdict


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    verdict: Verdict
    warnings: Sequence[str]
    sections: Sequence[Section]

    @property
    def charts(self) -> list[Chart]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Chart)]


def repeating(command: str, remark: str = "") -> Section:
    return Section("Repeat this run", [Code(command), *filter(None, [remark])] if command else [])


def write_page(page: Page, folder: Path, redraw: bool = True, workers: int = 1) -> Path:
    """Write report.html, and each figure singly. Without `redraw`, figures that are already there are kept."""
    charts: dict[Path, Chart] = {}
    for chart in page.charts:
        name = re.sub(r"[^A-Za-z0-9_-]+", "_", chart.name)[:80]
        while name.casefold() in (path.stem.casefold() for path in charts):
            name += "_"
        charts[folder / "figures" / f"{name}.png"] = chart
    wanted = [path for path in charts if redraw or not path.exists()]
    for path, png in zip(
        wanted, call_all([partial(_png_or_reason, charts[path]) for path in wanted], workers), strict=True
    ):
        if isinstance(png, str):
            warnings.warn(f"The figure {path.stem} could not be drawn: {png}", RuntimeWarning, stacklevel=1)
            del charts[path]
        else:
            path.parent.mkdir(exist_ok=True)
            write_atomically(path, png)
    images = {id(chart): _embedded(path.read_bytes()) for path, chart in charts.items()}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = environment.get_template("report.html").render(
        page=page, kind=lambda block: type(block).__name__, image=lambda chart: images.get(id(chart)), cell=cell_text
    )
    write_atomically(folder / "report.html", html.encode(errors="replace"))
    return folder / "report.html"


def _png_or_reason(chart: Chart) -> bytes | str:
    """Values too extreme to draw must not cost the results of a long run."""
    try:
        return chart.png()
    except (ValueError, ArithmeticError) as error:
        return str(error)


def _embedded(png: bytes) -> dict[str, object]:
    return {"data": base64.b64encode(png).decode(), "width": int.from_bytes(png[16:20]) * 100 // _DOTS_PER_INCH}
