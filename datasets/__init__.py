"""Read users' tables, and the published tables that come with lampfit."""

from .bundled import Column, Dataset, catalogue
from .reader import load, read
from .table import Table

__all__ = ["Column", "Dataset", "Table", "catalogue", "load", "read"]
