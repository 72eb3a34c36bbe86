"""One meter's baselines for a programme's trials. The meter is a site, or a sum of sites."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blbench.analyses.forecast.site_forecast import forecast_day
from blbench.analyses.portfolio.programme import Trial
from blbench.data.arrays import Bools, Floats, Ints
from blbench.method.calling import failure_reason
from blbench.method.contract import Method
from blbench.method.days import Fault
from blbench.method.record import metered_at
from blbench.method.sealed_event import PredictionCache, SealedEvent
from blbench.study.admissible import SiteDays
from blbench.study.aggregate import size_kw
from blbench.study.enrolment import Roster, day_of_interval, overlap
from blbench.study.plausible import PlausibleRange
from blbench.study.real_events import hidden_positions, positions_at

SITE_SUM, AGGREGATE, CONTINUOUS = APPROACHES = ("site-sum", "aggregate", "continuous")
NO_READING = "no reading in part of the event"
_NO_PLACEBO = (Fault.EVENT, Fault.CLOSED, Fault.CLOCK_CHANGE, Fault.OUTAGE)


class Measured(NamedTuple):
    """Loads with a row for each of a trial's shifts. A row that cannot be measured is NaN.

    `reason` says why the first row (the event itself) could not be measured, or is "".
    `implausible` has the rows whose baseline the meter's own readings rule out.
    """

    baseline_kw: Floats
    actual_kw: Floats
    reason: str
    implausible: tuple[int, ...] = ()


class _Placed(NamedTuple):
    """A trial on a meter's own days: the positions to hide, and those to score with their load."""

    start: int
    stop: int
    positions: Ints
    actual_kw: Floats


