"""A fit's page, with whatever has been added to its folder since."""

from ..fitting.result import FitResult
from ..reports.fit_page import fit_page
from ..reports.page import Page
from .fit_files import load_fit

load = load_fit


def page(result: FitResult, command: str) -> Page:
    return fit_page(result, command)
