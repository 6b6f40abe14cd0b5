"""How a Morris screening is opened and drawn again."""

from functools import partial

import pandas as pd

from ..reports.sensitivity_pages import morris_page
from ..sensitivity.results import MorrisResult
from .saving import load_saved

load = partial(load_saved, MorrisResult)
page = morris_page


def tables(result: MorrisResult) -> dict[str, pd.DataFrame]:
    return {"indices": result.indices}
