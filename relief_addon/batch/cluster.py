"""Run tasks on a Dask cluster. Each of its workers starts a fresh Blender, just as a local batch does."""

import time
from collections.abc import Generator
from contextlib import closing
from typing import Any

from ...core.batch.tasks import Task
from ...core.errors import ReliefError, reason
from .pool import POLL, run_here
from .whole import Tick

_CONNECT = 10  # seconds
_PATIENCE = 60.0  # seconds that the cluster may be without a worker


def run_one(task: str, timeout: float) -> str:
    """On a worker. The line of failure, or ""."""
    with closing(run_here([Task.from_json(task)], 1, timeout)) as ticks:
        return next(failure for tick in ticks for _, failure in tick.ended)


def _failure(future: Any) -> str:
    try:
        return str(future.result())
    except Exception as error:  # whatever a worker raised, or Dask for a task that keeps killing its workers
        return f"The cluster could not run it ({reason(error)}). Check that each worker has this Relief Textures."


def run_on_cluster(tasks: list[Task], address: str, timeout: float) -> Generator[Tick, None, None]:
    try:
        from distributed import Client
    except ImportError:
        raise ReliefError('--scheduler needs Dask. In a checkout, run: pip install ".[dask]"') from None
    try:
        with Client(address, timeout=_CONNECT, set_as_default=False) as client:
            futures = {client.submit(run_one, task.to_json(), timeout, pure=False): task for task in tasks}
            staffed = time.monotonic()
            while futures:
                time.sleep(10 * POLL)
                if client.status != "running":
                    raise OSError("the connection was lost")
                if client.nthreads():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > _PATIENCE:
                    raise ReliefError(f"The cluster has no workers. Start some with: dask worker {address}")
                yield Tick([(futures.pop(future), _failure(future)) for future in list(futures) if future.done()])
    except (OSError, ValueError) as error:
        raise ReliefError(
            f"There is no Dask scheduler at {address} ({reason(error)}). Check the address, and run the batch again."
        ) from None
