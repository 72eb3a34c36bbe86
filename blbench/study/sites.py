"""A dataset seen through a study: the sites that it takes, their days, and their peers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from blbench.data.arrays import Floats, frozen
from blbench.data.calendar import Timeline, timeline
from blbench.data.dataset import Dataset
from blbench.data.events import EventIndex
from blbench.data.load import batches
from blbench.data.series import NO_READINGS, Series
from blbench.data.sites import Site
from blbench.data.survey import checked_span
from blbench.data.weather import interval_values
from blbench.errors import InputError, some, suggest
from blbench.method.case import seeded_rng
from blbench.method.peers import Peers, peers_without
from blbench.study.admissible import SiteDays, build_site_days, event_flags
from blbench.study.settings import Study

_KEPT_STATIONS = 64


def seeded_sample(names: Sequence[str], size: int, *seed: object) -> list[str]:
    """Choose at most `size` names, by the seed alone."""
    if size >= len(names):
        return list(names)
    return sorted(names[row] for row in seeded_rng(*seed).permutation(len(names))[:size])


@dataclass(eq=False)
class StudySites:
    """Turns a dataset's sites into `SiteDays`, a few at a time."""

    dataset: Dataset
    study: Study
    _weather: dict[tuple[str, str, str, Timeline], Floats] = field(default_factory=dict)
    _pool: tuple[tuple[str, str], Peers] | None = None

    def __post_init__(self) -> None:
        own = self.dataset.info.interval_minutes
        if self.interval_minutes % own:
            raise InputError(
                f"The study's interval_minutes is {self.interval_minutes}. "
                f"Make it a multiple of the dataset's, which is {own}."
            )

    @property
    def interval_minutes(self) -> int:
        return self.study.interval_minutes or self.dataset.info.interval_minutes

    @cached_property
    def events(self) -> EventIndex:
        return EventIndex(self.dataset.event_rows)

    @cached_property
    def zones(self) -> dict[str, list[Site]]:
        """All the dataset's sites, by zone."""
        zones: dict[str, list[Site]] = {}
        for site in self.dataset.site_by_name.values():
            zones.setdefault(site.zone, []).append(site)
        return zones

    def _check_groups(self, groups: Iterable[str]) -> None:
        known = {site.group for site in self.dataset.site_by_name.values()} - {""}
        for group in set(groups) - known - {""}:
            hint = suggest(group, known) or f" The groups are {some(sorted(known), 9) or 'none'}."
            raise InputError(f"The dataset has no group '{group}'.{hint}")

    @cached_property
    def names(self) -> list[str]:
        """The sites that the study takes, in order."""
        study, sites = self.study, self.dataset.site_by_name
        self._check_groups([*study.groups, study.peer_group])
        names = self.dataset.select_sites(study.sites or sites)
        names = [name for name in names if not study.groups or sites[name].group in study.groups]
        if not names:
            raise InputError("None of the study's sites is in its groups. Drop one of the two.")
        return seeded_sample(names, study.sample_sites or len(names), study.seed, "sites")

    @cached_property
    def peer_names(self) -> dict[tuple[str, str], list[str]]:
        """The sites that may serve as peers, by zone and time zone."""
        study, candidates = self.study, dict[tuple[str, str], list[str]]()
        for site in self.dataset.site_by_name.values():
            if study.peer_group in ("", site.group):
                candidates.setdefault((site.zone, site.timezone), []).append(site.name)
        return {
            key: seeded_sample(
                names,
                min(study.peer_limit, math.ceil(round(study.peer_share * len(names), 9))),
                *(study.seed, "peers", *key),
            )
            for key, names in candidates.items()
        }

    def subset(self, names: Sequence[str], peers: bool = False) -> "StudySites":
        """A portfolio small enough to send to a worker, which gives these sites the same days."""
        dataset = self.dataset
        sites = {name: dataset.site_by_name[name] for name in names}
        keys = {(site.zone, site.timezone) for site in sites.values()} if peers else set()
        peer_names = {key: self.peer_names.get(key, []) for key in keys}
        sites |= {name: dataset.site_by_name[name] for key in keys for name in peer_names[key]}
        stations = {name for site in sites.values() for name in (site.station, site.backup_station)}
        small = replace(
            dataset,
            site_by_name=sites,
            load_store=dataset.load_store.subset(sites),
            # "" stays as a station, so that the subset still counts as having weather.
            stations={name: dataset.stations.get(name, NO_READINGS) for name in sorted(stations)}
            if dataset.stations
            else {},
            event_rows=sorted({row for site in sites.values() for row in self.events.of(site)}),
            truth_store=None,
            covariates={
                name: {station: column[station] for station in sorted(stations & column.keys())}
                for name, column in dataset.covariates.items()
            },
        )
        portfolio = StudySites(small, self.study)
        portfolio.peer_names = peer_names
        return portfolio

    def aligned(self, column: str, site: Site, line: Timeline) -> Floats:
        """A column of the weather in each real interval. The backup station fills its gaps."""
        key = (column, site.station, site.backup_station, line)
        if key not in self._weather:
            if len(self._weather) >= _KEPT_STATIONS * (1 + len(self.dataset.covariates)):
                self._weather.clear()
            stations = self.dataset.covariates.get(column, self.dataset.stations)
            main, backup = (
                interval_values(
                    stations.get(station, NO_READINGS), line, self.study.max_weather_gap_hours
                )
                for station in (site.station, site.backup_station)
            )
            self._weather[key] = frozen(np.where(np.isnan(main), backup, main))
        return self._weather[key]

    def temperatures_c(self, site: Site, line: Timeline) -> Floats | None:
        """A site's temperature in each real interval; None if the dataset has no weather."""
        return self.aligned("temp_c", site, line) if self.dataset.stations else None

    def covariates(self, site: Site, line: Timeline) -> dict[str, Floats]:
        """A site's covariates in each real interval."""
        return {column: self.aligned(column, site, line) for column in self.dataset.covariates}

    def on_timeline(self, readings: Series, line: Timeline) -> Floats:
        """Place readings on real intervals. A coarser interval needs all its parts."""
        own_minutes = self.dataset.info.interval_minutes
        parts = line.interval_minutes // own_minutes
        load_kw = np.full(len(line.start_s) * parts, np.nan)
        index = (readings.time_s - line.start_s[0]) // (60 * own_minutes)
        inside = slice(*np.searchsorted(index, [0, len(load_kw)]))
        load_kw[index[inside]] = readings.values[inside]
        return load_kw.reshape(-1, parts).mean(axis=1) if parts > 1 else load_kw

    def readings(self, names: Iterable[str]) -> Iterator[tuple[Site, Series, tuple[date, date]]]:
        """Yield each site that has readings, with its first and last date."""
        dataset = self.dataset
        for batch in batches(dataset.load_store, names):
            series = dataset.load_store.read(batch)
            for name in batch:
                if len((readings := series.get(name, NO_READINGS)).time_s):
                    site = dataset.site_by_name[name]
                    span = checked_span(site, readings, dataset.info.interval_minutes)
                    yield site, readings, span

    def days_on(self, line: Timeline, site: Site, readings: Series) -> SiteDays:
        """Lay a site's readings, weather and events out on a timeline."""
        load_kw, temp_c = frozen(self.on_timeline(readings, line)), self.temperatures_c(site, line)
        events, weather = self.events.of(site), self.covariates(site, line)
        return build_site_days(site, line, load_kw, temp_c, events, self.study, weather=weather)

    def truths_kw(self, names: Iterable[str], line: Timeline) -> Iterator[tuple[str, Floats]]:
        """Yield each site's load had there been no events, if the dataset knows it."""
        if (store := self.dataset.truth_store) is None:
            return
        for batch in batches(store, names):
            series = store.read(batch)
            for name in batch:
                yield name, self.on_timeline(series.get(name, NO_READINGS), line)

    def site_days(
        self,
        names: Iterable[str] | None = None,
        peers: bool = False,
        span: tuple[date, date] | None = None,
    ) -> Iterator[SiteDays]:
        """Yield the days of each site that has readings: its own days, or those of `span`."""
        for site, readings, own in self.readings(self.names if names is None else names):
            line = timeline(site.timezone, *(span or own), self.interval_minutes)
            days = self.days_on(line, site, readings)
            if peers:
                days.record.peers = self.peers_of(site)
            yield days

    def peers_of(self, site: Site, without: Iterable[str] = ()) -> Peers:
        """The peers of a site's zone, but for itself and any others named."""
        key = (site.zone, site.timezone)
        if self._pool is None or self._pool[0] != key:
            self._pool = None  # frees the last zone's load first
            self._pool = (key, self._peer_pool(site.timezone, self.peer_names.get(key, [])))
        return peers_without(self._pool[1], {site.name, *without})

    def _peer_pool(self, timezone: str, names: list[str]) -> Peers:
        members = list(self.readings(names))
        first = min((span[0] for *_, span in members), default=date(2000, 1, 1))
        last = max((span[1] for *_, span in members), default=first + timedelta(1))
        line = timeline(timezone, first, last, self.interval_minutes)
        event_days = np.zeros((len(members), len(line.dates)), dtype=bool)
        loads_kw = []
        for row, (site, readings, _) in enumerate(members):
            load_kw = line.to_grid(self.on_timeline(readings, line)).copy()
            event_days[row] = event_flags(line, self.events.of(site)).any(axis=1)
            load_kw[event_days[row]] = np.nan
            loads_kw.append(frozen(load_kw))
        names_in_pool = tuple(site.name for site, *_ in members)
        return Peers(
            names_in_pool, tuple(loads_kw), event_days, line.dates[0], line.intervals_per_day
        )
