"""Small, awkward problems with independent answers: a hunt for confident wrong results. `run.py` runs them.

All data are simulated from a seed, or made up. No answer comes from lampfit.
"""

from .harness import Outcome, Problem, disagree
from .problems import PROBLEMS

__all__ = ["PROBLEMS", "Outcome", "Problem", "disagree"]
