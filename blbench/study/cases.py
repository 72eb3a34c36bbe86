"""Turning a site's proxy days into its cases."""

from dataclasses import dataclass, replace

import numpy as np

from blbench.data.arrays import Dates, Floats, Ints, frozen
from blbench.errors import InputError
from blbench.method.days import Fault
from blbench.method.record import Record, metered_at
from blbench.method.sealed_event import SealedEvent
from blbench.study.admissible import SiteDays
from blbench.study.settings import Study


def scored_intervals(study: Study, interval_minutes: int) -> range:
    """The intervals that are scored, counted from the proxy day's midnight."""
    intervals = study.parsed_window.covered(interval_minutes)
    if not intervals:
        raise InputError(
            f"The window {study.window} holds no whole {interval_minutes}-minute interval. "
            "Widen it."
        )
    return intervals


@dataclass(frozen=True, eq=False)
class SiteCases:
    """A site's cases. `days` are rows of `record`; `positions` is cases by scored intervals."""

    record: Record
    study: Study
    days: Ints
    positions: Ints
    left_out: list[tuple[np.datetime64, str]]

    @property
    def dates(self) -> Dates:
        return self.record.dates[self.days]

    @property
    def actual_kw(self) -> Floats:
        return metered_at(self.record, self.positions)

    def sealed_event(self, day: int, record: Record | None = None) -> SealedEvent:
        """The proxy event on a row of the record, or of an altered copy of it."""
        return window_sealed_event(record or self.record, self.study, day)


def window_sealed_event(record: Record, study: Study, day: int) -> SealedEvent:
    """An event over the study's window on any day of a record."""
    hours = study.parsed_window.touched(record.interval_minutes)
    midnight = day * record.intervals_per_day
    return SealedEvent(record, midnight + hours.start, midnight + hours.stop, study.seed)


def _as_dispatched(record: Record, days: Ints, hours: range) -> Record:
    """Mark proxy days as event days, so that they leave every history."""
    event, fault = record.event.copy(), record.fault.copy()
    positions = (days[:, None] * record.intervals_per_day + np.array(hours)).ravel()
    event.reshape(-1)[positions[positions < event.size]] = True
    fault[event.any(axis=1)] = Fault.EVENT
    return replace(record, event=frozen(event), fault=frozen(fault))


def _why_not(record: Record, study: Study, day: int, last_day: int, positions: Ints) -> str:
    if day < 0 or last_day >= len(record.dates):
        return "outside the site's readings"
    if study.proxy_ranking != "list" and bool(record.day_type[day]) == (
        study.proxy_day_type == "working"
    ):
        return f"not a {study.proxy_day_type} day at the site"
    for row in range(day, last_day + 1):
        if record.fault[row]:
            text = Fault(record.fault[row]).text
            return f"{text} on the next day" if row > day else text
    filled = record.load_kw is not record.metered_kw
    if filled and np.isnan(metered_at(record, positions)).any():
        return Fault.MISSING_LOAD.text
    return ""


def site_cases(site_days: SiteDays, proxy_dates: Dates, study: Study) -> SiteCases:
    """Keep the proxy days that are admissible for a site and have enough history."""
    record = seen = site_days.record
    hours = study.parsed_window.touched(record.interval_minutes)
    scored = np.array(scored_intervals(study, record.interval_minutes))
    per_day = record.intervals_per_day
    rows = (proxy_dates - record.dates[0]).astype(np.int64)
    if not study.proxy_days_in_history:
        seen = _as_dispatched(record, rows[rows >= 0], hours)
    usable = seen.fault == 0
    days, left_out = [], []
    for when, day in zip(proxy_dates, rows.tolist(), strict=True):
        last_day = day + (hours.stop - 1) // per_day
        reason = _why_not(record, study, day, last_day, day * per_day + scored)
        if not reason:
            earlier = np.count_nonzero(usable[:day] & (seen.day_type[:day] == seen.day_type[day]))
            if earlier < study.min_history_days:
                reason = f"fewer than {study.min_history_days} earlier admissible days"
        if reason:
            left_out.append((when, reason))
        else:
            days.append(day)
    kept = np.array(days, dtype=np.int64)
    return SiteCases(seen, study, kept, kept[:, None] * per_day + scored, left_out)
