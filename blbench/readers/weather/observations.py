"""Weather files to observations in UTC and Celsius."""

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats
from blbench.data.covariates import Covariates, weather_table
from blbench.data.series import Series
from blbench.errors import BlbenchWarning, InputError
from blbench.files import user_path
from blbench.readers.arrays import Placed
from blbench.readers.contract import Readers
from blbench.readers.files import each_table
from blbench.readers.load.labels import station_column
from blbench.readers.load.traces import groups_of, id_labels
from blbench.readers.log import FileLog, Log, remark_line
from blbench.readers.plugin import blbench_readers
from blbench.readers.settings import Settings
from blbench.readers.tables import words
from blbench.readers.tables.numbers import decimal_mark, read_numbers
from blbench.readers.tables.sources import find_sources
from blbench.readers.tables.table import Table, listed
from blbench.readers.times.clock import Clock, Placing
from blbench.readers.times.lengths import usual_step_s
from blbench.readers.times.stamps import UNSET, refuse_absurd_dates
from blbench.readers.times.timing import Timing, find_clock, find_timing, note_clock
from blbench.readers.weather.columns import stated_unit, temperature_columns, with_time_names
from blbench.readers.weather.covariates import at_times, read_covariates
from blbench.readers.weather.temperatures import in_celsius, one_series

_AFTER_STATION = re.compile(r"[\s_-]*(temp\w*)?[\s_-]*([(\[].*[)\]])?$", re.I)


def _clock(timing: Timing, settings: Settings) -> Clock:
    table = timing.table
    clock = find_clock(table, timing.columns, settings.weather_clock, "--weather-clock")
    naive = (timing.stamps.offset_s == UNSET).any()
    if naive and clock.basis == "assumed" and table.facts.layout == "Open-Meteo":
        table.log.warn(
            "The lines that give its offset are missing, so Open-Meteo's default, UTC, is assumed. "
            "If you chose a time zone, give its offset, such as --weather-clock UTC+1."
        )
        return replace(clock, name="utc")
    if naive and clock.basis == "assumed" and not table.columns[-1].name and table.called("hour"):
        table.log.warn(
            "It has no header to say which clock its hours are on, and local time is assumed. "
            "Downloads of this kind, such as Meteostat's, are often in UTC: if so, give "
            "--weather-clock utc."
        )
    if naive and clock.basis == "assumed" and settings.clock not in (None, "local"):
        table.log.warn("--clock is for the meter files only. Set this file's with --weather-clock.")
    note_clock(table, timing.stamps, clock)
    return clock


