"""Small CSV tables, however a person or a spreadsheet saved them."""

import codecs
import csv
import io
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from blbench.data.files import unguard
from blbench.errors import InputError, some, suggest


def decode_text(content: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as Windows-1252."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def parse_table(content: bytes, name: str) -> pd.DataFrame:
    """Parse a CSV to a frame of text, indexed by line number. Empty cells are ""."""
    text = decode_text(content)
    first_line = text.lstrip().split("\n", 1)[0]
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=first_line.count))
    rows = {}
    for row in reader:
        if any(cell.strip() for cell in row):
            rows[reader.line_num] = [unguard(cell.strip()) for cell in row]
    if not rows:
        raise InputError(f"{name} is empty. It needs a header row.")
    header = rows.pop(min(rows))
    for line, row in rows.items():
        if any(row[len(header) :]):
            raise InputError(
                f"{name}, line {line}, has more cells than the header. "
                "Put quotes around text that holds the separator."
            )
    cells = [(row + [""] * len(header))[: len(header)] for row in rows.values()]
    table = pd.DataFrame(cells, index=list(rows), columns=header, dtype=object)
    table = table.loc[:, table.columns != ""]
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()]
        raise InputError(f"{name} has the column {some(repeated)} twice. Remove or rename one.")
    return table


def read_table(path: str | Path) -> pd.DataFrame:
    """Read a CSV file with `parse_table`."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    return parse_table(Path(path).read_bytes(), str(path))


def as_text(column: pd.Series) -> pd.Series:
    """Return a column as text, with "" for missing values and 7 rather than 7.0."""
    whole = column.dtype.kind == "f" and (column.dropna() % 1 == 0).all()
    values = column.astype("Int64") if whole else column
    return values.astype(object).where(column.notna(), "").map(str).str.strip().astype(object)


def require_columns(present: Iterable[str], required: Iterable[str], name: str) -> None:
    """Refuse a table that lacks a column."""
    present, required = [str(column) for column in present], list(required)
    for column in required:
        if column not in present:
            near = suggest(column, set(present) - set(required))
            raise InputError(
                f"{name} has no column '{column}'. It needs {', '.join(required)}, and has "
                f"{', '.join(present[:12]) or 'none'}.{near.replace('Did you mean', 'Rename')}"
            )
