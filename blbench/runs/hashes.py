"""Checking a run's files against their hashes. No name in run.json is ever opened as a path."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from blbench.files import file_sha256
from blbench.runs.folder import FIRST_COLUMNS
from blbench.runs.tables import SCHEMAS

TABLES = (*SCHEMAS, "leaderboard", "proxy_days", "money", "by_column")
# Readers of a Parquet folder disagree on whether any other name is part of the table.
_PART_NAME = re.compile(r"[A-Za-z0-9][\w.-]*\.parquet")
_CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Difference:
    """Something in a run that is not as it should be. `where` is a file or a table."""

    where: str
    what: str


def _is_plain(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def table_files(folder: Path, table: str) -> list[Path]:
    """Everything that a reader might take for part of a table."""
    found = []
    for path in (folder / f"{table}.csv", folder / f"{table}.parquet"):
        if path.suffix == ".parquet" and path.is_dir() and not path.is_symlink():
            found += sorted(part for part in path.iterdir() if part.name not in _CLUTTER)
        elif path.is_symlink() or path.exists():
            found.append(path)
    return found


def check_layout(folder: Path) -> list[Difference]:
    """Find what makes a table unsafe to read, or lets two readers see different rows."""
    found = []
    for table in TABLES:
        files = table_files(folder, table)
        if not files:
            if table in FIRST_COLUMNS:
                found.append(Difference(table, "the table is missing"))
        elif all((folder / f"{table}.{kind}").exists() for kind in ("csv", "parquet")):
            found.append(Difference(table, "it is stored twice, as CSV and as Parquet"))
        for path in files:
            name = path.relative_to(folder).as_posix()
            if not _is_plain(path):
                found.append(Difference(name, "it is a link or a folder, not a plain file"))
            elif path.parent != folder and not _PART_NAME.fullmatch(path.name):
                found.append(Difference(name, "it does not belong in this table's folder"))
    if not _is_plain(folder / "study.toml"):
        found.append(Difference("study.toml", "it is missing, or not a plain file"))
    return found


def check_hashes(folder: Path, hashes: Mapping[str, str]) -> list[Difference]:
    """Compare the files that are there with those that run.json lists."""
    paths = [folder / "study.toml", *(p for table in TABLES for p in table_files(folder, table))]
    paths += [path for path in folder.iterdir() if path.name in hashes]
    present = {path.relative_to(folder).as_posix(): path for path in paths if _is_plain(path)}
    found = []
    for name in sorted({*present, *hashes}):
        if name not in present:
            found.append(Difference(name, "run.json lists it, but the run has no such file"))
        elif name not in hashes:
            found.append(Difference(name, "run.json does not list it"))
        elif file_sha256(present[name]) != hashes[name]:
            found.append(Difference(name, "its hash is not the one in run.json"))
    return found


def check_files(folder: Path, hashes: Mapping[str, str]) -> list[Difference]:
    """Check the layout and the hashes."""
    return check_layout(folder) + check_hashes(folder, hashes)
