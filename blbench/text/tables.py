"""Small CSV tables, however a person or a spreadsheet saved them."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from blbench.errors import BlbenchWarning, InputError, some, suggest
from blbench.files import unguard, user_path
from blbench.text.times import date_readings

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "big5", "cp949"]
_SEPARATORS = "\t;|,"


def find_encoding(content: bytes) -> str:
    """Go by the byte-order mark, else try UTF-8, else choose a Windows code page."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    if 3 * head.count(0) > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = content.decode("utf-8", errors="replace")
    damaged = text.count("\ufffd")
    # A file that is UTF-8 but for a few damaged bytes is still read as UTF-8.
    if not damaged or len(re.findall(r"[^\x00-\x7f]", text[:1_000_000])) > 4 * damaged:
        return "utf-8-sig"
    # Guess only if four non-ASCII bytes stand together, as in Cyrillic or Chinese. Western text has
    # few accents in a row, and the guesser often gets it wrong.
    if re.search(rb"[\x80-\xff]{4}", content):
        from charset_normalizer import from_bytes

        # Show the guesser only the non-ASCII words, since ASCII is the same in every code page.
        words = b" ".join(re.findall(rb"(?:[\x80-\xff][\x40-\x7e]?)+", content[:1_000_000]))
        if best := from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return "cp1252"


def decode_text(content: bytes) -> str:
    """Decode a file in whichever encoding `find_encoding` chooses."""
    encoding = find_encoding(content)
    if encoding != "utf-8-sig":
        return content.decode(encoding, errors="replace")
    # Bytes that are not valid UTF-8 were probably pasted on Windows, so read them as cp1252.
    return re.sub(
        "[\udc80-\udcff]",
        lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", errors="replace"),
        content.decode(encoding, errors="surrogateescape"),
    )


def encoding_doubt(encoding: str) -> str:
    """Give a warning if an encoding is only a guess, and "" if not."""
    sure = encoding.startswith("utf") or encoding == "cp1252"
    return (
        ""
        if sure
        else f"The text is guessed to be {encoding}. If names look wrong, save it as UTF-8."
    )


def find_separator(lines: Sequence[str], spaces: bool = False) -> str:
    """Choose among tab, semicolon, bar and comma; with `spaces`, runs of spaces too (" ")."""
    if lines and (stated := re.match(r'"?sep=([\t;|,])', lines[0], re.I)):
        return stated[1]
    bare = [re.sub(r'"[^"]*"', "", line[:5000]) for line in lines if re.search(r"\w", line)]
    # Judge by the second half of the lines, since the first may be a title or a preamble.
    body = bare[len(bare) // 2 :]
    common = [mark for mark in _SEPARATORS if 2 * sum(mark in line for line in body) > len(body)]
    for mark in common:
        # Pass over a mark that is missing from the header if commas fit both the header and the
        # rows. It is then only a character inside the cells.
        above = [line for line in bare if mark not in line and line.count(",") >= 1]
        widths = {line.count(",") for line in body}
        if not any(line.count(",") in widths for line in above[-1:]) or "," not in common:
            return mark
    used = [mark for mark in _SEPARATORS if any(mark in line for line in bare)]
    if spaces and not common and all(re.search(r"\d\s+-?\d+(\.\d+)?\s*$", line) for line in body):
        dates_only = all(date_readings(line) for line in body)
        return "," if dates_only else " "
    return max(used or ",", key=lambda mark: sum(mark in line for line in bare))


def plain_text(text: str) -> str:
    """Trim text, and take off what keeps it text in a spreadsheet: '00123 or ="00123".

    Every name goes through this, from whatever file or frame, so that they all agree.
    """
    text = unicodedata.normalize("NFC", text).replace("\u00a0", " ").strip()
    return re.sub(r"""^="(.*)"$|^'(\d+)$""", r"\1\2", text) if text.startswith(("=", "'")) else text


def clean_cell(cell: str) -> str:
    """Read a CSV cell, which may have been guarded against being run as a formula."""
    return plain_text(unguard(cell.strip()))


def rows_shown(cells: Sequence[str], line: int) -> int:
    """How many rows a spreadsheet shows for a CSV record that ends on this line.

    It is one, however many lines its cells hold, but none for a first line such as `sep=;`.
    """
    return 0 if line == 1 and cells and cells[0].lower().startswith("sep=") else 1


def parse_table(content: bytes, name: str) -> pd.DataFrame:
    """Parse a CSV to a frame of text, indexed by spreadsheet row. Empty cells are ""."""
    if doubt := encoding_doubt(find_encoding(content)):
        warnings.warn(f"{name}: {doubt}", BlbenchWarning, stacklevel=2)
    lines = io.StringIO(decode_text(content), newline="").readlines()
    reader = csv.reader(lines, delimiter=find_separator(lines[:300]), skipinitialspace=True)
    rows, number = {}, 0
    try:
        for row in reader:
            number += rows_shown(row, reader.line_num)
            if any(cell.strip() for cell in row) and not row[0].startswith(("sep=", "```")):
                rows[number] = [clean_cell(cell) for cell in row]
    except csv.Error as error:
        raise InputError(f"{name} is not a CSV table ({error}). Save it as CSV.") from None
    return header_and_rows(rows, name)


def header_and_rows(rows: dict[int, list[str]], name: str) -> pd.DataFrame:
    """Make a frame of rows by line number. Narrow rows above the header are titles."""
    if not rows:
        raise InputError(f"{name} is empty. It needs a header row.")
    filled = {line: sum(map(bool, row)) for line, row in rows.items()}
    widest = max(filled.values())
    first = next(line for line, count in filled.items() if 2 * count > widest)
    rows = {line: row for line, row in rows.items() if line >= first}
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
    if not user_path(path).is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    return parse_table(user_path(path).read_bytes(), str(path))


def as_text(column: pd.Series) -> pd.Series:
    """Return a column as text, with "" for missing values and 7 rather than 7.0."""
    whole = column.dtype.kind == "f" and (column.dropna() % 1 == 0).all()
    texts = [
        "" if missing else plain_text(str(int(value) if whole else value))
        for value, missing in zip(column.tolist(), column.isna().tolist(), strict=True)
    ]
    return pd.Series(texts, column.index, object, column.name)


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


def with_known_names(table: pd.DataFrame, known: Mapping[str, str], name: str) -> pd.DataFrame:
    """Give columns their standard names. `known` maps each to a pattern of its other spellings.

    Case, spaces and punctuation do not count, so "Capacity (kW)" is capacity_kw.
    """
    renamed = {}
    for column in table.columns:
        plain = re.sub(r"[\W_]", "", str(column).lower())
        for standard, others in known.items():
            if plain == standard.replace("_", "") or (
                standard not in table.columns and re.fullmatch(others, plain) and plain
            ):
                renamed[column] = standard
    table = table.rename(columns=renamed)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()]
        raise InputError(f"{name} has two columns for {some(repeated)}. Remove or rename one.")
    return table


def restored_ids(ids: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """Map ids that lost their leading zeros in a spreadsheet to the one known id that fits."""
    ids = set(ids)
    by_digits: dict[str, list[str]] = {}
    for name in known:
        if name.isdigit():
            by_digits.setdefault(name.lstrip("0") or "0", []).append(name)
    fits = {name: by_digits.get(name, []) for name in ids if name not in known}
    return {name: found[0] for name, found in fits.items() if len(found) == 1}
