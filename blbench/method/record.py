"""A site's days as the harness holds them, and sealing them for a case.

A position counts intervals from the record's first midnight, on the local clock.
"""

from collections.abc import Iterable, Set
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from blbench.data.arrays import Bools, Dates, Floats, Ints, frozen
from blbench.data.sites import Site
from blbench.method.days import Fault
from blbench.method.peers import Peers

DAY_TYPES = ("working", "non-working", "saturday", "sunday-or-holiday")


@dataclass(eq=False)
class Record:
    """Unbroken days by intervals. `load_kw` has short gaps filled if the study allows that."""

    site: Site
    interval_minutes: int
    dates: Dates
    load_kw: Floats
    metered_kw: Floats
    temp_c: Floats
    event: Bools
    holiday: Bools
    clock_change: Bools
    day_type: NDArray[np.int8]
    fault: NDArray[np.int8]
    season_year: Ints
    off_season_days: int = 90
    peers: Peers | None = None

    @property
    def intervals_per_day(self) -> int:
        return 1440 // self.interval_minutes

    def day_of(self, when: object) -> int:
        """The row of a date. It lies outside the record if the date does."""
        return int((np.asarray(when, "datetime64[D]") - self.dates[0]).astype(int))

    def season_of(self, day: int) -> Bools:
        """Mark the days of a day's season; outside the season, the days near it."""
        if self.season_year[day] >= 0:
            same: Bools = self.season_year == self.season_year[day]
            return same
        return np.abs(np.arange(len(self.dates)) - day) <= self.off_season_days


def seal(
    record: Record, start: int, stop: int, day: int, needs: Set[str], blind_days: int = 0
) -> Record:
    """Copy what a method with these needs may see of an event, when it predicts `day`."""
    per_day = record.intervals_per_day
    first, last = start // per_day, max(day, (stop - 1) // per_day)
    days = len(record.dates) if "later-days" in needs else last + 1
    if "evening" in needs:
        # The hours after a window may fall on the next day, or move on past further events.
        while record.event[days : days + 1].any():
            days += 1
        days += 1
    load_kw, event = record.load_kw[:days].copy(), record.event[:days].copy()
    if record.metered_kw is not record.load_kw:
        # A gap beside the window would be filled from the hidden load.
        load_kw[first : last + 1] = record.metered_kw[first : last + 1]
    hidden_from = start if "morning" in needs else first * per_day
    hidden_to = stop if "evening" in needs else (last + 1) * per_day
    load_kw.reshape(-1)[hidden_from:hidden_to] = np.nan
    event.reshape(-1)[start:stop] = True
    fault = record.fault[:days].copy()
    if blind_days:
        load_kw[max(0, first - blind_days) : first] = np.nan
        fault[max(0, first - blind_days) : first] = Fault.NOT_YET_KNOWN
    fault[first : last + 1] = Fault.EVENT
    peers = record.peers if "peers" in needs else None
    return Record(
        record.site,
        record.interval_minutes,
        record.dates[:days],
        frozen(load_kw),
        load_kw,
        record.temp_c[:days],
        frozen(event),
        record.holiday[:days],
        record.clock_change[:days],
        record.day_type[:days],
        frozen(fault),
        record.season_year[:days],
        record.off_season_days,
        peers and peers._free(record.dates[first], record.dates[last], "later-days" in needs),
    )


@lru_cache(maxsize=256)
def _interval_span(hours: tuple[float, float], interval_minutes: int) -> tuple[int, int]:
    """Round a range of hours outward to whole intervals."""
    near, far = sorted(round(60 * hour) for hour in hours)
    return near // interval_minutes, -(-far // interval_minutes)


def positions_before(record: Record, start: int, hours: tuple[float, float]) -> Ints:
    """Positions from `hours[0]` to `hours[1]` before `start`, moved back past other events."""
    near, far = _interval_span(hours, record.interval_minutes)
    event = record.event.reshape(-1)
    while (busy := event[max(0, start - far) : max(0, start - near)]).any():
        start = max(0, start - far) + int(busy.argmax())
        while start > 0 and event[start - 1]:
            start -= 1
    return np.arange(start - far, start - near)


def positions_after(record: Record, stop: int, hours: tuple[float, float]) -> Ints:
    """Positions from `hours[0]` to `hours[1]` after `stop`, moved on past other events."""
    near, far = _interval_span(hours, record.interval_minutes)
    event = record.event.reshape(-1)
    while (busy := event[stop + near : stop + far]).any():
        stop += near + int(busy.argmax())
        while stop < len(event) and event[stop]:
            stop += 1
    return np.arange(stop + near, stop + far)


def metered_at(record: Record, positions: Ints) -> Floats:
    """Read the meter at positions, with NaN beyond the record."""
    metered_kw = record.metered_kw.reshape(-1)
    load_kw: Floats = metered_kw.take(positions, mode="clip")
    load_kw[(positions < 0) | (positions >= len(metered_kw))] = np.nan
    return load_kw


@lru_cache(maxsize=1024)
def interval_mask(per_day: int, intervals: range | tuple[int, ...]) -> Bools:
    """Mark some intervals of a day."""
    mask = np.zeros(per_day, dtype=bool)
    mask[list(intervals)] = True
    return frozen(mask)


def masks_by_day(positions: Iterable[int], per_day: int) -> list[tuple[int, Bools]]:
    """Give each day that the positions fall on, with a mask of them."""
    days: dict[int, list[int]] = {}
    for position in positions:
        days.setdefault(position // per_day, []).append(position % per_day)
    return [(day, interval_mask(per_day, tuple(intervals))) for day, intervals in days.items()]
