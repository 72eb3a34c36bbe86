"""A table of readings: finding its header among a sheet's rows, and dropping what is not data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from blbench.data.arrays import Bools
from blbench.errors import suggest
from blbench.readers.arrays import Ints
from blbench.readers.log import FileLog
from blbench.readers.tables import words
from blbench.readers.tables.column import Column, cell_kind, label_text
from blbench.readers.tables.date_columns import find_date_header, stack_date_columns
from blbench.readers.tables.sheets import Sheet
from blbench.readers.units import temperature_unit_within, unit_named
from blbench.text.times import date_readings, split_stamp, unread_date

DATED = ("stamp", "date", "range")
_HEADER_WORDS = words.TIME | words.START | words.END | words.LOAD | words.TEMPERATURE
_PART_OF_DATE = re.compile(
    r"^\d|^(\w+day,? )?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\.? \d\d?(?!\d)", re.I
)
_PREAMBLE_KEY = re.compile(r"\W*(name|address|account|customer|service|for location)\b", re.I)


@dataclass(frozen=True)
class Facts:
    """What a known layout settles, though its cells do not say it."""

    layout: str = ""
    unit: str | None = None
    stamps: str | None = None
    clock: str | None = None
    date_order: str | None = None
    readings: str | None = None
    temp_unit: str | None = None


@dataclass
class Table:
    """Named columns. `name` serves as the site or station if no column gives one."""

    log: FileLog
    name: str
    columns: list[Column]
    lines: Ints
    facts: Facts = Facts()
    preamble: list[list[str]] = field(default_factory=list)
    separator: str = ""
    date_order: str = ""

    def called(self, pattern: str) -> Column | None:
        """The first column whose whole name matches."""
        return next((column for column in self.columns if column.is_called(pattern)), None)

    def chosen(self, text: str, flag: str) -> Column:
        """The column that a flag names, by its name or its position."""
        for matches in (
            [c for c in self.columns if c.name == text],
            [c for c in self.columns if c.name and c.name.casefold() == text.strip().casefold()],
            [c for c in self.columns if str(c.position) == text],
        ):
            if matches:
                return matches[0]
        near = suggest(text, [column.name for column in self.columns])
        raise self.log.refusal(
            f"{flag} names '{text}', and the columns are {listed(self.columns, 12)}. Give a "
            f"column's name, or its position from 1.{near}"
        )

    def keep(self, rows: Bools) -> "Table":
        """The same table with only some rows."""
        if rows.all():
            return self
        columns = [Column(c.name, c.position, c.cells.filter(rows)) for c in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])


def listed(columns: Sequence[Column], limit: int = 4) -> str:
    """Name the first few columns, and count the rest."""
    rest = f" and {len(columns) - limit:,} more" if len(columns) > limit else ""
    return ", ".join(map(str, columns[:limit])) + rest


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _data_rows(head: list[list[str]]) -> tuple[list[int], int | None]:
    """Find the rows that hold data, and the column whose dates mark them."""
    width = len(head[0])
    edges = sorted({*range(min(width, 30)), *range(max(width - 10, 0), width)})
    numeric = [
        r
        for r, row in enumerate(head)
        if 2 * sum(cell_kind(row[c]) == "number" for c in edges) >= max(_filled(row[:30]), 1)
    ]
    for is_date in (_is_written_date, _is_numeric_date):
        dated = [(r, c) for r, row in enumerate(head) for c in edges if is_date(row[c])]
        votes: Counter[int] = Counter()
        for r, c in dated:
            votes[c] += _filled(head[r])
        for anchor, _ in votes.most_common(1):
            rows = [r for r, c in dated if c == anchor]
            # A date or two above a long run of numbers belongs to a preamble.
            others = set(numeric) - set(rows)
            if is_date is _is_written_date and 4 * len(rows) > sum(r > rows[-1] for r in others):
                return rows, anchor
            above = sum(r < rows[0] for r in others)
            if is_date is _is_numeric_date and above < 4 and len(rows) > 4 * (len(others) - above):
                return rows, anchor
    return numeric, None


def _is_written_date(cell: str) -> bool:
    return cell_kind(cell) in DATED


def _is_numeric_date(cell: str) -> bool:
    return cell_kind(cell) == "number" and bool(date_readings(split_stamp(cell)[0]))


def _is_unit_row(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    units = sum(
        bool(unit_named(cell) or (len(cell) < 8 and temperature_unit_within(cell)))
        or cell == "-"
        or bool(re.fullmatch(r"[(\[].*[)\]]", cell))
        for cell in cells
    )
    return units > 0 and 2 * units >= len(cells) - 1


def _header_row(head: list[list[str]], data: list[int], anchor: int | None) -> int | None:
    """Choose the row above the data that reads most like column names."""
    usual = float(np.median([_filled(head[r]) for r in data]))

    def score(r: int) -> tuple[bool, bool, bool, int]:
        timed = any(words.TIME & set(words.words_of(cell)) for cell in head[r][:30])
        known = any(_HEADER_WORDS & set(words.words_of(cell)) for cell in head[r][:30])
        under_names = r > 0 and _is_unit_row(head[r]) and _filled(head[r - 1]) >= usual - 1
        return not under_names or (timed and r - 1 not in rows), timed, known, r

    def is_name_row(r: int) -> bool:
        row = head[r]
        if _PREAMBLE_KEY.match(row[0]) and _filled(row) == 2 and row[1]:
            return cell_kind(row[1]) == "text" and bool(_HEADER_WORDS & {*words.words_of(row[1])})
        if anchor is not None and _PART_OF_DATE.match(row[anchor]):
            return False
        nameless_date = anchor is not None and not row[anchor]
        titled = usual == 1 or _filled(row) > 1 or nameless_date
        return titled and _filled(row) >= max(usual / 2, 1)

    # Up to two dated rows may be a preamble's "From" and "To".
    limit = data[min(2, len(data) - 1)] if anchor is not None else data[len(data) // 2]
    rows = [r for r in range(limit) if r not in data and is_name_row(r)]
    rows = [
        r for r in rows
        if not any(d < r and _filled(head[d]) >= usual and _is_like(head[d], head[data[-1]])
                   for d in data[:3])
    ]  # fmt: skip
    # The header is in the last block of text above the data.
    first_data = next(d for d in data if d > rows[-1]) if rows else 0
    block = [r for r in rows if sum(map(any, head[r:first_data])) <= 3]
    return max(block or rows, key=score, default=None)


def _is_like(row: Sequence[str], other: Sequence[str]) -> bool:
    kinds = [cell_kind(cell) for cell in row[:30]]
    return kinds == [cell_kind(cell) for cell in other[:30]] and "date" not in kinds[1:]


def _names(head: list[list[str]], header: int, first_data: int) -> list[str]:
    """Join the header with a row of units below it, and with a row above if its names repeat."""
    names = [label_text(cell).lstrip("# ") for cell in head[header]]
    for row in head[header + 1 : first_data]:
        if _is_unit_row(row):
            units = [cell.strip("()[]-") for cell in row]
            names = [f"{n} ({u})".strip() if u else n for n, u in zip(names, units, strict=True)]
    repeats = Counter(filter(None, names))
    if header and max(repeats.values(), default=0) > 1 and _filled(head[header - 1]) > 1:
        above = [label_text(cell) for cell in head[header - 1]]
        names = [
            f"{top} ({name})" if top and repeats[name] > 1 else name
            for top, name in zip(above, names, strict=True)
        ]
    return names


def table_at(sheet: Sheet, names: Sequence[str], first: int, facts: Facts) -> Table:
    """Make a table of a sheet's rows from `first` down."""
    columns = [
        Column(name, position, cells.slice(first))
        for position, (name, cells) in enumerate(zip(names, sheet.columns, strict=False), 1)
    ]
    return Table(sheet.log, sheet.name, columns, sheet.lines[first:], facts, [], sheet.separator)


