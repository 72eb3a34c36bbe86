"""`ac-homes`: a simulated summer of air-conditioner circuits under direct load control.

The setting follows the private data of Horowitz, Mauch and Sowell (2013, section 2 and Tables 1
and 2): three regions, the units' sizes, 3-minute on/off readings summed to hours, and eight
cycling events. The houses are the air conditioners of Mathieu (2012, Table 5.2), scaled to those
sizes. The weather, the households' habits and the shocks are assumptions, fitted to nothing.
"""

import copy
from dataclasses import dataclass, replace

import holidays
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from blbench.data.arrays import Bools, Floats
from blbench.data.dataset import Dataset
from blbench.errors import InputError
from blbench.simulate.thermostatic import APPLIANCES, Loads, Population

TIMEZONE = "America/New_York"
FIRST_DAY = "2010-06-01"
DAYS = 123
HOURS = 24 * DAYS
STEPS_PER_HOUR = 20
EVENT_HOURS = ((14, 18), (15, 17), (13, 17), (16, 17), (14, 17), (14, 18), (15, 18), (15, 17))
FIRST_EVENT_DAY = 35  # Leaves every baseline some history.
SWITCHED_OFF_C = 50.0  # A setback that no room reaches.


@dataclass(frozen=True)
class _Region:
    name: str
    share: float
    midsummer_c: float
    daily_swing_c: float


REGIONS = (
    _Region("metro", share=0.39, midsummer_c=26.0, daily_swing_c=4.0),
    _Region("shore", share=0.15, midsummer_c=24.5, daily_swing_c=5.5),
    _Region("rural", share=0.46, midsummer_c=25.0, daily_swing_c=5.0),
)


@dataclass(frozen=True)
class _Summer:
    """All that drives the homes, hours by homes. It is the same with and without events."""

    ambient_c: Floats
    setback_c: Floats

    def run_hour(self, homes: Population, hour: int, held_off: Bools | None = None) -> Floats:
        """Advance the homes by one hour, and return their mean load."""
        steps_on = np.zeros(len(homes.loads))
        for step in range(STEPS_PER_HOUR):
            calling = homes.on
            if held_off is not None:
                homes.on = calling & ~held_off[step]
            steps_on += homes.on
            homes.step(self.ambient_c[hour], setback_c=self.setback_c[hour])
            if held_off is not None:
                # The switch stops only the compressor, so restore the thermostat's call for
                # cooling.
                homes.on = homes.on | (calling & (homes.position >= 0))
        return np.round(steps_on / STEPS_PER_HOUR * homes.loads.rated_kw, 4)


def simulate_ac_homes(sites: int = 470, seed: int = 0) -> Dataset:
    """Simulate hourly air-conditioner load from 1 June to 1 October, with its no-event truth.

    The load differs from the truth only from the start of an event to the end of that day.
    """
    if sites < 1:
        raise InputError(f"ac-homes needs at least 1 site, not {sites}.")
    if seed < 0:
        raise InputError(f"The seed must be 0 or more, not {seed}.")
    # Separate streams give every size of portfolio the same weather and events.
    weather_rng, rng = np.random.default_rng(seed).spawn(2)
    clock = pd.date_range(FIRST_DAY, periods=HOURS + 1, freq="h", tz=TIMEZONE)
    working = _working_days(clock[:HOURS:24])
    observed_c = _outdoor_temp_c(weather_rng)
    outdoor_c = (observed_c[:-1] + observed_c[1:]) / 2
    events = _event_hours(outdoor_c, working)

    bounds = np.cumsum([region.share for region in REGIONS])
    region = np.searchsorted(bounds, (np.arange(sites) + 0.5) / sites)
    loads = _houses(sites, rng)
    summer = _Summer(
        ambient_c=outdoor_c[:, region] + _heat_gains_c(region, weather_rng, rng),
        setback_c=_setbacks_c(outdoor_c[:, region], working, rng),
    )
    cycling_pct = rng.choice([50, 75, 100], sites, p=[0.47, 0.29, 0.24])
    load_kw, truth_kw = _run(loads, summer, events, cycling_pct, rng)

    utc = clock.tz_convert("UTC")
    site_table = _site_table(region, loads, cycling_pct)
    names = [region.name for region in REGIONS]
    weather = _long(observed_c, names, utc, ("station", "time", "temp_c"))
    load, truth = (
        _long(kw, list(site_table["site"]), utc[:-1], ("site", "start", "load_kw"))
        for kw in (load_kw, truth_kw)
    )
    return Dataset.from_frames(
        load,
        site_table,
        weather[weather["station"].isin(site_table["station"])],
        pd.DataFrame(
            [(utc[hours.start], utc[hours.stop], "cycling") for hours in events],
            columns=["start", "end", "label"],
        ),
        truth=truth,
        name="ac-homes",
        title="Simulated air-conditioner circuits under direct load control",
        interval_minutes=60,
        licence="CC0-1.0",
        source=f"Simulated by blbench with seed {seed}; no metered air-conditioner data was used",
        simulated=True,
    )


