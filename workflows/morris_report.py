"""How a Morris screening is opened and drawn again."""

from functools import partial

from ..reports.sensitivity_pages import morris_page
from ..sensitivity.results import MorrisResult
from .sensitivity_files import load_analysis

load = partial(load_analysis, MorrisResult)
page = morris_page
