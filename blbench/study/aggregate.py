"""Summing sites into one meter, as in Mathieu (2012), appendix A.5."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import Enum, auto

import numpy as np

from blbench.data.arrays import Bools, Floats, frozen
from blbench.data.calendar import Timeline, timeline
from blbench.data.sites import Site
from blbench.errors import some
from blbench.method.contract import Method
from blbench.study.admissible import SiteDays, build_site_days, closed_days
from blbench.study.enrolment import commonest, day_of_interval
from blbench.study.real_events import Event, Span, join_rows
from blbench.study.sites import StudySites

MAX_MISSING_DAYS = 7
# Gaps.SCALE_UP fills an interval only if sites with this share of the sum's size have readings.
_NEARLY_ALL = 0.95
_SUMS_AT_ONCE = 64


class Gaps(Enum):
    """What a sum does in an interval where some of its sites have no reading.

    KEEP leaves a gap in the sum. SCALE_UP scales up the other sites' load by their share of
    the size, since a few hundred meters would otherwise seldom give one whole day.
    """

    KEEP = auto()
    SCALE_UP = auto()


@dataclass(frozen=True, eq=False)
class Aggregate:
    """The sum of `members`. `site_days` is None if there are none.

    `site_days.events` are the events common to all members. A member's other events are not
    measured, and their days are not used as history.
    `left_out` gives the reason for each site that is not a member.
    """

    name: str
    site_days: SiteDays | None
    members: list[str]
    left_out: dict[str, str]


def truth_kw(portfolio: StudySites, names: Iterable[str], line: Timeline) -> Floats | None:
    """Sum some sites' load had there been no events, if the dataset knows it."""
    if portfolio.dataset.truth_store is None:
        return None
    loads_kw = (load_kw for _, load_kw in portfolio.truths_kw(names, line))
    return sum(loads_kw, np.zeros(len(line.start_s)))


def _common_events(portfolio: StudySites, sites: Sequence[Site], line: Timeline) -> list[Event]:
    """The events, within the timeline, of more than half of the sites that have any."""
    calls: Counter[tuple[Span, ...]] = Counter()
    events: dict[tuple[Span, ...], Event] = {}
    by_rows = Counter(tuple(portfolio.events.of(site)) for site in sites)
    for rows, count in by_rows.items():
        for event in join_rows(rows):
            if len(event.touched(line)):
                calls[event.spans] += count
                events.setdefault(event.spans, event)
    called = sum(count for rows, count in by_rows.items() if rows)
    return [events[spans] for spans in sorted(calls) if 2 * calls[spans] > called]


def _days_that_matter(portfolio: StudySites, line: Timeline, events: Sequence[Event]) -> Bools:
    """Mark the days in the events' seasons, or every day if there is no event."""
    years, rows = portfolio.study.parsed_season.years(line.dates), np.arange(len(line.dates))
    matter = np.full(len(rows), not events)
    for event in events:
        day = event.touched(line)[0] // line.intervals_per_day
        near = np.abs(rows - day) <= portfolio.study.off_season_days
        matter |= years == years[day] if years[day] >= 0 else near
    return matter


