"""Columns of dates and times, read to the file's own clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blbench.data.arrays import Bools
from blbench.data.calendar import DAY_S
from blbench.readers.arrays import Ints
from blbench.readers.settings import Settings
from blbench.readers.tables.column import Column
from blbench.readers.tables.table import Table
from blbench.readers.times.zones import abbreviations
from blbench.text.times import (
    clock_reading,
    continuous_order,
    date_readings,
    day_text,
    offset_seconds,
    possible_orders,
    split_range,
    split_stamp,
)

UNSET = -(2**31)
ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_COMMON_STAMP = (
    r"^(?P<date>\d+[-/.]\d+[-/.]\d+)[T ](?P<clock>\d\d?:\d\d(?::\d\d)?(?:Z|[+.].*|-.*)?)$"
)


@dataclass
class Stamps:
    """Days since 1970 and the second of each; a second may pass 24:00. UNSET marks what is not
    known: the day of a cell that is no date, and the offset of a time that names none."""

    day: Ints
    second: Ints
    offset_s: Ints

    def __getitem__(self, rows: Ints | Bools | slice) -> "Stamps":
        return Stamps(self.day[rows], self.second[rows], self.offset_s[rows])

    @property
    def wall_s(self) -> Ints:
        """What the clock showed, as seconds since 1970."""
        return self.day.astype(np.int64) * DAY_S + self.second

    @classmethod
    def at(cls, wall_s: Ints, offset_s: int) -> "Stamps":
        day, second = (part.astype(np.int32) for part in np.divmod(wall_s, DAY_S))
        return cls(day, second, np.full(len(day), offset_s, np.int32))


def wall_text(wall_s: int) -> str:
    """Show a time on a file's clock."""
    text = str(np.datetime64(int(wall_s), "s")).replace("T", " ")
    return text.removesuffix(":00")


def _order_in_name(name: str) -> str | None:
    found = re.search(r"(?i)\b([dmy])\1*[-/.]([dm])\2*[-/.]([dy])\3*\b", name)
    return "".join(found.groups()).lower() if found else None


def _refuse_half_swapped(table: Table, texts: Sequence[str]) -> None:
    """Refuse dates of which a spreadsheet swapped day and month wherever both were 12 or less."""
    readings = [days for days in map(date_readings, texts) if days]
    converted = np.array([days[""] for days in readings if "" in days], "datetime64[D]")
    left = [days for days in readings if "" not in days]
    day_of_month = (converted - converted.astype("datetime64[M]")).astype(int) + 1
    if len(converted) > 1 and left and day_of_month.max() <= 12:
        one_way = all(not {"dmy", "mdy"} <= days.keys() for days in left)
        if one_way and not (np.diff(np.unique(converted)).astype(int) == 1).mean() > 0.8:
            raise table.log.refusal(
                "some dates are text and others were converted, as when a spreadsheet has swapped "
                "day and month. Import the file as it was downloaded."
            )


def date_order(table: Table, column: Column, texts: Sequence[str], settings: Settings) -> str:
    """Settle how 03/04/2024 is read, or ask. The result is "" if no date is written that way."""
    orders = possible_orders(texts)
    if not orders or table.date_order in orders:
        return table.date_order
    _refuse_half_swapped(table, texts)
    usual = {order: days for order, days in orders.items() if order != "ymd"} or orders
    dotted = all("." in text for text in texts if date_readings(text))
    hint = _order_in_name(column.name) or table.facts.date_order or ("dmy" if dotted else None)
    if settings.date_order in orders:
        order, reason = str(settings.date_order), "as --date-order says"
    elif len(orders) > 1 and (found := continuous_order(orders) or continuous_order(usual)):
        order, reason = found, "the only order in which they follow one another"
    elif len({tuple(days) for days in usual.values()}) == 1:
        order, reason = next(iter(usual)), "the only order that fits them"
    elif hint in orders:
        order, reason = str(hint), "as their layout shows"
    else:
        example = next(t for t in texts if len({date_readings(t).get(o) for o in usual}) > 1)
        choices = [f"{day_text(date_readings(example)[o])} (--date-order {o})" for o in usual]
        raise table.log.refusal(f"the date '{example}' may be {' or '.join(choices)}. Say which.")
    if settings.date_order and order != settings.date_order:
        table.log.warn(f"--date-order {settings.date_order} does not fit these dates.")
    table.log.note(f"Dates are read {ORDER_NAMES[order]}, {reason}.")
    table.date_order = order
    return order


