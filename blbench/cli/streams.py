"""Keeping standard output fit for its reader: a console of any encoding, or a script."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

_STDOUT, _STDERR = 1, 2


def escape_what_cannot_be_encoded() -> None:
    """Print a character that the console lacks as its escape, so that names stay distinct."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _flush_stdout() -> None:
    import ctypes

    for stream in (sys.stdout, sys.__stdout__):
        if stream and not stream.closed:
            stream.flush()
    # Compiled code prints through the C library, which has a buffer of its own.
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


def divert_stdout() -> None:
    """Send all that is written to descriptor 1 from here on to standard error."""
    # Either stream may have been closed by the caller.
    with suppress(OSError):
        _flush_stdout()
        os.dup2(_STDERR, _STDOUT)


@contextmanager
def stdout_diverted() -> Iterator[None]:
    """Send what a plugin prints, from Python, C or a child process, to standard error."""
    saved = os.dup(_STDOUT)
    divert_stdout()
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush_stdout()
        os.dup2(saved, _STDOUT)
        os.close(saved)
