"""Showing one baseline's work."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from blbench.analyses.explain.result import Explained
from blbench.data.arrays import Ints
from blbench.data.dataset import Dataset
from blbench.engine.workers.pool import Pool
from blbench.errors import BlbenchWarning, InputError, counted
from blbench.files import output_folder, tidy_on_sigterm
from blbench.job import time_limit
from blbench.method.calculation import Working, clock, work_out
from blbench.method.calling import failure_reason, plugin_traceback
from blbench.method.contract import Method, needs_peers
from blbench.method.needs import track_of
from blbench.method.notices import noting
from blbench.method.parameters import tolerance_of
from blbench.method.registry import PluginPaths
from blbench.method.sealed_event import SealedEvent
from blbench.runs.folder import Run
from blbench.runs.reopen import Reopened, reopen
from blbench.study.admissible import SiteDays
from blbench.study.cases import scored_intervals, site_cases
from blbench.study.plausible import IMPLAUSIBLE, PlausibleRange
from blbench.study.real_events import PlacedEvent, site_events
from blbench.text.times import parse_date


class _Subject(NamedTuple):
    """What is explained. `scored` holds the window's positions in the site's record."""

    kind: str
    sealed_event: SealedEvent
    scored: Ints
    notes: tuple[str, ...] = ()


def _minute(at: str) -> int:
    try:
        moment = time.fromisoformat(at.zfill(5))
    except ValueError:
        raise InputError(f"'{at}' is not a time of day. Write it like 14:00.") from None
    return 60 * moment.hour + moment.minute


def _hours(days: SiteDays, start: int, stop: int) -> str:
    """Name some positions: 14:00-18:00, with dates if they cross midnight."""
    record = days.record
    (first, begins), (last, ends) = (
        divmod(position, record.intervals_per_day) for position in (start, stop - 1)
    )
    times = [clock(interval * record.interval_minutes) for interval in (begins, ends + 1)]
    if first == last:
        return "-".join(times)
    dates = record.dates[0] + np.array([first, last], "timedelta64[D]")
    return f"{dates[0]} {times[0]} to {dates[1]} {times[1]}"


def _chosen_event(days: SiteDays, row: int, at: str | None) -> PlacedEvent | None:
    per_day = days.record.intervals_per_day
    events = [e for e in site_events(days) if e.start // per_day <= row <= (e.stop - 1) // per_day]
    listed = "; ".join(_hours(days, event.start, event.stop) for event in events) or "none"
    if at is not None:
        position = row * per_day + _minute(at) // days.record.interval_minutes
        events = [event for event in events if event.start <= position < event.stop][-1:]
        if not events:
            raise InputError(f"No event covers {at} on that day. Its events are: {listed}.")
    if len(events) > 1:
        raise InputError(
            f"The site has {len(events)} events on that day: {listed}. "
            "Choose one with --at, giving any time within it."
        )
    return events[0] if events else None


def _subject(opened: Reopened, days: SiteDays, day: date, at: str | None) -> _Subject:
    record, study = days.record, opened.run.study
    if not 0 <= (row := record.day_of(day)) < len(record.dates):
        raise InputError(
            f"'{days.site.name}' has readings from {record.dates[0]} to {record.dates[-1]}. "
            "Give a day in that range."
        )
    if event := _chosen_event(days, row, at):
        if not len(event.scored):
            raise InputError("That event covers no whole interval, so it has no baseline.")
        scored = np.unique(days.timeline.position[event.scored])
        repeated = "The clock went back, and the table shows only the first of the repeated times."
        notes = (repeated,) if len(scored) < len(event.scored) else ()
        return _Subject("real event", event.sealed_event(study.seed), scored, notes)
    cases = site_cases(days, opened.proxy_dates.get(days.site.zone, record.dates[:0]), study)
    scored = row * record.intervals_per_day + np.array(
        scored_intervals(study, record.interval_minutes)
    )
    if row in cases.days and days.site.name in opened.portfolio.names:
        return _Subject("proxy day", cases.sealed_event(row), scored)
    why = dict(cases.left_out).get(np.datetime64(day))
    note = f"This day is not a case of the run{f' ({why})' if why else ''}, and has no event."
    return _Subject("other day", cases.sealed_event(row), scored, (note,))


def _work_out(opened: Reopened, site: str, day: date, at: str | None) -> Working:
    [(name, method)] = opened.methods.items()
    (days,) = opened.portfolio.site_days([site], needs_peers(opened.methods))
    subject = _subject(opened, days, day, at)
    try:
        return work_out(subject.sealed_event, method, name, subject.scored)
    except (Exception, SystemExit) as error:
        reason = failure_reason(error).rstrip(".")
        message = f"'{name}' has no baseline for '{site}' on {day}: {reason}."
        raise InputError(f"{message}\n{plugin_traceback(error)}".rstrip()) from error


def _differs_from_run(opened: Reopened, days: SiteDays, day: date, working: Working) -> bool:
    [(name, method)] = opened.methods.items()
    stored = opened.run.read_predictions(days.site.name, name)
    stored = stored[pd.to_datetime(stored["day"]) == pd.Timestamp(day)].sort_values("start")
    now_kw = working.table.loc[working.table["role"] == "window", "baseline_kw"]
    allowed_kw = 1e-9 + tolerance_of(method, adjusted=True) * now_kw.abs().max()
    if len(stored) != len(now_kw):
        return True
    return not np.allclose(stored["baseline_kw"], now_kw, 1e-6, allowed_kw)


def _implausible(days: SiteDays, working: Working) -> str:
    """Say so if the site's own readings make the window's baseline implausible."""
    baseline_kw = working.table.loc[working.table["role"] == "window", "baseline_kw"].to_numpy()
    if not (count := int(PlausibleRange.of(days.load_kw).excludes(baseline_kw).sum())):
        return ""
    return (
        f"This baseline is implausible in {count} of {counted(len(baseline_kw), 'interval')}: "
        f"{IMPLAUSIBLE}. It runs from {baseline_kw.min():,.4g} to {baseline_kw.max():,.4g} kW, and "
        f"the site's readings from {np.nanmin(days.load_kw):,.4g} to "
        f"{np.nanmax(days.load_kw):,.4g} kW."
    )


def explain(
    run: str | Path | Run,
    site: str,
    day: str | date,
    method: str,
    *,
    at: str | None = None,
    dataset: str | Path | Dataset | None = None,
    plugins: PluginPaths = (),
    methods: Mapping[str, Method] | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    timeout_s: float = 60,
) -> Explained:
    """Work out one baseline again, and lay out how it was done.

    Args:
        run: A run, or its folder. It supplies the dataset and the study.
        site: The site's name.
        day: A local date. On the day of a real event that event is explained, and on any
            other day the study's window.
        method: Any method, whether or not it was in the run.
        at: A time within the event, such as "14:00", if the day has several.
        dataset: The run's dataset, if it is not where it was.
        plugins: The plugin files that define the method.
        methods: Methods that the run was given as objects, by name.
        out: A new folder for the page, the plot and the tables. Nothing is written without it.
        jobs: 0 runs the method in this process, with no time limit. Otherwise it has a worker.
        timeout_s: The time that the method has; 0 for no limit.

    Returns:
        The days, weights and adjustments behind the baseline, interval by interval.

    Raises:
        InputError: If the site or the method is unknown, the run's dataset has changed, or the
            method gives no baseline for that day.

    Example:
        >>> import blbench
        >>> quick = {"sample_sites": 3, "jobs": 0, "report": False}
        >>> run = blbench.run("demo", ["avg-10+mult"], **quick)
        >>> site, day = run.cases.loc[0, ["site", "day"]]
        >>> work = blbench.explain(run, site, day, "avg-10+mult", jobs=0)
        >>> int(work.days["used"].sum())
        10
    """
    when = parse_date(day, "The day")
    if out is not None:
        output_folder(out)
    opened = reopen(run, [method], dataset, plugins, stored_predictions=True, given=methods)
    [(name, chosen)] = opened.methods.items()
    names = opened.portfolio.dataset.select_sites([site])
    days = next(opened.portfolio.site_days(names), None)
    if days is None:
        raise InputError(f"The site '{site}' has no readings. Choose another.")
    subject = _subject(opened, days, when, at)
    with tidy_on_sigterm(), Pool(jobs, opened.plugin_files, time_limit(timeout_s)) as pool:
        hidden = None if subject.kind == "real event" else opened.proxy_dates
        pool.fit_for(opened.portfolio, opened.methods, hidden)
        work = partial(_work_out, opened.at_site(names[0]), names[0], when, at)
        working, notices = pool.call(partial(noting, work))
    doubts = notices.warnings()
    if caution := _implausible(days, working):
        doubts.insert(0, caution)
    for message in doubts:
        warnings.warn(message, BlbenchWarning, stacklevel=2)
    notes = (*doubts, *subject.notes, *working.notes)
    in_run = subject.kind == "proxy day" and name in opened.run.info["methods"]
    if in_run and _differs_from_run(opened, days, when, working):
        notes = ("This baseline differs from the one that the run stored.", *notes)
        warnings.warn(notes[0], BlbenchWarning, stacklevel=2)
    explained = Explained(
        **vars(replace(working, notes=notes)),
        site=site,
        day=when,
        method=name,
        kind=subject.kind,
        window=_hours(days, int(subject.scored[0]), int(subject.scored[-1]) + 1),
        track=track_of(chosen.needs),
        caveat=chosen.caveat,
        interval_minutes=days.record.interval_minutes,
        simulated=opened.portfolio.dataset.info.simulated,
    )
    if out is not None:
        explained.save(out)
    return explained
