"""Holidays, seasons and the local clock."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property, lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from blbench.data.arrays import Bools, Dates, Floats, Ints, frozen
from blbench.errors import InputError

DAY_S = 86_400
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
USUAL_WEEKEND = (5, 6)


def weekdays_of(dates: Dates) -> Ints:
    """Return 0 for Monday to 6 for Sunday."""
    return (dates.astype(np.int64) + 3) % 7


def is_working(dates: Dates, holiday: Bools, weekend: tuple[int, ...]) -> Bools:
    """Mark the days that are neither holidays nor on the weekend's days."""
    works = np.ones(7, dtype=bool)
    works[list(weekend)] = False
    working: Bools = works[weekdays_of(dates)] & ~holiday
    return working


def weekend_text(weekend: Iterable[int]) -> str:
    """Write days of the week as sites.csv holds them, such as Fri;Sat."""
    return ";".join(WEEKDAYS[day][:3].title() for day in sorted(weekend)) or "none"


@lru_cache(maxsize=64)
def parse_weekend(text: str) -> tuple[int, ...]:
    """Read Fri;Sat, Friday-Sunday or none. The weekend's last day comes last, even if a Monday."""
    if text.strip().lower() == "none":
        return ()
    days = set()
    listed = re.sub(r"\s*(?:\.\.|-|\u2013|\bto\b)\s*", "-", text.strip().lower())
    for item in re.split(r"(?:[;,/&+\s]|\band\b)+", listed.strip(";, ")):
        ends = [
            [day for day, name in enumerate(WEEKDAYS) if len(end) > 1 and name.startswith(end)]
            for end in item.split("-")
        ]
        if not all(ends):
            raise InputError(f"'{text}' is not a weekend. Write it like Fri;Sat, or none.")
        first, last = ends[0][0], ends[-1][0]
        days |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
    if len(days) == 7:
        raise InputError(f"The weekend '{text}' leaves no working day. Write it like Fri;Sat.")
    last_working = max(set(range(7)) - days)
    if 0 in days and 6 in days:
        return tuple(sorted(days, key=lambda day: (day - last_working) % 7))
    return tuple(sorted(days))


def country_weekend(code: str, on: date) -> tuple[int, ...]:
    """The weekend of a holiday calendar's country, around a date. Some have moved theirs."""
    if code.upper() in ("NONE", "NERC"):
        return USUAL_WEEKEND
    calendar = holiday_calendar(code, on.year)
    week = [on + timedelta(step) for step in range(7)]
    return parse_weekend(weekend_text(day.weekday() for day in week if calendar.is_weekend(day)))


def _nerc_holidays(year: int) -> list[date]:
    def first(weekday: int, on_or_after: date) -> date:
        return on_or_after + timedelta((weekday - on_or_after.weekday()) % 7)

    fixed = [date(year, 1, 1), date(year, 7, 4), date(year, 12, 25)]
    # NERC moves a Sunday holiday to Monday, and leaves a Saturday one where it is.
    moved = [day + timedelta(1) for day in fixed if day.weekday() == 6]
    memorial, labor = first(0, date(year, 5, 25)), first(0, date(year, 9, 1))
    return [*fixed, *moved, memorial, labor, first(3, date(year, 11, 22))]


def holiday_calendar(code: str, year: int) -> Any:
    """The `holidays` package's calendar of a country or region, such as GB-ENG."""
    import holidays

    country, _, region = code.partition("-")
    try:
        return holidays.country_holidays(country.upper(), region or None, year)
    except (NotImplementedError, TypeError, AttributeError):
        raise InputError(
            f"'{code}' is not a holiday calendar. Use a country code such as US or DE, "
            "a country and region such as GB-ENG, NERC, or none."
        ) from None


@lru_cache(maxsize=1024)
def holiday_dates(code: str, year: int) -> tuple[date, ...]:
    """List a year's holidays for a code such as US, GB-ENG, NERC or none."""
    if code.upper() == "NONE":
        return ()
    if code.upper() == "NERC":
        return tuple(_nerc_holidays(year))
    return tuple(holiday_calendar(code, year))


def is_holiday(dates: Dates, code: str) -> Bools:
    """Mark the holidays among dates that are in order."""
    years = range(dates[0].item().year, dates[-1].item().year + 1) if len(dates) else ()
    holidays = [day for year in years for day in holiday_dates(code, year)]
    return np.isin(dates, np.array(holidays, dtype="datetime64[D]"))


def _split_range(text: str, part: str, example: str) -> list[int]:
    found = re.fullmatch(rf"\s*{part}\s*(?:\.\.|-|to)\s*{part}\s*", text)
    if not found:
        raise ValueError(f"'{text}' cannot be read. Write it like {example}")
    return [int(number or 0) for number in found.groups()]


@dataclass(frozen=True)
class Season:
    """The part of each year that is studied. It may wrap the year's end."""

    first: tuple[int, int]
    last: tuple[int, int]

    @classmethod
    def parse(cls, text: str) -> "Season":
        """Read month-day..month-day."""
        numbers = _split_range(text, r"(\d\d?)-(\d\d?)", "05-01..10-31 (month-day)")
        season = cls((numbers[0], numbers[1]), (numbers[2], numbers[3]))
        for month, day in (season.first, season.last):
            try:
                date(2000, month, day)
            except ValueError:
                raise ValueError(
                    f"month {month} has no day {day}. Write the month first, like 05-01..10-31"
                ) from None
        return season

    def __str__(self) -> str:
        return "{:02}-{:02}..{:02}-{:02}".format(*self.first, *self.last)

    def years(self, dates: Dates) -> Ints:
        """Give the year in which each date's season began, or -1 outside the season."""
        months = dates.astype("datetime64[M]")
        year = months.astype(np.int64) // 12 + 1970
        month_day = (months.astype(np.int64) % 12 + 1) * 100 + (dates - months).astype(int) + 1
        first, last = (100 * month + day for month, day in (self.first, self.last))
        if first <= last:
            return np.where((month_day >= first) & (month_day <= last), year, -1)
        return np.where(month_day >= first, year, np.where(month_day <= last, year - 1, -1))


