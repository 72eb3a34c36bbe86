"""A file as a grid of cells, whether it is delimited text, a workbook or Parquet."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import islice, zip_longest
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from blbench.readers.arrays import Ints
from blbench.readers.log import FileLog, Log
from blbench.readers.tables.sources import Source
from blbench.text.tables import (
    decode_text,
    encoding_doubt,
    find_encoding,
    find_separator,
    rows_shown,
)

HEAD_ROWS = 300
MAX_COLUMNS = 50_000
MAX_SHEET_CELLS = 50_000_000
_QUICK_FROM_BYTES = 1 << 20
_BATCH_CELLS = 1_000_000
_TEXT = pa.dictionary(pa.int32(), pa.string())


@dataclass
class Sheet:
    """Cells by column. `names` is set where the format keeps a header apart from the cells."""

    log: FileLog
    name: str
    columns: list[pa.ChunkedArray]
    lines: Ints
    head: list[list[str]]
    separator: str = ""
    names: list[str] | None = None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each line's number and its trimmed cells."""
        for first in range(0, len(self.lines), 5000):
            block = [c.slice(first, 5000).cast(pa.string()).to_pylist() for c in self.columns]
            for line, *cells in zip(self.lines[first : first + 5000].tolist(), *block, strict=True):
                yield line, [(cell or "").strip() for cell in cells]


class _Grid:
    """Gathers rows of any length into columns. Each distinct text is held once in a block."""

    def __init__(self, log: FileLog) -> None:
        self.log = log
        self.blocks: list[list[pa.Array]] = []
        self.lines: list[Ints] = []
        self.head: list[list[str]] = []
        self.has_line_breaks = False

    def add_rows(self, rows: Iterable[tuple[int, Sequence[str]]]) -> None:
        batch: dict[int, Sequence[str]] = {}
        width = 1
        for line, cells in rows:
            if len(cells) > MAX_COLUMNS:
                raise self.log.refusal(f"it has over {MAX_COLUMNS:,} columns. Split it.", line)
            if len(self.head) < HEAD_ROWS:
                self.head.append([cell.strip() for cell in cells])
                self.has_line_breaks |= any("\n" in cell or "\r" in cell for cell in cells)
            batch[line], width = cells, max(width, len(cells))
            if len(batch) * width > _BATCH_CELLS:
                self._flush(batch)
        self._flush(batch)

    def _flush(self, batch: dict[int, Sequence[str]]) -> None:
        if batch:
            columns = zip_longest(*batch.values(), fillvalue="")
            self.blocks.append([pa.array(c, pa.string()).dictionary_encode() for c in columns])
            self.lines.append(np.fromiter(batch, np.int32))
            batch.clear()

    def sheet(self, name: str, separator: str = "") -> Sheet:
        width = max(map(len, self.blocks), default=0)
        for block, lines in zip(self.blocks, self.lines, strict=True):
            block += [pa.repeat("", len(lines)).dictionary_encode()] * (width - len(block))
        columns = [pa.chunked_array(chunks, _TEXT) for chunks in zip(*self.blocks, strict=True)]
        lines = np.concatenate([np.empty(0, np.int32), *self.lines])
        head = [row + [""] * (width - len(row)) for row in self.head]
        return Sheet(self.log, name, columns, lines, head, separator)


def _is_utf8(source: Source) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with source.open() as stream:
        try:
            while block := stream.read(1 << 22):
                if "\0" in decoder.decode(block)[:1000]:
                    return False
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


def _as_utf8(source: Source, log: FileLog) -> Source:
    if _is_utf8(source):
        return source
    content = source.read()
    encoding = find_encoding(content)
    text = decode_text(content)
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4000])) > 4 or text.startswith("%PDF"):
        raise log.no_readings(
            "it is not CSV, Excel, Parquet or Green Button XML. Export it as one of those."
        )
    if doubt := encoding_doubt(encoding):
        log.warn(doubt)
    else:
        log.note(f"The text is read as {encoding.removesuffix('-sig')}.")
    content = text.encode()
    return Source(source.label, lambda: io.BytesIO(content), len(content))


@contextmanager
def _text(source: Source) -> Iterator[IO[str]]:
    with source.open() as stream:
        yield io.TextIOWrapper(stream, "utf-8-sig", newline="")


def _text_rows(text: IO[str], separator: str, log: FileLog) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        yield from enumerate(map(str.split, text), 1)
        return
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = row = 0
    try:
        for cells in reader:
            # A cell that holds a later row's date comes from a quote that was never closed.
            if reader.line_num - line > 1 and re.search(
                rf"[\r\n].*\d[-/:]\d.*{re.escape(separator)}", "".join(cells)
            ):
                raise csv.Error
            row, line = row + rows_shown(cells, reader.line_num), reader.line_num
            yield row, cells
    except csv.Error:
        raise log.refusal(
            'a quote (") is never closed, or a cell is over 128 kB long. Mend that row.', row + 1
        ) from None


