"""One site's forecast of one day, which sees load up to two days before."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from blbench.data.arrays import Floats, frozen
from blbench.data.calendar import Timeline
from blbench.data.series import NO_READINGS, Series
from blbench.data.weather import interval_values
from blbench.method.contract import Baseline, Method
from blbench.method.record import Record
from blbench.method.sealed_event import LARGEST_KW, SealedEvent
from blbench.study.admissible import SiteDays

# A site's size is its mean absolute load over this many known days.
_SIZE_DAYS = 28
# Weather forecasts come as much as six hours apart.
_FORECAST_GAP_HOURS = 6.01


def forecast_day(record: Record, day: int, method: Method, name: str, seed: int) -> Baseline:
    """Predict a whole day with the day before hidden. It raises what the method raised.

    A method that cannot predict through a gap in the weather gives NaN there.
    """
    per_day = record.intervals_per_day
    sealed_event = SealedEvent(record, day * per_day, (day + 1) * per_day, seed, blind_days=1)
    try:
        return sealed_event.baseline(method, name, day)
    except Exception:
        has_temp = np.isfinite(record.temp_c[day])
        if has_temp.all() or not has_temp.any():
            raise
    result = sealed_event.baseline(method, name, day, frozen(has_temp))
    usable = np.abs(result.load_kw) < LARGEST_KW
    return replace(result, load_kw=np.where(usable, result.load_kw, np.nan))


def _on_grid(expected: Series, line: Timeline, max_gap_hours: float) -> Floats:
    if len(expected.time_s):
        # An hourly file that ends at 23:00 is meant to cover the day's last hour.
        ends_s = np.concatenate([expected.time_s[:1] - 3600, expected.time_s])
        time_s = np.append(ends_s, ends_s[-1] + 3600)
        expected = Series(time_s, np.pad(expected.values, 1, "edge"))
    gap_hours = max(max_gap_hours, _FORECAST_GAP_HOURS)
    return line.to_grid(interval_values(expected, line, gap_hours))


def expected_weather(
    expected: Mapping[str, Series], site_days: SiteDays, max_gap_hours: float
) -> dict[str, Floats]:
    """Lay out a forecast of each column of a site's weather as days by intervals.

    A covariate that was not forecast is NaN, since what was later observed must not stand in.
    """
    return {
        name: _on_grid(expected.get(name, NO_READINGS), site_days.timeline, max_gap_hours)
        for name in ("temp_c", *site_days.weather)
    }


def as_first_forecast(record: Record, day: int, expected: Mapping[str, Floats]) -> Record:
    """The record as it stood the day before `day`, whose weather was itself still a forecast."""
    weather = {}
    for name, observed in {"temp_c": record.temp_c, **record.weather}.items():
        values = observed.copy()
        values[day] = expected[name][day]
        if day:
            before = expected[name][day - 1]
            values[day - 1] = np.where(np.isnan(before), values[day - 1], before)
        weather[name] = frozen(values)
    return replace(record, temp_c=weather.pop("temp_c"), weather=weather)


def sizes_kw(record: Record) -> Floats:
    """For each day, the site's mean absolute load in its last 28 known days that have readings."""
    read = np.isfinite(record.metered_kw)
    days = np.flatnonzero(read.any(axis=1))
    sums = np.stack([np.nansum(np.abs(record.metered_kw[days]), axis=1), read[days].sum(axis=1)])
    running = np.pad(sums.cumsum(axis=1), ((0, 0), (1, 0)))
    stop = np.searchsorted(days, np.arange(len(record.dates)) - 1)
    total_kw, readings = running[:, stop] - running[:, np.maximum(stop - _SIZE_DAYS, 0)]
    size_kw: Floats = total_kw / np.maximum(readings, 1)
    return size_kw