def _refuse_spilt_cells(table: Table) -> None:
    """Refuse cells beyond the header, as an unquoted 1,5 makes in a comma-separated file."""
    last = max(number for number, column in enumerate(table.columns) if column.name)
    if table.separator == "," and last + 1 < len(table.columns):
        codes, texts = table.columns[last + 1].labels
        spilt = np.array([bool(re.fullmatch(r"[\d.]+", text)) for text in texts])[codes]
        if spilt.any():
            raise table.log.refusal(
                "it has more numbers than the header has names. If a comma is a decimal mark or "
                "marks thousands, put quotes around the number; otherwise name the column.",
                table.lines[spilt.argmax()],
            )


def find_table(sheet: Sheet) -> Table:
    """Find the header, if there is one, and the rows below it."""
    if sheet.names is not None and len(sheet.lines):
        return table_at(sheet, sheet.names, 0, Facts())
    if not any(map(any, sheet.head)):
        raise sheet.log.no_readings("it is empty. Export or download it again.")
    if found := find_date_header(sheet.head):
        columns, lines = stack_date_columns(sheet, *found)
        above = sheet.head[: found[0]]
        table = Table(sheet.log, sheet.name, columns, lines, Facts(), above, sheet.separator)
        # An empty cell is a gap, or an hour that its day does not have.
        codes, texts = columns[-1].labels
        return table.keep(np.array([bool(text) for text in texts])[codes])
    data, anchor = _data_rows(sheet.head)
    if not data:
        raise sheet.log.no_readings(
            "no row with a date was found. It needs rows with a date such as 2024-07-09 14:00."
        )
    header = _header_row(sheet.head, data, anchor)
    if header is None:
        usual = np.median([_filled(sheet.head[r]) for r in data])
        first = next(
            r for r in data
            if _filled(sheet.head[r]) >= usual or cell_kind(sheet.head[r][0]) != "text"
        )  # fmt: skip
        names = [""] * len(sheet.columns)
    else:
        first = next(r for r in data if r > header)
        names = _names(sheet.head, header, first)
    # A row whose date is broken is still data, and must not pass for part of the preamble.
    for r in range(first - 1, -1 if header is None else header, -1):
        row = sheet.head[r]
        numbers = header is not None and "number" in map(cell_kind, row)
        if numbers or (anchor is not None and r not in data and _PART_OF_DATE.match(row[anchor])):
            first = r
    table = table_at(sheet, names, first, Facts())
    if any(names):
        _refuse_spilt_cells(table)
    table.preamble = sheet.head[: first if header is None else header]
    return table


