"""Sets that differ very slightly, solved with the same steps, so that their differences are derivatives.

An adaptive solver's error changes erratically with a parameter, and would swamp a small difference. With the steps of
one leader it is smooth, however loose the tolerance (internal numerical differentiation: Bock 1981,
https://doi.org/10.1007/978-3-642-68220-9_8). A team fills one vector register, and its first lane leads.
"""

import numpy as np

from ..common.types import Bools, Ints
from .compiler.machine import register_lanes


def teams(followers: Ints) -> Ints:
    """Which variant each lane takes. Variant 0 leads every team, and fills the spare lanes."""
    size = register_lanes()
    rest = np.zeros((max(-(-len(followers) // (size - 1)), 1), size - 1), dtype=np.int64)
    rest.flat[: len(followers)] = followers
    return np.pad(rest, ((0, 0), (1, 0))).ravel()


def as_leaders(chosen: Bools) -> Bools:
    """Each lane's leader's entry."""
    return np.repeat(chosen[:: register_lanes()], register_lanes())
