"""Cells to numbers: decimal marks, thousands, signs and the many ways to say "missing"."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blbench.data.arrays import Floats
from blbench.readers.settings import Settings
from blbench.readers.tables.column import Column, is_missing, split_unit
from blbench.readers.tables.table import Table
from blbench.text.numbers import MARKS, parse_number, plain_pattern
from blbench.text.times import tidy

_MISSING_CODES = (-9999.0, -999.0, -999.9, -9999.9, -99999.0, -999999.0, 99999.0, 999999.0)


def _is_typed(column: Column) -> bool:
    kind = column.cells.type
    return any(test(kind) for test in (pa.types.is_floating, pa.types.is_integer))


def _blocks(column: Column) -> Iterator[tuple[pa.Array, pa.Array]]:
    """Yield each block's distinct texts, and each of its rows' place among them."""
    for chunk in column.cells.chunks:
        if not pa.types.is_dictionary(chunk.type) or chunk.null_count:
            chunk = chunk.cast(pa.string()).fill_null("").dictionary_encode()
        yield pc.utf8_trim_whitespace(chunk.dictionary.cast(pa.string())), chunk.indices


def _spellings(columns: Sequence[Column]) -> tuple[Counter[str], str]:
    """Count the cells that prove each decimal mark, and those that prove none."""
    patterns = {"hundreds": r"^-?\d{3}$"}
    for name, (mark, other) in MARKS.items():
        patterns[f"{name} or thousands"] = rf"^\D?[1-9]\d{{0,2}}[{mark}]\d{{3}}(\D*$)"
        patterns[name] = (
            rf"^\D?(0?[{mark}]\d+|\d+[{mark}](\d\d?|\d{{4,}})|\d[\d\s\pZ'{other}]{{3,}}[{mark}]\d+"
            rf"|\d+([{other}]\d{{3}}){{2,}})([eE][-+]?\d+)?\D*$"
        )
    counts: Counter[str] = Counter()
    example = ""
    for column in columns:
        for texts, places in () if _is_typed(column) else _blocks(column):
            texts = texts.take(pc.unique(places))
            for name, pattern in patterns.items():
                found = texts.filter(pc.match_substring_regex(texts, pattern))
                counts[name] += len(found)
                example = found[0].as_py() if len(found) and " or " in name else example
            if counts["point"] + counts["comma"] > 20:
                return counts, example
    return counts, example


def decimal_mark(table: Table, columns: Sequence[Column], settings: Settings) -> str:
    """Decide between "point" and "comma" for a whole table, or ask."""
    counts, example = _spellings(columns)
    mark = "point"
    if counts["point"] or counts["comma"]:
        mark = max(MARKS, key=counts.__getitem__)
    elif settings.decimal:
        mark = settings.decimal
    elif counts["comma or thousands"] and table.separator == ";" and not counts["hundreds"]:
        mark = "comma"
    elif counts["comma or thousands"] or (counts["point or thousands"] and counts["hundreds"]):
        raise table.log.refusal(
            f"'{example}' may be a number with three decimals or one with thousands. Name the "
            "decimal mark: --decimal point or --decimal comma."
        )
    if settings.decimal and mark != settings.decimal:
        table.log.warn(f"--decimal does not apply: the numbers show that the mark is a {mark}.")
    if mark == "comma":
        table.log.note("Numbers have a decimal comma.")
    return mark


def _text_numbers(table: Table, column: Column, mark: str, missing: Sequence[str]) -> Floats:
    numbers, first = np.empty(len(column.cells)), 0
    for texts, codes in _blocks(column):
        plain = pc.match_substring_regex(texts, plain_pattern(mark))
        pointed = pc.replace_substring(texts, ",", ".") if mark == "comma" else texts
        values = pc.if_else(plain, pointed, "nan").cast(pa.float64()).to_numpy().copy()
        odd, places = np.flatnonzero(~np.array(plain)), codes.to_numpy()
        unread = np.zeros(len(texts), bool)
        for place, text in zip(odd, texts.take(odd).to_pylist(), strict=True):
            if text not in missing and not is_missing(text):
                number = parse_number(split_unit(tidy(text))[0], mark)
                values[place], unread[place] = number or 0.0, number is None
        if unread[places].any():
            row = first + unread[places].argmax()
            cell = column.text_at(row)[:40]
            raise table.log.refusal(
                f"'{cell}' in {column} is not a number (the decimal mark here is a {mark}). "
                f"Correct it, or give --missing '{cell}' if it means that there is no reading.",
                table.lines[row],
            )
        numbers[first : first + len(places)] = values[places]
        first += len(places)
    return numbers


def read_numbers(table: Table, column: Column, mark: str, settings: Settings) -> Floats:
    """Read a column. A missing value is NaN, and a cell that is neither is refused."""
    numbers: Floats
    if _is_typed(column):
        numbers = column.cells.cast(pa.float64(), safe=False).to_numpy().copy()
    else:
        numbers = _text_numbers(table, column, mark, settings.missing)
    numbers[np.isinf(numbers)] = np.nan
    for text in settings.missing:
        if (code := parse_number(text, "point")) is not None:
            numbers[numbers == code] = np.nan
    return numbers


def blank_missing_codes(table: Table, numbers: Floats) -> None:
    """Make gaps of -9999 and its like, where they lie far from every other value."""
    large = np.flatnonzero(np.abs(numbers) >= 999)
    coded = large[np.isin(numbers[large], _MISSING_CODES)]
    for code in np.unique(numbers[coded]):
        near = (numbers / code > 0.2) & ~np.isin(numbers, _MISSING_CODES)
        if not near.any():
            table.log.note(f"Values of {code:g} taken as gaps: {{n}}.", (numbers == code).sum())
            numbers[numbers == code] = np.nan


def unit_in_cells(table: Table, column: Column) -> str:
    """The unit that follows the numbers, as in "1.5 kWh", or ""."""
    if _is_typed(column) or not any(split_unit(tidy(text))[1] for text in column.sample):
        return ""
    texts = [tidy(text) for text in column.labels[1] if not is_missing(text)]
    units = {split_unit(text)[1].lower() for text in texts} - {""}
    if len(units) > 1:
        raise table.log.refusal(
            f"{column} mixes units ({', '.join(sorted(units))}). Give them a column of their own."
        )
    return units.pop()
