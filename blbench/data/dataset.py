"""A dataset: sites with their load, weather and events."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w
from pyarrow import fs

from blbench.data.covariates import (
    Covariates,
    column_hash,
    split_weather,
    weather_from_frame,
    weather_table,
)
from blbench.data.events import EventRow, events_table, parse_events
from blbench.data.frames import at_only_station, long_load, long_weather, site_rows
from blbench.data.info import DATASET_FORMAT, DatasetInfo, parse_toml, refuse_newer, validated
from blbench.data.load import Load, MemoryLoad, open_load, parquet_file, parquet_paths, write_load
from blbench.data.series import (
    LOAD_COLUMNS,
    Series,
    join_pieces,
    long_table,
    split_table,
    table_from_frame,
)
from blbench.data.sites import SITE_COLUMNS, Site, parse_sites, sites_table
from blbench.data.survey import Survey, series_bytes, survey_load
from blbench.data.weather import check_weather
from blbench.errors import InputError, some, suggest
from blbench.files import new_folder, user_path, write_csv
from blbench.text.tables import parse_table, restored_ids, with_known_names


def _frame_series(frame: pd.DataFrame, columns: tuple[str, ...], name: str) -> dict[str, Series]:
    return join_pieces(split_table(table_from_frame(frame, columns, name), columns, name), name)


def _shortest_step_minutes(load: MemoryLoad) -> int:
    steps_s = [np.diff(series.time_s) for series in load.series.values()]
    return min((int(step_s.min()) // 60 for step_s in steps_s if len(step_s)), default=60)


def _locate(folder: str | Path) -> tuple[fs.FileSystem, str, str]:
    """Return the file system, the path in it, and the location to record."""
    if "://" not in str(folder):
        path = user_path(folder).resolve()
        return fs.LocalFileSystem(), path.as_posix(), str(path)
    try:
        filesystem, inner = fs.FileSystem.from_uri(str(folder))
    except (ValueError, OSError) as error:
        raise InputError(f"The dataset's address cannot be opened: {error}") from None
    scheme, _, rest = str(folder).partition("://")
    # Drop any access keys written before an @, so that they stay out of a run's record.
    return filesystem, inner.rstrip("/"), f"{scheme}://{rest.rpartition('@')[2]}"


def _read_bytes(filesystem: fs.FileSystem, path: str) -> bytes | None:
    if not filesystem.get_file_info(path).is_file:
        return None
    with filesystem.open_input_stream(path) as stream:
        return bytes(stream.read())


def _weather_tables(filesystem: fs.FileSystem, name: str) -> Iterator[pa.Table]:
    for path in parquet_paths(filesystem, name):
        with parquet_file(filesystem, path) as file:
            table = file.read()
        yield table


@dataclass(eq=False, repr=False)
class Dataset:
    """Sites with their load, weather and events. Build one with `open` or `from_frames`.

    Supported for users: `info`, `fingerprint`, `sites`, `events`, `load()`, `weather()`,
    `truth()` and `save()`. The other members serve the harness.

    Attributes:
        info: What dataset.toml holds: `name`, `title`, `interval_minutes`, `licence`, `source` and
            `simulated`.
    """

    info: DatasetInfo
    site_by_name: dict[str, Site]
    load_store: Load
    stations: dict[str, Series]
    event_rows: list[EventRow]
    truth_store: Load | None = None
    origin: str | None = None
    covariates: Covariates = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_weather(self.stations, "The weather")
        if not self.site_by_name.keys() & self.load_store.rows.keys():
            raise InputError(
                f"None of the listed sites ({some(self.site_by_name)}) has load. The load is for "
                f"{some(self.load_store.rows) or 'no site'}. Make the names agree."
            )
        for site in self.site_by_name.values() if self.stations else ():
            for station in filter(None, (site.station, site.backup_station)):
                if station not in self.stations:
                    raise InputError(
                        f"Site '{site.name}' names the station '{station}', but the weather is "
                        f"for {some(self.stations)}. Correct the name or add its weather."
                        + suggest(station, self.stations)
                    )

    @classmethod
    def from_frames(
        cls,
        load: pd.DataFrame,
        sites: pd.DataFrame | None = None,
        weather: pd.DataFrame | None = None,
        events: pd.DataFrame | None = None,
        *,
        truth: pd.DataFrame | None = None,
        name: str = "dataset",
        title: str = "",
        interval_minutes: int | None = None,
        licence: str = "",
        source: str = "",
        simulated: bool = False,
        timezone: str | None = None,
        holidays: str | None = None,
    ) -> "Dataset":
        """Build a dataset from frames that have the columns of a dataset folder's files.

        The frames are copied. Further numeric columns of the weather are kept as covariates.

        Args:
            load: Rows of `site`, `start` and `load_kw`, or a wide frame: the start of each interval
                as its index, and a column of kW for each site.
            sites: A row for each site. Without it, `timezone` and `holidays` serve for all.
            weather: Rows of `station`, `time` and `temp_c`. The time may be the index, and one
                station needs no name. A wide frame has a column of Celsius for each station.
            events: Rows of `start` and `end`, and perhaps `site` or `group`.
            truth: For simulated data, the load that there would have been with no event, laid out
                like `load`.
            name, title, licence, source, simulated: What dataset.toml says.
            interval_minutes: By default, the shortest step in the load.
            timezone: The clock of load and weather whose times have no zone, and the sites' time
                zone if `sites` gives none.
            holidays: A code such as "US", if `sites` gives none.

        Returns:
            The dataset, in memory. `run` takes it as it is, and `save` writes it.

        Raises:
            InputError: If a frame is faulty, or a local time is not one moment.

        Example:
            >>> import blbench
            >>> import pandas as pd
            >>> hours = pd.date_range("2024-07-01", periods=48, freq="h")
            >>> load = pd.DataFrame({"shop": 5.0, "mill": 80.0}, index=hours)
            >>> dataset = blbench.Dataset.from_frames(load, timezone="UTC", holidays="none")
            >>> list(dataset.sites["site"])
            ['mill', 'shop']
        """
        load = long_load(load, timezone, "load")
        truth = None if truth is None else long_load(truth, timezone, "truth")
        has_table, sites = sites is not None, site_rows(sites, load, timezone, holidays)
        if weather is not None:
            is_named, weather = "station" in weather, long_weather(weather, sites, timezone)
            if "station" in weather and "station" not in sites and not (has_table and is_named):
                sites = at_only_station(sites, weather)
        site_by_name = parse_sites(sites, "sites")
        store = MemoryLoad(_frame_series(load, LOAD_COLUMNS, "load"))
        described = {"name": name, "title": title, "licence": licence, "source": source}
        measured = {"interval_minutes": interval_minutes or _shortest_step_minutes(store)}
        values = described | measured | {"format": DATASET_FORMAT, "simulated": simulated}
        tables = [] if weather is None else [weather_from_frame(weather, "weather")]
        stations, covariates = split_weather(tables, "weather")
        dataset = cls(
            validated(DatasetInfo, values, "The dataset"),
            site_by_name,
            store,
            stations,
            [] if events is None else parse_events(events, site_by_name, "events"),
            None if truth is None else MemoryLoad(_frame_series(truth, LOAD_COLUMNS, "truth")),
            covariates=covariates,
        )
        if unlisted := dataset.unlisted_sites:
            raise InputError(f"load has {some(unlisted)}, which sites does not list. Add a row.")
        _ = dataset.spans  # checks the times now, where the caller can see the cause
        return dataset

    @classmethod
    def open(cls, folder: str | Path) -> "Dataset":
        """Open a dataset folder.

        Args:
            folder: A path, or an object store's address such as s3://bucket/folder.

        Returns:
            The dataset. Its load is read when it is needed.

        Raises:
            InputError: If a file is missing or faulty, or has a newer format.
        """
        filesystem, root, origin = _locate(folder)

        def small_file(name: str, required: bool = True) -> bytes | None:
            content = _read_bytes(filesystem, f"{root}/{name}")
            if content is None and required:
                raise InputError(
                    f"{origin} is not a dataset folder: it has no {name}. "
                    "Check the path, or make a dataset of your files with `blbench import`."
                )
            return content

        name = f"{origin}/dataset.toml"
        values = parse_toml(small_file("dataset.toml") or b"", name)
        refuse_newer(values.get("format"), DATASET_FORMAT, name)
        info = validated(DatasetInfo, values, name)
        name = f"{origin}/sites.csv"
        table = with_known_names(
            parse_table(small_file("sites.csv") or b"", name), SITE_COLUMNS, name
        )
        if not parquet_paths(filesystem, f"{root}/load.parquet"):
            small_file("load.parquet")
        load = open_load(filesystem, f"{root}/load.parquet")
        name = f"{root}/weather.parquet"
        stations, covariates = split_weather(_weather_tables(filesystem, name), name)
        known: dict[str, Collection[str]] = {
            "site": load.rows,
            "station": stations,
            "backup_station": stations,
        }
        for column in known.keys() & set(table):
            # Put back leading zeros, since a spreadsheet saves 00123 as 123.
            restored = restored_ids(table[column], known[column])
            table[column] = [restored.get(text, text) for text in table[column]]
        sites = parse_sites(table, f"{origin}/sites.csv")
        name, content = f"{origin}/events.csv", small_file("events.csv", required=False)
        events = parse_events(parse_table(content, name), sites, name) if content else []
        has_truth = parquet_paths(filesystem, f"{root}/truth.parquet")
        truth = open_load(filesystem, f"{root}/truth.parquet") if has_truth else None
        return cls(info, sites, load, stations, events, truth, origin, covariates)

    def save(self, folder: str | Path, extra_files: Mapping[str, str] | None = None) -> Path:
        """Write a new dataset folder.

        Args:
            folder: Where to write it.
            extra_files: Further text files to put there, by name.

        Returns:
            The folder.

        Raises:
            InputError: If the folder is in use, or cannot be written.
        """
        with new_folder(folder) as draft:
            described = tomli_w.dumps(self.info.model_dump())
            for name, text in {**(extra_files or {}), "dataset.toml": described}.items():
                (draft / name).write_text(text, encoding="utf-8")
            write_csv(self.sites, draft / "sites.csv")
            write_load(self.load_store, self.site_by_name, draft / "load.parquet")
            if self.truth_store:
                write_load(self.truth_store, self.site_by_name, draft / "truth.parquet")
            if self.stations:
                weather = weather_table(self.stations, self.covariates)
                pq.write_table(weather, draft / "weather.parquet", compression="zstd")
            if self.event_rows:
                events = self.events
                for column in ("start", "end"):
                    events[column] = events[column].map(pd.Timestamp.isoformat)
                write_csv(events.loc[:, (events != "").any()], draft / "events.csv")
        return user_path(folder)

    def __repr__(self) -> str:
        simulated = "simulated " if self.info.simulated else ""
        return f"<Dataset {self.info.name}: {len(self.site_by_name):,} {simulated}sites>"

    @property
    def sites(self) -> pd.DataFrame:
        """A row of text for each site."""
        return sites_table(self.site_by_name)

    @property
    def events(self) -> pd.DataFrame:
        """A row for each event or period: start, end, site, group, label, event, period."""
        return events_table(self.event_rows)

    def load(self, sites: Iterable[str] | None = None) -> pd.DataFrame:
        """Read the load.

        Args:
            sites: The sites to read. The default is all.

        Returns:
            Rows of `site`, `start` and `load_kw`. A gap has no row.

        Raises:
            InputError: If a site is unknown.
        """
        return self._read(self.load_store, sites)

    def truth(self, sites: Iterable[str] | None = None) -> pd.DataFrame | None:
        """Read the load that there would have been with no event.

        Args:
            sites: The sites to read. The default is all.

        Returns:
            Rows like those of `load`, or None if the dataset does not know it.

        Raises:
            InputError: If a site is unknown.
        """
        return self._read(self.truth_store, sites) if self.truth_store else None

    def weather(self) -> pd.DataFrame:
        """Read `station`, `time`, `temp_c` and any covariates."""
        return weather_table(self.stations, self.covariates).to_pandas()

    def _read(self, store: Load, sites: Iterable[str] | None) -> pd.DataFrame:
        names = self.site_by_name if sites is None else self.select_sites(sites)
        return long_table(store.read(names), LOAD_COLUMNS).to_pandas()

    def select_sites(self, names: Iterable[str]) -> list[str]:
        """Check that the dataset has these sites, and put them in order."""
        chosen = sorted({names} if isinstance(names, str) else set(names))
        for name in chosen:
            if name not in self.site_by_name:
                hint = suggest(name, self.site_by_name) or f" It has {some(self.site_by_name)}."
                raise InputError(f"The dataset has no site '{name}'.{hint}")
        return chosen

    @property
    def unlisted_sites(self) -> list[str]:
        """Sites that have load but no row in sites.csv."""
        return sorted(self.load_store.rows.keys() - self.site_by_name.keys())

    @cached_property
    def _survey(self) -> Survey:
        return survey_load(self.load_store, self.site_by_name, self.info.interval_minutes)

    @property
    def spans(self) -> dict[str, tuple[date, date]]:
        """The first and last local date of each site that has readings."""
        return self._survey.spans

    @cached_property
    def covariate_hashes(self) -> dict[str, str]:
        """A hash of each covariate, which a result records beside the fingerprint."""
        return {name: column_hash(column) for name, column in self.covariates.items()}

    def changed_covariates(self, recorded: Mapping[str, str]) -> list[str]:
        """Name the covariates that are missing, or are not those whose hashes were recorded."""
        return [name for name in recorded if self.covariate_hashes.get(name) != recorded[name]]

    @property
    def identity(self) -> dict[str, Any]:
        """What a record holds to identify the data."""
        if self.covariates:
            return {"fingerprint": self.fingerprint, "covariates": self.covariate_hashes}
        return {"fingerprint": self.fingerprint}

    @cached_property
    def fingerprint(self) -> str:
        """A hash of every value that can change a result, whatever the row order or encoding.

        Covariates are hashed apart, so that adding one to a dataset leaves its runs valid.
        """
        minutes = self.info.interval_minutes
        truth = self.truth_store and survey_load(self.truth_store, self.site_by_name, minutes)
        facts = [minutes, self.info.simulated, self._survey.digest, truth and truth.digest]
        digest = hashlib.sha256(json.dumps([facts, self.event_rows]).encode())
        for site in self.site_by_name.values():
            # Hash the capacity as a number, so that 3.5 and 3.50 give the same fingerprint.
            row = {**site.attributes, "capacity_kw": site.capacity_kw}
            digest.update(json.dumps(row, sort_keys=True).encode())
        for station, series in self.stations.items():
            if len(series.time_s):
                digest.update(series_bytes(station, series))
        return digest.hexdigest()