def _run(
    loads: Loads,
    summer: _Summer,
    events: list[range],
    cycling_pct: NDArray[np.int64],
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Run the summer without events, and each event's day again from the same state with it."""
    homes = Population(loads, 20.0, 3600 / STEPS_PER_HOUR, rng)
    # Each switch holds its unit off for its share of every event hour, starting at its own minute.
    phase = np.arange(STEPS_PER_HOUR)[:, None] + rng.integers(STEPS_PER_HOUR, size=len(loads))
    held_off = phase % STEPS_PER_HOUR < STEPS_PER_HOUR * cycling_pct / 100
    event_from = {hours.start: hours for hours in events}
    truth_kw = np.empty((HOURS, len(loads)))
    controlled_kw = {}
    for hour in range(HOURS):
        if event := event_from.get(hour):
            twins = copy.copy(homes)
            for later in range(hour, (hour // 24 + 1) * 24):
                held = held_off if later in event else None
                controlled_kw[later] = summer.run_hour(twins, later, held)
        truth_kw[hour] = summer.run_hour(homes, hour)
    load_kw = truth_kw.copy()
    load_kw[list(controlled_kw)] = list(controlled_kw.values())
    return load_kw, truth_kw


def _houses(count: int, rng: np.random.Generator) -> Loads:
    """Shrink each house with its air conditioner, which leaves its temperatures as they were."""
    large = APPLIANCES["air-conditioner"].draw(count, rng)
    scale = rng.lognormal(np.log(2.45), 0.28, count).round(2) / large.rated_kw
    return replace(
        large,
        transfer_kw=large.transfer_kw * scale,
        resistance_c_per_kw=large.resistance_c_per_kw / scale,
        capacitance_kwh_per_c=large.capacitance_kwh_per_c * scale,
    )


def _wander(shape: tuple[int, int], memory_h: float, rng: np.random.Generator) -> Floats:
    """Hourly first-order autoregressive series of unit variance, one a column."""
    kept = np.exp(-1 / memory_h)
    series = rng.standard_normal(shape)
    for hour in range(1, shape[0]):
        series[hour] = kept * series[hour - 1] + np.sqrt(1 - kept**2) * series[hour]
    return series


def _outdoor_temp_c(rng: np.random.Generator) -> Floats:
    """Readings on the hour, by region: the season, the day, shared fronts and local weather."""
    hour = np.arange(HOURS + 1)[:, None]
    season_c = 12 * (np.cos(2 * np.pi * (hour / 24 - 52) / 365) - 1)
    daily = np.cos(2 * np.pi * (hour - 15.5) / 24)
    temp_c: Floats = (
        np.array([region.midsummer_c for region in REGIONS])
        + season_c
        + daily * np.array([region.daily_swing_c for region in REGIONS])
        + 2.5 * _wander((HOURS + 1, 1), 72, rng)
        + 0.8 * _wander((HOURS + 1, len(REGIONS)), 12, rng)
    )
    return temp_c.round(1)


def _heat_gains_c(
    region: NDArray[np.intp], weather_rng: np.random.Generator, rng: np.random.Generator
) -> Floats:
    """Sun, humidity and indoor activity, as extra degrees outdoors that no station records."""
    homes = len(region)
    hour = np.arange(HOURS)[:, None] % 24 + 0.5
    clear_sky = np.clip(0.75 + 0.25 * _wander((HOURS, len(REGIONS)), 8, weather_rng), 0.1, 1)
    humidity_c = 0.8 * _wander((HOURS, len(REGIONS)), 18, weather_rng)
    sun = np.cos(np.pi * np.clip((hour - rng.uniform(12, 15, homes)) / 13, -0.5, 0.5))
    sun_c = sun * clear_sky[:, region] * rng.uniform(2, 7, homes)
    evening = np.exp(-(((hour - rng.uniform(17.5, 20.5, homes)) / 2) ** 2))
    activity = (1 + evening) * np.exp(0.5 * _wander((HOURS, homes), 3, rng))
    gains_c: Floats = sun_c + humidity_c[:, region] + activity * rng.uniform(0.5, 2, homes)
    return gains_c


def _setbacks_c(outdoor_c: Floats, working: Bools, rng: np.random.Generator) -> Floats:
    """How far each thermostat is from its usual setting, hour by hour."""
    homes = outdoor_c.shape[1]
    by_day = (DAYS, 1, homes)
    hour = np.arange(24)[:, None]

    commutes = (rng.random(homes) < 0.45) & working[:, None, None] & (rng.random(by_day) < 0.9)
    back = rng.uniform(16, 19, homes) + rng.normal(0, 0.75, by_day)
    at_work = commutes & (hour >= rng.integers(7, 10, homes)) & (hour < back)
    asleep = (rng.random(homes) < 0.3) & ((hour >= 22) | (hour < 6))
    setback_c = at_work * rng.uniform(2, 4, homes) + asleep * rng.uniform(-1.5, 1.5, homes)
    setback_c = setback_c + rng.normal(0, 0.4, by_day)

    daily_mean_c = outdoor_c.reshape(DAYS, 24, homes).mean(axis=1, keepdims=True)
    windows_open = daily_mean_c < rng.normal(20, 2, homes) + rng.normal(0, 1, by_day)
    away_c = np.where(rng.random(homes) < 0.5, SWITCHED_OFF_C, 5.0)
    setback_c = np.where(_days_away(homes, rng)[:, None, :], away_c, setback_c)
    return np.where(windows_open, SWITCHED_OFF_C, setback_c).reshape(HOURS, homes)


def _days_away(homes: int, rng: np.random.Generator) -> Bools:
    """Up to two trips of 3 to 10 days for each household, most often in early August."""
    trips = (2, homes)
    first = rng.triangular(0, 65, DAYS, trips)
    length = rng.integers(3, 11, trips) * (rng.random(trips) < 0.6)
    day = np.arange(DAYS)[:, None, None]
    return np.asarray(((day >= first) & (day < first + length)).any(axis=1))


def _working_days(days: pd.DatetimeIndex) -> Bools:
    closed = holidays.country_holidays("US", years=days[0].year)
    return np.array([day.weekday() < 5 and day.date() not in closed for day in days])


def _event_hours(outdoor_c: Floats, working: Bools) -> list[range]:
    """Call the events on the hottest working days, never two days running."""
    peak_c = outdoor_c.mean(axis=1).reshape(DAYS, 24).max(axis=1)
    days: list[int] = []
    for day in np.argsort(-peak_c, kind="stable").tolist():
        if working[day] and day >= FIRST_EVENT_DAY and not {day - 1, day + 1} & set(days):
            days.append(day)
    chosen = zip(sorted(days[: len(EVENT_HOURS)]), EVENT_HOURS, strict=True)
    return [range(24 * day + start, 24 * day + end) for day, (start, end) in chosen]


def _site_table(
    region: NDArray[np.intp], loads: Loads, cycling_pct: NDArray[np.int64]
) -> pd.DataFrame:
    regions = [REGIONS[index].name for index in region]
    digits = max(3, len(str(len(region))))
    return pd.DataFrame(
        {
            "site": [f"home-{number + 1:0{digits}d}" for number in range(len(region))],
            "timezone": TIMEZONE,
            "station": regions,
            "holidays": "US",
            "group": regions,
            "kind": "air-conditioner",
            "capacity_kw": loads.rated_kw.round(4),
            "cycling_pct": cycling_pct,
        }
    )


def _long(
    values: Floats, names: list[str], times: pd.DatetimeIndex, columns: tuple[str, str, str]
) -> pd.DataFrame:
    """Turn times by names into one row for each name and time."""
    rows = pd.MultiIndex.from_product([names, times], names=columns[:2])
    return pd.DataFrame({columns[2]: values.T.ravel()}, index=rows).reset_index()
