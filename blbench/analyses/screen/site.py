"""Screening one site: its measures, its daily load shapes and its flags."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from blbench.analyses.screen import meter_faults
from blbench.analyses.screen.load_shape import PARAMETERS, load_shapes
from blbench.data.arrays import Bools, Floats
from blbench.errors import some
from blbench.method.calculation import clock
from blbench.method.days import Fault
from blbench.method.stale import FEWEST_LOST_DAYS, STALE_DAYS, cause_and_remedy
from blbench.scoring.screening import classify
from blbench.study.admissible import SiteDays, build_site_days
from blbench.study.enrolment import day_of_interval
from blbench.study.settings import Study

_LEAST_COVERAGE_PCT = 95
# In the order to show them.
FLAGS = {
    "no load": "the site has no readings",
    "few days": "too few admissible days to give a case",
    "gaps": f"under {_LEAST_COVERAGE_PCT}% of its readings are there",
    "recurring gap": "the same time of day lacks a reading on many days",
    "stale history": f"no admissible day for over {STALE_DAYS} days",
    "weather gaps": f"under {_LEAST_COVERAGE_PCT}% of its readings have a temperature",
    "stuck": f"one value, not zero, for {meter_faults.STUCK_HOURS} hours or more",
    "zeros": f"zero for {meter_faults.ZERO_HOURS} hours or more",
    "outage": "a day's minimum is far under the season's usual one",
    "short record": "air conditioner with under 9 days of readings",
    "wrong interval": "air conditioner read less often than the others",
    "rarely used": "air conditioner that ran for under 3 hours",
    "logger limit": "air conditioner at its logger's limit over 10% of the time",
    "rarely switches": "air conditioner that switched in under 2% of readings",
    "low readings": "air conditioner that never drew 3 A",
}
SITE_COLUMNS = (
    *("site", "class", "flags", "sensitivity", "sensitivity_p", "variability", "admissible_days"),
    *("first_day", "last_day", "coverage_pct", "weather_coverage_pct", "longest_gap_hours"),
    *("stuck_runs", "stuck_hours", "zero_runs", "zero_hours", "outage_days"),
    *("mean_kw", "export_pct"),
    *(name for parameter in PARAMETERS for name in (parameter, f"{parameter}_sd")),
    *("recurring_gap_days", "longest_stale_days"),
)


class Flag(NamedTuple):
    """One finding. `start` and `end` are on the local clock, and empty if it has no one time."""

    site: str
    flag: str
    evidence: str
    start: str = ""
    end: str = ""


@dataclass(frozen=True, eq=False)
class SiteScreen:
    """`admissible` marks the season's admissible days; `shapes` has a value for every day."""

    days: SiteDays
    admissible: Bools
    shapes: dict[str, Floats]
    row: dict[str, Any]
    flags: list[Flag]


def _clock(days: SiteDays, interval: int) -> str:
    line = days.timeline
    time_s = int(line.start_s[0]) + 60 * line.interval_minutes * interval
    return datetime.fromtimestamp(time_s, ZoneInfo(days.site.timezone)).isoformat(" ", "minutes")


def _coverage(days: SiteDays) -> tuple[dict[str, Any], list[Flag]]:
    known = np.flatnonzero(np.isfinite(days.load_kw))
    load_pct = 100 * len(known) / (known[-1] - known[0] + 1)
    weather_pct = math.nan if days.temp_c is None else 100 * np.isfinite(days.temp_c[known]).mean()
    gap_hours = meter_faults.longest_gap_hours(days.load_kw, days.timeline.interval_minutes)
    flags = []
    if load_pct < _LEAST_COVERAGE_PCT:
        evidence = f"{100 - load_pct:.1f}% is missing; the longest gap is {gap_hours:g} hours"
        flags.append(Flag(days.site.name, "gaps", evidence))
    if weather_pct < _LEAST_COVERAGE_PCT:
        evidence = f"{100 - weather_pct:.1f}% of readings have no temperature"
        flags.append(Flag(days.site.name, "weather gaps", evidence))
    return {
        "first_day": days.record.dates[0].item(),
        "last_day": days.record.dates[-1].item(),
        "coverage_pct": load_pct,
        "weather_coverage_pct": weather_pct,
        "longest_gap_hours": gap_hours,
        "mean_kw": days.load_kw[known].mean(),
        "export_pct": 100 * np.mean(days.load_kw[known] < 0),
    }, flags


def _span(days: SiteDays, first_day: int, last_day: int) -> tuple[str, str]:
    first, stop = np.searchsorted(day_of_interval(days.timeline), [first_day, last_day + 1])
    return _clock(days, int(first)), _clock(days, int(stop))


def _recurring_gap(days: SiteDays) -> tuple[dict[str, Any], list[Flag]]:
    record, flags = days.record, []
    intervals, lacking = meter_faults.recurring_gaps(record.metered_kw, ~record.clock_change)
    if len(lacking):
        times = some(clock(interval * record.interval_minutes) for interval in intervals)
        evidence = f"no reading at {times} on {len(lacking)} days"
        if len(lost := lacking[record.fault[lacking] == Fault.MISSING_LOAD]):
            evidence += f", of which {len(lost)} are not admissible for that"
            if found := cause_and_remedy(record, lost):
                evidence += f". {found[1]}"
        span = _span(days, lacking[0], lacking[-1])
        flags.append(Flag(days.site.name, "recurring gap", evidence, *span))
    return {"recurring_gap_days": len(lacking)}, flags


