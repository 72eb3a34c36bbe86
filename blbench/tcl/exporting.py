"""`export`: a dispatched population as a dataset, on which any baseline can be scored."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blbench.data.arrays import Bools, Floats
from blbench.data.calendar import Timeline, is_holiday, timeline, weekdays_of
from blbench.data.dataset import Dataset
from blbench.data.series import WEATHER_COLUMNS, long_table
from blbench.data.weather import interval_values
from blbench.errors import InputError, counted
from blbench.simulate.thermostatic import APPLIANCES, Population
from blbench.tcl.appliances import choose, read_appliances
from blbench.tcl.checks import require_between, require_count, require_seed
from blbench.tcl.experiment import stream
from blbench.tcl.rows import Source
from blbench.tcl.sizing import sampled_storage
from blbench.tcl.steering import STEP_SECONDS, run_interval
from blbench.tcl.storage import Storage
from blbench.tcl.weather import MAX_GAP_HOURS, Weather, read_weather

INTERVAL_MINUTES = 5
QUIET_DAYS = 30  # Leaves every baseline some history.
EARLIEST_HOUR, LATEST_HOUR = 9, 19
HOLIDAYS = "US"


@dataclass(frozen=True)
class _Dispatch:
    """Intervals in which the loads are to draw `share` more than they would have."""

    intervals: range
    share: float
    day_ends: int


def export(
    weather: Source | None = None,
    *,
    appliance: str = "air-conditioner",
    parameters: Source | None = None,
    timezone: str | None = None,
    reading: Mapping[str, str] | None = None,
    sites: int = 10,
    loads_per_site: int = 200,
    days: int = 92,
    events: int = 16,
    size_pct: float = 25.0,
    seed: int = 0,
) -> Dataset:
    """Simulate 5-minute load of groups of loads that are dispatched up and down in short spells.

    Args:
        weather: A weather file or frame. The default is a simulated year.
        appliance: "air-conditioner", "heat-pump", "water-heater", "refrigerator", or one of your
            own.
        parameters: Your own appliances: a CSV file or a frame of `appliance`, `parameter`, `low`
            and `high`.
        timezone: The place's time zone, if you give files.
        reading: How to read the weather: any of `temp_unit`, `temp_column`, `weather_clock` and
            `date_order`, as for `import_files`.
        sites: How many metered groups of loads.
        loads_per_site: How many loads are in each.
        days: The dataset's length. It takes the unbroken weather in which the appliance uses most.
        events: How many dispatches: half up, and half down.
        size_pct: A dispatch, as a share of the load.
        seed: The seed of the simulation.

    Returns:
        The dataset, in memory. Its truth is what each site would have drawn without that day's
        dispatch.

    Raises:
        InputError: If a file is faulty, or a setting is out of range.
    """
    require_seed(seed)
    require_count("The number of sites", sites, 1, 1000)
    require_count("The number of loads per site", loads_per_site, 10, 1_000_000 // sites)
    require_count("The number of days", days, QUIET_DAYS + 1, 731)
    require_count("The number of events", events, 1, days)
    require_between("The size of a dispatch in percent", size_pct, 1, 100)
    (kind,) = choose([appliance], read_appliances(parameters, APPLIANCES))
    observed = read_weather(weather, timezone, reading)
    rng = stream(seed, "export")
    storage = sampled_storage(kind, seed, sites * loads_per_site)
    line, temp_c = _busiest_period(observed, sampled_storage(kind, seed, 500), days)

    day = line.position // line.intervals_per_day
    in_use = storage.in_use(np.bincount(day, temp_c) / np.bincount(day))[day]
    ambient_c = storage.ambient_c(temp_c)
    active = in_use & (storage.at(temp_c)["decrease_kw"] > 0.02 * storage.loads.rated_kw.sum())
    dispatches = _schedule(line, active, events, size_pct / 100, rng)
    population = Population(storage.loads, ambient_c[0], STEP_SECONDS, rng)
    load_kw, truth_kw = _simulate(population, ambient_c, sites, dispatches, rng)

    names = [f"feeder-{number + 1:0{len(str(sites))}d}" for number in range(sites)]
    start = pd.to_datetime(line.start_s, unit="s", utc=True)
    rows = pd.MultiIndex.from_product([names, start], names=["site", "start"])
    load, truth = (
        pd.DataFrame({"load_kw": (kw.T * in_use).round(3).ravel()}, rows).reset_index()
        for kw in (load_kw, truth_kw)
    )
    (station,) = observed.stations
    return Dataset.from_frames(
        load,
        pd.DataFrame(
            {
                "site": names,
                "timezone": observed.timezone,
                "station": station,
                "holidays": HOLIDAYS,
                "kind": kind.name,
                "capacity_kw": storage.loads.rated_kw.reshape(sites, -1).sum(axis=1).round(3),
            }
        ),
        long_table(observed.stations, WEATHER_COLUMNS).to_pandas(),
        pd.DataFrame(
            {
                "start": start[dispatch.intervals.start],
                "end": start[dispatch.intervals.stop],
                "label": "increase" if dispatch.share > 0 else "decrease",
            }
            for dispatch in dispatches
        ),
        truth=truth,
        name="tcl",
        title="Simulated thermostatic loads under fast two-way dispatch",
        interval_minutes=INTERVAL_MINUTES,
        source=f"Simulated by blbench with seed {seed}; weather: {observed.origin}",
        simulated=True,
    )


def _busiest_period(observed: Weather, storage: Storage, days: int) -> tuple[Timeline, Floats]:
    station = observed.only_station()
    line = observed.timeline(INTERVAL_MINUTES)
    temp_c = interval_values(station, line, MAX_GAP_HOURS)
    day = line.position // line.intervals_per_day
    daily_c = pd.Series(np.bincount(day, temp_c) / np.bincount(day))
    whole = daily_c.notna()
    if not (whole.rolling(days).sum() == days).any():
        longest = whole.groupby((~whole).cumsum()).sum().max()
        raise InputError(
            f"The longest unbroken run of weather is {counted(int(longest), 'whole day')}, and "
            f"{days} are wanted. Lower --days (to {QUIET_DAYS + 1} or more), or give more weather."
        )
    known_c = daily_c[whole].to_numpy()
    use_kw = pd.Series(storage.at(known_c, known_c)["baseline_kw"], daily_c.index[whole])
    last = int(use_kw.reindex(daily_c.index).rolling(days).sum().round(3).idxmax())
    first_date, last_date = line.dates[[last - days + 1, last]].tolist()
    line = timeline(observed.timezone, first_date, last_date, INTERVAL_MINUTES)
    return line, interval_values(station, line, MAX_GAP_HOURS)


def _schedule(
    line: Timeline, active: Bools, events: int, share: float, rng: np.random.Generator
) -> list[_Dispatch]:
    """Half up and half down, 15 to 60 minutes, on different working days while the loads run."""
    day, interval = np.divmod(line.position, line.intervals_per_day)
    minute = interval * INTERVAL_MINUTES
    working = (weekdays_of(line.dates) < 5) & ~is_holiday(line.dates, HOLIDAYS)
    possible = active & working[day] & (day >= QUIET_DAYS) & (minute % 15 == 0)
    possible &= (minute >= 60 * EARLIEST_HOUR) & (minute <= 60 * LATEST_HOUR)
    days = np.unique(day[possible])
    if len(days) < events:
        raise InputError(
            f"After the first {QUIET_DAYS} days, the loads run on only "
            f"{counted(len(days), 'working day')}: too few for {counted(events, 'event')}. "
            "Lower --events, raise --days, or choose an appliance that suits the weather."
        )
    signs = rng.permutation(np.resize([-1, 1], events))
    dispatches = []
    for chosen, sign in zip(np.sort(rng.choice(days, events, replace=False)), signs, strict=True):
        first = int(rng.choice(np.flatnonzero(possible & (day == chosen))))
        intervals = range(first, first + int(rng.choice([3, 6, 9, 12])))
        dispatches.append(_Dispatch(intervals, sign * share, int(np.searchsorted(day, chosen + 1))))
    return dispatches


def _simulate(
    population: Population,
    ambient_c: Floats,
    sites: int,
    dispatches: list[_Dispatch],
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Run the loads. From each dispatch, an undispatched copy gives that day's true baseline."""
    load_kw, truth_kw = np.empty((2, len(ambient_c), sites))
    starting = {dispatch.intervals.start: dispatch for dispatch in dispatches}
    latest, twins = _Dispatch(range(0), 0, 0), population
    for now, around_c in enumerate(ambient_c):
        if now in starting:
            latest, twins = starting[now], copy.copy(population)
        if now < latest.day_ends:
            truth_kw[now] = run_interval(twins, around_c, sites, None, rng)
            target_kw = (1 + latest.share) * truth_kw[now] if now in latest.intervals else None
            load_kw[now] = run_interval(population, around_c, sites, target_kw, rng)
        else:
            load_kw[now] = truth_kw[now] = run_interval(population, around_c, sites, None, rng)
    return load_kw, truth_kw
