"""Running jobs on a Dask cluster."""

import threading
import uuid
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from blbench.engine.workers.guard import guarded_call
from blbench.engine.workers.pool import Job, Pool, pickled
from blbench.engine.workers.process import Reply, WorkerProcess
from blbench.errors import InputError
from blbench.method.sources import PluginFile

_thread = threading.local()


def _run_job(
    run_key: str, plugin_files: Sequence[PluginFile], job: bytes, timeout_s: float | None
) -> Reply:
    """On a Dask worker: hand the job to a child process, which is new for each run."""
    if getattr(_thread, "run_key", None) != run_key:
        if hasattr(_thread, "worker"):
            _thread.worker.close()
        _thread.worker, _thread.run_key = WorkerProcess(), run_key
    return guarded_call(_thread.worker, plugin_files, job, timeout_s)


def connect(address: str) -> Any:
    """Open a client, which the caller closes."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install blbench with its `dask` extra.") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one, or check the address."
        ) from None


def map_on_cluster(client: Any, pool: Pool, jobs: Iterable[Job]) -> Iterator[Any]:
    """Yield results as they come. Only a few jobs for each thread are in flight at once."""
    from distributed import as_completed

    run_key, waiting, running = uuid.uuid4().hex, iter(jobs), as_completed(loop=client.loop)

    def top_up() -> None:
        room = 4 * max(1, sum(client.nthreads().values())) - running.count()
        for job in islice(waiting, max(room, 0)):
            arguments = (run_key, pool.plugin_files, pickled(pool.equipped(job)), pool.timeout_s)
            running.add(client.submit(_run_job, *arguments, pure=False))

    try:
        client.wait_for_workers(1, timeout=600)
    except TimeoutError:
        raise InputError(
            "The Dask scheduler has had no worker for 10 minutes. Start one."
        ) from None
    top_up()
    for future in running:
        yield pool.value_of(future.result())
        future.release()
        top_up()
