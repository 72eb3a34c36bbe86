"""Summing sites into one meter, as in Mathieu (2012), appendix A.5."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from blbench.data.arrays import Bools, Floats, frozen
from blbench.data.calendar import Timeline, timeline
from blbench.data.events import EventRow
from blbench.data.series import NO_READINGS
from blbench.data.sites import Site
from blbench.study.admissible import SiteDays, build_site_days
from blbench.study.real_events import Event, Span, join_rows
from blbench.study.sites import StudySites

MAX_MISSING_DAYS = 7


@dataclass(frozen=True, eq=False)
class Aggregate:
    """The sum of `members`. `site_days` is None if there are none.

    `site_days.events` are the events common to all members. A member's other events are not
    measured, but their days are no history. `left_out` gives each other site's reason.
    """

    name: str
    site_days: SiteDays | None
    members: list[str]
    left_out: dict[str, str]


def _commonest(values: Iterable[str]) -> str:
    return Counter(sorted(values)).most_common(1)[0][0]


def truth_kw(portfolio: StudySites, names: Iterable[str], line: Timeline) -> Floats | None:
    """Sum some sites' load had there been no events, if the dataset knows it."""
    store = portfolio.dataset.truth_store
    if store is None:
        return None
    total_kw = np.zeros(len(line.start_s))
    for name in names:
        total_kw += portfolio.on_timeline(store.read([name]).get(name, NO_READINGS), line)
    return total_kw


def _common_events(portfolio: StudySites, sites: Sequence[Site], line: Timeline) -> list[Event]:
    """The events, within the timeline, of more than half of the sites that have any."""
    calls: Counter[tuple[Span, ...]] = Counter()
    events: dict[tuple[Span, ...], Event] = {}
    by_rows = Counter(tuple(portfolio.events.of(site)) for site in sites)
    for rows, count in by_rows.items():
        for event in join_rows(rows):
            if len(line.start_s[line.touched(event.start_s, event.end_s)]):
                calls[event.spans] += count
                events.setdefault(event.spans, event)
    called = sum(count for rows, count in by_rows.items() if rows)
    return [events[spans] for spans in sorted(calls) if 2 * calls[spans] > called]


def _days_that_matter(portfolio: StudySites, line: Timeline, events: Sequence[Event]) -> Bools:
    """The events' seasons; with no event, every day."""
    years, rows = portfolio.study.parsed_season.years(line.dates), np.arange(len(line.dates))
    matter = np.full(len(rows), not events)
    for event in events:
        day = line.position[line.touched(event.start_s, event.end_s)][0] // line.intervals_per_day
        near = np.abs(rows - day) <= portfolio.study.off_season_days
        matter |= years == years[day] if years[day] >= 0 else near
    return matter


def _reasons(
    portfolio: StudySites, sites: Sequence[Site], line: Timeline, events: Sequence[Event]
) -> dict[str, str]:
    """Say why sites cannot be members. A day or an event that most sites lack counts for none."""
    day = line.position // line.intervals_per_day
    during = [line.touched(event.start_s, event.end_s) for event in events]
    missing = np.zeros((len(sites), len(line.dates)), dtype=np.int16)
    absent = np.zeros((len(sites), len(events)), dtype=bool)
    for row, (_, readings, _) in enumerate(portfolio.readings(site.name for site in sites)):
        gap = np.isnan(portfolio.on_timeline(readings, line))
        missing[row] = np.bincount(day[gap], minlength=len(line.dates))
        absent[row] = [gap[part].all() for part in during]
    metered = (missing < np.bincount(day)).mean(axis=0) >= 0.5
    counted = metered & _days_that_matter(portfolio, line, events)
    missing_days = missing[:, counted].sum(axis=1) / line.intervals_per_day
    absences = absent[:, absent.mean(axis=0) <= 0.5].sum(axis=1)
    reasons = {}
    for site, days, absence in zip(sites, missing_days, absences, strict=True):
        own = {event.spans for event in join_rows(portfolio.events.of(site))}
        if uncalled := sum(event.spans not in own for event in events):
            reasons[site.name] = f"not called in {uncalled} of the {len(events)} events"
        elif days > MAX_MISSING_DAYS:
            reasons[site.name] = f"lacks over a week of load ({days:.1f} days)"
        elif absence:
            reasons[site.name] = f"has no reading in {absence} of the {len(events)} events"
    return reasons


