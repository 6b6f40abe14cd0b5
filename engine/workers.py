"""Spread coarse jobs over threads, processes or a Dask cluster, and keep each result so that a run can resume.

A job is a pure function that gives named arrays. Where it ran, or whether it was read back, cannot change a result.
"""

from __future__ import annotations

import importlib
import multiprocessing
import time
import zipfile
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from ..common.errors import RunError
from ..common.files import replacing
from .processes import Processes
from .progress import Progress
from .settings import worker_count

Arrays = dict[str, NDArray[Any]]
Job = Callable[[], Arrays]

# Processes are started only once this much work has been done without them.
_SECONDS_BEFORE_PROCESSES = 0.15
_JOBS_AHEAD_PER_WORKER = 4
# Raise it when what a job gives changes. A run that another release left unfinished then does its work again.
_CHECKPOINT_FORMAT = 4


class Workers:
    """`scheduler` is a Dask address or client. With `checkpoints`, results are kept in that folder and read back."""

    def __init__(
        self, count: int | None = 1, scheduler: Any = None, checkpoints: Path | None = None, progress: bool = False
    ) -> None:
        self.count, self.checkpoints, self.progress = worker_count(count), checkpoints, Progress(progress)
        self._scheduler = scheduler
        self._cleanup = ExitStack()
        self._cluster: Any = None
        self._processes: Processes | None = None
        self._seconds_alone, self._prefix = 0.0, f"{_CHECKPOINT_FORMAT}-"

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            from .cluster import connect

            self._cluster = self._cleanup.enter_context(connect(self._scheduler))
        return self

    def __exit__(self, *error: object) -> None:
        self._cleanup.close()

    def again(self) -> Self:
        """For work that is done over: from here on, the keys that were used before name new jobs."""
        self._prefix += "again-"
        return self

    def map(self, key: str, jobs: Sequence[Job], label: str = "", threads: bool = False) -> Iterator[Arrays]:
        """Each job's result, in order. `key` is unique within a run; `threads` suits jobs that are compiled code."""
        key = self._prefix + key
        with ExitStack() as stack:
            bar = stack.enter_context(self.progress.bar(label, len(jobs)))
            # One thread for linear algebra: its sums must not depend on the machine, and the cores are taken.
            stack.enter_context(_thread_pools().limit(limits=1))
            pool = ThreadPoolExecutor(self.count) if threads and self.count > 1 and not self._cluster else None
            if pool:
                stack.callback(pool.shutdown, cancel_futures=True)
            pending: deque[tuple[int, Any]] = deque()
            stack.callback(lambda: [future.cancel() for _, future in pending if not isinstance(future, dict)])
            for index, job in enumerate(jobs):
                pending.append((index, self._recall(f"{key}-{index}") or self._start(job, pool)))
                while pending and (isinstance(pending[0][1], dict) or len(pending) > self._jobs_ahead()):
                    yield self._collect(key, *pending.popleft(), bar)
            while pending:
                yield self._collect(key, *pending.popleft(), bar)

    def _jobs_ahead(self) -> int:
        return _JOBS_AHEAD_PER_WORKER * (self._cluster.size if self._cluster else self.count)

    def _start(self, job: Job, pool: ThreadPoolExecutor | None) -> Any:
        """A future, or the result itself if the job was done here."""
        if self._cluster:
            return self._cluster.submit(_on_one_thread, job)
        if pool:
            return pool.submit(_quietly, job)
        if self._processes and self._processes.is_ready():
            return self._processes.submit(_on_one_thread, job)
        began = time.perf_counter()
        result = job()
        self._seconds_alone += time.perf_counter() - began
        if (
            self._seconds_alone > _SECONDS_BEFORE_PROCESSES
            and self.count > 1
            and self._processes is None
            and not multiprocessing.current_process().daemon
        ):
            module = (job.func if isinstance(job, partial) else job).__module__
            self._processes = self._cleanup.enter_context(closing(Processes(self.count, module)))
        return result

    def _collect(self, key: str, index: int, outcome: Any, bar: Any) -> Arrays:
        try:
            result: Arrays = outcome if isinstance(outcome, dict) else outcome.result()
        except BrokenExecutor:
            raise RunError(
                "A worker process died, perhaps for lack of memory. Use --resume with fewer --workers."
            ) from None
        if self.checkpoints and not (path := self.checkpoints / f"{key}-{index}.npz").exists():
            with replacing(path) as unfinished:
                np.savez(unfinished, allow_pickle=False, **result)
        bar.update()
        return result

    def _recall(self, name: str) -> Arrays | None:
        if self.checkpoints and (path := self.checkpoints / f"{name}.npz").exists():
            with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), path.open("rb") as file:
                return dict(np.load(file, allow_pickle=False))
            path.unlink()
        return None


@cache
def _thread_pools() -> Any:
    """Found once, since the search is slow. SciPy has a linear algebra library of its own, so load that first."""
    importlib.import_module("scipy.linalg")
    return ThreadpoolController()


def _on_one_thread(job: Job) -> Arrays:
    with _thread_pools().limit(limits=1):
        return _quietly(job)


def _quietly(job: Job) -> Arrays:
    """What a job cannot compute is NaN or infinite, for its caller to report."""
    with np.errstate(all="ignore"):
        return job()
