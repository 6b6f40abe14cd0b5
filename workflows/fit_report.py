"""A fit's page, with whatever has been added to its folder since."""

from .fit_files import load_fit as load
from .follow_up_files import full_fit_page as page

__all__ = ["load", "page"]