@dataclass
class Weather:
    """Gathers observations by station. `unnamed` holds the stations named after their files."""

    settings: Settings
    station_zones: dict[str, str] = field(default_factory=dict)
    pieces: dict[str, list[Series]] = field(default_factory=dict)
    logs: dict[str, FileLog] = field(default_factory=dict)
    unnamed: set[str] = field(default_factory=set)
    is_typical_year: bool = False
    covariate_pieces: dict[str, dict[str, list[Series]]] = field(default_factory=dict)

    def _zone(self, station: str) -> str:
        zones = set(self.settings.site_timezones.values())
        if station not in self.station_zones and len(zones) == 1:
            return zones.pop()
        return self.station_zones.get(station) or self.settings.timezone_of(station)

    def add(
        self,
        log: FileLog,
        station: str,
        observed: Series,
        covariates: Mapping[str, Floats],
        placed: Placed,
    ) -> None:
        """Take in a station's temperatures, and its rows of a table's covariates."""
        if len(observed.time_s):
            self.pieces.setdefault(station, []).append(observed)
            self.logs[station] = log
            for name, values in covariates.items():
                pieces = self.covariate_pieces.setdefault(name, {}).setdefault(station, [])
                pieces.append(Series(placed.time_s, values[placed.rows]))

    def read(self, table: Table) -> str:
        """Take in a table of weather, and say what it was."""
        timing = find_timing(with_time_names(table), self.settings)
        table, stamps, wall_s = timing.table, timing.stamps, timing.stamps.wall_s
        refuse_absurd_dates(table, stamps, 1900, 150)
        station = table.called(words.STATION_COLUMNS)
        taken = [*timing.columns, *filter(None, [station])]
        columns = temperature_columns(table, taken, self.settings)
        if (step_s := usual_step_s(wall_s) or 0) > 12 * 3600:
            raise table.log.no_readings("it has no times of day. Download hourly temperatures.")
        covariates: dict[str, Floats] = {}
        others = [column for column in table.columns if column not in taken + columns]
        if len(columns) == 1:
            covariates, others = read_covariates(table, taken + columns, self.settings, step_s)
            taken = [column for column in table.columns if column not in others]
            station = station or station_column(table, taken, wall_s)
        codes, names = (
            id_labels(table, station) if station else (np.zeros(len(wall_s), int), [table.name])
        )
        clock, mark = _clock(timing, self.settings), decimal_mark(table, columns, self.settings)
        if not table.facts.layout:
            table.log.note(
                f"Columns: time in {listed(timing.columns)}; temperature in {listed(columns)}."
            )
        if unused := [column for column in others if column is not station]:
            table.log.note(f"Columns that are not kept: {listed(unused, 30)}.")
        for column in columns:
            values, observed, placed = read_numbers(table, column, mark, self.settings), {}, {}
            for code, rows in groups_of(codes):
                name = names[code] if len(columns) == 1 else _AFTER_STATION.sub("", column.name, 1)
                ends = timing.marks == "end" or timing.periods
                placing = Placing(
                    table.log, clock, self._zone(name), values[rows], table.lines[rows], ends
                )
                utc_s, keep = placing.to_utc(wall_s[rows], stamps.offset_s[rows])
                observed[name] = Series(utc_s[keep], values[rows][keep])
                placed[name] = Placed(utc_s[keep], np.arange(len(values))[rows][keep])
            zone, unit = self._zone(next(iter(observed))), stated_unit(table, column)
            converted = in_celsius(table.log, list(observed.values()), unit, zone, self.settings)
            for name, series in zip(observed, converted, strict=True):
                self.add(table.log, name, series, covariates, placed[name])
        if not station and len(columns) == 1 and table.facts.layout != "NOAA ISD-Lite":
            self.unnamed.add(table.name)
        self.is_typical_year |= table.facts.layout == "EPW"
        return "weather"

    def _join_consecutive_files(self) -> None:
        names = sorted(self.pieces, key=lambda name: self.pieces[name][0].time_s[0])
        if len(names) < 2 or not self.unnamed >= set(names) or self.station_zones:
            return
        spans = [(self.pieces[n][0].time_s[0], self.pieces[n][-1].time_s[-1]) for n in names]
        if all(later[0] >= earlier[1] for earlier, later in pairwise(spans)):
            self.pieces = {names[0]: [piece for name in names for piece in self.pieces[name]]}
            for column, pieces in self.covariate_pieces.items():
                joined = [piece for name in names for piece in pieces.get(name, ())]
                self.covariate_pieces[column] = {names[0]: joined}
            self.logs[names[0]].log.add(
                "note", "The weather files follow one another, and are one station."
            )

    def stations(self) -> dict[str, Series]:
        """Each station's observations, in time order."""
        self._join_consecutive_files()
        return {
            name: one_series(self.logs[name], self.pieces[name], name)
            for name in sorted(self.pieces)
        }

    def frame(self, stations: Mapping[str, Series]) -> pd.DataFrame:
        """The rows of weather.parquet: one for each temperature, with its covariates."""
        covariates: Covariates = {}
        for column, pieces in sorted(self.covariate_pieces.items()):
            for name in pieces.keys() & stations.keys():
                if len((known := at_times(pieces[name], stations[name].time_s)).time_s):
                    covariates.setdefault(column, {})[name] = known
        return weather_table(stations, covariates).to_pandas()

    def read_files(self, paths: Iterable[Path], readers: Readers, log: Log) -> None:
        each_table(find_sources(paths), readers, log, self.read)

    def read_alone(self, paths: Iterable[Path]) -> tuple[dict[str, Series], list[str]]:
        """Read weather files outside an import. Returns the stations and the notes, and warns."""
        log = Log()
        self.read_files(paths, blbench_readers(), log)
        stations = self.stations()
        log.refuse_contradictions()
        for remark in log.remarks("warning"):
            warnings.warn(remark_line(remark), BlbenchWarning, stacklevel=3)
        return stations, [remark_line(remark) for remark in log.remarks("note")]


def read_weather(
    path: str | Path,
    timezone: str,
    *,
    temp_unit: str | None = None,
    clock: str | None = None,
    keep_constant: bool = False,
) -> pd.DataFrame:
    """Read a weather file alone, to `station`, `time` (UTC), `temp_c` and any covariates.

    Doubts are warnings. A day of one temperature is a stuck sensor unless `keep_constant`, as in
    a what-if forecast.
    """
    weather = Weather(
        Settings(timezone, temp_unit=temp_unit, weather_clock=clock, keep_constant=keep_constant)
    )
    stations, _ = weather.read_alone([user_path(path)])
    if not stations:
        raise InputError(f"{path} holds no usable temperature. Check the file.")
    return weather.frame(stations)
