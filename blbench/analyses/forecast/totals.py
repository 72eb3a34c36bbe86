"""Summing sites' forecasts, and their simulated loads, over a block of days.

Work is split by days and not by sites, so that the draws never leave the process that made them
and sites are always added in one order.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from blbench.analyses.forecast.rho import LEVELS, NODES
from blbench.analyses.forecast.site_forecast import (
    as_first_forecast,
    expected_weather,
    forecast_day,
    sizes_kw,
)
from blbench.data.arrays import Bools, Floats, Ints
from blbench.data.series import Series
from blbench.errors import InputError
from blbench.method.calling import BadPrediction, failure_reason
from blbench.method.case import seeded_rng
from blbench.method.contract import Method
from blbench.method.record import Record
from blbench.study.admissible import SiteDays
from blbench.study.enrolment import Roster, overlap
from blbench.study.sites import StudySites

OBSERVED, EXPECTED = "observed", "forecast"
_PART_OF_A_DAY = "no forecast where temperature is missing"
_SITES_AT_ONCE = 32


class Key(NamedTuple):
    """A series of forecasts. `weather` is what they were made on."""

    group: str
    method: str
    weather: str


class Failure(NamedTuple):
    site: str
    method: str
    day: date
    weather: str
    reason: str


@dataclass(eq=False)
class Sums:
    """Totals for each real interval, over the sites that count in it.

    `drawn` counts the sites that gave a distribution. `quantiles_kw` is intervals by the
    `NODES` of rho by `LEVELS`.
    """

    sites: Floats
    drawn: Floats
    forecast_kw: Floats
    actual_kw: Floats
    size_kw: Floats
    quantiles_kw: Floats

    @classmethod
    def empty(cls, intervals: int) -> "Sums":
        shapes = [(intervals,)] * 5 + [(intervals, len(NODES), len(LEVELS))]
        return cls(*map(np.zeros, shapes))

    @classmethod
    def joined(cls, parts: list["Sums"]) -> "Sums":
        return cls(
            *(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0]))
        )


@dataclass(eq=False)
class _Tally:
    """Running sums, with `draws` simulated totals at each node in each interval."""

    sums: Sums
    draws: int

    @cached_property
    def draws_kw(self) -> Floats:
        return np.zeros((len(NODES), len(self.sums.sites), self.draws))

    def add(self, other: "_Tally") -> None:
        for name, values in vars(other.sums).items():
            vars(self.sums)[name] += values
        if other.sums.drawn.any():
            self.draws_kw += other.draws_kw

    def finished(self, method: str) -> Sums:
        if self.sums.drawn.any():
            ordered = self.draws_kw
            ordered.sort()
            if not np.isfinite(ordered[..., [0, -1]]).all():
                raise _bad_draws(method, "it returned NaN or infinity")
            # The kth of M draws stands for the probability (k + 0.5) / M, as the common shocks do.
            place = np.array(LEVELS) * self.draws - 0.5
            low, high = (ordered[..., near(place).astype(int)] for near in (np.floor, np.ceil))
            self.sums.quantiles_kw[:] = (low + (high - low) * (place % 1)).swapaxes(0, 1)
        return self.sums


def _bad_draws(method: str, fault: str) -> InputError:
    return InputError(f"The draw_kw of '{method}' failed: {fault}. Mend it, or give --draws 0.")


class _SiteDay(NamedTuple):
    """A site's day within a block. The arrays have a value for each real interval in `rows`."""

    record: Record
    expected: dict[str, Floats] | None
    day: int
    rows: slice
    intervals: Ints
    actual_kw: Floats
    counts: Bools
    size_kw: float


