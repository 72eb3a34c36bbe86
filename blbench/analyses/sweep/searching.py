"""The passes over a job's sites: halving the days, scoring every rule, and judging the picks."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from blbench.analyses.sweep.choosing import (
    FOLDS,
    MEDIAN_SITES,
    Picker,
    Picks,
    SweepSettings,
    shuffled,
    site_picks,
)
from blbench.analyses.sweep.grid import Rule
from blbench.analyses.sweep.judging import INCUMBENT, REFERENCE, Finalists, Judged, judge
from blbench.analyses.sweep.predicting import FastPath, fast_paths
from blbench.analyses.sweep.scores import BY_SITE, Cases, Scorer
from blbench.analyses.sweep.tally import Tally, tally_of
from blbench.data.arrays import NO_DATES, Dates
from blbench.engine.mapping import site_parts
from blbench.errors import InputError, counted
from blbench.job import Job
from blbench.method.contract import Method, needs_peers
from blbench.scoring.plausibility import BUILT_IN, packages_of, too_small
from blbench.scoring.ranking import Resampling
from blbench.scoring.sameness import constant_warnings
from blbench.study.admissible import SiteDays
from blbench.study.cases import site_cases
from blbench.study.proxy import dates_by_zone, proxy_days
from blbench.study.settings import Study


@dataclass(frozen=True, eq=False)
class Searched:
    """What the passes found.

    Attributes:
        names: The methods in the order of the tally's rows: the rules, and the incumbent.
        barred: Why each rule that failed a spot check cannot be picked.
        implausible: Whether a pick's errors are too small to be true.
    """

    names: list[str]
    tally: Tally
    pick: Picker
    barred: dict[str, str]
    picks: dict[str, dict[str, Picks]]
    judged: Judged
    implausible: bool
    fast_rules: int


def _spot_check(
    job: Job, methods: Mapping[str, Method], paths: list[FastPath], dates: Mapping[str, Dates]
) -> dict[str, str]:
    """Check the methods, and give the reason to bar each that fails.

    Of the thousands on a fast path, one of each class stands for the others.
    """
    checked_as = {name: name for name in methods}
    for path in paths:
        first: dict[type, str] = {}
        for rules in path.members.values():
            for name, row in rules.items():
                checked_as[name] = first.setdefault(type(path.plain[row][1]), name)
    job.methods = job.methods | {name: methods[name] for name in checked_as.values()}
    check = job.spot_check(dates)
    failed = check.barred | check.abandoned
    return {name: failed[other] for name, other in checked_as.items() if other in failed}


def _case_dates(site_days: SiteDays, dates: Mapping[str, Dates], study: Study) -> tuple[str, Dates]:
    zone = site_days.site.zone
    return zone, site_cases(site_days, dates.get(zone, NO_DATES), study).dates


def _late_from(job: Job, dates: Mapping[str, Dates]) -> dict[str, np.datetime64]:
    """The date that best halves each zone's cases. Early proxy days often have none."""
    counts = defaultdict[str, Counter[np.datetime64]](Counter)
    for zone, days in job.map_sites(partial(_case_dates, dates=dates, study=job.sites.study)):
        for day in days:
            counts[zone][day] += 1
    late_from = {}
    for zone, by_day in counts.items():
        ordered = sorted(by_day)
        before = np.cumsum([0, *(by_day[day] for day in ordered[:-1])])
        late_from[zone] = ordered[np.abs(before - by_day.total() / 2).argmin()]
    return late_from


def _tally(job: Job, scorer: Scorer, pick: Picker, folds: Mapping[str, int]) -> Tally:
    add_up = partial(
        tally_of,
        folds=folds,
        sampled=frozenset(list(folds)[:MEDIAN_SITES]),
        own_pick=pick if pick.settings.assign == BY_SITE else None,
    )
    parts, tally = site_parts(scorer, job.sites, None, needs_peers(job.methods)), Tally()
    for own in job.map([part._replace(job=partial(add_up, part.job)) for part in parts], "site"):
        tally.update(own)
    if not tally.days and tally.constant:
        raise InputError("Every site's load is constant, so no rule can be told from another.")
    if not tally.days:
        raise InputError(
            f"The reference, {job.study.reference}, answers no case. Raise --min-history-days, or "
            "name a reference that needs less history in a study file."
        )
    job.warnings += constant_warnings(tally.constant)
    if faults := tally.fast_path_faults:
        job.warnings.append(
            f"A plugin's fast path failed at {counted(faults.total(), 'site')}, where the ordinary "
            f"one was taken: {min(faults)}. Do not trust its rules' scores until it is mended."
        )
    return tally


def _picked(picks: Mapping[str, Mapping[str, Picks]]) -> set[str]:
    return {name for by_site in picks.values() for own in by_site.values() for name in own}


def _too_small(finalists: Finalists, judged: Judged) -> bool:
    packages = packages_of(finalists.methods)
    fixed = {REFERENCE: next(iter(finalists.cases.reference)), INCUMBENT: finalists.incumbent}
    outside = {packages[name] for name in _picked(finalists.picks)} - {BUILT_IN}
    by_row = dict.fromkeys(finalists.rows, min(outside, default=BUILT_IN))
    by_row |= {row: packages[name] for row, name in fixed.items()}
    return bool(too_small(judged.sums, by_row).keys() - fixed)


def search(
    job: Job, rules: Mapping[str, Rule], incumbent: str, settings: SweepSettings
) -> Searched:
    """Score the rules at a job's sites, and judge the picks. The job has the incumbent."""
    study, dates = job.sites.study, dates_by_zone(proxy_days(job.sites))
    reference = job.registry.select(study.reference)
    # The incumbent comes first, so that it wins a tie.
    methods = {incumbent: job.methods[incumbent]} | {name: rules[name].method for name in rules}
    job.methods = job.methods | reference
    paths = fast_paths(methods, job.registry)
    barred = _spot_check(job, methods, paths, dates)
    methods |= {name: method for name, method in job.runnable.items() if name in methods}
    paths = [path for path in paths if barred.keys().isdisjoint(path.names)]

    allowed = np.array([name in rules and name not in barred for name in methods])
    pick = Picker(allowed, study.min_coverage, settings)
    job.other_inputs.append(settings.model_dump())
    # The first pass is brief, and must not show the sites as done.
    progress, job.progress = job.progress, None
    cases = Cases(dates, study, reference, _late_from(job, dates))
    job.progress = progress
    folds = {name: row % FOLDS for row, name in enumerate(shuffled(job.sites.names, study.seed))}
    tally = _tally(job, Scorer(cases, methods, paths, settings.assign), pick, folds)

    picks = site_picks(tally, pick, folds, list(methods), incumbent)
    used = reference | {name: methods[name] for name in sorted({incumbent, *_picked(picks)})}
    finalists = Finalists(cases, used, incumbent, picks)
    errors = job.map_sites(finalists, sorted(tally.group_of))
    judged = judge(errors, finalists.rows, Resampling.of_sites(tally.days, study))
    fast_rules = sum(name in rules for path in paths for name in path.names)
    implausible = _too_small(finalists, judged)
    return Searched(list(methods), tally, pick, barred, picks, judged, implausible, fast_rules)
