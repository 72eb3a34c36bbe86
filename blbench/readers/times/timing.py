"""When each row of a table is: its stamp, its length and the clock that it is on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blbench.data.calendar import DAY_S
from blbench.readers.arrays import Ints
from blbench.readers.settings import Settings, is_timezone
from blbench.readers.tables.column import Column
from blbench.readers.tables.table import Table, drop_undated_rows, listed
from blbench.readers.times.clock import Clock
from blbench.readers.times.points import (
    HOUR_WORDS,
    Point,
    duration_columns,
    find_points,
    read_lengths_s,
    read_point,
)
from blbench.readers.times.stamps import UNSET, Stamps, read_clocks
from blbench.text.times import (
    clock_reading,
    offset_seconds,
    split_stamp,
)

_ZONE_IN_NAME = re.compile(r"\b(A?[ECMP][SD]T|CES?T|BST|MES?Z|NZ[SD]T)\b")

_ZONE_IN_PREAMBLE = re.compile(
    r"(?i:time ?zone|times?(?:tamps)? (?:are|in))\b.{0,30}?\b(A?[ECMP]ST|CET|(?i:standard time))\b"
)


@dataclass
class Timing:
    """When each row of `table` is. `marks` is "start" or "end" where the file says which.

    `periods` is true where a day's readings may be counted off rather than timed by the clock.
    """

    table: Table
    stamps: Stamps
    columns: list[Column]
    marks: str | None = None
    length_s: Ints | None = None
    periods: bool = False


def _one_point(table: Table, points: list[Point]) -> Point | None:
    """Of several columns for one thing, prefer that which names its offset."""

    def is_absolute(point: Point) -> bool:
        clock = split_stamp((point.clock or point.date).sample[0])[1]
        named = any(column.words & {"utc", "gmt"} for column in point.columns)
        return named or bool((clock_reading(clock) or (0, ""))[1])

    points = [point for point in points if is_absolute(point)][:1] or points
    if len({tuple(tuple(c.sample) for c in point.columns) for point in points}) > 1:
        columns = listed([point.clock or point.date for point in points])
        raise table.log.refusal(
            f"the time could be in {columns}. Name it with --time-column, repeated if the date "
            "and the time of day are apart."
        )
    return points[0] if points else None


def start_and_end(table: Table, points: list[Point]) -> tuple[Point | None, Point | None]:
    """Choose the point that starts a row (or does not say), and that which ends it."""
    if len(points) == 2 and not any(c.name for point in points for c in point.columns):
        return points[0], points[1]
    sided = {side: [p for p in points if p.side == side] for side in ("start", "", "end")}
    start = _one_point(table, sided["start"] or sided[""])
    return start, start if start and start.is_range else _one_point(table, sided["end"])


def seconds_between(start: Stamps, end: Stamps) -> Ints:
    """Subtract on the clock's face, or exactly where both stamps name their offsets."""
    length_s = end.wall_s - start.wall_s
    both = (start.offset_s != UNSET) & (end.offset_s != UNSET)
    length_s[both] -= end.offset_s[both] - start.offset_s[both]
    return length_s


def add_zone_column(table: Table, stamps: Stamps, settings: Settings) -> list[Column]:
    column = table.called("(time ?zone|tz|(utc|gmt) offset)")
    if not column or not column.sample:
        return []
    if not all(clock_reading(f"00:00 {text}") for text in column.sample):
        zones = {settings.timezone, *settings.site_timezones.values()}
        if not set(column.labels[1]) <= zones and not (settings.clock or settings.weather_clock):
            raise table.log.refusal(
                f"{column} says '{column.sample[0][:40]}', which is not the sites' time zone. "
                "Correct --timezone, or give the file's clock (--clock or --weather-clock)."
            )
        return [column]
    codes, texts = column.labels
    offsets_s = read_clocks(table, [f"00:00 {text}" for text in texts], settings)[1]
    stamps.offset_s = np.where(stamps.offset_s == UNSET, offsets_s[codes], stamps.offset_s)
    return [column]