@dataclass(frozen=True, eq=False)
class Block:
    """The job of forecasting some unbroken real intervals, which start at `start_s`.

    `metered` marks, for each group, the intervals in which any of its sites has a reading.
    There a site counts only if it has one, so that both sums are over the same sites.
    """

    portfolio: StudySites
    roster: Roster
    groups: Mapping[str, list[str]]
    total: str | None
    methods: Mapping[str, Method]
    expected_weather: Mapping[str, Mapping[str, Series]]
    draws: int
    until: date
    start_s: Ints
    metered: Mapping[str, Bools]
    failures: list[Failure] = field(default_factory=list)

    def __call__(self) -> tuple[dict[Key, Sums], list[Failure]]:
        sums, totals = {}, self._tallies()
        for group in self.groups:
            for series, tally in self._sum_group(group).items():
                if self.total:
                    totals[series].add(tally)
                sums[Key(group, *series)] = tally.finished(series[0])
        for series, tally in totals.items() if self.total else ():
            sums[Key(str(self.total), *series)] = tally.finished(series[0])
        return sums, self.failures

    def _tallies(self) -> dict[tuple[str, str], _Tally]:
        weathers = [OBSERVED, EXPECTED] if self.expected_weather else [OBSERVED]
        return {
            (name, weather): _Tally(Sums.empty(len(self.start_s)), self.draws)
            for name in self.methods
            for weather in weathers
        }

    def _sum_group(self, group: str) -> dict[tuple[str, str], _Tally]:
        tallies, names = self._tallies(), self._present(self.groups[group])
        sites = self.roster.site_days(self.portfolio, names, self.until + timedelta(1))
        # Day by day through a few sites at a time, so that the day's draws stay in the cache.
        while some := list(islice(sites, _SITES_AT_ONCE)):
            days = [day for site in some for day in self._days(site, self.metered[group])]
            for day in sorted(days, key=lambda day: day.rows.start):
                records = self._records(day)
                for (name, weather), tally in tallies.items():
                    if weather in records:
                        self._add(records[weather], day, name, weather, tally)
        return tallies

    def _present(self, names: list[str]) -> list[str]:
        """The sites enrolled within a day of the block. The others need not be read."""
        utc_days = self.start_s[[0, -1]].astype("datetime64[s]").astype("datetime64[D]")
        first, last = (utc_days + np.array([-1, 1])).tolist()
        days = self.roster.days
        return [name for name in names if days[name][0] <= last and days[name][1] >= first]

    def _expected(self, site_days: SiteDays) -> dict[str, Floats] | None:
        expected = self.expected_weather.get(site_days.site.station)
        gap_hours = self.portfolio.study.max_weather_gap_hours
        return expected_weather(expected, site_days, gap_hours) if expected else None

    def _days(self, site_days: SiteDays, metered: Bools) -> Iterator[_SiteDay]:
        line, record = site_days.timeline, site_days.record
        own, shared = overlap(site_days.site, line, self.start_s)
        day_of, intervals = np.divmod(line.position[own], record.intervals_per_day)
        counts = np.isfinite(site_days.load_kw[own]) | ~metered[shared]
        actual_kw, size_kw = np.nan_to_num(site_days.load_kw[own]), sizes_kw(record)
        enrolled = self.roster.enrolled(site_days.site.name, line)
        expected = self._expected(site_days)
        days, firsts = np.unique(day_of, return_index=True)
        for day, (first, stop) in zip(days.tolist(), pairwise([*firsts, len(day_of)]), strict=True):
            if enrolled[day] and counts[first:stop].any():
                rows = slice(shared.start + first, shared.start + stop)
                parts = intervals[first:stop], actual_kw[first:stop], counts[first:stop]
                yield _SiteDay(record, expected, day, rows, *parts, size_kw[day])

    def _records(self, day: _SiteDay) -> dict[str, Record]:
        """The record with each kind of weather that the day is to be forecast on."""
        # A weather forecast's last hour spills into the next day, which must not count as covered.
        if day.expected is None or np.isfinite(day.expected["temp_c"][day.day]).mean() < 0.1:
            return {OBSERVED: day.record}
        first = {EXPECTED: as_first_forecast(day.record, day.day, day.expected)}
        has_load = day.record.dates[day.day].item() <= self.roster.last_day
        return {OBSERVED: day.record} | first if has_load else first

    def _add(self, record: Record, day: _SiteDay, name: str, weather: str, tally: _Tally) -> None:
        seed, when, sums = self.portfolio.study.seed, record.dates[day.day].item(), tally.sums
        try:
            result = forecast_day(record, day.day, self.methods[name], name, seed)
        except (Exception, SystemExit) as error:
            reason = failure_reason(error)
            self.failures.append(Failure(record.site.name, name, when, weather, reason))
            return
        forecast_kw = result.load_kw[day.intervals]
        counts = day.counts & np.isfinite(forecast_kw)
        if not np.array_equal(counts, day.counts):
            self.failures.append(Failure(record.site.name, name, when, weather, _PART_OF_A_DAY))
        sums.sites[day.rows] += counts
        sums.forecast_kw[day.rows] += np.where(counts, forecast_kw, 0)
        sums.actual_kw[day.rows] += counts * day.actual_kw
        sums.size_kw[day.rows] += counts * day.size_kw
        if self.draws and result.draw_kw:
            sums.drawn[day.rows] += counts
            try:
                self._add_draws(result.draw_kw, day._replace(counts=counts), tally.draws_kw)
            except Exception as error:
                raise _bad_draws(name, failure_reason(error)) from None

    @cached_property
    def _common_shocks(self) -> Floats:
        """The common factor's part of the shock, nodes by draws. It is stratified."""
        from scipy.special import ndtri

        return np.outer(NODES, ndtri((np.arange(self.draws) + 0.5) / self.draws))

    def _add_draws(self, draw_kw: Callable[[Floats], Floats], day: _SiteDay, into: Floats) -> None:
        """Simulate the day at every node of rho, with the same random numbers at each."""
        record, seed = day.record, self.portfolio.study.seed
        rng = seeded_rng(seed, record.site.name, record.dates[day.day], "shocks")
        # An interval's draws lie side by side in memory, which gives NumPy long inner loops.
        own = rng.standard_normal((record.intervals_per_day, self.draws))
        whole = day.counts.all() and np.array_equal(day.intervals, np.arange(len(own)))
        shocks = np.empty_like(own)
        for node, common, total_kw in zip(NODES, self._common_shocks, into, strict=True):
            np.multiply(own, math.sqrt(1 - node**2), out=shocks)
            shocks += common
            loads_kw = np.asarray(draw_kw(shocks.T)).T
            if loads_kw.shape != own.shape:
                raise BadPrediction("it must return the shape of the shocks that it is given")
            if not whole:
                loads_kw = np.where(day.counts[:, None], loads_kw[day.intervals], 0)
            total_kw[day.rows] += loads_kw