def _stale_runs(days: SiteDays, of_type: Bools) -> tuple[dict[str, Any], list[Flag]]:
    """Find the long runs of days, in any season, in which a baseline would get no newer day."""
    record, flags = days.record, []
    edges = np.r_[-1, np.flatnonzero(of_type & (record.fault == Fault.NONE)), len(of_type)]
    lengths = np.diff(edges) - 1
    for row in np.flatnonzero(lengths > STALE_DAYS):
        run = np.arange(edges[row] + 1, edges[row + 1])
        lost = run[of_type[run]]
        if len(lost) >= FEWEST_LOST_DAYS and (found := cause_and_remedy(record, lost)):
            evidence = f"no admissible day for {len(run)} days, which {found[0]}. {found[1]}"
            span = _span(days, run[0], run[-1])
            flags.append(Flag(days.site.name, "stale history", evidence, *span))
    return {"longest_stale_days": int(lengths.max())}, flags


def _constant_readings(days: SiteDays) -> tuple[dict[str, Any], list[Flag]]:
    minutes = days.timeline.interval_minutes
    row = {"stuck_runs": 0, "stuck_hours": 0.0, "zero_runs": 0, "zero_hours": 0.0}
    flags = []
    for first, stop, load_kw in meter_faults.constant_stretches(days.load_kw, minutes):
        flag, column = ("stuck", "stuck") if load_kw else ("zeros", "zero")
        hours = (stop - first) * minutes / 60
        row[f"{column}_runs"] += 1
        row[f"{column}_hours"] += hours
        evidence = f"{load_kw + 0.0:g} kW for {hours:g} hours"
        flags.append(Flag(days.site.name, flag, evidence, _clock(days, first), _clock(days, stop)))
    return row, flags


def _outages(days: SiteDays, study: Study) -> tuple[dict[str, Any], list[Flag]]:
    """Find the days of the season that `drop_outage_days` would drop."""
    line, dropping = days.timeline, study.model_copy(update={"drop_outage_days": True})
    record = build_site_days(days.site, line, days.load_kw, None, days.events, dropping).record
    flags = []
    for day in np.flatnonzero((record.fault == Fault.OUTAGE) & (record.season_year >= 0)):
        first = int(np.searchsorted(day_of_interval(line), day))
        span = _clock(days, first), _clock(days, first + line.intervals_per_day)
        evidence = f"the day's minimum is {record.load_kw[day].min():.4g} kW"
        flags.append(Flag(days.site.name, "outage", evidence, *span))
    return {"outage_days": len(flags)}, flags


def _circuit(days: SiteDays) -> tuple[dict[str, Any], list[Flag]]:
    limit_kw = meter_faults.logger_limit_kw(days.site)
    faults = meter_faults.circuit_faults(days.load_kw, days.timeline.interval_minutes, limit_kw)
    return {}, [Flag(days.site.name, *fault) for fault in faults.items()]


def _classification(
    days: SiteDays, admissible: Bools, of_type: Bools, study: Study
) -> tuple[dict[str, Any], list[Flag]]:
    record = days.record
    found = classify(record.load_kw[admissible], record.temp_c[admissible], record.interval_minutes)
    flags = []
    # A case is an admissible day of the season with enough admissible days before it.
    usable = of_type & (record.fault == Fault.NONE)
    most_earlier = np.cumsum(usable)[admissible].max(initial=0) - 1
    if most_earlier < study.min_history_days:
        evidence = f"no admissible day in the season {study.season}"
        if found.days:
            evidence = f"a case needs {study.min_history_days} earlier admissible days"
            evidence += f", and no day has more than {most_earlier}"
        flags.append(Flag(days.site.name, "few days", evidence))
    return {
        "class": found.name,
        "sensitivity": found.sensitivity,
        "sensitivity_p": found.p_value,
        "variability": found.variability,
        "admissible_days": found.days,
    }, flags


def _summarise_shapes(shapes: dict[str, Floats], admissible: Bools) -> dict[str, float]:
    row = {}
    for name, daily in shapes.items():
        values = daily[admissible & np.isfinite(daily)]
        row[name] = values.mean() if len(values) else math.nan
        row[f"{name}_sd"] = values.std(ddof=1) if len(values) > 1 else math.nan
    return row


def screen_site(days: SiteDays, study: Study, air_conditioner: bool = False) -> SiteScreen:
    """Screen a site that has readings.

    An air conditioner is off, or flat out, for hours on end. So its own rules take the place of
    those for stuck meters, zeros and outages.
    """
    record = days.record
    of_type = (record.day_type == 0) == (study.proxy_day_type == "working")
    admissible = of_type & (record.fault == Fault.NONE) & (record.season_year >= 0)
    shapes = load_shapes(record.load_kw, record.interval_minutes)
    findings = [_classification(days, admissible, of_type, study), _coverage(days)]
    findings += [_recurring_gap(days), _stale_runs(days, of_type)]
    if air_conditioner or meter_faults.is_air_conditioner(days.site):
        findings.append(_circuit(days))
    else:
        findings += [_constant_readings(days), _outages(days, study)]

    flags = [flag for _, found in findings for flag in found]
    raised = {flag.flag for flag in flags}
    row: dict[str, Any] = {"site": days.site.name, **_summarise_shapes(shapes, admissible)}
    row["flags"] = "; ".join(flag for flag in FLAGS if flag in raised)
    for measures, _ in findings:
        row |= measures
    return SiteScreen(days, admissible, shapes, row, flags)
