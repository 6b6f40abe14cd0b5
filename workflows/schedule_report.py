"""The page and the table of a schedule."""

from functools import partial

import pandas as pd

from ..dynamics.schedule import Schedule
from ..reports.schedule_page import schedule_page
from .saving import load_saved

load = partial(load_saved, Schedule)
page = schedule_page


def tables(result: Schedule) -> dict[str, pd.DataFrame]:
    return {"curves": result.curves}