def _with_lengths(timing: Timing, end: Point | None, settings: Settings) -> Timing:
    table = timing.table
    if end:
        ends = read_point(table, end, settings, 1)[0]
        length_s = seconds_between(timing.stamps, ends)
        # An end at midnight often carries the date of the day that it closes.
        length_s[(length_s < -DAY_S // 2) & (length_s > -DAY_S)] += DAY_S
        length_s[ends.day == UNSET] = 0
        if np.median(length_s) < 0:
            timing.stamps, length_s = ends, -length_s
        timing.columns += [column for column in end.columns if column not in timing.columns]
        timing.marks = "start" if np.median(length_s) else "end"
        timing.length_s = length_s if np.median(length_s) else None
    elif columns := duration_columns(table):
        first_s, *others_s = (_durations_s(table, column) for column in columns)
        # Where they disagree, each set of readings takes its length from its own stamps.
        if all(np.array_equal(first_s, length_s) for length_s in others_s):
            timing.length_s = first_s
        timing.columns += columns
    return timing


def _durations_s(table: Table, column: Column) -> Ints:
    length_s = read_lengths_s(table, column, 1)
    if column.words & {"s", "seconds", "sec"} or not length_s.any():
        return length_s
    # With no unit named, a meter's 15 is minutes and its 900 is seconds.
    return length_s * 60 if np.median(length_s[length_s != 0]) <= 60 else length_s


def find_timing(table: Table, settings: Settings, chosen: Sequence[str] = ()) -> Timing:
    """Read the times of a table that has a row for each moment. Rows with none are dropped."""
    start, end = start_and_end(table, find_points(table, chosen))
    point = start or end
    assert point
    stamps, step_s = read_point(table, point, settings)
    dated = stamps.day != UNSET
    if not dated.all():
        failed = point.clock if point.clock and (stamps.second == UNSET).any() else point.date
        return find_timing(drop_undated_rows(table, dated, failed), settings, chosen)
    columns = [*point.columns, *add_zone_column(table, stamps, settings)]
    timing = Timing(table, stamps, columns, point.side or None)
    if step_s and point.clock and (point.finer or not point.clock.words & HOUR_WORDS):
        timing.marks = timing.marks or ("end" if stamps.second.min() else "start")
    timing.periods = bool(step_s) or bool((stamps.second >= DAY_S).any())
    return _with_lengths(timing, end if start else None, settings)


def clock_in_names(columns: Sequence[Column]) -> str | None:
    """The clock that the names of time columns give, as in "Time (UTC)"."""
    for column in columns:
        found = re.search(r"(?:UTC|GMT) ?[-+]\d[\d:]*", column.name, re.I)
        if found and offset_seconds(found[0]) is not None:
            return found[0]
        if column.words & {"utc", "gmt"}:
            return "utc"
        if column.words & {"standard", "lst"}:
            return "standard"
    return None


def _clock_in_preamble(table: Table) -> str | None:
    text = "\n".join(" ".join(row) for row in table.preamble)
    lead = r"(?i:time ?zone|times?(?:tamps)? (?:are )?in)\W+"
    found = re.search(lead + r"((?:UTC|GMT)(?: ?[-+]\d[\d:]*)?|[A-Z]\w+/[\w/]+)", text)
    if found and (offset_seconds(found[1]) is not None or is_timezone(found[1])):
        return found[1]
    return None


def find_clock(table: Table, columns: Sequence[Column], given: str | None, flag: str) -> Clock:
    """Decide which clock the times that name no offset are on."""
    name = " ".join(column.name for column in columns).replace("_", " ")
    stated = table.facts.clock or clock_in_names(columns) or _clock_in_preamble(table)
    if given:
        if stated not in (None, given):
            table.log.warn(f"The file is on {Clock(stated, 'file')}, but {flag} {given} was used.")
        return Clock(given, "flag", flag)
    preamble = " ".join(cell for row in table.preamble for cell in row)
    if not stated and (
        found := _ZONE_IN_NAME.search(name.upper()) or _ZONE_IN_PREAMBLE.search(preamble)
    ):
        raise table.log.refusal(
            f"its header names {found[1]}, which files use both for the local clock and for a "
            f"fixed offset. Give {flag} local, {flag} standard, or an offset such as {flag} UTC-5."
        )
    return Clock(stated or "local", "file" if stated else "assumed", flag)


def note_clock(table: Table, stamps: Stamps, clock: Clock) -> None:
    """Record which clock was used."""
    if (stamps.offset_s != UNSET).all():
        unused = f", so {clock.flag} does not apply" if clock.basis == "flag" else ""
        table.log.note(f"Times carry their own offset from UTC{unused}.")
    elif clock.basis == "assumed":
        table.log.note(f"Times are assumed to be {clock} (change with {clock.flag}).")
    else:
        source = (
            f"as {clock.flag} says" if clock.basis == "flag" else "as the file or its layout says"
        )
        table.log.note(f"Times are {clock}, {source}.")
