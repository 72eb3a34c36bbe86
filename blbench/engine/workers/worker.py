"""The inside of a worker process: run what arrives, and show which case is in hand."""

import gc
import mmap
import os
import pickle
import queue
import struct
import sys
import threading
import traceback
import warnings
from pathlib import Path
from typing import IO, Any

from blbench.method.guard import PULSE, guard

_LENGTH = struct.Struct("q")


def send(stream: IO[bytes], message: bytes) -> None:
    """Write one message."""
    stream.write(_LENGTH.pack(len(message)))
    stream.write(message)
    stream.flush()


def relay(stream: IO[bytes], inbox: "queue.SimpleQueue[bytes | None]") -> None:
    """Pass messages on until the other side goes, and then None."""
    with stream:
        while len(head := stream.read(_LENGTH.size)) == _LENGTH.size:
            (length,) = _LENGTH.unpack(head)
            if len(message := stream.read(length)) < length:
                break
            inbox.put(message)
    inbox.put(None)


def _answer(message: bytes) -> bytes:
    import cloudpickle

    result: Any
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("once")
        try:
            plugin_files, job, guard.losses = pickle.loads(message)
            for file in plugin_files:
                file.load()
            result, failed = pickle.loads(job)(), False
        except Exception as error:
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
            result, failed = error, True
    said = {(str(warning.message), warning.category.__name__) for warning in caught}
    return bytes(cloudpickle.dumps((result, failed, sorted(said))))


def serve(pulse_path: str) -> None:
    """Answer the parent until it closes the pipe or dies."""
    with Path(pulse_path).open("r+b") as file:
        guard.memory = mmap.mmap(file.fileno(), PULSE.size)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A plugin that prints, or reads its input, must not disturb the pipes.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    # Nor may its case fail because it prints a name that the console cannot encode.
    sys.stdout = sys.stderr
    inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    def listen() -> None:
        relay(requests, inbox)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    send(replies, b"")
    # The libraries load while the parent reads the dataset. Their objects last as long as the
    # process, so searching them for garbage would be wasted time.
    gc.disable()
    import blbench.study.sites  # noqa: F401

    gc.freeze()
    gc.enable()
    while (message := inbox.get()) is not None:
        reply = _answer(message)
        sys.stdout.flush()
        send(replies, reply)
