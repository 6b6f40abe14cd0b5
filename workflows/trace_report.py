"""The page and the table of a trace."""

from functools import partial

import pandas as pd

from ..dynamics.trace import Trace
from ..reports.dynamics_pages import trace_page
from ..reports.page import Page
from .saving import load_saved

load = partial(load_saved, Trace)


def tables(result: Trace) -> dict[str, pd.DataFrame]:
    return {"branches": result.points}


def page(result: Trace, command: str) -> Page:
    assert result._model
    return trace_page(result, result._model, command)
