"""How a sweep is opened and drawn again."""

from functools import partial

from ..reports.sensitivity_pages import sweep_page
from ..sensitivity.results import SweepResult
from .sensitivity_files import load_analysis

load = partial(load_analysis, SweepResult)
page = sweep_page
