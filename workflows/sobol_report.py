"""How a Sobol analysis is opened and drawn again."""

from functools import partial

import pandas as pd

from ..reports.sensitivity_pages import sobol_page
from ..sensitivity.results import SobolResult
from .saving import load_saved

load = partial(load_saved, SobolResult)
page = sobol_page


def tables(result: SobolResult) -> dict[str, pd.DataFrame]:
    return {"indices": result.indices, "interactions": result.interactions, "over_time": result.over_time}
