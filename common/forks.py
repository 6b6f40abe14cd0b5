"""Child processes that start at once, with this process's libraries and data already in place."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")
_inherited: list[Callable[[], Any]] = []


def can_fork() -> bool:
    """A fork is safe only on Linux, and with no other thread, which might hold a lock."""
    # These libraries run threads that Python cannot see, and a wrapped function may call them.
    hidden_threads = "jax" in sys.modules or "torch" in sys.modules
    return sys.platform == "linux" and len(sys._current_frames()) == 1 and not hidden_threads


def follow_parent(parent: int) -> None:
    """Make this child leave Ctrl-C to its parent, and not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def call_all(functions: Sequence[Callable[[], Result]], workers: int) -> list[Result]:
    """Their results: side by side where forking is safe, and else one by one. Only the results are pickled."""
    workers = min(workers, len(functions))
    if workers < 2 or not can_fork() or multiprocessing.current_process().daemon:
        return [function() for function in functions]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _inherit, (functions, os.getpid())) as pool:
        return list(pool.map(_call, range(len(functions))))


def _inherit(functions: Sequence[Callable[[], Any]], parent: int) -> None:
    follow_parent(parent)
    _inherited[:] = functions


def _call(index: int) -> Any:
    return _inherited[index]()