def _add_regular_rows(grid: _Grid, source: Source, separator: str) -> bool:
    """Read all below the head with Arrow, which is quick but needs rows of one length."""
    if source.size < _QUICK_FROM_BYTES or separator == " " or len(grid.head) < HEAD_ROWS:
        return False
    last_line = int(grid.lines[-1][-1])
    names = [str(number) for number in range(len(grid.head[-1]))]
    # Arrow skips lines, so it cannot skip a head in which a cell holds several.
    if grid.has_line_breaks or not names or f'{separator} "'.encode() in source.read(1 << 20):
        return False
    options = (
        arrow_csv.ReadOptions(
            use_threads=False, block_size=1 << 23, skip_rows=HEAD_ROWS, column_names=names
        ),
        arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, _TEXT)),
    )
    try:
        with source.open() as stream:
            blocks = [batch.columns for batch in arrow_csv.open_csv(stream, *options)]
    except pa.ArrowInvalid:
        return False
    texts = (chunk.dictionary.buffers()[2] for block in blocks for chunk in block)
    if any(text and b"\n" in text.to_pybytes() for text in texts):
        return False
    for block in blocks:
        grid.blocks.append(block)
        grid.lines.append(np.arange(len(block[0]), dtype=np.int32) + last_line + 1)
        last_line += len(block[0])
    return True


def _text_sheet(source: Source, log: FileLog) -> Sheet:
    name, source, grid = source.stem, _as_utf8(source, log), _Grid(log)
    with _text(source) as text:
        separator = find_separator(list(islice(text, HEAD_ROWS)), spaces=True)
    with _text(source) as text:
        rows = _text_rows(text, separator, log)
        grid.add_rows(islice(rows, HEAD_ROWS))
        if not _add_regular_rows(grid, source, separator):
            grid.add_rows(rows)
    return grid.sheet(name, separator)


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
        # A fourth decimal shows that the point in 1.234 does not mark thousands.
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(value, datetime):
        return f"{value + timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _refuse_sparse_workbook(content: bytes, log: FileLog) -> None:
    """Refuse a sheet with a far-off cell, since the library would fill memory with empty ones."""
    if not content.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    for part in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
        xml = archive.read(part)
        last_row = re.search(rb'r="[A-Z]+(\d+)"', xml[max(xml.rfind(b"<c "), 0) :])
        letters = set(re.findall(rb'<c r="([A-Z]{2,3})\d[^>/]*>', xml))
        width = max((int(t, 36) for t in letters), default=0) * 26 // 36 - 260
        if last_row and int(last_row[1]) * width > MAX_SHEET_CELLS:
            raise log.refusal(
                f"a sheet spans over {MAX_SHEET_CELLS:,} cells. Delete stray cells, or save as CSV."
            )


def _workbook_sheets(source: Source, log: Log, only: str | None) -> list[Sheet]:
    import python_calamine as calamine

    content, file_log, sheets = source.read(), FileLog(log, source.label), []
    try:
        _refuse_sparse_workbook(content, file_log)
        book = calamine.load_workbook(io.BytesIO(content))
        if only is not None and only not in book.sheet_names:
            listed = ", ".join(book.sheet_names)
            raise file_log.refusal(f"it has no sheet '{only}'. Give --sheet one of {listed}.")
        for name in book.sheet_names if only is None else [only]:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            label = f"{source.label} [{name}]" if len(book.sheet_names) > 1 else source.label
            grid = _Grid(FileLog(log, label, "row"))
            grid.add_rows(enumerate((list(map(_cell_text, row)) for row in rows), 1))
            if rows:
                sheets.append(grid.sheet(name))
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise file_log.refusal(f"the workbook cannot be read ({error}). Save it as CSV.") from None
    return sheets


def typed_sheet(table: pa.Table, name: str, log: FileLog) -> Sheet:
    """Wrap columns that already have names and types."""
    lines = np.arange(1, table.num_rows + 1)
    return Sheet(log, name, table.columns, lines, [], names=table.column_names)


def _parquet_sheet(source: Source, log: FileLog) -> Sheet:
    try:
        table = pq.ParquetFile(pa.BufferReader(source.read())).read()
    except (pa.ArrowException, OSError) as error:
        raise log.refusal(f"it cannot be read as Parquet ({error}). Copy it again.") from None
    for key, text in re.findall(r"([^/=]+)=([^/]+)/", source.label):
        table = table.append_column(key, pa.repeat(text, table.num_rows))
    flat = [n for n, column in enumerate(table.schema) if not pa.types.is_nested(column.type)]
    return typed_sheet(table.select(flat), source.stem, log)


def read_sheets(source: Source, log: Log, only: str | None = None) -> list[Sheet]:
    """Read a file's cells. Its first bytes tell its kind; its name does not."""
    magic = source.read(4)
    if magic == b"PAR1":
        return [_parquet_sheet(source, FileLog(log, source.label, "row"))]
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return _workbook_sheets(source, log, only)
    return [_text_sheet(source, FileLog(log, source.label))]
