"""Making a dataset of the files that a user has."""

import json
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blbench.data.calendar import DAY_S, holiday_dates
from blbench.data.dataset import Dataset
from blbench.data.events import events_table
from blbench.data.files import require_unused
from blbench.data.series import LOAD_COLUMNS, WEATHER_COLUMNS, Series
from blbench.data.sites import parse_sites
from blbench.errors import BlbenchWarning, InputError
from blbench.method.registry import Registry
from blbench.readers import checks
from blbench.readers.assemble import assemble
from blbench.readers.event_lists import Events
from blbench.readers.files import each_table
from blbench.readers.load import Meters
from blbench.readers.log import Log
from blbench.readers.record import build_record, record_lines, warning_lines
from blbench.readers.settings import Settings
from blbench.readers.site_table import build_sites, filled_pairs, read_site_table
from blbench.readers.sources import find_sources
from blbench.readers.weather import Weather

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None
Texts = str | Iterable[str] | None
_TYPICAL_YEAR = (
    "An EPW file usually holds a typical year, which is not the weather of any real day. Baselines "
    "that use it with real load will mislead: download observed weather for the load's dates."
)


def _paths(given: Paths) -> list[Path]:
    items = [given] if isinstance(given, str | os.PathLike) else given or ()
    return [Path(item).expanduser() for item in items]


def _texts(given: Texts) -> tuple[str, ...]:
    return tuple(map(str, [given] if isinstance(given, str | int | float) else given or ()))


def _frame(series: Mapping[str, Series], columns: tuple[str, ...]) -> pd.DataFrame:
    codes = np.repeat(
        np.arange(len(series), dtype=np.int32), [len(s.time_s) for s in series.values()]
    )
    time_s, values = (np.concatenate(part) for part in zip(*series.values(), strict=True))
    times = pd.DatetimeIndex(time_s.view("datetime64[s]"), tz="UTC")
    parts = pd.Categorical.from_codes(codes, list(series)), times, values
    return pd.DataFrame(dict(zip(columns, parts, strict=True)), copy=False)


def _save(dataset: Dataset, record: dict[str, Any], out: Path) -> None:
    lines = [*record_lines(record), "", *(f"Warning: {line}" for line in warning_lines(record))]
    files = {"import.json": json.dumps(record, indent=2), "import.txt": "\n".join(lines).strip()}
    dataset.save(out, {name: f"{text}\n" for name, text in files.items()})
    for line in warning_lines(record):
        warnings.warn(line, BlbenchWarning, stacklevel=3)


def import_files(
    files: Paths,
    out: str | os.PathLike[str],
    *,
    timezone: str | None = None,
    weather: Paths = None,
    events: Paths = None,
    sites: str | os.PathLike[str] | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    clock: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    duplicates: str | None = None,
    readings: str | None = None,
    hour_25: str | None = None,
    interval: int | None = None,
    missing: Texts = None,
    sheet: str | None = None,
    site: str | None = None,
    site_column: str | None = None,
    time_column: Texts = None,
    value_column: Texts = None,
    temp_column: str | None = None,
    temp_unit: str | None = None,
    weather_clock: str | None = None,
    event_window: str | None = None,
    holidays: str | None = None,
    name: str | None = None,
    title: str = "",
    licence: str = "",
    source: str = "",
    plugins: Paths = None,
) -> Dataset:
    """Read meter, weather and event files into a new dataset folder `out`, and open it.

    Each keyword is the flag of `blbench import` with the same name. Where a file is ambiguous
    this raises `InputError`, naming the flag that settles it. What was read, assumed and repaired
    is written to import.txt and import.json in `out`; what looks wrong is a `BlbenchWarning`.
    """
    out, log = Path(out).expanduser(), Log()
    settings = Settings(
        timezone=timezone,
        unit=unit,
        stamps=stamps,
        clock=clock,
        date_order=date_order,
        decimal=decimal,
        duplicates=duplicates,
        readings=readings,
        hour_25=hour_25,
        interval=interval,
        missing=_texts(missing),
        sheet=sheet,
        site=site and site.strip(),
        site_column=site_column,
        time_columns=_texts(time_column),
        value_columns=_texts(value_column),
        temp_column=temp_column,
        temp_unit=temp_unit,
        weather_clock=weather_clock,
        event_window=event_window,
    )
    flags = {
        key.removesuffix("s") if key.endswith("columns") else key: value
        for key, value in asdict(settings).items()
        if value
    }
    require_unused(out)
    holiday_dates(holidays or "none", 2020)
    if not _paths(files):
        raise InputError("No meter files are given. Name one or more files or folders.")
    if event_window and not events:
        raise InputError("--event-window gives hours to the dates in --events. Give that file too.")
    readers = Registry(_paths(plugins)).collect("blbench_readers")
    given_sites = read_site_table(_paths(sites)[0], log) if sites else None
    settings.site_timezones = filled_pairs(given_sites, "site", "timezone")

    station_zones = {
        station: settings.timezone_of(site)
        for site, station in filled_pairs(given_sites, "site", "station").items()
    }
    observed = Weather(settings, station_zones)
    meters = Meters(settings, observed, own_weather=not weather)
    other_files = [*_paths(weather), *_paths(events), *_paths(sites)]
    each_table(find_sources(_paths(files), other_files), readers, log, meters.read, sheet)
    if not meters.pieces:
        raise InputError(
            "The files hold weather and no load. Give meter files, and the weather with --weather."
        )
    load, minutes = assemble(meters.pieces, settings, log)
    meters.note_file_names(load, log)
    if weather:
        observed.read_files(_paths(weather), readers, log)
    stations = observed.stations()
    if not station_zones:
        meters.share_stations(stations)
    if observed.is_typical_year:
        log.add("warning", _TYPICAL_YEAR)
    if weather and not stations:
        log.add("warning", "The weather files hold no usable temperature, so the dataset has none.")

    site_table = build_sites(
        list(load), given_sites, meters.station_of, stations, holidays, settings, log
    )
    site_by_name = parse_sites(site_table, "The table of sites")
    edges_s = [time_s for series in load.values() for time_s in series.time_s[[0, -1]]]
    listed = Events(settings, site_by_name, (min(edges_s) // DAY_S - 1, max(edges_s) // DAY_S + 1))
    if events:
        each_table(find_sources(_paths(events)), {}, log, listed.read)
    log.refuse_contradictions()
    checks.check_load(load, site_by_name, log)
    checks.check_weather(stations, load, site_by_name, log)
    checks.check_events(listed.rows, load, log)

    dataset = Dataset.from_frames(
        _frame(load, LOAD_COLUMNS),
        site_table,
        _frame(stations, WEATHER_COLUMNS) if stations else None,
        events_table(listed.rows) if listed.rows else None,
        name=name or out.resolve().name,
        title=title,
        interval_minutes=minutes,
        licence=licence,
        source=source,
    )
    _save(dataset, build_record(dataset, load, flags, log), out)
    return Dataset.open(out)
