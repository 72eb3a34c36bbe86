"""Finding the columns that give a moment, and reading them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from blbench.readers.arrays import Ints
from blbench.readers.settings import Settings
from blbench.readers.tables import words
from blbench.readers.tables.column import Column
from blbench.readers.tables.table import DATED, Table, listed
from blbench.readers.times.stamps import UNSET, Stamps, read_clocks, read_stamps
from blbench.text.times import (
    clock_reading,
    date_readings,
    split_range,
    split_stamp,
    tidy,
)

_DURATION = (
    r"(interval |event )?(duration|length)( \w+){0,2}|interval (minutes|mins?|seconds)|minutes"
)
HOUR_WORDS = frozenset({"hour", "hr", "he", "hb", "heure", "hora", "stunde"})
_PERIOD = r"((settlement|trading|delivery|time) )?(period|interval|slot)( (number|no|id))?|hh|sp"
_PERIOD_MINUTES = {60: (23, 25), 30: (46, 50), 15: (92, 100), 10: (138, 150), 5: (276, 300)}


@dataclass(frozen=True)
class Point:
    """A column of dates, with the columns that add the time of day if it has none itself."""

    side: str
    date: Column
    clock: Column | None = None
    finer: Column | None = None

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.date, self.clock, self.finer) if column]

    @property
    def is_range(self) -> bool:
        return (self.clock or self.date).kind in ("range", "clock range")


def side_of(column: Column) -> str:
    """Tell from its name whether a column holds starts, ends, or does not say ("")."""
    starts, ends = column.words & words.START, column.words & words.END
    return "" if bool(starts) == bool(ends) else "start" if starts else "end"


def _holds_dates(column: Column, named: bool) -> bool:
    if column.kind != "number":
        return column.kind in DATED
    texts = [split_stamp(text.replace(",", "."))[0] for text in column.sample]
    return named and 2 * sum(bool(date_readings(text)) for text in texts) > len(texts)


def _has_time_of_day(column: Column) -> bool:
    """Tell a column of moments from one of dates, which may all be stamped at midnight."""
    clocks = [split_stamp(text.replace(",", "."))[1] for text in column.sample]
    if column.kind == "range" or any((clock_reading(c) or (0,))[0] for c in clocks):
        return True
    # Try the first rows too, since an evenly spaced sample can land on midnight every time.
    first = [column.text_at(row) for row in range(min(len(column.cells), 5))]
    return any((clock_reading(split_stamp(text)[1]) or (0,))[0] for text in first)


def _holds_clocks(column: Column, chosen: bool) -> bool:
    if column.kind in ("clock", "clock range"):
        return True
    timed = column.words & (words.TIME | words.START | words.END) - {"day", "date"}
    plain = column.words <= words.FILLER | words.START | words.END | words.TIME
    hourly = column.is_called("(delivery|trading|operating|opr) (hour|hr)")
    named = bool(timed and plain) or hourly or column.is_called(_PERIOD)
    return column.kind == "number" and (chosen or named)


def _joined_date(table: Table) -> Column | None:
    """Make one column of separate year, month and day."""
    parts = [table.called(name) for name in ("year|yr|yyyy", "month|mo|mm", "day|dy|dd")]
    if not all(parts):
        return None
    texts = [np.array(c.labels[1], object)[c.labels[0]] for c in parts if c]
    joined = pa.array(texts[0] + "-" + texts[1] + "-" + texts[2], pa.string())
    return Column("year, month, day", 0, pa.chunked_array([joined.dictionary_encode()]))


def _unnamed_numeric_dates(columns: Sequence[Column]) -> list[Column]:
    """With no header, a number is a date only if it comes first, or is the end of that date."""
    dated = [column for column in columns[:2] if not column.name and _holds_dates(column, True)]
    pairs = zip(*(column.sample for column in dated), strict=False)
    if len(dated) == 2 and not all(start[:3] == end[:3] for start, end in pairs):
        return dated[:1]
    return dated


def duration_columns(table: Table) -> list[Column]:
    """The columns that give a row's length. Each of several sets of readings may have its own."""
    columns = [column for column in table.columns if column.is_called(_DURATION)]
    if not columns:
        # An "interval" that varies is a period's number.
        columns = [c for c in table.columns if c.is_called("interval") and len(set(c.sample)) < 2]
    return [column for column in columns if column.kind != "empty"]


