"""A pool of worker processes that needs no `if __name__ == "__main__"`, and takes functions from a notebook."""

import importlib
import multiprocessing
import os
from collections.abc import Callable
from typing import Any

from ..common.forks import can_fork, follow_parent


class Processes:
    def __init__(self, count: int, module: str) -> None:
        """`module` is the one whose jobs are coming."""
        import loky

        self._forked = can_fork()
        context = multiprocessing.get_context("fork") if self._forked else None
        self._pool = loky.ProcessPoolExecutor(
            count, context=context, initializer=_prepare, initargs=(module, os.getpid())
        )
        self._greeting = self._pool.submit(os.getpid)

    def is_ready(self) -> bool:
        """A fresh process takes seconds to import its libraries, and the caller can work meanwhile."""
        return self._forked or (self._greeting.done() and not self._greeting.exception())

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._pool.submit(function, *arguments)

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


def _prepare(module: str, parent: int) -> None:
    follow_parent(parent)
    importlib.import_module(module)
