"""Keeping the cost of a method that hangs, or kills its worker, to its own cases."""

import pickle
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import cloudpickle

from blbench.engine.workers.process import Reply, WorkerLost, WorkerProcess
from blbench.errors import InputError
from blbench.method.adjusted import Adjusted
from blbench.method.adjustment import Adjustment
from blbench.method.contract import Method
from blbench.method.guard import STRIKES, Losses, Place, guard
from blbench.method.notices import noting, pass_on
from blbench.method.sources import PluginFile

_Result = TypeVar("_Result")


def kept_between_attempts(step: int, work: Callable[[], _Result]) -> _Result:
    """Return `work()`. Once a job has lost a worker, each numbered step is done only once more."""
    if guard.losses.scratch is None:
        return work()
    kept = guard.losses.scratch / str(step)
    if not kept.exists():
        draft = kept.with_suffix(".new")
        draft.write_bytes(cloudpickle.dumps(noting(work)))
        draft.rename(kept)
    result: _Result
    result, notices = pickle.loads(kept.read_bytes())
    pass_on(notices)
    return result


def suspects(methods: Mapping[str, Method]) -> list[int]:
    """For each method, the number of the first that runs the same plugin code."""

    def code(method: Method) -> int:
        if type(method) is Adjusted and type(method.adjustment) is Adjustment:
            return code(method.method)
        return id(method)

    first: dict[int, int] = {}
    return [first.setdefault(code(method), row) for row, method in enumerate(methods.values())]


def guarded_call(
    worker: WorkerProcess, plugin_files: Sequence[PluginFile], job: bytes, timeout_s: float | None
) -> Reply:
    """Call a job until it gets through, telling each new worker which cases to step around."""
    losses, deaths = Losses(), Counter[Place | None]()
    with tempfile.TemporaryDirectory(prefix="blbench-job-") as scratch:
        while True:
            try:
                return worker.call(plugin_files, job, losses, timeout_s)
            except WorkerLost as lost:
                losses.scratch = Path(scratch)
                deaths[lost.place] += 1
                # One death may have come from outside, and must not count against a method.
                if lost.place and (lost.timed_out or deaths[lost.place] > 1):
                    losses.reasons[lost.place] = str(lost)
                elif deaths[lost.place] >= STRIKES:
                    raise InputError(
                        f"The work {lost} {STRIKES} times. If memory ran out, lower --jobs; "
                        "if a plugin is at fault, --jobs 0 runs it in this process."
                    ) from None
