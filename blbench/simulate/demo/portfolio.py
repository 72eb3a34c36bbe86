"""`demo`: a simulated portfolio of buildings, with events whose sheds are known."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from blbench.data.arrays import Floats
from blbench.data.dataset import Dataset
from blbench.data.info import IntervalMinutes
from blbench.errors import InputError, counted
from blbench.simulate.demo.building import (
    EVENT_END_HOUR,
    EVENT_START_HOUR,
    HIGH_PRICE_HOUR,
    KINDS,
    simulate_building,
)
from blbench.simulate.demo.weather import (
    STATIONS,
    TIMEZONE,
    Calendar,
    Climate,
    make_calendar,
    make_climate,
)

_EVENTS = 12


def _is_enrolled(number: int) -> bool:
    return number % 5 != 4


def _choose_event_days(calendar: Calendar, daily_high_c: Floats, seed: int) -> NDArray[np.intp]:
    """Call events on some of the hottest working days from June to September."""
    candidates = np.flatnonzero(calendar.working & calendar.dates.month.isin(range(6, 10)))
    hottest = candidates[np.argsort(-daily_high_c[calendar.day_of_year[candidates] - 1])]
    rng = np.random.default_rng([seed, 2])
    return np.sort(rng.choice(hottest[: 2 * _EVENTS], _EVENTS, replace=False))


@dataclass(frozen=True)
class DemoPortfolio:
    """What the demo's sites share. Each site then depends only on its number and the seed."""

    size: int
    seed: int
    interval_minutes: int
    keeps_truth: bool
    calendar: Calendar
    climates: tuple[Climate, ...]
    event_days: NDArray[np.intp]
    event_day_intervals: NDArray[np.intp]

    @classmethod
    def plan(
        cls,
        sites: int = 40,
        seed: int = 0,
        interval_minutes: int = 15,
        season_only: bool = False,
        truth: bool = True,
    ) -> "DemoPortfolio":
        if sites < 1:
            raise InputError(f"The number of sites is {sites}. Give 1 or more.")
        if seed < 0:
            raise InputError(f"The seed is {seed}. Give 0 or more.")
        if interval_minutes not in get_args(IntervalMinutes):
            raise InputError(
                f"The interval is {interval_minutes} minutes. Give 5, 6, 10, 12, 15, 20, 30 or 60."
            )
        calendar = make_calendar(interval_minutes, season_only)
        climates = tuple(make_climate(station, calendar, seed) for station in STATIONS)
        days = _choose_event_days(calendar, climates[0].daily_high_c, seed)
        intervals = np.flatnonzero(np.isin(calendar.day, days))
        return cls(sites, seed, interval_minutes, truth, calendar, climates, days, intervals)

    def name(self, number: int) -> str:
        """Names sort in the order of their numbers."""
        return f"site-{number + 1:0{max(2, len(str(self.size)))}d}"

    def sites(self) -> pd.DataFrame:
        numbers = range(self.size)
        return pd.DataFrame(
            {
                "site": [self.name(number) for number in numbers],
                "timezone": TIMEZONE,
                "station": [STATIONS[number % len(STATIONS)] for number in numbers],
                "holidays": "US",
                "kind": [KINDS[number % len(KINDS)].name for number in numbers],
                "group": ["enrolled" if _is_enrolled(n) else "comparison" for n in numbers],
            }
        )

    def weather(self) -> pd.DataFrame:
        return pd.concat([climate.observations for climate in self.climates], ignore_index=True)

    def events(self) -> pd.DataFrame:
        periods = (
            ("moderate", EVENT_START_HOUR, HIGH_PRICE_HOUR),
            ("high", HIGH_PRICE_HOUR, EVENT_END_HOUR),
        )
        return pd.DataFrame(
            {
                "start": date.replace(hour=start).tz_localize(TIMEZONE).tz_convert("UTC"),
                "end": date.replace(hour=end).tz_localize(TIMEZONE).tz_convert("UTC"),
                "group": "enrolled",
                "label": "critical peak",
                "event": f"{date:%Y-%m-%d}",
                "period": period,
            }
            for date in self.calendar.dates[self.event_days]
            for period, start, end in periods
        )

    def meter(self, number: int) -> tuple[Floats, Floats]:
        """Return one site's readings, and what they would have been with no event and no gap."""
        rng = np.random.default_rng([self.seed, 3, number])
        during = self.event_day_intervals[: None if _is_enrolled(number) else 0]
        kind, climate = KINDS[number % len(KINDS)], self.climates[number % len(STATIONS)]
        load_kw, truth_kw = simulate_building(rng, kind, self.calendar, climate, during)
        if number % 13 == 7:
            stuck = self._ordinary_day(rng)
            load_kw[stuck] = truth_kw[stuck] = truth_kw[stuck[0]]
        if number % 13 == 10:
            power_cut = self._ordinary_day(rng)[60 * 9 // self.interval_minutes :]
            power_cut = power_cut[: 60 * 7 // self.interval_minutes]
            load_kw[power_cut] = truth_kw[power_cut] = 0
        for _ in range(rng.poisson(len(self.calendar.dates) / 120)):
            first = rng.integers(len(load_kw))
            minutes = min(rng.lognormal(np.log(120), 1.6), 7 * 24 * 60)
            load_kw[first : first + 1 + int(minutes / self.interval_minutes)] = np.nan
        return load_kw.round(2), truth_kw.round(2)

    def _ordinary_day(self, rng: np.random.Generator) -> NDArray[np.intp]:
        """Return the intervals of a working day of the season that has no event."""
        in_season = (self.calendar.day_of_year > 121) & (self.calendar.day_of_year < 306)
        days = np.setdiff1d(np.flatnonzero(self.calendar.working & in_season), self.event_days)
        return np.flatnonzero(self.calendar.day == rng.choice(days))

    def to_dataset(self, first: int | None = None) -> Dataset:
        """Simulate the sites in memory: all of them, or the first few."""
        sites, start = self.sites()[:first], self.calendar.start
        load_kw, truth_kw = np.concatenate([self.meter(n) for n in range(len(sites))], axis=1)
        rows = pd.DataFrame(
            {
                "site": sites["site"].repeat(len(start)).reset_index(drop=True),
                "start": start[np.tile(np.arange(len(start)), len(sites))],
            }
        )
        return Dataset.from_frames(
            rows.assign(load_kw=load_kw),
            sites,
            self.weather(),
            self.events(),
            truth=rows.assign(load_kw=truth_kw) if self.keeps_truth else None,
            name="demo",
            title=self.title,
            interval_minutes=self.interval_minutes,
            licence="Apache-2.0",
            source=self.source,
            simulated=True,
        )

    @property
    def title(self) -> str:
        return f"{counted(self.size, 'simulated building')} in two climates"

    @property
    def source(self) -> str:
        return f"Simulated by blbench with seed {self.seed}"


def simulate_demo(
    sites: int = 40, seed: int = 0, *, interval_minutes: int = 15, season_only: bool = False
) -> Dataset:
    """Simulate the demo portfolio for 2024, or with `season_only` for May to October.

    The dataset's `truth` is each site's load had there been no events. A larger portfolio starts
    with the same buildings as a smaller one.
    """
    return DemoPortfolio.plan(sites, seed, interval_minutes, season_only).to_dataset()
