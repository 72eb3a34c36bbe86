"""Real events: measuring them, the placebo experiment, and comparing two periods."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from blbench.analyses.events import cautions, periods
from blbench.analyses.events.placebo import PlaceboResults, PlaceboSettings, placebo_site, summarise
from blbench.analyses.events.study import EventResults, called_sites, measure_portfolio
from blbench.data.dataset import Dataset
from blbench.data.info import validated
from blbench.engine.workers.pool import Progress
from blbench.errors import InputError, counted
from blbench.job import METHOD_SETTINGS, PROXY_SETTINGS, SITE_SETTINGS, Command, Job, start
from blbench.method.contract import Method
from blbench.method.registry import MethodChoice, PluginPaths
from blbench.study.margins import SIMILAR_DAYS
from blbench.study.proxy import proxy_days
from blbench.study.settings import StudySource

DEFAULT_METHOD = "towt"
_READS = SITE_SETTINGS | METHOD_SETTINGS
EVENTS = Command("events", _READS | {"confidence", "aggregate_outage_share"}, DEFAULT_METHOD)
PLACEBO = Command("placebo", _READS | PROXY_SETTINGS | {"confidence"}, DEFAULT_METHOD)
PERIODS = Command("periods", _READS, DEFAULT_METHOD)
_DECIMALS = 6


def _require_weather_for_default(job: Job, methods: MethodChoice | None) -> None:
    if not (methods or job.sites.study.methods or job.sites.dataset.stations):
        raise InputError(
            f"The default method, {DEFAULT_METHOD}, needs weather, and the dataset has none. "
            "Choose one that does not, such as --method avg-10."
        )


def _tables(result: EventResults) -> dict[str, pd.DataFrame]:
    decimals = dict.fromkeys(result.estimates.select_dtypes(float), _DECIMALS)
    return {
        "event_estimates": result.estimates.round(decimals),
        "variability": result.variability,
        "variability_counts": result.counts,
        "summary": result.summary,
        "diagnostics": result.diagnostics,
        "failures": result.failures,
        "aggregate_estimates": result.aggregate_estimates.round(decimals),
        "aggregate_variability": result.aggregate_variability,
        "aggregate_diagnostics": result.aggregate_diagnostics,
        "aggregate_failures": result.aggregate_failures,
        "aggregate_members": result.aggregate_members,
    }


def events(
    dataset: str | Path | Dataset,
    methods: MethodChoice | None = None,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    out: str | Path | None = None,
    by: str | None = None,
    plot: Sequence[str] = (),
    max_error_days: int | None = None,
    jobs: int | None = None,
    report: bool = True,
    timeout_s: float = 60,
    progress: Progress | None = None,
    **study_settings: Any,
) -> EventResults:
    """Measure a dataset's real events, with errors and variability tests, into a new folder.

    Args:
        dataset: A folder, a name such as "demo", or a `Dataset`.
        methods: Names, groups, or {name: method} mappings. The default is the study's methods, or
            else "towt".
        by: A column of sites.csv. Counts and aggregates are also given for each of its values.
        plot: The sites and aggregates that the report draws. The default is the first two sites and
            the first aggregate.
        max_error_days: Judge each event's error on at most this many days, which saves time with a
            slow method. The default is all the season's days.
        study, plugins, out, jobs, report, timeout_s, progress: As for `run`.
        **study_settings: Study settings, which override `study`.

    Returns:
        The sheds of each site and aggregate, with their errors and tests.

    Raises:
        InputError: If the dataset, the study or a method cannot be used, `out` is in use, or there
            is no event to measure.

    Example:
        >>> import blbench
        >>> quick = {"sample_sites": 3, "jobs": 0, "report": False}
        >>> result = blbench.events("demo", "avg-10+mult", **quick)
        >>> result.estimates["site"].nunique()
        3
    """
    if max_error_days is not None and max_error_days < SIMILAR_DAYS:
        raise InputError(f"--max-error-days is {max_error_days}. Give {SIMILAR_DAYS} or more.")
    with start(
        EVENTS, dataset, methods, study, study_settings, plugins, out, jobs, timeout_s, progress
    ) as job:
        _require_weather_for_default(job, methods)
        job.spot_check(names=called_sites(job.sites))
        result, plotted = measure_portfolio(job, by, plot, max_error_days)
        job.warnings += cautions.about_methods(job.methods) + cautions.about_results(result)
        info = job.record(max_error_days=max_error_days, **result.info)
        result = replace(result, info=info, folder=job.folder)
        with job.writing(info, _tables(result)) as draft:
            intervals = draft / "intervals.parquet"
            result.intervals.to_parquet(intervals, index=False, compression="zstd")
            if report:
                from blbench.analyses.events.report.page import events_page

                (draft / "report.html").write_text(events_page(result, plotted), encoding="utf-8")
    return result


def placebo(
    dataset: str | Path | Dataset,
    methods: MethodChoice | None = None,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    out: str | Path | None = None,
    events: int = 11,
    repeats: int | None = None,
    draw: str = "random",
    jobs: int | None = None,
    timeout_s: float = 60,
    progress: Progress | None = None,
    **study_settings: Any,
) -> PlaceboResults:
    """Find how often the variability tests and error bars are wrong on a dataset's own sites.

    Each site gets pretend events on some of its proxy days, where the true shed is known.

    Args:
        dataset: A folder, a name such as "demo", or a `Dataset`.
        methods: As for `events`.
        events: How many pretend events each site gets.
        repeats: How many times they are drawn. The default is 3, or 1 if `draw` is "top".
        draw: Which proxy days: "random", the "top" of the ranking, or "consecutive" ones.
        study, plugins, out, jobs, timeout_s, progress: As for `run`.
        **study_settings: Study settings, which override `study`.

    Returns:
        How often each test raised a false alarm, and how often the error bars held the truth.

    Raises:
        InputError: If the dataset, the study or a method cannot be used, `out` is in use, or no
            site has enough proxy days in one season.
    """
    repeats = (1 if draw == "top" else 3) if repeats is None else repeats
    given = {"events": events, "repeats": repeats, "draw": draw}
    settings = validated(PlaceboSettings, given, "The placebo")
    with start(
        PLACEBO, dataset, methods, study, study_settings, plugins, out, jobs, timeout_s, progress
    ) as job:
        _require_weather_for_default(job, methods)
        protocol = job.study
        ranked = proxy_days(job.sites).sort_values("rank", kind="stable").groupby("zone")["day"]
        job.spot_check()
        work = partial(
            placebo_site,
            ranked_dates={zone: days.to_numpy("datetime64[D]") for zone, days in ranked},
            methods=job.runnable,
            study=protocol,
            settings=settings,
        )
        sites = [site for site in job.map_sites(work) if site[0]]
        if not sites:
            raise InputError(
                f"No site has {events} proxy days in one season ({protocol.season}), each with "
                f"{protocol.min_history_days} earlier admissible days. Lower --events, raise "
                "--proxy-share, or check the season."
            )
        trials, coverage = ([row for site in sites for row in site[part]] for part in (0, 1))
        result = summarise(trials, coverage, round(1 - protocol.confidence, 12))
        if skipped := len(job.sites.names) - len(sites):
            job.warnings.append(
                f"Left out for having under {events} proxy days: {counted(skipped, 'site')}."
            )
        job.warnings += cautions.about_trials(result.trials)
        info = job.record(placebo=settings.model_dump(), sites=len(sites))
        tables = {"rates": result.rates, "coverage": result.coverage, "trials": result.trials}
        with job.writing(info, tables):
            return replace(result, info=info, folder=job.folder)


def compare_periods(
    dataset: str | Path | Dataset,
    before: str | tuple[date | str, date | str],
    after: str | tuple[date | str, date | str],
    method: str | Mapping[str, Method] = DEFAULT_METHOD,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    out: str | Path | None = None,
    jobs: int | None = None,
    report: bool = True,
    timeout_s: float = 60,
    progress: Progress | None = None,
    **study_settings: Any,
) -> periods.PeriodComparison:
    """Split each site's change in load between two periods into weather and the rest.

    Args:
        dataset: A folder, a name such as "demo", or a `Dataset`.
        before: The days that the method learns from, as "2023-05-01..2023-09-30" or two dates.
        after: The days that it predicts, under their own weather.
        method: One method with no adjustment: a name, or a {name: method} mapping.
        study, plugins, out, jobs, report, timeout_s, progress: As for `run`.
        **study_settings: Study settings, which override `study`.

    Returns:
        Each site's change and its parts, and the days behind them.

    Raises:
        InputError: If the dataset, the study or a method cannot be used, `out` is in use, or the
            periods are faulty or overlap.
    """
    old, new = periods.parse_period(before, "before"), periods.parse_period(after, "after")
    if old[0] <= new[1] and new[0] <= old[1]:
        raise InputError("--before and --after overlap. Give two periods that share no day.")
    with start(
        PERIODS, dataset, method, study, study_settings, plugins, out, jobs, timeout_s, progress
    ) as job:
        name = periods.checked_method(job.methods, bool(job.sites.dataset.stations))
        job.spot_check()
        work = partial(
            periods.compare_site,
            before=old,
            after=new,
            method=job.runnable[name],
            name=name,
            seed=job.study.seed,
        )
        result = periods.joined(list(job.map_sites(work)))
        job.warnings += cautions.about_periods(result.sites, name, job.methods[name])
        info = job.record(before=list(map(str, old)), after=list(map(str, new)))
        result = replace(result, info=info, folder=job.folder)
        with job.writing(info, {"sites": result.sites, "days": result.days}) as draft:
            if report:
                from blbench.analyses.events.report.periods_page import periods_page

                (draft / "report.html").write_text(periods_page(result), encoding="utf-8")
    return result
