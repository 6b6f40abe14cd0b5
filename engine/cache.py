"""Compiled solvers on disk. A cache that is missing, damaged or read-only costs time, and nothing else."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from .. import models
from ..common.files import write_atomically

_DIGEST_BYTES = 32


def cache_folder() -> Path:
    return Path(os.environ.get("LAMPFIT_CACHE_DIR") or user_cache_path("lampfit", appauthor=False))


@cache
def _generator_digest() -> bytes:
    """Any change to the code that writes solvers retires the old ones."""
    sources = [*sorted(Path(__file__).parent.rglob("*.py")), *sorted(Path(models.__file__).parent.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()


def cached(key: str, build: Callable[[], bytes]) -> bytes:
    name = hashlib.sha256(_generator_digest() + key.encode()).hexdigest()
    path = cache_folder() / f"{name}.bin"
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:_DIGEST_BYTES] == hashlib.sha256(name.encode() + stored[_DIGEST_BYTES:]).digest():
            return stored[_DIGEST_BYTES:]
    code = build()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        write_atomically(path, hashlib.sha256(name.encode() + code).digest() + code)
    return code
