"""Where a command keeps its finished parts until it is whole, so that a stopped one can go on."""

import hashlib
import json
import shutil
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import cloudpickle
from filelock import FileLock, Timeout

from blbench.errors import BlbenchWarning, InputError, counted
from blbench.files import file_sha256, parents_made, require_unused
from blbench.method.contract import Method
from blbench.method.sources import loose_code_digest, methods_digest

_HASHES = "hashes.json"


def digest(value: object) -> str:
    """Hash a value. What cannot be hashed gets a random one, so that it never matches."""
    import joblib

    with suppress(Exception):
        return str(joblib.hash(value))
    with suppress(Exception):  # only cloudpickle can pack a lambda, or a notebook's class
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()[:32]
    return uuid.uuid4().hex


def parts_key(methods: Mapping[str, Method], *inputs: object) -> str:
    """Hash all that a part depends on: the methods' state, the code, and the other inputs.

    Include the spot checks' predictions among those, so that a change in a file that a plugin
    reads also changes the key.
    """
    return digest((inputs, digest(dict(methods)), methods_digest(methods), loose_code_digest()))


def write_part(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write a part whole, or not at all."""
    draft = folder.with_name(f"{folder.name}.{uuid.uuid4().hex[:8]}")
    draft.mkdir()
    try:
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        for name, content in {**files, _HASHES: json.dumps(hashes).encode()}.items():
            (draft / name).write_bytes(content)
        draft.rename(folder)
    except OSError:
        if not is_whole(folder):  # a cluster may run a job twice
            raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def is_whole(folder: Path) -> bool:
    """Whether a part is there, and as it was written."""
    try:
        hashes = json.loads((folder / _HASHES).read_bytes())
        return all(file_sha256(folder / name) == digest for name, digest in hashes.items())
    except (OSError, ValueError):
        return False


def announce_resuming(done: int, total: int, unit: str = "site") -> None:
    """Say how much a stopped run had finished, if anything."""
    if done:
        message = f"Resuming a stopped run: {done:,} of {counted(total, unit)} are done."
        warnings.warn(message, BlbenchWarning, stacklevel=2)


def _locked(folder: Path) -> FileLock | None:
    folder.mkdir(parents=True, exist_ok=True)
    # The system releases this lock however the process ends.
    lock = FileLock(folder / "lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        return None
    return lock


def _release(folder: Path, lock: FileLock, keep: bool) -> None:
    if keep:
        lock.release()
        return
    # Renamed first, so that a run that starts at this moment cannot lose its own files.
    with suppress(OSError):
        folder = folder.rename(folder.with_name(f".{uuid.uuid4().hex}.done"))
    lock.release()
    shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def workplace(out: Path, key: str, named_by_user: bool) -> Iterator[Path]:
    """Yield a locked folder for the parts that have this key. Success removes it.

    Parts made under another key are never in it, so they are never used.
    """
    target = out.resolve()
    with parents_made(target):
        folder = target.with_name(f".{target.name if named_by_user else key[:16]}.partial")
        lock = _locked(folder)
        if lock is None and not named_by_user:
            folder = target.with_name(f".{target.name}.partial")
            lock = _locked(folder)
        if lock is None:
            raise InputError(
                f"Another run is writing {out}. Wait for it, or give --out a new folder."
            )
        work, finished = folder / key, False
        try:
            require_unused(out)
            if any(folder.glob("*/*")) and not work.exists():
                message = (
                    f"A stopped run was aimed at {out}, but the data, study, methods, code or "
                    "time limit have changed since, so this one starts afresh."
                )
                warnings.warn(message, BlbenchWarning, stacklevel=2)
            work.mkdir(exist_ok=True)
            yield work
            finished = True
        except KeyboardInterrupt as stop:
            if any(work.glob(f"*/{_HASHES}")):
                stop.add_note("Repeat the command to go on from the work that is done.")
            raise
        finally:
            for item in work.glob("*"):
                if not (item / _HASHES).exists():  # a draft, or a part that was cut off
                    shutil.rmtree(item, ignore_errors=True)
            _release(folder, lock, keep=not finished and any(folder.glob("*/*")))
