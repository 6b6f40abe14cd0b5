"""Compile a model, and solve batches of parameter sets."""

from .simulation import simulate, source

__all__ = ["simulate", "source"]
