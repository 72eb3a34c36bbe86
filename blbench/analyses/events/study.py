"""Measuring a portfolio's real events: every called site, and their aggregates."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from blbench.analyses.events import tables as event_tables
from blbench.analyses.events.site import Measuring, SiteResult
from blbench.data.arrays import Floats
from blbench.errors import InputError, some, suggest
from blbench.job import Job
from blbench.method.contract import needs_peers
from blbench.scoring.plausibility import held_out_warnings
from blbench.study.admissible import SiteDays
from blbench.study.aggregate import build_aggregate, no_peers_warning, truth_kw
from blbench.study.real_events import join_rows
from blbench.study.sites import StudySites
from blbench.text.shown import Shown

PLOTTED_SITES = 2
ALL_SITES, BLANK = "all sites", "(blank)"


@dataclass(frozen=True, eq=False, repr=False)
class EventResults(Shown):
    """The tables of `blbench.events`. Each is also a file in `folder`.

    Attributes:
        estimates: Each site's shed and other parameters in each event, with their errors.
        variability: The tests of whether a site's response varies by more than its baseline's
            error.
        counts: How many sites those tests find variable.
        summary: The sites' sheds summed, for each label and method.
        diagnostics: Checks of each baseline's residuals.
        failures: What could not be measured, and why.
        intervals: The load and the baseline in each interval.
        aggregate_estimates, aggregate_variability, aggregate_diagnostics, aggregate_failures: The
            same for sums of sites.
        aggregate_members: The sites in each sum.
        info: The dataset, settings, methods and warnings.
        folder: Where the results were written.
    """

    _view = "blbench.analyses.events.report.views:events_view"

    estimates: pd.DataFrame
    variability: pd.DataFrame
    counts: pd.DataFrame
    summary: pd.DataFrame
    diagnostics: pd.DataFrame
    failures: pd.DataFrame
    intervals: pd.DataFrame
    aggregate_estimates: pd.DataFrame
    aggregate_variability: pd.DataFrame
    aggregate_diagnostics: pd.DataFrame
    aggregate_failures: pd.DataFrame
    aggregate_members: pd.DataFrame
    info: dict[str, Any] = field(default_factory=dict)
    folder: Path = Path()

    def __repr__(self) -> str:
        return f"<EventResults in {self.folder}>"


@dataclass(frozen=True, eq=False)
class Plotted:
    """The sites and aggregates that the report draws."""

    sites: list[SiteResult]
    aggregates: list[SiteResult]


def called_sites(portfolio: StudySites) -> list[str]:
    """The study's sites that have an event."""
    dataset = portfolio.dataset
    if not dataset.event_rows:
        raise InputError(
            f"The dataset '{dataset.info.name}' has no events. Add events.csv, or give --events to "
            "`blbench import`. To try the tests on days with no event, use `blbench placebo`."
        )
    names = [name for name in portfolio.names if portfolio.events.of(dataset.site_by_name[name])]
    if not names:
        raise InputError(
            f"No event is for the sites chosen ({some(portfolio.names)}). Choose sites that are "
            "called, or correct the site and group columns of events.csv."
        )
    return names


def attribute_values(portfolio: StudySites, names: Sequence[str], column: str) -> dict[str, str]:
    """Read a column of sites.csv for some sites."""
    sites = portfolio.dataset.site_by_name
    known = sorted({name for site in sites.values() for name in site.attributes})
    if column not in known:
        raise InputError(
            f"sites.csv has no filled column '{column}' to split by.{suggest(column, known)} "
            f"It has {some(known, 12)}."
        )
    return {name: sites[name].attributes.get(column, BLANK) for name in names}


def event_kinds(portfolio: StudySites) -> set[str]:
    """Labels that several events have. One that a single event has is only that event's name."""
    schedules = {tuple(portfolio.events.of(s)) for s in portfolio.dataset.site_by_name.values()}
    events = {(event.label, event.start_s) for rows in schedules for event in join_rows(rows)}
    return {label for label, count in Counter(label for label, _ in events).items() if count > 1}


def _aggregate_names(values: Mapping[str, str], column: str) -> dict[str, list[str]]:
    """All the called sites, and then those of each value, wherever there are two or more."""
    parts: dict[str, list[str]] = defaultdict(list)
    for name, value in values.items():
        parts[f"{column}={value}"].append(name)
    named = {ALL_SITES: list(values)} | (dict(sorted(parts.items())) if len(parts) > 1 else {})
    return {name: sites for name, sites in named.items() if len(sites) > 1}


def _true_load(source: StudySites, names: Sequence[str] | None, days: SiteDays) -> Floats | None:
    return truth_kw(source, names or [days.site.name], days.timeline)