def _as_site(name: str, members: Sequence[Site]) -> Site:
    capacities_kw = [site.capacity_kw for site in members if site.capacity_kw is not None]
    return Site(
        name=name,
        timezone=members[0].timezone,
        holidays=_commonest(site.holidays for site in members),
        zone=_commonest(site.zone for site in members),
        group=_commonest(site.group for site in members),
        capacity_kw=sum(capacities_kw) if len(capacities_kw) == len(members) else None,
        closed_weekdays=tuple(sorted(set.intersection(*({*s.closed_weekdays} for s in members)))),
        closed_dates=tuple(sorted(set.intersection(*({*s.closed_dates} for s in members)))),
    )


def _temperatures_c(
    portfolio: StudySites, members: Sequence[Site], line: Timeline
) -> Floats | None:
    """Weight stations by their number of sites. A gap at any station is a gap."""
    if not portfolio.dataset.stations:
        return None
    total_c, count = np.zeros(len(line.start_s)), 0
    for site in members:
        if site.station and (temp_c := portfolio.temperatures_c(site, line)) is not None:
            total_c += temp_c
            count += 1
    return frozen(total_c / count if count else total_c * np.nan)


def _summed(
    portfolio: StudySites, name: str, members: list[Site], line: Timeline, events: Sequence[Event]
) -> SiteDays:
    load_kw = np.zeros(len(line.start_s))
    for _, readings, _ in portfolio.readings(site.name for site in members):
        load_kw += portfolio.on_timeline(readings, line)
    rows: set[EventRow] = {row for site in members for row in portfolio.events.of(site)}
    temp_c = _temperatures_c(portfolio, members, line)
    site = _as_site(name, members)
    days = build_site_days(site, line, frozen(load_kw), temp_c, sorted(rows), portfolio.study, True)
    common = [
        row
        for row in portfolio.events.of(members[0])
        if any(event.start_s <= row.start_s < event.end_s for event in events)
    ]
    return replace(days, events=common)


def build_aggregate(
    portfolio: StudySites, name: str, names: Iterable[str], peers: bool = False
) -> Aggregate:
    """Sum the sites that took part in all their common events and lack at most a week of load.

    A gap in any member is a gap in the sum. With `peers`, the record gets the peers of the
    members' commonest zone, but for the members themselves.
    """
    dataset, wanted = portfolio.dataset, sorted(names)
    left_out = {site: "has no readings" for site in wanted if site not in dataset.spans}
    sites = [dataset.site_by_name[site] for site in wanted if site not in left_out]
    if not sites:
        return Aggregate(name, None, [], left_out)
    timezone = _commonest(site.timezone for site in sites)
    left_out |= {s.name: f"its clock is not {timezone}" for s in sites if s.timezone != timezone}
    sites = [site for site in sites if site.timezone == timezone]
    firsts, lasts = zip(*(dataset.spans[site.name] for site in sites), strict=True)
    line = timeline(timezone, min(firsts), max(lasts), portfolio.interval_minutes)
    events = _common_events(portfolio, sites, line)
    left_out |= _reasons(portfolio, sites, line, events)
    members = [site for site in sites if site.name not in left_out]
    member_names = [site.name for site in members]
    site_days = _summed(portfolio, name, members, line, events) if members else None
    if site_days and peers:
        site_days.record.peers = portfolio.peers_of(site_days.site, without=member_names)
    return Aggregate(name, site_days, member_names, dict(sorted(left_out.items())))
