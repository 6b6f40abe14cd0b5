"""The page and the tables of a control analysis."""

from functools import partial

import pandas as pd

from ..dynamics.control import Control
from ..reports.control_page import control_page
from .saving import load_saved

load = partial(load_saved, Control)
page = control_page


def tables(result: Control) -> dict[str, pd.DataFrame]:
    found = {"bode": result.plant.bode} if result.plant else {}
    return found | ({"response": result.loop.response} if result.loop else {})
