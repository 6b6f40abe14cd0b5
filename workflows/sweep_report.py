"""How a sweep is opened and drawn again."""

from functools import partial

import pandas as pd

from ..reports.sensitivity_pages import sweep_page
from ..sensitivity.results import SweepResult
from .saving import load_saved

load = partial(load_saved, SweepResult)
page = sweep_page


def tables(result: SweepResult) -> dict[str, pd.DataFrame]:
    return {"sweep": result.grid}
