"""A worker process, seen from outside: it can hang or die without taking anything else along.

joblib's own process pool ends every worker when one dies, and cannot say which case was at fault.
"""

import mmap
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from blbench.engine.workers.worker import relay, send
from blbench.method.guard import PULSE, Losses, Place
from blbench.method.sources import PluginFile

_POLL_S = 0.25
# The work is spread over processes, so threads within one would only fight for the cores.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_PROGRAM = "import sys; from blbench.engine.workers.worker import serve; serve(sys.argv[1])"


class Reply(NamedTuple):
    """A job's result, and the (text, category) of each warning that it gave."""

    value: Any
    warnings: Sequence[tuple[str, str]] = ()


class WorkerLost(Exception):
    """The process died or was stopped. `place` is the case that it had in hand, if any."""

    def __init__(self, reason: str, place: Place | None, timed_out: bool) -> None:
        super().__init__(reason)
        self.place, self.timed_out = place, timed_out


class WorkerProcess:
    """Runs pickled jobs one at a time, and starts again after it is lost."""

    def __init__(self) -> None:
        self._closed, self._lock = False, threading.Lock()
        self._start()

    def _start(self) -> None:
        with tempfile.NamedTemporaryFile(prefix="blbench-pulse-", delete=False) as file:
            file.write(bytes(PULSE.size))
            file.flush()
            self._pulse, self._pulse_path = mmap.mmap(file.fileno(), PULSE.size), Path(file.name)
        paths = os.pathsep.join(str(Path(path).resolve()) for path in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, file.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": paths},
            start_new_session=True,  # Ctrl-C goes to the parent, which ends its workers
        )
        self._inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(
            target=relay, args=(self._process.stdout, self._inbox), daemon=True
        ).start()

    def _forget_pulse_file(self) -> None:
        with suppress(OSError):
            self._pulse_path.unlink()

    def _stop(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            if self._process.stdin:
                self._process.stdin.close()
        self._forget_pulse_file()

    def close(self) -> None:
        """End the process for good."""
        with self._lock:
            self._closed = True
            self._stop()

    def _lost(self, timeout_s: float | None = None) -> WorkerLost:
        with self._lock:
            self._stop()
            _, suspect, case, _ = PULSE.unpack(self._pulse)
            status = self._process.returncode
            if self._closed:
                raise InterruptedError("the run was stopped")
            self._start()
        how = f"signal {-status}" if status < 0 else f"exit status {status}"
        reason = f"gave no answer in {timeout_s:g} s" if timeout_s else f"ended its worker ({how})"
        return WorkerLost(reason, Place(suspect, case) if suspect else None, timeout_s is not None)

    def _wait(self, timeout_s: float | None) -> bytes:
        # Polls are counted, not timed, so that a sleeping laptop times nothing out.
        last, quiet_s = None, 0.0
        while True:
            try:
                message = self._inbox.get(timeout=_POLL_S)
            except queue.Empty:
                if self._process.poll() is not None:
                    raise self._lost() from None
                count, suspect, _, own_limit_s = PULSE.unpack(self._pulse)
                quiet_s = quiet_s + _POLL_S if suspect and count == last else 0.0
                last, limit_s = count, own_limit_s or timeout_s
                if limit_s and quiet_s >= limit_s:
                    raise self._lost(limit_s) from None
                continue
            if message is None:
                raise self._lost()
            if message:
                return message
            self._forget_pulse_file()  # the worker has it open now

    def call(
        self,
        plugin_files: Sequence[PluginFile],
        job: bytes,
        losses: Losses,
        timeout_s: float | None = None,
    ) -> Reply:
        """Run a job. It raises what the job raised, or `WorkerLost`."""
        with suppress(OSError, ValueError):  # a dead worker shows in the wait
            if self._process.stdin:
                send(self._process.stdin, pickle.dumps((plugin_files, job, losses)))
        value, failed, warnings = pickle.loads(self._wait(timeout_s))
        if failed:
            raise value
        return Reply(value, warnings)
