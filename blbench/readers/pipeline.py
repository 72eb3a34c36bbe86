"""The steps from a user's files to a dataset."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blbench.data.calendar import DAY_S, local_date
from blbench.data.dataset import Dataset
from blbench.data.events import EventRow, events_table
from blbench.data.series import LOAD_COLUMNS, Series
from blbench.data.sites import Site, parse_sites
from blbench.errors import InputError
from blbench.readers.contract import Readers
from blbench.readers.event_lists import Events
from blbench.readers.files import each_table
from blbench.readers.load import checks
from blbench.readers.load.assemble import assemble
from blbench.readers.log import Log
from blbench.readers.meter_files import Meters
from blbench.readers.record import build_record
from blbench.readers.settings import Settings
from blbench.readers.site_table import build_sites, filled_pairs, read_site_table
from blbench.readers.tables.sources import find_sources
from blbench.readers.weather.observations import Weather

_TYPICAL_YEAR = (
    "An EPW file usually holds a typical year, which is not the weather of any real day. Baselines "
    "that use it with real load will mislead: download observed weather for the load's dates."
)


@dataclass
class Inputs:
    """The paths that the user gave."""

    meters: list[Path]
    weather: list[Path]
    events: list[Path]
    sites: list[Path]


def _frame(series: Mapping[str, Series], columns: tuple[str, ...]) -> pd.DataFrame:
    codes = np.repeat(
        np.arange(len(series), dtype=np.int32), [len(s.time_s) for s in series.values()]
    )
    time_s, values = (np.concatenate(part) for part in zip(*series.values(), strict=True))
    times = pd.DatetimeIndex(time_s.view("datetime64[s]"), tz="UTC")
    parts = pd.Categorical.from_codes(codes, list(series)), times, values
    return pd.DataFrame(dict(zip(columns, parts, strict=True)), copy=False)


@dataclass
class Import:
    """One import. `log` fills as it goes."""

    inputs: Inputs
    settings: Settings
    readers: Readers
    log: Log

    def _meters(self, given_sites: pd.DataFrame | None) -> Meters:
        inputs, settings = self.inputs, self.settings
        settings.site_timezones = filled_pairs(given_sites, "site", "timezone")
        settings.listed_sites = frozenset(filled_pairs(given_sites, "site", "site"))
        stations = filled_pairs(given_sites, "site", "station")
        zones = {station: settings.timezone_of(site) for site, station in stations.items()}
        meters = Meters(settings, Weather(settings, zones), own_weather=not inputs.weather)
        sources = find_sources(inputs.meters, [*inputs.weather, *inputs.events, *inputs.sites])
        each_table(sources, self.readers, self.log, meters.read, settings.sheet)
        if not meters.pieces:
            raise InputError(
                "The files hold weather and no load. Give meter files, and the weather with "
                "--weather."
            )
        return meters

    def _stations(self, meters: Meters) -> dict[str, Series]:
        if self.inputs.weather:
            meters.weather.read_files(self.inputs.weather, self.readers, self.log)
        stations = meters.weather.stations()
        if not meters.weather.station_zones:
            meters.share_stations(stations)
        if meters.weather.is_typical_year:
            self.log.add("warning", _TYPICAL_YEAR)
        if self.inputs.weather and not stations:
            self.log.add("warning", "No temperature is usable, so the dataset has no weather.")
        return stations

    def _events(self, load: Mapping[str, Series], sites: Mapping[str, Site]) -> list[EventRow]:
        days = [time_s // DAY_S for series in load.values() for time_s in series.time_s[[0, -1]]]
        events = Events(self.settings, sites, (min(days) - 1, max(days) + 1))
        if self.inputs.events:
            each_table(find_sources(self.inputs.events), {}, self.log, events.read)
        return events.rows

    def build(self, described: Mapping[str, Any]) -> tuple[Dataset, dict[str, Any]]:
        """Give the dataset and its record. `described` has its name, title, licence and source."""
        log, settings = self.log, self.settings
        given_sites = read_site_table(self.inputs.sites[0], log) if self.inputs.sites else None
        meters = self._meters(given_sites)
        load, minutes = assemble(meters.pieces, settings, log)
        meters.note_file_names(load, log)
        stations = self._stations(meters)
        last_day = local_date(int(max(series.time_s[-1] for series in load.values())), "UTC")
        site_table = build_sites(
            list(load), given_sites, meters.station_of, stations, last_day, settings, log
        )
        table_name = str(self.inputs.sites[0]) if self.inputs.sites else "The table of sites"
        sites = parse_sites(site_table, table_name, strict=True)
        events = self._events(load, sites)
        log.refuse_contradictions()
        checks.check_load(load, sites, log)
        checks.check_weather(stations, load, sites, log)
        checks.check_events(events, load, log)
        dataset = Dataset.from_frames(
            _frame(load, LOAD_COLUMNS),
            site_table,
            meters.weather.frame(stations) if stations else None,
            events_table(events) if events else None,
            interval_minutes=minutes,
            **described,
        )
        return dataset, build_record(dataset, load, settings.given(), log)