def _with_truth(portfolio: StudySites, names: Sequence[str], peers: bool = False) -> StudySites:
    """A subset for a worker, which unlike the usual one can read the true load."""
    part = portfolio.subset(names, peers)
    part.dataset.truth_store = portfolio.dataset.truth_store
    return part


def _measure_aggregate(
    portfolio: StudySites, name: str, names: list[str], measuring: Measuring
) -> tuple[SiteResult | None, dict[str, str]]:
    """Give an aggregate's result, if it has events, and why any site was left out of it."""
    aggregate = build_aggregate(portfolio, name, names, needs_peers(measuring.methods))
    if not (aggregate.site_days and aggregate.site_days.events):
        return None, aggregate.left_out
    truth = partial(_true_load, portfolio, aggregate.members)
    return replace(measuring, truth_kw=truth)(aggregate.site_days), aggregate.left_out


def _measure_aggregates(
    job: Job, wanted: Mapping[str, list[str]], measuring: Measuring
) -> tuple[list[SiteResult], pd.DataFrame]:
    peers = needs_peers(job.methods)
    tasks = (
        partial(_measure_aggregate, _with_truth(job.sites, names, peers), name, names, measuring)
        for name, names in wanted.items()
    )
    results, rows = [], []
    measured = job.pool.map(tasks, len(wanted))
    for (name, names), (result, left_out) in zip(wanted.items(), measured, strict=True):
        if result:
            results.append(result)
            members = [site for site in names if site not in left_out]
            what = f"the aggregate '{name}'"
            if warning := no_peers_warning(
                job.sites, what, members, job.methods, as_one_meter=True
            ):
                job.warnings.append(warning)
        elif name == ALL_SITES and len(wanted) > 1:
            continue  # its parts are called apart, and each has its own aggregate
        else:
            left_out = dict.fromkeys(names, "no event is common to most of the sites") | left_out
        rows += [(name, site, site not in left_out, left_out.get(site, "")) for site in names]
    return results, pd.DataFrame(rows, columns=["aggregate", "site", "member", "reason"])


def _plotted(asked: Sequence[str], sites: list[str], aggregates: list[str]) -> set[str]:
    chosen, known = {asked} if isinstance(asked, str) else set(asked), [*aggregates, *sites]
    for name in sorted(chosen.difference(known)):
        raise InputError(
            f"'{name}' cannot be plotted: it is no aggregate, and no site of the study that has "
            f"events.{suggest(name, known)} Choose among {some(known, 5)}."
        )
    return chosen or {*aggregates[:1], *sites[:PLOTTED_SITES]}


def measure_portfolio(
    job: Job, by: str | None, plot: Sequence[str], max_error_days: int | None
) -> tuple[EventResults, Plotted]:
    """Measure the events of every called site and aggregate, and write nothing."""
    portfolio, dataset, called = job.sites, job.sites.dataset, called_sites(job.sites)
    split = attribute_values(portfolio, called, by) if by else None
    groups = {name: dataset.site_by_name[name].group or BLANK for name in called}
    names = [name for name in called if name in dataset.spans]
    wanted = _aggregate_names(split or groups, by or "group")
    plotted = _plotted(plot, names, list(wanted))
    measuring = Measuring(job.runnable, job.study, event_kinds(portfolio), plotted, max_error_days)
    if dataset.truth_store and names:
        source = _with_truth(portfolio, names[:1])
        measuring = replace(measuring, truth_kw=partial(_true_load, source, None))
    sites = list(job.map_sites(measuring, names))
    held_out = (pd.concat(site.held_out) for site in sites if site.held_out)
    job.warnings += held_out_warnings(held_out, job.methods)
    level = round(1 - portfolio.study.confidence, 12)
    table = partial(event_tables.joined, level=level)
    estimates, variability = table(sites, "estimates"), table(sites, "variability")
    if estimates.empty:
        raise InputError(
            "No event falls within its sites' readings. Check the dates in events.csv against "
            "`blbench datasets show`."
        )
    sums, members = _measure_aggregates(job, wanted, measuring)
    results = EventResults(
        estimates=estimates,
        variability=variability,
        counts=event_tables.variability_counts(variability, level, split),
        summary=event_tables.summary(estimates),
        diagnostics=table(sites, "diagnostics"),
        failures=table(sites, "failures"),
        intervals=table(sites, "intervals"),
        aggregate_estimates=table(sums, "estimates"),
        aggregate_variability=table(sums, "variability"),
        aggregate_diagnostics=table(sums, "diagnostics"),
        aggregate_failures=table(sums, "failures"),
        aggregate_members=members,
        info={"by": by, "sites_without_readings": sorted(set(called) - set(names))},
    )
    return results, Plotted(*([one for one in part if one.profiles] for part in (sites, sums)))
