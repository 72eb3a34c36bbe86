"""The small simulated building on which conformance checks try a method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from blbench.data.arrays import Floats, frozen
from blbench.data.calendar import Timeline, timeline, weekdays_of
from blbench.data.events import EventRow
from blbench.data.sites import Site
from blbench.method.case import seeded_rng
from blbench.method.peers import Peers
from blbench.method.record import Record
from blbench.method.sealed_event import SealedEvent
from blbench.study.admissible import SiteDays, build_site_days
from blbench.study.cases import SiteCases, site_cases, window_sealed_event
from blbench.study.settings import Study

_TIMEZONE = "America/New_York"
_PEERS = 6
_DAYS_AFTER = 21
_EARLIER_EVENT_DAYS = 15


def _temp_c(line: Timeline) -> Floats:
    """Days by hours: the season, spells of a few days, and a daily swing."""
    day = (line.dates - line.dates[0].astype("datetime64[Y]")).astype(np.int64)[:, None]
    time = day + np.arange(24) / 24
    season_c = 15 - 11 * np.cos(2 * np.pi * (time - 20) / 365)
    spells_c = 2.5 * np.sin(time * 0.7) + 1.5 * np.sin(time * 1.9)
    temp_c: Floats = season_c + spells_c + 5 * np.cos(2 * np.pi * (time - 15 / 24))
    return temp_c


def _covariates(temp_c: Floats) -> dict[str, Floats]:
    """Invent each covariate that `import` keeps, with gaps where the temperature has them."""
    sun = np.maximum(np.sin((np.arange(24) - 5.5) * np.pi / 12), 0)
    return {
        "dew_point_c": 0.5 * temp_c + 2,
        "ghi_w_m2": sun * (600 + 200 * np.sin(temp_c)),
        "humidity_pct": np.clip(110 - 2 * temp_c, 20, 100),
        "wind_speed_m_s": 3 + 2 * np.cos(temp_c),
    }


def _load_kw(line: Timeline, temp_c: Floats, number: int) -> Floats:
    """Days by hours of an air-conditioned office."""
    rng, hour = seeded_rng("conformance", number), np.arange(24)
    working = (weekdays_of(line.dates) < 5)[:, None] & (hour >= 7) & (hour < 19)
    plain_kw = 60 + 50 * working + (1 + 2 * working) * np.maximum(temp_c - 18, 0)
    noise = rng.normal(0, 0.03, (len(temp_c), 1)) + rng.normal(0, 0.02, temp_c.shape)
    load_kw: Floats = plain_kw * (1 + number / 4) * (1 + noise)
    return load_kw


@dataclass(frozen=True)
class Sample:
    """A site with peers, an earlier event, and days on both sides of `day`.

    `change` may edit its hourly load and temperature in place. It is also given the day's row.
    """

    day: date = date(2023, 8, 10)
    window: str = "12:00-18:00"
    days_before: int = 100
    interval_minutes: int = 60
    scale: float = 1.0
    weather: bool = True
    change: Callable[[Floats, Floats, int], None] | None = None
    number: int = 0

    def site_days(self) -> SiteDays:
        """Build the site anew, so that nothing that a method did to it lasts."""
        first, last = self.day - timedelta(self.days_before), self.day + timedelta(_DAYS_AFTER)
        line = timeline(_TIMEZONE, first, last, self.interval_minutes)

        def real(hourly: Floats) -> Floats:
            return hourly.ravel()[line.position * self.interval_minutes // 60]

        temp_c = _temp_c(line)
        load_kw, *peers_kw = (
            self.scale * _load_kw(line, temp_c, self.number + peer) for peer in range(1 + _PEERS)
        )
        if self.change:
            self.change(load_kw, temp_c, self.days_before)
        events = []
        if (row := self.days_before - _EARLIER_EVENT_DAYS) > 0:
            start_s = int(line.start_s[row * line.intervals_per_day]) + 13 * 3600
            events.append(EventRow(start_s, start_s + 4 * 3600))
        site = Site(f"sample-{self.number}", _TIMEZONE, "NERC", "sample", zone="sample")
        weather_c = real(temp_c) if self.weather else None
        hourly = _covariates(temp_c if self.weather else temp_c * np.nan)
        weather = {name: real(values) for name, values in hourly.items()}
        days = build_site_days(
            site, line, real(load_kw), weather_c, events, self._study, weather=weather
        )
        days.record.peers = Peers(
            tuple(f"peer-{peer}" for peer in range(_PEERS)),
            tuple(frozen(line.to_grid(real(peer_kw))) for peer_kw in peers_kw),
            np.zeros((_PEERS, len(line.dates)), dtype=bool),
            line.dates[0],
            line.intervals_per_day,
        )
        return days

    @property
    def _study(self) -> Study:
        return Study(window=self.window)

    def sealed_event(self) -> SealedEvent:
        """An event over the window on the day."""
        return window_sealed_event(self.site_days().record, self._study, self.days_before)

    def cases(self) -> SiteCases:
        """Cases on the day, and one and six days later."""
        dates = np.datetime64(self.day) + np.array([0, 1, 6])
        return site_cases(self.site_days(), dates, self._study)


def with_peers_as_sites(record: Record) -> dict[str, Record]:
    """Give each of a sample's peers a record, with the sample's own weather and calendar."""
    if record.peers is None:
        return {}
    return {
        name: replace(record, site=replace(record.site, name=name), load_kw=kw, metered_kw=kw)
        for name, kw in zip(record.peers.names, record.peers.load_kw(record.dates), strict=True)
    }
