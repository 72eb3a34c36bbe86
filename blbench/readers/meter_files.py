"""Gathering load from the meter files."""

import hashlib
from dataclasses import dataclass, field, replace
from itertools import pairwise

from blbench.data.series import Series
from blbench.errors import some
from blbench.readers.arrays import Placed
from blbench.readers.load.assemble import Pieces
from blbench.readers.load.intervals import to_intervals
from blbench.readers.load.traces import Traces, read_traces
from blbench.readers.log import Log
from blbench.readers.settings import Settings
from blbench.readers.tables.table import Table
from blbench.readers.times.lengths import usual_step_s
from blbench.readers.weather.columns import stated_unit
from blbench.readers.weather.covariates import read_covariates
from blbench.readers.weather.observations import Weather
from blbench.readers.weather.temperatures import in_celsius


@dataclass
class Meters:
    """Gathers readings by site and channel, and the weather that stands in the same files.

    `own_weather` is false where weather files were given, which then take precedence.
    """

    settings: Settings
    weather: Weather
    own_weather: bool
    pieces: Pieces = field(default_factory=dict)
    station_of: dict[str, str] = field(default_factory=dict)
    unnamed: set[str] = field(default_factory=set)

    def read(self, table: Table) -> str:
        """Take in a table, and say whether it was load or weather."""
        settings = self.settings if self.own_weather else replace(self.settings, temp_column=None)
        source = read_traces(table, settings)
        if source is None:
            return self.weather.read(table)
        if self.settings.site and len({trace.site for trace in source.traces}) > 1:
            raise table.log.refusal(
                "it holds several sites, so --site cannot name them. Leave it out, or give "
                "--columns parts if its columns add up to one site's load."
            )
        for trace in source.traces:
            if not trace.site and not self.settings.site:
                self.unnamed.add(table.name)
            trace.site = self.settings.site or trace.site or table.name
        converted = list(to_intervals(source, self.settings))
        self.station_of |= source.stations
        for trace, readings, _ in converted:
            self.pieces.setdefault(trace.site, {}).setdefault(trace.channel, []).append(readings)
        self._add_temperatures(source, {t.site: placed for t, _, placed in converted if placed})
        return "load"

    def _add_temperatures(self, source: Traces, by_site: dict[str, Placed]) -> None:
        table, column = source.timing.table, source.temperature_column
        if not column or not by_site or source.temperatures is None:
            return
        if not self.own_weather:
            table.log.note(f"The temperatures in {column} are not used, as --weather is given.")
            return
        zone = self.settings.timezone_of(next(iter(by_site)))
        read = [Series(time_s, source.temperatures[rows]) for time_s, rows in by_site.values()]
        converted = in_celsius(table.log, read, stated_unit(table, column), zone, self.settings)
        step_s = usual_step_s(source.timing.stamps.wall_s)
        covariates, _ = read_covariates(table, [column], self.settings, step_s)
        table.log.note(f"Temperature is read from {column}.")
        for site, observed in zip(by_site, converted, strict=True):
            if len(observed.time_s):
                station = self.station_of.setdefault(site, site)
                self.weather.add(table.log, station, observed, covariates, by_site[site])

    def share_stations(self, stations: dict[str, Series]) -> None:
        """Sites whose own temperatures are the same share one station, and so one zone."""
        first_with: dict[bytes, str] = {}
        for site in sorted(site for site, station in self.station_of.items() if site == station):
            if site in stations:
                time_s, temp_c = stations[site]
                key = hashlib.sha256(time_s.tobytes() + temp_c.tobytes()).digest()
                self.station_of[site] = first_with.setdefault(key, site)
                if self.station_of[site] != site:
                    del stations[site]

    def note_file_names(self, load: dict[str, Series], log: Log) -> None:
        """Say when sites are named after files, which may really be months of one site."""
        names = sorted(self.unnamed & load.keys(), key=lambda site: load[site].time_s[0])
        if len(names) > 1 and all(
            load[later].time_s[0] > load[earlier].time_s[len(load[earlier].time_s) // 2]
            for earlier, later in pairwise(names)
        ):
            log.add(
                "warning",
                f"{some(names)} are read as separate sites, but they follow one another in time. "
                "If they are one meter, give --site NAME.",
            )
        elif names:
            log.add("note", "Sites named after their file or sheet: {n}.", count=len(names))
