"""Load readings, read a few sites at a time so that memory does not grow with the data."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from blbench.data.series import (
    LOAD_COLUMNS,
    Series,
    join_pieces,
    long_table,
    name_codes,
    split_table,
)
from blbench.errors import InputError
from blbench.text.tables import require_columns

_BATCH_ROWS = 1_000_000
_MEMORY_ROWS = 20_000_000
_REGROUP_FILES = 200
# If reading site by site would read each row more often than this, the rows are first copied into
# order.
_MOST_REREADS = 15


@contextmanager
def parquet_file(filesystem: fs.FileSystem, path: str) -> Iterator[pq.ParquetFile]:
    """Open a Parquet file, turning damage into a message."""
    try:
        with filesystem.open_input_file(path) as stream:
            names = pq.read_schema(stream).names
            yield pq.ParquetFile(stream, read_dictionary=["site"] if "site" in names else None)
    except (pa.ArrowInvalid, OSError) as error:
        raise InputError(
            f"{path} cannot be read as Parquet ({error}). Write or copy it again."
        ) from None


def parquet_paths(filesystem: fs.FileSystem, path: str) -> list[str]:
    """List the data files of a Parquet file or folder. The list is empty if there is none."""
    kind = filesystem.get_file_info(path).type
    if kind != fs.FileType.Directory:
        return [path] if kind == fs.FileType.File else []
    return sorted(
        entry.path
        for entry in filesystem.get_file_info(fs.FileSelector(path, recursive=True))
        if entry.is_file
        and not any(part.startswith((".", "_")) for part in entry.path[len(path) :].split("/"))
    )


def _read_group(file: pq.ParquetFile, path: str, group: int, columns: Sequence[str]) -> pa.Table:
    """Read a row group. In a partitioned folder the site is in the path, not in the file."""
    present = file.schema_arrow.names
    in_path = [unquote(part[5:]) for part in path.split("/") if part.startswith("site=")]
    require_columns([*present, "site"] if in_path else present, LOAD_COLUMNS, path)
    table = file.read_row_group(group, [c for c in columns if c in present], use_threads=False)
    if "site" in present:
        return table
    site = pa.repeat(in_path[-1], file.metadata.row_group(group).num_rows)
    return pa.table({"site": site} | {name: table[name] for name in table.column_names})


@dataclass(frozen=True)
class MemoryLoad:
    """Readings that are held in memory."""

    series: Mapping[str, Series]

    @cached_property
    def rows(self) -> dict[str, int]:
        return {site: len(series.time_s) for site, series in self.series.items()}

    def read(self, sites: Iterable[str]) -> dict[str, Series]:
        return {site: self.series[site] for site in sites if site in self.series}

    def subset(self, sites: Iterable[str]) -> "MemoryLoad":
        return MemoryLoad(self.read(sites))


@dataclass(frozen=True)
class ParquetLoad:
    """Readings in Parquet files, with the first and last row group of each site."""

    filesystem: fs.FileSystem
    name: str
    groups: Mapping[int, tuple[str, int, int]]  # path, row group, rows
    spans: Mapping[str, tuple[int, int]]
    rows: Mapping[str, int]

    def groups_of(self, sites: Iterable[str]) -> list[int]:
        spans = {self.spans[site] for site in sites if site in self.spans}
        return sorted({group for first, last in spans for group in range(first, last + 1)})

    def pieces(self, sites: Iterable[str]) -> Iterator[tuple[str, Series]]:
        wanted = set(sites)
        by_path: dict[str, list[int]] = {}
        for path, group, _ in map(self.groups.__getitem__, self.groups_of(wanted)):
            by_path.setdefault(path, []).append(group)
        for path, groups in by_path.items():
            with parquet_file(self.filesystem, path) as file:
                for group in groups:
                    table = _read_group(file, path, group, LOAD_COLUMNS)
                    for site, piece in split_table(table, LOAD_COLUMNS, path, wanted):
                        # Copy, since a view would keep the whole row group in memory.
                        yield site, Series(piece.time_s.copy(), piece.values.copy())

    def read(self, sites: Iterable[str]) -> dict[str, Series]:
        return join_pieces(self.pieces(sites), self.name)

    def subset(self, sites: Iterable[str]) -> "ParquetLoad":
        spans = {site: self.spans[site] for site in sites if site in self.spans}
        groups = {group: self.groups[group] for group in self.groups_of(spans)}
        rows = {site: self.rows[site] for site in spans}
        return ParquetLoad(self.filesystem, self.name, groups, spans, rows)


Load = MemoryLoad | ParquetLoad


def file_stamps(load: Load) -> list[tuple[int, int]]:
    """The size and time of each file, to tell whether it changed while it was in use."""
    if isinstance(load, MemoryLoad):
        return []
    paths = sorted({path for path, _, _ in load.groups.values()})
    return [(entry.size, entry.mtime_ns) for entry in load.filesystem.get_file_info(paths)]


def batches(load: Load, sites: Iterable[str], rows: int = _BATCH_ROWS) -> Iterator[list[str]]:
    """Split sites, in order, into lists that have about `rows` readings."""
    counts, batch, total = load.rows, [], 0
    for site in sites:
        batch.append(site)
        total += counts.get(site, 0)
        if total >= rows:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch


def _index(filesystem: fs.FileSystem, name: str) -> ParquetLoad:
    groups: dict[int, tuple[str, int, int]] = {}
    spans: dict[str, tuple[int, int]] = {}
    rows: dict[str, int] = {}
    for path in parquet_paths(filesystem, name):
        with parquet_file(filesystem, path) as file:
            for group in range(file.num_row_groups):
                column = _read_group(file, path, group, ["site"])["site"]
                if not len(column):
                    continue
                names, codes = name_codes(column, path)
                for site, count in zip(names, np.bincount(codes).tolist(), strict=False):
                    if count:
                        spans[site] = (spans.get(site, (len(groups),))[0], len(groups))
                        rows[site] = rows.get(site, 0) + count
                groups[len(groups)] = (path, group, len(column))
    return ParquetLoad(filesystem, name, groups, spans, rows)


def _regroup(load: ParquetLoad) -> ParquetLoad:
    """Copy scattered rows to temporary files that each hold a few neighbouring sites."""
    folder = Path(tempfile.mkdtemp(prefix="blbench-load-"))
    rows = max(_BATCH_ROWS, sum(load.rows.values()) // _REGROUP_FILES)
    parts = list(batches(load, sorted(load.rows), rows))
    part_of = {site: number for number, sites in enumerate(parts) for site in sites}
    schema = long_table({}, LOAD_COLUMNS).schema
    with ExitStack() as stack:
        writers = [
            stack.enter_context(pq.ParquetWriter(folder / f"{number:05}.parquet", schema))
            for number in range(len(parts))
        ]
        for path, group, _ in load.groups.values():
            with parquet_file(load.filesystem, path) as file:
                table = _read_group(file, path, group, LOAD_COLUMNS)
            names, codes = name_codes(table["site"], path)
            next(split_table(table.slice(0, 1), LOAD_COLUMNS, path))  # checks the types
            part = np.array([part_of.get(site, 0) for site in names])[codes]
            table = table.select(LOAD_COLUMNS).cast(schema, safe=False)
            for number in np.unique(part):
                writers[number].write_table(table.filter(part == number))
    regrouped = _index(fs.LocalFileSystem(), folder.as_posix())
    weakref.finalize(regrouped, shutil.rmtree, folder, ignore_errors=True)
    return regrouped


def open_load(filesystem: fs.FileSystem, path: str) -> Load:
    """Index a load file or folder. Rows may be in any order; by site is quickest."""
    load = _index(filesystem, path)
    total_rows = sum(load.rows.values())
    rows_read = sum(
        load.groups[group][2]
        for sites in batches(load, sorted(load.rows), _BATCH_ROWS // 10)
        for group in load.groups_of(sites)
    )
    if rows_read <= _MOST_REREADS * total_rows:
        return load
    return MemoryLoad(load.read(load.rows)) if total_rows <= _MEMORY_ROWS else _regroup(load)


def write_load(load: Load, sites: Iterable[str], path: Path) -> None:
    """Write readings in order of site, in row groups small enough to read by site."""
    with pq.ParquetWriter(path, long_table({}, LOAD_COLUMNS).schema, compression="zstd") as writer:
        for batch in batches(load, sites):
            writer.write_table(long_table(load.read(batch), LOAD_COLUMNS), row_group_size=200_000)
