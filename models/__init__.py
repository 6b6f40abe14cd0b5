"""What a model is: the file format, its expressions and distributions, and the catalogue."""

from .model import Model
from .reader import catalogue, load, loads
from .wrapped import wrap

__all__ = ["Model", "catalogue", "load", "loads", "wrap"]
