"""A site's days as the harness holds them, and sealing them for a case.

A position counts intervals from the record's first midnight, on the local clock.
"""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blbench.data.arrays import Bools, Dates, Floats, Ints, frozen
from blbench.data.sites import Site
from blbench.method.clock import Clock
from blbench.method.days import Fault
from blbench.method.peers import Peers

DAY_TYPES = ("working", "non-working", "saturday", "sunday-or-holiday")


@dataclass(eq=False)
class Record:
    """Unbroken days by intervals. `load_kw` has short gaps filled if the study allows that.

    `clock` is None where the clock does not change. No reading's size is above `peak_kw`.
    `outage_share` is the share by which outages were found, or 0 if none were looked for.
    `weather` holds the covariates, each laid out like `temp_c`.
    """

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
    clock: Clock | None = None
    peak_kw: float = np.inf
    outage_share: float = 0.0
    weather: Mapping[str, Floats] = field(default_factory=dict)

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


def outages(load_kw: Floats, usable: Bools, cohort: Ints, share: float) -> Bools:
    """Mark days whose minimum is under a share of the mean minimum of their season and type."""
    outage = np.zeros(len(usable), dtype=bool)
    minimum_kw = load_kw.min(axis=1)
    if (load_kw < 0).any():
        return outage
    for value in np.unique(cohort[usable]):
        days = usable & (cohort == value)
        outage[days] = minimum_kw[days] < share * minimum_kw[days].mean()
    return outage


def _sealed_clock(
    clock: Clock, start: int, stop: int, needs: Set[str], hidden: range, blind: range, end: int
) -> Clock:
    """Hide the repeated readings as the grid's are hidden.

    An event may share its first or last positions with the real time just outside it. That time
    stays in view for a method that may see that side of the event.
    """
    index, position = clock.twice, clock.line.position[clock.twice]
    unseen = index >= clock.first_index(start) if "morning" in needs else position >= hidden.start
    unseen &= index < clock.stop_index(stop) if "evening" in needs else position < hidden.stop
    unseen |= (position >= end) | ((position >= blind.start) & (position < blind.stop))
    return replace(clock, twice_kw=np.where(unseen, np.nan, clock.twice_kw))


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
    clock = None
    if record.clock and record.clock.changes_near(first, last):
        hidden = range(hidden_from, hidden_to)
        blind = range((first - blind_days) * per_day, first * per_day)
        clock = _sealed_clock(record.clock, start, stop, needs, hidden, blind, days * per_day)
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
        clock,
        outage_share=record.outage_share,
        weather={name: values[:days] for name, values in record.weather.items()},
    )


@lru_cache(maxsize=256)
def _interval_span(hours: tuple[float, float], interval_minutes: int) -> tuple[int, int]:
    """Round a range of hours outward to whole intervals."""
    near, far = sorted(round(60 * hour) for hour in hours)
    return near // interval_minutes, -(-far // interval_minutes)


class Hours(NamedTuple):
    """Some real time beside an event. A position that happens twice may be listed twice.

    `real` holds the real intervals, and is None where the positions alone tell them.
    """

    positions: Ints
    real: Ints | None
    moved: bool

    def readings_kw(self, record: Record) -> Floats:
        """Read the meter in these hours."""
        load_kw = metered_at(record, self.positions)
        if self.real is None or record.clock is None:
            return load_kw
        return record.clock.readings_kw(self.real, load_kw)


def _clock_near(record: Record, position: int) -> Clock | None:
    day = position // record.intervals_per_day
    return record.clock if record.clock and record.clock.changes_near(day, day) else None


def hours_before(
    record: Record, start: int, hours: tuple[float, float], skip_events: bool = True
) -> Hours:
    """From `hours[0]` to `hours[1]` of real time before `start`, moved back past other events."""
    near, far = _interval_span(hours, record.interval_minutes)
    event = record.event.reshape(-1)
    if clock := _clock_near(record, start):
        start, event = clock.first_index(start), clock.events(record.event)
    edge = start
    while skip_events and (busy := event[max(0, edge - far) : max(0, edge - near)]).any():
        edge = max(0, edge - far) + int(busy.argmax())
        while edge > 0 and event[edge - 1]:
            edge -= 1
    found = np.arange(edge - far, edge - near)
    if clock:
        return Hours(clock.positions(found), found, edge != start)
    return Hours(found, None, edge != start)


def hours_after(
    record: Record, stop: int, hours: tuple[float, float], skip_events: bool = True
) -> Hours:
    """From `hours[0]` to `hours[1]` of real time after `stop`, moved on past other events."""
    near, far = _interval_span(hours, record.interval_minutes)
    event = record.event.reshape(-1)
    if clock := _clock_near(record, stop):
        stop, event = clock.stop_index(stop), clock.events(record.event)
    edge = stop
    while skip_events and (busy := event[edge + near : edge + far]).any():
        edge += near + int(busy.argmax())
        while edge < len(event) and event[edge]:
            edge += 1
    found = np.arange(edge + near, edge + far)
    if clock:
        return Hours(clock.positions(found), found, edge != stop)
    return Hours(found, None, edge != stop)


def positions_before(record: Record, start: int, hours: tuple[float, float]) -> Ints:
    """The positions of `hours_before`."""
    return hours_before(record, start, hours).positions


def positions_after(record: Record, stop: int, hours: tuple[float, float]) -> Ints:
    """The positions of `hours_after`."""
    return hours_after(record, stop, hours).positions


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
