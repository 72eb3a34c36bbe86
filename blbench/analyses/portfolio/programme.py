"""A programme's events, and for each the quiet days on which its errors are measured."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from blbench.analyses.forecast.ranking import Ranking
from blbench.data.arrays import Bools, Dates, Floats, Ints
from blbench.data.calendar import Timeline, is_holiday, timeline
from blbench.data.events import EventRow
from blbench.study.admissible import day_types, event_flags
from blbench.study.cases import scored_intervals
from blbench.study.enrolment import Census, Roster
from blbench.study.margins import SimilarDays
from blbench.study.real_events import Event, Span, covered, join_rows
from blbench.study.sites import StudySites

_GROWTH_DAYS = 20
# A placebo day counts if this share of the sites can be measured on it.
ENOUGH = 0.8
# Most methods need about this many days of a site's readings.
_HISTORY_DAYS = 15


@dataclass(frozen=True, eq=False)
class Trial:
    """Some hours, measured for some sites and then again `shifts` days later.

    `start_s` are the scored intervals; `span` is all the time that must be hidden.
    """

    span: Span
    start_s: Ints
    shifts: Ints
    sites: frozenset[str]
    similar: SimilarDays | None = None

    def on(self, similar: SimilarDays) -> "Trial":
        """The same event, with these as its placebo days."""
        return replace(self, shifts=np.append(0, similar.days - similar.day), similar=similar)


@dataclass(frozen=True, eq=False)
class Programme:
    """The sites of a roster, and their events from `first_day` to `last_day`."""

    portfolio: StudySites
    roster: Roster
    first_day: date
    last_day: date

    @cached_property
    def line(self) -> Timeline:
        roster = self.roster
        minutes = self.portfolio.interval_minutes
        return timeline(roster.timezone, roster.first_day, roster.last_day, minutes)

    @cached_property
    def census(self) -> Census:
        return Census.take(self.portfolio, self.roster, self.roster.days, self.line)

    @cached_property
    def asked(self) -> Bools:
        """Mark the days that are to be measured."""
        first, last = np.datetime64(self.first_day), np.datetime64(self.last_day)
        return (self.line.dates >= first) & (self.line.dates <= last)

    @cached_property
    def _sites_by_rows(self) -> dict[tuple[EventRow, ...], list[str]]:
        by_rows: dict[tuple[EventRow, ...], list[str]] = {}
        for name in self.roster.days:
            site = self.portfolio.dataset.site_by_name[name]
            by_rows.setdefault(tuple(self.portfolio.events.of(site)), []).append(name)
        return by_rows

    @cached_property
    def _quiet(self) -> dict[str, Bools]:
        """For each site, the days that have readings, some history and no event."""
        dates, quiet = self.line.dates, {}
        for rows, names in self._sites_by_rows.items():
            free = ~event_flags(self.line, rows).any(axis=1) & ~self.line.clock_change
            for name in names:
                first, last = map(np.datetime64, self.portfolio.dataset.spans[name])
                quiet[name] = (
                    free & (dates >= first + np.timedelta64(_HISTORY_DAYS, "D")) & (dates <= last)
                )
        return quiet

    @cached_property
    def _day_type(self) -> Ints:
        sites = self.portfolio.dataset.site_by_name
        calendars = Counter(
            (sites[name].holidays, sites[name].weekend) for name in self.roster.days
        )
        code, weekend = calendars.most_common(1)[0][0]
        dates, split = self.line.dates, self.portfolio.study.split_weekend
        return day_types(dates, is_holiday(dates, code), split, weekend).astype(np.int64)

    def _free_sites(self, sites: frozenset[str], days: int) -> Ints:
        """Count the sites that are quiet for this many days from each day."""
        count = np.pad(np.sum([self._quiet[name] for name in sites], axis=0), (0, days - 1))
        least: Ints = np.lib.stride_tricks.sliding_window_view(count, days).min(axis=1)
        return least

    @cached_property
    def _mean_temp_c(self) -> Floats:
        mean_c: Floats = self.line.to_grid(self.census.temp_c).mean(axis=1)
        return mean_c

    def _similar_days(self, event: Event, sites: frozenset[str]) -> SimilarDays:
        """Choose among the days of the event's type on which most of its sites are quiet."""
        day, last = event.touched(self.line)[[0, -1]] // self.line.intervals_per_day
        usable = self._free_sites(sites, last - day + 1) >= ENOUGH * len(sites)
        days = (usable & (self._day_type == self._day_type[day])).nonzero()[0]
        days = days[np.abs(days - day) <= self.portfolio.study.off_season_days]
        return SimilarDays.among(days, int(day), self._mean_temp_c)

    @cached_property
    def _called(self) -> list[tuple[Event, frozenset[str]]]:
        """Each event that starts on a day asked for, with the sites that were then enrolled."""
        line = self.line
        called: dict[tuple[Span, ...], tuple[Event, set[str]]] = {}
        for rows, names in self._sites_by_rows.items():
            for event in join_rows(rows):
                days = event.touched(line)
                if len(days) and self.asked[day := days[0] // line.intervals_per_day]:
                    when, spans = line.dates[day].item(), self.roster.days
                    sites = called.setdefault(event.spans, (event, set()))[1]
                    sites.update(n for n in names if spans[n][0] <= when <= spans[n][1])
        # Events that call the same sites share one set, which is sent to each worker once.
        shared: dict[frozenset[str], frozenset[str]] = {}
        found = [(called[spans][0], frozenset(called[spans][1])) for spans in sorted(called)]
        return [(event, shared.setdefault(sites, sites)) for event, sites in found if sites]

    @cached_property
    def events(self) -> dict[Event, Trial]:
        """The events that can be measured, in order. A trial's first shift, 0, is the event."""
        line, trials = self.line, {}
        for event, sites in self._called:
            start_s = line.start_s[covered(line, event.spans)]
            if len(start_s) and event.lies_within(line):
                alone = Trial((event.start_s, event.end_s), start_s, np.array([0]), sites)
                trials[event] = alone.on(self._similar_days(event, sites))
        return trials

    @property
    def unmeasured(self) -> list[Event]:
        """The events that cover no whole interval, or lie even partly outside the readings."""
        outside = {
            event.spans: event
            for rows in self._sites_by_rows
            for event in join_rows(rows)
            if not len(event.touched(self.line))
        }
        partly = [event for event, _ in self._called if event not in self.events]
        return sorted([*partly, *outside.values()], key=lambda event: event.start_s)

    @cached_property
    def ranking(self) -> Ranking:
        return Ranking.of(self.portfolio, self.roster.days, self.line, self.census.temp_c)

    @cached_property
    def _growth_dates(self) -> Dates:
        """The days of the study's type on which most sites are quiet in its window."""
        line, study = self.line, self.portfolio.study
        last = study.parsed_window.touched(line.interval_minutes).stop - 1
        free = self._free_sites(frozenset(self.roster.days), last // line.intervals_per_day + 1)
        wanted = self.asked
        if study.proxy_ranking != "list":
            wanted = wanted & ((self._day_type == 0) == (study.proxy_day_type == "working"))
        free = np.where(wanted, free, 0)
        return line.dates[free >= max(ENOUGH * free.max(), 1)]

    @property
    def top_days_in_words(self) -> str:
        """What `top_days` are, such as "coldest working days"."""
        study = self.portfolio.study
        if not len(self.ranking.among(self._growth_dates)):
            return f"latest {study.proxy_day_type} days"
        if study.proxy_ranking == "list":
            return "listed days"
        return f"{self.ranking.word} {study.proxy_day_type} days"

    @cached_property
    def top_days(self) -> Trial | None:
        """The study's window on the top-ranked quiet days; if none has a rank, the latest."""
        line, study, sites = self.line, self.portfolio.study, frozenset(self.roster.days)
        per_day, step_s = line.intervals_per_day, 60 * line.interval_minutes
        hours = study.parsed_window.touched(line.interval_minutes)
        scored = np.array(scored_intervals(study, line.interval_minutes))
        if not len(dates := self._growth_dates):
            return None
        ranked = self.ranking.among(dates)
        days = np.flatnonzero(
            np.isin(line.dates, (ranked if len(ranked) else dates[::-1])[:_GROWTH_DAYS])
        )
        midnight_s = int(line.start_s[line.index_at(days[:1] * per_day)[0]])
        span = (midnight_s + hours.start * step_s, midnight_s + hours.stop * step_s)
        return Trial(span, midnight_s + scored * step_s, days - days[0], sites)
