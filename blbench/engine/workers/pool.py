"""Spreading jobs over worker processes, here or on a Dask cluster."""

import queue
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self

import cloudpickle

from blbench.data.arrays import Dates
from blbench.engine.fitting import Fitting
from blbench.engine.workers.guard import guarded_call
from blbench.engine.workers.process import Reply, WorkerProcess
from blbench.errors import BlbenchWarning, InputError
from blbench.method.contract import Method
from blbench.method.sources import PluginFile
from blbench.study.sites import StudySites

Job = Callable[[], Any]
Progress = Callable[[int, int], None]


def worker_count(jobs: int | None) -> int:
    """None or -1 is one worker a core; 0 is no worker, but this process."""
    if jobs is None or jobs == -1:
        import joblib

        return int(joblib.cpu_count())
    if jobs < 0:
        raise InputError(f"--jobs is {jobs}. Give 1 or more, or 0 to run in this process.")
    return jobs


def pickled(job: Job) -> bytes:
    """Pack a job for a worker."""
    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        raise InputError(
            f"A method cannot be sent to a worker: {error}. Let it hold only its parameters, "
            "and open files or connections inside predict."
        ) from None


class Pool:
    """Worker processes for the length of a `with` block."""

    def __init__(
        self,
        jobs: int | None,
        plugin_files: Sequence[PluginFile] = (),
        timeout_s: float | None = None,
    ) -> None:
        self.size, self.plugin_files, self.timeout_s = worker_count(jobs), plugin_files, timeout_s
        self._workers: list[WorkerProcess] = []
        self._idle: queue.SimpleQueue[WorkerProcess] = queue.SimpleQueue()
        self._said: set[tuple[str, str]] = set()
        self._fitting = Fitting()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the workers."""
        for worker in self._workers:
            worker.close()
        self._forget_models()

    def _forget_models(self) -> None:
        self._fitting.forget()
        if self._fitting.folder:
            shutil.rmtree(self._fitting.folder, ignore_errors=True)

    def fit_for(
        self,
        sites: StudySites,
        methods: Mapping[str, Method],
        proxy_dates: Mapping[str, Dates] | None = None,
    ) -> None:
        """Let later jobs fit these methods: under the study's time limit, and to its sites."""
        self._forget_models()
        self._fitting = Fitting.of(
            sites,
            methods,
            proxy_dates,
            self.timeout_s,
            lambda: Path(tempfile.mkdtemp(prefix="blbench-models-")),
        )

    def equipped(self, job: Job) -> Job:
        """Give a job what it needs to fit models."""
        return partial(self._fitting.run, job)

    def start(self, count: int) -> None:
        """Have at least this many workers. They load their libraries in the meantime."""
        while len(self._workers) < count:
            self._workers.append(WorkerProcess())
            self._idle.put(self._workers[-1])

    def _call(self, job: bytes, worker: WorkerProcess | None = None) -> Reply:
        chosen = worker or self._idle.get()
        try:
            return guarded_call(chosen, self.plugin_files, job, self.timeout_s)
        finally:
            if worker is None:
                self._idle.put(chosen)

    def value_of(self, reply: Reply) -> Any:
        """Pass on a worker's new warnings, and return its result."""
        for text, category in sorted(set(reply.warnings) - self._said):
            self._said.add((text, category))
            if len(self._said) <= 20 and "Deprecation" not in category:
                label = "" if category == BlbenchWarning.__name__ else f"{category} in a worker: "
                warnings.warn(label + text, BlbenchWarning, stacklevel=2)
        return reply.value

    def _in_threads(self, calls: Iterable[tuple[Any, ...]], count: int) -> Iterator[Any]:
        from joblib import Parallel, delayed

        self.start(count)
        # Each thread only waits on its worker process.
        parallel = Parallel(count, backend="threading", return_as="generator", batch_size=1)
        return map(self.value_of, parallel(delayed(self._call)(*call) for call in calls))

    def map(self, jobs: Iterable[Job], count: int) -> Iterator[Any]:
        """Yield the results of `count` jobs, in order."""
        jobs = map(self.equipped, jobs)
        if not self.size or not count:
            return (job() for job in jobs)
        return self._in_threads(((pickled(job),) for job in jobs), min(self.size, count))

    def call(self, job: Job) -> Any:
        """Return one job's result."""
        (result,) = self.map([job], 1)
        return result

    def apart(self, jobs: Sequence[Job]) -> list[Any]:
        """Run each job in a different process."""
        self.start(len(jobs))
        packed = (pickled(self.equipped(job)) for job in jobs)
        return list(self._in_threads(zip(packed, self._workers, strict=False), len(jobs)))