def _reasons(
    portfolio: StudySites, sites: Sequence[Site], line: Timeline, events: Sequence[Event]
) -> dict[str, str]:
    """Say why sites cannot be members. Gaps that most sites share are held against none."""
    day = day_of_interval(line)
    during = [line.touched(event.start_s, event.end_s) for event in events]
    missing = np.zeros((len(sites), len(line.dates)), dtype=np.int16)
    absent = np.zeros((len(sites), len(events)), dtype=bool)
    for row, (_, readings, _) in enumerate(portfolio.readings(site.name for site in sites)):
        gap = np.isnan(portfolio.on_timeline(readings, line))
        missing[row] = np.bincount(day[gap], minlength=len(line.dates))
        absent[row] = [gap[part].all() for part in during]
    missing = missing[:, _days_that_matter(portfolio, line, events)]
    shared = np.sort(missing, axis=0)[(len(sites) - 1) // 2]
    missing_days = (missing - shared).clip(0).sum(axis=1) / line.intervals_per_day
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


def _closed_dates(members: Sequence[Site], line: Timeline) -> tuple[tuple[date, date], ...]:
    """The days on which every member is closed, however each one's closure is written."""
    closed = np.ones(len(line.dates), dtype=bool)
    for site in {(s.closed_weekdays, s.closed_dates): s for s in members}.values():
        closed &= closed_days(site, line.dates)
    return tuple((day, day) for day in line.dates[closed].tolist())


def _as_site(name: str, timezone: str, members: Sequence[Site], line: Timeline) -> Site:
    capacities_kw = [site.capacity_kw for site in members if site.capacity_kw is not None]
    return Site(
        name=name,
        timezone=timezone,
        holidays=commonest(site.holidays for site in members),
        zone=commonest(site.zone for site in members),
        group=commonest(site.group for site in members),
        capacity_kw=sum(capacities_kw) if len(capacities_kw) == len(members) else None,
        closed_weekdays=tuple(sorted(set.intersection(*({*s.closed_weekdays} for s in members)))),
        closed_dates=_closed_dates(members, line),
        weekend=Counter(sorted(site.weekend for site in members)).most_common(1)[0][0],
    )


def _mean_weather(
    portfolio: StudySites, members: Sequence[Site], line: Timeline
) -> tuple[Floats | None, dict[str, Floats]]:
    """Give the temperature and the covariates, with stations weighted by their number of sites.

    A gap at any station is a gap.
    """
    if not portfolio.dataset.stations:
        return None, {}
    totals = {
        name: np.zeros(len(line.start_s)) for name in ("temp_c", *portfolio.dataset.covariates)
    }
    placed = [site for site in members if site.station]
    for site in placed:
        for name, total in totals.items():
            total += portfolio.aligned(name, site, line)
    means = {name: frozen(total / (len(placed) or np.nan)) for name, total in totals.items()}
    return means.pop("temp_c"), means


def size_kw(load_kw: Floats) -> float:
    """A site's weight in a sum: its mean absolute load, kept above 0 so that it can divide."""
    return float(np.nansum(np.abs(load_kw)) / max(np.isfinite(load_kw).sum(), 1)) + 1e-9


def _summed_loads_kw(
    portfolio: StudySites, sets: Sequence[frozenset[str]], line: Timeline, gaps: Gaps
) -> Floats:
    """Sum each set's load, reading each site once. The result is sets by real intervals."""
    read_kw, read_size_kw = np.zeros((2, len(sets), len(line.start_s)))
    whole_size_kw = np.zeros((len(sets), 1))
    for site, readings, _ in portfolio.readings(sorted(frozenset().union(*sets))):
        load_kw = portfolio.on_timeline(readings, line)
        own_size_kw = np.where(np.isfinite(load_kw), size_kw(load_kw), 0)
        rows = [row for row, names in enumerate(sets) if site.name in names]
        read_kw[rows] += load_kw if gaps is Gaps.KEEP else np.nan_to_num(load_kw)
        read_size_kw[rows] += own_size_kw
        whole_size_kw[rows] += own_size_kw.max()
    share = read_size_kw / whole_size_kw
    return read_kw / np.where(share >= _NEARLY_ALL, share, np.nan)


def sum_sites(
    portfolio: StudySites,
    name: str,
    sets: Sequence[frozenset[str]],
    timezone: str,
    line: Timeline,
    gaps: Gaps,
    peers: bool,
) -> Iterator[SiteDays]:
    """Yield each set of sites as one meter called `name`, which has all its members' events.

    With `peers`, it gets the peers of the members' commonest zone, but for the members.
    """
    for first in range(0, len(sets), _SUMS_AT_ONCE):
        some = sets[first : first + _SUMS_AT_ONCE]
        for names, load_kw in zip(some, _summed_loads_kw(portfolio, some, line, gaps), strict=True):
            members = [portfolio.dataset.site_by_name[member] for member in sorted(names)]
            site = _as_site(name, timezone, members, line)
            temp_c, weather = _mean_weather(portfolio, members, line)
            rows = sorted(set().union(*map(portfolio.events.of, members)))
            days = build_site_days(
                site, line, frozen(load_kw.copy()), temp_c, rows, portfolio.study, True, weather
            )
            if peers:
                days.record.peers = portfolio.peers_of(site, without=names)
            yield days


def no_peers_warning(
    portfolio: StudySites,
    name: str,
    members: Collection[str],
    methods: Mapping[str, Method],
    as_one_meter: bool = False,
) -> str:
    """Say which methods have no peers once a sum's members are taken from them, or give ""."""
    needy = [method for method in methods if "peers" in methods[method].needs]
    sites = [portfolio.dataset.site_by_name[member] for member in members]
    if not (needy and sites):
        return ""
    keys = {(site.zone, site.timezone) for site in sites}
    if as_one_meter:
        keys = {(commonest(site.zone for site in sites), sites[0].timezone)}
    inside = set(members)
    bare = sorted({key[0] for key in keys if inside.issuperset(portfolio.peer_names.get(key, ()))})
    if not bare:
        return ""
    return (
        f"No peers are left for {some(needy)} in {name}, in the zone {some(bare)}: a sum's own "
        "members are never its peers, and no other site there may serve. Leave some sites out "
        "with --group or --sample-sites, or choose a method that needs no peers."
    )


def build_aggregate(
    portfolio: StudySites, name: str, names: Iterable[str], peers: bool = False
) -> Aggregate:
    """Sum the sites that took part in all their common events and lack at most a week of load.

    A gap in any member is a gap in the sum. `peers` is as for `sum_sites`.
    """
    dataset, wanted = portfolio.dataset, sorted(names)
    left_out = {site: "has no readings" for site in wanted if site not in dataset.spans}
    sites = [dataset.site_by_name[site] for site in wanted if site not in left_out]
    if not sites:
        return Aggregate(name, None, [], left_out)
    timezone = commonest(site.timezone for site in sites)
    left_out |= {s.name: f"its clock is not {timezone}" for s in sites if s.timezone != timezone}
    sites = [site for site in sites if site.timezone == timezone]
    firsts, lasts = zip(*(dataset.spans[site.name] for site in sites), strict=True)
    line = timeline(timezone, min(firsts), max(lasts), portfolio.interval_minutes)
    events = _common_events(portfolio, sites, line)
    left_out |= _reasons(portfolio, sites, line, events)
    left_out = dict(sorted(left_out.items()))
    members = [site.name for site in sites if site.name not in left_out]
    if not members:
        return Aggregate(name, None, [], left_out)
    (days,) = sum_sites(portfolio, name, [frozenset(members)], timezone, line, Gaps.KEEP, peers)
    common = [
        row
        for row in portfolio.events.of(dataset.site_by_name[members[0]])
        if any(event.start_s <= row.start_s < event.end_s for event in events)
    ]
    return Aggregate(name, replace(days, events=common), members, left_out)
