"""The demo's calendar and its two simulated climates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from blbench.data.arrays import Floats
from blbench.data.calendar import holiday_dates

YEAR = 2024
TIMEZONE = "America/Los_Angeles"
_STANDARD_OFFSET_HOURS = -8
_LATITUDE = np.radians(38.0)
_LAGS_HOURS = (1.5, 6.0, 30.0)
# Weather starts a week early, because a building's load depends on the days before.
_LEAD_DAYS = 7
_HOURS = np.arange(-24 * _LEAD_DAYS, 24 * 368, dtype=float)
_HOUR_ZERO = pd.Timestamp(YEAR, 1, 1, tz="UTC") - pd.Timedelta(hours=_STANDARD_OFFSET_HOURS)


@dataclass(frozen=True)
class Calendar:
    """The simulated intervals, placed on the local clock."""

    start: pd.DatetimeIndex  # UTC, for each interval
    elapsed_hours: Floats  # from the year's start to each interval's midpoint
    clock_hour: Floats  # of each midpoint
    day: NDArray[np.intp]  # each interval's position in `dates`
    dates: pd.DatetimeIndex
    weekday: NDArray[np.intp]  # for each date, as are the next two
    day_of_year: NDArray[np.intp]
    working: NDArray[np.bool_]


def make_calendar(interval_minutes: int, season_only: bool) -> Calendar:
    first, last = ("05-01", "10-31") if season_only else ("01-01", "12-31")
    dates = pd.date_range(f"{YEAR}-{first}", f"{YEAR}-{last}")
    end = dates[-1] + pd.Timedelta(days=1)
    local = pd.date_range(
        dates[0], end, freq=f"{interval_minutes}min", tz=TIMEZONE, inclusive="left"
    )
    half_interval_hours = interval_minutes / 120
    closed = holiday_dates("US", YEAR)
    return Calendar(
        start=local.tz_convert("UTC"),
        elapsed_hours=np.asarray((local - _HOUR_ZERO) / pd.Timedelta(hours=1))
        + half_interval_hours,
        clock_hour=np.asarray(local.hour + local.minute / 60) + half_interval_hours,
        day=np.asarray(local.day_of_year - dates[0].day_of_year, dtype=np.intp),
        dates=dates,
        weekday=np.asarray(dates.day_of_week, dtype=np.intp),
        day_of_year=np.asarray(dates.day_of_year, dtype=np.intp),
        working=np.array([date.weekday() < 5 and date not in closed for date in dates.date]),
    )


def wander(rng: np.random.Generator, hours: Floats, step_hours: float) -> Floats:
    """Noise of about unit size that forgets its past within two steps."""
    position = (hours - hours[0]) / step_hours + rng.random()
    knot = position.astype(np.intp)
    values = rng.normal(0, 1.22, knot[-1] + 2)
    noise: Floats = values[knot] + np.diff(values)[knot] * (position - knot)
    return noise


@dataclass(frozen=True)
class _Normals:
    mean_c: float
    seasonal_c: float
    daily_c: float
    spells_c: float
    cloud: float


_NORMALS = {
    "valley": _Normals(mean_c=17.5, seasonal_c=8.0, daily_c=7.0, spells_c=3.0, cloud=-1.8),
    "coast": _Normals(mean_c=15.5, seasonal_c=4.0, daily_c=4.2, spells_c=2.6, cloud=-0.6),
}
STATIONS = tuple(_NORMALS)


@dataclass(frozen=True)
class Climate:
    """What the buildings around one station feel. The station reports only the temperature."""

    air_c: Floats
    lagged_c: Floats  # a row for each of light, medium and heavy construction
    sun: Floats  # 0 at night, near 1 at a clear midsummer noon
    humidity: Floats  # about unit size
    activity: Floats  # about unit size: the town is busier on some days
    observations: pd.DataFrame
    daily_high_c: Floats  # for every day of the year, whatever the calendar


def _lag(temp_c: Floats, lag_hours: float) -> Floats:
    weights = np.exp(-np.arange(24 * _LEAD_DAYS) / lag_hours)
    return np.convolve(temp_c, weights / weights.sum())[: len(temp_c)]


def _clear_sky() -> Floats:
    declination = np.radians(-23.4) * np.cos(2 * np.pi * (_HOURS / 24 + 10) / 366)
    turn = np.cos(2 * np.pi * (_HOURS - 12) / 24)
    height = (
        np.sin(_LATITUDE) * np.sin(declination) + np.cos(_LATITUDE) * np.cos(declination) * turn
    )
    return np.asarray(np.maximum(height, 0))


def _observe(rng: np.random.Generator, station: str, air_c: Floats) -> pd.DataFrame:
    """Report as an airport does: at 53 minutes past, with a few reports lost."""
    hours = _HOURS[24 * (_LEAD_DAYS - 1) : -24] + 53 / 60
    temp_c = np.interp(hours, _HOURS, air_c) + rng.normal(0, 0.3, len(hours))
    reported = rng.random(len(hours)) > 0.01
    down_from = 24 * rng.integers(70, 120)
    reported[down_from : down_from + 14] = False
    time = _HOUR_ZERO + pd.to_timedelta(np.round(hours * 60), unit="min")
    return pd.DataFrame({"station": station, "time": time, "temp_c": temp_c.round(1)})[reported]


def make_climate(station: str, calendar: Calendar, seed: int) -> Climate:
    normals = _NORMALS[station]
    region = np.random.default_rng([seed, 0])
    rng = np.random.default_rng([seed, 1, STATIONS.index(station)])
    summer = np.cos(2 * np.pi * (_HOURS / 24 - 208) / 366)
    spells = 0.75 * wander(region, _HOURS, 96) + 0.35 * wander(region, _HOURS, 30)
    spells += 0.5 * wander(rng, _HOURS, 48)
    overcast = normals.cloud - summer - 0.6 * spells + wander(rng, _HOURS, 14)
    cloud = 1 / (1 + np.exp(-overcast - 0.6 * wander(rng, _HOURS, 2)))
    phase = 2 * np.pi * (_HOURS - 15.5) / 24
    daily = (np.cos(phase) + 0.18 * np.cos(2 * phase + 0.9)) * (1.15 - 0.5 * _lag(cloud, 4))
    air_c = normals.mean_c + normals.seasonal_c * summer + normals.spells_c * spells
    air_c += normals.daily_c * (1 + 0.15 * summer) * daily + 0.6 * wander(rng, _HOURS, 3)

    def sampled(hourly: Floats) -> Floats:
        return np.interp(calendar.elapsed_hours, _HOURS, hourly)

    humidity, activity = wander(rng, _HOURS, 40), wander(rng, _HOURS, 24)
    observations = _observe(rng, station, air_c)
    margin = pd.Timedelta(days=1)
    in_span = observations["time"].between(calendar.start[0] - margin, calendar.start[-1] + margin)
    return Climate(
        air_c=sampled(air_c),
        lagged_c=np.array([sampled(_lag(air_c, lag_hours)) for lag_hours in _LAGS_HOURS]),
        sun=sampled(_clear_sky() * (1 - 0.8 * cloud)),
        humidity=sampled(humidity),
        activity=sampled(activity),
        observations=observations[in_span],
        daily_high_c=air_c.reshape(-1, 24).max(axis=1)[_LEAD_DAYS:],
    )
