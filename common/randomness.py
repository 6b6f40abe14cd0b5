"""Random streams that depend on the seed and on their purpose, and not on the order in which work is done."""

import zlib

import numpy as np

from .errors import InputError


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed is {seed!r}. Give a whole number, 0 or more.")


def generator(seed: int, purpose: str, *numbers: int) -> np.random.Generator:
    check_seed(seed)
    return np.random.default_rng(np.random.SeedSequence(int(seed), spawn_key=(zlib.crc32(purpose.encode()), *numbers)))
