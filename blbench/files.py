"""Writing results safely: whole folders or none, and text that stays text in a spreadsheet."""

import hashlib
import os
import re
import shutil
import signal
import tempfile
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from blbench.errors import InputError

# A spreadsheet runs a cell that starts with one of these. A guarding apostrophe is itself guarded.
_FORMULA_START = r"'*[=+\-@\t\r]"


def user_path(path: str | os.PathLike[str]) -> Path:
    """Read a path as a shell would: a leading ~ is the home folder."""
    # Path.expanduser raises on a name such as ~draft, which is an ordinary file's.
    return Path(os.path.expanduser(path))  # noqa: PTH111


def file_sha256(path: Path) -> str:
    """Hash a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_unused(folder: Path) -> None:
    """Refuse a folder that already holds something."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} already exists, and blbench never overwrites. "
            "Give --out a new folder, or remove that one."
        )


def output_folder(out: str | Path) -> Path:
    """Check, before any work is done, that a new folder can be written there."""
    folder = user_path(out)
    try:
        require_unused(folder)
        nearest = next(parent for parent in folder.resolve().parents if parent.exists())
        Path(tempfile.mkdtemp(prefix=".", dir=nearest)).rmdir()
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror}). Give --out a folder that can."
        ) from None
    return folder


def unused_folder(label: str) -> Path:
    """Name a new folder under runs/, for a command that was given no --out."""
    stamp = f"{datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"
    return output_folder(Path("runs") / f"{safe_file_name(label)}-{stamp}")


def move_into_place(draft: Path, folder: Path) -> None:
    """Make a finished draft appear as `folder` in one step."""
    require_unused(folder)
    if not folder.exists():
        draft.rename(folder)
    elif folder.is_mount() or folder.samefile("."):
        # Such a folder cannot be replaced, only filled.
        for item in sorted(draft.iterdir(), key=lambda item: item.suffix in (".json", ".toml")):
            shutil.move(item, folder)
    else:
        folder.rmdir()
        draft.rename(folder)


class _Terminated(BaseException):
    """SIGTERM arrived. Unlike SystemExit, this is never taken for a method's own failure."""


def _terminate(*_: object) -> None:
    raise _Terminated


@contextmanager
def tidy_on_sigterm() -> Iterator[None]:
    """Let SIGTERM unwind the block as Ctrl-C does, unless the program handles it itself."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    except _Terminated:
        raise SystemExit(128 + signal.SIGTERM) from None
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def parents_made(path: Path) -> Iterator[None]:
    """Make the folders above a path, and remove those that the block leaves empty."""
    missing = [parent for parent in path.parents if not parent.exists()]
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        for parent in missing:
            with suppress(OSError):
                parent.rmdir()


@contextmanager
def new_folder(folder: str | Path) -> Iterator[Path]:
    """Yield a draft folder that becomes `folder` if the block succeeds, and vanishes if not."""
    folder = output_folder(folder).resolve()
    draft = folder.with_name(f".{folder.name}.{uuid.uuid4().hex[:8]}.draft")
    with tidy_on_sigterm(), parents_made(folder):
        try:
            draft.mkdir(parents=True)
            yield draft
            move_into_place(draft, folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def safe_file_name(name: str) -> str:
    """Make a file name of a user's text. Different texts give different names."""
    plain = re.sub(r"[^A-Za-z0-9_+-]+", "_", name).strip("_-")[:60]
    if plain == name and plain:
        return name
    return f"{plain or 'name'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _guard(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and re.match(_FORMULA_START, value) else value


def unguard(value: Any) -> Any:
    """Undo the apostrophe that `write_csv` puts before text that looks like a formula."""
    return value[1:] if isinstance(value, str) and re.match(f"'{_FORMULA_START}", value) else value


def write_csv(table: pd.DataFrame, target: Path | IO[str], header: bool = True) -> None:
    """Write a table so that a spreadsheet shows users' text and never runs it."""
    guarded = table.rename(columns=_guard)
    for name, column in guarded.items():
        if column.dtype.kind == "O":
            risky = {text: _guard(text) for text in column.unique() if _guard(text) is not text}
            if risky:
                guarded[name] = column.astype(object).replace(risky)
    guarded.to_csv(target, index=False, header=header, lineterminator="\n")


def read_csv(path: Path, text: Sequence[str] = (), dates: Sequence[str] = ()) -> pd.DataFrame:
    """Read what `write_csv` wrote. Columns named in `text` stay text, even `00123` and `NA`."""
    # Arrow, unlike pandas, reads back exactly the number that was written.
    cells = csv.read_csv(
        path,
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(
            column_types=dict.fromkeys([*text, *dates], pa.string())
        ),
    )
    table = cells.to_pandas(date_as_object=False)
    for name, kind in zip(cells.column_names, cells.schema.types, strict=True):
        if name in dates:
            table[name] = pd.to_datetime(table[name], format="ISO8601")
        elif pa.types.is_null(kind):
            table[name] = table[name].astype("float64")
        elif pa.types.is_string(kind) and table[name].str.startswith("'").any():
            table[name] = table[name].map(unguard)
    return table.rename(columns=unguard)