def drop_undated_rows(table: Table, dated: Bools, column: Column) -> Table:
    """Drop blank rows, totals, repeated headers and footers. Refuse a reading that has no date."""
    if not dated.any():
        cell = column.text_at(0)[:40]
        advice = (
            "is not a date. Write it like 2024-07-09 14:00, or name the right column with "
            "--time-column."
        )
        raise table.log.refusal(f"'{cell}' in {column} {unread_date(cell, advice)}", table.lines[0])
    rows = np.flatnonzero(~dated)
    last_dated = len(dated) - 1 - dated[::-1].argmax()
    names = {part for c in table.columns for part in (c.name, *re.split(r" ?[()]", c.name))}
    cells: list[list[object]] = [
        c.cells.take(rows).to_pylist() if len(rows) else [] for c in table.columns
    ]
    for row, *values in zip(rows, *cells, strict=True):
        texts = [label_text(str(value)) for value in values if value is not None]
        texts = [text for text in texts if text]
        kinds = set(map(cell_kind, texts))
        if not kinds - {"empty"}:
            continue
        if names.issuperset(texts):
            table.log.note("Repeated headers passed over: {n}.", 1)
        elif any(map(words.TOTAL_ROW.match, texts)):
            table.log.note("Rows of totals passed over: {n}.", 1)
        elif (
            kinds == {"text"}
            and not re.search(_PART_OF_DATE, texts[0])
            and (row > last_dated or len(texts) == 1)
        ):
            if row > last_dated:
                table.log.note("Lines of text below the data passed over: {n}.", 1)
            else:
                table.log.warn(
                    "Lines of text among the data passed over: {n}. If one starts another meter, "
                    "save each meter as a file of its own.",
                    1,
                )
        elif row > last_dated and not re.search(_PART_OF_DATE, column.text_at(row)):
            table.log.warn("Rows below the data that have no date were passed over: {n}.", 1)
        else:
            # Quote the cell only if it starts like a date, since it may be a name or an address.
            cell = column.text_at(row)
            shown = f"'{cell[:40]}'" if re.match(r"\d+[/.:-]\d|\d+$", cell) else "the cell"
            advice = (
                "is not a date and time. Correct or remove that row; if another table starts "
                "there, save it as a file of its own."
            )
            message = f"{shown} in {column} {unread_date(cell, advice)}"
            raise table.log.refusal(message, table.lines[row])
    return table.keep(dated)
