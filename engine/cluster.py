"""Send jobs to a Dask cluster. Each worker compiles a model once, and keeps it for all later jobs."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from ..common.errors import InputError, RunError

_SECONDS_TO_CONNECT, _SECONDS_FOR_A_WORKER = 10, 600


@dataclass(frozen=True)
class _Future:
    future: Any

    def cancel(self) -> None:
        self.future.release()

    def result(self) -> Any:
        from distributed import KilledWorker

        try:
            return self.future.result()
        except (KilledWorker, CancelledError, ConnectionError) as error:
            raise RunError(
                f"The cluster lost a job ({error}). Check its logs, then repeat the command with --resume."
            ) from None


@dataclass(frozen=True)
class Cluster:
    client: Any
    size: int

    def submit(self, function: Callable[..., Any], job: Any) -> _Future:
        # If a worker dies, the scheduler gives its jobs to another.
        return _Future(self.client.submit(function, job, pure=False))


@contextmanager
def connect(scheduler: Any) -> Iterator[Cluster]:
    """`scheduler` is an address, or a Client, which is left open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            try:
                client = stack.enter_context(Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"--scheduler {scheduler}: no Dask scheduler answers ({error}). Check the address."
                ) from None
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError:
            raise RunError(
                "No worker joined the Dask cluster in ten minutes. Start one with: dask worker ADDRESS"
            ) from None
        yield Cluster(client, sum(client.nthreads().values()))
