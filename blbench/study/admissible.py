"""Laying a site out as days by intervals, and finding which days are admissible."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from blbench.data.arrays import Bools, Dates, Floats, frozen
from blbench.data.calendar import USUAL_WEEKEND, Timeline, is_holiday, is_working, weekdays_of
from blbench.data.events import EventRow
from blbench.data.sites import Site
from blbench.method.clock import Clock
from blbench.method.days import Fault
from blbench.method.record import Record, outages
from blbench.study.rules import Correction, predates
from blbench.study.settings import Study


@dataclass(frozen=True, eq=False)
class SiteDays:
    """A site's `record`, and its load and weather for each real interval of `timeline`."""

    timeline: Timeline
    load_kw: Floats
    temp_c: Floats | None
    events: Sequence[EventRow]
    record: Record
    weather: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def site(self) -> Site:
        return self.record.site


def _touched(line: Timeline, events: Sequence[EventRow]) -> Bools:
    touched = np.zeros(len(line.start_s), dtype=bool)
    for event in events:
        touched[line.touched(event.start_s, event.end_s)] = True
    return touched


def event_flags(line: Timeline, events: Sequence[EventRow]) -> Bools:
    """Mark, as days by intervals, all that an event covers even in part."""
    flags = np.zeros(len(line.dates) * line.intervals_per_day, dtype=bool)
    flags[line.position[_touched(line, events)]] = True
    return flags.reshape(len(line.dates), -1)


def closed_days(site: Site, dates: Dates) -> Bools:
    """Mark the days on which a site is closed."""
    closed = np.zeros(len(dates), dtype=bool)
    for weekday in site.closed_weekdays:
        closed |= weekdays_of(dates) == weekday
    for first, last in site.closed_dates:
        closed |= (dates >= np.datetime64(first)) & (dates <= np.datetime64(last))
    return closed


def _fill_short_gaps(load_kw: Floats, longest: int) -> Floats:
    """Interpolate within each day, so that no day depends on another day's load."""
    filled_kw, intervals = load_kw.copy(), np.arange(load_kw.shape[1])
    for day in np.flatnonzero(np.isnan(load_kw).any(axis=1)):
        known = np.flatnonzero(np.isfinite(load_kw[day]))
        if len(known) and np.diff(known, prepend=-1, append=len(intervals)).max() - 1 <= longest:
            filled_kw[day] = np.interp(intervals, known, load_kw[day, known])
    return filled_kw


def weekend_of(site: Site, study: Study) -> tuple[int, ...]:
    """A site's weekend, under the study's rules."""
    return USUAL_WEEKEND if predates(study, Correction.WEEKENDS) else site.weekend


def day_types(
    dates: Dates, holiday: Bools, split_weekend: bool, weekend: tuple[int, ...] = USUAL_WEEKEND
) -> NDArray[np.int8]:
    """Give each day's place in `DAY_TYPES`. Any weekend's last day stands for Sunday."""
    working = is_working(dates, holiday, weekend)
    if not split_weekend:
        return (~working).astype(np.int8)
    rest = np.where(is_working(dates, holiday, weekend[-1:]), 2, 3)
    return np.where(working, 0, rest).astype(np.int8)


def build_site_days(
    site: Site,
    line: Timeline,
    load_kw: Floats,
    temp_c: Floats | None,
    events: Sequence[EventRow],
    study: Study,
    aggregate: bool = False,
    weather: Mapping[str, Floats] | None = None,
) -> SiteDays:
    """Lay out a value for each real interval. `temp_c` is None if the dataset has no weather.

    `weather` holds the covariates, which have no say in which days are admissible.
    """
    weather = weather or {}
    if (weekend := weekend_of(site, study)) != site.weekend:
        site = replace(site, weekend=weekend)
    metered_kw = filled_kw = frozen(line.to_grid(load_kw))
    if longest := study.max_gap_minutes // line.interval_minutes:
        filled_kw = frozen(_fill_short_gaps(metered_kw, longest))
    grid_c = np.full(metered_kw.shape, np.nan) if temp_c is None else line.to_grid(temp_c)
    event, holiday = event_flags(line, events), is_holiday(line.dates, site.holidays)
    day_type = day_types(line.dates, holiday, study.split_weekend, weekend)
    season_year = study.parsed_season.years(line.dates)

    fault = np.zeros(len(line.dates), dtype=np.int8)
    fault[np.isnan(filled_kw).any(axis=1)] = Fault.MISSING_LOAD
    fault[line.clock_change] = Fault.CLOCK_CHANGE
    fault[closed_days(site, line.dates)] = Fault.CLOSED
    fault[event.any(axis=1)] = Fault.EVENT
    share = 0.0
    if study.drop_outage_days:
        share = study.aggregate_outage_share if aggregate else study.outage_share
        fault[outages(filled_kw, fault == 0, 4 * season_year + day_type, share)] = Fault.OUTAGE
    if temp_c is not None:
        fault[(fault == 0) & np.isnan(grid_c).any(axis=1)] = Fault.MISSING_TEMPERATURE

    record = Record(
        site=site,
        interval_minutes=line.interval_minutes,
        dates=line.dates,
        load_kw=filled_kw,
        metered_kw=metered_kw,
        temp_c=frozen(grid_c),
        event=frozen(event),
        holiday=frozen(holiday),
        clock_change=line.clock_change,
        day_type=frozen(day_type),
        fault=frozen(fault),
        season_year=frozen(season_year),
        off_season_days=study.off_season_days,
        outage_share=share,
        peak_kw=float(np.fmax.reduce(np.abs(load_kw), initial=0)),
        weather={name: frozen(line.to_grid(values)) for name, values in weather.items()},
    )
    if not predates(study, Correction.REAL_HOURS):
        record.clock = Clock.of(line, load_kw, _touched(line, events))
    return SiteDays(line, load_kw, temp_c, events, record, weather)
