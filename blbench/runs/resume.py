"""Where a run keeps its parts until it is whole, so that a stopped run can go on."""

import shutil
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from blbench.errors import BlbenchWarning, InputError
from blbench.files import require_unused


def _locked(folder: Path) -> FileLock | None:
    folder.mkdir(parents=True, exist_ok=True)
    # The system lets go of this lock however its holder ends.
    lock = FileLock(folder / "lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        return None
    return lock


@contextmanager
def workplace(out: Path, key: str, named_by_user: bool) -> Iterator[Path]:
    """Yield a locked folder for the parts of the run with this key. Success removes it.

    Parts made under another key are never in it, so they are never used.
    """
    target = out.resolve()
    folder = target.with_name(f".{target.name if named_by_user else key[:16]}.partial")
    lock = _locked(folder)
    if lock is None and not named_by_user:
        folder = target.with_name(f".{target.name}.partial")
        lock = _locked(folder)
    if lock is None:
        raise InputError(f"Another run is writing {out}. Wait for it, or give --out a new folder.")
    finished = False
    try:
        require_unused(out)
        if any(folder.glob("*/*")) and not (folder / key[:32]).exists():
            message = (
                f"A stopped run was aimed at {out}, but the data, study, methods, code or time "
                "limit have changed since, so this one starts afresh."
            )
            warnings.warn(message, BlbenchWarning, stacklevel=2)
        (folder / key[:32]).mkdir(exist_ok=True)
        yield folder / key[:32]
        finished = True
    finally:
        if finished or not any(folder.glob("*/*")):
            # Renamed first, so that a run that starts now cannot lose its own files.
            with suppress(OSError):
                folder = folder.rename(folder.with_name(f".{uuid.uuid4().hex}.done"))
            lock.release()
            shutil.rmtree(folder, ignore_errors=True)
        else:
            lock.release()
