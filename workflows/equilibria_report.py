"""The page of a search for equilibria. Its phase portraits are worked out only when it is drawn."""

from functools import partial

import pandas as pd

from ..dynamics.equilibria import Equilibria
from ..dynamics.field import Field
from ..dynamics.portrait import portraits
from ..reports.dynamics_pages import equilibria_page
from ..reports.page import Page
from .saving import load_saved

load = partial(load_saved, Equilibria)


def tables(result: Equilibria) -> dict[str, pd.DataFrame]:
    return {}


def page(result: Equilibria, command: str) -> Page:
    assert result._model
    return equilibria_page(result, result._model, portraits(Field(result._model, result.time), result), command)