def find_points(table: Table, chosen: Sequence[str] = ()) -> list[Point]:
    """List the ways in which a table's columns give a moment or a date."""
    columns = [table.chosen(name, "--time-column") for name in chosen]
    if not columns:
        lengths = duration_columns(table)
        columns = [c for c in table.columns if not c.words & words.OTHER_DATE and c not in lengths]
    timed = words.TIME | words.START | words.END
    dated = [c for c in columns if _holds_dates(c, bool(chosen or c.words & timed))]
    dated = dated or [c for c in [_joined_date(table)] if c]
    dated = dated or _unnamed_numeric_dates(columns)
    if not dated:
        raise table.log.no_readings(
            f"no column of dates was found among {listed(table.columns, 8)}. Write dates like "
            "2024-07-09 14:00, or name their column with --time-column."
        )
    if moments := [column for column in dated if _has_time_of_day(column)]:
        moments = [
            c for c in dated if c in moments or side_of(c) or (not c.name and c.kind != "date")
        ]
        points = [Point(side_of(column), column) for column in moments]
        ends = [c for c in columns if c.kind == "clock" and side_of(c) == "end"]
        return points + [
            Point("end", moments[0], c)
            for c in ends
            if len(points) == 1 and points[0].side != "end"
        ]
    clocks = [c for c in columns if c not in dated and _holds_clocks(c, bool(chosen))]
    finer = table.called("minute|min|mi")
    hours = [column for column in clocks if column.words & HOUR_WORDS]
    if any(column.kind != "number" for column in clocks):
        clocks, finer = [column for column in clocks if column.kind != "number"], None
    elif len(hours) == 1 and len(clocks) == 2 and not side_of(clocks[clocks[0] is hours[0]]):
        clocks, finer = hours, clocks[clocks[0] is hours[0]]
    if not clocks:
        return [Point(side_of(column), column) for column in dated]

    def date_for(clock: Column) -> Column:
        return min(dated, key=lambda c: (side_of(c) != side_of(clock), side_of(c) == "end"))

    return [Point(side_of(c), date_for(c), c, None if c is finer else finer) for c in clocks]


def _counted_seconds(table: Table, point: Point, texts: list[str]) -> tuple[Ints, int]:
    """Read a time of day that is a bare number. The second result is a period's length, or 0."""
    assert point.clock
    found = [re.fullmatch(r"(\d+(?:\.\d+)?(?:[eE][-+]\d+)?) ?[xX*]?", tidy(text)) for text in texts]
    numbers = np.array([float(match[1]) if match else np.nan for match in found])
    top, step_s = np.nanmax(numbers), 0
    if top <= 1 and np.nansum(numbers % 1):
        seconds = np.round(numbers * 1440) * 60
    elif top <= 25 and not point.clock.is_called(_PERIOD):
        seconds, step_s = numbers * 3600, 0 if np.nansum(numbers % 1) else 3600
    elif top > 300 and np.nanmax(numbers % 100) < 60:
        seconds = numbers // 100 * 3600 + numbers % 100 * 60
    else:
        fits = [minutes for minutes, (low, high) in _PERIOD_MINUTES.items() if low <= top <= high]
        if not fits:
            raise table.log.refusal(
                f"{point.clock} counts up to {top:g}, which is no whole day of periods. Write "
                "times of day like 14:00."
            )
        step_s = 60 * fits[0]
        seconds = numbers * step_s
    return np.where(np.isnan(seconds) | (seconds > 90_000), UNSET, seconds).astype(np.int32), step_s


def _finer_seconds(column: Column) -> tuple[Ints, int]:
    """Read minutes past the hour, or periods within it. The second result is a period's length."""
    codes, texts = column.labels
    numbers = np.array([int(text) if text.isdigit() else 0 for text in texts])
    if column.is_called("minute|min|mi"):
        return 60 * numbers[codes], 0
    step_s = 3600 // len(set(numbers))
    return step_s * (numbers[codes] - numbers.min() + 1), step_s


def read_point(table: Table, point: Point, settings: Settings, half: int = 0) -> tuple[Stamps, int]:
    """Read a point's columns. The second result is the length of a numbered period, or 0."""
    stamps = read_stamps(table, point.date, settings, half)
    if not point.clock:
        return stamps, 0
    codes, texts = point.clock.labels
    step_s = 0
    if point.clock.kind == "number":
        seconds, step_s = _counted_seconds(table, point, texts)
    else:
        if point.clock.kind == "clock range":
            texts = [(split_range(text) or ("", ""))[half] for text in texts]
        seconds, offsets_s = read_clocks(table, [t.rstrip("xX*") for t in texts], settings)
        stamps.offset_s = offsets_s[codes]
    stamps.second = seconds[codes]
    stamps.day[stamps.second == UNSET] = UNSET
    if point.finer:
        finer_s, step_s = _finer_seconds(point.finer)
        hours_name_their_ends = stamps.second.all()
        stamps.second = stamps.second + finer_s
        # Quarters are counted within an hour that is named by its end, unless hours run from 0.
        if step_s and hours_name_their_ends:
            stamps.second -= 3600
    return stamps, step_s


def read_lengths_s(table: Table, column: Column, unit_s: int) -> Ints:
    """Read durations such as 15, PT15M, 2 hours or 01:00. One that cannot be read is 0."""
    units = {"s": 1, "m": 60, "h": 3600}
    named = [units[w[0]] for w in column.words if re.fullmatch("s|sec.*|min.*|h|hrs?|hours?", w)]
    codes, texts = column.labels
    lengths = []
    for text in texts:
        found = re.fullmatch(r"(?:pt)?(\d+(?:[.,]\d+)?) ?(?:([smh])[a-z]*)?", text.lower())
        if found:
            scale = units.get(found[2]) or (named[0] if named else unit_s)
            lengths.append(round(float(found[1].replace(",", ".")) * scale))
        else:
            lengths.append((clock_reading(text) or (0,))[0])
    return np.array(lengths, np.int64)[codes]