def _zone_offset_s(table: Table, text: str, settings: Settings) -> int:
    if not text:
        return UNSET
    if (offset_s := offset_seconds(text)) is not None:
        return offset_s
    zones = {settings.timezone, settings.clock, *settings.site_timezones.values()}
    known = [abbreviations(zone, 2020) for zone in zones if zone and "/" in zone]
    offsets = {names[text] for names in known if text in names}
    if len(offsets) == 1:
        return offsets.pop()
    if settings.clock or any(text in (re.sub("[SD]T$", "T", n) for n in names) for names in known):
        return UNSET
    raise table.log.refusal(
        f"its times are marked '{text}', which is not a name of the sites' time zone. Check "
        "--timezone, or give the file's clock, such as --clock America/Chicago or --clock UTC-6."
    )


def read_clocks(table: Table, texts: Sequence[str], settings: Settings) -> tuple[Ints, Ints]:
    """Give each time of day's second (UNSET if it is none) and its offset from UTC."""
    readings = [clock_reading(text) or (UNSET, "") for text in texts]
    offsets = {zone: _zone_offset_s(table, zone, settings) for zone in {z for _, z in readings}}
    seconds = np.array([second for second, _ in readings], np.int32)
    return seconds, np.array([offsets[zone] for _, zone in readings], np.int32)


def _halves(texts: pa.Array) -> list[pa.DictionaryArray]:
    """Cut texts into dates and times of day, of which even a long column has few."""
    common = pc.extract_regex(texts, _COMMON_STAMP)
    others = common.is_null()
    cut = [split_stamp(text) for text in texts.filter(others).to_pylist()]
    return [
        pc.replace_with_mask(
            common.field(half), others, pa.array([parts[half] for parts in cut], pa.string())
        ).dictionary_encode()
        for half in (0, 1)
    ]


def _text_stamps(table: Table, column: Column, texts: pa.Array, settings: Settings) -> Stamps:
    dates, clocks = _halves(texts)
    date_texts = dates.dictionary.to_pylist()
    order = date_order(table, column, date_texts, settings)
    days = [days.get("", days.get(order, UNSET)) for days in map(date_readings, date_texts)]
    clock_texts = [text or "00:00" for text in clocks.dictionary.to_pylist()]
    seconds, offsets_s = read_clocks(table, clock_texts, settings)
    places = clocks.indices.to_numpy()
    day = np.array(days, np.int32)[dates.indices.to_numpy()]
    day[seconds[places] == UNSET] = UNSET
    return Stamps(day, seconds[places], offsets_s[places])


def _typed_stamps(column: Column) -> Stamps:
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[column.cells.type.unit]
    ticks = column.cells.cast(pa.int64()).fill_null(0).to_numpy()
    offset_s = UNSET if column.cells.type.tz is None else 0
    stamps = Stamps.at((ticks + per_second // 2) // per_second, offset_s)
    stamps.day[np.array(column.cells.is_null())] = UNSET
    return stamps


def read_stamps(table: Table, column: Column, settings: Settings, half: int = 0) -> Stamps:
    """Read dates with or without a time. In cells like "A to B", `half` picks A (0) or B (1)."""
    if pa.types.is_timestamp(column.cells.type):
        return _typed_stamps(column)
    codes, texts = column.distinct(exact=False)
    if column.kind == "range":
        ranges = [split_range(text) or ("", "") for text in texts.to_pylist()]
        # In "2024-07-09 14:00 - 14:15" the end borrows the start's date.
        ends = [b if split_stamp(b)[0] else f"{split_stamp(a)[0]} {b}" for a, b in ranges]
        texts = pa.array(ends if half else [a for a, _ in ranges], pa.string())
    elif pc.all(pc.match_substring_regex(texts, r"^1[0-8]\d{8}(\d{3})?$")).as_py():
        ticks = texts.cast(pa.int64()).to_numpy()
        return Stamps.at(np.where(ticks > 10**11, ticks // 1000, ticks), 0)[codes]
    elif column.kind == "number":
        texts = pc.replace_substring(texts, ",", ".")
    return _text_stamps(table, column, texts, settings)[codes]


def refuse_absurd_dates(table: Table, stamps: Stamps, first_year: int, most_years: int) -> None:
    """Refuse implausible dates, since one mistyped year would stretch a dataset over centuries."""
    low, high = int(stamps.day.min()), int(stamps.day.max())
    inside = (first_year - 1970) * 365.25 <= low and high < 130 * 365.25
    if not inside or high - low > most_years * 365.25:
        row = np.abs(stamps.day - np.median(stamps.day)).argmax()
        raise table.log.refusal(
            f"the date is {np.datetime64(int(stamps.day[row]), 'D')}. Dates must lie from "
            f"{first_year} to 2099 and span at most {most_years} years. Correct or remove the row.",
            table.lines[row],
        )
