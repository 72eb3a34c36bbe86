"""Running the continuous forecast, and putting its tables together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, reduce
from itertools import pairwise
from operator import add

import numpy as np
import pandas as pd

from blbench.analyses.forecast.intervals import FEWEST_DAYS, TrackRecord, rolling_quantiles
from blbench.analyses.forecast.ranking import Ranking
from blbench.analyses.forecast.rho import NODES
from blbench.analyses.forecast.scores import QUANTILE_COLUMNS, SERIES
from blbench.analyses.forecast.totals import EXPECTED, OBSERVED, Block, Failure, Key, Sums
from blbench.data.arrays import Bools
from blbench.data.calendar import Timeline, timeline
from blbench.data.series import Series
from blbench.engine.mapping import Part
from blbench.engine.resume import digest
from blbench.job import Job
from blbench.method.contract import Method
from blbench.study.enrolment import TOTAL, Census, Roster, day_of_interval, unused_name
from blbench.study.sites import StudySites

# The draws that one worker holds: a group's and the total's.
_BLOCK_BYTES = 200e6
# Blocks for each worker, to spread the work evenly and leave a stopped forecast parts to keep.
_FEWEST_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class ForecastRows:
    """Every series' rows, the estimates of rho, and the site-days that had no forecast.

    `borrowed` says that some first forecasts' intervals were tuned on final forecasts.
    """

    rows: pd.DataFrame
    rho: pd.DataFrame
    failures: pd.DataFrame
    simulated: list[str]
    borrowed: bool
    rankings: dict[str, Ranking]


@dataclass(frozen=True, eq=False)
class ContinuousForecast:
    """A forecast of the days `first_day` to `last_day`, on the roster's clock."""

    portfolio: StudySites
    roster: Roster
    groups: Mapping[str, list[str]]
    methods: Mapping[str, Method]
    first_day: date
    last_day: date
    expected_weather: Mapping[str, Mapping[str, Series]]
    draws: int
    tuning_days: int
    intervals: str

    @cached_property
    def total(self) -> str | None:
        """The name of the sum of the groups, if there are several."""
        return unused_name(TOTAL, self.groups) if len(self.groups) > 1 else None

    @cached_property
    def line(self) -> Timeline:
        """The days asked for, after those that their intervals are tuned on."""
        known_until = min(self.first_day - timedelta(1), self.roster.last_day + timedelta(1))
        first = max(self.roster.first_day, known_until - timedelta(self.tuning_days))
        minutes = self.portfolio.interval_minutes
        return timeline(self.roster.timezone, min(first, self.first_day), self.last_day, minutes)

    @cached_property
    def _census(self) -> dict[str, Census]:
        census = {
            group: Census.take(self.portfolio, self.roster, names, self.line)
            for group, names in self.groups.items()
        }
        return census | ({self.total: reduce(add, census.values())} if self.total else {})

    def _blocks(self, workers: int) -> list[Block]:
        days, day_of = len(self.line.dates), day_of_interval(self.line)
        series = len(self.methods) * (1 + bool(self.expected_weather))
        day_bytes = 16 * len(NODES) * self.draws * self.line.intervals_per_day * series
        # Each block reads every site, so there are as few as memory allows.
        rounds = max(math.ceil(days * day_bytes / _BLOCK_BYTES / workers), _FEWEST_ROUNDS)
        edges = np.linspace(0, days, min(days, rounds * workers) + 1).round()
        part = self.portfolio.subset(list(self.roster.days))
        return [
            Block(
                *(part, self.roster, self.groups, self.total, self.methods),
                *(self.expected_weather, self.draws, self.last_day),
                start_s=self.line.start_s[first:stop],
                metered={name: self._census[name].metered[first:stop] > 0 for name in self.groups},
            )
            for first, stop in pairwise(np.searchsorted(day_of, edges))
        ]

    def _sum(self, job: Job) -> tuple[dict[Key, Sums], list[Failure]]:
        blocks = [
            Part(digest(block), round(len(block.start_s) / self.line.intervals_per_day), block)
            for block in self._blocks(max(job.pool.size, 1))
        ]
        parts: dict[Key, list[Sums]] = {}
        failures: set[Failure] = set()
        for sums, failed in job.map(blocks, "day"):
            for key, part in sums.items():
                parts.setdefault(key, []).append(part)
            failures.update(failed)
        return {key: Sums.joined(parts.pop(key)) for key in list(parts)}, sorted(failures)

    def _metered(self, key: Key, sums: Mapping[Key, Sums]) -> Bools:
        """Mark where `actual_kw` is the load of every site that was forecast."""
        groups: Sequence[str] = list(self.groups) if key.group == self.total else [key.group]
        known = [
            (self._census[group].metered > 0) | (sums[key._replace(group=group)].sites == 0)
            for group in groups
        ]
        metered: Bools = np.all(known, axis=0) & (sums[key].sites > 0)
        return metered

    def run(self, job: Job) -> ForecastRows:
        """Forecast every day, and tune each day's intervals on the days before it."""
        sums, failures = self._sum(job)
        day_of, origin = day_of_interval(self.line), self.line.dates[0].item()
        first, last_known = (self.first_day - origin).days, (self.roster.last_day - origin).days
        records, tables, borrowed = {}, [], False
        for key in sums:
            metered = self._metered(key, sums)
            quiet = ~self._census[key.group].event_days(self.line)[day_of]
            record = records[key] = TrackRecord(self.line, sums[key], metered & quiet)
            final = records[key._replace(weather=OBSERVED)] if key.weather == EXPECTED else None
            quantiles_kw, days = rolling_quantiles(
                record, final, self.tuning_days, last_known, self.intervals
            )
            borrowed |= bool((days >= first).any())
            table = self._table(key, sums[key], metered, quiet)
            table[QUANTILE_COLUMNS] = quantiles_kw
            tables.append(table[(day_of >= first) & (sums[key].sites > 0)])
        failed = pd.DataFrame(failures, columns=Failure._fields)
        failed["day"] = pd.to_datetime(failed["day"])
        return ForecastRows(
            pd.concat(tables, ignore_index=True),
            self._rho(records, first),
            failed[failed["day"].between(*map(pd.Timestamp, (self.first_day, self.last_day)))],
            sorted({key.method for key, record in records.items() if record.simulated}),
            borrowed,
            {group: self._ranking(group) for group in self._census},
        )

    def _ranking(self, group: str) -> Ranking:
        names = self.roster.days if group == self.total else self.groups[group]
        return Ranking.of(self.portfolio, names, self.line, self._census[group].temp_c)

    def _table(self, key: Key, sums: Sums, metered: Bools, quiet: Bools) -> pd.DataFrame:
        census = self._census[key.group]
        groups = list(self.groups) if key.group == self.total else [key.group]
        due = sum(
            np.where(part.metered > 0, part.metered, part.enrolled)
            for part in map(self._census.__getitem__, groups)
        )
        return pd.DataFrame(
            {
                "group": key.group,
                "method": key.method,
                "start": pd.to_datetime(self.line.start_s, unit="s", utc=True),
                "actual_kw": np.where(metered, sums.actual_kw, np.nan),
                "forecast_kw": sums.forecast_kw,
                **dict.fromkeys(QUANTILE_COLUMNS, np.nan),
                "day": self.line.dates[day_of_interval(self.line)],
                "event": census.in_event > 0,
                "event_day": ~quiet,
                "sites": sums.sites.astype(int),
                "sites_unread": (census.enrolled - due).astype(int),
                "sites_failed": (due - sums.sites).astype(int),
                "temp_c": census.temp_c,
                "weather": key.weather,
            }
        )

    def _rho(self, records: Mapping[Key, TrackRecord], first: int) -> pd.DataFrame:
        """Estimate rho on all the days asked for, as the paper does. No interval uses this."""
        rows = []
        for key, record in records.items():
            days = record.scored_days(first, len(self.line.dates))
            if record.simulated and len(days) >= FEWEST_DAYS and record.sums.sites.max() > 1:
                rows.append(
                    [*key, len(days), *record.rho(days, self.portfolio.study.confidence)[1:]]
                )
        return pd.DataFrame(rows, columns=[*SERIES, "days", "rho", "rho_low", "rho_high"])


def latest_forecasts(rows: pd.DataFrame) -> pd.DataFrame:
    """Take each interval's final forecast, or its first where that covers more sites.

    `first_forecast_kw` stands beside it wherever it is a sum over as many sites.
    """
    place = ["group", "method", "start"]
    first = rows[rows["weather"] == EXPECTED][[*place, "sites", "forecast_kw"]]
    preferred = rows.sort_values(["sites", "weather"], ascending=False, kind="stable")
    latest = preferred.drop_duplicates(place).merge(
        first.rename(columns={"forecast_kw": "first_forecast_kw"}), "left", [*place, "sites"]
    )
    return latest.sort_values(place, ignore_index=True)