@dataclass(eq=False)
class TrialMeter:
    """Measures trials on one meter's days."""

    days: SiteDays
    seed: int
    _cache: PredictionCache = field(default_factory=dict)
    _forecasts: dict[tuple[str, int], Floats | str] = field(default_factory=dict)

    def _place(self, trial: Trial, is_event: bool) -> _Placed:
        """Place each shift of a trial. Outside the meter's days, its load is NaN."""
        line, record = self.days.timeline, self.days.record
        per_day, step_s = line.intervals_per_day, 60 * line.interval_minutes
        start, stop = hidden_positions(self.days, *trial.span)
        positions = positions_at(self.days, trial.start_s) + per_day * trial.shifts[:, None]
        actual_kw = metered_at(record, positions)
        days = np.arange(start // per_day, (stop - 1) // per_day + 1) + trial.shifts[:, None]
        actual_kw[np.isin(record.fault.take(days, mode="clip"), _NO_PLACEBO).any(axis=1)] = np.nan
        if is_event:
            # Read the real intervals, since both runs of a repeated hour share one position.
            index = (trial.start_s - line.start_s[0]) // step_s
            inside = index[0] >= 0 and index[-1] < len(line.start_s)
            actual_kw[0] = self.days.load_kw[index] if inside else np.nan
        return _Placed(start, stop, positions, actual_kw)

    def baselines(self, trial: Trial, name: str, method: Method, is_event: bool = True) -> Measured:
        """Measure a trial as if each shift were an event."""
        placed, record = self._place(trial, is_event), self.days.record
        baseline_kw, reason = np.full(placed.actual_kw.shape, np.nan), NO_READING
        for row in np.flatnonzero(_whole_rows(placed.actual_kw)):
            moved = int(trial.shifts[row]) * record.intervals_per_day
            start, stop = placed.start + moved, placed.stop + moved
            sealed_event = SealedEvent(record, start, stop, self.seed, cache=self._cache)
            try:
                baseline_kw[row] = sealed_event.predict(method, name, placed.positions[row])
            except Exception as error:
                if row == 0:
                    reason = failure_reason(error)
        return self._measured(baseline_kw, placed.actual_kw, reason)

    def forecast_kw(self, day: int, name: str, method: Method) -> Floats | str:
        """A day's continuous forecast, or why there is none."""
        if (name, day) not in self._forecasts:
            try:
                result = forecast_day(self.days.record, day, method, name, self.seed)
                self._forecasts[name, day] = result.load_kw
            except (Exception, SystemExit) as error:
                self._forecasts[name, day] = failure_reason(error)
        return self._forecasts[name, day]

    def forecasts(self, trial: Trial, name: str, method: Method) -> Measured:
        """Read a trial's hours from the forecasts of their days."""
        placed = self._place(trial, is_event=True)
        read = _whole_rows(placed.actual_kw)
        reason = "no forecast for part of the event" if read[0] else NO_READING
        days, intervals = np.divmod(placed.positions, self.days.record.intervals_per_day)
        baseline_kw = np.full(days.shape, np.nan)
        for day in np.unique(days[read]).tolist():
            if not isinstance(result := self.forecast_kw(day, name, method), str):
                baseline_kw[days == day] = result[intervals[days == day]]
            elif read[0] and day in days[0]:
                reason = result
        return self._measured(baseline_kw, placed.actual_kw, reason)

    @cached_property
    def _plausible(self) -> PlausibleRange:
        return PlausibleRange.of(self.days.load_kw)

    def _measured(self, baseline_kw: Floats, actual_kw: Floats, reason: str) -> Measured:
        whole = _whole_rows(baseline_kw + actual_kw)[:, None]
        baseline_kw, actual_kw = np.where(whole, (baseline_kw, actual_kw), np.nan)
        rows = np.flatnonzero(self._plausible.excludes(baseline_kw).any(axis=1))
        return Measured(baseline_kw, actual_kw, "" if whole[0, 0] else reason, tuple(rows.tolist()))


def _whole_rows(values: Floats) -> Bools:
    return np.asarray(np.isfinite(values).all(axis=1))


class SiteMeasurements(NamedTuple):
    """All that one site adds to a programme.

    `events` is keyed by the event's number, the approach and the method. `daily` has the
    continuous forecast and the load in each of the programme's real intervals, or NaN in both.
    """

    name: str
    size_kw: float
    events: dict[tuple[int, str, str], Measured]
    top_days: dict[str, Measured]
    daily: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class SiteWork:
    """Each site's work. `events` are by method; `forecasters` serve the continuous approach."""

    roster: Roster
    events: Mapping[str, Sequence[Trial]]
    top_days: Trial | None
    methods: Mapping[str, Method]
    forecasters: Mapping[str, Method]
    start_s: Ints
    days: tuple[date, date]
    seed: int

    def __call__(self, site_days: SiteDays) -> SiteMeasurements:
        meter, site = TrialMeter(site_days, self.seed), site_days.site.name
        daily = {name: self._daily(meter, name) for name in self.forecasters}
        events, top_days = {}, {}
        for name, trials in self.events.items():
            for number, trial in enumerate(trials):
                if site in trial.sites and name in self.methods:
                    events[number, SITE_SUM, name] = meter.baselines(
                        trial, name, self.methods[name]
                    )
                if site in trial.sites and name in self.forecasters:
                    method = self.forecasters[name]
                    events[number, CONTINUOUS, name] = meter.forecasts(trial, name, method)
        if self.top_days:
            for name, method in self.methods.items():
                top_days[name] = meter.baselines(self.top_days, name, method, is_event=False)
        return SiteMeasurements(site, size_kw(site_days.load_kw), events, top_days, daily)

    def _daily(self, meter: TrialMeter, name: str) -> Floats:
        days, line = meter.days, meter.days.timeline
        own, shared = overlap(days.site, line, self.start_s)
        first, last = map(np.datetime64, self.days)
        wanted = self.roster.enrolled(days.site.name, line) & ~days.record.event.any(axis=1)
        wanted &= (line.dates >= first) & (line.dates <= last)
        wanted &= np.bincount(day_of_interval(line), np.isfinite(days.load_kw)) > 0
        grid_kw = np.full(days.record.load_kw.shape, np.nan)
        for day in wanted.nonzero()[0].tolist():
            if not isinstance(result := meter.forecast_kw(day, name, self.forecasters[name]), str):
                grid_kw[day] = result
        pair_kw = np.full((2, len(self.start_s)), np.nan)
        pair_kw[:, shared] = grid_kw.ravel()[line.position[own]], days.load_kw[own]
        return np.where(np.isfinite(pair_kw).all(axis=0), pair_kw, np.nan)
