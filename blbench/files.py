"""Writing results safely: whole folders or none, and text that stays text in a spreadsheet."""

import hashlib
import re
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from blbench.errors import InputError

# A spreadsheet runs a cell that starts with one of these. A guarding apostrophe is itself guarded.
_FORMULA_START = r"'*[=+\-@\t\r]"


def require_unused(folder: Path) -> None:
    """Refuse a folder that already holds something."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} already exists, and blbench never overwrites. "
            "Give --out a new folder, or remove that one."
        )


def unused_folder(label: str) -> Path:
    """Name a new folder under runs/, for a command that was given no --out."""
    stamp = f"{datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"
    return Path("runs") / f"{safe_file_name(label)}-{stamp}"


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


@contextmanager
def new_folder(folder: str | Path) -> Iterator[Path]:
    """Yield a draft folder that becomes `folder` if the block succeeds, and vanishes if not."""
    folder = Path(folder)
    require_unused(folder)
    folder = folder.resolve()
    draft = folder.with_name(f".{folder.name}.{uuid.uuid4().hex[:8]}.draft")
    draft.mkdir(parents=True)
    try:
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
