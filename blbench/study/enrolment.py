"""Which sites are in a portfolio on which days, and the clock that their loads are summed on."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from blbench.data.arrays import Bools, Floats, Ints
from blbench.data.calendar import Timeline, timeline
from blbench.data.sites import Site, enrolment_dates
from blbench.errors import InputError, some, suggest
from blbench.study.admissible import SiteDays
from blbench.study.sites import StudySites

TOTAL = "all"
# A site whose readings stop this close to the portfolio's last is late, and has not left.
_LATE_DAYS = 7


def commonest(values: Iterable[str]) -> str:
    """The most frequent value. A tie goes to the first in alphabetical order."""
    return Counter(sorted(values)).most_common(1)[0][0]


@dataclass(frozen=True, eq=False)
class Roster:
    """Each site's first and last local day in the portfolio, and the days that have load."""

    days: dict[str, tuple[date, date]]
    timezone: str
    first_day: date
    last_day: date

    @classmethod
    def of(cls, portfolio: StudySites, names: Iterable[str]) -> "Roster":
        """Take the days from the readings, narrowed by any `joined` and `left` in sites.csv."""
        dataset = portfolio.dataset
        spans = {name: dataset.spans[name] for name in names if name in dataset.spans}
        if not spans:
            raise InputError("None of the chosen sites has a reading. Choose others.")
        last_day, days = max(last for _, last in spans.values()), {}
        for name, (first, last) in spans.items():
            joined, left = enrolment_dates(dataset.site_by_name[name])
            last = date.max if (last_day - last).days <= _LATE_DAYS else last
            days[name] = (
                max(first, joined or first),
                min(last, left - timedelta(1)) if left else last,
            )
        timezone = commonest(dataset.site_by_name[name].timezone for name in spans)
        first_day = min(first for first, _ in spans.values())
        return cls(days, timezone, first_day, last_day)

    def enrolled(self, name: str, line: Timeline) -> Bools:
        """Mark the days of a site's own timeline on which it is in the portfolio."""
        first, last = map(np.datetime64, self.days[name])
        return (line.dates >= first) & (line.dates <= last)

    def site_days(
        self, portfolio: StudySites, names: Iterable[str], until: date
    ) -> Iterator[SiteDays]:
        """Yield each site's days, continued as far as `until` if it is still enrolled."""
        for site, readings, (first, last) in portfolio.readings(names):
            last = max(last, min(until, self.days[site.name][1]))
            line = timeline(site.timezone, first, last, portfolio.interval_minutes)
            yield portfolio.days_on(line, site, readings)


def split_by(portfolio: StudySites, names: Sequence[str], column: str) -> dict[str, list[str]]:
    """Split sites by a column of sites.csv. "none" keeps them together."""
    sites = portfolio.dataset.site_by_name
    known = {"none", "group", "zone"}.union(*(site.attributes for site in sites.values()))
    if column not in known:
        hint = suggest(column, known) or f" Choose from {some(sorted(known), 12)}."
        raise InputError(f"sites.csv has no column '{column}' to group by.{hint}")
    groups: dict[str, list[str]] = {}
    for name in names:
        value = sites[name].zone if column == "zone" else sites[name].attributes.get(column, "")
        groups.setdefault("" if column == "none" else value, []).append(name)
    if "" in groups:
        rest = groups.pop("")
        groups[unused_name(f"no {column}" if groups else TOTAL, groups)] = rest
    return dict(sorted(groups.items()))


def unused_name(name: str, taken: Iterable[str]) -> str:
    """Put a generated name in brackets until it differs from all the user's names."""
    names = set(taken)
    while name in names:
        name = f"({name})"
    return name


def day_of_interval(line: Timeline) -> Ints:
    """The row of `line.dates` that each real interval lies in."""
    return line.position // line.intervals_per_day


def overlap(site: Site, own: Timeline, start_s: Ints) -> tuple[slice, slice]:
    """Find the intervals common to `own` and the unbroken `start_s`, as a slice of each."""
    shift, remainder = divmod(int(own.start_s[0] - start_s[0]), 60 * own.interval_minutes)
    if remainder:
        raise InputError(
            f"The intervals of '{site.name}' ({site.timezone}) do not start when the other "
            "sites' do, so their loads cannot be summed. Take its sites apart with --group."
        )
    first = max(shift, 0)
    stop = max(first, min(shift + len(own.start_s), len(start_s)))
    return slice(max(first - shift, 0), max(stop - shift, 0)), slice(first, stop)


def in_event(site_days: SiteDays) -> Bools:
    """Mark the real intervals that an event of the site touches."""
    flags: Bools = site_days.record.event.reshape(-1)[site_days.timeline.position]
    return flags


@dataclass(frozen=True, eq=False)
class Census:
    """Counts for each real interval: enrolled sites, and those with load, an event or weather."""

    enrolled: Floats
    metered: Floats
    in_event: Floats
    with_temp: Floats
    summed_temp_c: Floats

    @classmethod
    def empty(cls, intervals: int) -> "Census":
        return cls(*np.zeros((5, intervals)))

    @classmethod
    def take(
        cls, portfolio: StudySites, roster: Roster, names: Iterable[str], line: Timeline
    ) -> "Census":
        census = cls.empty(len(line.start_s))
        for days in roster.site_days(portfolio, names, line.dates[-1].item() + timedelta(1)):
            own, shared = overlap(days.site, days.timeline, line.start_s)
            enrolled = roster.enrolled(days.site.name, days.timeline)
            inside = enrolled[day_of_interval(days.timeline)[own]]
            census.enrolled[shared] += inside
            census.metered[shared] += inside & np.isfinite(days.load_kw[own])
            census.in_event[shared] += inside & in_event(days)[own]
            if days.temp_c is not None:
                known = inside & np.isfinite(days.temp_c[own])
                census.with_temp[shared] += known
                census.summed_temp_c[shared] += np.where(known, days.temp_c[own], 0)
        return census

    def __add__(self, other: "Census") -> "Census":
        return replace(self, **{name: own + vars(other)[name] for name, own in vars(self).items()})

    @property
    def temp_c(self) -> Floats:
        """The mean over sites."""
        return self.summed_temp_c / np.where(self.with_temp > 0, self.with_temp, np.nan)

    def event_days(self, line: Timeline) -> Bools:
        """Mark the days on which any of the sites has an event."""
        return np.bincount(day_of_interval(line), self.in_event) > 0