@dataclass(frozen=True)
class Window:
    """The event hours, in minutes from local midnight. `stop_minute` may be on the next day."""

    start_minute: int
    stop_minute: int

    @staticmethod
    @lru_cache(maxsize=64)
    def parse(text: str) -> "Window":
        """Read hour:minute-hour:minute."""
        numbers = _split_range(text, r"(\d\d?)(?::([0-5]\d))?", "12:00-18:00")
        start, stop = 60 * numbers[0] + numbers[1], 60 * numbers[2] + numbers[3]
        if start >= 1440 or stop > 1440 or start == stop:
            raise ValueError(f"'{text}' needs two different times from 00:00 to 24:00")
        return Window(start, stop if stop > start else stop + 1440)

    def __str__(self) -> str:
        stop = self.stop_minute - 1440 if self.stop_minute > 1440 else self.stop_minute
        return "{:02}:{:02}-{:02}:{:02}".format(*divmod(self.start_minute, 60), *divmod(stop, 60))

    def touched(self, interval_minutes: int) -> range:
        """The intervals that the window covers at all."""
        stop = -(-self.stop_minute // interval_minutes)
        return range(self.start_minute // interval_minutes, stop)

    def covered(self, interval_minutes: int) -> range:
        """The intervals that the window covers whole."""
        start = -(-self.start_minute // interval_minutes)
        return range(start, self.stop_minute // interval_minutes)


def local_seconds(utc_s: Ints, timezone: str) -> Ints:
    """Convert seconds since 1970 to what the local clock shows, on the same scale."""
    times = pd.DatetimeIndex(utc_s.astype("datetime64[s]"), tz="UTC")
    local: Ints = times.tz_convert(timezone).tz_localize(None).as_unit("s").asi8
    return local


def local_date(utc_s: int, timezone: str) -> date:
    """The local date of a moment."""
    return datetime.fromtimestamp(utc_s, ZoneInfo(timezone)).date()


@dataclass(frozen=True, eq=False)
class Timeline:
    """Every real interval of some local days, and its place in a grid of days by intervals.

    A position is `day * intervals_per_day + interval`. In spring some positions have no real
    interval; in autumn some have two, and the grid holds the first.
    """

    interval_minutes: int
    dates: Dates
    start_s: Ints
    position: Ints
    clock_change: Bools

    @property
    def intervals_per_day(self) -> int:
        return 1440 // self.interval_minutes

    def to_grid(self, series: Floats) -> Floats:
        """Lay out a value for each real interval as days by intervals."""
        grid = np.full(len(self.dates) * self.intervals_per_day, np.nan)
        first = self._first_at_position
        grid[self.position[first]] = series[first]
        return grid.reshape(len(self.dates), -1)

    @cached_property
    def _first_at_position(self) -> Ints:
        return np.unique(self.position, return_index=True)[1]

    @cached_property
    def repeated(self) -> Ints:
        """Every real interval whose position happens twice, as the clock goes back."""
        return frozen(np.flatnonzero(np.bincount(self.position)[self.position] > 1))

    def index_at(self, position: Ints) -> Ints:
        """The first real interval at each position, or the next one where there is none."""
        first = self._first_at_position
        index: Ints = first.take(np.searchsorted(self.position[first], position), mode="clip")
        return index

    def touched(self, start_s: int, end_s: int) -> slice:
        """The real intervals that a period covers at all."""
        step_s = 60 * self.interval_minutes
        first = np.searchsorted(self.start_s, start_s - step_s, "right")
        return slice(int(first), int(np.searchsorted(self.start_s, end_s)))

    def covered(self, start_s: int, end_s: int) -> slice:
        """The real intervals that a period covers whole."""
        stop = np.searchsorted(self.start_s, end_s - 60 * self.interval_minutes, "right")
        return slice(int(np.searchsorted(self.start_s, start_s)), int(stop))


@lru_cache(maxsize=64)
def timeline(timezone: str, first: date, last: date, interval_minutes: int) -> Timeline:
    """Build the timeline of the local days `first` to `last`."""
    dates = np.arange(np.datetime64(first), np.datetime64(last) + np.timedelta64(1, "D"))
    step_s, per_day = 60 * interval_minutes, 1440 // interval_minutes
    origin_s = int(dates[0].astype(np.int64)) * DAY_S
    offset_s = int(local_seconds(np.array([origin_s]), timezone)[0]) - origin_s
    utc_s = np.arange(-DAY_S, (len(dates) + 1) * DAY_S, step_s) + origin_s - offset_s
    position, remainder = np.divmod(local_seconds(utc_s, timezone) - origin_s, step_s)
    inside = (position >= 0) & (position < len(dates) * per_day)
    if remainder[inside].any():
        raise InputError(
            f"The clock of {timezone} changes by part of a {interval_minutes}-minute interval "
            f"between {first} and {last}. Use a shorter interval."
        )
    position = position[inside]
    clock_change = np.bincount(position // per_day, minlength=len(dates)) != per_day
    return Timeline(
        interval_minutes,
        frozen(dates),
        frozen(utc_s[inside]),
        frozen(position),
        frozen(clock_change),
    )
