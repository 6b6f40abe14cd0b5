"""How a Sobol analysis is opened and drawn again."""

from functools import partial

from ..reports.sensitivity_pages import sobol_page
from ..sensitivity.results import SobolResult
from .sensitivity_files import load_analysis

load = partial(load_analysis, SobolResult)
page = sobol_page
