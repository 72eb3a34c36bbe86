"""`capacity`: how much energy and power the loads can shift (Mathieu, 2012, section 5.4)."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from blbench.simulate.thermostatic import APPLIANCES, Appliance
from blbench.tcl import plots
from blbench.tcl.appliances import read_appliances, read_counts
from blbench.tcl.checks import require_seed
from blbench.tcl.experiment import stream
from blbench.tcl.result import Result
from blbench.tcl.rows import Source
from blbench.tcl.storage import Storage
from blbench.tcl.weather import Weather, read_weather

SAMPLE_LOADS = 10_000
CURVE_TEMPERATURES_C = np.arange(-30.0, 51.0)


def capacity(
    weather: Source | Sequence[Source] | None = None,
    *,
    counts: Mapping[str, int] | Source | None = None,
    parameters: Source | None = None,
    timezone: str | None = None,
    reading: Mapping[str, str] | None = None,
    seed: int = 0,
) -> Result:
    """Energy and power capacity by outdoor temperature, and in each hour of the weather.

    Without `weather` the year is simulated, and without `counts` there are 1,000 of each appliance.
    The tables are `peak` and `by_temperature`, for 1,000 loads, and `summary`, `hourly` and
    `duration`, for the counts.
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
    total = hourly.groupby("start")[["energy_kwh", "power_kw"]].sum()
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
        {"appliance": name, "count": count}
        | {
            f"{statistic}_{column}": hours[column].agg(statistic)
            for column in total
            for statistic in ("min", "mean", "max")
        }
        for name, count, hours in [*parts, ("total", counts.sum(), total)]
    )
