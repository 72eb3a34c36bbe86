"""`capacity`: how much energy and power the loads can shift (Mathieu, 2012, section 5.4)."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats
from blbench.simulate.thermostatic import APPLIANCES, Appliance
from blbench.tcl import plots
from blbench.tcl.appliances import read_appliances, read_counts
from blbench.tcl.checks import require_seed
from blbench.tcl.combined import COMBINED, COMBINED_NOTE, PARTS, has_both
from blbench.tcl.experiment import stream
from blbench.tcl.result import Result
from blbench.tcl.rows import Source
from blbench.tcl.storage import Storage
from blbench.tcl.weather import Weather, read_weather

SAMPLE_LOADS = 10_000
CURVE_TEMPERATURES_C = np.arange(-30.0, 51.0)
CAPACITIES = ["energy_kwh", "power_kw"]


def capacity(
    weather: Source | Sequence[Source] | None = None,
    *,
    counts: Mapping[str, int] | Source | None = None,
    parameters: Source | None = None,
    timezone: str | None = None,
    reading: Mapping[str, str] | None = None,
    seed: int = 0,
) -> Result:
    """Find the energy and power capacity by outdoor temperature, and in each hour of weather.

    Args:
        weather: Weather files or frames. The default is a simulated year.
        counts: How many there are of each appliance, as a mapping or as rows of `appliance`,
            `count` and perhaps `station`. The default is 1,000 of each.
        parameters: Your own appliances: a CSV file or a frame of `appliance`, `parameter`, `low`
            and `high`.
        timezone: The place's time zone, if you give files.
        reading: How to read the weather: any of `temp_unit`, `temp_column`, `weather_clock` and
            `date_order`, as for `import_files`.
        seed: The seed of the simulation.

    Returns:
        The tables `peak` and `by_temperature`, for 1,000 loads, and `summary`, `hourly` and
        `duration`, for the counts. `combined_peak` and `combined_summary` are for 1,000 homes with
        both an air conditioner and a heat pump.

    Raises:
        InputError: If a file is faulty, or a setting is out of range.

    Example:
        >>> import blbench
        >>> result = blbench.tcl.capacity(counts={"refrigerator": 500})
        >>> list(result.tables["peak"]["appliance"])
        ['refrigerator']
    """
    require_seed(seed)
    known = read_appliances(parameters, APPLIANCES)
    observed = read_weather(weather, timezone, reading)
    fleet = read_counts(
        dict.fromkeys(known, 1000) if counts is None else counts, known, list(observed.stations)
    )
    stores = {name: sampled_storage(known[name], seed) for name in fleet["appliance"].unique()}
    curves = pd.concat(
        [
            store.table(1000, CURVE_TEMPERATURES_C).assign(
                appliance=name, temp_c=CURVE_TEMPERATURES_C
            )
            for name, store in stores.items()
        ],
        ignore_index=True,
    )
    hourly = _hourly(fleet, stores, observed)
    total = hourly.groupby("start")[CAPACITIES].sum()
    tables = {
        "peak": curves.groupby("appliance", sort=False, as_index=False)[list(total)].max(),
        "summary": _summary(fleet, hourly, total),
        "by_temperature": _leading(curves, "appliance", "temp_c"),
        "hourly": hourly,
        "duration": pd.DataFrame(
            {"hours": np.arange(1, len(total) + 1)}
            | {name: np.sort(column)[::-1] for name, column in total.items()}
        ),
    }
    settings = {
        "weather": observed.origin,
        "timezone": observed.timezone,
        "hours": len(total),
        "appliances": [asdict(store.appliance) for store in stores.values()],
        "seed": seed,
    }
    notes = ["The loads are simulated.", *observed.notes]
    if has_both(stores):
        stations = observed.hourly(list(fleet["station"].unique()))
        tables |= _combined_tables([stores[name] for name in PARTS], stations)
        notes.append(COMBINED_NOTE)
    return Result("capacity", settings, notes, tables, plots.draw_capacity)


def sampled_storage(appliance: Appliance, seed: int, loads: int = SAMPLE_LOADS) -> Storage:
    return Storage(appliance, appliance.draw(loads, stream(seed, f"{appliance.name} loads")))


def _leading(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    return table[[*columns, *table.columns.drop(list(columns))]]


def _hourly(fleet: pd.DataFrame, stores: dict[str, Storage], observed: Weather) -> pd.DataFrame:
    """Each row of the fleet in each hour, so that every total covers all of the fleet."""
    hours = observed.hourly(list(fleet["station"].unique()))
    pieces = []
    for name, station, count in fleet.itertuples(index=False):
        temp_c, daily_mean_c = hours[station].to_numpy().T
        table = stores[name].table(count, temp_c, daily_mean_c)
        start = hours[station].index
        pieces.append(table.assign(start=start, appliance=name, station=station, temp_c=temp_c))
    return _leading(pd.concat(pieces, ignore_index=True), "start", "appliance", "station", "temp_c")


def _summary(fleet: pd.DataFrame, hourly: pd.DataFrame, total: pd.DataFrame) -> pd.DataFrame:
    """A row for each appliance over all stations, and one for them all."""
    counts = fleet.groupby("appliance", sort=False)["count"].sum()
    by_appliance = hourly.groupby(["appliance", "start"])[list(total)].sum()
    parts = [(name, count, by_appliance.loc[name]) for name, count in counts.items()]
    return pd.DataFrame(
        {"appliance": name, "count": count} | _statistics(hours)
        for name, count, hours in [*parts, ("total", counts.sum(), total)]
    )


def _statistics(hours: pd.DataFrame) -> dict[str, float]:
    return {
        f"{statistic}_{column}": hours[column].agg(statistic)
        for column in CAPACITIES
        for statistic in ("min", "mean", "max")
    }


def _combined_tables(
    parts: Sequence[Storage], stations: Mapping[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """The best of 1,000 homes that have both `parts`, and their capacity at each station."""

    def together(temp_c: Floats, daily_mean_c: Floats) -> pd.DataFrame:
        cooling, heating = (store.table(1000, temp_c, daily_mean_c) for store in parts)
        return (cooling + heating)[CAPACITIES]

    peak = together(CURVE_TEMPERATURES_C, CURVE_TEMPERATURES_C).max()
    return {
        "combined_peak": pd.DataFrame([{"appliance": COMBINED, **peak}]),
        "combined_summary": pd.DataFrame(
            {"appliance": COMBINED, "station": station, "count": 1000}
            | _statistics(together(*hours.to_numpy().T))
            for station, hours in stations.items()
        ),
    }
