"""One column of a table: what its name says and what its cells look like."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa

from blbench.readers.arrays import Ints
from blbench.readers.tables.words import words_of
from blbench.text.times import clock_reading, date_readings, split_range, split_stamp, tidy

_MISSING = {"", "nan", "na", "n/a", "n.a.", "null", "none", "nil", "nat", "-", "--", "---", "?"}
_MISSING |= {"*", ".", "m", "missing", "no data", "no reading", "<na>", "\\n", "\u2013", "\u2014"}
_MISSING |= {"inf", "+inf", "-inf", "infinity", "-infinity", "\u221e"}
_NUMBER = re.compile(r"[-+(]?[$\u00a3\u20ac]?[.,]?\d[\d.,' ]*(e[-+]?\d+)?[-)]?", re.I)
_UNIT_SUFFIX = re.compile(r" ?([km]?wh?|\u00b0 ?[cf]?|[cf]|deg ?[cf])$", re.I)


def is_missing(text: str) -> bool:
    """Tell whether a cell says that there is no value, as spreadsheet errors do too."""
    text = tidy(text).lower()
    return text in _MISSING or bool(re.fullmatch(r"#(n/a|nv|[a-z/0]+[!?])", text))


def split_unit(text: str) -> tuple[str, str]:
    """Cut "1.5 kWh" into number and unit."""
    found = _UNIT_SUFFIX.search(text)
    return (text[: found.start()], found[1]) if found else (text, "")


def _time_kind(text: str) -> str | None:
    day, clock = split_stamp(text)
    if clock and not clock_reading(clock):
        return None
    if day:
        return ("stamp" if clock else "date") if date_readings(day) else None
    return "clock" if clock else None


@lru_cache(maxsize=65_536)
def cell_kind(text: str) -> str:
    """Name what a cell holds: empty, number, stamp, date, clock, range, clock range or text."""
    text = tidy(text)
    if is_missing(text):
        return "empty"
    if _NUMBER.fullmatch(split_unit(text)[0]) and not re.search(r"\.\d\d?\.", text):
        return "number"
    if len(text) > 90 or not re.search(r"\d", text):
        return "text"
    if (halves := split_range(text)) and _time_kind(halves[1]):
        first = _time_kind(halves[0]) or ("clock" if clock_reading(halves[0]) else None)
        if first:
            return "clock range" if first == "clock" else "range"
    return _time_kind(text) or "text"


def label_text(text: str) -> str:
    """Take off what spreadsheets add to keep an id as text: '00123 or ="00123"."""
    text = unicodedata.normalize("NFC", text).replace("\u00a0", " ").strip()
    return re.sub(r'^="(.*)"$', r"\1", text).removeprefix("'").strip()


@dataclass(eq=False)
class Column:
    """`name` is "" where the file has no header. `position` counts from 1."""

    name: str
    position: int
    cells: pa.ChunkedArray

    def __str__(self) -> str:
        return f"'{self.name}'" if self.name else f"column {self.position}"

    @cached_property
    def words(self) -> frozenset[str]:
        return frozenset(words_of(self.name))

    def is_called(self, pattern: str) -> bool:
        """Match the whole name, as lower-case words with spaces between."""
        return bool(re.fullmatch(pattern, " ".join(words_of(self.name))))

    def text_at(self, row: int) -> str:
        value = self.cells[int(row)].as_py()
        return "" if value is None else str(value).strip()

    @cached_property
    def sample(self) -> list[str]:
        """Some filled cells from all along the column."""
        rows = np.unique(np.linspace(0, len(self.cells) - 1, 25).astype(int))
        filled = [text for text in map(self.text_at, rows) if not is_missing(text)]
        if len(filled) < 3 < len(self.cells) - 22:
            return [text for text in self.distinct()[1][:50].to_pylist() if not is_missing(text)]
        return filled

    @cached_property
    def kind(self) -> str:
        """What most of its filled cells hold: see `cell_kind`."""
        if pa.types.is_timestamp(self.cells.type):
            return "stamp"
        kinds = Counter(map(cell_kind, self.sample))
        if kinds["stamp"]:
            # Spreadsheets write midnight as a bare date, so dates among stamps count as stamps.
            kinds["stamp"] += kinds.pop("date", 0)
        return max(kinds, key=lambda kind: (kinds[kind], kind != "text"), default="empty")

    def distinct(self, exact: bool = True) -> tuple[Ints, pa.Array]:
        """Give each row's place among the column's distinct texts, and those texts.

        Unless `exact`, a column that seldom repeats itself is not searched for repeats.
        """
        cells = self.cells
        if not pa.types.is_dictionary(cells.type) or cells.null_count:
            cells = cells.cast(pa.string()).fill_null("").dictionary_encode()
        if not exact and 2 * sum(len(chunk.dictionary) for chunk in cells.chunks) > len(cells):
            return np.arange(len(cells), dtype=np.int32), cells.cast(pa.string()).combine_chunks()
        encoded = cells.unify_dictionaries().combine_chunks()
        codes, texts = encoded.indices.to_numpy(), encoded.dictionary.cast(pa.string())
        # Drop unused texts: Arrow's slice still lists those of the header and the preamble.
        used = np.zeros(len(texts), bool)
        used[codes] = True
        return (np.cumsum(used, dtype=np.int32) - 1)[codes], texts.filter(used)

    @cached_property
    def labels(self) -> tuple[Ints, list[str]]:
        """Like `distinct`, for ids and flags: the texts are cleaned, and equal ones are one."""
        codes, texts = self.distinct()
        places: dict[str, int] = {}
        merged = [places.setdefault(label_text(t), len(places)) for t in texts.to_pylist()]
        return np.array(merged, np.int32)[codes], list(places)
