"""Outdoor temperature: the user's files or frame, or the simulated year."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blbench.data.calendar import Timeline, local_date, timeline
from blbench.data.series import WEATHER_COLUMNS, Series, join_pieces, split_table, table_from_frame
from blbench.data.weather import check_weather, interval_values
from blbench.errors import BlbenchWarning, InputError, counted, some
from blbench.files import user_path
from blbench.readers.settings import Settings, checked_timezone
from blbench.readers.weather.observations import Weather as WeatherFiles
from blbench.tcl.checks import require_one_of
from blbench.tcl.example import EXAMPLE_STATION, EXAMPLE_TIMEZONE, example_temp_c
from blbench.tcl.rows import Source, describe

MAX_GAP_HOURS = 6.0
READING_OPTIONS = ("temp_unit", "temp_column", "weather_clock", "date_order")


@dataclass(frozen=True)
class Weather:
    stations: dict[str, Series]
    timezone: str
    origin: str
    notes: list[str]
    simulated: bool = False
    typical: bool = False

    def only_station(self) -> Series:
        if len(self.stations) > 1:
            raise InputError(
                f"The weather has the stations {some(self.stations)}. Give a file of just one."
            )
        return next(iter(self.stations.values()))

    def timeline(self, interval_minutes: int) -> Timeline:
        """The local days that any station touches."""
        ends_s = [int(series.time_s[end]) for series in self.stations.values() for end in (0, -1)]
        first, last = (local_date(end(ends_s), self.timezone) for end in (min, max))
        return timeline(self.timezone, first, last, interval_minutes)

    def hourly(self, stations: list[str]) -> dict[str, pd.DataFrame]:
        """`temp_c` and its `daily_mean_c` at each station, in the hours that they all cover."""
        line = self.timeline(60)
        temp_c = pd.DataFrame(
            {s: interval_values(self.stations[s], line, MAX_GAP_HOURS) for s in stations},
            pd.to_datetime(line.start_s, unit="s", utc=True),
        )
        daily_mean_c = temp_c.groupby(line.position // 24).transform("mean")
        known = temp_c.notna().all(axis=1).to_numpy()
        if not known.any():
            raise InputError(
                f"No hour has a temperature at {some(stations)}. Give readings less than "
                f"{MAX_GAP_HOURS:g} hours apart, over the same days for every station."
            )
        covered = np.flatnonzero(temp_c.notna().any(axis=1))
        if lost := int(covered[-1] - covered[0] + 1 - known.sum()):
            warnings.warn(
                f"Gaps in the weather leave out {counted(lost, 'hour')}; {known.sum():,} remain.",
                BlbenchWarning,
                stacklevel=4,
            )
        return {
            s: pd.DataFrame({"temp_c": temp_c[s], "daily_mean_c": daily_mean_c[s]})[known]
            for s in stations
        }


def required_timezone(timezone: str | None) -> str:
    if timezone is None:
        raise InputError(
            "Your own weather or prices need --timezone, with a name such as America/New_York."
        )
    return checked_timezone(timezone)


def read_weather(
    weather: Source | Sequence[Source] | None,
    timezone: str | None,
    reading: Mapping[str, str] | None,
) -> Weather:
    """Read files as `blbench import` does, or a frame of `time`, `temp_c` and maybe `station`."""
    if weather is None:
        if timezone is not None or reading:
            raise InputError(
                "--timezone and the options for reading weather describe your own files. "
                "Add --weather, or remove them to use the simulated year."
            )
        note = "The weather is a simulated year in a hot inland valley."
        return Weather(
            {EXAMPLE_STATION: example_temp_c()}, EXAMPLE_TIMEZONE, "simulated", [note], True
        )
    timezone = required_timezone(timezone)
    for option in reading or {}:
        require_one_of("option for reading weather", option, READING_OPTIONS)
    if isinstance(weather, pd.DataFrame):
        if reading:
            raise InputError("`reading` is for files. A frame's `temp_c` is taken as it is.")
        found = Weather(_from_frame(weather), timezone, describe(weather), [])
    else:
        paths = [user_path(p) for p in ([weather] if isinstance(weather, str | Path) else weather)]
        found = _from_files(paths, timezone, dict(reading or {}))
    stations = {name: series for name, series in found.stations.items() if len(series.time_s)}
    if not stations:
        raise InputError(f"The weather ({found.origin}) holds no temperatures. Give another.")
    check_weather(stations, "The weather")
    return replace(found, stations=stations)


def _from_frame(frame: pd.DataFrame) -> dict[str, Series]:
    named = frame if "station" in frame else frame.assign(station="station")
    table = table_from_frame(named, WEATHER_COLUMNS, "weather")
    return join_pieces(split_table(table, WEATHER_COLUMNS, "weather"), "weather")


def _from_files(paths: list[Path], timezone: str, reading: dict[str, Any]) -> Weather:
    files = WeatherFiles(Settings(timezone, **reading))
    stations, notes = files.read_alone(paths)
    origin = ", ".join(path.name for path in paths)
    return Weather(stations, timezone, origin, notes, typical=files.is_typical_year)
